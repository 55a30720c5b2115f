"""Read candidates that come back from a table: rounded, as text, and beside other columns."""

import math
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from herdtune._checks import is_number, suggestion
from herdtune._typing import BoolArray, FloatArray
from herdtune.space.dimensions import Categorical, Dimension
from herdtune.space.nested import NestedSpace
from herdtune.space.space import Space

#: Rounding may move a number by this share of its range, or further if it leaves so many digits.
MAX_SHIFT, ENOUGH_DIGITS = 0.01, 3
#: The relative error that single precision adds.
SINGLE_PRECISION = 2.0**-23


def is_table(obj: Any) -> bool:
    """Tell whether an object is a DataFrame, of any library."""
    return hasattr(obj, "columns") and hasattr(obj, "shape")


def is_series(obj: Any) -> bool:
    """Tell whether an object is a pandas Series."""
    return hasattr(obj, "to_dict") and getattr(obj, "ndim", None) == 1


def rows_of(table: Any) -> list[dict[Any, Any]]:
    """Return the rows of a DataFrame."""
    columns = {name: list(table[name]) for name in table.columns}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def values_of_row(row: Any, space: Space, label: str) -> FloatArray:
    """Return the values of a sequence, or of a mapping that may have other columns too."""
    whole = space.whole if isinstance(space, NestedSpace) else space
    if is_table(row):
        if len(row) != 1:
            raise ValueError(f"{label} must be one point, but is a table of {len(row)} rows.")
        (row,) = rows_of(row)
    row = row.to_dict() if is_series(row) else row
    if whole.names is None:
        if isinstance(row, Mapping):
            names = [f"x{place}" for place in range(len(whole.dimensions))]
            row = [row[name] for name in names] if set(names) <= set(row) else list(row.values())
        if np.iterable(row) and len(row := list(row)) == len(whole.dimensions):
            row = [_restored(*pair) for pair in zip(row, whole.dimensions, strict=True)]
    elif isinstance(row, Mapping):
        row = dict(_variables(row, whole, label))
    return space.values_of(row, label)


def _variables(row: Mapping[Any, Any], whole: Space, label: str) -> Any:
    """Yield each variable's name and object, as `read_checkpoint` or `to_frame` lays them out."""
    for name, dimension in zip(whole.names or (), whole.dimensions, strict=True):
        shape = getattr(dimension, "shape", None) or ()
        parts = [f"{name}{list(place)}" for place in np.ndindex(shape)]
        for prefix in ("x_", ""):
            if (key := f"{prefix}{name}" if prefix else name) in (whole.names or ()) and prefix:
                continue
            if key in row:
                yield name, _restored(row[key], dimension)
                break
            if shape and all(prefix + part in row for part in parts):
                yield (
                    name,
                    np.reshape([_restored(row[prefix + p], dimension) for p in parts], shape),
                )
                break
        else:
            if dimension.size > 1:
                hint = suggestion(str(name), map(str, row.keys() - set(whole.names or ())))
                found = hint.replace("Did you mean", "Is it")
                raise ValueError(f"{label} has no value for {name!r}.{found}")


def _restored(cell: Any, dimension: Dimension) -> Any:
    """Return the object that a cell stands for, or the cell itself if that is not clear."""
    if isinstance(dimension, Categorical):
        return _choice(cell, dimension)
    if isinstance(cell, list | tuple | np.ndarray):
        return [_restored(item, dimension) for item in cell] if np.ndim(cell) else cell.item()  # type: ignore[union-attr]
    cell = _number(cell)
    low, high = getattr(dimension, "low", -math.inf), getattr(dimension, "high", math.inf)
    if is_number(cell) and math.isfinite(cell) and not low <= cell <= high:
        bound = low if cell < low else high
        return bound if _rounds_to(bound, cell, min(high - low, 1e300) or abs(bound)) else cell
    return cell


def _choice(cell: Any, dimension: Categorical) -> Any:
    with suppress(ValueError):
        return dimension.present(dimension.value_of(cell))
    empty = cell == "" if isinstance(cell, str) else is_number(cell) and math.isnan(cell)
    cell = None if empty else cell
    for choice in dimension.choices:
        if str(choice) == str(cell).strip():
            return choice
    if is_number(cell := _number(cell)) and math.isfinite(cell):
        near = [c for c in dimension.choices if is_number(c) and _rounds_to(c, cell, 10 * abs(c))]
        return near[0] if len(near) == 1 else cell
    return cell


def _number(cell: Any) -> Any:
    """Return text that spells a number as that number."""
    for kind in (int, float) if isinstance(cell, str | Decimal) else ():
        with suppress(ValueError):
            return kind(str(cell))
    return cell


def _digits(number: float) -> tuple[int, int]:
    """Return how many significant digits a number shows, and the power of ten of the last."""
    _, digits, exponent = Decimal(repr(float(number))).normalize().as_tuple()
    return len(digits), int(exponent)


def _rounds_to(exact: float, shown: float, extent: float) -> bool:
    count, last = _digits(shown)
    error = abs(exact - shown) - SINGLE_PRECISION * abs(exact)
    return error <= 10.0**last / 2 and (count >= ENOUGH_DIGITS or error <= MAX_SHIFT * extent)


def originals(values: FloatArray, candidates: FloatArray, space: Space) -> list[int]:
    """Return the places of the candidates of which `values` may be a rounded copy, likeliest first.

    An exact copy comes first. Among candidates that round to the same numbers, the order is kept.
    """
    columns = space.free[space.continuous]
    same: BoolArray = (candidates == values) | (np.isnan(candidates) & np.isnan(values))
    shown = values[columns]
    counts, lasts = np.array([_digits(v) for v in np.nan_to_num(shown)]).reshape(-1, 2).T
    errors = np.abs(candidates[:, columns] - shown) - SINGLE_PRECISION * np.abs(shown)
    point = space.to_unit(space.encode(values[None]))[:, space.continuous]
    shifts = np.abs(space.to_unit(space.encode(candidates))[:, space.continuous] - point)
    # A number that was rounded past its bound has been put back on it, and shows other digits.
    fits = (errors <= 10.0**lasts / 2) & (counts >= ENOUGH_DIGITS)
    fits |= ((errors <= 10.0**lasts / 2) | (point % 1 == 0)) & (shifts <= MAX_SHIFT)
    possible = same.copy()
    possible[:, columns] |= fits
    # 0.5 beside 0.1234 is likely to mean 0.5000.
    finest = np.maximum(lasts.min(initial=0), lasts + counts - counts.max(initial=0))
    loose = (errors > 10.0**finest / 2).any(axis=1)
    order = np.lexsort([loose * shifts.max(axis=1, initial=0), ~same.all(axis=1)])
    return [place for place in order.tolist() if possible[place].all()]
