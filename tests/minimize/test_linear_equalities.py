"""A linear equality holds at every point that is evaluated."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

from engineering import report
from herdtune import METHODS, Categorical, Integer, Optimizer, Real, minimize_herd, pareto_herd

BEST = np.array([0.4, 0.25, 0.2, 0.1, 0.05])
WHOLE = LinearConstraint(np.ones(5), 1, 1)
SHARES = {
    "reals": [(0, 1)] * 5,
    "steps": [Real(0, 1, step=0.05)] * 5,
    "mixed": [
        Real(0.01, 1, log=True),
        Categorical([0.5, 0.1, 0.25]),
        Real(0, 1, step=0.1),
        (0.1, 0.1),
        (0, 0.5),
    ],
}
kinds = pytest.mark.parametrize("kind", SHARES)


def miss(x):
    return float(np.sum((np.array(x, dtype=float) - BEST) ** 2))


def assert_add_up(points, count):
    assert len(points) == count
    np.testing.assert_allclose(np.array(points, dtype=float).sum(axis=1), 1, rtol=0, atol=1e-11)


@kinds
@pytest.mark.parametrize("method", METHODS)
def test_with_every_method(method, kind, recorded):
    fun, maxfev = recorded(miss), 20 if method == "surrogate" else 160
    result = minimize_herd(
        fun, SHARES[kind], constraints=WHOLE, method=method, maxfev=maxfev, rng=0
    )
    assert result.success
    assert_add_up(fun.points, maxfev)


@pytest.mark.slow
@kinds
@pytest.mark.parametrize(
    "settings", [{"noisy": True}, {"concurrency": 12}, {"x0": [0.5, 0.5, 0.5, 0.1, 0.5]}]
)
def test_with_other_settings(settings, kind, recorded):
    noise = np.random.default_rng(0).normal
    fun = recorded(lambda x: miss(x) + noise(0, 0.001) * ("noisy" in settings))
    result = minimize_herd(fun, SHARES[kind], constraints=WHOLE, maxfev=200, rng=0, **settings)
    assert_add_up(fun.points, 200)
    assert miss(result.x) < 0.006


@pytest.mark.slow
@kinds
def test_on_a_front(kind, recorded):
    fun = recorded(lambda x: (miss(x), x[4]))
    front = pareto_herd(fun, SHARES[kind], constraints=WHOLE, maxfev=160, rng=0)
    assert_add_up(fun.points, 160)
    assert front.fun.min(axis=0) == pytest.approx([0, 0], abs=0.01)


@kinds
def test_in_what_an_optimizer_asks_for(kind):
    study, asked = Optimizer(SHARES[kind], constraints=WHOLE, maxfev=16, concurrency=4, rng=0), []
    while not study.done:
        for shares in study.ask(4):
            asked.append(shares)
            study.tell(shares, miss(shares))
    assert_add_up(asked, 16)


@pytest.mark.slow
@pytest.mark.parametrize("step", [None, 0.05])
@pytest.mark.parametrize("method", ["auto", "bsa"])
def test_beside_a_choice_that_is_not_a_number(method, step, recorded):
    bounds = {"solvent": Categorical(["oil", "water"]), "shares": Real(0, 1, step=step, shape=5)}
    rules = [LinearConstraint([0, 1, 1, 1, 1, 1], 1, 1), LinearConstraint(np.eye(6)[1], ub=0.5)]
    fun = recorded(lambda x: miss(x["shares"]) + (x["solvent"] != "water"))
    result = minimize_herd(fun, bounds, constraints=rules, method=method, maxfev=30, rng=0)
    assert_add_up([x["shares"] for x in fun.points], 30)
    assert max(x["shares"][0] for x in fun.points) <= 0.5 and result.x["solvent"] == "water"
    assert report(result, fun, bounds, constraints=rules, prices=False).feasible


@pytest.mark.parametrize(
    ("other", "row", "message"),
    [
        (Categorical(["oil", "water"]), [1, 1], "not numbers. Use .* a column of 0"),
        (Categorical(["oil", "water"]), [1], "1 columns, but there are 2 variables. Use"),
        ([None, Real(0, 1)], [1, 0, 0], "only under a choice"),
    ],
)
def test_a_choice_that_is_not_a_number_has_no_weight(other, row, message):
    with pytest.raises(ValueError, match=message):
        minimize_herd(len, {"share": (0, 1), "other": other}, constraints=LinearConstraint(row, 1))


@pytest.mark.parametrize("seed", range(6))
def test_random_systems_on_random_spaces(seed, recorded):
    rng = np.random.default_rng(seed)
    options = [(-3.0, 9.0), Integer(0, 9), Real(0, 9, step=0.5), Real(0.1, 900, log=True)]
    bounds = [options[i] for i in rng.integers(4, size=8)]
    matrix = rng.integers(-3, 4, (1 + seed % 3, 8)) * 10.0 ** rng.integers(-2, 3, (1 + seed % 3, 1))
    sides = matrix @ rng.integers(1, 9, 8)
    fun, system = recorded(lambda x: np.sum(x**2)), LinearConstraint(matrix, sides, sides)
    minimize_herd(fun, bounds, constraints=system, method="adaptive", maxfev=60, rng=seed)
    assert len({x.tobytes() for x in fun.points}) == 60
    assert np.abs(np.array(fun.points) @ matrix.T - sides).max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_solves_a_degenerate_transport_problem(seed):
    costs = np.random.default_rng(seed).random(16)
    sums = np.vstack([np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))])
    best = linprog(costs, A_eq=sums, b_eq=np.ones(8)).fun
    settings = {"constraints": LinearConstraint(sums, 1, 1), "target": best + 1e-8, "rng": seed}
    result = minimize_herd(lambda x: costs @ x, [(0, 1)] * 16, maxfev=1000, **settings)
    assert result.fun == pytest.approx(best, abs=1e-8) and result.nfev < 400


@pytest.mark.slow
@pytest.mark.parametrize("log", [False, True])
def test_a_descent_keeps_to_other_constraints_too(log):
    limits = [
        WHOLE,
        LinearConstraint([1, 0, 0, 0, 0], ub=0.3),
        NonlinearConstraint(lambda x: x[1] ** 2, 0.04, 0.04),
    ]
    bounds = [Real(0.001, 1, log=log)] * 5
    result = minimize_herd(miss, bounds, constraints=limits, maxfev=400, rng=0)
    assert result.x == pytest.approx([0.3, 0.2, 0.25, 0.15, 0.1], abs=1e-4)


def test_a_small_grid_is_exhausted(recorded):
    fun, change = recorded(np.sum), LinearConstraint([7, 11, 13], 100, 100)
    minimize_herd(fun, [Integer(0, 14)] * 3, constraints=change, rng=0)
    grid = itertools.product(range(15), repeat=3)
    ways = [x for x in grid if np.dot(x, [7, 11, 13]) == 100]
    assert sorted(tuple(x) for x in fun.points) == ways


@pytest.mark.parametrize(("bounds", "total"), [([(0, 1)] * 3, 4), ([Integer(0, 5)] * 3, 2.5)])
def test_an_equality_that_cannot_hold_is_reported(bounds, total):
    never = LinearConstraint(np.ones(3), total, total)
    result = minimize_herd(lambda x: 1 / 0, bounds, constraints=never, rng=0)
    assert (result.success, result.nfev) == (False, 0) and "never called" in result.message


@pytest.mark.slow
def test_an_equality_that_leaves_one_point_ends_the_run():
    pinned = LinearConstraint([[1, 1], [1, -1]], [1, 0.5], [1, 0.5])
    result = minimize_herd(np.sum, [(0, 1)] * 2, constraints=pinned, maxfev=500, rng=0)
    assert result.success and result.x == pytest.approx([0.75, 0.25])


@pytest.mark.slow
def test_a_checkpoint_replays(tmp_path):
    settings = {"constraints": WHOLE, "maxfev": 200, "rng": 0, "checkpoint": tmp_path / "run.db"}
    first = minimize_herd(miss, SHARES["mixed"], **settings)
    again = minimize_herd(lambda x: 1 / 0, SHARES["mixed"], **settings)
    np.testing.assert_array_equal(again.history, first.history)
