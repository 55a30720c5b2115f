"""Make numbers and choices of the columns of a table of runs, or name the cell that is neither."""

import re
from typing import Any

import numpy as np
import pandas as pd

from herdtune._checks import is_number
from herdtune._typing import FloatArray
from herdtune.sensitivity.marginals import MOST_LEVELS
from herdtune.space.base import Dimension
from herdtune.space.dimensions import Categorical, Distribution
from herdtune.space.tables import choice_in
from herdtune.tables.cells import is_blank, is_error, is_notes, not_a_number, numbers_in
from herdtune.tables.labels import folded, trimmed

#: A value may lie outside its range by this share of it, as after rounding in a file.
SLACK = 1e-6
#: Text in at most this share of a column of numbers is a mistake, and not one more choice.
STRAY = 0.1
#: What stands for no number, in a column of numbers.
_MISSING = {"nan", "na", "n/a", "null", "none", "failed"}
#: How a number with a unit, or a date, begins.
_QUANTITY = re.compile(r"\W*\d")


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column holds nothing but numbers, flags and gaps."""
    return pd.api.types.infer_dtype(column.dropna()) in (
        "floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty"
    )  # fmt: skip


def _blanks(column: pd.Series) -> np.ndarray[Any, Any]:
    if is_numeric(column):
        return np.asarray(column.isna())
    return np.array([is_blank(cell) for cell in column], dtype=bool)


def without_empty_rows(*tables: pd.DataFrame) -> list[pd.DataFrame]:
    """Return tables of one length without the rows in which none has more than a note."""
    empty = np.ones(len(tables[0]), dtype=bool)
    for table in tables:
        for name, column in table.items():
            if is_numeric(column) or not is_notes(name):
                empty &= _blanks(column)
    return [table[~empty] if not empty.all() else table for table in tables]


def _cells(column: pd.Series) -> list[Any]:
    """Return a column's cells with numbers for text that spells them, and None for gaps."""
    cells = [None if is_blank(cell) else cell for cell in numbers_in(column.tolist())]
    infinite = {"inf": np.inf, "-inf": -np.inf}
    return [infinite.get(folded(cell), cell) if isinstance(cell, str) else cell for cell in cells]


def as_numbers(column: pd.Series, demand: str) -> FloatArray:
    """Return a column as floats, or raise an error that begins with `demand`."""
    if is_numeric(column):
        return column.to_numpy(float, na_value=np.nan)
    cells = [None if folded(cell) in _MISSING else cell for cell in _cells(column)]
    for row, cell in zip(column.index, cells, strict=True):
        if not (cell is None or is_number(cell) or isinstance(cell, bool)):
            kind = ValueError if is_error(cell) else TypeError
            raise kind(f"{demand}, but in row {row!r} it {not_a_number(cell)}.")
    return np.array(cells, dtype=float)


def without_notes(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out the columns that are empty or hold free text, and add a note on the latter."""
    table = table.loc[:, [not _blanks(column).all() for _, column in table.items()]]
    free = [name for name, column in table.items() if _is_free_text(column)]
    if table.attrs.get("from_file"):
        free += [name for name in table if folded(name) == "id" and name not in free]
    if free:
        notes.append(f"These columns are taken to be notes, and not inputs: {free}.")
    return table.drop(columns=free)


def _is_free_text(column: pd.Series) -> bool:
    if is_numeric(column):
        return False
    cells = [cell for cell in _cells(column) if cell is not None]
    words = [c for c in cells if isinstance(c, str) and not _QUANTITY.match(c)]
    if 2 * len(words) <= len(cells):
        return False
    varied = len(set(map(folded, words))) > min(MOST_LEVELS, len(cells) / 2)
    return is_notes(column.name) or varied or 2 * len(cells) < len(column)


def input_columns(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return the inputs in a table that has no bounds, each as numbers or as choices."""
    table = without_notes(table, notes)
    return pd.DataFrame({name: _tidied(column) for name, column in table.items()}, table.index)


def _tidied(column: pd.Series) -> Any:
    if is_numeric(column):
        return column.infer_objects().array
    given = column.tolist()
    if all(isinstance(cell, str) and cell.isdigit() for cell in given):  # These are codes.
        return column.array
    filled = [cell for cell in _cells(column) if cell is not None]
    others = [cell for cell in filled if not is_number(cell)]
    stray = [cell for cell in others if folded(cell) not in _MISSING - {"none", "failed"}]
    if len(others) < len(filled) and (
        len(stray) <= STRAY * len(filled) or any(map(is_error, stray))
    ):
        demand = f"Unless bounds makes it a choice, the input {column.name!r} must hold numbers"
        return as_numbers(column, demand)
    _refuse_errors(column)
    tidy = [None if is_blank(c) else trimmed(c) if isinstance(c, str) else c for c in given]
    return np.fromiter(tidy, dtype=object)


def _refuse_errors(column: pd.Series) -> None:
    for row, cell in column.items():
        if is_error(cell):
            raise ValueError(f"In row {row!r}, the input {column.name!r} {not_a_number(cell)}.")


def values_in(dimension: Dimension, column: pd.Series) -> FloatArray:
    """Return the values of a variable for a column, with NaN where it has none."""
    if isinstance(dimension, Categorical):
        cells = column.astype(object).where(column.notna(), None).tolist()
        values = np.array([choice_in(cell, dimension) for cell in cells], dtype=float)
        _refuse_errors(column[np.isnan(values)])
        return values
    numbers = as_numbers(column, f"The input {column.name!r} has a range, so it must hold numbers")
    ends = dimension.decode(np.array(dimension.box))
    low, high = dimension.frozen.support() if isinstance(dimension, Distribution) else ends
    slack = SLACK * (np.ptp(ends) or abs(low))
    inside = np.isfinite(numbers) & (numbers >= low - slack) & (numbers <= high + slack)
    return np.where(inside, numbers.clip(low, high), np.nan)
