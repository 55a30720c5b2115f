"""Evaluated points, as strategies get them."""

import math
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import VALUE, VIOLATION


def best_index(scores: FloatArray) -> int:
    """Return the place of the best score by Deb's rules; one without a value comes last."""
    index = int(np.lexsort(scores.T)[0])
    if scores[index, VALUE] < math.inf:
        return index
    return int(np.lexsort((*scores.T, scores[:, VALUE] == math.inf))[0])


def is_better(key: tuple[float, float], other: tuple[float, float]) -> bool:
    """Compare two (violation, value) pairs as `best_index` does."""
    return (key[1] == math.inf, key) < (other[1] == math.inf, other)


class Batch(NamedTuple):
    """Evaluated points, their scores (value, violation) and their rows (value, g, h)."""

    points: FloatArray
    scores: FloatArray
    rows: FloatArray

    def take(self, index: int) -> "Batch":
        """Return one point as a batch."""
        part = slice(index, index + 1)
        return Batch(self.points[part], self.scores[part], self.rows[part])

    def best(self) -> "Batch":
        """Return the best point as a batch: by Deb's rules, and one with a value if any has."""
        return self.take(best_index(self.scores))

    @property
    def value(self) -> float:
        """The first point's objective value; inf if it has none."""
        return self.scores.item(0, VALUE)

    @property
    def violation(self) -> float:
        """The first point's total violation."""
        return self.scores.item(0, VIOLATION)

    @property
    def feasible(self) -> bool:
        """Whether the first point has a value and meets every constraint."""
        return self.violation == 0

    @property
    def key(self) -> tuple[float, float]:
        """The first point's (violation, value); such tuples compare by Deb's rules."""
        value, violation = self.scores[0].tolist()
        return violation, value

    def beats(self, other: "Batch") -> bool:
        """Tell whether the first point is strictly better than the other batch's."""
        return is_better(self.key, other.key)
