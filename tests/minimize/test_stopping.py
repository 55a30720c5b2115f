"""Limits, callbacks, errors, progress, and what the result says of them."""

import itertools

import numpy as np
import pytest

from herdtune import minimize_herd
from herdtune.engine import budget

BOX = [(-2, 3)] * 2
HERD = {"method": "bsa", "pop_size": 10, "rng": 0}


def test_target_counts_only_feasible_points(bowl):
    limit = {"type": "ineq", "fun": lambda x: x[0] - 1.3}
    result = minimize_herd(bowl, BOX, constraints=limit, target=1.1, **HERD)
    assert (result.status, result.success) == (4, True)
    assert 1 <= result.fun <= 1.1
    earlier = result.history[:-1]
    assert ((earlier["fun"] > 1.1) | (earlier["maxcv"] > 0)).all()


def test_patience_counts_generations_without_a_better_point():
    result = minimize_herd(lambda x: 1.0, BOX, patience=3, **HERD)
    assert (result.status, result.nit) == (5, 3)


def test_maxtime_ends_a_generation_midway(monkeypatch, bowl):
    seconds = [0]

    def slow(x):
        seconds[0] += 1
        return bowl(x)

    monkeypatch.setattr(budget.time, "monotonic", lambda: seconds[0])
    monkeypatch.setattr(budget.time, "perf_counter", lambda: seconds[0])
    result = minimize_herd(slow, BOX, maxtime=14.5, **HERD)
    assert (result.status, result.nfev, result.success) == (3, 15, True)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "adaptive", "who"])
def test_maxtime_alone_lifts_the_default_budget(method, monkeypatch, bowl):
    calls = itertools.count()
    seconds = [0]

    def fun(x):
        seconds[0] = next(calls)
        return bowl(x)

    monkeypatch.setattr(budget.time, "monotonic", lambda: seconds[0])
    result = minimize_herd(fun, [(-2, 3)], method=method, maxtime=6000, rng=0)
    assert result.status == 3 and result.nfev > 6000 and result.fun < 1e-12


def test_default_budget(bowl):
    assert minimize_herd(bowl, BOX, method="eho", vectorized=True, rng=0).nfev == 10_000
    result = minimize_herd(bowl, BOX, rng=0)
    assert result.status == 0 and result.nfev < 3000 and result.fun < 1e-20


def test_polish_stays_within_the_budget_and_helps(bowl):
    plain, polished = (
        minimize_herd(bowl, BOX, maxfev=200, polish=p, **HERD) for p in (False, True)
    )
    assert polished.nfev <= 200
    assert polished.fun < 1e-15 < 1e-6 < plain.fun


def raise_stop_iteration():
    raise StopIteration


@pytest.mark.parametrize("stop", [lambda: True, lambda: np.True_, raise_stop_iteration])
def test_callback_sees_each_generation_and_can_stop(stop, bowl):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        return stop() if len(seen) == 3 else None

    result = minimize_herd(bowl, BOX, callback=callback, polish=True, **HERD)
    assert (result.status, result.nit, result.nfev) == (6, 3, seen[-1].nfev)
    assert [state.fun for state in seen] == result.history["fun"].tolist()
    for state in seen:
        assert state.fun == bowl(state.x) and state.maxcv == 0
        assert state.population_energies.tolist() == bowl(state.population.T).tolist()


def test_history_is_bounded_and_ends_at_the_result(monkeypatch, bowl):
    monkeypatch.setattr("herdtune.engine.history.History.LIMIT", 20)
    result = minimize_herd(bowl, BOX, maxiter=301, **HERD)
    assert 10 <= len(result.history) <= 21
    assert result.history[-1].tolist() == (301, result.nfev, result.fun, 0)
    assert (np.diff(result.history["fun"]) <= 0).all()


@pytest.mark.parametrize("error", [ValueError("mine"), StopIteration("mine")])
@pytest.mark.parametrize("method", ["auto", "bsa"])
@pytest.mark.parametrize("constraints", [(), {"type": "ineq", "fun": lambda x: x[0]}])
def test_the_users_own_exception_comes_through(error, method, constraints, bowl):
    calls = itertools.count()

    def fun(x):
        if next(calls) == 12:
            raise error
        return bowl(x)

    with pytest.raises(type(error)) as caught:
        minimize_herd(fun, BOX, method=method, constraints=constraints, rng=0)
    assert caught.value is error


@pytest.mark.parametrize("x0", [None, [-1, 0]])
def test_skipped_exceptions_rank_last_and_warn_once(x0, bowl):
    failures = []

    def fun(x):
        if x[0] < 0:
            failures.append(x)
            raise RuntimeError("mesh failed")
        return bowl(x)

    limit = {"type": "ineq", "fun": lambda x: [x[1] - 1, 5]}
    with pytest.warns(RuntimeWarning, match="RuntimeError: mesh failed") as caught:
        result = minimize_herd(fun, BOX, x0=x0, constraints=limit, on_error="skip", rng=0)
    assert len(caught) == 1
    assert str(caught[0].message).startswith(f"{len(failures)} of {result.nfev} ")
    assert result.x == pytest.approx([0.3, 1], abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "eho", "surrogate"])
def test_skipping_every_point_is_a_failure(method):
    limit = {"type": "ineq", "fun": sum}
    with pytest.warns(RuntimeWarning, match="all failed alike"):
        result = minimize_herd(
            lambda x: 1 / 0, BOX, method=method, constraints=limit, on_error="skip", maxfev=150
        )
    assert not result.success and "150 of 150" in result.message


@pytest.mark.parametrize("finished", [0, 1, 26])
def test_an_interrupt_carries_everything_that_finished(finished, bowl):
    values = []

    def fun(x):
        if len(values) == finished:
            raise KeyboardInterrupt
        values.append(bowl(x))
        return values[-1]

    with pytest.raises(KeyboardInterrupt) as caught:
        minimize_herd(fun, BOX, on_error="skip", **HERD)
    result = caught.value.result
    assert (result.nfev, result.status, result.success) == (finished, 8, False)
    assert result.fun == min(values) if finished else result.x is None


def test_the_objective_keeps_its_own_floating_point_settings():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        minimize_herd(lambda x: x[0] / 0, BOX)


def test_verbose_shows_the_best_value_and_the_time_left(capsys, bowl):
    result = minimize_herd(bowl, BOX, maxfev=100, verbose=1, **HERD)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "100/100" in last and f"{result.fun:.8g}" in last and "left" in last
