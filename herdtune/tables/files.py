"""Turn the bytes of a CSV or xlsx file into grids of cells, and rows into such a file."""

import codecs
import csv
import io
import os
import re
import secrets
import shutil
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from herdtune.tables.cells import escaped, is_blank, unescaped

#: What a file that is not sound UTF-8 may be, from Windows, a Mac or DOS. The first wins a tie.
_CODE_PAGES = [
    *("cp1252", "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp437"),
]
#: UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Grid(NamedTuple):
    """One way to see a file as cells: a worksheet, or its text split at one delimiter."""

    #: The rows that are not empty, by the number that a spreadsheet shows beside them.
    rows: dict[int, list[Any]]
    worksheet: str | None = None
    delimiter: str | None = None
    #: Why the rest of the text could not be split in this way.
    fault: str | None = None


def read_grids(path: Path, words: Sequence[str], megabytes: int) -> list[Grid]:
    """Return the ways to see a file. `words` that it may hold help to tell its encoding."""
    _check_size(path, path.stat().st_size, megabytes)
    with path.open("rb") as file:
        data = file.read(megabytes * 10**6)
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(path, data, megabytes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or encrypted workbook. Save it as xlsx or CSV.")
    text = as_text(data, words)
    if "\0" in text:
        raise ValueError(f"{path} is neither CSV nor xlsx.")
    stated = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text)
    delimiters = stated[1] if stated else [mark for mark in ",;\t|" if mark in text] or ","
    return [_split(text, delimiter) for delimiter in delimiters]


def _check_size(path: Path, size: int, megabytes: int) -> None:
    if size > megabytes * 10**6:
        raise ValueError(
            f"{path} is too large: it holds {size / 1e6:,.1f} MB, and the limit is {megabytes} MB."
        )


def as_text(data: bytes, words: Sequence[str] = ()) -> str:
    """Return the text of a file in any usual encoding, without the marks at its ends."""
    return _decoded(data, words).removeprefix("\ufeff").rstrip("\x1a")


def _decoded(data: bytes, words: Sequence[str]) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if data[:200].count(0) > len(data[:200]) / 4:
        wide = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
        return data.decode(wide, errors="replace")
    with suppress(UnicodeDecodeError):
        return data.decode()
    foreign = [word.casefold() for word in words if not word.isascii()]

    def known_words(encoding: str) -> int:
        text = data.decode(encoding, errors="replace").casefold()
        return sum(word in text for word in foreign)

    encoding = max(_CODE_PAGES, key=known_words) if foreign else "cp1252"
    return data.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")


def _split(text: str, delimiter: str) -> Grid:
    rows, number = {}, 0
    # Unless it is strict, a quote that is never closed swallows the rows below it.
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    if re.search(rf'{re.escape(delimiter)} +"', text):
        lines = io.StringIO(
            re.sub(rf'" +(?={re.escape(delimiter)}|\r|\n|$)', '"', text), newline=""
        )
        reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if not all(map(is_blank, cells)):
                rows[number] = [unescaped(cell) for cell in cells]
    except csv.Error as error:
        fault = f"row {number + 1} has a quotation mark out of place, or a huge cell ({error})"
        return Grid(rows, None, delimiter, fault)
    return Grid(rows, None, delimiter)


def _openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            "An xlsx file needs openpyxl, which the extra 'xlsx' installs: pip install openpyxl. "
            "Or use CSV."
        ) from None
    return openpyxl


def _worksheets(path: Path, data: bytes, megabytes: int) -> list[Grid]:
    openpyxl = _openpyxl()

    def cells(computed: bool) -> dict[str, dict[int, list[Any]]]:
        options = {"read_only": True, "data_only": computed, "keep_links": False}
        with closing(openpyxl.load_workbook(io.BytesIO(data), **options)) as book:
            found = {}
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # Some programs state them wrongly.
                found[sheet.title] = {n: list(r) for n, r in enumerate(sheet.iter_rows(), 1) if r}
            return found

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= megabytes * 10**6:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                computed, typed = cells(True), cells(False)
    except Exception as error:
        raise ValueError(f"{path} is damaged, or is not an xlsx workbook ({error}).") from error
    _check_size(path, size, megabytes)
    grids = []
    for title, rows in computed.items():
        shown = {n: list(map(_shown, row, typed[title][n])) for n, row in rows.items()}
        grids.append(Grid({n: r for n, r in shown.items() if not all(map(is_blank, r))}, title))
    return grids


def _shown(computed: Any, typed: Any) -> Any:
    """Return a cell's value, or its formula if no program has computed that."""
    return typed.value if computed.value is None and computed.data_type == "n" else computed.value


def check_writable(path: Path) -> None:
    """Raise the errors of `write_rows` that can be foreseen."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    if path.suffix.lower() in (".xls", ".xlsm", ".ods"):
        raise ValueError(f"Cannot write {path}: name a .csv or an .xlsx file.")
    if path.suffix.lower() == ".xlsx":
        _openpyxl()


def write_rows(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """Write text, numbers and None as CSV, or as xlsx by the suffix: whole, or not at all."""
    data = _as_workbook(rows) if path.suffix.lower() == ".xlsx" else _as_csv(rows)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        draft.write_bytes(data)
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    except OSError as error:
        raise type(error)(
            f"Cannot write {path} ({error.strerror}). Is it open in another program?"
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def _as_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(escaped, row) for row in rows)
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark.


def _as_workbook(rows: Iterable[Sequence[Any]]) -> bytes:
    book, buffer = _openpyxl().Workbook(), io.BytesIO()
    sheet = book.active
    for number, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            cell = sheet.cell(number, place, value)
            if isinstance(value, str):
                cell.data_type, cell.number_format = "s", "@"
            column = sheet.column_dimensions[cell.column_letter]
            column.width = min(max(column.width, len(str(value)) + 2), 60)
    sheet.freeze_panes = "A2"
    book.save(buffer)
    return buffer.getvalue()
