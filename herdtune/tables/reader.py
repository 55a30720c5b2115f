"""Find the table in a CSV or xlsx file, as a spreadsheet or a person may have saved it."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from herdtune._checks import is_number
from herdtune.tables.cells import decimal_marks, is_blank, number_in, numbers_in, readings
from herdtune.tables.files import Grid, read_grids
from herdtune.tables.labels import folded

#: The header is looked for in so many of the first rows that are not empty.
HEADER_ROWS = 50


@dataclass
class Table:
    """The rows below a header, all as wide as it is. Cells are as the file has them."""

    header: list[str]
    #: The rows that are not empty, by the number that a spreadsheet shows beside them.
    rows: dict[int, list[Any]]
    #: None for a workbook.
    delimiter: str | None

    def numbers(self, column: int) -> list[Any]:
        """Return a column's cells, with numbers in place of text that clearly spells them."""
        cells = [row[column] for row in self.rows.values()]
        if self.delimiter == "," and self._marks == {"."}:  # Nothing speaks for a decimal comma.
            return [number_in(cell) for cell in cells]
        return numbers_in(cells, self._usual_mark)

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(itertools.chain.from_iterable(self.rows.values()))

    @cached_property
    def _usual_mark(self) -> str | None:
        if self._marks:
            return min(self._marks) if len(self._marks) == 1 else None
        return "," if self.delimiter == ";" else "."


def as_file(path: Any) -> Path:
    """Validate the name of a table's file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a CSV or xlsx file; got {path!r:.200}.")
    if (file := Path(os.path.expanduser(path)).resolve()).is_dir():
        raise IsADirectoryError(f"{file} is a folder; name a file in it.")
    return file


def read_table(
    path: Path, names: Sequence[Any], *, megabytes: int, words: Sequence[str] = ()
) -> Table:
    """Read the table whose header has most of `names`, or else that looks most like one.

    `words` are other text that it may hold. A larger file than `megabytes` is refused, and a
    workbook counts as unpacked.
    """
    grids = read_grids(path, [*map(str, names), *words], megabytes)
    wanted = set(map(folded, names))
    found = [(*_header(grid, wanted), grid) for grid in grids if grid.rows]
    if not found:
        raise ValueError(f"In {path}, {grids[0].fault}." if grids[0].fault else f"{path} is empty.")
    (known, *_), top, grid = max(found, key=lambda each: each[0])
    rivals = [other.worksheet for merit, _, other in found if merit[0] == known]
    if grid.worksheet and known and len(rivals) > 1:
        raise ValueError(f"{path} has such a table on each of the worksheets {rivals}. Keep one.")
    if grid.fault:
        raise ValueError(f"In {path}, {grid.fault}.")
    header = ["" if is_blank(cell) else str(cell) for cell in grid.rows[top]]
    if not known and all(readings(cell) for cell in header if cell):
        raise ValueError(f"{path} has no header: its columns need names above row {top}.")
    rows = {n: row for n, row in grid.rows.items() if n > top and row != grid.rows[top]}
    for number, row in rows.items():
        if grid.delimiter and not all(map(is_blank, row[len(header) :])):
            raise ValueError(
                f"In {path}, row {number} has {len(row)} cells, but the header has {len(header)}. "
                f"Is there a {grid.delimiter!r} in a number, or in text without quotation marks?"
            )
    width = len(header) if grid.delimiter else max(map(len, [header, *rows.values()]))
    header += [""] * (width - len(header))
    rows = {number: [*row, *[None] * width][:width] for number, row in rows.items()}
    return Table(header, rows, grid.delimiter)


def _header(grid: Grid, wanted: set[str]) -> tuple[tuple[int, ...], int]:
    """Return how well a grid's likeliest header fits, and the number of that row.

    It has most of the wanted names. Failing those, it is the first row of text that is about as
    wide as the rows below it.
    """
    first = dict(itertools.islice(grid.rows.items(), HEADER_ROWS))
    widths = sorted(sum(not is_blank(cell) for cell in row) for row in first.values())
    usual = widths[len(widths) // 2]

    def merit(number: int) -> tuple[int, ...]:
        cells = [cell for cell in first[number] if not is_blank(cell)]
        is_text = not any(is_number(cell) or readings(cell) for cell in cells)
        return len(wanted & set(map(folded, cells))), is_text and len(cells) >= max(usual - 1, 2)

    top = max(first, key=merit)
    alike = sum(len(row) == len(first[top]) for row in first.values())
    return (*merit(top), alike * (len(first[top]) > 1), usual), top
