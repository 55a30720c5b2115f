"""Look at the small end of ranges that span many decades.

Bounds such as (0, 1e9) mean "positive" more often than they mean "about 5e8". Even draws from
them never come near 1.
"""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.engine.run import Run
from herdtune.space.space import Space
from herdtune.strategies.local.frame import units_at

#: A range is wide if its largest size is this many times its smallest.
WIDE = 1e4
#: In that test, a range that holds zero reaches down to this size. Draws go this much lower still.
NEAR_ZERO, BELOW = 0.1, 0.1


class Decades:
    """The wide ranges of a space; false if it has none."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._top = np.maximum(-space.lower, space.upper)
        least = np.maximum(space.lower, -space.upper)
        self._wide = self._top >= WIDE * np.where(least > 0, least, NEAR_ZERO)
        self._bottom = np.where(least > 0, least, NEAR_ZERO * BELOW)

    def __bool__(self) -> bool:
        return bool(self._wide.any())

    @property
    def floors(self) -> FloatArray:
        """The least size that is worth a look in each wide range; inf for the other ranges."""
        return np.where(self._wide, self._bottom, np.inf)

    @property
    def suspicion(self) -> float:
        """How likely a range is to mean no more than a sign: 0 unless it is wide, and up to 1."""
        spans = np.log10(self._top / np.maximum(self._bottom, NEAR_ZERO) / WIDE)[self._wide]
        return float(np.clip(spans.max(initial=0.0) / 2, 0, 1))

    def from_unit(self, shares: FloatArray) -> FloatArray:
        """Map the unit cube onto the box, giving each decade of a wide range an equal share."""
        space, bottom = self._space, self._bottom
        negative = np.log(np.maximum(-space.lower / bottom, 1))
        positive = np.log(np.maximum(space.upper / bottom, 1))
        places = shares * (negative + positive) - negative
        spread = np.copysign(bottom * np.exp(np.abs(places)), places)
        return np.where(self._wide, spread, space.from_unit(shares))

    def around(self, run: Run, at: Batch) -> tuple[FloatArray, FloatArray]:
        """Return the box, with each wide range cut down to the scale of a point."""
        space, point = self._space, at.points[0]
        units = units_at(run, point)
        reach = np.where(self._wide, units, np.inf)
        return np.maximum(space.lower, point - reach), np.minimum(space.upper, point + reach)
