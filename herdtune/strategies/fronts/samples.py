"""What a search for a front has evaluated, in the unit cube."""

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.strategies.fronts import geometry

#: Models are fitted to the latest so many points, or fewer where these hold too many numbers.
MEMORY, MEMORY_CELLS = 4000, 400_000
#: A point this near to one of the last few, as those of a gradient are, tells a model nothing.
TOO_CLOSE, LAST_FEW = 2e-5, 64


class Samples:
    """Follows a run, and holds its front and the points that models learn from.

    `update` brings the attributes up to date. They are usable once the front has a member.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._read = run, 0
        #: Points at which every output is finite, and their rows.
        self.positions, self.rows = np.empty((0, run.space.dim)), np.empty((0, 0))

    def update(self) -> None:
        """Take in what has been evaluated since the last call."""
        run, front = self._run, self._run.archive.front
        self.n_objectives = count = run.scorer.n_objectives
        if self._read < run.log.total:
            values, rows = run.log.since(self._read, outside=False)
            self._keep(self.to_unit(values), rows)
            self._read = run.log.total
        #: The front: its members' positions, rows, and objectives scaled by `ideal` and `span`.
        self.ideal, self.span = geometry.extent(front.objectives, self.spread()[:count])
        kept = geometry.distinct(self.scaled(front.rows))
        self.members, self.member_rows = self.to_unit(front.values[kept]), front.rows[kept]
        self.front = self.scaled(self.member_rows)

    def spread(self) -> FloatArray:
        """Return how much each output typically varies."""
        if not len(self.rows):
            return np.ones(self._run.archive.width)
        deviations = np.abs(self.rows - np.median(self.rows[:LAST_FEW], axis=0))
        typical, largest = np.median(deviations[:LAST_FEW], axis=0), deviations.max(axis=0)
        return np.where(typical > 0, typical, np.where(largest > 0, largest, 1.0))

    def scaled(self, rows: FloatArray) -> FloatArray:
        """Return the objectives in some rows, on the scale of `front`."""
        return (rows[:, : self.n_objectives] - self.ideal) / self.span

    def to_unit(self, values: FloatArray) -> FloatArray:
        """Return the positions of some candidates."""
        return self._run.space.to_unit(self._run.space.encode(values))

    def _keep(self, positions: FloatArray, rows: FloatArray) -> None:
        finite = np.isfinite(rows).all(axis=1)
        kept_rows = [self.rows if len(self.rows) else rows[:0]]
        positions, rows = positions[finite], rows[finite]
        for start in range(0, len(rows), LAST_FEW):
            block, last = positions[start : start + LAST_FEW], self.positions[-LAST_FEW:]
            close = cdist(block, np.vstack([last, block]), "chebyshev") < TOO_CLOSE
            apart = ~np.tril(close, len(last) - 1).any(axis=1)
            self.positions = np.vstack([self.positions, block[apart]])
            kept_rows.append(rows[start : start + LAST_FEW][apart])
        most = min(MEMORY, MEMORY_CELLS // positions.shape[1] + 1)
        self.positions, self.rows = self.positions[-most:], np.vstack(kept_rows)[-most:]
