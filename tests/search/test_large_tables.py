"""Timed searches in which full fits are dear, on a clock that only the fits move."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

from herdtune import HerdSearchCV, Integer, Real
from herdtune.search._sklearn import Metadata
from herdtune.search.timed.samples import Samples

ROWS = 9000
X = np.arange(float(ROWS))[:, None]
SPACE = {"trees": Integer(1, 1000, log=True), "rate": Real(0, 1)}


@pytest.fixture
def timed(clock):
    class Forest(BaseEstimator):
        """A tree takes a second on all the rows. A score shows how many rows it learnt from."""

        def __init__(self, trees=10, rate=0.9):
            self.trees, self.rate = trees, rate

        def fit(self, X, y=None):
            clock.now += self.trees * len(X) / ROWS
            self.rows_ = len(X)
            return self

        def score(self, X, y=None):
            return self.rows_ - self.trees**-0.5 - (self.rate - 0.3) ** 2

    def timed(trees, rate=0.9, space=SPACE, **options):
        options = {"n_iter": None, "maxtime": 100, "cv": 3, "random_state": 0, **options}
        return HerdSearchCV(Forest(trees, rate), space, **options)

    return timed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("trees", [15, 28, 60, 1000])
def test_it_ends_in_time_and_shows_only_full_scores(timed, clock, trees, seed):
    search = timed(trees, random_state=seed).fit(X)
    assert 60 < clock.now <= 115 and search.best_estimator_.rows_ == ROWS
    assert (search.cv_results_["mean_test_score"] > 5998).all()
    assert search.best_score_ >= 6000 - trees**-0.5 - 0.36 - 1e-9


def test_a_model_that_can_be_finished_is_not_lost_to_the_search(timed):
    assert timed(28, rate=0.3).fit(X).best_score_ >= 6000 - 28**-0.5 - 1e-9


def test_an_overrun_that_no_candidate_avoids_is_announced(timed):
    with pytest.warns(UserWarning, match="No candidate is quick enough for maxtime=100"):
        search = timed(200, space={"rate": Real(0, 1)}).fit(X)
    assert search.n_fits_ == 3


@pytest.mark.parametrize("trees", [30, 200, 2000])
def test_with_the_default_folds_a_sample_takes_the_place_of_that_overrun(timed, clock, trees):
    with pytest.warns(UserWarning, match="the folds and the refit use a sample") as caught:
        search = timed(trees, space={"rate": Real(0, 1)}, cv=None).fit(X)
    rows = search.best_estimator_.rows_
    assert 50 < clock.now <= 115 and f"sample of {rows:,}." in str(caught[0].message)
    assert f"5 folds of a sample of {rows:,} rows" in search.summary().sections["Search"][0]
    assert search.best_score_ == pytest.approx(0.8 * rows, abs=2)


def test_a_slow_model_on_few_rows_meets_its_rivals_before_it_gets_every_fold(clock):
    class Slow(Lasso):
        def fit(self, X, y, check_input=True):
            clock.now += 10
            clock.fits.append(self.alpha)
            return super().fit(X, y)

    rows = X[:100] / 100
    search = HerdSearchCV(Slow(), n_iter=None, maxtime=100, random_state=0).fit(rows, rows[:, 0])
    assert clock.fits.count(1.0) == 1 and search.best_score_ > 0.9 and clock.now <= 115


@pytest.mark.slow
def test_a_model_outside_the_ranges_is_scored_too(timed, clock):
    with pytest.warns(UserWarning, match=r"as given.* scores 5999.5 .* on 3 of the 3 folds"):
        search = timed(4, rate=0.3, space={"rate": Real(0.8, 1)}).fit(X)
    assert search.summary().sections["Gain"][0].startswith("-0.25") and clock.now <= 115
    assert timed(4, rate=2, space={"rate": Real(0.8, 1)}).fit(X).best_score_ > 5999


def splits(rows, maxtime, **options):
    search = HerdSearchCV(Ridge(), n_iter=None, maxtime=maxtime, target=-1, **options)
    return search.fit(X[:rows], X[:rows, 0]).n_splits_


def test_only_a_hurried_search_that_is_left_every_choice_takes_one_split():
    assert [splits(9000, 29), splits(9000, 31), splits(2499, 5)] == [1, 5, 5]
    assert splits(9000, 29, cv=2) == 2
    assert splits(9000, 29, param_distributions={"alpha": Real(1, 2)}) == 5


@pytest.mark.parametrize("times", [(20, 60), (60, 20)])
def test_a_search_that_is_resumed_for_another_time_keeps_its_splits(tmp_path, times):
    first, second = (splits(9000, time, checkpoint=tmp_path / "run.db") for time in times)
    assert first == second


def sample(cv, model=None, y=None, groups=None, **fit):
    metadata = Metadata(fit, {}, {"groups": groups})
    job = SimpleNamespace(X=X, y=y, estimator=model or Ridge(), metadata=metadata)
    folds = list(cv.split(X, y, groups))
    train, test = Samples(job, folds, np.random.default_rng(0)).fold(300)
    assert set(train) <= set(folds[-1][0]) and set(test) <= set(folds[-1][1])
    assert 300 <= len(train) <= 330
    return train, test


def test_samples_keep_groups_whole():
    groups = np.arange(ROWS) % 1000
    for rows in sample(GroupKFold(3), groups=groups):
        assert set(np.unique(groups[rows], return_counts=True)[1]) == {9}


def test_samples_of_a_series_are_its_latest_rows_in_order():
    train, test = sample(TimeSeriesSplit(2, gap=5))
    assert list(train) == list(range(5695, 5995)) and list(test) == list(range(6000, 6150))


def test_samples_keep_rare_classes_and_pass_over_rows_without_weight():
    y, weights = np.arange(ROWS) % 1000 == 0, np.arange(ROWS) % 2 == 0
    train, test = sample(KFold(3), LogisticRegression(), y, sample_weight=weights)
    assert (y[train].sum(), y[test].sum()) == (6, 3) and weights[train].all()
