"""The ranges, `Real` and `Integer`, and with them the other kinds of variable."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from herdtune._checks import as_count, as_flag, as_number
from herdtune._typing import FloatArray
from herdtune.space.base import Dimension, number_within
from herdtune.space.choices import Categorical
from herdtune.space.quantiles import Distribution

# Pickled searches look for Categorical in this module.
__all__ = ["Categorical", "Dimension", "Distribution", "Integer", "Real"]


def _check_range(kind: str, low: Any, high: Any, log: Any) -> None:
    if as_number(f"{kind} low", low) > as_number(f"{kind} high", high):
        raise ValueError(f"{kind}({low}, {high}): the lower bound is above the upper one.")
    if not math.isfinite(float(high) - float(low)):
        raise ValueError(f"{kind}({low}, {high}): the range is too wide for floating point.")
    if as_flag("log", log) and low <= 0:
        raise ValueError(f"{kind}({low}, {high}, log=True) needs a lower bound above 0.")


def _as_shape(kind: str, shape: Any) -> tuple[int, ...] | None:
    if shape is None:
        return None
    lengths = shape if isinstance(shape, tuple | list) else [shape]
    return tuple(as_count(f"{kind} shape", length) for length in lengths) or None


def _show(dimension: Any, always: list[str], if_given: list[str]) -> str:
    names = always + [name for name in if_given if getattr(dimension, name) is not None]
    arguments = ", ".join(f"{name}={getattr(dimension, name)!r}" for name in names)
    return f"{type(dimension).__name__}({arguments})"


def _from_log(coordinates: FloatArray, low: float, high: float) -> FloatArray:
    values = np.exp(math.log(low) + (coordinates + 1) / 2 * (math.log(high) - math.log(low)))
    return np.where(coordinates <= -1, low, np.where(coordinates >= 1, high, values))


def _to_log(values: FloatArray, low: float, high: float) -> FloatArray:
    return 2 * (np.log(values) - math.log(low)) / (math.log(high) - math.log(low)) - 1


@dataclass(frozen=True, repr=False)
class Real(Dimension):
    """A real variable from `low` to `high`, both included.

    Parameters
    ----------
    low, high : float
    log : bool, default False
        Search on a logarithmic scale.
    step : float, optional
        Allow only ``low``, ``low + step``, and so on up to `high`.
    shape : int or tuple of int, optional
        In a dict of bounds: make the variable an array of such numbers.

    Examples
    --------
    >>> Real(1e-4, 10, log=True)
    Real(low=0.0001, high=10, log=True, step=None)
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None
    shape: int | tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        _check_range("Real", self.low, self.high, self.log)
        if self.step is not None and as_number("Real step", self.step) <= 0:
            raise ValueError(f"Real step must be above 0; got {self.step}.")
        object.__setattr__(self, "shape", _as_shape("Real", self.shape))

    def __repr__(self) -> str:
        return _show(self, ["low", "high", "log", "step"], ["shape"])

    @cached_property
    def size(self) -> float:
        if self.step is None:
            return 1 if self.low == self.high else math.inf
        # The slack keeps 0.3 on the grid of Real(0, 0.3, step=0.1).
        return math.floor((self.high - self.low) / self.step + 1e-9) + 1

    @property
    def box(self) -> tuple[float, float]:
        if self.log:
            return -1.0, 1.0
        if self.step is None:
            return float(self.low), float(self.high)
        return self.low - self.step / 2, self.low + (self.size - 0.5) * self.step

    @cached_property
    def _decimals(self) -> int:
        """The number of decimal places in which the user wrote the grid."""
        exponents = (Decimal(str(number)).as_tuple().exponent for number in (self.low, self.step))
        return max(0, *(-int(exponent) for exponent in exponents))

    def _on_grid(self, values: FloatArray, step: float) -> FloatArray:
        values = self.low + step * np.clip(np.rint((values - self.low) / step), 0, self.size - 1)
        # 0.3 rather than 0.30000000000000004
        return np.round(values, self._decimals) if self._decimals <= 12 else values

    def decode(self, coordinates: FloatArray) -> FloatArray:
        values = _from_log(coordinates, self.low, self.high) if self.log else coordinates
        if self.step is not None:
            values = self._on_grid(values, self.step)
        return np.clip(values, self.low, self.high)

    def encode(self, values: FloatArray) -> FloatArray:
        return _to_log(values, self.low, self.high) if self.log else values

    def levels(self) -> FloatArray:
        if self.step is None:
            return np.array([self.low], dtype=float)
        values = self.low + self.step * np.arange(self.size, dtype=float)
        return np.clip(self._on_grid(values, self.step), self.low, self.high)

    def value_of(self, obj: Any) -> float:
        value = number_within(obj, self.low, self.high)
        if self.step is None:
            return value
        nearest = self._on_grid(np.array(value), self.step)
        return float(np.clip(nearest, self.low, self.high))


@dataclass(frozen=True, repr=False)
class Integer(Dimension):
    """A whole number from `low` to `high`, both included.

    Parameters
    ----------
    low, high : int
    log : bool, default False
        Search on a logarithmic scale.
    step : int, optional
        Allow only ``low``, ``low + step``, and so on up to `high`.
    shape : int or tuple of int, optional
        In a dict of bounds: make the variable an array of such numbers.

    Examples
    --------
    >>> Integer(1, 8)
    Integer(low=1, high=8, log=False)
    >>> Integer(100, 400, step=50).size
    7
    """

    low: int
    high: int
    log: bool = False
    # Old pickles lack these two, and find the defaults on the class.
    step: int | None = None
    shape: int | tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        _check_range("Integer", self.low, self.high, self.log)
        for end in ("low", "high"):
            bound = getattr(self, end)
            if bound != int(bound) or abs(bound) > 2**53:
                raise ValueError(
                    f"Integer {end} must be a whole number within ±2**53; got {bound}."
                )
            object.__setattr__(self, end, int(bound))
        step = 1 if self.step is None else as_count("Integer step", self.step)
        object.__setattr__(self, "step", step if step > 1 else None)
        object.__setattr__(self, "shape", _as_shape("Integer", self.shape))

    def __repr__(self) -> str:
        return _show(self, ["low", "high", "log"], ["step", "shape"])

    @property
    def size(self) -> float:
        return (self.high - self.low) // (self.step or 1) + 1

    @property
    def _span(self) -> tuple[float, float]:
        """The values that round to the grid. The end points get half a step of room, as all do."""
        step = self.step or 1
        below = min(step, self.low) if self.log else step
        return self.low - below / 2, self.low + (self.size - 1) * step + step / 2

    @property
    def box(self) -> tuple[float, float]:
        return (-1.0, 1.0) if self.log else self._span

    def _on_grid(self, values: FloatArray) -> FloatArray:
        if self.step is None:
            return np.clip(np.rint(values), self.low, self.high)
        steps = np.clip(np.rint((values - self.low) / self.step), 0, self.size - 1)
        return self.low + self.step * steps

    def decode(self, coordinates: FloatArray) -> FloatArray:
        return self._on_grid(_from_log(coordinates, *self._span) if self.log else coordinates)

    def encode(self, values: FloatArray) -> FloatArray:
        return _to_log(values, *self._span) if self.log else values

    def levels(self) -> FloatArray:
        return np.arange(self.low, self.high + 1, self.step, dtype=float)

    def value_of(self, obj: Any) -> float:
        return float(self._on_grid(np.array(number_within(obj, self.low, self.high))))

    def present(self, value: float) -> int:
        return int(value)
