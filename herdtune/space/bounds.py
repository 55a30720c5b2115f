"""Read the `bounds`, `integrality` and `x0` arguments into a space."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from herdtune._checks import is_number
from herdtune._size import check_variables
from herdtune._typing import FloatArray
from herdtune.space.dimensions import Categorical, Dimension, Integer, Real
from herdtune.space.nested import expand, read_dimension
from herdtune.space.space import Space
from herdtune.space.tables import outputs_of, values_of_row
from herdtune.space.unbounded import Unbounded
from herdtune.tables.cells import is_blank
from herdtune.tables.labels import columns_of, flags_in_order, is_series, is_table
from herdtune.tables.ranges import labelled_bounds


def space_from_bounds(bounds: Any, integrality: Any = None) -> Space:
    """Return the space that the user's bounds describe. All of them must be finite."""
    return _space(*_read(bounds, integrality, open_ends=False))


def space_with_start(bounds: Any, integrality: Any, x0: Any) -> tuple[Space, FloatArray | None]:
    """Return the space, and a row of values for each point of `x0`. They scale open bounds."""
    points = [] if x0 is None else _points(x0)
    if not points:
        return space_from_bounds(bounds, integrality), None
    if bounds is None:
        first = points[0]
        bounds = dict.fromkeys(first, (None, None)) if isinstance(first, Mapping) else Bounds()
    if isinstance(bounds, Bounds) and np.size(bounds.lb) == np.size(bounds.ub) == 1:
        count = len(points[0]) if isinstance(points[0], Mapping) else np.size(points[0])
        bounds = as_pairs(bounds) * count
    dimensions, names, labels = _read(bounds, integrality, open_ends=True)
    space = _space(dimensions, names, labels)
    starts = _starts(x0, points, space)
    if any(isinstance(dimension, Unbounded) for dimension in dimensions):
        largest = np.take_along_axis(starts, np.abs(starts).argmax(axis=0)[None], axis=0)[0]
        scales = dict(zip(map(id, space.dimensions), largest.tolist(), strict=True))
        scaled = [
            replace(d, start=scales[id(d)]) if isinstance(d, Unbounded) else d for d in dimensions
        ]
        space = _space(scaled, names, labels)
    return space, starts


def _space(dimensions: list[Dimension], names: list[Any] | None, labels: list[Any] | None) -> Space:
    space = expand(Space(dimensions, names))
    space.row_labels = labels
    return space


def _points(x0: Any) -> list[Any]:
    """Return the rows of a table, the items of what looks like a list of points, or one point."""
    if is_table(x0):
        labels, columns = zip(*columns_of(x0), strict=True) if len(x0) else ((), ())
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"x0 has two columns named {twice[0]!r}.")
        rows = [dict(zip(labels, row, strict=True)) for row in zip(*columns, strict=True)]
        return [row for row in rows if not all(map(is_blank, row.values()))] or rows
    listed = isinstance(x0, list | tuple) or (isinstance(x0, np.ndarray) and x0.ndim)
    if listed and len(x0) and all(np.iterable(x) and not isinstance(x, str) for x in x0):
        return list(x0)
    return [x0]


def _starts(x0: Any, points: list[Any], space: Space) -> FloatArray:
    """Return the distinct values of the points that `_points` found."""

    def has_labels(point: Any) -> bool:
        return is_series(point) or (isinstance(point, Mapping) and space.row_labels is not None)

    if has_labels(x0):
        return values_of_row(x0, space, "x0")[None]
    if points[0] is x0:
        return space.values_of(points[0], "x0")[None]
    if space.names is None and not is_table(x0):
        with suppress(ValueError):  # It may be one point whose variables are all sequences.
            return space.values_of(x0, "x0")[None]
    rows = [
        values_of_row(point, space, f"x0[{place}]", outputs_of(x0))
        if is_table(x0) or has_labels(point)
        else space.values_of(point, f"x0[{place}]")
        for place, point in enumerate(points)
    ]
    return np.array(list({row.tobytes(): row for row in rows}.values()))


def as_pairs(bounds: Any) -> list[Any]:
    """Return bounds without names as a list with one entry for each variable."""
    if isinstance(bounds, Bounds):
        return np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).tolist()
    bounds = labelled_bounds(bounds)[0]
    if np.iterable(bounds) and not isinstance(bounds, str):
        return list(bounds)
    raise TypeError(
        "bounds must be a list with one entry for each variable, a dict of them, or "
        f"scipy.optimize.Bounds; got {bounds!r}."
    )


def _read(
    bounds: Any, integrality: Any, open_ends: bool
) -> tuple[list[Dimension], list[Any] | None, list[Any] | None]:
    """Return the variables, their names in a dict, and their labels in a table."""
    bounds, labels = labelled_bounds(bounds)
    names = list(bounds) if isinstance(bounds, Mapping) else None
    entries = as_pairs(bounds) if names is None else list(bounds.values())
    if not entries:
        raise ValueError("bounds is empty: give at least one variable.")
    check_variables(len(entries))
    keys = names or labels or range(len(entries))
    whole = _integer_mask(integrality, names or labels, len(entries))
    dimensions = [
        Categorical([entry])
        if names and _is_constant(entry)
        else _dimension(entry, f"bounds[{key!r}]", integer, open_ends)
        for key, entry, integer in zip(keys, entries, whole, strict=True)
    ]
    check_variables(sum(math.prod(getattr(d, "shape", None) or ()) for d in dimensions))
    return dimensions, names, labels


def _is_constant(entry: Any) -> bool:
    return isinstance(entry, str | bool | np.bool_) or (is_number(entry) and not math.isnan(entry))


def _integer_mask(integrality: Any, names: list[Any] | None, count: int) -> list[bool]:
    integrality = flags_in_order(integrality, names, "integrality", "a variable")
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
