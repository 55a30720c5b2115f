"""Read candidates that come back from a table: rounded, as text, and beside other columns."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from herdtune._checks import is_number
from herdtune._typing import FloatArray
from herdtune.space.base import bounds_of
from herdtune.space.dimensions import Categorical, Dimension
from herdtune.space.nested import NestedSpace
from herdtune.space.space import Space
from herdtune.tables.cells import is_blank, number_in, unescaped
from herdtune.tables.labels import folded, in_order, items_of, lacking, locate, trimmed

#: Rounding may move a number by this share of its range, or further if it leaves so many digits.
MAX_SHIFT, ENOUGH_DIGITS = 0.01, 3
#: The relative error that single precision adds.
SINGLE_PRECISION = 2.0**-23
_FLAGS = dict.fromkeys(["true", "wahr", "vrai", "verdadero", "vero", "waar"], 1)
_FLAGS |= dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar"], 0)


def values_of_row(row: Any, space: Space, label: str, outputs: Collection[str] = ()) -> FloatArray:
    """Return the values of a sequence, or of a labelled row that may have other columns too.

    Our tables put ``x_`` before the name of a variable that is also among their `outputs`.
    """
    whole = space.whole if isinstance(space, NestedSpace) else space
    if whole.names is None:
        row = in_order(row, space.row_labels, len(whole.dimensions), label)
        if np.iterable(row) and len(row := list(row)) == len(whole.dimensions):
            row = [_restored(*pair) for pair in zip(row, whole.dimensions, strict=True)]
    elif (items := items_of(row, label)) is not None:
        shadowed = {name for name in [*outputs, *outputs_of(row)] if f"x_{name}" in dict(items)}
        row = dict(_variables([item for item in items if item[0] not in shadowed], whole, label))
    return space.values_of(row, label)


def outputs_of(table: Any) -> list[str]:
    """Return the columns of results in a table from `read_checkpoint` or `to_frame`, or its row."""
    return list(getattr(table, "attrs", {}).get("outputs", ()))


def _variables(items: list[tuple[Any, Any]], whole: Space, label: str) -> Any:
    """Yield each variable's name and object, as `read_checkpoint` or `to_frame` lays them out."""
    names, labels = whole.names or [], [key for key, _ in items]
    places = locate(names, labels, label)
    others = [item for place, item in enumerate(items) if place not in places]

    def cells(keys: list[str]) -> list[Any] | None:
        found = locate(keys, [key for key, _ in others], label)
        return None if None in found else [others[place][1] for place in found if place is not None]

    for name, dimension, place in zip(names, whole.dimensions, places, strict=True):
        shape = getattr(dimension, "shape", None) or ()
        parts = [f"{name}{list(index)}" for index in np.ndindex(shape)] if shape else [str(name)]
        if place is not None and _is_beyond(items[place][1], dimension) and cells([f"x_{name}"]):
            place = None  # It is an output's, in a table that has been through a file.
        if place is not None:
            yield name, _restored(items[place][1], dimension)
        elif found := cells(parts) or cells([f"x_{part}" for part in parts]):
            restored = [_restored(cell, dimension) for cell in found]
            yield name, np.reshape(restored, shape) if shape else restored[0]
        elif dimension.size > 1:
            raise lacking(label, name, [key for key, _ in others])


def _is_beyond(cell: Any, dimension: Dimension) -> bool:
    low, high = bounds_of(dimension)
    return is_number(cell) and not low <= cell <= high


def _restored(cell: Any, dimension: Dimension) -> Any:
    """Return the object that a cell stands for, or the cell itself if that is not clear."""
    if isinstance(dimension, Categorical):
        return _choice(cell, dimension)
    if isinstance(cell, list | tuple | np.ndarray):
        return [_restored(item, dimension) for item in cell] if np.ndim(cell) else cell.item()  # type: ignore[union-attr]
    cell = _number(cell)
    low, high = bounds_of(dimension)
    if is_number(cell) and math.isfinite(cell) and not low <= cell <= high:
        bound = low if cell < low else high
        return bound if _rounds_to(bound, cell, min(high - low, 1e300) or abs(bound)) else cell
    return cell


def _choice(cell: Any, dimension: Categorical) -> Any:
    if (value := choice_in(cell, dimension)) is not None:
        return dimension.present(value)
    if is_number(cell := _number(cell)) and math.isfinite(cell):
        near = [c for c in dimension.choices if is_number(c) and _rounds_to(c, cell, 10 * abs(c))]
        return near[0] if len(near) == 1 else cell
    return cell


def spelling(choice: Any) -> str:
    """Return a choice as text. A function or class goes by its name, the same in any process."""
    return str(getattr(choice, "__name__", choice))


def choice_in(cell: Any, dimension: Categorical) -> float | None:
    """Return the value of the one choice that a cell spells, if there is one."""
    with suppress(ValueError):
        return dimension.value_of(cell)
    spellings: list[Callable[[Any], Any]] = [spelling, str, trimmed, folded, _as_retyped]
    for form in [is_blank] if is_blank(cell) else spellings:
        alike = [i for i, choice in enumerate(dimension.choices) if form(choice) == form(cell)]
        if alike:
            return float(alike[0]) if len(alike) == 1 else None
    return None


def _as_retyped(cell: Any) -> Any:
    """Return what a spreadsheet makes of text such as 007, or of a flag in another language."""
    cell = number_in(unescaped(cell.strip()) if isinstance(cell, str) else cell)
    return cell if is_number(cell) else _FLAGS.get(folded(cell), folded(cell))


def _number(cell: Any) -> Any:
    """Return text that spells a number as that number."""
    for kind in (int, float) if isinstance(cell, str | Decimal) else ():
        with suppress(ValueError):
            return kind(str(cell))
    return cell


def digits(number: float) -> tuple[int, int]:
    """Return how many significant digits a number shows, and the power of ten of the last."""
    _, shown, exponent = Decimal(repr(float(number))).normalize().as_tuple()
    return len(shown), int(exponent)


def _rounds_to(exact: float, shown: float, extent: float) -> bool:
    count, last = digits(shown)
    error = abs(exact - shown) - SINGLE_PRECISION * abs(exact)
    return error <= 10.0**last / 2 and (count >= ENOUGH_DIGITS or error <= MAX_SHIFT * extent)
