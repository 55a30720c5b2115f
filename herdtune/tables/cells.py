"""What a cell holds: nothing, a number in any locale's spelling, an error, or text."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from herdtune._checks import is_number
from herdtune.tables.labels import folded, trimmed

#: The headings of columns that are written for people.
_NOTES = re.compile(r"(note|comment|remark|description|observation|unit)s?")
#: #DIV/0!, #N/A, #NAME? and their translations, a column that is too narrow, and LibreOffice's.
_ERROR = re.compile(r"#[^\W\d][\w/¡¿. ]*[!?]|#[¡¿].*[!?]|#N/?[ADVB]|#{3,}|Err:\d+")
#: Text that a spreadsheet would run as a formula, and such text after apostrophes.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
#: The minus sign, and the full-width forms of ASCII.
_NARROW = {ord("−"): ord("-")} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_NUMBER = r"[+-]?(\d+|[1-9]\d{0,2}([%s '’]\d{3})+|(?=[%s]\d))([%s]\d*)?([eE][+-]?\d+)?"
_SPELLINGS = {
    mark: re.compile(_NUMBER % (thousands, mark, mark), re.ASCII)
    for mark, thousands in {".": ",", ",": "."}.items()
}


class Unclear(str):
    """Text such as ``1.234`` whose file did not show which number it is. Nothing later can."""


def is_blank(cell: Any) -> bool:
    """Tell whether a cell is empty, or holds a table library's mark for that."""
    if isinstance(cell, str):
        return not trimmed(cell)
    missing = cell is None or type(cell).__name__ in ("NAType", "NaTType")
    return missing or (is_number(cell) and math.isnan(cell))


def is_error(cell: Any) -> bool:
    """Tell whether a cell shows a spreadsheet's error, such as ``#DIV/0!``."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell.strip()))


def is_notes(heading: Any) -> bool:
    """Tell whether a column's heading says that it holds notes."""
    return bool(_NOTES.fullmatch(folded(heading)))


def escaped(cell: Any) -> Any:
    """Return a cell for a CSV file, with an apostrophe before text that looks like a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescaped(text: str) -> str:
    """Undo `escaped`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def readings(cell: Any) -> dict[str, float]:
    """Return the number that text spells with a decimal point, and with a comma, by that mark."""
    if not isinstance(cell, str) or len(cell) > 100:
        return {}
    text = trimmed(cell).translate(_NARROW).removeprefix("'")
    found: dict[str, float] = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(text):
            plain = re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")
            found[mark] = int(plain) if plain.lstrip("+-").isdigit() else float(plain)
    return found


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks of those cells that can be read in only one way."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}


def number_in(cell: Any, mark: str | None = ".") -> Any:
    """Return the number in a cell, or the cell itself. `mark` decides text such as ``1,234``."""
    if isinstance(cell, Decimal):
        return float(cell)
    if isinstance(cell, Unclear) or not (found := readings(cell)):
        return cell
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    return found.get(mark or "", Unclear(cell))


def numbers_in(cells: list[Any], usual: str | None = ".") -> list[Any]:
    """Apply `number_in` to a column, by its own decimal mark or else by the `usual` one.

    Only the column itself can show that a mark sets thousands apart.
    """
    if len(marks := decimal_marks(cells)) == 1:
        return [number_in(cell, min(marks)) for cell in cells]
    mark = None if marks else usual
    return [number_in(cell, mark if mark and mark in str(cell) else None) for cell in cells]


def not_a_number(cell: Any) -> str:
    """Say what is wrong with a cell that should hold a number."""
    if is_blank(cell):
        return "is empty"
    if is_error(cell):
        return f"is {cell.strip()}, a spreadsheet's error"
    if len(found := sorted(set(readings(cell).values()))) > 1:
        return (
            f"is {cell!r}, which may mean {found[0]} or {found[1]}. Write it without a mark for "
            "thousands, or with a fourth decimal"
        )
    if hasattr(cell, "isoformat"):
        return f"is the date or time {cell}, not a number"
    return f"is {cell!r:.100}, which is not a number"
