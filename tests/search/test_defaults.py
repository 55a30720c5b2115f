"""A search without ranges, and the candidates that it begins with."""

import subprocess
import sys

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_classification
from sklearn.ensemble import (
    BaggingClassifier,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
    VotingRegressor,
)
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import all_estimators

from herdtune import EarlyStopping, HerdSearchCV, Integer, Real, default_space
from herdtune.search.constraints import Constraints
from herdtune.search.spaces.distributions import read_space
from herdtune.search.spaces.families import FAMILIES
from herdtune.search.spaces.starts import suggested_values, untuned_values

X, y = make_classification(80, 5, random_state=0)
NAMES = [name for names in FAMILIES for name in names.split()]


@pytest.fixture(scope="module")
def classes():
    return dict(all_estimators(["classifier", "regressor"]))


@pytest.mark.parametrize("name", NAMES)
def test_every_known_model_lies_in_its_space_and_takes_its_ranges(classes, name):
    library = {"LGB": "lightgbm", "XGB": "xgboost"}.get(name[:3])
    model = (getattr(pytest.importorskip(library), name) if library else classes[name])()
    space, rules = read_space(default_space(model), model), Constraints(())
    assert untuned_values(space, rules, model) is not None
    corners = space.decode(space.from_unit(np.repeat([[0.0], [1.0]], space.dim, axis=1)))
    for values in (
        []
        if library
        else [*corners, *suggested_values(space, rules, model, 500, False, space.names)]
    ):
        clone(model).set_params(**space.present(values))._validate_params()


@pytest.mark.parametrize(
    "model",
    [
        SVR(C=1e5, gamma=0.5, epsilon=0),
        Ridge(alpha=0),
        RandomForestRegressor(1000, max_features=1, min_samples_leaf=0.1),
        HistGradientBoostingRegressor(max_leaf_nodes=None, learning_rate=1),
    ],
)
def test_the_space_holds_unusual_settings_too(model):
    space = read_space(default_space(model), model)
    found = space.present(untuned_values(space, Constraints(()), model))
    assert found == {name: model.get_params()[name] for name in found}
    assert type(found.get("max_features")) is type(model.get_params().get("max_features"))


def test_models_are_found_inside_others_but_not_in_transformers():
    voters = VotingRegressor([("a", Ridge()), ("b", SVR(kernel="linear"))])
    model = make_pipeline(SelectFromModel(Lasso()), TransformedTargetRegressor(voters))
    prefix = "transformedtargetregressor__regressor__"
    assert list(default_space(model)) == [prefix + n for n in ("a__alpha", "b__C", "b__epsilon")]
    stopping = default_space(EarlyStopping(HistGradientBoostingRegressor()))
    assert "estimator__learning_rate" in stopping and "estimator__max_iter" not in stopping


def test_parameters_that_cannot_act_are_left_out_and_inner_models_are_found():
    assert list(default_space(GridSearchCV(SVC(), {"C": [1, 2]}))) == ["estimator__gamma"]
    assert {"max_samples", "estimator__C"} <= default_space(BaggingClassifier(SVC())).keys()
    linear = pytest.importorskip("xgboost").XGBRegressor(booster="gblinear", eta=0.2)
    assert list(default_space(linear)) == ["n_estimators", "eta", "reg_lambda"]


@pytest.mark.filterwarnings("ignore:Found `")
@pytest.mark.parametrize("alias", ["num_iterations", "max_iter"])
def test_lightgbm_is_searched_under_the_names_that_it_was_given(alias):
    given = {alias: 5, "min_data_in_leaf": 3, "n_jobs": 1, "verbose": -1}
    space = default_space(model := pytest.importorskip("lightgbm").LGBMRegressor(**given))
    assert "min_data_in_leaf" in space and not {"n_estimators", "min_child_samples"} & space.keys()
    space = {alias: Integer(6, 9), "learning_rate": Real(0.1, 0.2)}
    search = HerdSearchCV(model, space, n_iter=2, cv=2, random_state=0).fit(X, X[:, 0])
    assert search.best_estimator_.booster_.num_trees() == search.best_params_[alias]


def test_the_summary_knows_the_model_as_given_and_the_bounds_that_cannot_move():
    search = HerdSearchCV(Ridge(), {"alpha": [0, 1, 9]}, cv=2).fit(X[:, :1], X[:, 0])
    sections = search.summary().sections
    assert "alpha=0" in sections["Best"] and "On a bound" not in sections
    assert sections["Gain"][0].startswith("+")


def test_no_space_stands_for_the_default_one(assert_same):
    options = {"n_iter": 5, "cv": 2, "random_state": 0}
    search = HerdSearchCV(SVC(), **options).fit(X, y)
    assert_same(search, HerdSearchCV(SVC(), default_space(SVC()), **options).fit(X, y))
    assert search.param_distributions is None and is_classifier(search.best_estimator_)
    assert search.cv_results_["mean_test_score"][0] == cross_val_score(SVC(), X, y, cv=2).mean()
    assert "Unknown" not in search.summary()


def test_the_values_that_xgboost_implies_are_its_own():
    model = pytest.importorskip("xgboost").XGBRegressor(n_jobs=1)
    search = HerdSearchCV(model, n_iter=1, cv=2, refit=False).fit(X, X[:, 0])
    assert search.best_score_ == cross_val_score(model, X, X[:, 0], cv=2).mean()


def test_an_unknown_model_is_shown_a_space():
    class Mine(BaseEstimator):
        def __init__(self, depth=8, rate=0.5, kind="a", random_state=1):
            self.depth, self.rate, self.kind, self.random_state = depth, rate, kind, random_state

        def fit(self, X, y):
            return self

    with pytest.raises(ValueError, match=r"Mine. .* are depth=8, rate=0.5\. ") as caught:
        HerdSearchCV(Mine()).fit(X, y)
    with pytest.raises(ValueError, match="no default space for Mine"):
        default_space(make_pipeline(Mine()))
    shown = eval(str(caught.value).partition("such as ")[2][:-1])
    assert shown == {"depth": Integer(2, 32, log=True), "rate": Real(0.05, 5, log=True)}


@pytest.mark.slow
def test_the_boosters_libraries_are_not_imported():
    code = (
        "import sys, herdtune, sklearn.svm; herdtune.default_space(sklearn.svm.SVC());"
        "assert not {'lightgbm', 'xgboost'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_each_family_is_tried_as_it_was_listed_or_as_near_as_may_be():
    space = [
        {"m": [SVC(C=3, gamma=0.2)], "m__C": Real(1, 9), "m__gamma": Real(0.1, 1)},
        {"m": [KNeighborsClassifier(30)], "m__n_neighbors": Integer(1, 9)},
        {"m": [DecisionTreeClassifier(max_depth=d) for d in (2, 4)], "m__max_depth": Integer(1, 9)},
    ]
    search = HerdSearchCV(Pipeline([("m", LogisticRegression())]), space, n_iter=4, cv=2).fit(X, y)
    tried = [[v for n, v in params.items() if n != "m"] for params in search.cv_results_["params"]]
    assert tried == [[3, 0.2], [9], [2], [4]]


def test_weights_that_reach_a_step_but_not_the_scorer_get_a_warning():
    with pytest.warns(UserWarning, match="ridge__sample_weight weighs the fits but not the scores"):
        HerdSearchCV(make_pipeline(Ridge()), n_iter=1, cv=2).fit(X, y, ridge__sample_weight=1 + y)


def test_a_logistic_regression_is_tuned_by_whichever_name_its_penalty_has():
    X, y = np.random.default_rng(0).normal(size=(40, 2)), np.arange(40) % 2
    search = HerdSearchCV(LogisticRegression(), n_iter=4, cv=2, error_score="raise").fit(X, y)
    [name] = search.best_params_
    assert {1.0, 0.1, 10.0} <= {round(value, 9) for value in search.cv_results_[f"param_{name}"]}
