import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern

from herdtune.models.outputs import EXACT, NOISY
from herdtune.models.process import Axes, GaussianProcess, Means
from herdtune.models.step import best_step
from herdtune.models.warping import Warp, likely_warps

LINEAR = Warp(np.zeros(1), np.array([1e6])), np.zeros(1)


def fitted(x, y, unordered=None, bends=None, rounds=1, prior=NOISY, warps=LINEAR, pessimism=0.0):
    none = np.zeros(x.shape[1])
    axes = Axes(np.array(unordered or none, bool), np.array(bends or none, float), x.shape[1])
    process = GaussianProcess(axes, prior, pessimism)
    for _ in range(rounds):
        process.fit(x, y, *warps, True)
    return process


def mixed(count=15):
    rng = np.random.default_rng(1)
    x = np.column_stack([rng.random((count, 2)), rng.integers(3, size=count) / 3])
    return x, rng.random(count)


def test_forecast_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    x, new = rng.random((20, 3)), rng.random((7, 3))
    y = np.sin(4 * x[:, 0]) + x[:, 1] + 0.1 * rng.standard_normal(20)
    process = fitted(x, y, prior=NOISY._replace(squares=(1e-12, 0.01)))
    linear, _, products, smooth, rough, noise = np.exp(process._logs[-6:])
    kernel = linear * DotProduct(0, "fixed") + products * DotProduct(0, "fixed") ** 2
    kernel += smooth * Matern(nu=2.5) + rough * Matern(nu=0.5)
    peer = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None)
    peer.fit((x - x[0]) / process.lengths, process.scaled(y) - process._level)
    mean, deviation = peer.predict((new - x[0]) / process.lengths, return_std=True)
    forecast = process.predict(new)
    np.testing.assert_allclose(forecast.mean, mean + process._level, atol=1e-6)
    np.testing.assert_allclose(forecast.deviation, deviation, atol=1e-6)


def test_gradient_of_the_likelihood_agrees_with_finite_differences():
    process = fitted(*mixed(), [False, False, True])
    logs = np.random.default_rng(0).normal(-1, 0.5, 9)
    numerical = approx_fprime(logs, lambda at: process._loss(at)[0], 1e-4)
    np.testing.assert_allclose(process._loss(logs)[1], numerical, atol=5e-3)


def test_the_quick_means_are_the_forecasts_and_have_their_gradients():
    x, y = mixed()
    outputs = y, np.log(x[:, 0] + 0.1) + x[:, 2]
    processes = [fitted(x, own, [False, False, True], [10, 0, 0]) for own in outputs]
    at = np.array([0.3, 0.6, x[0, 2]])
    means, slopes = Means(processes, at)(at)
    for process, mean, slope in zip(processes, means, slopes, strict=True):

        def forecast(moved, process=process):
            return process.predict(np.append(moved, at[2])[None]).mean.item()

        assert mean == pytest.approx(forecast(at[:2]))
        np.testing.assert_allclose(slope[:2], approx_fprime(at[:2], forecast, 1e-6), atol=1e-3)


def test_a_product_of_powers_is_known_everywhere_from_a_few_points():
    def stress(positions):
        width, depth = (1 + 9 * positions).T
        return 6e4 / (width * depth**2)

    x, new = np.random.default_rng(0).random((2, 7, 2))
    warps = likely_warps(stress(x), [0.0], Warp(np.nan, np.nan), False)
    process = fitted(x, stress(x), bends=[9, 9], rounds=2, prior=EXACT, warps=warps)
    np.testing.assert_allclose(process.unscaled(process.predict(new).mean), stress(new), rtol=0.01)


def test_a_variable_without_effect_gets_a_long_length_scale():
    x = np.random.default_rng(2).random((30, 2))
    lengths = fitted(x, np.sin(6 * x[:, 0]), rounds=3).lengths
    assert lengths[1] > 10 * lengths[0]


def test_unordered_choices_are_all_equally_far_apart():
    x = np.array([[0.1], [0.5]])
    forecast = fitted(x, np.array([1.0, 2.0]), [True]).predict(np.array([[0.11], [0.3], [0.9]]))
    np.testing.assert_allclose(forecast.mean, forecast.mean[0])
    np.testing.assert_allclose(forecast.clearance, forecast.clearance[0])


def test_pessimism_raises_the_forecast_far_from_the_data():
    x = np.random.default_rng(3).random((10, 1))
    flat = NOISY._replace(**dict.fromkeys(["linear", "squares", "products"], (1e-12, 0.01)))
    processes = [fitted(x, x[:, 0], prior=flat, pessimism=p) for p in (0, 2)]
    far = [own.unscaled(own.predict(np.array([[30.0]])).mean).item() for own in processes]
    assert far[1] - far[0] == pytest.approx(2 * x.std(), rel=1e-3)


@pytest.mark.parametrize("count", [1, 12])
def test_repeated_positions_and_constant_targets(count):
    process = fitted(np.full((count, 2), 0.5), np.full(count, 7.0))
    forecast = process.predict(np.eye(2))
    np.testing.assert_allclose(process.unscaled(forecast.mean), 7.0)
    assert (forecast.variance > 0).all()


@pytest.mark.parametrize(("radius", "expected"), [(2.0, -(0.5**0.5)), (0.5, -0.5)])
@pytest.mark.parametrize("n_equalities", [0, 1])
def test_a_step_goes_to_the_optimum_or_to_the_least_violation(radius, expected, n_equalities):
    def model(x):  # min x + y on or in the unit circle, in units that are far apart
        return np.array([1e-6 * x.sum(), 1e9 * (x @ x - 1)]), np.array([[1e-6, 1e-6], 2e9 * x])

    wall = np.full(2, radius)
    found = best_step(model, np.array([-0.4, -0.1]), -wall, wall, n_equalities)
    np.testing.assert_allclose(found, expected, atol=1e-3)
