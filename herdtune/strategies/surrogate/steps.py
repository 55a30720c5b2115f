"""Proposals at the optimum of the models' means, under the limits and within a trust region."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.engine.run import Run
from herdtune.models.limits import LinearLimits
from herdtune.models.outputs import OutputModels
from herdtune.models.process import Means
from herdtune.models.step import best_step
from herdtune.space.cube import Cube

#: The widest margin from a limit, in standard deviations of its model.
SAFE = 2.0
#: The shares of that margin that are proposed. The acquisition function picks among them.
SHARES = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 1.0])
#: The step of the differences that give the slopes of guards, and the least margin from one.
DIFFERENCE, CLEARANCE = 1e-5, 1e-9
#: The longest step that only restores feasibility, as a share of the cube.
RESTORING = 1e-3
#: The half-width of the secants that it follows.
SECANT = 2e-3


def reach(cube: Cube, positions: FloatArray, centre: FloatArray) -> FloatArray:
    """Return how far each position is from `centre`, along any ordered coordinate."""
    return np.abs(positions - centre)[:, ~cube.unordered].max(axis=1, initial=0.0)


def trust_radius(cube: Cube, evaluated: FloatArray, centre: FloatArray) -> float:
    """Return the reach from `centre` that holds half as many positions as there are variables."""
    gaps = np.sort(reach(cube, evaluated, centre))
    return float(gaps[min(len(gaps) - 1, cube.active_dim // 2 + 1)])


class _Planes(NamedTuple):
    """The guards, linearised at a position: the inequalities, then the linear equalities."""

    at: FloatArray
    values: FloatArray
    slopes: FloatArray

    def __call__(self, position: FloatArray) -> FloatArray:
        return self.values + self.slopes @ (position - self.at)


class Steps:
    """Solves the problem that the fitted models state. Guards cost nothing, and need no model."""

    def __init__(self, run: Run, cube: Cube, models: OutputModels) -> None:
        self._run, self._cube, self._models = run, cube, models
        self._limits = list(models.limits.values())
        self._guards = 1 + np.flatnonzero(run.scorer.guarded)
        split = run.archive.width - run.scorer.n_equalities
        modelled = np.arange(len(self._limits)) >= len(self._limits) - models.n_equalities
        #: Which outputs are equalities: the objective, the modelled limits, then the guards.
        self._equal: BoolArray = np.r_[False, modelled, self._guards >= split]
        self._order = self._equal.argsort(kind="stable")
        self._levels = np.array([0.0, *(own.scaled(0.0).item() for own in self._limits)])

    def __call__(
        self, centre: FloatArray, movable: BoolArray, radii: Sequence[float]
    ) -> FloatArray:
        """Return the best positions within each of some falling `radii` of `centre`.

        Each comes with several margins from the limits. Only the `movable` coordinates change.
        """
        means = Means([*self._models.objectives, *self._limits], centre)
        planes, none = self._planes(centre), np.zeros(len(self._equal))
        found, bold = [], np.full(len(centre), np.inf)
        for radius in radii:
            if np.abs(bold - centre).max() < radius:
                continue
            box = (centre - radius * movable).clip(0, 1), (centre + radius * movable).clip(0, 1)
            solve = partial(best_step, low=box[0], high=box[1], n_equalities=int(self._equal.sum()))
            bold = solve(partial(self._outputs, means, planes, none), centre)
            if len(self._equal) == 1:
                found.append(bold[None])
                continue
            anew = self._planes(bold)
            doubts = [
                np.hypot(own.predict(bold[None]).deviation[0], own.noise**0.5)
                for own in self._limits
            ]
            errors = np.abs(anew(bold) - planes(bold)) + CLEARANCE * np.abs(anew.slopes).sum(axis=1)
            margins = np.r_[0.0, SAFE * np.array(doubts), errors] * ~self._equal
            safe = solve(partial(self._outputs, means, anew, margins), bold)
            found.append(bold + SHARES[:, None] * (safe - bold))
        return np.vstack(found)

    def restored(self, centre: FloatArray, row: FloatArray) -> FloatArray:
        """Return Newton's step from an evaluated position onto the limits, if that is short.

        It starts from the values in `row`, as measured. A model's own last digits are too uncertain
        to meet an equality.
        """
        means = Means([*self._models.objectives, *self._limits], centre)
        planes = self._planes(centre)
        # Secants, as a model's tangent is unreliable where observations crowd.
        secants = [
            means(centre + d)[0] - means(centre - d)[0] for d in SECANT * np.eye(len(centre))
        ]
        count = len(self._models.objectives)
        values, slopes = means(centre)[0][count:], np.transpose(secants)[count:] / (2 * SECANT)
        for place, (column, process) in enumerate(self._models.limits.items()):
            if column >= 0 and np.isfinite(row[column]):
                values[place] = process.scaled(row[column])
        order, movable = self._order[1:] - 1, self._cube.space.continuous
        values = np.append(values - self._levels[1:], planes(centre))[order]
        slopes = np.vstack([slopes, planes.slopes])[order] * movable
        limits = LinearLimits(slopes, np.zeros(self._equal.sum()))
        move = limits.step(values, -centre * movable, (1 - centre) * movable, CLEARANCE, 0.1)
        return (centre + move)[None][: int(np.abs(move).max() < RESTORING)]

    def _outputs(
        self, means: Means, planes: _Planes, margins: FloatArray, position: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        values, slopes = means(position)
        values = np.append(values - self._levels, planes(position)) + margins
        return values[self._order], np.vstack([slopes, planes.slopes])[self._order]

    def _planes(self, position: FloatArray) -> _Planes:
        """Linearise the guards at the candidate nearest to a position."""
        cube, dim = self._cube, len(position)
        if not len(self._guards):
            return _Planes(position, np.zeros(0), np.zeros((0, dim)))
        at = cube.snap(position[None])[0]
        moves = np.diag(np.where(at < 0.5, 1.0, -1.0) * ~cube.unordered)
        probes = cube.snap(at + DIFFERENCE * moves, moves)
        rows = self._run.screen(cube.points(np.vstack([at, probes])))[:, self._guards]
        slopes = (rows[1:] - rows[0]).T / (probes - at).diagonal()
        usable = np.isfinite(rows[0])
        slopes = np.where(np.isfinite(slopes) & usable[:, None], slopes, 0.0)
        return _Planes(at, np.where(usable, rows[0], 0.0), slopes)
