"""Gaussian-process regression, after Rasmussen and Williams (2006), chapters 2 and 5."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from herdtune._typing import BoolArray, FloatArray

#: Log-normal priors, as (median, standard deviation of the logarithm, lowest, highest). Lengths
#: are shares of the box; the others are variances of targets that have been standardised.
LENGTH = (0.35, 1.0, 1e-3, 1e3)
SMOOTH = (1.0, 1.0, 1e-3, 1e4)
ROUGH = (0.05, 2.0, 1e-8, 10.0)
NOISE = (0.01, 2.5, 1e-8, 2.0)


class Forecast(NamedTuple):
    """What a process expects at some positions."""

    #: Shaped (position, output).
    mean: FloatArray
    #: Without noise, and standardised: see `GaussianProcess.deviation`.
    variance: FloatArray
    #: Shaped (position, observation). Products of its rows are the covariance that is explained.
    explained: FloatArray
    #: The distance to the nearest observation, in length scales.
    clearance: FloatArray


class GaussianProcess:
    """A model of one or more outputs, which share a kernel.

    The kernel is the sum of a smooth part (Matérn 5/2), a rough part (Matérn 1/2) and noise,
    with one length scale for each coordinate. The data decide how much of each there is.
    Far from all data it expects `pessimism` standard deviations more than the average.
    """

    #: Optimiser steps for each fit. Few will do, as each starts where the last one ended.
    STEPS = 8

    def __init__(self, unordered: BoolArray, active_dim: int, pessimism: float = 0.0) -> None:
        self._pessimism = pessimism
        self._unordered = np.flatnonzero(unordered)
        self._ordered = ~unordered
        priors = np.array([LENGTH] * len(unordered) + [SMOOTH, ROUGH, NOISE])
        # Distances grow as the root of the dimension (Hvarfner, Hellsten and Nardi, 2024).
        priors[:-3, 0] *= np.sqrt(active_dim)
        self._centre, self._spread = np.log(priors[:, 0]), priors[:, 1]
        self._bounds = np.log(priors[:, 2:])
        #: The logarithms of the lengths, then of the smooth, rough and noise variances.
        self._logs = self._centre.copy()

    @property
    def lengths(self) -> FloatArray:
        """The length scale of each coordinate."""
        return np.exp(self._logs[:-3])

    def fit(self, positions: FloatArray, targets: FloatArray) -> None:
        """Adapt the kernel to `targets`, shaped (position, output), and learn them."""
        self._positions = positions
        self._offset, self._scale = targets.mean(axis=0), targets.std(axis=0)
        self._scale[self._scale < 1e-12] = 1.0
        self._targets = (targets - self._offset) / self._scale
        self._logs = minimize(
            self._loss,
            self._logs,
            jac=True,
            method="L-BFGS-B",
            bounds=self._bounds,
            options={"maxfun": self.STEPS, "ftol": 1e-3},
        ).x
        self._whitener = _whitener(self.kernel(self.distances(positions, positions)), self._logs)
        self._level = self._likeliest_level(self._whitener) + self._pessimism
        self._residuals = self._whitener @ (self._targets - self._level)

    def predict(self, positions: FloatArray) -> Forecast:
        """Return the forecast at `positions`."""
        distances = self.distances(positions, self._positions)
        explained = self.kernel(distances) @ self._whitener.T
        mean = self._offset + self._scale * (self._level + explained @ self._residuals)
        variance = np.exp(self._logs[-3:-1]).sum() - np.einsum("ij,ij->i", explained, explained)
        return Forecast(mean, variance, explained, distances.min(axis=1))

    def deviation(self, variance: FloatArray) -> FloatArray:
        """Return each output's standard deviation at a forecast's variance."""
        return np.sqrt(np.maximum(variance, 1e-12))[:, None] * self._scale

    def kernel(self, distances: FloatArray) -> FloatArray:
        """Return the prior covariance, without noise, at these distances."""
        smooth, rough, _ = _kernel_parts(distances, self._logs)
        return smooth + rough

    def distances(self, these: FloatArray, those: FloatArray) -> FloatArray:
        """Return the distance of each pair of positions, in length scales."""
        return self._distances(these, those, self._logs)

    def _distances(self, these: FloatArray, those: FloatArray, logs: FloatArray) -> FloatArray:
        weights = np.exp(-logs[:-3])
        ours, theirs = ((x - those[0]) * (weights * self._ordered) for x in (these, those))
        squares = ours @ (-2 * theirs.T)
        squares += np.einsum("ij,ij->i", ours, ours)[:, None]
        squares += np.einsum("ij,ij->i", theirs, theirs)
        for axis in self._unordered:
            squares += (these[:, axis, None] != those[:, axis]) * (weights[axis] ** 2 / 2)
        return np.sqrt(np.maximum(squares, 1e-20, out=squares), out=squares)

    def _likeliest_level(self, whitener: FloatArray) -> FloatArray:
        """Return each output's constant mean, in which a tight cluster counts as one point."""
        ones = whitener.sum(axis=1)
        return ones @ whitener @ self._targets / (ones @ ones)

    def _loss(self, logs: FloatArray) -> tuple[float, FloatArray]:
        """Return the negative log posterior of the kernel's parameters, and its gradient."""
        x, outputs = self._positions, self._targets.shape[1]
        distances = self._distances(x, x, logs)
        smooth, rough, decay = _kernel_parts(distances, logs)
        whitener = _whitener(smooth + rough, logs)
        residuals = whitener @ (self._targets - self._likeliest_level(whitener))
        loss = (residuals**2).sum() / (2 * outputs) - np.log(whitener.diagonal()).sum()  # Eq. 5.8

        weights = whitener.T @ residuals
        slope = (whitener.T @ whitener - weights @ weights.T / outputs) / 2  # Eq. 5.9
        # A pair adds -2 dk/d(r²) times its squared difference to the gradient of each length.
        pull = 5 / 3 * (1 + 5**0.5 * distances) * decay + rough / distances
        pull *= slope * (distances > 1e-6)
        centred = x - x[0]
        by_length = 2 * (pull.sum(axis=0) @ centred**2 - (centred * (pull @ centred)).sum(axis=0))
        for axis in self._unordered:
            by_length[axis] = np.vdot(pull, x[:, axis, None] != x[:, axis]) / 2
        by_size = np.vdot(slope, smooth), np.vdot(slope, rough), slope.trace() * np.exp(logs[-1])
        gradient = np.append(by_length * np.exp(-2 * logs[:-3]), by_size)

        surprise = (logs - self._centre) / self._spread
        return loss + surprise @ surprise / 2, gradient + surprise / self._spread


def _kernel_parts(
    distances: FloatArray, logs: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the smooth part, the rough part, and the exponential factor of the smooth one."""
    scaled = 5**0.5 * distances
    decay = np.exp(logs[-3] - scaled)
    smooth = (1 + scaled * (1 + scaled / 3)) * decay
    return smooth, np.exp(logs[-2] - distances), decay


def _whitener(covariance: FloatArray, logs: FloatArray) -> FloatArray:
    """Add noise to `covariance`, and return the inverse of its Cholesky factor."""
    # Rounding errors can outweigh a very small noise.
    for noise in np.exp(logs[-1]) * 100.0 ** np.arange(8):
        factor, failed = lapack.dpotrf(covariance + noise * np.eye(len(covariance)), lower=True)
        if not failed:
            break
    return lapack.dtrtri(factor, lower=True)[0]
