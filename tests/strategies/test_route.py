"""Which stages run, and that a result says so."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from herdtune import Limit, Optimizer, Real, minimize_herd, pareto_herd
from herdtune.strategies.route import Facts, Rest, Route, choose_route

pytestmark = pytest.mark.whole_route
ALL = math.inf


def bowl(x):
    return np.sum((x - 0.3) ** 2)


@pytest.mark.parametrize(
    ("facts", "model", "rest"),
    [
        (Facts(4, 30), 30, Rest.ROUNDS),
        (Facts(4, 125), 125, Rest.ROUNDS),
        (Facts(4, 500), 42, Rest.ROUNDS),
        (Facts(4, 1000), 0, Rest.ROUNDS),
        (Facts(4, ALL), 0, Rest.ROUNDS),
        (Facts(4, 75, plain=True), 75, Rest.ROUNDS),
        (Facts(4, 125, plain=True), 41, Rest.ROUNDS),
        (Facts(4, 225, plain=True), 0, Rest.ROUNDS),
        (Facts(20, 300), 300, Rest.ROUNDS),
        (Facts(100, 200), 200, Rest.ROUNDS),
        (Facts(100, 300), 0, Rest.ROUNDS),
        (Facts(10, 5000), 0, Rest.ROUNDS),
        (Facts(4, 48, concurrency=8), 48, Rest.SIDE_BY_SIDE),
        (Facts(4, 500, concurrency=8), 48, Rest.SIDE_BY_SIDE),
        (Facts(4, 500, concurrency=8, polish=False), 48, Rest.ROUNDS),
        (Facts(4, 500, concurrency=64), 0, Rest.SIDE_BY_SIDE),
        (Facts(4, 60, seconds=60.0), 60, Rest.ROUNDS),
        (Facts(4, 60, seconds=0.001), 0, Rest.ROUNDS),
        (Facts(4, 60, noisy=True), ALL, Rest.NOTHING),
        (Facts(4, 60, noisy=True, seconds=60.0), ALL, Rest.NOTHING),
        (Facts(4, 200, noisy=True), ALL, Rest.NOTHING),
        (Facts(4, 201, noisy=True), 71, Rest.REPEATS),
        (Facts(4, 800, noisy=True), 67, Rest.REPEATS),
        (Facts(4, 2000, noisy=True), 0, Rest.REPEATS),
        (Facts(4, 60, front=True), 60, Rest.FRONT),
        (Facts(4, 2000, front=True), 0, Rest.FRONT),
        (Facts(4, 2000, front=True, noisy=True), ALL, Rest.NOTHING),
        (Facts(4, 60, "surrogate"), 0, Rest.METHOD),
        (Facts(4, 60, "surrogate", noisy=True), 0, Rest.METHOD),
        (Facts(4, 2000, "surrogate", noisy=True), 0, Rest.REPEATS),
        (Facts(4, 60, "herd"), 0, Rest.METHOD),
        (Facts(4, 60, "herd", noisy=True), 0, Rest.REPEATS),
        (Facts(4, 60, "herd", noisy=True, front=True), 0, Rest.METHOD),
    ],
)
def test_the_table_of_routes(facts, model, rest):
    assert choose_route(facts) == Route(model, rest)


@pytest.mark.parametrize(
    ("facts", "route"),
    [
        (Facts(4, 30), Route(0, Rest.ROUNDS, fit=2000)),
        (Facts(4, 10_000), Route(0, Rest.ROUNDS, fit=5000)),
        (Facts(4, ALL), Route(0, Rest.ROUNDS, fit=500)),
        (Facts(4, 500, concurrency=8), Route(0, Rest.SIDE_BY_SIDE, fit=2000)),
        (Facts(4, 30, polish=False), Route(30, Rest.ROUNDS)),
        (Facts(500, 10_000), Route(0, Rest.ROUNDS)),
        (Facts(4, 2000, noisy=True), Route(0, Rest.REPEATS)),
        (Facts(4, 60, "herd"), Route(0, Rest.METHOD)),
    ],
)
def test_the_routes_for_residuals(facts, route):
    assert choose_route(facts._replace(residuals=True)) == route


@settings(derandomize=True, max_examples=200, database=None)
@given(st.integers(1, 40), st.integers(1, 3000), st.booleans(), st.booleans())
def test_one_more_evaluation_changes_the_route_little(dim, budget, front, plain):
    less, more = (choose_route(Facts(dim, budget + k, front=front, plain=plain)) for k in (0, 1))
    assert less.rest is more.rest
    assert abs(more.model - less.model) <= 1 or (not more.model and less.model <= 2 * dim + 5)


@pytest.mark.parametrize("top", [999, 1000, 1e9])
def test_the_width_of_the_bounds_does_not_decide_the_route(top):
    result = minimize_herd(bowl, [(0, top)] * 2, maxfev=12, rng=0)
    assert result.stages == {"sample": 4, "model": 8}


def test_the_small_end_of_a_very_wide_range_is_found():
    def fun(x):
        return np.sum(np.log((x + 1e-3) / [3.0, 40.0]) ** 2)

    assert minimize_herd(fun, [(0, 1e9)] * 2, maxfev=30, rng=0).fun < 0.01


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({"maxfev": 9, "x0": [1, 1]}, ["given", "sample", "model"]),
        ({"maxfev": 9, "noisy": True}, ["sample", "model"]),
        ({"maxfev": 16, "method": "surrogate"}, ["sample", "model"]),
        ({"maxfev": 200, "method": "eho", "polish": True}, ["herd", "descent"]),
        ({"maxfev": 70}, ["sample", "model", "descent"]),
        ({"maxfev": 900}, ["sample", "descent", "axes", "restarts"]),
        ({"maxfev": 900, "concurrency": 8}, ["sample", "side by side"]),
        ({"maxfev": 900, "target": 1e-3}, ["sample", "descent"]),
    ],
)
def test_stages_come_in_order_and_add_up(settings, names):
    result = minimize_herd(bowl, [(-2, 3)] * 2, rng=0, **settings)
    assert list(result.stages)[: len(names)] == names
    assert sum(result.stages.values()) == result.nfev


def test_under_noise_the_search_that_averages_goes_on_from_the_models_answer():
    rng = np.random.default_rng(0)
    result = minimize_herd(
        lambda x: rng.normal(bowl(x), 0.05), [(-2, 3)] * 2, maxfev=150, noisy=True, rng=0
    )
    assert {"model", "surface", "repeats"} <= set(result.stages)
    assert sum(result.stages.values()) == result.nfev == 150
    assert bowl(result.x) < 0.05
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_stderr


def test_the_other_doors_report_their_stages():
    front = pareto_herd(lambda x: [bowl(x), bowl(x - 1)], [(-2, 3)] * 2, maxfev=10, rng=0)
    assert front.stages == {"sample": 4, "model": 6}
    optimizer = Optimizer([(-2, 3)] * 2, maxfev=20, concurrency=4, rng=0)
    for _ in range(2):
        for x in optimizer.ask(4):
            optimizer.tell(x, bowl(x))
    optimizer.ask(4)
    assert optimizer.result.stages == {"sample": 4, "model": 4}


def test_a_result_without_evaluations_has_its_nearest_miss_and_prints():
    recipe = {"bounds": [Real(0, 1, step=0.3)] * 3, "constraints": LinearConstraint([1] * 3, 1, 1)}
    result = minimize_herd(bowl, **recipe, maxfev=20, rng=0)
    assert result.maxcv == pytest.approx(0.1, abs=1e-5) and "stages" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("concurrency", [None, 4])
@pytest.mark.parametrize("rng", [0, 2])
def test_a_curved_equality_is_met_to_nine_digits_in_tens_of_runs(concurrency, rng):
    def can(x):
        return {"metal": 2 * np.pi * x[0] * (x[0] + x[1]), "volume": np.pi * x[0] ** 2 * x[1]}

    settings = {"maximize": True, "maxfev": 40, "concurrency": concurrency, "rng": rng}
    settings, sheet = {"objective": "volume", **settings}, Limit("metal", 600, 600)
    result = minimize_herd(can, [(1, 20), (1, 40)], constraints=sheet, **settings)
    assert result.success  # The best can is as high as it is wide.
    assert result.fun == pytest.approx(2 * np.pi * (100 / np.pi) ** 1.5, rel=0.01)


def test_slow_evaluations_against_the_clock_get_the_model(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])

    def slow(x):
        now[0] += 60
        return bowl(x)

    result = minimize_herd(slow, [(-2, 3)] * 2, maxtime=900, rng=0)
    assert result.stages == {"sample": 4, "model": 11}


def test_the_progress_bar_names_the_stages(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    minimize_herd(bowl, [(-2, 3)] * 2, maxfev=10, rng=0, verbose=True)
    assert "sample 4, model 6" in capsys.readouterr().err


@pytest.mark.slow
def test_a_settled_search_does_not_spend_the_rest_where_the_simulator_fails():
    loads, failed = np.array([61, 37, 19, 7, 1]), []

    def beam(sides):
        failed.append(sides.min() < 1.8)
        if failed[-1]:
            return {"mass": np.nan, "sag": np.nan}
        return {"mass": float(f"{sides.sum():.4g}"), "sag": float(f"{loads @ sides**-3:.4g}")}

    limit = Limit("sag", max=1)
    result = minimize_herd(
        beam, [(1, 20)] * 5, objective="mass", constraints=limit, maxfev=80, rng=1
    )
    assert result.fun == pytest.approx(np.sum(loads**0.25) ** (4 / 3), rel=1e-3)
    assert sum(failed[-30:]) < 24


@pytest.mark.parametrize("method", ["auto", "surrogate", "eho"])
def test_a_noisy_front_of_fixed_variables_is_their_one_candidate(method):
    front = pareto_herd(lambda x: [x[0], -x[0]], [(2, 2)], method=method, noisy=True, maxfev=8)
    assert front.nfev == 1 and np.array_equal(front.x, [[2]])
