"""HerdSearchCV as a scikit-learn estimator, against scikit-learn's own searches."""

import inspect
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn import config_context, get_config
from sklearn.base import clone, is_classifier
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.linear_model import Ridge
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    ShuffleSplit,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator

import herdtune
from herdtune import Algorithm, HerdSearchCV, Integer, Real

X, y = make_classification(60, 5, flip_y=0.2, random_state=0)
WEIGHTS = np.random.default_rng(0).uniform(0.1, 5, 60)
GROUPS = np.arange(60) % 6
TREE = DecisionTreeClassifier(random_state=0)
LEAVES = {"min_samples_leaf": Integer(1, 20)}


def two_scores(model, X, y):
    return {"right": model.score(X, y), "ones": model.predict(X).mean()}


def assert_matches_grid(estimator, space, X, y, fit_params=None, **options):
    """Fit a search, and compare it with GridSearchCV on the same candidates."""
    options, fit_params = {"cv": 3, **options}, fit_params or {}
    ours = HerdSearchCV(estimator, space, n_iter=5, random_state=0, **options)
    ours.fit(X, y, **fit_params)
    grid = [{name: [value] for name, value in p.items()} for p in ours.cv_results_["params"]]
    theirs = GridSearchCV(estimator, grid, **options).fit(X, y, **fit_params)
    assert ours.cv_results_.keys() == theirs.cv_results_.keys() | {"iter"}
    for key, expected in theirs.cv_results_.items():
        column = ours.cv_results_[key]
        assert type(column) is type(expected)
        assert getattr(column, "dtype", None) == getattr(expected, "dtype", None)
        if key.startswith("param"):
            assert list(map(str, column)) == list(map(str, expected))
        elif not key.endswith("_time"):
            np.testing.assert_array_equal(column, expected, key)
    public = [{k for k in vars(s) if k.endswith("_") and k[0] != "_"} for s in (ours, theirs)]
    corrected = {"corrected_score_"} if "best_score_" in public[1] else set()
    assert public[0] == public[1] | {"n_fits_", "stop_reason_"} | corrected
    for name in public[1] & {"best_index_", "best_score_", "best_params_", "multimetric_"}:
        assert getattr(ours, name) == getattr(theirs, name)
    return ours, theirs


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"refit": False, "return_train_score": True},
        {"scoring": "roc_auc", "cv": ShuffleSplit(1, test_size=0.3, random_state=0)},
        {"scoring": ["accuracy", "recall"], "refit": "recall", "return_train_score": True},
        {"scoring": {"a": "accuracy", "f": "f1"}, "refit": False},
        {"scoring": ("accuracy", "f1"), "refit": lambda results: 3},
        {"scoring": two_scores, "refit": "ones"},
        {"refit": lambda results: results["mean_test_score"].argmin()},
    ],
)
def test_results_equal_those_of_a_grid_search(options):
    assert_matches_grid(TREE, LEAVES, X, y, **options)


@pytest.mark.slow
@pytest.mark.parametrize("error_score", [np.nan, 0])
@pytest.mark.parametrize("scoring", [{}, {"scoring": two_scores, "refit": "right"}])
def test_failed_fits_are_recorded_as_in_a_grid_search(error_score, scoring):
    space = {"max_depth": [-2, -1, 1, 2, 3]}
    with pytest.warns((FitFailedWarning, UserWarning)):
        assert_matches_grid(
            TREE, space, X, y, error_score=error_score, return_train_score=True, **scoring
        )


def test_pipeline_with_a_conditional_space_on_a_dataframe():
    frame = pd.DataFrame(X, columns=list("abcde"))
    pipeline = Pipeline([("scale", StandardScaler()), ("model", SVC())])
    space = [
        {"model": [SVC()], "model__C": stats.loguniform(0.1, 10)},
        {"model": [TREE], "model__max_depth": [1, 2, None], "scale": ["passthrough"]},
    ]
    ours, theirs = assert_matches_grid(pipeline, space, frame, pd.Series(y))
    assert ours.cv_results_["param_model__C"].mask.any()
    assert list(ours.feature_names_in_) == list("abcde")
    assert (ours.predict(frame) == theirs.predict(frame)).all()
    assert not hasattr(TREE, "tree_")


def test_sparse_input_and_lists():
    assert_matches_grid(TREE, LEAVES, sparse.csr_matrix(X), y)
    assert_matches_grid(TREE, LEAVES, X.tolist(), y.tolist())


def test_precomputed_kernel():
    assert_matches_grid(SVC(kernel="precomputed"), {"C": Real(0.01, 1, log=True)}, X @ X.T, y)


def test_no_target():
    ours, theirs = assert_matches_grid(PCA(), {"n_components": range(1, 3)}, X, None)
    np.testing.assert_allclose(ours.transform(X), theirs.transform(X))
    assert ours.score(X) == theirs.score(X)


def test_groups_and_weights():
    params = {"groups": GROUPS, "sample_weight": WEIGHTS}
    assert_matches_grid(TREE, LEAVES, X, y, params, cv=GroupKFold(3))


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_metadata_routing(n_jobs):
    with config_context(enable_metadata_routing=True):
        tree = clone(TREE).set_fit_request(sample_weight="for_fit")
        scoring = make_scorer(accuracy_score).set_score_request(sample_weight="for_score")
        params = {"groups": GROUPS, "for_fit": WEIGHTS, "for_score": WEIGHTS[::-1]}
        options = {"cv": GroupKFold(3), "scoring": scoring, "n_jobs": n_jobs}
        assert_matches_grid(tree, LEAVES, X, y, params, **options)


@pytest.mark.slow
def test_workers_get_the_config_and_the_warning_filters(make, rows):
    def memory(model, X):
        return get_config()["working_memory"]

    with config_context(working_memory=77):
        assert make(scoring=memory, n_iter=2, n_jobs=2).fit(rows).best_score_ == 77
    noisy = make(on_fit=lambda _: warnings.warn("noise", stacklevel=1), error_score="raise")
    with pytest.raises(UserWarning, match="noise"):
        noisy.set_params(n_jobs=2, n_iter=1).fit(rows)


def test_takes_every_argument_of_a_randomized_search_and_options_only_by_keyword():
    ours = inspect.signature(HerdSearchCV).parameters
    for name, theirs in inspect.signature(RandomizedSearchCV).parameters.items():
        same = repr(ours[name].default) == repr(theirs.default)
        assert same or name in ("n_iter", "param_distributions")
    assert all(p.kind is p.KEYWORD_ONLY for p in list(ours.values())[2:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "space"),
    [(GaussianNB(), {"var_smoothing": [1e-9]}), (Ridge(), {"alpha": [0.1]})],
)
@pytest.mark.filterwarnings("ignore")
def test_estimator_checks_pass_where_they_do_for_a_randomized_search(estimator, space):
    def failures(kind):
        search = kind(estimator, space, n_iter=1, cv=2, error_score="raise", random_state=0)
        outcomes = check_estimator(search, on_fail=None)
        assert sum(outcome["status"] == "passed" for outcome in outcomes) > 30
        return {o["check_name"] for o in outcomes if o["status"] == "failed"}

    ours = failures(HerdSearchCV)
    assert not ours or ours <= failures(RandomizedSearchCV)


def test_private_parts_of_scikit_learn_are_imported_in_one_file():
    private = re.compile(r"(from|import) sklearn(\S*\._| .*\b_|\S* import .*\b_)")
    sources = Path(herdtune.__file__).parent.rglob("*.py")
    assert [p.name for p in sources if private.search(p.read_text("utf-8"))] == ["_sklearn.py"]


def test_clone_pickle_and_delegation():
    search = HerdSearchCV(TREE, LEAVES, n_iter=4, cv=2, random_state=0)
    assert is_classifier(search) and not hasattr(search, "decision_function")
    with pytest.raises(NotFittedError):
        search.predict(X)
    copy = pickle.loads(pickle.dumps(search.fit(X, y)))
    assert (copy.predict_proba(X) == search.best_estimator_.predict_proba(X)).all()
    assert (list(copy.classes_), copy.n_features_in_) == ([0, 1], 5)
    assert not hasattr(clone(search), "cv_results_")
    assert clone(search).fit(X, y).cv_results_["params"] == search.cv_results_["params"]
    assert "best_estimator_" in search._repr_html_()


def test_nested_cross_validation_starts_afresh_in_each_fold():
    search = HerdSearchCV(TREE, LEAVES, n_iter=4, cv=2, random_state=0)
    outer = cross_validate(search, X, y, cv=2, return_estimator=True, return_indices=True)
    for inner, train in zip(outer["estimator"], outer["indices"]["train"], strict=True):
        alone = search.fit(X[train], y[train])  # the second time, on a fitted search
        assert list(inner.cv_results_["mean_test_score"]) == list(
            alone.cv_results_["mean_test_score"]
        )


def test_a_second_fit_keeps_nothing_of_the_first(make, rows):
    search = make(n_iter=2, refit=True).fit(rows)
    search.set_params(refit=lambda results: 0).fit(rows)
    assert not hasattr(search, "best_score_")


@pytest.mark.parametrize("seed", [None, np.random.RandomState(0)])
def test_all_candidates_see_the_same_shuffled_folds(make, rows, seed):
    cv = KFold(3, shuffle=True, random_state=seed)
    search = make(cv=cv, scoring=lambda model, X: (X**2).sum(), method="bsa").fit(rows)
    assert search.cv_results_["iter"].max() > 0
    assert len(set(search.cv_results_["split0_test_score"])) == 1


def test_folds_from_a_generator_serve_one_fit(make, rows):
    search = make(cv=KFold(2).split(rows), n_iter=6).fit(rows)
    assert search.n_fits_ == 12
    with pytest.raises(ValueError, match="pass a list"):
        search.fit(rows)


@pytest.mark.parametrize("kind", [np.random.RandomState, np.random.default_rng, np.int64])
def test_kinds_of_random_state(make, rows, kind):
    def first(seed):
        return make({"a": Real(0.1, 1)}, random_state=seed, n_iter=1).fit(rows).best_params_

    assert first(kind(0)) == first(kind(0)) != first(kind(1))
    assert first(None) != first(None)


@pytest.mark.parametrize(("refit", "steered"), [("low", "low"), (False, "high")])
def test_the_metric_in_refit_steers_or_else_the_first(make, rows, refit, steered):
    scoring = {"high": lambda model, X: model.a, "low": lambda model, X: -model.a}
    several = make(scoring=scoring, refit=refit).fit(rows)
    assert (
        several.cv_results_["params"]
        == (make(scoring=scoring[steered]).fit(rows).cv_results_["params"])
    )


def test_the_default_learns_where_to_look(make, rows):
    # 25 random points come this near the top of the bowl three times in a hundred.
    best = make(n_iter=25, scoring=lambda m, X: -((m.a - 0.3) ** 2) - (m.b - 0.6) ** 2).fit(rows)
    assert best.best_score_ > -(0.02**2)


def test_a_users_own_algorithm(make, rows):
    class Scatter(Algorithm):
        def ask(self, progress):
            return self.uniform(self.pop_size)

        def tell(self, points, scores):
            self.keep_better(points, scores)

    search = make(method=Scatter, pop_size=5).fit(rows)
    assert list(search.cv_results_["iter"]) == [0] * 5 + [1] * 5 + [2] * 2


def test_clustering_with_its_own_score():
    search = HerdSearchCV(KMeans(n_init=1, random_state=0), {"n_clusters": [1, 6]}, cv=2).fit(X)
    assert search.best_params_ == {"n_clusters": 6}
