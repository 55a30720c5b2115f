"""Settings as they were run, which may lie between the steps or outside the bounds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from herdtune._checks import is_number
from herdtune._typing import FloatArray
from herdtune.space import parts
from herdtune.space.base import Dimension, number_within
from herdtune.space.dimensions import Integer, Real
from herdtune.space.nested import NestedSpace
from herdtune.space.space import Space
from herdtune.space.tables import SINGLE_PRECISION
from herdtune.space.unbounded import Unbounded


@dataclass(frozen=True)
class Measured(Dimension):
    """A range that takes any number as it is. One that is `confined` keeps its bounds."""

    base: Real | Integer | Unbounded
    confined: bool = False

    @property
    def box(self) -> tuple[float, float]:
        return self.base.box

    @property
    def size(self) -> float:
        return self.base.size

    def decode(self, coordinates: FloatArray) -> FloatArray:
        return self.base.decode(coordinates)

    def encode(self, values: FloatArray) -> FloatArray:
        return self.base.encode(values)

    def levels(self) -> FloatArray:
        return self.base.levels()

    def value_of(self, obj: Any) -> float:
        base = self.base
        if not (is_number(obj) and math.isfinite(obj)):
            raise ValueError(f"{obj!r} is not a number")
        nearest = base.value_of(min(max(obj, base.low), base.high))
        gap = getattr(base, "step", None) or min(base.high - base.low, 1.0)
        if abs(nearest - obj) <= min(SINGLE_PRECISION * abs(obj) + 1e-12 * gap, 1e-4 * gap):
            return nearest  # They differ by the error of floating point alone.
        if self.confined and isinstance(base, Integer) and obj % 1:
            raise ValueError(f"{obj} is not a whole number")
        return number_within(obj, base.low, base.high) if self.confined else float(obj)

    def present(self, value: float) -> Any:
        return value if value % 1 else self.base.present(value)


def _measured(dimension: Dimension, confined: bool = False) -> Dimension:
    if isinstance(dimension, Real | Integer | Unbounded) and dimension.low < dimension.high:
        return Measured(dimension, confined)
    return dimension


class MeasuredNested(NestedSpace):
    """A nested space of `Measured` ranges. Those among choices are told apart by their bounds."""

    def _leaf(self, dimension: Dimension, name: Any, label: Any) -> parts.Leaf:
        return super()._leaf(_measured(dimension, confined=name != label), name, label)

    def _add_array(self, array: Any, name: Any, label: Any) -> parts.Array:
        part = super()._add_array(array, name, label)
        part.dimension = self.dimensions[part.start]
        return part


def as_measured(space: Space) -> Space:
    """Return a space with the same columns, whose `values_of` moves no number and refuses none."""
    if isinstance(space, NestedSpace):
        twin: Space = MeasuredNested(space.whole)
    else:
        twin = Space([_measured(dimension) for dimension in space.dimensions], space.names)
    twin.row_labels = space.row_labels
    return twin


def column_labels(space: Space) -> list[Any]:
    """Return the name that a table gives each column. Ranges among choices share theirs."""
    numbered = [f"x{column}" for column in range(len(space.dimensions))]
    return getattr(space, "labels", None) or space.names or space.row_labels or numbered


def _ranges(measured: Space, values: FloatArray) -> list[tuple[int, Any, float]]:
    """Return the column, the true dimension and the value of each range that a candidate uses."""
    pairs = enumerate(zip(measured.dimensions, values.tolist(), strict=True))
    return [(c, d.base, v) for c, (d, v) in pairs if isinstance(d, Measured) and not math.isnan(v)]


def beyond_bounds(measured: Space, values: FloatArray) -> list[int]:
    """Return the columns in which a candidate lies outside the bounds."""
    return [c for c, base, value in _ranges(measured, values) if not base.low <= value <= base.high]


def out_of_space(measured: Space, values: FloatArray) -> list[int]:
    """Return the columns in which it lies outside the bounds or between the steps."""
    return [
        column
        for column, base, value in _ranges(measured, values)
        if not (base.low <= value <= base.high and base.value_of(value) == value)
    ]


def extents(space: Space, values: FloatArray) -> FloatArray:
    """Return the range of each continuous column at its scale near `values`, and 0 for the others.

    For a plain range that is its width. On a logarithmic scale it grows with the value.
    """
    with np.errstate(all="ignore"):
        point = space.encode(values[None])[0]
    shift = 1e-4 * (space.upper - space.lower) * space.continuous
    ends = space.clip(np.array([point - shift, point + shift]))
    low, high = space.decode(ends)
    found, columns = np.zeros(len(values)), space.free[space.continuous]
    shares = np.diff(space.to_unit(ends), axis=0)[0, space.continuous]
    with np.errstate(all="ignore"):
        found[columns] = (high - low)[columns] / shares
    return np.nan_to_num(found)
