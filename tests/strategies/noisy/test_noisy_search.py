"""minimize_herd(noisy=True), judged by true values that the search never sees."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from herdtune import Algorithm, Categorical, Integer, Real, minimize_herd

BOX = [(-5, 5)] * 3
#: The lowest value of `bowl` on the unit ball.
ON_BALL = (math.sqrt(3) - 1) ** 2


def bowl(x):
    return ((np.asarray(x, dtype=float) - 1) ** 2).sum(axis=0)


def ball(x):
    return (x**2).sum(axis=0) - 1


def noisy(function, seed=0, deviation=1.0):
    rng = np.random.default_rng([seed, int(1e3 * deviation)])
    return lambda x: rng.normal(function(x), deviation)


def solve(fun=None, bounds=BOX, seed=0, **options):
    options = {"maxfev": 600, "vectorized": True, **options}
    return minimize_herd(fun or noisy(bowl, seed), bounds, noisy=True, rng=seed, **options)


def errors(results, true=bowl):
    """Return how far each estimate is from the truth, in its own standard errors."""
    return np.array([(result.fun - true(result.x)) / result.fun_stderr for result in results])


class Elitist(Algorithm):
    def ask(self, progress):
        leader = self.points[self.ranking.order(self.scores)[0]]
        return self.rng.normal(leader, 0.5, self.points.shape)

    def tell(self, points, scores):
        self.keep_better(points, scores)


@pytest.mark.slow
def test_the_answer_is_placed_far_more_finely_than_one_evaluation_can_tell():
    results = [solve(seed=seed) for seed in range(5)]
    assert np.median([bowl(result.x) for result in results]) < 0.02
    assert all(result.success and result.nfev == 600 for result in results)
    assert all(0.1 < result.fun_stderr < 0.3 for result in results)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"maxfev": 60},
        {"method": "who"},
        {"method": "adaptive", "maxfev": 300},
        {"method": Elitist},
        {"callback": lambda result: result.nit == 10},
        {"method": Elitist, "callback": lambda result: result.nit == 10},
    ],
)
def test_the_estimate_is_not_a_lucky_draw(options):
    misses = errors([solve(seed=seed, **options) for seed in range(30)])
    assert np.mean(abs(misses) <= 2) >= 0.9
    assert abs(misses.mean()) < 0.5  # three standard errors
    assert misses.std() > 0.3  # The error bars are not idly wide.


@pytest.mark.parametrize("method", ["bco", "bsa", "eho", "hoa", "surrogate"])
def test_every_method_reports_a_good_point_with_an_error(method):
    result = solve(method=method, maxfev=70 if method == "surrogate" else 600)
    assert bowl(result.x) < 1.5
    assert abs(errors([result])[0]) < 3


def test_polish_places_a_herds_answer():
    plain, polished = (
        np.median([bowl(solve(seed=seed, method="who", polish=polish).x) for seed in range(3)])
        for polish in (False, True)
    )
    assert polished < plain / 5


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "who"])
def test_noisy_limits_hold_on_average_and_closely(method):
    for seed in range(4):
        limit = NonlinearConstraint(noisy(ball, seed, 0.1), -np.inf, 0)
        result = solve(seed=seed, method=method, constraints=limit, maxfev=1000)
        assert result.success
        assert -0.15 < ball(result.x) < 0
        assert bowl(result.x) < ON_BALL + 0.3


def test_a_limit_that_only_luck_could_meet_is_reported_as_missed():
    limit = NonlinearConstraint(noisy(lambda x: ball(x) + 1.1, deviation=0.1), -np.inf, 0)
    result = solve(constraints=limit)
    assert not result.success
    assert result.maxcv == pytest.approx(ball(result.x) + 1.1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("deviation", "tolerance"), [(0.0, 1e-6), (0.1, 0.05)])
def test_equalities_hold_as_well_as_they_can_be_measured(deviation, tolerance):
    limit = NonlinearConstraint(noisy(ball, deviation=deviation), 0, 0)
    result = solve(constraints=limit, maxfev=1000)
    assert result.success
    assert abs(ball(result.x)) <= tolerance
    assert bowl(result.x) < ON_BALL + 0.2


def test_an_exact_limit_needs_no_margin():
    result = solve(constraints=NonlinearConstraint(ball, -np.inf, 0), maxfev=1000)
    assert -1e-3 < ball(result.x) <= 0


def test_guards_protect_a_noisy_objective():
    def fun(x, draw=noisy(bowl)):  # noqa: B008
        assert (x.sum(axis=0) <= 1e-12).all()
        return draw(x)

    result = solve(fun, constraints=LinearConstraint([[1, 1, 1]], -np.inf, 0), maxfev=1000)
    assert result.success
    assert bowl(result.x) == pytest.approx(3, abs=0.3)


@pytest.mark.slow
def test_guards_that_admit_nothing_end_the_run():
    result = solve(constraints=LinearConstraint([[1, 1, 1]], -np.inf, -100))
    assert not result.success
    assert result.nfev == 0


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("method", ["auto", "who"])
@pytest.mark.parametrize("maxfev", [1, 2, 3, 5, 12, 13, 31])
def test_small_budgets_are_used_exactly(maxfev, method, constrained):
    limits = [NonlinearConstraint(noisy(ball), -np.inf, 0)] * constrained
    result = solve(maxfev=maxfev, method=method, constraints=limits)
    assert result.nfev == maxfev
    assert math.isfinite(result.fun)
    assert result.fun_stderr > 0
    assert math.isfinite(result.fun_stderr) == (maxfev > 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maxiter": 8, "maxfev": None}, "maxiter"),
        ({"maxiter": 8, "maxfev": None, "bounds": [Integer(0, 2)] * 2}, "maxiter"),
        ({"patience": 5, "maxfev": 20_000}, "patience"),
        ({"maxfev": None, "bounds": [(-5, 5)]}, "maxfev"),
    ],
)
def test_other_limits_end_the_search_with_a_good_answer(options, message):
    result = solve(**options)
    assert message in result.message
    assert result.nit <= options.get("maxiter", math.inf)
    assert bowl(result.x) < 0.5
    assert abs(errors([result])[0]) < 3


def test_a_time_limit_leaves_time_for_the_estimate(monkeypatch):
    clock, draw = [0.0], noisy(bowl)

    def fun(x):
        clock[0] += 1
        return draw(x)

    monkeypatch.setattr("herdtune.engine.budget.time.monotonic", lambda: clock[0])
    result = solve(fun, maxfev=None, maxtime=2000, vectorized=False)
    assert "maxtime" in result.message
    assert bowl(result.x) < 0.1
    assert result.fun_stderr < 0.2


def test_the_target_is_for_the_mean():
    assert "target" not in solve(target=-0.5).message  # Single values get there all the time.
    result = solve(target=2)
    assert "target" in result.message
    assert bowl(result.x) < 2


def test_an_interrupted_run_has_an_estimate():
    def interrupted(seed):
        calls, draw = iter(range(20)), noisy(bowl, seed)

        def fun(x):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return draw(x)

        with pytest.raises(KeyboardInterrupt) as caught:
            solve(fun, seed=seed, maxfev=2000)
        return caught.value.result

    assert np.mean(abs(errors([interrupted(seed) for seed in range(20)])) <= 2) >= 0.9


def test_starts_that_use_the_whole_budget_give_no_lucky_draw():
    starts = 1 + np.random.default_rng(0).uniform(-0.3, 0.3, (30, 3))
    misses = errors([solve(seed=seed, x0=starts, maxfev=30) for seed in range(5)])
    assert np.mean(abs(misses) <= 2) >= 0.8


@pytest.mark.slow
@pytest.mark.whole_route
def test_a_small_budget_that_exceeds_the_space_goes_on_repeats():
    results = [solve(bounds=[Integer(0, 2)], seed=seed, maxfev=30) for seed in range(5)]
    assert all(result.nfev == 30 and result.x == 1 for result in results)
    assert abs(errors(results)).max() < 3


@pytest.mark.slow
def test_a_good_start_is_not_lost():
    results = [solve(None, [(-50, 50)] * 8, seed, x0=np.ones(8), maxfev=60) for seed in range(3)]
    assert np.mean([bowl(result.x) for result in results]) < 0.5  # The noise is 1.


@pytest.mark.parametrize("method", ["auto", "who"])
def test_a_small_space_is_repeated_until_the_budget_ends(method):
    result = solve(bounds=[Integer(0, 2)] * 2, method=method, maxfev=300)
    assert result.x.tolist() == [1, 1]
    assert result.nfev == 300


@pytest.mark.parametrize("method", ["auto", "surrogate"])
def test_fixed_variables_on_a_small_budget(method):
    result = solve(bounds=[(2, 2)], maxfev=8, method=method)
    assert result.stages == {"given": 1, "repeats": 7} and result.x == [2]


def test_fixed_variables_leave_a_mean_to_estimate():
    result = solve(bounds=[(2, 2)], maxfev=100)
    assert result.fun == pytest.approx(1, abs=0.3)
    assert result.fun_stderr == pytest.approx(0.11, rel=0.25)


def test_mixed_variables():
    def cost(x):
        kind = {"a": 1, "b": 2, "c": 0, "d": 3}[x["kind"]]
        return kind + math.log10(x["rate"]) ** 2 + (x["count"] - 3) ** 2

    bounds = {
        "kind": Categorical(list("abcd")),
        "rate": Real(1e-4, 1e2, log=True),
        "count": Integer(0, 9),
    }
    assert cost(solve(noisy(cost), bounds, vectorized=False, maxfev=1000).x) < 0.1


def test_many_variables():
    assert bowl(solve(bounds=[(-5, 5)] * 60, maxfev=5000).x) < 1


@pytest.mark.parametrize(
    "spoil",
    [
        lambda values, rng: values + rng.standard_cauchy(values.shape),
        lambda values, rng: np.where(rng.random(values.shape) < 0.3, np.nan, rng.normal(values)),
        lambda values, rng: np.where(values > 16, 1e9, rng.normal(values)),
        lambda values, rng: 1e200 * rng.normal(values),
    ],
    ids=["heavy tails", "failures", "exact penalty far away", "huge units"],
)
def test_awkward_noise(spoil):
    rng = np.random.default_rng(0)
    result = solve(lambda x: spoil(bowl(x), rng), maxfev=1000)
    assert result.success
    assert bowl(result.x) < 0.2


def test_outcomes_of_zero_or_one_are_not_taken_for_exact():
    def chance(x):
        return 0.9 - 0.8 * np.exp(-bowl(x) / 10)

    for seed in range(3):
        rng = np.random.default_rng(seed)
        result = solve(lambda x, rng=rng: 1.0 * rng.binomial(1, chance(x)), seed=seed, maxfev=1000)
        assert chance(result.x) < 0.25
        assert abs(errors([result], chance)[0]) < 3


def test_a_function_that_always_fails():
    assert not solve(lambda x: np.nan * bowl(x), maxfev=200).success


def test_an_exact_function_is_solved_exactly():
    result = solve(bowl, maxfev=300)
    assert result.fun == bowl(result.x) < 1e-10
    assert result.fun_stderr == 0


@pytest.mark.parametrize("concurrency", [7, 16])
def test_batches_fill_the_workers(concurrency):
    sizes, draw = [], noisy(bowl)

    def fun(x):
        sizes.append(x.shape[1])
        return draw(x)

    result = solve(fun, concurrency=concurrency, maxfev=1500)
    assert sum(sizes) / (concurrency * np.ceil(np.divide(sizes, concurrency)).sum()) > 0.9
    assert bowl(result.x) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "who"])
@pytest.mark.parametrize("stop", [100, 385])
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, method, stop):
    noise = np.random.default_rng(0).normal(size=(400, 2))
    calls, breaks = [], []

    def fun(x):
        if len(calls) in breaks:
            raise KeyboardInterrupt
        calls.append(x)
        return bowl(x) + noise[len(calls) - 1, 0]

    limit = NonlinearConstraint(lambda x: ball(x) + 0.1 * noise[len(calls) - 1, 1], -np.inf, 0)
    options = {"method": method, "maxfev": 400, "vectorized": False, "constraints": limit}
    unbroken = solve(fun, **options)
    calls.clear()
    breaks.append(stop)
    with pytest.raises(KeyboardInterrupt):
        solve(fun, checkpoint=tmp_path / "run.db", **options)
    breaks.clear()
    resumed = solve(fun, checkpoint=tmp_path / "run.db", **options)
    assert len(calls) == 400
    assert resumed.x.tolist() == unbroken.x.tolist()
    assert (resumed.fun, resumed.fun_stderr) == (unbroken.fun, unbroken.fun_stderr)
