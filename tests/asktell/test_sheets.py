"""Sheets: what is written, and all the ways in which it may come back."""

import csv
import io
import sqlite3
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from herdtune import Categorical, Integer, Limit, Optimizer, Real, minimize_herd, read_checkpoint

HERD = {"method": "bsa", "pop_size": 4, "concurrency": 4, "maxfev": 40, "rng": 0}
BOUNDS = {"Höhe": (150, 250), "solvent": Categorical(["Öl", "=water"])}
HEADER = ["id", "Höhe", "solvent", "yield", "cost"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sheet.csv"


def study(**more):
    options = HERD | {"objective": "yield", "constraints": Limit("cost", max=9)} | more
    return Optimizer(BOUNDS, maximize=True, **options)


def load(path):
    if path.suffix == ".xlsx":
        return [list(row) for row in openpyxl.load_workbook(path).active.values]
    return list(csv.reader(io.StringIO(path.read_text("utf-8-sig"), newline="")))


def save(path, rows, delimiter=",", encoding="utf-8"):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        book.save(path)
    else:
        csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
        path.write_bytes(text.getvalue().encode(encoding))


def filled(optimizer, path):
    """Write a sheet, and return its rows with results that grow from row to row."""
    optimizer.write_sheet(path)
    header, *rows = load(path)
    assert header == HEADER and len(rows) == 4
    return [[int(r[0]), float(r[1]), r[2], 10.5 * n, 1.25] for n, r in enumerate(rows, 1)]


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.sampled_from([",", ";", "\t", "xlsx"]),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]),
    st.permutations(range(7)),
    st.permutations(range(5)),
    st.sampled_from([str, str.upper, " {} ".format]),
)
def test_an_untidy_sheet_reads_as_the_clean_one(tmp_path_factory, kind, code, across, down, case):
    path = tmp_path_factory.mktemp("day") / ("sheet.xlsx" if kind == "xlsx" else "sheet.csv")
    clean, untidy = study(), study()
    filled(untidy, path)
    rows = filled(clean, path)
    save(path, [HEADER, *rows])
    assert clean.read_sheet(path) == 4

    def retyped(cell):
        if isinstance(cell, str):
            return case(cell)
        return str(cell).replace(".", ",") if kind == ";" else cell

    lines = [[*map(retyped, row), "ok; I think", ""] for row in rows] + [[""] * 7]
    lines = [[*map(case, HEADER), "Notes", ""], *(lines[place] for place in down)]
    save(path, [["Day 1"], [], *([line[c] for c in across] for line in lines)], kind[0], code)
    assert (untidy.read_sheet(path), untidy.read_sheet(path)) == (4, 0)
    assert untidy.result.x == {"Höhe": rows[3][1], "solvent": rows[3][2].lstrip("'")}
    assert untidy.result.fun == 42 and untidy.ask(4) == clean.ask(4)


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
@pytest.mark.parametrize(
    "bounds",
    [
        {
            "id": Real(1e-6, 1, log=True),
            "value": (1000, 1000.01),
            "-x": Integer(-9, 9),
            "profile": Real(0, 1, step=0.0625, shape=2),
            "rib": [None, 0, Real(1, 5)],
            "layers": [(Integer(1, 4),), (Integer(1, 4), Real(0, 1))],
            "text": Categorical(["=1+1", "'@a", "007", 'a,\n"b"', " ", None, True, np.tanh]),
            "size": Categorical([0.5, 1000, 1 / 3]),
            "load": 2000,
        },
        [(0.06251, 0.0626), Categorical(["a", "b"])],
        pd.DataFrame({"low": [1, 2], "high": [3, 4]}, ["heat", "hours"]),
    ],
)
def test_every_kind_of_variable_reads_back(bounds, name, tmp_path):
    path = tmp_path / name
    optimizer = Optimizer(bounds, **HERD | {"pop_size": 24, "checkpoint": tmp_path / "lab.db"})
    optimizer.write_sheet(path, 24)
    asked, (header, *rows) = optimizer.pending, load(path)
    if name.endswith("csv"):
        assert not [c for row in [header, *rows] for c in row if c.startswith(("=", "@", "-x"))]
    else:
        assert all(c.data_type != "f" for row in openpyxl.load_workbook(path).active for c in row)
    if isinstance(bounds, pd.DataFrame):
        assert header == ["id", "heat", "hours", "value"]
    twin = Optimizer(bounds, **HERD | {"pop_size": 24, "checkpoint": tmp_path / "twin.db"})
    for value, x in enumerate(twin.ask(24)):
        twin.tell(x, value)
    save(path, [header, *([*row[:-1], value] for value, row in enumerate(rows))])
    assert optimizer.read_sheet(path) == len(asked) == 24
    tables = [read_checkpoint(tmp_path / file) for file in ("lab.db", "twin.db")]
    pd.testing.assert_frame_equal(*tables, rtol=0.01, atol=1e-3)
    assert str(optimizer.ask(8)) == str(twin.ask(8))


@pytest.mark.parametrize(
    "whole",
    [
        LinearConstraint([[1, 1, 1, 1]], 100, 100),
        LinearConstraint([[1, 1, 1, 1]], ub=100),
        {"type": "eq", "fun": lambda x: x.sum() - 100},
    ],
)
def test_a_mixture_still_adds_up_as_it_is_written(whole, path):
    starts = np.random.default_rng(0).uniform([10, 10, 0], [40, 40, 5], (12, 3))
    starts = np.column_stack([starts, 100 - 1e-9 - starts.sum(axis=1)])
    bounds = [(0, 100), (0, 100), (0, 5), (0, 100)]
    Optimizer(bounds, constraints=whole, x0=starts, **HERD).write_sheet(path, 12)
    shares = np.array([row[1:5] for row in load(path)[1:]], dtype=float)
    assert np.array_equal(shares, shares.round(3)) and np.abs(shares - starts).max() < 0.1
    least = 99 if getattr(whole, "lb", 100) < 0 else 100 - 1e-9
    assert all(least < total < 100 + 1e-9 for total in shares.sum(axis=1))


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (3, "#DIV/0!", "'yield' is #DIV/0!, a spreadsheet's error"),
        (4, "about 3", "'cost' is 'about 3', which is not a number"),
        (1, "", "'Höhe' is empty"),
        (2, "milk", "'solvent' is 'milk', and its choices are Öl, =water"),
        (0, 17, "no experiment has the id 17"),
        (0, "mine", "the id is 'mine'"),
        (0, 1, "row 2 has the id 1 too"),
    ],
)
def test_one_bad_row_and_nothing_is_read(column, cell, message, path):
    rows = filled(optimizer := study(), path)
    rows[2][column] = cell
    save(path, [HEADER, *rows])
    with pytest.raises(ValueError, match=f"row 4: {message}"):
        optimizer.read_sheet(path)
    with pytest.raises(FileExistsError, match=message):
        optimizer.write_sheet(path)
    assert "0 of 40 results told, 4 pending" in repr(optimizer)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,Höhe,solvent,yeild,cost\n", "no column 'yield'. Is it 'yeild'"),
        (",".join(HEADER) + "\n,1,Öl,1,1" * 20_001, "20,001 rows, and the limit is 20,000"),
        ("x" * (10**7 + 1), "the limit is 10 MB"),
    ],
    ids=["column", "rows", "bytes"],
)
def test_a_sheet_that_is_refused_whole(text, message, path):
    path.write_text(text, "utf-8")
    with pytest.raises(ValueError, match=message):
        study().read_sheet(path)


def test_nothing_that_was_typed_is_overwritten(path):
    rows = filled(optimizer := study(), path)
    rows[0][3:], rows[1][3:] = ["FAILED", ""], [7.5, ""]
    rows[2][1], rows[2][3:] = 199, ["", ""]
    save(path, [HEADER, *rows])
    with pytest.raises(FileExistsError, match="rows 2, 5 have results that have not been read"):
        optimizer.write_sheet(path)
    with pytest.warns(match="row 4 has edited settings"):
        assert optimizer.read_sheet(path) == 2
    optimizer.write_sheet(path)
    _, *again = load(path)
    assert [row[0] for row in again] == ["2", "3", "5", "6"]
    assert (again[0][3], again[1][1]) == ("7.5", "199")


def test_a_correction_replaces_the_typo_and_the_checkpoint_keeps_both(path, tmp_path):
    file = tmp_path / "lab.db"
    rows = filled(optimizer := study(checkpoint=file, target=400), path)
    rows[0][3] = 950
    save(path, [HEADER, *rows])
    assert optimizer.read_sheet(path) == 4 and optimizer.done
    rows[0][3] = 9.5
    save(path, [HEADER, *rows])
    with pytest.warns(UserWarning, match="row 2 has the result .*9.5.*, not .*950"):
        optimizer.read_sheet(path)
    for each in (optimizer, study(checkpoint=file, target=400)):
        assert (each.result.fun, each.result.nfev, each.done) == (42, 4, False)
    table = read_checkpoint(file)
    assert table["yield"].tolist() == [950, 21, 31.5, 42, 9.5]
    assert table["superseded"].tolist() == [True, False, False, False, False]
    options = {"objective": "yield", "maximize": True, "maxfev": 4, "checkpoint": file}
    assert minimize_herd(lambda x: 1 / 0, BOUNDS, **options).fun == 42


@pytest.mark.parametrize(("id", "column", "cell"), [(4, 3, 4.2), (5, 3, 5.0), (5, 1, 222)])
def test_an_old_sheet_does_not_undo_a_correction(id, column, cell, path, tmp_path):
    file, mended = tmp_path / "lab.db", tmp_path / "mended.csv"
    rows = [*filled(optimizer := study(checkpoint=file), path), ["", 200, "Öl", 50, 1]]
    save(path, [HEADER, *rows])
    optimizer.read_sheet(path)
    row = [id, *rows[id - 1][1:]]
    row[column] = cell
    save(mended, [HEADER, row])
    with pytest.warns(UserWarning, match="corrects"):
        optimizer.read_sheet(mended)
    before = read_checkpoint(file)
    for each in (optimizer, study(checkpoint=file)):
        assert (each.read_sheet(path), each.read_sheet(mended)) == (0, 0)
    assert len(before) == 6 and read_checkpoint(file).equals(before)


def test_a_row_of_another_campaign_corrects_nothing(path):
    optimizer = Optimizer([(0, 1)] * 2, **HERD)
    optimizer.tell(optimizer.ask(), 1.0)
    save(path, [["id", "x0", "x1", "value"], [1, 0.123, 0.456, 2.0]])
    with pytest.raises(ValueError, match="row 2: the id 1 was told with other settings"):
        optimizer.read_sheet(path)


@pytest.mark.parametrize("noisy", [False, True])
def test_rows_of_ones_own(noisy, path):
    optimizer, own = study(noisy=noisy), [["", 200, "Öl", 50, 1], ["", 210, "Öl", 60, 1]]
    save(path, [row[1:] for row in [HEADER, *own, own[0]]])
    assert (optimizer.read_sheet(path), optimizer.read_sheet(path)) == (3, 0)
    for column, cell in [(3, 6), (1, 220)]:
        own[1][column] = cell
        save(path, [HEADER, *own, own[0]])
        with pytest.warns(UserWarning, match=f"corrects.* {cell}"):
            assert optimizer.read_sheet(path) == 0
    assert "3 of 40" in repr(optimizer) and (noisy or optimizer.result.fun == 50)


def test_a_control_that_is_run_each_day_counts_each_day(path):
    optimizer = study(noisy=True)
    for _ in range(3):
        save(path, [HEADER, *filled(optimizer, path), ["", 200, "Öl", 50, 1]])
        assert (optimizer.read_sheet(path), optimizer.read_sheet(path)) == (5, 0)


def test_rows_that_have_lost_their_ids_answer_their_points(path):
    rows = filled(optimizer := study(), path)
    save(path, [row[1:] for row in [HEADER, *rows]])
    assert (optimizer.read_sheet(path), optimizer.read_sheet(path)) == (4, 0)
    assert optimizer.pending == []


def test_a_sheet_is_full_whatever_the_concurrency(path):
    optimizer = Optimizer({"a": (0, 1)}, maxfev=14, rng=0)
    for size in (6, 6, 2, 0):
        optimizer.write_sheet(path, 6)
        header, *rows = load(path)
        save(path, [header, *([id, a, (float(a) - 0.3) ** 2] for id, a, _ in rows)])
        assert optimizer.read_sheet(path) == size
    assert optimizer.done and optimizer.result.fun == (optimizer.result.x["a"] - 0.3) ** 2


def test_a_file_of_format_2_becomes_format_3_with_its_first_ask(path, tmp_path):
    def version():
        with closing(sqlite3.connect(file)) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    minimize_herd(sum, [(0, 1)], method="bsa", maxfev=5, checkpoint=(file := tmp_path / "lab.db"))
    before, optimizer = read_checkpoint(file), Optimizer([(0, 1)], checkpoint=file, **HERD)
    assert (optimizer.result.nfev, version()) == (5, 2)
    optimizer.write_sheet(path, 1)
    assert (load(path)[1][0], version()) == ("6", 3) and read_checkpoint(file).equals(before)


def test_edited_settings_in_an_unfinished_row_get_a_warning(path):
    optimizer = study()
    optimizer.write_sheet(path)
    assert optimizer.read_sheet(path) == 0
    header, first, *rest = load(path)
    save(path, [header, [first[0], 164.321, first[2], 7.5, None], *rest])
    with pytest.warns(match="row 2 has edited settings, but not all results"):
        assert optimizer.read_sheet(path) == 0


def test_new_rows_under_an_old_name_correct_nothing(path):
    optimizer = Optimizer({"heat": (150, 250), "salt": (0, 2)}, maxfev=20, rng=0)
    for rows in [[200, 1, 0], [210, 1, 4]], [[240, 1, 0], [160, 0.5, 7]]:
        save(path, [["heat", "salt", "value"], *rows])
        assert optimizer.read_sheet(path) == 2
