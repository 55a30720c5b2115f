"""The coordinates in which a descent moves, and the guards as it sees them."""

import numpy as np
from scipy.linalg import orth

from herdtune._typing import FloatArray, IntArray
from herdtune.engine.run import Run
from herdtune.space.cube import Cube
from herdtune.space.space import Space
from herdtune.space.unbounded import Unbounded
from herdtune.strategies.decades import Decades

#: A range without negative numbers is seen by decade above this share of its top. Parameters act
#: in proportion to their size more often than not.
KNEE = 0.1
#: A range that spans many decades is seen so throughout, from a start in this share of its width.
SMALL_END = 0.02
#: The share of an open range that holds numbers like its start.
OPEN_REACH = 0.25
#: The step of the differences that give the slopes of guards.
DIFFERENCE = 1e-7


def reaches(space: Space) -> FloatArray:
    """Return the share of each side of the box that a search should take for its scale."""
    return np.array(
        [OPEN_REACH if isinstance(d, Unbounded) else 1.0 for d in space.free_dimensions]
    )


def knees(space: Space) -> FloatArray:
    """Return `Cube`'s floors for the ranges without negative numbers."""
    floors = np.maximum(KNEE * space.upper, space.lower)
    return np.where(space.continuous & (space.lower >= 0) & (reaches(space) == 1), floors, np.inf)


def cube_around(space: Space, values: FloatArray) -> Cube:
    """Return the cube for a descent from a candidate."""
    small = np.abs(space.encode(values[None])[0]) < SMALL_END * (space.upper - space.lower)
    floors = np.minimum(knees(space), np.where(small, Decades(space).floors, np.inf))
    return Cube(space, stock=True, floors=floors)


class Frame:
    """Moves from a `centre` of the cube along some of its `axes`, each in its own unit."""

    def __init__(
        self, run: Run, cube: Cube, centre: FloatArray, axes: IntArray, units: FloatArray
    ) -> None:
        self._run, self._cube = run, cube
        self.centre, self.axes, self.units = centre, axes, units[axes]
        self.low, self.high = -centre[axes] / self.units, (1 - centre[axes]) / self.units
        self.stepped = cube.stepped[axes]

    def positions(self, moves: FloatArray) -> FloatArray:
        """Return where some moves lead. One to a wall ends exactly on it."""
        positions = np.tile(self.centre, (len(moves), 1))
        moved = np.where(moves >= self.high, 1.0, self.centre[self.axes] + moves * self.units)
        positions[:, self.axes] = np.where(moves <= self.low, 0.0, moved)
        return positions

    def moves(self, positions: FloatArray) -> FloatArray:
        """Return the moves that lead to some positions, as far as the axes allow."""
        return (positions - self.centre)[:, self.axes] / self.units

    def snapped(self, move: FloatArray, shifts: FloatArray | float = 0.0) -> FloatArray:
        """Return a move that ends on the grids, after `shifts` by steps of each."""
        if not self.stepped.any():
            return move
        full = np.zeros(len(self.centre))
        full[self.axes] = shifts
        on_grids = self.moves(self._cube.snap(self.positions(move[None]), full))[0]
        return np.where(self.stepped, on_grids, move)

    def guards(self, move: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the guards near a move, and their derivatives. They cost no evaluation."""
        at = self.snapped(move)
        signs = np.diag(np.where(at - self.low < self.high - at, 1.0, -1.0))
        probes = at + DIFFERENCE * signs
        for place in np.flatnonzero(self.stepped):
            probes[place] = self.snapped(at, signs[place])
        points = self._cube.points(self.positions(np.vstack([at, probes])))
        rows = self._run.screen(points)[:, 1:][:, self._run.guarded]
        slopes = (rows[1:] - rows[0]) / (probes - at).diagonal()[:, None]
        slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        return np.where(np.isfinite(rows[0]), rows[0], 0.0) + (move - at) @ slopes, slopes

    def normals(self) -> FloatArray:
        """Return an orthonormal basis of the directions that linear equalities forbid."""
        if self._run.equalities is None or not len(self.axes):
            return np.empty((0, len(self.axes)))
        count = self._run.guarded[-self._run.scorer.n_equalities :].sum()
        slopes = self.guards(np.zeros(len(self.axes)))[1][:, -count:]
        return np.asarray(orth(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300), 1e-6).T)
