import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import approx_fprime

from herdtune import Categorical, Integer, Real
from herdtune.sensitivity import sobol_indices
from herdtune.sensitivity.basis import Basis
from herdtune.sensitivity.process import Process

UNIT = [(0, 1)] * 2


def ramp(x):
    return x[0] + 3 * x[1]


@pytest.mark.slow
def test_ishigami_from_150_evaluations():
    calls = []

    def ishigami(x):
        calls.append(x)
        return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])

    v1, v2, v13 = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, math.pi**8 * (1 / 18 - 1 / 50) / 100
    total = v1 + v2 + v13
    found = sobol_indices(ishigami, [(-math.pi, math.pi)] * 3, maxfev=150, second_order=True, rng=0)
    assert len(calls) == found.nfev == 150
    assert_allclose(found.S1, [v1 / total, v2 / total, 0], atol=0.01)
    assert_allclose(found.ST, [(v1 + v13) / total, v2 / total, v13 / total], atol=0.01)
    assert_allclose(found.interactions()["S2"], [0, v13 / total, 0], atol=0.02)
    assert found.model_r2 > 0.99
    assert found.can_rank


@pytest.mark.slow
def test_the_intervals_hold_the_error_of_a_rough_fit():
    a = np.array([0, 0.5, 2])
    parts = 1 / (3 * (1 + a) ** 2)
    truth = parts * np.prod(1 + parts) / (1 + parts) / (np.prod(1 + parts) - 1)
    few, many = (
        sobol_indices(
            lambda x: np.prod((abs(4 * x - 2) + a) / (1 + a)), [(0, 1)] * 3, maxfev=n, rng=0
        )
        for n in (70, 140)
    )
    assert (abs(few.ST - truth) < few.ST_conf).all()
    assert (abs(many.ST - truth) < many.ST_conf).all()
    assert (many.ST_conf < few.ST_conf).all()
    assert many.can_rank
    assert few.model_r2 < many.model_r2


def test_noise_gets_a_warning_and_no_credit():
    noise = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="poor fit|too few points") as caught:
        found = sobol_indices(lambda x: noise.random(), [(0, 1)] * 4, maxfev=50, n=512, rng=0)
    assert "poor fit" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert found.model_r2 < 0.2
    assert not found.can_rank


@pytest.mark.slow
def test_an_output_that_spans_decades():
    weights = np.array([0.8, 0.4])
    found = sobol_indices(lambda x: np.exp(weights @ x), [stats.norm()] * 2, maxfev=50, rng=0)
    assert_allclose(found.S1, np.expm1(weights**2) / np.expm1(weights @ weights), atol=0.02)


def test_a_space_within_the_budget_needs_no_emulator():
    found = sobol_indices(ramp, [Integer(0, 2)] * 2, maxfev=9, rng=0)
    assert (found.nfev, found.model_r2) == (9, None)
    assert_allclose(found.ST, [0.1, 0.9], atol=0.01)
    assert sobol_indices(ramp, [Integer(0, 5)] * 2, maxfev=20, n=256, rng=0).nfev == 20


@pytest.mark.parametrize(
    ("distribution", "variance"),
    [
        (stats.norm(10, 2), 4),
        (stats.Normal(mu=1, sigma=2), 4),
        (stats.lognorm(1), math.e * (math.e - 1)),
        (stats.triang(0.5, 0, 6), 1.5),
        (stats.poisson(3), 3),
        (stats.bernoulli(1e-5), 1e-5),
        (stats.rv_discrete(values=([1, 5], [0.25, 0.75])), 3),
    ],
)
@pytest.mark.parametrize("maxfev", [None, 25])
def test_distributions(distribution, variance, maxfev):
    bounds = {"a": distribution, "b": stats.norm(0, 2)}
    options = {"maxfev": maxfev, "n": 4096, "vectorized": True, "rng": 1}
    found = sobol_indices(lambda x: x["a"] + x["b"], bounds, **options)
    assert found.ST[1] == pytest.approx(4 / (4 + variance), abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [stats.norm(0, -1), (0, 1)]}, r"bounds\[0\]: .* check its scale"),
        ({"bounds": [stats.norm([0, 1]), (0, 1)]}, "that of one number"),
        ({"bounds": stats.multivariate_normal([0, 0])}, "independent inputs"),
        ({"bounds": {"num_vars": 2, "names": ["a", "b"], "bounds": UNIT}}, "problem of SALib"),
        ({"maxfev": 9}, "maxfev must be at least 10"),
        ({"maxfev": 20.5}, "maxfev must be a whole number"),
        ({"n": 4}, "n must be at least 32"),
        ({"on_error": "ignore"}, "on_error must be one of"),
        ({"timeout": -1}, "timeout must be"),
    ],
)
def test_bad_input_costs_no_evaluation(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sobol_indices(**{"fun": pytest.fail, "bounds": UNIT, "maxfev": 20} | arguments)


def test_the_gradient_and_the_shortcut_of_the_process():
    rng = np.random.default_rng(0)
    bases = [Basis(d) for d in (Real(1, 9, log=True), Integer(0, 4), Categorical(["a", "b", "c"]))]
    known, a, b = ([basis(rng.random(20)) for basis in bases] for _ in range(3))
    process, targets = Process(bases), rng.normal(size=20)
    start = process._settings
    slopes = approx_fprime(start, lambda at: process._loss(at, known, targets)[0], 1e-6)
    assert_allclose(process._loss(start, known, targets)[1], slopes, atol=1e-3)

    process.learn(known, targets)
    crossed = process.predict_crossed(a, b, True, np.arange(3)[:, None])
    assert_array_equal(crossed.shape, (20, 8))
    for place, features in {0: a, 2: [a[0], b[1], a[2]], 5: [b[0], a[1], b[2]], 7: b}.items():
        assert_allclose(crossed[:, place], process.predict(features))
