"""The continuous variables of a space, in the units in which a descent measures its moves."""

import numpy as np

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.engine.batch import Batch
from herdtune.engine.run import Run
from herdtune.strategies.local.tangents import Tangents

EPS = float(np.finfo(float).eps)
#: A range says little of a variable's scale if it is this many times the variable's size.
OVERSIZED = 1e3
#: The unit of such a variable is this many times its size instead.
HEADROOM = 10.0
#: The most coordinates that are evaluated in one batch, which keeps memory flat.
BATCH_CELLS = 500_000


class RowsWidened(Exception):
    """A constraint has answered for the first time, so earlier rows have too few columns."""


def units_at(run: Run, point: FloatArray, smallest: float = 1.0) -> FloatArray:
    """Return the length of a typical move of each coordinate near a point.

    That is the variable's range, unless the range is far larger than the variable. A size below
    `smallest` counts as that, since a variable may be near zero by accident.
    """
    ranges = run.space.upper - run.space.lower
    sizes = np.where(point == 0, 1.0, np.maximum(np.abs(point), smallest))
    return np.where(ranges > OVERSIZED * sizes, HEADROOM * sizes, ranges)


def distance(run: Run, one: Batch, other: Batch) -> float:
    """Return how far apart two points are, in the units at the first."""
    return float(np.linalg.norm((one.points - other.points) / units_at(run, one.points[0])))


class Frame:
    """Evaluates *moves*: changes of the continuous variables, in the units at `origin`."""

    def __init__(
        self, run: Run, origin: Batch, smallest: float = 1.0, free: BoolArray | None = None
    ) -> None:
        self.run, space = run, run.space
        self._free = np.flatnonzero(space.continuous if free is None else free)
        self.dim = len(self._free)
        self._lower, self._upper = space.lower[self._free], space.upper[self._free]
        self.units = self.units_at(origin, smallest)
        #: The best point evaluated through this frame.
        self.best = origin

    def units_at(self, at: Batch, smallest: float) -> FloatArray:
        """Return the units that a frame at another point would have."""
        return units_at(self.run, at.points[0], smallest)[self._free]

    def moved(self, origin: FloatArray, moves: FloatArray) -> FloatArray:
        """Return the points that moves lead to from an `origin`, a batch of one point."""
        points = origin.repeat(len(moves), axis=0)
        points[:, self._free] += moves * self.units
        return points

    def move_to(self, at: Batch, points: FloatArray) -> FloatArray:
        """Return the moves that lead to some points."""
        return (points - at.points)[:, self._free] / self.units

    def room(self, at: Batch) -> tuple[FloatArray, FloatArray]:
        """Return the distances from a point to the lower and the upper bounds."""
        x = at.points[0, self._free]
        return (x - self._lower) / self.units, (self._upper - x) / self.units

    def grain(self, at: Batch) -> FloatArray:
        """Return about the shortest move of each variable that floating point can express."""
        return EPS * np.maximum(np.abs(at.points[0, self._free]) / self.units, 1e-3)

    def linear_outputs(self, at: Batch) -> BoolArray:
        """Tell which outputs are linear equalities. Every point that is evaluated meets them."""
        linear, scorer = np.zeros(at.rows.shape[1], dtype=bool), self.run.scorer
        if self.run.equalities is not None:
            linear[-scorer.n_equalities :] = scorer.guarded[-scorer.n_equalities :]
        return linear

    def normals(self, at: Batch) -> FloatArray:
        """Return the gradients of the linear equalities, shaped (equality, variable)."""
        if self.run.equalities is None:
            return np.empty((0, self.dim))
        return self.run.equalities.slopes(at.points[0])[:, self._free] * self.units

    def evaluate(
        self, at: Batch, moves: FloatArray, ahead: FloatArray | None = None
    ) -> tuple[Batch, FloatArray]:
        """Evaluate moves from a point. Return them too, as the bounds and rounding left them.

        The points `ahead` join the batch, so that they are known if they are asked for later.
        """
        points = self.moved(at.points, moves)
        if ahead is None:
            batch = self._evaluate(at, points)
        else:
            whole = self._evaluate(at, np.vstack([points, ahead]))
            batch = Batch(*(part[: len(moves)] for part in whole))
        return batch, self.move_to(at, batch.points)

    def differences(
        self, at: Batch, axes: IntArray, steps: FloatArray, tangents: Tangents
    ) -> tuple[FloatArray, FloatArray]:
        """Move some variables one at a time; return the slopes of the row, and the steps as made.

        A step that would take a follower out of its bounds is not made, and its slopes are NaN.
        """
        slopes, made = np.empty((len(axes), at.rows.shape[1])), np.empty(len(axes))
        below, above = (room[tangents.followers] for room in self.room(at))
        block = max(1, BATCH_CELLS // at.points.size)
        for start in range(0, len(axes), block):
            part = axes[places := slice(start, start + block)]
            moves = np.zeros((len(part), self.dim))
            moves[np.arange(len(part)), part] = steps[part]
            moves[:, tangents.followers] = dragged = steps[part, None] * tangents.coupling[part]
            slack = 1e-9 * np.abs(steps[part, None])
            moves[((dragged < -below - slack) | (dragged > above + slack)).any(axis=1)] = 0.0
            batch, moves = self.evaluate(at, moves)
            made[places] = moves[np.arange(len(part)), part]
            slopes[places] = (batch.rows - at.rows) / made[places, None]
        return slopes, made

    def _evaluate(self, at: Batch, points: FloatArray) -> Batch:
        batch = self.run.evaluate(points)
        if (best := batch if len(points) == 1 else batch.best()).beats(self.best):
            self.best = best
        if batch.rows.shape[1] != at.rows.shape[1]:
            raise RowsWidened
        return batch
