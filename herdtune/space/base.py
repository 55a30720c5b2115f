"""What every kind of variable can do.

Each maps between three forms. An algorithm moves a *coordinate* inside `box`. A coordinate
decodes to a *value*, a float that identifies what is evaluated: the number itself, or the index
of a choice. A value is presented to the user's code as an *object*.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

from herdtune._checks import is_number
from herdtune._typing import FloatArray


class Dimension(ABC):
    """One variable of a search space."""

    @property
    def box(self) -> tuple[float, float]:
        """The range of the coordinate."""
        return -1.0, 1.0

    @property
    def ordered(self) -> bool:
        """Whether nearby coordinates mean similar things."""
        return True

    @property
    def numeric(self) -> bool:
        """Whether every object is a number."""
        return True

    @property
    @abstractmethod
    def size(self) -> float:
        """The number of distinct values; inf for a continuum."""

    @abstractmethod
    def decode(self, coordinates: FloatArray) -> FloatArray:
        """Return the values at coordinates inside the box."""

    @abstractmethod
    def encode(self, values: FloatArray) -> FloatArray:
        """Return coordinates that decode to `values`."""

    @abstractmethod
    def levels(self) -> FloatArray:
        """Return every value of a finite dimension."""

    @abstractmethod
    def value_of(self, obj: Any) -> float:
        """Return the value of a user's object; raise ValueError if there is none."""

    def present(self, value: float) -> Any:
        """Return the object that the user's code gets for a value."""
        return value


def bounds_of(dimension: Dimension) -> tuple[float, float]:
    """Return the `low` and `high` of a range. Other kinds of variable have none, and get inf."""
    return getattr(dimension, "low", -math.inf), getattr(dimension, "high", math.inf)


def number_within(obj: Any, low: float, high: float) -> float:
    """Return a user's object as a float, if it is a number in the closed range."""
    if not is_number(obj):
        raise ValueError(f"{obj!r} is not a number")
    if not low <= obj <= high:
        raise ValueError(f"{obj} is outside [{low}, {high}]")
    return float(obj)
