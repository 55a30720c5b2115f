"""How fits are scheduled and paid for: batches, races, and the reasons to stop."""

import math
import random
import threading
import time

import joblib
import numpy as np
import pytest

from herdtune import Real, ScoreConstraint, read_checkpoint
from herdtune.search.fitting import racing
from herdtune.workers.pool import Pool


def by_fold(table):
    """Return a scorer that reads ``table[a][fold]``, for 20 rows in 4 folds."""
    return lambda model, X: table[model.a][int(X[0, 0]) // 5]


def in_order(make, table, **options):
    starts = [{"a": a} for a in table]
    options = {"scoring": by_fold(table), "cv": 4, "racing": True, **options}
    return make({"a": list(table)}, initial_params=starts, **options)


@pytest.fixture
def drop_everyone(monkeypatch):
    """Make the rule as wrong as it can be; the search must stay sound whatever it says."""
    monkeypatch.setattr(racing, "is_behind", lambda *_: True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "at_once"),
    [
        ({"method": "bsa", "pop_size": 6}, 24),
        ({}, 12),
        ({"concurrency": "auto"}, 24),
        ({"concurrency": 24, "racing": True}, 12),
    ],
)
def test_so_many_fits_run_at_once_after_the_first_sample(make, rows, options, at_once):
    lock, running, peaks = threading.Condition(), [], []

    def meet(model):
        with lock:
            running.append(model)
            peaks.append(len(running))
            lock.notify_all()
            if len(peaks) > 72:  # After three generations of 24, each waits for enough others.
                lock.wait_for(lambda: max(peaks[72:]) >= at_once, timeout=20)
            running.remove(model)

    with joblib.parallel_config(backend="threading", n_jobs=24):
        make(on_fit=meet, n_iter=30, cv=4, **options).fit(rows)
    assert max(peaks[72:]) >= at_once


@pytest.mark.parametrize("backend", ["threading", "sequential"])
def test_the_users_backend_is_used(make, rows, recorder, assert_same, backend):
    seen = recorder()  # Worker processes would fill copies of it.
    with joblib.parallel_config(backend=backend, n_jobs=2):
        search = make(on_fit=seen, n_iter=6, pre_dispatch="all").fit(rows)
    assert len(seen.calls) == 12
    assert_same(search, make(n_iter=6).fit(rows))


@pytest.mark.slow
@pytest.mark.parametrize("concurrency", [None, 1, 8])
@pytest.mark.parametrize("races", [False, True])
def test_the_order_in_which_fits_finish_has_no_effect(
    make, rows, assert_same, monkeypatch, tmp_path, races, concurrency
):
    def submit_anywhere(self, *args, **keywords):
        return submit(self, *args, **keywords, priority=order.random())

    def interrupt_once(model):
        fits.append(model)
        if len(fits) in (3, 26):
            raise KeyboardInterrupt

    fits, options = [], {"racing": races, "cv": 4, "scoring": lambda m, X: round(m.score(X), 1)}
    options |= {"concurrency": concurrency}
    whole, submit, order = make(**options).fit(rows), Pool.submit, random.Random(0)
    monkeypatch.setattr(Pool, "submit", submit_anywhere)
    search = make(on_fit=interrupt_once, checkpoint=tmp_path / "run.db", **options)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            search.fit(rows)
    assert_same(search.fit(rows), whole)
    assert len(fits) == whole.n_fits_ + 2


def test_a_slow_fit_does_not_hold_back_those_behind_it(make, rows, tmp_path):
    path = tmp_path / "run.db"

    def outlast_the_others(model):
        for _ in range(600 if model.a == 0 else 0):
            if len(read_checkpoint(path)) == 2:
                return
            time.sleep(0.05)

    search = make({"a": [0, 1, 2]}, on_fit=outlast_the_others, checkpoint=path, cv=[([0], [1])])
    with joblib.parallel_config(backend="threading", n_jobs=2):
        search.set_params(initial_params=[{"a": a} for a in range(3)]).fit(rows)
    assert list(read_checkpoint(path)["param_a"]) == [1, 2, 0]


@pytest.mark.slow
def test_racing_buys_more_candidates_with_the_same_fits(make, rows, recorder, assert_same):
    seen = recorder()
    # A herd that roams, so that most of its candidates are far behind under any sound rule.
    options = {"method": "bsa", "racing": True, "cv": 5, "n_iter": 8}
    search = make(on_fit=seen, **options).fit(rows)
    done = search.cv_results_["n_splits_done"]
    assert 35 < search.n_fits_ == len(seen.calls) == done.sum() <= 40
    assert len(done) >= 12
    assert search.best_score_ == search.cv_results_["mean_test_score"][done == 5].max()
    assert_same(search, make(n_jobs=2, **options).fit(rows))


def test_a_dropped_candidate_reports_its_own_folds_and_ranks_below_the_finished(make, rows):
    # The first folds are easy, so the loser's mean is above the winner's.
    table = {0: [9.0, 8.9, 0.0, 0.1], 1: [-50.0, -50.0, -60.0, -60.0], 2: [8.0, 7.9, -1.0, -0.9]}
    search = in_order(make, table, return_train_score=True, n_iter=3).fit(rows)
    results = search.cv_results_
    assert results["n_splits_done"][0] == 4 and results["n_splits_done"][1] < 4
    for a, done in enumerate(results["n_splits_done"]):
        splits = [results[f"split{fold}_test_score"][a] for fold in range(4)]
        met = [(a + step) % 4 for step in range(done)]
        expected = [table[a][fold] if fold in met else math.nan for fold in range(4)]
        np.testing.assert_array_equal(splits, expected)
        assert results["mean_test_score"][a] == pytest.approx(np.nanmean(expected))
        assert results["std_test_score"][a] == pytest.approx(np.nanstd(expected))
    assert np.isfinite([results["mean_fit_time"], results["mean_train_score"]]).all()
    assert (search.best_index_, list(results["rank_test_score"])) == (0, [1, 3, 2])


def test_candidates_begin_on_different_folds_and_meet_the_leader_on_those(make, rows):
    # Folds differ by far more than candidates do, so only a paired comparison gets this right.
    edges = [0, -1, -1, -1, -1, 1]
    table = {a: [edge + 100.0 * fold for fold in range(4)] for a, edge in enumerate(edges)}
    table[1][2] += 0.01  # A finished rival shows the rule how little a difference varies.
    search = in_order(make, table, concurrency=1, options={"n_initial": 2})
    search.set_params(initial_params=[{"a": 0}, {"a": 1}]).fit(rows)
    results = search.cv_results_
    assert search.best_params_ == {"a": 5} and search.best_score_ == 151
    for row, a in enumerate(results["param_a"]):
        splits = np.array([results[f"split{fold}_test_score"][row] for fold in range(4)])
        done = np.flatnonzero(~np.isnan(splits))
        assert set(done) == {(row + step) % 4 for step in range(results["n_splits_done"][row])}
        assert list(splits[done]) == [table[a][fold] for fold in done]
        assert results["mean_test_score"][row] == pytest.approx(splits[done].mean())
    assert search.n_fits_ < 24


def test_a_candidate_that_keeps_up_is_finished_and_takes_the_lead(make, rows):
    table = {0: [5.0, 1.0, 5.0, 1.0], 1: [5.0, 2.0, 6.0, 2.0]}
    assert in_order(make, table).fit(rows).best_params_ == {"a": 1}


@pytest.mark.parametrize("refit", [True, lambda results: results["mean_test_score"].argmax()])
def test_a_dropped_candidate_is_never_best_nor_on_target(make, rows, drop_everyone, refit):
    search = make(racing=True, cv=4, n_iter=6, initial_params={"a": 1, "b": 0}, refit=refit)
    search.set_params(target=-0.3).fit(rows)
    assert search.cv_results_["mean_test_score"].max() > -0.3
    assert (search.best_index_, search.stop_reason_) == (0, "n_iter")
    assert search.cv_results_["rank_test_score"][0] == 1


def test_partial_scores_inform_the_search(make, rows, drop_everyone):
    # Everyone is dropped after one fold, and the leader is the top of the slope.
    search = make({"a": Real(0, 1)}, scoring=lambda model, X: model.a, initial_params={"a": 1})
    search.set_params(racing=True, cv=4, n_iter=15, method="adaptive").fit(rows)
    assert (search.cv_results_["n_splits_done"][1:] == 1).all()
    assert np.median(search.cv_results_["param_a"].data[-15:]) > 0.9


def test_with_one_split_racing_changes_nothing(make, rows, assert_same):
    cv = [(np.arange(10), np.arange(10, 20))]
    raced = make(cv=cv, racing=True).fit(rows)
    assert (raced.cv_results_.pop("n_splits_done") == 1).all()
    assert_same(raced, make(cv=cv).fit(rows))


def test_a_nan_ends_a_candidates_race(make, rows):
    table = {0: [9.0, math.nan, 9.0, 9.0], 1: [math.nan] * 4, 2: [1.0] * 4}
    with pytest.warns(UserWarning, match="2 of 3 candidates rank last"):
        search = in_order(make, table).fit(rows)
    assert search.cv_results_["n_splits_done"][1] == 1 and search.best_index_ == 2


def test_an_infeasible_candidate_sets_no_pace_and_a_hopeless_one_is_dropped(make, rows):
    table = {0: [9.0] * 4, 1: [1.0] * 4, 2: [2.0] * 4, 3: [9.0] * 4}
    search = in_order(make, table, constraints=ScoreConstraint("score", max=3)).fit(rows)
    assert search.best_params_ == {"a": 2}
    assert search.cv_results_["n_splits_done"][3] < 4


def test_target(make, rows):
    search = make(n_iter=100, target=0.04).fit(rows)
    reached = search.cv_results_["iter"][search.cv_results_["mean_test_score"] >= 0.04]
    assert search.stop_reason_ == "target"
    assert reached.min() == search.cv_results_["iter"].max()


@pytest.mark.parametrize("method", ["auto", "bsa"])
def test_patience(make, rows, method):
    search = make(n_iter=100, patience=2, scoring=lambda *_: 0.5, method=method, pop_size=4)
    assert search.fit(rows).stop_reason_ == "patience"
    assert search.cv_results_["iter"].max() == 2


@pytest.mark.parametrize("races", [False, True])
def test_maxtime_starts_no_more_candidates_but_finishes_one(make, rows, races):
    search = make(on_fit=lambda _: time.sleep(0.002), maxtime=1e-3, racing=races, cv=3, refit=True)
    search.fit(rows)
    assert (search.stop_reason_, search.n_fits_, search.best_index_) == ("maxtime", 3, 0)
    assert search.best_estimator_.fitted_


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "first"),
    [
        ({}, [{"a": 0, "b": 0.6}]),
        ({"initial_params": {"a": 0.1}}, [{"a": 0.1, "b": 0.6}, {"a": 0, "b": 0.6}]),
        ({"initial_params": {"a": 0}}, [{"a": 0, "b": 0.6}]),
    ],
)
def test_the_estimator_as_given_is_tried_first_and_once(make, rows, options, first):
    params = make(**options).fit(rows).cv_results_["params"]
    assert params[: len(first)] == first and params.count(first[-1]) == 1 and len(params) == 12
    assert {"a": 0, "b": 0.6} not in make(method="bsa").fit(rows).cv_results_["params"]
