import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from herdtune.models.process import GaussianProcess


def fitted(x, y, unordered=None, rounds=1, **options):
    unordered = np.zeros(x.shape[1], bool) if unordered is None else np.array(unordered)
    process = GaussianProcess(unordered, x.shape[1], **options)
    for _ in range(rounds):
        process.fit(x, y.reshape(len(x), -1))
    return process


def test_forecast_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    x, new = rng.random((20, 3)), rng.random((7, 3))
    y = np.sin(4 * x[:, 0]) + x[:, 1] + 0.1 * rng.standard_normal(20)
    process = fitted(x, y)
    smooth, rough, noise = np.exp(process._logs[-3:]) * y.var()
    kernel = smooth * Matern(process.lengths, nu=2.5) + rough * Matern(process.lengths, nu=0.5)
    level = process.predict(np.full((1, 3), 1e6)).mean.item()
    peer = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(x, y - level)
    mean, deviation = peer.predict(new, return_std=True)
    forecast = process.predict(new)
    np.testing.assert_allclose(forecast.mean[:, 0], mean + level, atol=1e-6)
    np.testing.assert_allclose(process.deviation(forecast.variance)[:, 0], deviation, atol=1e-6)


@pytest.mark.parametrize("outputs", [1, 3])
def test_gradient_agrees_with_finite_differences(outputs):
    rng = np.random.default_rng(1)
    x = np.column_stack([rng.random((15, 2)), rng.integers(3, size=15) / 3])
    process = fitted(x, rng.random((15, outputs)), [False, False, True])
    logs = rng.normal(-1, 0.5, 6)
    numerical = approx_fprime(logs, lambda at: process._loss(at)[0], 1e-4)
    np.testing.assert_allclose(process._loss(logs)[1], numerical, atol=5e-3)


def test_a_variable_without_effect_gets_a_long_length_scale():
    x = np.random.default_rng(2).random((30, 2))
    lengths = fitted(x, np.sin(6 * x[:, 0]), rounds=3).lengths
    assert lengths[1] > 10 * lengths[0]


def test_unordered_choices_are_all_equally_far_apart():
    x = np.array([[0.1], [0.5], [0.9]])
    distances = fitted(x, x, [True]).distances(x, x)
    assert distances[0, 1] == distances[0, 2] == distances[1, 2] > 1e6 * distances[0, 0]


def test_pessimism_raises_the_forecast_far_from_the_data():
    x = np.random.default_rng(3).random((10, 1))
    far = [fitted(x, x, pessimism=p).predict(np.array([[1e6]])).mean.item() for p in (0, 2)]
    assert far[1] - far[0] == pytest.approx(2 * x.std())


@pytest.mark.parametrize("count", [1, 12])
def test_repeated_positions_and_constant_targets(count):
    forecast = fitted(np.full((count, 2), 0.5), np.full(count, 7.0)).predict(np.eye(2))
    np.testing.assert_allclose(forecast.mean, 7.0)
    assert (forecast.variance > 0).all()
