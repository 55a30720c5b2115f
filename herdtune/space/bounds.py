"""Read the `bounds` and `integrality` arguments into a space."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from herdtune._checks import is_number, suggestion
from herdtune.space.dimensions import Dimension, Integer, Real
from herdtune.space.nested import expand, read_dimension
from herdtune.space.space import Space


def space_from_bounds(bounds: Any, integrality: Any = None) -> Space:
    """Return the space that the user's bounds describe."""
    names = list(bounds) if isinstance(bounds, Mapping) else None
    if names is not None:
        entries = list(bounds.values())
    elif isinstance(bounds, Bounds):
        entries = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).tolist()
    elif np.iterable(bounds) and not isinstance(bounds, str):
        entries = list(bounds)
    else:
        raise TypeError(
            "bounds must be a list with one entry for each variable, a dict of them, or "
            f"scipy.optimize.Bounds; got {bounds!r}."
        )
    if not entries:
        raise ValueError("bounds is empty: give at least one variable.")
    keys = names or range(len(entries))
    whole = _integer_mask(integrality, names, len(entries))
    dimensions = [
        _dimension(entry, f"bounds[{key!r}]", integer)
        for key, entry, integer in zip(keys, entries, whole, strict=True)
    ]
    return expand(Space(dimensions, names))


def _integer_mask(integrality: Any, names: list[Any] | None, count: int) -> list[bool]:
    if isinstance(integrality, Mapping):
        for name in integrality:
            if name not in (names or ()):
                hint = suggestion(str(name), map(str, names or ()))
                raise ValueError(f"integrality has {name!r}, which is not a variable.{hint}")
        return [bool(integrality.get(name, False)) for name in names or range(count)]
    mask = np.asarray(False if integrality is None else integrality)
    if mask.dtype.kind not in "biuf" or mask.shape not in [(), (1,), (count,)]:
        raise ValueError(
            f"integrality must hold one True or False for each of the {count} variables; "
            f"got {integrality!r}."
        )
    return np.broadcast_to(mask, count).astype(bool).tolist()


def _dimension(entry: Any, label: str, integer: bool) -> Dimension:
    dimension = read_dimension(entry) or _pair(entry, label)
    if not integer or isinstance(dimension, Integer):
        return dimension
    if not isinstance(dimension, Real) or dimension.step is not None:
        raise ValueError(f"{label} is {dimension}, which integrality cannot make an integer.")
    low, high = math.ceil(dimension.low), math.floor(dimension.high)
    if low > high:
        raise ValueError(f"{label} is ({dimension.low}, {dimension.high}): it holds no integer.")
    return Integer(low, high, dimension.log, shape=dimension.shape)


def _pair(entry: Any, label: str) -> Real:
    ends = list(entry) if np.iterable(entry) else []
    if len(ends) != 2 or not all(end is None or is_number(end) for end in ends):
        raise ValueError(
            f"{label} is {entry!r}: expected a (low, high) pair, Real, Integer or Categorical."
        )
    low, high = (None if end is None else float(end) for end in ends)
    if low is None or high is None or not math.isfinite(high - low):
        raise ValueError(f"{label} is {(low, high)}: a global search needs finite bounds.")
    if low > high:
        raise ValueError(f"{label} is {(low, high)}: the lower bound is above the upper one.")
    return Real(low, high)
