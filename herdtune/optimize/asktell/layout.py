"""The columns of a sheet, and how a candidate and its results stand in a row of cells."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from herdtune._checks import is_number, suggestion
from herdtune._typing import FloatArray
from herdtune.optimize.goal import Goal
from herdtune.space import parts
from herdtune.space.dimensions import Categorical
from herdtune.space.measured import column_labels
from herdtune.space.space import Space
from herdtune.space.tables import choice_in, spelling
from herdtune.tables.cells import is_blank, not_a_number
from herdtune.tables.labels import folded, locate, trimmed
from herdtune.tables.reader import read_table

#: The largest sheet that is read. A workbook counts as unpacked.
MEGABYTES, MOST_ROWS = 10, 20_000
_FAILED = {"failed", "fail", "failure"}


class Row(NamedTuple):
    """A row of a sheet that has an id, a setting or a result."""

    #: The number that a spreadsheet shows beside it.
    number: int
    id: int | None
    #: Its cells in the order of the header, with numbers for text that spells them.
    cells: list[Any]
    #: Its settings, once its result is complete.
    values: FloatArray | None = None
    #: What `tell` would get.
    value: Any = None


class Layout:
    """The id, then the variables, then the outputs that the goal needs."""

    def __init__(self, measured: Space, goal: Goal) -> None:
        if goal.residuals:
            raise ValueError(
                "A sheet has one cell for each result, which cannot hold the vector that "
                "residuals=True needs. Use ask and tell."
            )
        self._space, self._named = measured, bool(goal.needed)
        self._outputs = list(goal.needed) or ["value"]
        first = "id" if "id" not in self._outputs else "row_id"
        labels = map(str, column_labels(measured))
        #: The heading of each column of the space.
        self._labels = [f"x_{x}" if x in (first, *self._outputs) else x for x in labels]
        self._settings = list(dict.fromkeys(self._labels))
        self.header = [first, *self._settings, *self._outputs]
        self._variables = measured.variables
        self._choices = [
            (label, dimension)
            for label, dimension in zip(self._labels, measured.dimensions, strict=True)
            if isinstance(dimension, Categorical)
        ]

    def check_choices(self) -> None:
        """Refuse choices that could not be told apart on a sheet."""
        for label, dimension in self._choices:
            texts = [trimmed(spelling(choice)) for choice in dimension.choices]
            if len(set(texts)) < len(texts):
                twice = next(text for text in texts if texts.count(text) > 1)
                raise ValueError(
                    f"Two choices of {label!r} would both be written as {twice!r}. Give the "
                    "choices distinct names, and look the objects up by those."
                )

    def cells(self, id: int, values: FloatArray) -> list[Any]:
        """Return the row for an experiment that is to be run."""
        selecting = {(c, index) for _, c, index in self._space.conditions}
        found = {}
        for column, value in enumerate(values.tolist()):
            if not (math.isnan(value) or (column, value) in selecting):
                found[self._labels[column]] = _cell(self._space.dimensions[column].present(value))
        return [id, *map(found.get, self._settings), *[None] * len(self._outputs)]

    def has_result(self, row: Row) -> bool:
        """Tell whether any of a row's results is filled in."""
        return not all(map(is_blank, row.cells[-len(self._outputs) :]))

    def is_edited(self, row: Row, values: FloatArray) -> bool:
        """Tell whether a row that was written for a candidate now shows other settings."""
        pairs = list(zip(row.cells, self.cells(row.id or 0, values), strict=True))
        return any(
            not math.isclose(now, was, rel_tol=1e-9)
            if is_number(now) and is_number(was)
            else now is not None and was is not None and folded(str(now)) != folded(str(was))
            for now, was in pairs[1 : -len(self._outputs)]
        )

    def read(self, path: Path) -> list[Row]:
        """Return the rows of a file, or raise an error that names the first that is wrong."""
        words = [spelling(choice) for _, own in self._choices for choice in own.choices]
        table = read_table(path, self.header, megabytes=MEGABYTES, words=words)
        if len(table.rows) > MOST_ROWS:
            raise ValueError(
                f"{path} is too large: it has {len(table.rows):,} rows, and the limit is "
                f"{MOST_ROWS:,}."
            )
        places = locate(self.header, table.header, f"The header of {path}")
        sizes = zip(self._labels, self._space.dimensions, strict=True)
        needed = {label for label, dimension in sizes if dimension.size > 1} | {*self._outputs}
        text = {label for label, own in self._choices if not own.numeric}
        columns = []
        for name, place in zip(self.header, places, strict=True):
            if place is not None:
                raw = [row[place] for row in table.rows.values()]
                numbers = table.numbers(place)
                columns.append(list(zip(raw if name in text else numbers, numbers, strict=True)))
            elif name in needed:
                others = [label for at, label in enumerate(table.header) if at not in places]
                hint = suggestion(name, others, "Is it")
                raise ValueError(f"{path} has no column {name!r}.{hint}")
            else:
                columns.append([(None, None)] * len(table.rows))
        rows = []
        for number, pairs in zip(table.rows, zip(*columns, strict=True), strict=True):
            if all(is_blank(cell) for cell, _ in pairs):
                continue
            try:
                rows.append(self._row(number, pairs))
            except ValueError as error:
                raise ValueError(f"In {path}, row {number}: {error}. Nothing was read.") from None
        return rows

    def _row(self, number: int, pairs: tuple[tuple[Any, Any], ...]) -> Row:
        """Read a row from each cell as a choice would be spelt in it, and as a number."""
        cells = [None if is_blank(cell) else cell for cell, _ in pairs]
        results = dict(zip(self._outputs, cells[-len(self._outputs) :], strict=True))
        failed = [name for name, cell in results.items() if folded(cell) in _FAILED]
        for name, cell in results.items():
            if not (cell is None or name in failed or (is_number(cell) and math.isfinite(cell))):
                raise ValueError(
                    f"{name!r} {not_a_number(cell)}. Write a number, 'failed', or nothing"
                )
        complete, id = bool(failed) or None not in results.values(), cells[0]
        if not (id is None or (is_number(id) and id % 1 == 0)):
            if any(cell is not None for cell in results.values()):
                raise ValueError(
                    f"the id is {id!r}, which no experiment has. Leave it empty for one of your own"
                )
            id = None  # a remark below the table
        row = Row(number, None if id is None else int(id), cells)
        if not complete:
            return row
        settings = dict(zip(self.header, pairs, strict=True))
        values = np.full(len(self._labels), np.nan)
        for variable in self._variables:
            for column, value in self._read(variable, settings).items():
                values[column] = value + 0.0
        told = None if failed else results if self._named else results["value"]
        return row._replace(values=values, value=told)

    def _read(self, part: parts.Part, settings: dict[str, tuple[Any, Any]]) -> parts.Cells:
        if isinstance(part, parts.Leaf):
            return {part.column: self._value(part, *settings[self._labels[part.column]])}
        if isinstance(part, parts.Container):
            return {c: v for item in part.items for c, v in self._read(item, settings).items()}
        assert isinstance(part, parts.Choice)
        options = [({part.selector.column: float(i)}, own) for i, own in part.options.items()]
        found, reason = [], ""
        for selected, option in [({}, part.selector), *options]:
            try:
                cells = self._read(option, settings)
            except ValueError as error:
                reason = str(error)
            else:
                used = sum(not is_blank(settings[self._labels[column]][0]) for column in cells)
                found.append((used, selected | cells))
        if not found:
            raise ValueError(reason)
        return max(found, key=lambda pair: pair[0])[1]

    def _value(self, leaf: parts.Leaf, cell: Any, number: Any) -> float:
        dimension, label = leaf.dimension, self._labels[leaf.column]
        if dimension.size == 1 and is_blank(cell):
            return float(dimension.levels()[0])
        if isinstance(dimension, Categorical):
            if (value := choice_in(cell, dimension)) is None:
                choices = ", ".join(map(spelling, dimension.choices))
                what = "empty" if is_blank(cell) else repr(cell)
                raise ValueError(f"{label!r} is {what}, and its choices are {choices:.200}")
            return value
        if not is_number(number) or is_blank(number):
            raise ValueError(f"{label!r} {not_a_number(number)}")
        try:
            return dimension.value_of(number)
        except ValueError as error:
            raise ValueError(f"for {label!r}, {error}") from None


def _cell(obj: Any) -> Any:
    if not (is_number(obj) and math.isfinite(obj)):
        return spelling(obj)
    return int(obj) if obj % 1 == 0 and abs(obj) < 1e15 else float(obj)
