"""A changed space keeps the stored points that lie in it, and the file keeps them all."""

import itertools
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge

from herdtune import Categorical, HerdSearchCV, Integer, Real, minimize_herd, read_checkpoint


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def worth(params):
    """A number that tells candidates apart, whatever their order."""
    text = repr(sorted(params.items()))
    return sum(ord(letter) * place**1.5 for place, letter in enumerate(text)) % 1


class Model(BaseEstimator):
    def __init__(self, a="unset", b="unset", c="unset"):
        self.a, self.b, self.c = a, b, c

    def fit(self, X, y=None):
        fitted.append(self.given())
        return self

    def given(self):
        return {name: value for name, value in vars(self).items() if value != "unset"}

    def score(self, X, y=None):
        return worth(self.given())


fitted = []


def search(space, path, n_iter=40):
    fitted.clear()
    options = {"cv": [([0], [1])], "method": "bsa", "refit": False, "random_state": 0}
    return HerdSearchCV(Model(), space, n_iter=n_iter, checkpoint=path, **options).fit(np.eye(2))


def texts(candidates):
    return sorted(repr(sorted(params.items())) for params in candidates)


def each(**choices):
    return [dict(zip(choices, row, strict=True)) for row in itertools.product(*choices.values())]


@pytest.mark.parametrize(
    ("old", "new", "unseen"),
    [
        ({"a": Integer(1, 3)}, {"a": Integer(0, 4)}, each(a=[0, 4])),
        ({"a": Integer(1, 6)}, {"a": Integer(5, 7, log=True)}, each(a=[7])),
        ({"a": Integer(0, 6, step=2)}, {"a": Integer(0, 6, step=3)}, each(a=[3])),
        ({"a": Real(0, 0.6, step=0.2)}, {"a": Real(0.2, 0.5, step=0.1)}, each(a=[0.3, 0.5])),
        ({"a": ["x", None, "y"]}, {"a": ["y", "z", "x"]}, each(a="z")),
        ({"a": [1, (1, 2)]}, {"a": [True, 1.0, [1, 2], 1]}, each(a=[True, 1.0, [1, 2]])),
        ({"a": [Decimal(1)]}, {"a": [Decimal(2), Decimal(1)]}, each(a=[Decimal(2)])),
        ({"a": [Ridge(2)]}, {"a": [Ridge(3), Ridge(2)]}, each(a=[Ridge(3)])),
        ({"a": [2, 4, "x"]}, {"a": Integer(2, 4)}, each(a=[3])),
        ({"a": Integer(1, 3)}, {"a": [None, 1.0, 2]}, each(a=[None, 1.0])),
        ({"a": Integer(1, 1)}, {"a": Real(0.5, 1, step=0.5)}, each(a=[0.5, 1.0])),
        ({"a": stats.randint(0, 3)}, {"a": stats.randint(1, 5)}, each(a=[3, 4])),
        ({"a": Integer(1, 2)}, {"a": [None, Integer(1, 3)]}, each(a=[None, 3])),
        ({"a": [None, Integer(1, 2)]}, {"a": [Integer(2, 3), "x", None]}, each(a=[3, "x"])),
        (
            {"a": [(Integer(1, 2),), (Integer(1, 2), 5)]},
            {"a": [(Integer(2, 3), 5), (Integer(1, 1), 6), (Integer(1, 2),)]},
            each(a=[(3, 5), (1, 6)]),
        ),
        (
            {"a": [1, 2], "b": ["x"]},
            [{"c": [7]}, {"b": ["y", "x"], "a": [2]}],
            [{"c": 7}, {"a": 2, "b": "y"}],
        ),
        (
            [{"a": [1, 2]}, {"a": [1], "b": [5]}, {"c": [0]}],
            [{"a": [1, 2], "b": [5]}, {"a": [2, 3]}],
            [{"a": 2, "b": 5}, {"a": 3}],
        ),
    ],
)
def test_only_new_candidates_are_fitted_and_old_ones_come_back(old, new, unseen, path):
    first = search(old, path).cv_results_["params"]
    before = read_checkpoint(path)
    results = search(new, path).cv_results_
    assert texts(fitted) == texts(unseen)
    assert texts(results["params"]) == texts(search(new, None).cv_results_["params"])
    assert list(results["mean_test_score"]) == [worth(params) for params in results["params"]]
    table = read_checkpoint(path)
    assert list(table["candidate"]) == list(range(len(first) + len(unseen)))
    assert list(table["test_score"][: len(first)]) == list(before["test_score"])
    assert texts(search(old, path).cv_results_["params"]) == texts(first) and not fitted


class Counting:
    def __init__(self, limit=None):
        self.calls, self.limit = [], limit

    def __call__(self, x):
        if len(self.calls) == self.limit:
            raise KeyboardInterrupt
        self.calls.append(x)
        return x["u"] + 10 * x["v"]


def minimize(fun, path, maxfev, constraints=None, **bounds):
    options = {"method": "bsa", "pop_size": 6, "rng": 0, "constraints": constraints}
    return minimize_herd(fun, bounds, maxfev=maxfev, checkpoint=path, **options)


def test_points_outside_a_narrowed_range_neither_count_nor_win(path):
    minimize(Counting(), path, 30, u=(1, 9), v=(1, 9))
    stored, fun = read_checkpoint(path), Counting()
    inside = stored.query("v >= 4")
    assert 0 < len(inside) < 30
    result = minimize(fun, path, 30, v=Real(4, 9, log=True), u=(0, 9))
    assert len(fun.calls) == 30 - len(inside) and result.x["v"] >= 4
    assert result.fun == result.x["u"] + 10 * result.x["v"] <= inside["fun"].min()
    table = read_checkpoint(path)
    assert table[:30].equals(stored) and table["fun"].equals(table["u"] + 10 * table["v"])
    wide = minimize(Counting(0), path, 30, u=(0, 9), v=(0, 9))
    assert wide.fun == table["fun"].min() and wide.nfev == len(table)


def test_a_run_in_a_changed_space_can_itself_be_resumed(tmp_path):
    results = []
    for name, limits in [("whole.db", []), ("cut.db", [5, 9])]:
        minimize(Counting(), tmp_path / name, 20, u=(1, 9), v=(1, 9))
        for limit in limits:
            with pytest.raises(KeyboardInterrupt):
                minimize(Counting(limit), tmp_path / name, 50, u=(3, 12), v=(1, 9))
        results.append(minimize(Counting(), tmp_path / name, 50, u=(3, 12), v=(1, 9)))
    np.testing.assert_equal(*map(dict, results))


def test_variables_under_a_linear_constraint_keep_their_order(path):
    limit = LinearConstraint([[1, 0]], ub=5)
    minimize(Counting(), path, 6, limit, u=(1, 9), v=(1, 9))
    minimize(Counting(0), path, 6, limit, u=(0, 9), v=(0, 9))
    with pytest.raises(ValueError, match="order of variables"):
        minimize(Counting(0), path, 6, limit, v=(1, 9), u=(1, 9))


class Material:
    def __init__(self, price):
        self.price, self.uses = price, 0


def test_objects_among_choices_are_known_by_content_though_the_run_changes_them(path):
    def cost(x):
        x["material"].uses += 1
        paid.append(x["material"].price)
        return paid[-1]

    def best(*materials):
        bounds = {"material": Categorical(materials)}
        return minimize_herd(cost, bounds, method="bsa", checkpoint=path).x["material"]

    paid, oak, steel, pine = [], Material(5), Material(9), Material(2)
    assert best(oak, steel) is oak and best(steel, oak) is oak
    assert best(Material(9), pine, oak) is pine
    assert sorted(paid) == [2, 5, 9]
    steel.price = 1
    assert best(oak, steel) is steel and paid[3:] == [1]
