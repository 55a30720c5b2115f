"""What the log of a least-squares run holds beyond its rows."""

import itertools
from typing import NamedTuple

import numpy as np

from herdtune._typing import BoolArray, FloatArray

#: The most numbers that are kept, unless that leaves fewer vectors than so many for each variable.
MOST_NUMBERS, FEWEST_EACH = 2_000_000, 4
#: Error bars serve for a point that lies within so many of them of where they were measured.
REACH = 2.0


class ErrorBars(NamedTuple):
    """What differences have shown near a candidate. Arrays have an entry for each column."""

    values: FloatArray
    #: The covariance, for each unit of the sum of squares.
    spread: FloatArray
    at_bound: BoolArray
    undetermined: BoolArray
    #: How far each value may move, whatever its error, before the slopes are out of date.
    slack: FloatArray
    #: Whether an inequality is active, and whether finer differences might have shown more.
    limited: bool
    coarse: bool
    #: A sum of squares above this lies far from the least, by the slopes.
    converged_below: float

    def hold_at(self, values: FloatArray, total: float, errors: float = REACH) -> bool:
        """Tell whether a candidate with a `total` of squares is within so many standard errors."""
        reach = self.slack + errors * np.sqrt(total * self.spread.diagonal())
        near = (np.abs(values - self.values) <= reach) | self.undetermined
        return bool((near | (np.isnan(values) & np.isnan(self.values))).all())


class Residuals:
    """The vectors of the latest candidates and of the best one, by their values."""

    def __init__(self) -> None:
        #: The latest that were measured.
        self.error_bars: ErrorBars | None = None
        self._vectors: dict[bytes, FloatArray] = {}

    def add(self, values: FloatArray, vector: FloatArray) -> None:
        """Remember a candidate's residuals."""
        self._vectors[values.tobytes()] = vector

    def of(self, values: FloatArray) -> FloatArray | None:
        """Return a candidate's residuals; None if it failed, or if they have been forgotten."""
        return self._vectors.get(values.tobytes())

    def make_room(self, best: FloatArray, batch: int) -> None:
        """Forget the oldest vectors, but for that of the `best` values and a `batch` of others."""
        vectors, spared = self._vectors, best.tobytes()
        size = len(next(iter(vectors.values()), best))
        room = max(MOST_NUMBERS // max(size, 1_000), FEWEST_EACH * len(best)) + batch
        for key in list(itertools.islice(vectors, max(len(vectors) - room, 0))):
            if key != spared:
                del vectors[key]
