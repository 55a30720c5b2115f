"""initial_params, and the estimator as given."""

import pytest
from sklearn.base import clone
from sklearn.linear_model import Lasso, Ridge
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from herdtune import Integer, Real
from herdtune.search.constraints import Constraints
from herdtune.search.spaces.distributions import read_space
from herdtune.search.spaces.starts import read_starts, untuned_values

PIPELINE = Pipeline([("scale", StandardScaler()), ("model", Ridge(alpha=2.0))])
SPACE = {"model__alpha": Real(0.1, 10), "scale__with_std": [False, True]}


def start(params, space=SPACE, estimator=PIPELINE):
    space = read_space(space, estimator)
    return space.present(read_starts(params, space, Constraints(()), estimator)[0])


def test_gaps_are_filled_from_the_estimator():
    assert start({"scale__with_std": False}) == {"model__alpha": 2.0, "scale__with_std": False}
    assert start({}) == {"model__alpha": 2.0, "scale__with_std": True}


def test_all_the_parameters_of_another_model_will_do():
    today = clone(PIPELINE).set_params(model__alpha=5.0)
    assert start(today.get_params()) == {"model__alpha": 5.0, "scale__with_std": True}


def test_a_searched_step_fills_its_own_gaps():
    space = [
        {"model": [Ridge()], "model__alpha": Real(0.1, 10)},
        {"model": [Lasso(alpha=0.25)], "model__alpha": Real(0.1, 1)},
    ]
    found = start({"model": Lasso(alpha=0.25)}, space)
    assert found == {"model": space[1]["model"][0], "model__alpha": 0.25}


@pytest.mark.parametrize(
    ("params", "space", "message"),
    [
        ({"model__tol": 0.5}, SPACE, "model__tol=0.5, which is not a variable, and the estimator"),
        ({"model__alpah": 1}, SPACE, "Did you mean 'model__alpha'"),
        ({}, {"model__alpha": Real(3, 4)}, "the estimator's is not in the space: 2.0 is outside"),
    ],
)
def test_what_cannot_be_tried_is_refused(params, space, message):
    with pytest.raises(ValueError, match=message):
        start(params, space)


@pytest.mark.parametrize(
    ("space", "expected"),
    [
        ({"max_depth": [Integer(2, 9), None]}, {"max_depth": None}),
        ({"max_depth": Integer(2, 9)}, None),
        ({"min_samples_leaf": Integer(1, 9, step=3)}, {"min_samples_leaf": 4}),
        ({"min_samples_leaf": Integer(1, 9, step=2)}, None),
        ({"max_features": Integer(1, 5)}, None),
        ({"max_features": [Integer(1, 5), Real(0.1, 1)]}, {"max_features": 1.0}),
        ({"ccp_alpha": Real(0, 1), "splitter": ["random"]}, None),
        ([{"splitter": ["random"]}, {"ccp_alpha": Real(0, 1)}], {"ccp_alpha": 0.0}),
    ],
)
def test_the_estimator_as_given_is_found_only_if_the_space_has_it(space, expected):
    tree = DecisionTreeRegressor(min_samples_leaf=4, max_features=1.0, ccp_alpha=0)
    space = read_space(space, tree)
    values = untuned_values(space, Constraints(()), tree)
    assert repr(None if values is None else space.present(values)) == repr(expected)
    assert untuned_values(space, Constraints(lambda params: False), tree) is None


def test_a_step_as_given_is_found_among_copies():
    space = read_space({"model": [Ridge(), Ridge(alpha=2.0)]}, PIPELINE)
    assert space.present(untuned_values(space, Constraints(()), PIPELINE))["model"].alpha == 2
