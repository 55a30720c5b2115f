"""What the published methods have in common.

A generation of 90 points takes well under 100 µs, so the cost of each NumPy call shows. That is why
these methods pick rows with ``take``, work in place and draw for several generations at once.

Extreme boxes and scores can overflow. The engine silences that and clips what comes of it.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from herdtune._checks import as_flag
from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.algorithms.base import Algorithm
from herdtune.algorithms.stock import Luck, Stock


@dataclass(kw_only=True, eq=False)
class PublishedHerd(Algorithm):
    """A herd of fixed size with the `recenter` option.

    Most published updates have terms that depend on where the coordinate origin lies. With
    `recenter` those terms measure from the best point so far.
    """

    recenter: bool = False

    def __post_init__(self) -> None:
        self.recenter = as_flag("recenter", self.recenter)

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        # Arithmetic between arrays of one shape is twice as fast as broadcasting a row.
        self._floor = np.tile(self.lower, (self.pop_size, 1))
        self._ceiling = np.tile(self.upper, (self.pop_size, 1))
        self._width = self._ceiling - self._floor
        self._stock = Stock()
        self._stock_size = min(max(60_000 // points.size, 1), 24)  # a few megabytes at most

    @abstractmethod
    def _draw(self, count: int) -> dict[str, Any]:
        """Draw what does not depend on the herd. Each value has `count` items, one a generation."""

    def _next_luck(self) -> Luck:
        """Return this generation's part of what `_draw` gives."""
        if not self._stock.left:
            self._stock = Stock(self._draw(self._stock_size), self._stock_size)
        return self._stock.take()

    def _reorder(self, order: IntArray) -> None:
        """Put the members of the herd in the given order."""
        self.points, self.scores = self.points.take(order, 0), self.scores.take(order, 0)

    def _redraw(self, cells: IntArray) -> FloatArray:
        """Draw uniform values for coordinates, given by their index in the flattened herd."""
        values = self.rng.random(len(cells))
        values *= self._width.take(cells)
        values += self._floor.take(cells)
        return values

    def _keys(self, *shape: int) -> NDArray[np.uint32]:
        """Draw 32-bit integers, in a quarter of the time that `Generator.integers` takes."""
        source = self.rng.bit_generator
        if not isinstance(source, np.random.PCG64):  # others may have only 32 bits in a word
            return self.rng.integers(2**32, size=shape, dtype=np.uint32)
        count = math.prod(shape)
        return source.random_raw((count + 1) // 2).view(np.uint32)[:count].reshape(shape)

    def _factors(self, *shape: int) -> NDArray[np.float32]:
        """Draw from [0, 1) in steps of 2**-16: ample for scaling a move, too coarse for a place."""
        count = math.prod(shape)
        factors = self._keys((count + 1) // 2).view(np.uint16)[:count].astype(np.float32)
        factors *= 2.0**-16
        return factors.reshape(shape)


def copy_rows(chosen: BoolArray, *pairs: tuple[FloatArray, FloatArray]) -> None:
    """Copy the chosen rows from the first array of each pair to the second."""
    rows = chosen.nonzero()[0]
    for source, target in pairs:
        target[rows] = source.take(rows, 0)


class Record:
    """The best point so far, for herds that can walk away from it."""

    def __init__(self, herd: Algorithm) -> None:
        self._ranking = herd.ranking
        best = herd.ranking.order(herd.scores)[0]
        self.point, self._score = herd.points[best].copy(), herd.scores[best].copy()

    def offer(self, point: FloatArray, score: FloatArray) -> bool:
        """Keep the point if it is strictly better, and tell whether it was."""
        improved = bool(self._ranking.better(score, self._score))
        if improved:
            self.point, self._score = point.copy(), score.copy()
        return improved
