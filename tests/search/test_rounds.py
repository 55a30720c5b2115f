"""A booster's first fit settles its rounds, and the candidate is then exactly the one recorded."""

import importlib

import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_classification
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from herdtune import HerdSearchCV, Integer, Real, read_checkpoint
from herdtune.search.boosting.rounds import Growth, Watch

X, y = make_classification(150, 5, flip_y=0.2, random_state=0)
TARGET = X[:, 0] + y
RATE = Real(0.2, 0.5)
SPACE = {"max_iter": Integer(1, 500), "learning_rate": RATE}
OPTIONS = {"n_iter": 3, "cv": KFold(2), "random_state": 0, "error_score": "raise"}
BOOSTERS = [
    ("lightgbm.LGBMClassifier", {"verbose": -1, "n_jobs": 1, "colsample_bytree": 0.5}),
    ("xgboost.XGBRegressor", {"n_jobs": 1, "subsample": 0.5}),
    ("sklearn.ensemble.GradientBoostingClassifier", {"subsample": 0.5}),
    ("sklearn.ensemble.HistGradientBoostingClassifier", {"max_features": 0.5}),
    ("sklearn.ensemble.HistGradientBoostingRegressor", {"early_stopping": True}),
]


def booster(**params):
    return HistGradientBoostingRegressor(max_iter=1000, random_state=0, **params)


@pytest.mark.slow
@pytest.mark.parametrize(("path", "params"), BOOSTERS)
def test_the_recorded_scores_are_those_of_the_recorded_candidate(path, params):
    module, _, kind = path.rpartition(".")
    pytest.importorskip(module)
    model = getattr(importlib.import_module(module), kind)(random_state=0, **params)
    name = "m__max_iter" if "Hist" in kind else "m__n_estimators"
    space = {"m": [model], name: Integer(2, 500), "m__learning_rate": RATE}
    pipeline = Pipeline([("scale", StandardScaler()), ("m", model)])
    target, scoring = (y, "neg_log_loss") if is_classifier(model) else (TARGET, "r2")
    results = HerdSearchCV(pipeline, space, scoring=scoring, **OPTIONS).fit(X, target).cv_results_
    for index in (1, 2):  # The first is the model as it was listed.
        recorded = clone(pipeline).set_params(**clone(results["params"][index], safe=False))
        scores = cross_val_score(recorded, X, target, cv=KFold(2), scoring=scoring)
        assert list(scores) == [results[f"split{fold}_test_score"][index] for fold in (0, 1)]
        assert results["params"][index][name] < 100


@pytest.mark.parametrize("levels", [Integer(1, 500), [2, 5, 9, 400]])
def test_the_rounds_are_the_best_that_the_space_allows(levels):
    train, test = fold = next(KFold(2).split(X))
    search = HerdSearchCV(booster(), SPACE | {"max_iter": levels}, **OPTIONS | {"cv": [fold]})
    best = search.fit(X, TARGET).best_params_
    long = booster(learning_rate=best["learning_rate"]).set_params(max_iter=best["max_iter"] + 15)
    stages = long.fit(X[train], TARGET[train]).staged_predict(X[test])
    losses = {n: mean_squared_error(TARGET[test], p) for n, p in enumerate(stages, 1)}
    allowed = [n for n in losses if isinstance(levels, Integer) or n in levels]
    assert best["max_iter"] == min(allowed, key=losses.get)


def test_what_the_user_wrote_is_fitted_as_it_is():
    space, start = SPACE | {"max_iter": Integer(1, 60)}, {"max_iter": 60, "learning_rate": 0.5}
    search = HerdSearchCV(booster(), space, initial_params=start, **OPTIONS | {"n_iter": 1})
    assert search.fit(X, TARGET).best_params_ == start
    grid = {"max_iter": [1, 60], "learning_rate": [0.5]}
    tried = HerdSearchCV(booster(), grid, **OPTIONS).fit(X, TARGET).cv_results_["param_max_iter"]
    assert sorted(tried) == [1, 60]


def test_a_checkpoint_holds_the_settled_rounds_and_resumes(tmp_path, assert_same, monkeypatch):
    search = HerdSearchCV(booster(), SPACE, checkpoint=tmp_path / "run.db", refit=False, **OPTIONS)
    first = clone(search).fit(X, TARGET)
    stored = read_checkpoint(tmp_path / "run.db")
    assert set(stored["param_max_iter"]) == set(first.cv_results_["param_max_iter"])
    with monkeypatch.context() as patch:
        patch.setattr("herdtune.search.fitting.fits.run_fit", None)
        assert_same(first, search.fit(X, TARGET))
    rates = search.set_params(n_iter=5).fit(X, TARGET).cv_results_["param_learning_rate"]
    assert len(set(rates)) == 5 and len(read_checkpoint(tmp_path / "run.db")) == 10


def test_growth_ends_with_the_gains_or_the_time_but_not_before_the_fewest_rounds():
    def stop(growth, losses):
        watch = Watch(growth)
        return next(n for n, loss in enumerate(losses, 1) if watch(loss)), watch.best

    falling = 1 / np.arange(1.0, 999)
    assert stop(Growth(range(1, 999)), np.abs(np.arange(1, 999) - 40) + 1) == (55, 40)
    assert stop(Growth(range(1, 301)), falling) == (300, 300)
    assert stop(Growth(range(7, 301), seconds=0), falling) == (7, 7)
