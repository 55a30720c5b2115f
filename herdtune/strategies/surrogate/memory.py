"""The part of a run's log that the models are fitted to."""

import numpy as np

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Run
from herdtune.space.cube import Cube
from herdtune.strategies.surrogate.advisor import Observed


class Memory:
    """Follows the log, oldest first. Its size is bounded, and with it the cost of a fit."""

    def __init__(self, run: Run, cube: Cube, size: int) -> None:
        self._run, self._cube, self._size, self._read = run, cube, size, 0
        self.values = np.empty((0, len(run.space.dimensions)))
        self.observed = Observed(np.empty((0, run.space.dim)), np.empty((0, 1)), np.empty(0, bool))

    def __len__(self) -> int:
        return len(self.values)

    def update(self) -> FloatArray:
        """Take in what has been evaluated since the last call, and return its rows."""
        run, old = self._run, self.observed
        values, rows = run.log.since(self._read)
        self._read = run.log.total
        if len(rows):
            remade = run.space.decode(run.space.clip(run.space.encode(values)))
            inside = np.isclose(remade, values, 1e-9, 1e-12, equal_nan=True).all(axis=1)
            self.values = np.vstack([self.values, values])
            self.observed = Observed(
                np.vstack([old.positions, self._cube.positions(values)]),
                run.archive.stack([old.rows, rows]),
                np.append(old.inside, inside),
            )
        return rows

    def forget(self, order: IntArray) -> None:
        """Keep the best points by an `order`, the first ones, which map the box, and the latest."""
        if len(self) > self._size:
            priority = np.arange(len(self), dtype=float)
            priority[: self._size // 6] = priority[order[: self._size // 2]] = np.inf
            kept = np.sort(np.argsort(-priority, kind="stable")[: self._size])
            positions, rows, inside = self.observed
            self.values = self.values[kept]
            self.observed = Observed(positions[kept], rows[kept], inside[kept])

    def varying(self) -> BoolArray | None:
        """Tell which columns differ between runs of one candidate; None if none was run twice."""
        rows, first, pairs = self.observed.rows, dict[bytes, int](), []
        for place, key in enumerate(row_keys(self.values)):
            if (
                first.setdefault(key, place) != place
                and np.isfinite(rows[[first[key], place]]).all()
            ):
                pairs.append(rows[first[key]] != rows[place])
        return np.any(pairs, axis=0) if pairs else None
