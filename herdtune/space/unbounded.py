"""A variable with an open end, searched over many decades around its starting value."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.space.base import Dimension, number_within

#: An open end lies this many times further out than the start, or than 1 if that is more.
REACH = 1e12
#: The largest numbers that are searched: reals, and whole numbers that a float holds exactly.
MAX_REAL, MAX_WHOLE = 1e300, 2.0**53


@dataclass(frozen=True)
class Unbounded(Dimension):
    """A number from `low` to `high`, either or both of which may be infinite.

    The coordinate t stands for ``origin + scale * sinh(sinh(t))``. The origin is the allowed
    number nearest to 0, and the scale is the start's distance from it. The map is linear up to
    the start, so signs change freely. The second sinh makes the far decades narrow, which leaves
    nearly half of the box to numbers within ten times the start.
    """

    low: float
    high: float
    start: float = 0.0
    whole: bool = False

    @cached_property
    def _origin(self) -> float:
        return min(max(0.0, self.low), self.high)

    @cached_property
    def _scale(self) -> float:
        scale = abs(self.start - self._origin) or abs(self.start) or 1.0
        return max(scale, 1.0 if self.whole else REACH / MAX_REAL)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest number that the search can reach."""
        reach = REACH * max(self._scale, abs(self.start), 1.0)
        reach = max(min(reach, MAX_WHOLE if self.whole else MAX_REAL), abs(self.start))
        return max(self.low, -reach), min(self.high, reach)

    @cached_property
    def box(self) -> tuple[float, float]:
        room = [-0.5, 0.5] if self.whole else 0.0
        low, high = self.encode(np.add(self.ends, room)).tolist()
        return low, high

    @property
    def size(self) -> float:
        return int(self.ends[1] - self.ends[0]) + 1 if self.whole else math.inf

    @cached_property
    def _exact(self) -> list[tuple[float, float]]:
        """The coordinates and values that rounding must not move."""
        values = [*self.ends, self.start]
        return list(zip(self.encode(np.array(values)).tolist(), values, strict=True))

    def decode(self, coordinates: FloatArray) -> FloatArray:
        values = self._origin + self._scale * np.sinh(np.sinh(coordinates))
        for coordinate, value in self._exact:
            values[coordinates == coordinate] = value
        return (np.rint(values) if self.whole else values).clip(*self.ends)

    def encode(self, values: FloatArray) -> FloatArray:
        return np.arcsinh(np.arcsinh((values - self._origin) / self._scale))

    def levels(self) -> FloatArray:
        return np.arange(self.ends[0], self.ends[1] + 1)

    def value_of(self, obj: Any) -> float:
        value = number_within(obj, self.low, self.high)
        if math.isinf(value):
            raise ValueError(f"{obj} is not finite")
        return float(round(value)) if self.whole else value

    def present(self, value: float) -> Any:
        return int(value) if self.whole else value

    def at_open_end(self, value: float) -> bool:
        """Tell whether a value is as far out as the search goes, where no bound stops it."""
        return value in self.ends and value not in (self.low, self.high, self.start)
