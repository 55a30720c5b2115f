"""A search whose only budget is time, on a clock that only the fits move."""

import math
import threading

import joblib
import numpy as np
import pytest
from sklearn.base import BaseEstimator

from herdtune import HerdSearchCV, Integer, Real, read_checkpoint
from herdtune.search.timed.costs import CostModel
from herdtune.space.cube import Cube
from herdtune.space.space import Space

SPACE = {"trees": Integer(1, 10_000, log=True), "rate": Real(0, 1)}
X = np.arange(20.0)[:, None]


@pytest.fixture
def timed(clock):
    class Forest(BaseEstimator):
        """A fit takes a second, and a tenth for each tree. More trees are always better."""

        def __init__(self, trees=10, rate=0.9):
            self.trees, self.rate = trees, rate

        def fit(self, X, y=None):
            clock.now += 1 + self.trees / 10
            clock.fits.append(self.trees)
            return self

        def score(self, X, y=None):
            return 0.01 * X[0, 0] - self.trees**-0.5 - (self.rate - 0.3) ** 2

    def timed(trees=10, space=SPACE, **options):
        options = {"n_iter": None, "maxtime": 200, "cv": 3, "random_state": 0, **options}
        return HerdSearchCV(Forest(trees), space, **options)

    return timed


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"racing": False}, {"trees": 0}, {"random_state": 1}])
def test_it_ends_in_time_with_the_refit_although_dear_candidates_are_best(timed, clock, options):
    search = timed(**options).fit(X)  # The dearest fit takes five times the limit.
    assert search.stop_reason_ == "maxtime" and 150 < clock.now <= 1.1 * 200
    assert search.best_params_["trees"] > 10 and abs(search.best_params_["rate"] - 0.3) < 0.2
    assert clock.fits[0] < 100
    assert ("n_splits_done" in search.cv_results_) == options.get("racing", True)


def test_the_estimator_as_given_is_scored_in_full(timed):
    results = timed().fit(X).cv_results_
    assert (results["params"][0], results["n_splits_done"][0]) == ({"trees": 10, "rate": 0.9}, 3)


def test_an_estimator_that_is_too_slow_gives_way_after_one_fit(timed, clock):
    search = timed(trees=800).fit(X)
    assert clock.fits.count(800) == 1 and clock.now <= 1.1 * 200
    assert search.cv_results_["n_splits_done"][search.best_index_] == 3


@pytest.mark.parametrize("method", ["auto", "bsa"])
def test_one_candidate_is_finished_however_short_the_time(timed, method):
    search = timed(maxtime=0.5, method=method).fit(X)
    assert (search.stop_reason_, search.n_fits_, search.best_index_) == ("maxtime", 3, 0)


def test_the_other_reasons_to_stop(timed, clock):
    assert timed(space={"rate": [0.1, 0.2, 0.3]}).fit(X).stop_reason_ == "exhausted"
    assert timed(target=-0.3).fit(X).stop_reason_ == "target"
    assert timed(patience=1).fit(X).stop_reason_ == "patience"
    assert timed(callback=lambda candidate: candidate.index == 1).fit(X).stop_reason_ == "callback"


def test_a_second_call_builds_on_the_checkpoint(timed, clock, tmp_path):
    search = timed(maxtime=60, checkpoint=tmp_path / "run.db", refit=False)
    score, fits = search.fit(X).best_score_, search.n_fits_
    assert search.fit(X).best_score_ >= score
    assert fits < search.n_fits_ == len(clock.fits) == len(read_checkpoint(tmp_path / "run.db"))


@pytest.mark.parametrize("level", [1, 2, 10])
def test_progress_needs_no_total(timed, capsys, level):
    search = timed(maxtime=60, verbose=level).fit(X)
    text = "".join(capsys.readouterr())
    assert "until the time is up" in text and f"{search.best_score_:.6g}" in text


def test_a_fit_that_hangs_in_a_worker_is_not_waited_for(make, rows, clock):
    def hang(model):
        if model.a > 0:
            scored.wait(60)
            clock.now = 1000.0
            over.wait(60)
        ended.append(model.a)

    scored, over, ended = threading.Event(), threading.Event(), []
    options = {"n_iter": None, "maxtime": 200, "callback": lambda _: scored.set()}
    with joblib.parallel_config(backend="threading", n_jobs=2):
        search = make({"a": [0, 1]}, on_fit=hang, **options).fit(rows)
    assert clock.now == 1000 and ended == [0, 0] and search.best_params_ == {"a": 0}
    over.set()


def test_a_limit_on_candidates_keeps_the_search_off_the_clock(timed, assert_same):
    assert_same(timed(n_iter=8, maxtime=1e9).fit(X), timed(n_iter=8, maxtime=None).fit(X))


@pytest.mark.parametrize("maxtime", [None, math.inf])
def test_some_budget_is_needed(timed, maxtime):
    with pytest.raises(ValueError, match="needs a finite maxtime"):
        timed(maxtime=maxtime).fit(X)


def test_costs_are_extrapolated_from_cheap_candidates():
    model = CostModel(Cube(Space(list(SPACE.values()), list(SPACE))))
    space = Space(list(SPACE.values()))
    positions = np.random.default_rng(0).random((12, 2)) * [0.5, 1]
    model.fit(positions, space.decode(space.from_unit(positions))[:, 0] / 1000)
    cost, deviation = model.predict(np.array([[1.0, 0.5], [0.3, 0.5]]))
    assert math.exp(cost[0]) == pytest.approx(10, rel=0.4) and deviation[0] > deviation[1]
