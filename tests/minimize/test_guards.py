"""Constraints that protect the objective."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from herdtune import METHODS, Categorical, Integer, minimize_herd, read_checkpoint
from herdtune.strategies.base import Strategy

BOX = [(-2, 3)] * 2
KINDS = ["auto", "adaptive", "eho", "surrogate"]


def in_order(count):
    """Admits one point in count!, or fewer."""
    return LinearConstraint(np.diff(np.eye(count), axis=0), 1e-3, np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "guard",
    [
        LinearConstraint([1, 0], 1),
        LinearConstraint([[1, 0], [0, 1]], [1, 0.3], [9, 0.3]),
        Bounds([1, -9], 9),
        NonlinearConstraint(lambda x: x[0] ** 3, 1, np.inf, keep_feasible=True),
    ],
)
def test_the_objective_is_called_only_where_the_guard_holds(guard, vectorized, recorded, bowl):
    fun = recorded(bowl)
    result = minimize_herd(fun, BOX, constraints=guard, vectorized=vectorized, maxfev=400, rng=0)
    firsts = np.hstack([x[0] for x in fun.points])
    assert firsts.min() >= 1 and len(firsts) == result.nfev == 400
    assert result.success and result.x == pytest.approx([1, 0.3], abs=0.02)


def test_keep_feasible_holds_for_each_component(recorded, bowl):
    fun, limit = recorded(bowl), recorded(lambda x: x)
    guard = NonlinearConstraint(limit, 1, np.inf, keep_feasible=[True, False])
    result = minimize_herd(fun, BOX, constraints=guard, maxfev=300, rng=0)
    first, second = np.min(fun.points, axis=0)
    assert second < 1 <= first and result.x.min() >= 1
    assert len({x.tobytes() for x in limit.points}) == len(limit.points) > result.nfev


def test_a_guard_protects_the_other_constraints_too(tmp_path):
    logs = NonlinearConstraint(lambda x: [math.log(x[0] - 2.9), x[1], -x[1]], -4, 2)
    settings = {
        "constraints": [logs, LinearConstraint([1, 0], 2.901)],
        "x0": [0, 0],
        "method": "adaptive",
        "maxfev": 400,
        "checkpoint": tmp_path / "run.db",
    }
    result = minimize_herd(lambda x: x[0], BOX, rng=0, **settings)
    assert result.fun == pytest.approx(2.9 + math.exp(-4), abs=1e-3)
    assert [len(part) for part in result.constr] == [3, 1]
    table = read_checkpoint(tmp_path / "run.db")
    assert len(table) == 400 and (table["constraint1"] == table["x0"]).all()
    replayed = minimize_herd(lambda x: 1 / 0, BOX, rng=0, **settings)
    np.testing.assert_array_equal(replayed.history, result.history)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_spends_its_budget_in_a_tiny_region(method, recorded, bowl):
    fun, maxfev = recorded(bowl), 30 if method == "surrogate" else 120
    settings = {"constraints": in_order(14), "method": method, "maxfev": maxfev, "rng": 0}
    result = minimize_herd(fun, [(0, 1)] * 14, **settings)
    assert result.success and result.nfev == maxfev
    assert np.diff(fun.points).min() >= 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bounds", "holds", "limits"),
    [
        ([(-5, 5)] * 6, lambda x: np.sum((x - 1) ** 2), (0, 1e-4)),
        ([(0, 1)] * 5, np.sum, (1, 1 + 1e-7)),
        ([Integer(0, 30)] * 12, np.diff, (1, np.inf)),
        ([Categorical(["a", "b", "c"])] * 16, lambda x: np.sum(x != "b"), (0, 2)),
    ],
)
def test_tiny_regions_of_other_kinds(bounds, holds, limits, recorded):
    fun = recorded(lambda x: float(x[0] == x[1]))
    guard = NonlinearConstraint(holds, *limits, keep_feasible=True)
    result = minimize_herd(fun, bounds, constraints=guard, method="adaptive", maxfev=60, rng=0)
    outputs = np.array([holds(x) for x in fun.points])
    assert result.nfev == 60 and limits[0] <= outputs.min() <= outputs.max() <= limits[1]


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [BOX, [Integer(-2, 3)] * 2])
@pytest.mark.parametrize("method", KINDS)
def test_with_nothing_admitted_the_run_ends_and_says_so(method, bounds):
    limits = [LinearConstraint([1, 1], 7), {"type": "ineq", "fun": lambda x: 1 / 0}]
    result = minimize_herd(lambda x: 1 / 0, bounds, constraints=limits, method=method, rng=0)
    assert (result.success, result.nfev, result.x.tolist(), result.maxcv) == (False, 0, [3, 3], 1)
    assert "fun was never called" in result.message and math.isnan(result.fun)
    np.testing.assert_array_equal(result.constr, [[1], [np.nan]])


def test_a_method_that_proposes_only_refused_points_cannot_spin(bowl):
    class Stubborn(Strategy):
        def search(self, run, pop_size, polish):
            while True:
                run.evaluate(run.rng.uniform(-2, 0, (100, 2)))

    result = minimize_herd(bowl, BOX, constraints=Bounds(1, 9), method=Stubborn, maxfev=5, rng=0)
    assert result.success and result.nfev == 5


def test_a_start_that_is_refused_is_moved_inside(recorded, bowl):
    fun = recorded(bowl)
    minimize_herd(fun, BOX, constraints=LinearConstraint([1, 0], 1), x0=[0, 2.5], maxfev=9, rng=0)
    assert fun.points[0] == pytest.approx([1, 2.5], abs=0.05)


@pytest.mark.slow
def test_a_guard_that_always_fails_is_reported(bowl):
    guard = NonlinearConstraint(lambda x: x["typo"], 0, 1, keep_feasible=True)
    with pytest.warns(RuntimeWarning, match="keep_feasible constraint failed.*IndexError"):
        result = minimize_herd(bowl, BOX, constraints=guard, on_error="skip", rng=0)
    assert (result.nfev, result.success, result.status) == (0, False, 10)


def test_a_linear_guard_sees_numeric_choices_as_numbers():
    bounds = {"size": Categorical([40, 10, 20]), "count": Integer(1, 3)}
    guard = LinearConstraint([1, 1], 23)
    result = minimize_herd(lambda x: x["size"] * x["count"] ** 0.1, bounds, constraints=guard)
    assert result.x == {"size": 20, "count": 3} and result.nfev == 4
