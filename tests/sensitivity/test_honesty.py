"""An index is within its interval of the truth, or a warning names the reason why it may not be."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV

from herdtune import Categorical, HerdSearchCV, Real
from herdtune.sensitivity import parameter_importance, sobol_from_data, sobol_indices

SEEDS = st.integers(0, 999)


def watched(analysis, *args, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = analysis(*args, **keywords)
    return found, " ".join(str(warning.message) for warning in caught)


#: An input, one of its values, and the chance of that value.
RARE = [
    (stats.bernoulli(0.01), 1, 0.01),
    (stats.bernoulli(1e-4), 1, 1e-4),
    (stats.poisson(0.005), 1, stats.poisson.pmf(1, 0.005)),
    (stats.rv_discrete(values=([0, 1, 2], [0.499, 0.002, 0.499])), 1, 0.002),
    (Categorical([f"alloy {i}" for i in range(40)]), "alloy 7", 1 / 40),
]


@pytest.mark.slow
@settings(max_examples=10)
@given(st.sampled_from(RARE), st.sampled_from([{"maxfev": 16, "n": 64}, {"n": 32}]), SEEDS)
def test_a_value_that_no_run_has_gets_no_confident_index(rare, route, seed):
    variable, value, chance = rare
    seen = []

    def life(x):
        seen.append(x["flaw"])
        return x["load"] + 500 * (x["flaw"] == value)

    found, said = watched(
        sobol_indices, life, {"load": (0, 1), "flaw": variable}, rng=seed, **route
    )
    if value not in seen:
        variances = np.array([1 / 12, 500**2 * chance * (1 - chance)])
        assert (abs(found.ST - variances / variances.sum()) <= found.ST_conf).all()
        assert "No usable run has 'flaw'" in said
    else:
        assert found.ST[1] > 0.9 or said


@pytest.mark.slow
@settings(max_examples=4)
@given(st.sampled_from([-0.45, -0.35, 0.35]), st.booleans(), SEEDS)
def test_dependence_that_the_sample_can_show_is_named(correlation, as_choice, seed):
    a, other, c = np.random.default_rng(seed).normal(size=(3, 250))
    b = correlation * a + np.sqrt(1 - correlation**2) * other
    runs = {"a": a, "b": np.where(b > 0, "oak", "ash") if as_choice else b, "c": c}
    _, said = watched(sobol_from_data, runs, a + c, rng=0)
    assert re.search("dependent in these runs: .*'[ab]'.*'[ab]'.* varied independently", said)


def test_independent_inputs_are_seldom_called_dependent():
    from herdtune.sensitivity.dependence import strongest_link
    from herdtune.sensitivity.inputs import input_space

    space = input_space(
        [(0, 1), stats.bernoulli(0.05), stats.bernoulli(0.05), Categorical([*"abc"])]
    )
    rng = np.random.default_rng(0)
    links = [
        strongest_link(space, "wxyz", space.decode(space.uniform(40, rng))) for _ in range(100)
    ]
    assert sum(link is not None for link in links) <= 3


@pytest.mark.slow
@settings(max_examples=3)
@given(st.sampled_from([1, -1]), st.floats(0.3, 0.5), SEEDS)
def test_failures_that_tie_inputs_leave_the_indices_of_the_whole_box(sign, width, seed):
    def mixer(x):
        return np.nan if abs(x[0] + sign * x[1]) > 2 * width else x @ [1, 1, 0.8]

    found, said = watched(sobol_indices, mixer, [(-1, 1)] * 3, n=64, on_error="skip", rng=seed)
    assert re.search("inputs are dependent: .*'x[01]'.*'x[01]'", said)
    assert_allclose(found.ST, np.array([1, 1, 0.64]) / 2.64, atol=0.02)
    assert found.nfev == 64 * 5


def test_failures_by_chance_get_a_caveat():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="biased unless fun fails by chance"):
        found = sobol_indices(
            lambda x: x @ [1, 3] if rng.random() > 0.02 else None,
            [(0, 1)] * 2,
            on_error="skip",
            rng=0,
        )
    assert_allclose(found.ST, [0.1, 0.9], atol=0.03)


@settings(max_examples=3)
@given(st.sampled_from([stats.zipf(4.5), stats.yulesimon(3.5)]), SEEDS)
def test_a_count_keeps_its_heavy_tail(count, seed):
    drawn = []

    def total(x):
        drawn.extend(x["count"])
        return x["count"] + x["noise"]

    inputs = {"count": count, "noise": (0, 1)}
    watched(sobol_indices, total, inputs, n=4096, vectorized=True, rng=seed)
    assert max(drawn) >= count.ppf(1 - 1 / 4096) > count.ppf(0.999)


class Model(BaseEstimator):
    """Only `a` moves its score, and folds differ far more than candidates do."""

    def __init__(self, a=0.5, b=0.5, fails=None):
        self.a, self.b, self.fails = a, b, fails

    def fit(self, X, y=None):
        if self.b > 0.75 and (self.fails == "fit" or (self.fails == "one fold" and X[0] == 0)):
            raise ValueError("b is too large")
        return self

    def score(self, X, y=None):
        if self.b > 0.75 and self.fails == "score":
            raise ValueError("b is too large")
        return X.mean() + 1 - (self.a - 0.3) ** 2


@pytest.mark.slow
@settings(max_examples=6)
@given(
    st.sampled_from(["herd", "raced", "random"]),
    st.sampled_from(["fit", "one fold", "score"]),
    st.sampled_from([0, -1.5, np.nan]),
)
def test_neither_failures_nor_racing_move_the_importance(kind, fails, error_score):
    options = {
        "n_iter": 20,
        "cv": [([0], [1]), ([1], [0])],
        "error_score": error_score,
        "random_state": 0,
    }
    space = {"a": stats.uniform(), "b": stats.uniform()}
    if kind == "random":
        search = RandomizedSearchCV(Model(fails=fails), space, **options)
    else:
        search = HerdSearchCV(
            Model(fails=fails), space, racing=kind == "raced", method="bsa", **options
        )
    watched(search.fit, np.arange(2.0)[:, None])
    found, _ = watched(parameter_importance, search, n=128, rng=0)
    assert_allclose(found.ST, [1, 0], atol=0.05)
    assert found.model_r2 > 0.8


def test_a_real_score_that_equals_error_score_is_kept():
    space, split = {"a": Real(0, 1), "b": Real(0, 1)}, [([0], [1])]
    options = {"scoring": lambda model, X: max(0.5 - model.b, 0), "error_score": 0, "cv": split}
    search = HerdSearchCV(Model(), space, n_iter=20, method="bsa", random_state=0, **options)
    assert parameter_importance(search.fit(np.zeros((2, 1))), n=256, rng=0).nfev == 20
