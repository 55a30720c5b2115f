"""The evaluations of a noisy run, and the one way to repeat them."""

import math

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Run
from herdtune.strategies.noisy.estimates import best_first, with_margins


class Samples:
    """Reads the run's log, and evaluates points again."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._varies = np.zeros(0, dtype=bool)

    def since(self, total: int = 0) -> tuple[FloatArray, FloatArray]:
        """Return points and rows as `Log.since` does. Equal candidates get equal points."""
        values, rows = self.run.log.since(total, outside=False)
        return self.run.space.encode(values), rows

    def best(self, count: int, margin: FloatArray) -> FloatArray:
        """Return distinct points that look best with `margin` kept from the limits, best first."""
        points, rows = self.since()
        scores = self.run.rescore(with_margins(rows, margin, margin, self.run.scorer))
        return self.distinct(points[best_first(scores)])[:count]

    def distinct(self, points: FloatArray) -> FloatArray:
        """Return the first of each group of points that stand for one candidate."""
        space = self.run.space
        first: dict[bytes, int] = {}
        for place, key in enumerate(row_keys(space.decode(space.clip(points)))):
            first.setdefault(key, place)
        return points[list(first.values())]

    def draw(self, points: FloatArray, times: int) -> FloatArray:
        """Evaluate each point so many times; return rows shaped (point, repeat, column)."""
        with self.run.stage("repeats"):
            rows = self.run.evaluate(np.tile(points, (times, 1)), repeat=True).rows
        rows = rows.reshape(times, len(points), -1).swapaxes(0, 1)
        self.note_repeats(rows)
        return rows

    def note_repeats(self, rows: FloatArray) -> None:
        """Learn which outputs are noisy from rows shaped (point, repeat, column)."""
        finite = np.where(np.isfinite(rows), rows, np.nan)
        differ = np.fmax.reduce(finite, axis=1) > np.fmin.reduce(finite, axis=1)
        self._varies = self.varies | differ.any(axis=0)

    @property
    def varies(self) -> BoolArray:
        """Which columns have been seen to differ between evaluations of one point."""
        width = self.run.archive.width
        return self._varies if len(self._varies) == width else np.zeros(width, dtype=bool)

    def in_waves(self, count: float, points: int = 1) -> int:
        """Round repeats up, so that those of so many points give every worker as much to do."""
        wave = self.run.concurrency or 1
        return max(math.ceil(count), math.ceil(count * points / wave) * wave // points)
