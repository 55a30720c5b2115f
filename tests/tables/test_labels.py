"""Permuting the labels of a labelled input changes nothing."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint

from engineering import DesignProblem, report
from herdtune import Optimizer, minimize_herd, pareto_herd
from herdtune.sensitivity import sobol_from_data

NAMES = ["heat", "t", "T"]
POINT = pd.Series([80.0, 20.0, 35.0], NAMES)
TABLE = pd.DataFrame({"low": [10, 11, 12], "high": [100, 101, 102]}, NAMES)
DICT = {name: tuple(row) for name, row in TABLE.iterrows()}
ORDERS = st.permutations(NAMES)


def listed(x):
    return [x[name] for name in NAMES] if isinstance(x, dict) else list(x)


@st.composite
def tables(draw):
    """TABLE as it may come from a spreadsheet."""
    table = TABLE.astype(object)
    if draw(st.integers(0, 4)) == 4:
        return table.T.loc[draw(st.permutations(["low", "high"]))]
    if draw(st.booleans()):
        table = table.map(" {} ".format).rename(index="{} ".format, columns=str.title)
    if draw(st.booleans()):
        table = table.assign(notes=["ask first", None, "see the log"], **{"Unnamed: 4": np.nan})
    if draw(st.booleans()):
        table = table.reindex([table.index[0], None, *table.index[1:]])
    if draw(st.booleans()):
        table = table.reset_index(names="variable")
    return table[draw(st.permutations(list(table.columns)))]


def labelled(series, form):
    row = pd.DataFrame([series])
    return {"series": series, "dict": series.to_dict(), "row": row, "polars": pl.from_pandas(row)}[
        form
    ]


FORMS = st.sampled_from(["series", "dict", "row", "polars"])


@settings(max_examples=40)
@given(tables() | st.just(DICT), ORDERS, FORMS)
def test_a_point_is_matched_by_name(bounds, order, form):
    point = labelled(POINT[order], form)
    started = minimize_herd(lambda x: 0.0, bounds, x0=point, maxfev=1)
    optimizer = Optimizer(bounds, maxfev=1)
    optimizer.tell(point, 1.0)
    found = report(point, lambda x: listed(x) @ np.array([1e4, 1e2, 1]), bounds, prices=False)
    assert listed(started.x) == listed(optimizer.result.x) == [80, 20, 35]
    assert (found.fun, found.feasible) == (802035, True)


@settings(max_examples=20)
@given(tables() | st.just(DICT), ORDERS, st.booleans())
def test_integrality_is_matched_by_name(bounds, order, as_dict):
    flags = pd.Series([False, True, False], NAMES)[order]
    flags = flags.to_dict() if as_dict else flags
    result = minimize_herd(lambda x: 0.0, bounds, integrality=flags, method="bsa", maxfev=1, rng=0)
    assert [value % 1 == 0 for value in listed(result.x)] == [False, True, False]
    assert report(result, lambda x: 0.0, bounds, integrality=flags, prices=False).feasible


@settings(max_examples=10)
@given(ORDERS, ORDERS, ORDERS)
def test_the_limits_of_a_constraint_are_matched_by_name(outputs, lower, upper):
    limits = NonlinearConstraint(lambda x: POINT[outputs], POINT[lower] - 1, POINT[upper] + 2)
    assert minimize_herd(sum, [(0, 1)], constraints=limits, maxfev=1).maxcv == 0
    assert report([0.5], sum, [(0, 1)], constraints=limits).margins == dict.fromkeys(NAMES, 1)


@settings(max_examples=6)
@given(ORDERS)
def test_a_design_problem_and_a_front_match_by_name(order):
    problem = DesignProblem("first", lambda x: x[0], DICT)
    assert report(POINT[order], problem, prices=False).fun == 80
    assert problem.solve(x0=POINT[order], maxfev=1).x.tolist() == [80, 20, 35]
    flags = pd.Series([True, False, False], NAMES)[order]
    front = pareto_herd(dict, DICT, objectives=NAMES, maximize=flags, maxfev=3, rng=0)
    assert front.maximize == [True, False, False]
    corner = pd.Series([0, 200, 300], NAMES)
    for form in ("series", "dict", "row", "polars"):
        assert front.hypervolume(labelled(corner[order], form)) == front.hypervolume([0, 200, 300])


@pytest.mark.slow
@settings(max_examples=4)
@given(tables(), ORDERS)
def test_runs_are_matched_to_a_table_of_bounds(bounds, order):
    runs = pd.DataFrame(np.random.default_rng(0).uniform(10, 102, (30, 3)), columns=NAMES)
    runs = runs.clip(TABLE["low"], TABLE["high"], axis=1)
    found = sobol_from_data(runs[order], runs @ [1, 2, 3], bounds, rng=0)
    assert found.names == NAMES
    assert_allclose(found.ST, np.array([1, 4, 9]) / 14, atol=0.01)


@pytest.mark.parametrize(
    ("labels", "message"),
    [(["heat", "t", "tt"], "no value for 'T'"), (["heat", "t", "t"], "'t' 2 times")],
)
def test_labels_that_do_not_fit_are_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        Optimizer(TABLE, maxfev=5).tell(POINT.set_axis(labels), 1.0)


def test_strange_labels_go_by_position_with_a_warning():
    with pytest.warns(UserWarning, match="matched by position"):
        result = minimize_herd(sum, TABLE, x0=POINT.set_axis(list("abc")), maxfev=1)
    assert result.x.tolist() == [80, 20, 35]


def test_a_variable_is_not_taken_from_an_output_of_its_name():
    bounds = {"mass": (0, 9), "b": (0, 9)}
    front = pareto_herd(
        lambda x: {"mass": 9 - x["mass"], "c": x["b"]}, bounds, objectives=["mass", "c"], maxfev=1
    )
    table, optimizer = front.to_frame(), Optimizer(bounds, objective="mass", maxfev=1)
    optimizer.tell(dict(table.iloc[0]), table.iloc[0])
    assert minimize_herd(len, bounds, x0=table, maxfev=1).x == optimizer.result.x == front.x[0]
    unrelated = pd.DataFrame({"x_mass": [1.0], "mass": [2.0], "b": [3.0]})
    assert minimize_herd(len, bounds, x0=unrelated, maxfev=1).x == {"mass": 2, "b": 3}


def test_the_least_and_greatest_of_some_runs_are_bounds():
    runs = pd.DataFrame({"heat": [150, 250, 180], "hours": [3, 1, 2]})
    result = minimize_herd(lambda x: x[1] - x[0], runs.agg(["min", "max"]), maxfev=60, rng=0)
    assert result.x.tolist() == [250, 1]


def test_an_error_among_bounds_is_named_with_its_row():
    with pytest.raises(ValueError, match=r"row 't' of bounds, 'high' is #DIV/0!"):
        minimize_herd(sum, TABLE.assign(high=["100", "#DIV/0!", "102"]))


def test_report_takes_a_range_in_a_list():
    assert report({"a": 0.5}, lambda x: x["a"], {"a": [1e-3, 1.0, "log-uniform"]}).feasible
    assert not report({"a": 1.5}, lambda x: x["a"], {"a": [1e-3, 1.0, "log-uniform"]}).feasible
