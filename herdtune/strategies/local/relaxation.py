"""Descend under constraints as if stock sizes and other fine grids were continuous.

Only points on the grids are evaluated. Differences are one level long, and a point between levels
gets the outputs of the nearest one, carried over by the latest slopes.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.engine.batch import Batch
from herdtune.engine.run import Run
from herdtune.space.cube import Cube
from herdtune.strategies.local.frame import Frame, RowsWidened
from herdtune.strategies.local.precision import Noise
from herdtune.strategies.local.sqp import Sqp
from herdtune.strategies.local.tangents import Tangents

#: A grid is fine if it has so many levels.
FEWEST_LEVELS = 6
#: The shortest difference, in the frame's units. Outputs of few digits still show it.
SHORTEST = 1e-3


def relaxed_descent(run: Run, start: Batch, reach: float, iterated: Callable[[], bool]) -> Batch:
    """Return the point of the grids that is nearest to where the descent ends."""
    fine = np.array([d.ordered and d.size >= FEWEST_LEVELS for d in run.space.free_dimensions])
    gridded = fine & ~run.space.continuous
    if not (gridded.any() and np.isfinite(start.rows).all()) or run.equalities is not None:
        return start
    frame = _Relaxed(run, start, fine)
    solver = Sqp(frame, frame.origin, reach, Noise(frame, np.zeros(start.rows.shape[1])), 1.0)
    with suppress(RowsWidened):
        before = frame.origin.points
        while solver.step() and iterated():
            if not (frame.snapped(solver.at.points) != frame.snapped(before))[0, gridded].any():
                break
            before = solver.at.points
    return run.evaluate(frame.to_box(solver.at.points))


class _Relaxed(Frame):
    """A frame whose points hold, for a list of numbers, a number and not a place in the list."""

    def __init__(self, run: Run, start: Batch, free: BoolArray) -> None:
        super().__init__(run, start, free=free)
        self._cube = Cube(run.space, stock=True)
        ends = self._from_box(np.array([run.space.lower, run.space.upper]))
        self._lower, self._upper = ends[:, self._free]
        self._slopes = np.zeros((self.dim, start.rows.shape[1]))
        self.origin = start._replace(points=self._from_box(start.points))

    def to_box(self, points: FloatArray) -> FloatArray:
        """Return the points of the box that these stand for."""
        return self._cube.points(self.run.space.to_unit(points))

    def snapped(self, points: FloatArray) -> FloatArray:
        """Return the nearest points of the grids."""
        return self._from_box(self.to_box(points))

    def differences(
        self, at: Batch, axes: IntArray, steps: FloatArray, tangents: Tangents
    ) -> tuple[FloatArray, FloatArray]:
        base = self._evaluate(at, self.snapped(at.points))
        below, above = self.room(base)
        ladder = np.outer(np.geomspace(SHORTEST, 1, 20), np.where(above >= below, 1.0, -1.0))
        moves = self.move_to(base, self.snapped(self.moved(base.points, ladder)))
        steps = moves[(moves != 0).argmax(axis=0), np.arange(self.dim)]
        slopes, made = super().differences(base, axes, steps, tangents)
        self._slopes[axes] = np.where(np.isfinite(slopes), slopes, 0.0)
        return slopes, made

    def _from_box(self, points: FloatArray) -> FloatArray:
        return self.run.space.from_unit(self._cube.of_points(points))

    def _evaluate(self, at: Batch, points: FloatArray) -> Batch:
        points[:, self._free] = points[:, self._free].clip(self._lower, self._upper)
        rows = super()._evaluate(at, self.to_box(points)).rows
        rows = rows + (points - self.snapped(points))[:, self._free] / self.units @ self._slopes
        return Batch(points, self.run.rescore(rows), rows)
