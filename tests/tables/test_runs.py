"""Tables of runs, as spreadsheets save them."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from herdtune.sensitivity import sobol_from_data

RNG = np.random.default_rng(0)
RUNS = pd.DataFrame({"Höhe": RNG.random(24).round(4), "metal": ["tin", "zinc"] * 12})
RUNS["cost"] = (RUNS["Höhe"] + (RUNS["metal"] == "tin") / 2).round(4)
SHARES = [4 / 7, 3 / 7]  # The variances are 1/12 and 1/16.


def shares(inputs, bounds=None):
    found = sobol_from_data(inputs, "cost", bounds, rng=0)
    return found.to_frame()["ST"][["Höhe", "metal"]].tolist()


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.sampled_from(["frame", "xlsx", ",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]),
    st.permutations(range(5)),
    st.integers(1, 24),
)
def test_untidy_runs_give_the_indices_of_tidy_ones(tmp_path_factory, kind, encoding, order, gap):
    rows = [[" Höhe", "metal ", "cost", "Notes", ""]]
    for place, (height, metal, cost) in enumerate(RUNS.itertuples(index=False)):
        numbers = [
            str(number).replace(".", "," if kind == ";" else ".") for number in (height, cost)
        ]
        rows.append(
            [numbers[0], metal + " " * (place % 3), numbers[1], "again; or not" * (place == 3), ""]
        )
    rows = [[row[place] for place in order] for row in [*rows[:gap], [""] * 5, *rows[gap:]]]
    inputs = tmp_path_factory.mktemp("runs") / ("runs.xlsx" if kind == "xlsx" else "runs.csv")
    if kind == "frame":
        inputs = pd.DataFrame(rows[1:], columns=rows[0])
    elif kind == "xlsx":
        book = openpyxl.Workbook()
        for row in [["Trial 7"], [], *rows]:
            book.active.append(row)
        book.save(inputs)
    else:
        csv.writer(text := io.StringIO(), delimiter=kind).writerows([["Trial 7"], [], *rows])
        inputs.write_bytes(text.getvalue().encode(encoding))
    assert_allclose(shares(inputs), SHARES, atol=0.04)


@settings(max_examples=15)
@given(
    st.sampled_from(["layers", "cost"]),
    st.sampled_from(["#DIV/0!", "#N/A", "#WERT!", "12 mm"]),
    st.integers(0, 23),
    st.sampled_from([None, {"layers": (1, 3)}]),
)
def test_text_among_numbers_is_named_with_its_row(tmp_path_factory, column, text, row, bounds):
    runs = RUNS.assign(layers=[1, 2, 3] * 8).astype(str)
    runs.loc[row, column] = text
    runs.to_csv(path := tmp_path_factory.mktemp("runs") / "runs.csv", index=False)
    for inputs, number in [(runs, row), (path, row + 2)]:
        with pytest.raises((TypeError, ValueError), match=f"'{column}'.* row {number} .*{text}"):
            sobol_from_data(inputs, "cost", bounds)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"1,2\n3,4\n", "has no header"),
        (b"a,cost\n1,2\n1,5,2\n3,4\n", "row 3 has 3 cells"),
        (b'a,cost\n1,2\n"1,2\n3,4\n', "row 3 has a quotation mark"),
        (b"a;cost\n" + b"0,5;1.234\n" * 10, "row 2 .* may mean 1.234 or 1234"),
        (b"PK\x03\x04 cut off", "damaged"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx or CSV"),
    ],
)
def test_a_file_that_cannot_be_read(tmp_path, content, message):
    (tmp_path / "runs.csv").write_bytes(content)
    with pytest.raises((TypeError, ValueError), match=message):
        sobol_from_data(tmp_path / "runs.csv", "cost")
