"""Searches for a trade-off."""

import pickle
import time

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import recall_score
from sklearn.model_selection import cross_val_score
from sklearn.tree import DecisionTreeClassifier

from herdtune import HerdSearchCV, Integer, Limit, Real, plots

#: The front has b = 0.6, and runs from a = 0.3 to a = 1.
SCORING = {
    "near": lambda model, X, y=None: model.score(X),
    "large": lambda model, X, y=None: model.a,
}
BOTH = {"scoring": SCORING, "objectives": ["near", "large"]}


def undominated(gains, among):
    return [
        bool(able)
        and not any((other >= row).all() and (other > row).any() for other in gains[among])
        for row, able in zip(gains, among, strict=True)
    ]


def means(search, *names):
    return np.column_stack([search.cv_results_[f"mean_{name}"] for name in names])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"racing": True}, {"method": "eho"}, {"n_iter": None, "maxtime": 0.3}],
    ids=str,
)
def test_the_front_is_marked_among_the_feasible_and_fully_scored(make, rows, options):
    search = make(**BOTH, cv=3, constraints=Limit("large", max=0.8), **options).fit(rows)
    results = search.cv_results_
    able = (results["mean_test_large"] <= 0.8) & (results.get("n_splits_done", 3) == 3)
    assert results["pareto"].tolist() == undominated(means(search, "test_near", "test_large"), able)


@pytest.mark.slow
@pytest.mark.parametrize("racing", [False, True])
def test_the_search_spreads_along_the_front(make, rows, racing):
    results = make(**BOTH, n_iter=30, racing=racing).fit(rows).cv_results_
    a, b = (results[f"param_{name}"][results["pareto"]].astype(float) for name in "ab")
    assert (abs(b - 0.6) < 0.1).sum() >= 12  # Chance puts 4 there.
    assert np.diff(np.sort([0.3, *a, 1])).max() < 0.15


@pytest.mark.slow
def test_one_result_for_any_workers_and_from_a_checkpoint(make, rows, assert_same, tmp_path):
    options = {**BOTH, "racing": True, "refit": True, "checkpoint": tmp_path / "run.db"}
    first = make(**options).fit(rows)
    assert_same(first, make(**options).fit(rows))
    assert_same(first, make(**options | {"checkpoint": None, "n_jobs": 2}).fit(rows))


def test_refit_chooses_on_the_front(make, rows):
    for refit, metric in [(True, "near"), ("large", "large")]:
        search = make(**BOTH, refit=refit).fit(rows)
        assert search.best_score_ == search.cv_results_[f"mean_test_{metric}"].max()
        assert search.cv_results_["pareto"][search.best_index_]
        assert search.score(rows) == SCORING[metric](search.best_estimator_, rows)
    search = make(**BOTH, refit=lambda shown: len(shown["params"]) - 1).fit(rows)
    assert search.best_index_ == np.flatnonzero(search.cv_results_["pareto"])[-1]


def test_a_score_against_time_and_no_failure_counts_as_quick(make, rows):
    def work(model):
        if model.b > 0.8:
            raise RuntimeError("too large")
        time.sleep(0.01 * model.a)

    search = make(on_fit=work, objectives=["fit_time", "score"], refit="fit_time", error_score=-9)
    with pytest.warns(FitFailedWarning):
        search.set_params(initial_params={"a": 0.1, "b": 0.9}).fit(rows)
    gains = means(search, "test_score", "fit_time") * [1, -1]
    worked = gains[:, 0] > -9
    assert search.cv_results_["pareto"].tolist() == undominated(gains, worked)
    assert gains[search.best_index_].tolist() == [search.best_score_, gains[worked, 1].max()]
    assert "fit_time" in search.summary().sections["Front"][1]


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [["recall", "precision"], ["recall", "score_time"]])
def test_it_is_an_ordinary_estimator_that_needs_no_scoring(objectives):
    X, y = load_breast_cancer(return_X_y=True)
    X, space = X[:, :3], {"max_depth": Integer(1, 4), "ccp_alpha": Real(0, 0.1)}
    search = HerdSearchCV(DecisionTreeClassifier(), space, objectives=objectives, n_iter=4, cv=2)
    assert cross_val_score(search, X, y, cv=2).min() > 0.7
    search = pickle.loads(pickle.dumps(clone(search).fit(X, y, sample_weight=np.ones(len(y)))))
    assert search.scoring is None
    assert search.score(X, y) == recall_score(y, search.predict(X))
    assert "Mean recall" in search.summary()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"objectives": "accuracy"}, TypeError, "list of names"),
        ({"objectives": ["r2"]}, ValueError, "two or more"),
        ({"objectives": ["fit_time", "score_time"]}, ValueError, "needs a metric"),
        ({"objectives": ["r2", "fit_tim"]}, ValueError, "'fit_time'\\?"),
        ({"objectives": ["r2", "score"], "scoring": "r2"}, ValueError, "twice"),
        ({"objectives": ["near", "r2"], "scoring": SCORING}, ValueError, "Add it to scoring"),
        ({**BOTH, "refit": "small"}, ValueError, "refit names 'small'"),
    ],
)
def test_bad_objectives_are_refused_before_any_fit(make, rows, recorder, options, error, message):
    with pytest.raises(error, match=message):
        make(on_fit=(fits := recorder()), **options).fit(rows)
    assert not fits.calls


def test_the_plot_shows_the_front_of_a_search_or_of_its_checkpoint(make, rows, tmp_path):
    search = make(**BOTH, checkpoint=tmp_path / "run.db").fit(rows)
    front = means(search, "test_large", "test_near")[search.cv_results_["pareto"]]
    for source in (search, tmp_path / "run.db"):
        ax = plots.search_front(source, ax=Figure().subplots())
        np.testing.assert_allclose(ax.collections[0].get_offsets(), front)
        assert ax.get_xlabel() == "large (higher is better)"
    with pytest.raises(ValueError, match="give it objectives"):
        plots.search_front(make(n_iter=2).fit(rows))
