"""What every method promises through minimize_herd."""

import random

import numpy as np
import pytest
from joblib import parallel_config
from scipy.optimize import NonlinearConstraint

from herdtune import METHODS, Categorical, Integer, Real, minimize_herd
from herdtune.optimize.dispatch import Dispatcher

BOX = [(-2, 3)] * 3


@pytest.fixture(params=METHODS)
def solve(request):
    def run(fun, bounds=BOX, **settings):
        maxfev = 40 if request.param == "surrogate" else 330
        settings = {"maxfev": maxfev, "rng": 0, **settings}
        return minimize_herd(fun, bounds, method=request.param, **settings)

    return run


def test_the_methods_are_those_of_the_design():
    variants = [f"eho-{kind}{k}" for k in (1, 2, 3) for kind in ("r", "rr")]
    published = ["hoa", "bsa", "mhoa", "eho", *variants, "who", "iwho", "bco"]
    assert list(METHODS) == [*published, "adaptive", "surrogate", "auto"]
    with pytest.raises(TypeError):
        METHODS["mine"] = object


def test_stays_in_bounds_and_on_the_grid(solve, recorded):
    bounds = {
        "plain": (0.1, 1.0),
        "log": Real(1e-5, 0.3, log=True),
        "step": Real(0.1, 0.75, step=0.1),
        "count": Integer(-2, 3),
        "size": Integer(1, 1000, log=True),
        "kind": Categorical(["a", None, (1, 2)]),
    }
    # The slope pushes every method against the walls.
    fun = recorded(lambda x: x["plain"] - x["log"] - x["step"] + x["count"] - x["size"])
    solve(fun, bounds, polish=True)
    for x in fun.points:
        assert 0.1 <= x["plain"] <= 1.0
        assert 1e-5 <= x["log"] <= 0.3
        assert x["step"] in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
        assert type(x["count"]) is int and -2 <= x["count"] <= 3
        assert type(x["size"]) is int and 1 <= x["size"] <= 1000
        assert x["kind"] in ("a", None, (1, 2))


@pytest.mark.parametrize("maxfev", [1, 3, 57])
@pytest.mark.parametrize("polish", [False, True])
def test_never_exceeds_the_budget(solve, recorded, bowl, maxfev, polish):
    fun = recorded(bowl)
    result = solve(fun, maxfev=maxfev, polish=polish)
    assert result.nfev == len(fun.points) <= maxfev
    assert polish or result.nfev == maxfev
    assert result.fun == min(fun.values) == bowl(result.x)
    assert result.success


def test_a_seed_fixes_the_result_for_any_n_jobs(solve, bowl, monkeypatch):
    serial = solve(bowl)
    monkeypatch.setattr(Dispatcher, "OVERHEAD", 0.0)  # or so cheap an objective would stay here
    with parallel_config(backend="threading"):
        parallel = solve(bowl, n_jobs=2)
    np.testing.assert_array_equal(parallel.history, serial.history)
    np.testing.assert_array_equal(parallel.x, serial.x)
    assert solve(bowl, rng=1).history[0]["fun"] != serial.history[0]["fun"]


def test_vectorized_calls_give_the_same_run(solve, bowl):
    np.testing.assert_array_equal(solve(bowl, vectorized=True).history, solve(bowl).history)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite_rank_last(solve, recorded, bowl, bad):
    fun = recorded(lambda x: bad if x[0] < 0.5 else bowl(x))
    result = solve(fun)
    assert result.success and result.x[0] >= 0.5
    assert result.fun == min(value for value in fun.values if np.isfinite(value))


def test_no_finite_value_is_a_failure(solve):
    result = solve(lambda x: np.nan)
    assert not result.success
    assert "finite" in result.message


def test_negative_objective(solve, bowl):
    assert -1000 <= solve(lambda x: bowl(x) - 1000).fun < -999


def test_one_variable(solve, bowl):
    assert solve(bowl, [(-2, 3)]).x == pytest.approx([0.3], abs=0.05)


def test_fixed_variables(solve, recorded, bowl):
    fun = recorded(bowl)
    solve(fun, [(1.5, 1.5), (-2, 3), Integer(4, 4)])
    assert {(x[0], x[2]) for x in fun.points} == {(1.5, 4)}
    result = solve(bowl, [(1.3, 1.3), (0.3, 0.3)])
    assert (result.nfev, result.fun) == (1, 1.0)


def test_a_finite_space_is_used_up_without_repeats(solve, recorded, bowl):
    fun = recorded(bowl)
    result = solve(fun, [Integer(-2, 2), Integer(0, 3)], maxfev=1000)
    assert len({tuple(x) for x in fun.points}) == len(fun.points) == 20
    assert result.x.tolist() == [0, 0]
    assert "exhausted" in result.message


@pytest.mark.parametrize("handling", ["feasibility", "penalty", "epsilon"])
def test_result_is_the_best_feasible_point_seen(solve, recorded, bowl, handling):
    fun, limit = recorded(bowl), recorded(lambda x: x[0] + x[1])
    result = solve(fun, constraints=NonlinearConstraint(limit, 2, 4), constraint_handling=handling)
    np.testing.assert_array_equal(limit.points, fun.points)
    assert len({x.tobytes() for x in fun.points}) == result.nfev == len(fun.points)
    assert result.fun == min(
        f for f, g in zip(fun.values, limit.values, strict=True) if 2 <= g <= 4
    )
    assert result.success and result.maxcv == 0


def test_x0_is_evaluated_first_and_exactly(solve, recorded, bowl):
    fun = recorded(bowl)
    result = solve(fun, [(0.3, 1), Real(0.01, 7, log=True)], x0=[0.3, 0.3])
    assert fun.points[0].tolist() == [0.3, 0.3]
    assert result.fun == 0


def test_changing_the_argument_does_no_harm(solve, bowl):
    def vandal(x):
        value = bowl(x)
        x[:] = np.nan
        return value

    np.testing.assert_array_equal(solve(vandal).history, solve(bowl).history)


def test_maxiter_counts_generations(solve, bowl):
    seen = []
    result = solve(bowl, maxfev=None, maxiter=4, callback=lambda state: seen.append(state.nit))
    assert seen == [1, 2, 3, 4]
    assert result.nit == 4


def test_is_silent_and_leaves_global_state_alone(solve, bowl, tmp_path, monkeypatch, capfd, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(0)

    def state():
        return random.getstate(), repr(np.random.get_state()), np.geterr()  # noqa: NPY002

    before = state()
    solve(bowl, rng=None)
    assert state() == before
    assert capfd.readouterr() == ("", "")
    assert not caplog.records and not list(tmp_path.iterdir())
