"""The evaluations of a noisy run, and the one way to repeat them."""

import math

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Run
from herdtune.strategies.noisy.estimates import best_first, with_margins

#: The most evaluations that are remembered, and the most numbers in them. The oldest go first.
MAX_SAMPLES, MAX_NUMBERS = 20_000, 2_000_000


class Samples:
    """Records what any stage or method evaluates, as the run books it."""

    def __init__(self, run: Run) -> None:
        self.run = run
        #: How many rows have been recorded, forgotten ones included.
        self.total = 0
        self._blocks: list[tuple[FloatArray, FloatArray]] = []
        self._held = 0
        self._capacity = min(MAX_SAMPLES, MAX_NUMBERS // len(run.space.dimensions))
        self._varies = np.zeros(0, dtype=bool)
        known = run.known()
        self.record(run.space.decode(known.points[::-1]), known.rows[::-1])

    def record(self, values: FloatArray, rows: FloatArray) -> None:
        """Remember the rows of the first of some candidates."""
        self._blocks.append((values[: len(rows)].copy(), rows.copy()))
        self.total += len(rows)
        self._held += len(rows)
        if self._held > 2 * self._capacity:
            self._join()

    def latest(self, count: int = MAX_SAMPLES) -> tuple[FloatArray, FloatArray]:
        """Return the points and rows of the last evaluations. Equal candidates get equal points."""
        values, rows = self._join()
        start = max(len(rows) - count, 0)
        return self.run.space.encode(values[start:]), rows[start:]

    def best(self, count: int, margin: FloatArray, among: int = MAX_SAMPLES) -> FloatArray:
        """Return distinct points that look best with `margin` kept from the limits, best first."""
        points, rows = self.latest(among)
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

    def _join(self) -> tuple[FloatArray, FloatArray]:
        values = np.vstack([values for values, _ in self._blocks])[-self._capacity :]
        rows = self.run.archive.stack([rows for _, rows in self._blocks])[-self._capacity :]
        self._blocks, self._held = [(values, rows)], len(rows)
        return values, rows
