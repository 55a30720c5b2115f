"""Points at which the user's functions give no value."""

import dataclasses
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

from herdtune import Optimizer, minimize_herd
from herdtune.sensitivity import sobol_indices

BOX = [(-2, 3)] * 2
HERD = {"method": "adaptive", "maxfev": 500, "rng": 0}
ignoring_skips = pytest.mark.filterwarnings("ignore:.*skipped:RuntimeWarning")


@pytest.mark.parametrize(
    "missing", [np.ma.masked, np.ma.array([0.0], mask=True), [np.ma.masked], pd.NA]
)
def test_a_masked_value_is_a_failure(missing, bowl):
    result = minimize_herd(lambda x: missing if x[0] < 1 else 5 + bowl(x), BOX, **HERD)
    assert result.fun == pytest.approx(5.49, abs=0.01)
    limit = {"type": "ineq", "fun": lambda x: missing if x[0] < 1 else [1, 1, 1]}
    assert minimize_herd(bowl, BOX, constraints=limit, **HERD).fun == pytest.approx(0.49, abs=0.01)


def test_masks_count_in_a_vectorized_call(bowl):
    result = minimize_herd(
        lambda x: np.ma.array(bowl(x), mask=x[0] < 1),
        BOX,
        constraints={"type": "ineq", "fun": lambda x: [x[0], np.ma.masked_less(x[1], 1)]},
        vectorized=True,
        **HERD,
    )
    assert result.x == pytest.approx([1, 1], abs=0.02) and result.x.min() >= 1


@pytest.mark.parametrize("vectorized", [False, True])
def test_none_is_a_failure_only_under_skip(vectorized, bowl):
    failures = []

    def one(x):
        failures.append(x[0] < 1)
        return None if x[0] < 1 else bowl(x)

    fun = (lambda x: [one(column) for column in x.T]) if vectorized else one
    with pytest.warns(RuntimeWarning, match="fun returned no value") as caught:
        result = minimize_herd(fun, BOX, vectorized=vectorized, on_error="skip", **HERD)
    assert str(caught[0].message).startswith(f"{sum(failures)} of 500 ")
    assert result.fun == pytest.approx(0.49, abs=0.01)
    with pytest.raises(TypeError, match=r"return statement missing.*on_error='skip'"):
        minimize_herd(fun, BOX, vectorized=vectorized, **HERD)


@pytest.mark.slow
@ignoring_skips
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("missing", [np.nan, None])
def test_one_missing_value_stands_for_a_whole_constraint(missing, vectorized, bowl, tmp_path):
    limits = [
        NonlinearConstraint(lambda x: missing if np.all(x[0] < -1) else x, 1, 2),
        {"type": "eq", "fun": lambda x: x[0] - x[1]},
    ]
    settings = {"constraints": limits, "vectorized": vectorized, "on_error": "skip", "rng": 0}
    settings |= {"x0": [-2, 0], "maxfev": 50, "checkpoint": tmp_path / "run.db"}
    result = minimize_herd(bowl, BOX, **settings)
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-4)
    replayed = minimize_herd(lambda x: 1 / 0, BOX, **settings)
    np.testing.assert_array_equal(replayed.history, result.history)


@ignoring_skips
@pytest.mark.parametrize("handling", ["feasibility", "epsilon", "penalty"])
@pytest.mark.parametrize(
    ("method", "outside"),
    [("auto", "raise"), ("adaptive", np.nan), ("who", -np.inf), ("surrogate", np.nan)],
)
def test_constraints_lead_out_of_a_region_without_values(method, outside, handling):
    def distance(x):
        return np.linalg.norm(x - 1)

    def simulate(x):
        if distance(x) <= 0.5:
            return x
        return 1 / 0 if outside == "raise" else np.full(5, outside)

    # One point in a million is inside, and the first constraint is as undefined as the objective.
    limits = [NonlinearConstraint(simulate, -9, 9), NonlinearConstraint(distance, 0, 0.5)]
    result = minimize_herd(
        lambda x: simulate(x).sum(),
        [(-5, 5)] * 5,
        constraints=limits,
        constraint_handling=handling,
        method=method,
        on_error="skip",
        maxfev=1500,
        target=100,
        rng=0,
    )
    assert result.success and distance(result.x) <= 0.5


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_exception_names_its_point_and_carries_the_result(vectorized, recorded, bowl):
    calls, last = itertools.count(), []

    def fails_late(x):
        if next(calls) == 9:
            last.extend(x.reshape(2, -1)[:, 0].tolist())
            raise ArithmeticError("singular")
        return bowl(x)

    fun = recorded(fails_late)
    with pytest.raises(ArithmeticError) as caught:
        minimize_herd(fun, BOX, vectorized=vectorized, **HERD)
    (note,), result, values = caught.value.__notes__, caught.value.result, np.hstack(fun.values)
    assert f"x = {last}" in note
    assert (result.fun, result.nfev) == (values.min(), len(values))
    assert (result.status, result.success) == (9, False)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("least", "broken"), [(1, True), (-9, False)])
def test_an_exception_outside_a_constraint_names_keep_feasible(least, broken, vectorized):
    limits = [{"type": "eq", "fun": lambda x: x[1]}, NonlinearConstraint(lambda x: x[0], least, 9)]
    with pytest.raises(ZeroDivisionError) as caught:
        minimize_herd(lambda x: 1 / 0, BOX, x0=[0, 1], constraints=limits, vectorized=vectorized)
    notes = " ".join(caught.value.__notes__)
    assert ("constraints[1]" in notes and "keep_feasible=True" in notes) == broken


def test_an_exception_keeps_a_result_of_its_own_and_may_be_frozen():
    @dataclasses.dataclass(frozen=True)
    class Diverged(Exception):
        result: str | None

    def fun(x, log):
        raise Diverged(log)

    for log in ("solver log", None):
        with pytest.raises(Diverged) as caught:
            minimize_herd(fun, BOX, args=(log,))
        assert caught.value.result == log


@pytest.mark.parametrize(("failing", "n_warnings"), [(500, 1), (100, 2)])
def test_a_function_that_always_fails_is_warned_of_early(failing, n_warnings):
    warned = []

    def fun(x):
        warned.append(len(caught))
        return x.smu() if len(warned) <= failing else x.sum()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        minimize_herd(fun, BOX, on_error="skip", **HERD)
    assert 24 <= warned.index(1) <= 64 and len(caught) == n_warnings
    assert "smu" in str(caught[0].message) and caught[0].filename == __file__


@dataclasses.dataclass(frozen=True)
class Frozen(Exception):
    code: int


def read_a_sheet(fun, folder):
    (sheet := folder / "sheet.csv").write_text("id,x0,x1,value\n" + ",0,0,1\n" * 9)
    Optimizer(BOX, maxfev=9, constraints=NonlinearConstraint(fun, -9, 9)).read_sheet(sheet)


def guarded_by(fun, folder):
    guard = NonlinearConstraint(fun, -9, 9, keep_feasible=True)
    minimize_herd(sum, BOX, constraints=guard, maxfev=30, rng=0)


@pytest.mark.parametrize(
    "call",
    [
        lambda fun, folder: minimize_herd(fun, BOX, checkpoint=folder / "run.db", **HERD),
        lambda fun, folder: sobol_indices(fun, BOX, n=8),
        guarded_by,
        read_a_sheet,
    ],
)
def test_a_frozen_exception_passes_through_every_door_with_its_notes(call, tmp_path):
    calls = itertools.count()

    def fun(x):
        if next(calls) >= 8:
            raise Frozen(7)
        return x.sum()

    with pytest.raises(Frozen, match="herdtune was evaluating"):
        call(fun, tmp_path)
    assert not list(tmp_path.glob("*.lock"))
