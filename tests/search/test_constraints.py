"""Constraints on parameters and on scores."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV

from herdtune import HerdSearchCV, Integer, Penalty, Real, ScoreConstraint

SCORING = {"gain": lambda model, X: model.a + model.b, "cost": lambda model, X: 2 * model.a}


@pytest.mark.parametrize("method", ["auto", "adaptive", "eho"])
def test_a_rule_is_checked_before_fitting_and_costs_no_budget(make, rows, recorder, method):
    seen = recorder()
    search = make(on_fit=seen, constraints=lambda p: p["a"] + p["b"] < 0.3, method=method).fit(rows)
    assert len(seen.calls) == 24 and all(call["a"] + call["b"] < 0.3 for call in seen.calls)
    assert search.cv_results_["feasible"].all()


def test_rules_can_use_up_a_finite_space_and_cannot_damage_it(make, rows):
    space = {"a": Integer(0, 3), "b": Integer(0, 3)}
    search = make(space, constraints=[lambda p: p.pop("a") == p.pop("b"), lambda p: p["a"] > 0])
    assert sorted(search.fit(rows).cv_results_["param_a"]) == [1, 2, 3]
    assert search.stop_reason_ == "exhausted"


@pytest.mark.parametrize("handling", ["auto", "feasibility", "penalty", "epsilon", Penalty(5)])
@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_the_best_is_the_best_feasible(make, rows, handling, method):
    search = make(
        scoring=SCORING,
        refit="gain",
        constraints=ScoreConstraint("cost", min=0.2, max=1),
        constraint_handling=handling,
        method=method,
        n_iter=24,
    ).fit(rows)
    results = search.cv_results_
    feasible = (results["param_a"].data >= 0.1) & (results["param_a"].data <= 0.5)
    assert list(results["feasible"]) == list(feasible) and not feasible.all()
    assert search.best_score_ == results["mean_test_gain"][feasible].max()
    ranks = results["rank_test_gain"]
    assert ranks[search.best_index_] == 1 and ranks[feasible].max() < ranks[~feasible].min()


def test_the_search_is_drawn_to_the_limit(make, rows):
    limit = ScoreConstraint("cost", max=1)
    search = make(scoring=SCORING, refit="gain", constraints=limit, n_iter=25).fit(rows)
    assert 1.47 < search.best_score_ <= 1.5


def test_best_precision_at_a_recall_agrees_with_a_grid():
    X, y = make_classification(150, 5, flip_y=0.3, random_state=0)
    space = {"class_weight": [{0: 1, 1: weight} for weight in (0.5, 1, 1.5, 2, 3, 5)]}
    options = {"scoring": ["precision", "recall"], "refit": "precision", "cv": 3}
    grid = GridSearchCV(RidgeClassifier(), space, **options).fit(X, y)
    allowed = grid.cv_results_["mean_test_recall"] >= 0.9
    assert not allowed[grid.best_index_]
    limit = ScoreConstraint("recall", min=0.9)
    search = HerdSearchCV(RidgeClassifier(), space, constraints=limit, **options).fit(X, y)
    assert search.best_score_ == grid.cv_results_["mean_test_precision"][allowed].max()


@pytest.mark.parametrize("metric", ["fit_time", "score_time"])
def test_limits_on_time(make, rows, metric, monkeypatch):
    clock = SimpleNamespace(now=0.0, time=lambda: clock.now)
    monkeypatch.setattr("sklearn.model_selection._validation.time", clock)

    def pause(model):
        clock.now += 0.3 * model.a

    def score(model, X):
        if metric == "score_time":
            pause(model)
        return model.a

    search = make({"a": [0, 1]}, on_fit=pause if metric == "fit_time" else None, scoring=score)
    search.set_params(constraints=ScoreConstraint(metric, max=0.29), cv=[([0], [1])]).fit(rows)
    assert search.best_params_ == {"a": 0}


@pytest.mark.parametrize("name", ["score", "neg_mean_absolute_error"])
def test_a_single_metric_has_two_names_and_limits_are_inclusive(make, rows, name):
    limit = ScoreConstraint(name, min=-math.inf, max=-2)
    search = make({"a": [1, 2, 3]}, scoring="neg_mean_absolute_error", constraints=limit)
    assert search.fit(rows, np.zeros(20)).best_params_ == {"a": 2}


def test_with_nothing_feasible_the_least_violating_is_used(make, rows):
    limit = ScoreConstraint("cost", max=0.25)
    search = make({"a": [0.9, 0.5, 0.7]}, scoring=SCORING, refit="gain", constraints=limit)
    with pytest.warns(UserWarning, match="cost is 1, which is 0.75 above its max of 0.25"):
        search.fit(rows)
    assert search.best_estimator_.a == 0.5 and not search.cv_results_["feasible"].any()


def test_a_metric_that_is_nan_is_infeasible(make, rows):
    def scores(model, X):
        return {"gain": model.a, "cost": math.nan if model.a > 0.5 else 0.0}

    search = make({"a": [0.2, 0.9]}, scoring=scores, refit="gain")
    search.set_params(constraints=ScoreConstraint("cost", max=1)).fit(rows)
    assert search.best_params_ == {"a": 0.2}


def test_a_callable_refit_chooses_among_the_feasible(make, rows):
    search = make({"a": [0.1, 0.4, 0.9]}, scoring=SCORING, initial_params={"a": 0.9})
    search.set_params(
        refit=lambda results: results["mean_test_gain"].argmax(),
        constraints=ScoreConstraint("cost", max=1),
    )
    assert search.fit(rows).best_params_ == {"a": 0.4}


def test_an_infeasible_score_does_not_meet_the_target(make, rows):
    search = make({"a": Real(0, 1)}, scoring=SCORING, refit="gain", initial_params={"a": 1})
    search.set_params(target=1.5, constraints=ScoreConstraint("cost", max=1)).fit(rows)
    assert search.stop_reason_ == "n_iter"


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (("recall",), ValueError, "needs a finite min or max"),
        (("recall", 1, 0), ValueError, "min is above max"),
        (("recall", math.nan), ValueError, "min must be finite"),
        (("recall", None, "1"), TypeError, "max must be a number"),
        ((len, 0), TypeError, "name of a metric"),
    ],
)
def test_bad_score_constraints(arguments, error, words):
    with pytest.raises(error, match=words):
        ScoreConstraint(*arguments)
