"""Read the `bounds`, `integrality` and `x0` arguments into a space."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from herdtune._checks import is_number, suggestion
from herdtune._size import check_variables
from herdtune._typing import FloatArray
from herdtune.space.dimensions import Dimension, Integer, Real
from herdtune.space.nested import expand, read_dimension
from herdtune.space.space import Space
from herdtune.space.unbounded import Unbounded


def space_from_bounds(bounds: Any, integrality: Any = None) -> Space:
    """Return the space that the user's bounds describe. All of them must be finite."""
    return expand(Space(*_read(bounds, integrality, open_ends=False)))


def space_with_start(bounds: Any, integrality: Any, x0: Any) -> tuple[Space, FloatArray | None]:
    """Return the space, and the values of `x0` as one row. It gives open bounds their scale."""
    if x0 is None:
        return space_from_bounds(bounds, integrality), None
    if _is_series(x0):
        if isinstance(bounds, Mapping):
            x0 = x0.to_dict()
        elif _is_table(bounds) and set(getattr(bounds, "index", ())) == set(x0.index):
            x0 = x0 if x0.index.equals(bounds.index) else x0[bounds.index]
    if bounds is None:
        bounds = dict.fromkeys(x0, (None, None)) if isinstance(x0, Mapping) else Bounds()
    if isinstance(bounds, Bounds) and np.size(bounds.lb) == np.size(bounds.ub) == 1:
        bounds = as_pairs(bounds) * np.size(x0)
    dimensions, names = _read(bounds, integrality, open_ends=True)
    space = expand(Space(dimensions, names))
    start = space.values_of(x0, "x0")
    if any(isinstance(dimension, Unbounded) for dimension in dimensions):
        starts = dict(zip(map(id, space.dimensions), start.tolist(), strict=True))
        scaled = [
            replace(d, start=starts[id(d)]) if isinstance(d, Unbounded) else d for d in dimensions
        ]
        space = expand(Space(scaled, names))
    return space, start[None]


def as_pairs(bounds: Any) -> list[Any]:
    """Return bounds without names as a list with one entry for each variable."""
    if isinstance(bounds, Bounds):
        return np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).tolist()
    if _is_table(bounds):
        if len(bounds.columns) != 2:
            raise ValueError(
                "A table of bounds needs a row for each variable and two columns, low and high; "
                f"got the columns {list(bounds.columns)}."
            )
        return np.asarray(bounds).tolist()
    if np.iterable(bounds) and not isinstance(bounds, str):
        return list(bounds)
    raise TypeError(
        "bounds must be a list with one entry for each variable, a dict of them, or "
        f"scipy.optimize.Bounds; got {bounds!r}."
    )


def _is_table(obj: Any) -> bool:
    return hasattr(obj, "columns") and hasattr(obj, "shape")


def _is_series(obj: Any) -> bool:
    return hasattr(obj, "to_dict") and getattr(obj, "ndim", None) == 1


def _read(
    bounds: Any, integrality: Any, open_ends: bool
) -> tuple[list[Dimension], list[Any] | None]:
    names = list(bounds) if isinstance(bounds, Mapping) else None
    entries = as_pairs(bounds) if names is None else list(bounds.values())
    if not entries:
        raise ValueError("bounds is empty: give at least one variable.")
    check_variables(len(entries))
    keys = names or range(len(entries))
    whole = _integer_mask(integrality, names, len(entries))
    dimensions = [
        _dimension(entry, f"bounds[{key!r}]", integer, open_ends)
        for key, entry, integer in zip(keys, entries, whole, strict=True)
    ]
    check_variables(sum(math.prod(getattr(d, "shape", None) or ()) for d in dimensions))
    return dimensions, names


def _integer_mask(integrality: Any, names: list[Any] | None, count: int) -> list[bool]:
    if names and _is_series(integrality) and set(integrality.index) <= set(names):
        integrality = integrality.to_dict()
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


def _dimension(entry: Any, label: str, integer: bool, open_ends: bool) -> Dimension:
    dimension = read_dimension(entry) or _pair(entry, label, open_ends)
    if not integer or isinstance(dimension, Integer):
        return dimension
    if isinstance(dimension, Unbounded):
        return Unbounded(float(np.ceil(dimension.low)), float(np.floor(dimension.high)), whole=True)
    if not isinstance(dimension, Real) or dimension.step is not None:
        raise ValueError(f"{label} is {dimension}, which integrality cannot make an integer.")
    low, high = math.ceil(dimension.low), math.floor(dimension.high)
    if low > high:
        raise ValueError(f"{label} is ({dimension.low}, {dimension.high}): it holds no integer.")
    return Integer(low, high, dimension.log, shape=dimension.shape)


def _pair(entry: Any, label: str, open_ends: bool) -> Real | Unbounded:
    ends = list(entry) if np.iterable(entry) else []
    if len(ends) != 2 or not all(end is None or is_number(end) for end in ends):
        raise ValueError(
            f"{label} is {entry!r}: expected a (low, high) pair, Real, Integer or Categorical."
        )
    low = -math.inf if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if low > high:
        raise ValueError(f"{label} is {(low, high)}: the lower bound is above the upper one.")
    if math.isfinite(high - low):
        return Real(low, high)
    if not (low < high and (math.isinf(low) or math.isinf(high))):
        raise ValueError(f"{label} is {(low, high)}, which is not a finite range.")
    if not open_ends:
        raise ValueError(
            f"{label} is {(low, high)}: give finite bounds or, in minimize_herd, an x0 that shows "
            "the scale of the variable."
        )
    return Unbounded(low, high, min(max(0.0, low), high))
