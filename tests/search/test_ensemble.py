"""``ensemble=True``: what is averaged, what that costs, and when it is refused."""

import gc
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification, make_friedman1
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.metrics import make_scorer, mean_squared_error, r2_score, recall_score
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GroupKFold,
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from herdtune import HerdSearchCV, Integer, Limit, Real
from herdtune.search.ensembles.averaging import choose_votes
from herdtune.search.ensembles.library import CAPACITY

X, y = make_friedman1(480, 6, noise=1, random_state=0)
X, X_new, y, y_new = X[:120], X[120:], y[:120], y[120:]
LABELS = np.array(["low", "mid", "top"])[np.digitize(y, np.quantile(y, [0.4, 0.7]))]
SPACE = {"min_samples_leaf": Integer(1, 10), "max_features": Real(0.3, 1)}


class Tree(DecisionTreeRegressor):
    """Remembers its rows, by their first column. The class counts its fits and living models."""

    fits, alive = 0, weakref.WeakSet()

    def fit(self, X, y, sample_weight=None, check_input=True):
        Tree.fits += 1
        Tree.alive.add(self)
        self.seen_ = X[:, 0]
        return super().fit(X, y, sample_weight=sample_weight)


def trees(model=Tree, **options):
    options = {"n_iter": 6, "cv": 3, "random_state": 0, "ensemble": True, **options}
    return HerdSearchCV(model(random_state=0), SPACE, **options)


def out_of_fold(search, metric, weights=None):
    """Score, on each fold's test rows, the ensemble's models that have not seen them."""
    ensemble, scores = search.ensemble_, []
    for seen in {model.seen_.tobytes(): model.seen_ for model in ensemble.estimators_}.values():
        test = ~np.isin(X[:, 0], seen)
        own = [np.array_equal(model.seen_, seen) for model in ensemble.estimators_]
        predictions = np.array([model.predict(X[test]) for model in ensemble.estimators_])
        mean = np.average(predictions, axis=0, weights=ensemble.weights_ * own)
        scores.append(
            metric(y[test], mean, sample_weight=None if weights is None else weights[test])
        )
    assert len(scores) == search.n_splits_
    return np.mean(scores)


@pytest.mark.slow
@pytest.mark.parametrize("racing", [False, True])
def test_an_average_of_the_fold_models_beats_the_best_and_costs_no_fit(racing, assert_same):
    Tree.fits = 0
    search = trees(racing=racing).fit(X, y)
    assert Tree.fits == search.n_fits_ + 1
    assert_same(search, plain := trees(racing=racing, ensemble=False).fit(X, y))
    assert not hasattr(plain, "ensemble_") and "Ensemble" not in plain.summary().sections
    ensemble = search.ensemble_
    each = [model.predict(X_new) for model in ensemble.estimators_]
    np.testing.assert_allclose(search.predict(X_new), ensemble.weights_ @ each)
    assert search.score(X_new, y_new) == r2_score(y_new, ensemble.predict(X_new))
    assert search.score(X_new, y_new) > plain.score(X_new, y_new) + 0.05
    score, lines = out_of_fold(search, r2_score), search.summary().sections["Ensemble"]
    assert f"{len(each)} models" in lines[0]
    assert f"r2 {score:.4g}, {score - search.best_score_:+.3g} over" in lines[0]
    assert "1,000 rows" in lines[1] and len(lines) == 2 + len(ensemble.estimators)


@pytest.mark.parametrize("train", [False, True])
def test_what_the_scorer_was_told_is_not_predicted_again(monkeypatch, train):
    rows, predict = [], DecisionTreeRegressor.predict

    def counted(self, X, check_input=True):
        rows.append(len(X))
        return predict(self, X, check_input)

    monkeypatch.setattr(Tree, "predict", counted)
    search = trees(return_train_score=train, cv=2).fit(X, y)
    assert rows == [60] * search.n_fits_ * (1 + train)
    assert not any("predict" in vars(model) for model in search.ensemble_.estimators_)
    assert f"r2 {out_of_fold(search, r2_score):.4g}" in search.summary().sections["Ensemble"][0]


def test_it_pickles_clones_and_is_forgotten_by_the_next_fit():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    search = trees(DecisionTreeRegressor, refit=False)
    assert hasattr(search, "predict") and not hasattr(search, "predict_proba")
    search.fit(frame, y)
    assert not hasattr(search, "best_estimator_")
    assert search.n_features_in_ == 6 and list(search.feature_names_in_) == list("abcdef")
    for kept in (search, search.ensemble_):
        again = pickle.loads(pickle.dumps(kept))
        np.testing.assert_array_equal(again.predict(frame), search.predict(frame))
    members, weights = search.ensemble_.estimators, search.ensemble_.weights
    each = [clone(member).fit(X, y).predict(X_new) for member in members]
    np.testing.assert_allclose(
        clone(search.ensemble_).fit(X, y).predict(X_new), np.dot(weights, each)
    )
    search.set_params(ensemble=False, refit=True, n_iter=2).fit(X, y)
    np.testing.assert_array_equal(search.predict(X), search.best_estimator_.predict(X))


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights_reach_the_choice(routing):
    if not routing:
        pytest.importorskip("sklearn", "1.7")  # Older searches give their scorer no weights.
    weights, groups = np.random.default_rng(0).exponential(size=120), np.arange(120) % 7
    with config_context(enable_metadata_routing=routing):
        scorer = make_scorer(mean_squared_error, greater_is_better=False)
        search = trees(cv=GroupKFold(3), scoring=scorer)
        if routing:
            scorer.set_score_request(sample_weight=True)
            search.estimator.set_fit_request(sample_weight=True)
        search.fit(X, y, groups=groups, sample_weight=weights)
    score = -out_of_fold(search, mean_squared_error, weights)
    assert f"{score:.4g}" in search.summary().sections["Ensemble"][0]


def test_memory_is_bounded_and_only_members_outlive_the_search():
    gc.collect()
    Tree.alive.clear()
    counts = []
    search = trees(n_iter=40, cv=2, method="who", callback=lambda _: counts.append(len(Tree.alive)))
    search.fit(X, y)
    assert len(counts) == 40 and max(counts) <= 2 * (CAPACITY + 1)
    assert len(Tree.alive) == len(search.ensemble_.estimators_) + 1


@pytest.mark.slow
@pytest.mark.parametrize("racing", [False, True])
def test_a_resumed_search_has_the_same_ensemble(tmp_path, racing):
    def interrupt(_, seen=[]):  # noqa: B006
        seen.append(1)
        if len(seen) == 4:
            raise KeyboardInterrupt

    search = trees(racing=racing, checkpoint=tmp_path / "run.db", callback=interrupt)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X, y)
    whole = trees(racing=racing).fit(X, y)
    np.testing.assert_array_equal(search.fit(X, y).predict(X_new), whole.predict(X_new))


def test_a_timed_search_builds_on_a_checkpoint_without_models(tmp_path):
    first = trees(ensemble=False, checkpoint=tmp_path / "run.db").fit(X, y)
    search = trees(n_iter=None, maxtime=600, checkpoint=tmp_path / "run.db")
    search.set_params(callback=lambda _, seen=[]: seen.append(1) or len(seen) > 7).fit(X, y)
    assert len(search.ensemble_.estimators) > 1
    assert out_of_fold(search, r2_score) > search.best_score_ >= first.best_score_


@pytest.mark.slow
def test_workers_and_dask_give_the_same_ensemble(on_dask):
    expected = trees(DecisionTreeRegressor, racing=True).fit(X, y).predict(X_new)
    local = trees(DecisionTreeRegressor, racing=True, n_jobs=2).fit(X, y)
    with on_dask():
        remote = trees(DecisionTreeRegressor, racing=True).fit(X, y)
    np.testing.assert_array_equal([local.predict(X_new), remote.predict(X_new)], [expected] * 2)


def test_families_with_and_without_probabilities():
    space = [
        {"m": [SVC()], "m__C": Real(0.1, 0.5), "m__decision_function_shape": ["ovo", "ovr"]},
        {"m": [KNeighborsClassifier()], "m__n_neighbors": Integer(1, 9)},
        {"m": [DecisionTreeClassifier(random_state=0)], "m__max_depth": Integer(2, 6)},
    ]
    options = {"n_iter": 8, "cv": 3, "random_state": 0, "ensemble": True}
    search = HerdSearchCV(Pipeline([("m", SVC())]), space, **options).fit(X, LABELS)
    kinds = {type(model["m"]) for model in search.ensemble_.estimators_}
    assert len(kinds) > 1 and hasattr(search, "predict_proba") == (SVC not in kinds)
    decided = search.classes_[search.decision_function(X).argmax(axis=1)]
    assert (decided == search.predict(X)).all() and (decided == LABELS).mean() > 0.75


def test_probabilities_are_aligned_when_a_fold_lacks_a_class():
    labels = np.where(np.arange(120) == 0, "a rare one", LABELS)
    options = {"n_iter": 3, "cv": KFold(3), "random_state": 0, "ensemble": True}
    search = HerdSearchCV(LogisticRegression(), {"tol": Real(1e-4, 1e-3)}, **options).fit(X, labels)
    ensemble = search.ensemble_
    assert {len(model.classes_) for model in ensemble.estimators_} == {3, 4}
    each = [pd.DataFrame(m.predict_proba(X), columns=m.classes_) for m in ensemble.estimators_]
    each = [frame.reindex(columns=search.classes_, fill_value=0) for frame in each]
    np.testing.assert_allclose(search.predict_proba(X), np.tensordot(ensemble.weights_, each, 1))
    np.testing.assert_allclose(np.exp(search.predict_log_proba(X)).sum(axis=1), 1)


@pytest.mark.slow
def test_a_precomputed_kernel_gives_what_the_features_give():
    options = {"n_iter": 4, "cv": 3, "scoring": "roc_auc", "random_state": 0, "ensemble": True}
    space, high = {"C": Real(0.1, 10)}, y > 14
    linear = HerdSearchCV(SVC(kernel="linear"), space, **options).fit(X, high)
    kernel = HerdSearchCV(SVC(kernel="precomputed"), space, **options).fit(X @ X.T, high)
    assert len(kernel.ensemble_.estimators_) > 1
    expected = linear.decision_function(X_new)
    np.testing.assert_allclose(kernel.decision_function(X_new @ X.T), expected, atol=1e-6)


@pytest.mark.parametrize("cv", [TimeSeriesSplit(3), ShuffleSplit(1, test_size=30, random_state=0)])
def test_stale_folds_do_not_predict_and_the_refit_does(cv):
    search = trees(cv=cv).fit(X, y)
    models = search.ensemble_.estimators_
    assert sorted(len(model.seen_) for model in models) == [90] * (len(models) - 1) + [120]
    assert len(models) > 1 and search.best_estimator_ in models


def test_a_limit_on_a_metric_binds_the_average():
    def spread(y_true, predicted, sample_weight=None):  # Averaging lessens it.
        return predicted.std() / y_true.std()

    options = {"scoring": {"r2": "r2", "spread": make_scorer(spread)}, "refit": "r2", "n_iter": 10}
    free = trees(**options).fit(X, y)
    floor = out_of_fold(free, spread) + 0.06
    bound = trees(**options, constraints=Limit("spread", min=floor)).fit(X, y)
    assert out_of_fold(bound, spread) >= floor and len(bound.ensemble_.estimators) > 1
    assert bound.score(X, y) == r2_score(y, bound.predict(X))


@pytest.mark.parametrize("refit", [True, False])
def test_one_model_stands_in_if_no_average_keeps_the_limits(refit):
    with pytest.warns(UserWarning, match="No candidate is feasible"):
        search = trees(n_iter=3, refit=refit, constraints=Limit("score", min=2)).fit(X, y)
    [model] = search.ensemble_.estimators_
    assert search.best_params_.items() <= model.get_params().items()
    assert "One model" in search.summary().sections["Ensemble"][0]


def test_a_limit_on_score_time_counts_every_model(monkeypatch):
    from herdtune.search.fitting import fits

    real = fits.fit_and_score
    monkeypatch.setattr(fits, "fit_and_score", lambda *a, **k: real(*a, **k) | {"score_time": 1.0})
    for seconds, models in [(2.5, 1), (6.5, 6)]:
        search = trees(constraints=Limit("score_time", max=seconds)).fit(X, y)
        assert len(search.ensemble_.estimators_) == models


def test_a_model_with_its_own_threshold_keeps_it():
    data = make_classification(150, 5, weights=[0.85], class_sep=0.5, random_state=0)
    model = FixedThresholdClassifier(LogisticRegression(), threshold=0.1)
    options = {"n_iter": 3, "cv": 3, "scoring": "recall", "random_state": 0, "ensemble": True}
    search = HerdSearchCV(model, {"estimator__tol": Real(1e-4, 1e-3)}, **options).fit(*data)
    assert recall_score(data[1], search.predict(data[0])) > 0.7


@pytest.mark.parametrize("positive", [0, 1])
@pytest.mark.parametrize(("inner", "threshold"), [(LogisticRegression(), 0.15), (SVC(), -0.8)])
def test_an_average_keeps_the_threshold_that_its_metric_ignores(inner, threshold, positive):
    model = FixedThresholdClassifier(inner, threshold=threshold, pos_label=positive)
    options = {"n_iter": 2, "cv": 3, "scoring": "roc_auc", "random_state": 0, "ensemble": True}
    search = HerdSearchCV(model, {"estimator__tol": Real(1e-4, 1e-3)}, **options).fit(
        X, 1 * (y > 14)
    )
    own = search.best_estimator_.predict(X_new)
    assert len(search.ensemble_.estimators_) > 1 and (search.predict(X_new) == own).mean() > 0.9
    assert (search.best_estimator_.estimator_.predict(X_new) == own).mean() < 0.85


def test_candidates_that_predict_alike_are_one_member():
    options = {"cv": 2, "ensemble": True, "refit": False, "scoring": ["r2", "explained_variance"]}
    search = HerdSearchCV(Tree(random_state=0), {"max_depth": [30, 40, 50]}, **options).fit(X, y)
    assert len(search.ensemble_.estimators_) == 2 and "Expect" in search.summary().sections


def test_a_scorer_may_predict_other_rows():
    def shifted(model, X, y):
        return r2_score(y, model.predict(X + 0.02))

    search = trees(scoring=shifted).fit(X, y)
    assert len(search.ensemble_.estimators) > 1
    assert search.score(X_new, y_new) > shifted(search.best_estimator_, X_new, y_new)


@pytest.mark.parametrize(
    ("model", "target", "options", "message"),
    [
        (KMeans(), None, {}, "KMeans is neither"),
        (Ridge(), None, {}, "needs y"),
        (SVC(), np.column_stack([y > 10, y > 15]), {}, "multilabel"),
        (Ridge(), y, {"objectives": ["r2", "fit_time"]}, "objectives"),
        (PoissonRegressor(), y, {}, "Name the metric"),
        (Ridge(), y, {"scoring": lambda m, X, y: -abs(m.coef_).sum()}, "looks into.*coef_"),
        (Ridge(), y, {"scoring": lambda m, X, y: m[-1].score(X, y)}, "looks into"),
        (Ridge(), y, {"ensemble": "yes"}, "ensemble must be"),
    ],
)
def test_refusals_come_before_any_fit(model, target, options, message, tmp_path):
    options = {"ensemble": True, "checkpoint": tmp_path / "run.db", **options}
    with pytest.raises((ValueError, TypeError), match=message):
        HerdSearchCV(model, {"tol": Real(0.01, 0.1)}, **options).fit(X, target)
    assert not list(tmp_path.iterdir())


def test_votes_find_a_known_mixture_and_stop_at_the_deadline():
    def loss(votes):
        return 0.0, np.abs(votes / max(votes.sum(), 1e-9) - [0.5, 0.25, 0, 0.25]).sum()

    assert choose_votes(loss, 4).tolist() == [2, 1, 0, 1]
    assert choose_votes(loss, 4, deadline=0.0).tolist() == [1, 0, 0, 0]


@pytest.mark.slow
def test_a_grown_booster_serves_with_the_rounds_that_were_scored(tmp_path):
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMRegressor(n_jobs=1, verbose=-1, min_child_samples=5, random_state=0)
    space = {"n_estimators": Integer(1, 60), "learning_rate": Real(0.2, 0.8)}
    options = {"n_iter": 4, "cv": 2, "random_state": 0, "checkpoint": tmp_path / "run.db"}
    search = HerdSearchCV(model, space, ensemble=True, **options).fit(X, y)
    ensemble = pickle.loads(pickle.dumps(search.ensemble_))
    rounds = {member.learning_rate: member.n_estimators for member in ensemble.estimators}
    assert min(rounds.values()) < 60 and len(ensemble.estimators_) > 1
    assert all(m.booster_.num_trees() == rounds[m.learning_rate] for m in ensemble.estimators_)
    np.testing.assert_allclose(search.fit(X, y).predict(X_new), ensemble.predict(X_new))
