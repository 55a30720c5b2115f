"""What every method owes its users through HerdSearchCV."""

import math
import random
import warnings

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import FitFailedWarning

from herdtune import METHODS, Integer, Real, ScoreConstraint

pytestmark = pytest.mark.parametrize("method", list(METHODS))

ONE_SPLIT = [(np.arange(10), np.arange(10, 20))]


def test_stays_in_bounds_and_on_the_grid(make, rows, recorder, method):
    seen = recorder()
    space = {"a": Real(1e-3, 0.7, log=True), "b": Real(0, 1, step=0.25), "extra": Integer(2, 5)}
    make(space, on_fit=seen, method=method, n_iter=24, cv=ONE_SPLIT).fit(rows)
    assert all(1e-3 <= call["a"] <= 0.7 for call in seen.calls)
    assert {call["b"] for call in seen.calls} <= {0, 0.25, 0.5, 0.75, 1}
    assert all(type(call["extra"]) is int and 2 <= call["extra"] <= 5 for call in seen.calls)
    assert len({tuple(call.values()) for call in seen.calls}) == len(seen.calls) == 24


@pytest.mark.parametrize(("n_iter", "pop_size"), [(1, None), (3, 10)])
def test_keeps_a_budget_below_the_population(make, rows, recorder, method, n_iter, pop_size):
    seen = recorder()
    search = make(on_fit=seen, method=method, n_iter=n_iter, pop_size=pop_size).fit(rows)
    assert len(search.cv_results_["params"]) == n_iter
    assert search.n_fits_ == len(seen.calls) == 2 * n_iter
    assert search.stop_reason_ == "n_iter"


@pytest.mark.slow
def test_seed_zero_gives_one_result_with_one_job_or_two(make, rows, assert_same, method):
    serial = make(method=method, n_iter=9).fit(rows)
    assert_same(serial, make(method=method, n_iter=9, n_jobs=2).fit(rows))
    other = make(method=method, n_iter=2, random_state=1).fit(rows)
    assert other.cv_results_["params"][1] != serial.cv_results_["params"][1]


def test_nan_inf_and_failures_rank_last(make, rows, method):
    def fail(model):
        if model.a > 0.85:
            raise RuntimeError("too large")

    def score(model, X):
        return math.nan if model.a < 0.2 else math.inf if model.a < 0.4 else -model.a

    starts = [{"a": a} for a in (0.1, 0.3, 0.9, 0.6)]
    search = make({"a": Real(0, 1)}, on_fit=fail, scoring=score, initial_params=starts)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search.set_params(method=method, n_iter=16, cv=ONE_SPLIT).fit(rows)
    assert [warning.category for warning in caught] == [FitFailedWarning, UserWarning]
    a, ranks = search.cv_results_["param_a"].data, search.cv_results_["rank_test_score"]
    good = (a >= 0.4) & (a <= 0.85)
    assert search.best_params_ == {"a": a[good].min()}
    assert ranks[good].max() < ranks[~good].min()


def test_one_variable_beside_fixed_ones(make, rows, method):
    space = {"a": stats.uniform(0, 1), "b": Real(0.5, 0.5), "extra": ["only"]}
    search = make(space, method=method, cv=ONE_SPLIT).fit(rows)
    assert {(p["b"], p["extra"]) for p in search.cv_results_["params"]} == {(0.5, "only")}
    assert len(set(search.cv_results_["param_a"])) == 12
    assert search.best_score_ == search.cv_results_["mean_test_score"].max()


@pytest.mark.parametrize("choices", [[0.3], [0.1, 0.3, 0.9]])
def test_a_finite_space_ends_the_search(make, rows, method, choices):
    search = make({"a": choices}, method=method).fit(rows)
    assert sorted(search.cv_results_["param_a"]) == choices
    assert (search.best_params_, search.stop_reason_) == ({"a": 0.3}, "exhausted")


def test_evolves_in_silence(make, rows, method, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = random.getstate(), str(np.random.get_state())  # noqa: NPY002
    search = make(method=method, n_iter=20, cv=ONE_SPLIT, random_state=None).fit(rows)
    assert search.cv_results_["iter"].max() >= 2
    assert (random.getstate(), str(np.random.get_state())) == before  # noqa: NPY002
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_races_under_both_kinds_of_constraint_and_resumes(
    make, rows, recorder, assert_same, method, tmp_path
):
    def interrupt(model, count):
        if count == 17:
            raise KeyboardInterrupt

    def scores(model, X):
        return {"height": model.score(X), "b": model.b}

    options = {
        "method": method,
        "n_iter": 8,
        "cv": 4,
        "racing": True,
        "scoring": scores,
        "refit": "height",
        "initial_params": {"a": 0.4, "b": 0.4},
        "constraints": [lambda p: p["a"] >= 0.35, ScoreConstraint("b", max=0.5)],
    }
    whole = make(**options).fit(rows)
    assert whole.n_fits_ <= 32 and len(whole.cv_results_["params"]) > 8
    assert whole.cv_results_["param_a"].min() >= 0.35 and whole.best_params_["b"] <= 0.5
    assert whole.cv_results_["n_splits_done"][whole.best_index_] == 4

    seen = recorder(interrupt)
    search = make(on_fit=seen, checkpoint=tmp_path / "run.db", **options)
    with pytest.raises(KeyboardInterrupt):
        search.fit(rows)
    assert_same(search.fit(rows), whole)
    assert len(seen.calls) == whole.n_fits_ + 2  # the interrupted fit, and the refit
