"""``corrected_score_``: the best score, less the luck of choosing it."""

import pickle

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.datasets import make_friedman1
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupShuffleSplit, RepeatedKFold, ShuffleSplit
from sklearn.neighbors import KNeighborsRegressor

from herdtune import HerdSearchCV, Limit, Real
from herdtune.search.reports.luck import luck

ROWS = np.arange(100)[:, None]


class Guesser(BaseEstimator):
    """Is right on each row, or on each run of `alike` rows, with a chance of `skill`."""

    def __init__(self, seed=0, skill=0.5, alike=1):
        self.seed, self.skill, self.alike = seed, skill, alike

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return (
            np.random.default_rng(self.seed).random(100)[X[:, 0] // self.alike] < self.skill
        ).mean()


def guess(first, model=None, count=12, **options):
    space = {"seed": range(first, first + count)}
    return HerdSearchCV(model or Guesser(), space, method="who", random_state=0, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cv", "alike"),
    [
        (5, 1),
        (RepeatedKFold(n_splits=3, n_repeats=2, random_state=0), 1),
        (ShuffleSplit(4, test_size=0.7, random_state=0), 1),
        (ShuffleSplit(1, test_size=0.8, random_state=0), 1),
        (GroupShuffleSplit(1, test_size=0.8, random_state=0), 2),
    ],
)
def test_the_best_of_many_coins_is_a_coin(cv, alike):
    groups = {"groups": ROWS[:, 0] // alike} if alike > 1 else {}
    searches = [guess(20 * n, Guesser(alike=alike), cv=cv).fit(ROWS, **groups) for n in range(8)]
    assert np.mean([search.best_score_ for search in searches]) > 0.57
    assert np.mean([search.corrected_score_ for search in searches]) == pytest.approx(0.5, abs=0.04)


def test_luck_matches_the_expected_maximum_and_spares_a_clear_winner():
    rng = np.random.default_rng(0)
    tables = rng.normal(size=(200, 10, 5))
    hardness = 10 * rng.normal(size=5)
    # The largest of ten standard normal numbers has the mean 1.539.
    assert np.mean([luck(t + hardness) for t in tables]) == pytest.approx(1.539 / 5**0.5, abs=0.06)
    assert luck(np.vstack([tables[0], np.full(5, 9)])) == luck(np.ones((3, 5))) == 0


def test_r2_gets_credit_for_the_rows_of_the_refit():
    errors = {"r2": [], "anonymous": []}
    for seed in range(5):
        X, y = make_friedman1(1060, 5, noise=1, random_state=seed)
        for name, scoring in [("r2", None), ("anonymous", lambda model, X, y: model.score(X, y))]:
            space, options = {"n_neighbors": range(2, 6)}, {"method": "who", "scoring": scoring}
            search = HerdSearchCV(KNeighborsRegressor(), space, **options).fit(X[:60], y[:60])
            assert search.corrected_score_ <= search.best_score_
            errors[name].append(search.corrected_score_ - search.score(X[60:], y[60:]))
    assert abs(np.mean(errors["r2"])) < abs(np.mean(errors["anonymous"])) - 0.02


def test_the_summary_a_checkpoint_and_a_pickle_have_it(tmp_path):
    options = {
        "cv": ShuffleSplit(1, test_size=0.8, random_state=0),
        "checkpoint": tmp_path / "a.db",
    }
    search = guess(0, **options).fit(ROWS)
    assert search.corrected_score_ < search.best_score_
    assert f"About {search.corrected_score_:.4g} " in search.summary().sections["Expect"][0]
    assert guess(0, **options).fit(ROWS).corrected_score_ == search.corrected_score_
    old = pickle.loads(pickle.dumps(search))
    del old.corrected_score_, old.ensemble  # as the releases pickled it
    assert "Expect" not in old.summary().sections and old.get_params()["ensemble"] is False


def test_only_candidates_that_could_be_chosen_compete():
    def scoring(model, X):
        return {"right": model.score(X), "seed": model.seed}

    options = {"scoring": scoring, "refit": "right"}
    limited = guess(0, constraints=Limit("seed", max=3), **options).fit(ROWS)
    assert limited.corrected_score_ == pytest.approx(guess(0, count=4).fit(ROWS).corrected_score_)
    alone = guess(0, constraints=Limit("seed", max=0), **options).fit(ROWS)
    assert alone.corrected_score_ == alone.best_score_
    assert not hasattr(guess(0, refit=lambda _: 0).fit(ROWS), "corrected_score_")


@pytest.mark.filterwarnings("error")
def test_parts_too_small_for_the_metric_are_passed_over_in_silence():
    X, y = np.random.default_rng(0).normal(size=(20, 2)), np.arange(20) % 2
    options = {"n_iter": 3, "scoring": "roc_auc", "cv": [(np.arange(18), np.array([18, 19]))]}
    search = HerdSearchCV(LogisticRegression(), {"tol": Real(1e-4, 1e-3)}, **options).fit(X, y)
    assert np.isnan(search.corrected_score_) and "Expect" not in search.summary().sections
