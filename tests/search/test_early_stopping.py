"""EarlyStopping, with the real boosters."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context, ensemble
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.datasets import make_classification
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OrdinalEncoder
from sklearn.utils.class_weight import compute_sample_weight

from herdtune import HerdSearchCV, Real
from herdtune.search import EarlyStopping

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 2))
Y = X[:, 0] + 0.7 * RNG.normal(size=200)
MOST = 300


def build(library, classifier=False, rounds=MOST):
    kind = "Classifier" if classifier else "Regressor"
    options = {"learning_rate": 0.2, "max_depth": 2, "random_state": 0}
    if library == "sklearn":
        return getattr(ensemble, f"HistGradientBoosting{kind}")(max_iter=rounds, **options)
    prefix, quiet = {"xgboost": ("XGB", {}), "lightgbm": ("LGBM", {"verbose": -1})}[library]
    booster = getattr(pytest.importorskip(library), prefix + kind)
    return booster(n_estimators=rounds, n_jobs=1, **options, **quiet)


@pytest.fixture(params=["sklearn", "xgboost", "lightgbm"])
def library(request):
    return request.param


@pytest.mark.parametrize("weighted", [False, True])
def test_it_stops_where_the_loss_on_the_last_rows_is_lowest(library, weighted, capfd):
    frame = pd.DataFrame(X, columns=["a", "b"])
    weights = np.where(X[:, 1] > 0, 9.0, 1.0) if weighted else np.ones(200)
    model = EarlyStopping(build(library), validation_fraction=0.25, rounds=4, shuffle=False)
    model.fit(frame, Y, sample_weight=weights if weighted else None)

    def plain(rounds):
        return build(library, rounds=rounds).fit(frame[:150], Y[:150], sample_weight=weights[:150])

    losses = []
    while len(losses) <= np.argmin(losses or [0]) + 4:
        errors = plain(len(losses) + 1).predict(frame[150:]) - Y[150:]
        losses.append(np.average(errors**2, weights=weights[150:]))
    assert model.n_iter_ == (len(losses) if library == "sklearn" else np.argmin(losses) + 1)
    np.testing.assert_allclose(model.predict(frame), plain(model.n_iter_).predict(frame), 1e-5)
    assert is_regressor(model) and not hasattr(model, "predict_proba")
    assert list(model.feature_names_in_) == ["a", "b"]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("labels", [["yes", "no"], [2, 1], [7, 3, 5]])
@pytest.mark.parametrize("library", ["sklearn", "lightgbm"])  # XGBoost takes only 0, 1, ...
def test_the_names_of_the_classes_make_no_difference(library, labels):
    y = np.array(labels)[np.digitize(Y, [0, 1][: len(labels) - 1])]
    named = EarlyStopping(build(library, True), rounds=4).fit(pd.DataFrame(X), y)
    coded = clone(named).fit(pd.DataFrame(X), np.unique(y, return_inverse=True)[1])
    assert 1 < named.n_iter_ == coded.n_iter_ < MOST
    assert named.classes_.tolist() == sorted(labels)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")  # LightGBM's, on arrays
@pytest.mark.parametrize("outside", [False, True])
def test_in_a_search_with_a_pipeline(library, outside):
    text = np.round(X.clip(-1, 1)).astype(int).astype(str)
    booster = build(library, True)
    if outside:
        model = EarlyStopping(make_pipeline(OrdinalEncoder(), booster), rounds=3)
    else:
        model = make_pipeline(OrdinalEncoder(), EarlyStopping(booster, rounds=3))
    (name,) = [name for name in model.get_params() if name.endswith("learning_rate")]
    options = {"scoring": "roc_auc", "n_iter": 2, "cv": 2, "error_score": "raise"}
    search = HerdSearchCV(model, {name: Real(0.2, 0.5)}, random_state=0, **options)
    search = pickle.loads(pickle.dumps(search.fit(text, (Y > 0).astype(int))))
    stopped = search.best_estimator_ if outside else search.best_estimator_[-1]
    assert is_classifier(model) and search.best_score_ > 0.75 and stopped.n_iter_ < MOST
    assert search.predict_proba(text).shape == (200, 2)


def test_sparse_input():
    model = EarlyStopping(build("xgboost"), rounds=3).fit(sparse.coo_matrix(X), Y.tolist())
    assert model.score(X, Y) > 0.5


def test_each_class_is_held_out_in_proportion_and_keeps_a_row():
    seen = []
    spy = FunctionTransformer(lambda rows: seen.append(rows[:, 0].astype(int)) or rows)
    y = np.repeat([0, 1, 2], [179, 20, 1])
    model = EarlyStopping(make_pipeline(spy, build("sklearn", True, 2)))
    for _ in range(2):
        model.fit(np.arange(200.0)[:, None], y)
    assert np.bincount(y[seen[1]], minlength=3).tolist() == [18, 2, 0]
    assert sorted([*seen[0], *seen[1]]) == list(range(200))
    assert seen[1].tolist() == seen[3].tolist()  # by the booster's seed


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"estimator": Ridge()}, TypeError, "takes one of XGBClassifier.* got Ridge"),
        ({"validation_fraction": 1}, ValueError, "validation_fraction must lie between"),
        ({"rounds": 0}, ValueError, "rounds must be at least 1"),
        ({"shuffle": False}, ValueError, "Class 'late' occurs only in the last 20 rows"),
    ],
)
def test_bad_input(options, error, message):
    model = EarlyStopping(build("sklearn", True)).set_params(**options)
    with pytest.raises(error, match=message):
        model.fit(X, ["early"] * 190 + ["late"] * 10)
    with pytest.raises(NotFittedError):
        model.predict(X)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("piped", [False, True])
def test_a_search_with_groups_holds_out_whole_ones(monkeypatch, routing, piped):
    def trainer(booster, train, held, rounds, params):
        splits.append((set(train.X[:, 0]), set(held.X[:, 0])))
        return booster.set_params(max_iter=1).fit(train.X, train.y).n_iter_

    splits, groups = [], np.arange(120) % 30
    monkeypatch.setattr("herdtune.search.early_stopping.trainer_for", lambda booster: trainer)
    model, name = EarlyStopping(ensemble.HistGradientBoostingClassifier(random_state=0)), "rounds"
    if piped:
        model, name = Pipeline([("last", model)]), "last__rounds"
    with config_context(enable_metadata_routing=routing):
        search = HerdSearchCV(model, {name: [3]}, cv=GroupKFold(2), error_score="raise")
        search.fit(groups[:, None], groups % 2, groups=groups)
    assert [len(held) for _, held in splits] == [2, 2, 3]
    assert not any(train & held for train, held in splits)


@pytest.mark.slow
@pytest.mark.parametrize("class_weight", [{0: 1, 1: 9}, "balanced"])
def test_class_weights_weigh_the_held_out_rows(class_weight):
    shares = [0.9, 0.1]  # Exactly so in both parts of the split, or "balanced" would differ there.
    X, y = make_classification(400, 5, weights=shares, flip_y=0, class_sep=0.5, random_state=0)
    booster = ensemble.HistGradientBoostingClassifier(random_state=0)
    weights = compute_sample_weight(class_weight, y)
    by_row = EarlyStopping(booster, rounds=3).fit(X, y, sample_weight=weights)
    by_class = EarlyStopping(booster.set_params(class_weight=class_weight), rounds=3).fit(X, y)
    assert by_class.n_iter_ == by_row.n_iter_
