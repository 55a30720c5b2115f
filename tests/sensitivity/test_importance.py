import math
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import loguniform, uniform
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV

from herdtune import HerdSearchCV, Real
from herdtune.sensitivity import parameter_importance

X = np.zeros((2, 1))
SPLIT = [([0], [1])]
SPACE = {"rate": loguniform(1e-6, 1), "kind": ["a", "b"], "idle": uniform()}


class Model(BaseEstimator):
    """Its score has a variance of 3 from a log-uniform rate, and of 1 from its kind."""

    def __init__(self, rate=1.0, kind="a", idle=0.0):
        self.rate, self.kind, self.idle = rate, kind, idle

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return math.log10(self.rate) + 2 * (self.kind == "b")


def searched(space=SPACE, n_iter=60, **options):
    search = RandomizedSearchCV(Model(), space, n_iter=n_iter, cv=SPLIT, random_state=0, **options)
    return search.fit(X)


@pytest.fixture(scope="module")
def search():
    return searched()


def totals(search, **options):
    return parameter_importance(search, n=512, rng=0, **options).to_frame()["ST"].to_dict()


@pytest.mark.slow
def test_random_search_matches_the_closed_form(search):
    found, again = (parameter_importance(search, n=512, rng=0) for _ in range(2))
    assert found.names == ["idle", "kind", "rate"]
    assert_allclose(found.ST, [0, 0.25, 0.75], atol=0.05)
    assert found.model_r2 > 0.95
    assert f"60 candidates. Its cross-validated R² is {found.model_r2:.2f}" in repr(found)
    assert_frame_equal(found.to_frame(), again.to_frame(), check_exact=True)


@pytest.mark.slow
def test_intervals_reflect_how_little_a_search_saw():
    def noisy(model, X):  # Without noise, twelve candidates tell all about so plain a function.
        return model.score(X) + zlib.crc32(repr(model.rate).encode()) / 2**32

    few = searched(n_iter=12, scoring=noisy)
    few = parameter_importance(few, n=4096, second_order=True, rng=0)
    many = parameter_importance(searched(scoring=noisy), n=4096, rng=0)
    assert (few.ST_conf[1:] > 2 * many.ST_conf[1:]).all()
    assert (np.abs(few.ST - [0, 0.25, 0.75]) < few.ST_conf).all()
    assert np.isfinite(few.interactions()).all(axis=None)


def test_herd_search():
    space = {"rate": Real(1e-6, 1, log=True), "kind": ["a", "b"], "idle": [0.5]}
    search = HerdSearchCV(Model(), space, n_iter=80, method="bsa", cv=SPLIT, random_state=0)
    assert totals(search.fit(X)) == pytest.approx({"idle": 0, "kind": 0.25, "rate": 0.75}, abs=0.06)


def test_grid_search_with_a_pair_of_choices():
    grid = {"rate": np.logspace(-4, 0, 5), "idle": (1, 2), "kind": ["a", "b"]}
    found = totals(GridSearchCV(Model(), grid, cv=SPLIT).fit(X))
    assert found == pytest.approx({"idle": 0, "kind": 1 / 3, "rate": 2 / 3}, abs=0.03)


@pytest.mark.slow
def test_conditional_spaces():
    rate = {"rate": SPACE["rate"]}
    found = totals(searched([{"kind": ["a"], **rate}, {"kind": ["b"], "idle": uniform(), **rate}]))
    assert found == pytest.approx({"idle": 0, "kind": 0.25, "rate": 0.75}, abs=0.05)
    # Half of the scores are 0 and half uniform on (-6, 0): a variance of 3.75, of which the
    # branch alone explains 2.25, the rate alone 0.75 and their interaction 0.75.
    found = totals(searched([rate, {"idle": uniform()}]))
    assert found == pytest.approx({"(branch)": 0.8, "rate": 0.4, "idle": 0}, abs=0.05)


def test_several_metrics():
    scoring = {
        "plain": lambda model, X: model.score(X),
        "idle": lambda model, X: 1e-12 * model.idle,
    }
    search = searched(scoring=scoring, refit="plain")
    assert totals(search)["idle"] < 0.02
    assert totals(search, metric="idle")["idle"] > 0.95
    with pytest.raises(ValueError, match="metric must be one of 'plain', 'idle', 'fit_time'"):
        parameter_importance(search.set_params(refit=False))


def test_a_poor_model_is_flagged():
    search = searched(scoring=lambda model, X: zlib.crc32(repr(model.rate).encode()))
    with pytest.warns(UserWarning, match="That is poor"):
        assert parameter_importance(search, rng=0).model_r2 < 0.2


def test_failed_candidates_are_left_out():
    with pytest.warns(UserWarning, match="non-finite"):
        search = searched(scoring=lambda model, X: model.score(X) if model.idle < 0.8 else np.nan)
    failed = np.isnan(search.cv_results_["mean_test_score"]).sum()
    found = parameter_importance(search, n=512, rng=0)
    assert found.notes[0].startswith(f"{failed} candidates failed")
    assert_allclose(found.ST, [0, 0.25, 0.75], atol=0.06)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (Model, TypeError, "search must be a HerdSearchCV"),
        (lambda: RandomizedSearchCV(Model(), SPACE), NotFittedError, "call fit first"),
        (lambda: searched(n_iter=9), ValueError, "at least 10 distinct .* has 9"),
        (lambda: searched({"idle": uniform()}, 12), ValueError, "no parameter mattered"),
    ],
)
def test_unusable_searches(make, error, message):
    with pytest.raises(error, match=message):
        parameter_importance(make())


def test_idle_parameters_get_nothing_after_a_default_search():
    def scorer(model, X):
        return -np.exp(-8 * model.rate) - 0.3 * model.rate**2

    space = {"rate": Real(1e-3, 1, log=True), "kind": ["a", "b", "c"], "idle": Real(0, 1)}
    search = HerdSearchCV(Model(), space, scoring=scorer, n_iter=30, cv=SPLIT, random_state=0)
    found = parameter_importance(search.fit(X), n=512, rng=0)
    assert_allclose(found.ST, [0, 0, 1], atol=0.03)
    assert found.can_rank


def test_among_the_best_another_parameter_matters():
    search = searched(scoring=lambda model, X: 10 * (model.kind == "b") + model.idle)
    assert totals(search) == pytest.approx({"idle": 0, "kind": 1, "rate": 0}, abs=0.03)
    assert totals(search, top=0.3) == pytest.approx({"idle": 1, "kind": 0, "rate": 0}, abs=0.03)
    with pytest.raises(ValueError, match="leaves 6 of 60 candidates"):
        totals(search, top=0.1)


def test_the_ranges_inside_a_parameter_count_towards_it():
    space = {"kind": (Real(0, 1), Real(0, 1)), "idle": [None, Real(0, 1)], "rate": Real(0, 1)}
    options = {"scoring": lambda model, X: sum(model.kind) + model.rate, "method": "bsa"}
    search = HerdSearchCV(Model(), space, n_iter=40, cv=SPLIT, random_state=0, **options).fit(X)
    assert totals(search) == pytest.approx({"idle": 0, "kind": 2 / 3, "rate": 1 / 3}, abs=0.05)
