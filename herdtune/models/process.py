"""Gaussian-process regression of one output, after Rasmussen and Williams (2006).

======== ==========================================================================================
position a point in the unit cube
z        its offset from the best position, after any bend, over each coordinate's length scale
r        the distance between two such z
======== ==========================================================================================

The kernel is a sum, and the data decide the variance of each term:

    z·z'  +  z²·z'²  +  (z·z')²  +  Matérn 5/2 (r)  +  Matérn 1/2 (r)  +  noise

The first three are a quadratic, which n + 2 points begin to fix and which extrapolates. Along an
unordered coordinate, z·z' counts only whether two positions are the same.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from herdtune._typing import BoolArray, FloatArray
from herdtune.models.cholesky import Cholesky
from herdtune.models.warping import Warp

#: The terms of the kernel.
TERMS = 6
#: The range of the logarithm of a length scale, and of a term's variance.
LENGTH_RANGE, VARIANCE_RANGE = (-7.0, 7.0), (-28.0, 9.0)
#: The least noise, as a share of each variance.
JITTER = 1e-12
#: Optimiser steps for each fit. Few will do, as each starts where the last one ended.
STEPS = 8
#: What the logs of the prior's variances are lowered by, for a fresh start near a plane.
NEARLY_LINEAR = np.array([0.0, 6.0, 6.0, 6.0, 6.0, 6.0])


class Prior(NamedTuple):
    """Log-normal priors, as (median, standard deviation of the logarithm).

    The length is a share of the cube, for one variable. The others are the variances of the
    kernel's terms, for targets that have been standardised.
    """

    length: tuple[float, float]
    linear: tuple[float, float]
    squares: tuple[float, float]
    products: tuple[float, float]
    smooth: tuple[float, float]
    rough: tuple[float, float]
    noise: tuple[float, float]


class Axes(NamedTuple):
    """What a process knows of the coordinates."""

    unordered: BoolArray
    #: Along each, log(1 + bend × position) is the logarithm of the variable; 0 if it has none.
    bends: FloatArray
    #: The most that any one position uses.
    active: int


class Forecast(NamedTuple):
    """What a process expects at some positions, in its own units: see `GaussianProcess.scaled`."""

    mean: FloatArray
    #: Without noise.
    variance: FloatArray
    #: Shaped (position, observation). Products of its rows are the covariance that is explained.
    explained: FloatArray
    #: The distance to the nearest observation, in length scales.
    clearance: FloatArray

    @property
    def deviation(self) -> FloatArray:
        """The standard deviation."""
        return np.sqrt(np.maximum(self.variance, 1e-18))


class GaussianProcess:
    """A model of one output. Far from all data it expects `pessimism` deviations over the mean."""

    def __init__(self, axes: Axes, prior: Prior, pessimism: float = 0.0) -> None:
        self.prior, self._axes, self._pessimism = prior, axes, pessimism
        self._unordered = np.flatnonzero(axes.unordered)
        medians, self._spread = np.array([prior[0]] * len(axes.bends) + [*prior[1:]]).T
        # Distances grow as the root of the dimension (Hvarfner, Hellsten and Nardi, 2024).
        medians[:-TERMS] *= np.sqrt(axes.active)
        self._median = np.log(medians)
        self._range = np.array([LENGTH_RANGE] * len(axes.bends) + [VARIANCE_RANGE] * TERMS)
        #: The logarithms of the lengths, and then of the terms' variances.
        self._logs = self._median.copy()
        self._bends = 0 * axes.bends
        #: The warp of the last fit.
        self.warp = Warp(np.array(np.nan), np.array(np.nan))

    @property
    def lengths(self) -> FloatArray:
        """The length scale of each coordinate."""
        return np.exp(self._logs[:-TERMS])

    @property
    def noise(self) -> float:
        """The variance of one observation about the output's mean."""
        return float(np.exp(self._logs[-1]))

    def fit(
        self, positions: FloatArray, values: FloatArray, warps: Warp, odds: FloatArray, adapt: bool
    ) -> None:
        """Learn values, best position first, under the likeliest of some warps.

        `odds` are the log odds against each warp. With `adapt`, the kernel is fitted too.
        """
        self._positions = positions
        warped = warps(values[:, None])
        offsets, scales = warped.mean(axis=0), warped.std(axis=0)
        scales[np.ptp(warped, axis=0) == 0] = 1.0
        targets = (warped - offsets) / scales
        odds = odds + len(values) * np.log(scales) - warps.log_slope(values[:, None]).sum(axis=0)
        best, factor = self._select(targets, odds, adapt)
        self.warp = Warp(warps.centre[best], warps.width[best])
        self._offset, self._scale, self._targets = offsets[best], scales[best], targets[:, best]
        self._offsets = self._bent(positions)
        if adapt:
            options = {"maxfun": STEPS, "ftol": 1e-3}
            self._logs = minimize(
                self._loss,
                self._logs,
                jac=True,
                method="L-BFGS-B",
                bounds=self._range,
                options=options,
            ).x
            factor = self._factorised(
                self._terms(self._offsets, self._offsets, self._logs), self._logs
            )
        self._factor = factor
        self._level = _likeliest_level(factor, self._targets[:, None])[0].item() + self._pessimism
        self._weights = factor.solve(self._targets - self._level)

    def scaled(self, values: FloatArray | float) -> FloatArray:
        """Return values of the output in the units of forecasts: warped and standardised."""
        return (self.warp(values) - self._offset) / self._scale

    def unscaled(self, forecasts: FloatArray) -> FloatArray:
        """Return forecasts in the output's own units."""
        return self.warp.inverse(self._offset + self._scale * forecasts)

    def warped(self, forecast: Forecast) -> tuple[FloatArray, FloatArray]:
        """Return a forecast's mean and standard deviation in the units of the warp."""
        return self._offset + self._scale * forecast.mean, self._scale * forecast.deviation

    def expected(self, forecasts: FloatArray) -> FloatArray:
        """Return the mean of noisy observations about some forecasts, in the output's own units."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(3)
        return self.unscaled(forecasts[:, None] + self.noise**0.5 * nodes) @ weights / weights.sum()

    def predict(self, positions: FloatArray) -> Forecast:
        """Return the forecast at `positions`."""
        offsets = self._bent(positions)
        terms = self._terms(offsets, self._offsets, self._logs)
        explained = self._factor.whiten(terms.covariance.T).T
        linear, squares, products, smooth, rough = np.exp(self._logs[-TERMS:-1])
        z2, norms = self._z(offsets, self._logs) ** 2, terms.norms
        variance = norms * (linear + products * norms) + squares * (z2 * z2).sum(axis=1)
        variance += smooth + rough - np.einsum("ij,ij->i", explained, explained)
        mean = self._level + terms.covariance @ self._weights
        return Forecast(mean, variance, explained, terms.distances.min(axis=1))

    def believing(self, forecast: Forecast, positions: FloatArray, pick: int) -> Forecast:
        """Return the forecast at `positions` once one of them has turned out as forecast."""
        offsets, explained = self._bent(positions), forecast.explained
        terms = self._terms(offsets, offsets[pick, None], self._logs)
        covariance = terms.covariance[:, 0] - explained @ explained[pick]
        column = covariance / np.sqrt(max(forecast.variance[pick], 0.0) + self.noise + 1e-10)
        return Forecast(
            forecast.mean,
            forecast.variance - column**2,
            np.column_stack([explained, column]),
            np.minimum(forecast.clearance, terms.distances[:, 0]),
        )

    def _bent(self, positions: FloatArray) -> FloatArray:
        return _bent(positions, self._bends) - _bent(self._positions[0], self._bends)

    def _z(self, offsets: FloatArray, logs: FloatArray) -> FloatArray:
        return offsets * (np.exp(-logs[:-TERMS]) * ~self._axes.unordered)

    def _terms(self, these: FloatArray, those: FloatArray, logs: FloatArray) -> "_Terms":
        ours, theirs = self._z(these, logs), self._z(those, logs)
        inner, shared = ours @ theirs.T, 0.0
        for axis in self._unordered:
            shared += (weight := np.exp(-2 * logs[axis]) / 4)
            inner += weight * (these[:, axis, None] == those[:, axis])
        ours, theirs = ours * ours, theirs * theirs
        norms = ours.sum(axis=1) + shared
        linear, squares, products, smooth, rough = np.exp(logs[-TERMS:-1])
        # In place, as most of a search's time is spent here.
        r = -2 * inner
        r += norms[:, None]
        r += theirs.sum(axis=1) + shared
        np.sqrt(np.maximum(r, 1e-24, out=r), out=r)
        decay, cusp = np.exp(-(5**0.5) * r), np.exp(-r)
        matern = _parabola((5 / 3, 5**0.5, 1.0), r)
        matern *= decay
        covariance = _parabola((products, linear, 0.0), inner)
        covariance += (squares * ours) @ theirs.T
        covariance += smooth * matern
        covariance += rough * cusp
        return _Terms(covariance, inner, matern, cusp, r, decay, norms)

    def _factorised(self, terms: "_Terms", logs: FloatArray) -> Cholesky:
        covariance = terms.covariance
        covariance.flat[:: len(covariance) + 1] += JITTER * covariance.diagonal() + np.exp(logs[-1])
        return Cholesky(covariance)

    def _select(self, targets: FloatArray, odds: FloatArray, adapt: bool) -> tuple[int, Cholesky]:
        """Pick the likeliest column of targets and, to `adapt`, the bends and a start for the fit.

        One factorisation judges all columns, each at the scale of the kernel that suits it best.
        """
        starts, bends = [self._logs], [self._bends]
        if adapt:
            usual = np.append(self._logs[:-TERMS], self._median[-TERMS:])
            starts += [usual, usual - np.append(0 * self.lengths, NEARLY_LINEAR)]
            bends = [0 * self._bends, self._axes.bends][: 1 + self._axes.bends.any()]
        trials = []
        for self._bends in bends:
            offsets = self._bent(self._positions)
            for logs in starts:
                factor = self._factorised(self._terms(offsets, offsets, logs), logs)
                misfits = (_likeliest_level(factor, targets)[1] ** 2).sum(axis=0)
                shifts = np.log((misfits + 2) / (len(targets) + 2)) * adapt
                moved = logs + np.outer(shifts, np.arange(len(logs)) >= len(logs) - TERMS)
                losses = misfits * np.exp(-shifts) + len(targets) * shifts
                losses += (((moved - self._median) / self._spread) ** 2).sum(axis=1)
                losses = np.nan_to_num(losses / 2 + factor.half_log_determinant + odds, nan=np.inf)
                best = int(losses.argmin())
                trials.append((losses[best], best, factor, moved[best], self._bends))
        _, best, factor, logs, self._bends = min(trials, key=lambda trial: trial[0])
        self._logs = logs.clip(*self._range.T)
        return best, factor

    def _loss(self, logs: FloatArray) -> tuple[float, FloatArray]:
        """Return the negative log posterior of the kernel's parameters, and its gradient."""
        offsets, variances = self._offsets, np.exp(logs[-TERMS:])
        linear, squares, products, smooth, rough = variances[:-1]
        terms = self._terms(offsets, offsets, logs)
        factor = self._factorised(terms, logs)
        level, residuals = _likeliest_level(factor, self._targets[:, None])
        loss = (residuals**2).sum() / 2 + factor.half_log_determinant  # Eq. 5.8
        slope = factor.slope(factor.solve(self._targets - level))

        # The derivative by each z·z'. The distances depend on those too.
        r = terms.distances
        pull = smooth * 5 / 3 * (1 + 5**0.5 * r) * terms.decay + rough * terms.cusp / r
        pull *= slope * (r > 1e-6)
        by_inner = slope * (linear + 2 * products * terms.inner) + pull
        by_inner.flat[:: len(r) + 1] -= pull.sum(axis=1)
        z = self._z(offsets, logs)
        by_square = z**2 * (slope @ z**2)
        by_length = -2 * (z * (by_inner @ z) + 2 * squares * by_square).sum(axis=0)
        for axis in self._unordered:
            same = offsets[:, axis, None] == offsets[:, axis]
            by_length[axis] = -np.vdot(by_inner, same) * np.exp(-2 * logs[axis]) / 2
        parts = terms.inner, terms.inner**2, terms.matern, terms.cusp
        by_linear, *by_others = (np.vdot(part, slope) for part in parts)
        by_term = np.array([by_linear, by_square.sum(), *by_others, slope.trace()])

        surprise = (logs - self._median) / self._spread
        gradient = np.append(by_length, by_term * variances) + surprise / self._spread
        return loss + surprise @ surprise / 2, gradient


class _Terms(NamedTuple):
    """The kernel between two sets of positions, and what it was made from."""

    covariance: FloatArray
    #: The linear, the smooth and the rough term, at a variance of 1.
    inner: FloatArray
    matern: FloatArray
    cusp: FloatArray
    distances: FloatArray
    #: The exponential factor of the smooth term.
    decay: FloatArray
    #: z·z, for the first set.
    norms: FloatArray


class Means:
    """The posterior means of several processes and their gradients, as one quick function.

    The unordered coordinates stay as in the position `at`.
    """

    def __init__(self, processes: Sequence[GaussianProcess], at: FloatArray) -> None:
        shape = len(processes), max(len(process._weights) for process in processes)
        self._z = np.zeros((*shape, len(at)))
        self._weights, self._same = np.zeros((2, *shape))
        self._shared = np.zeros((len(processes), 1))
        for i, own in enumerate(processes):
            count, unordered = len(own._weights), own._unordered
            self._z[i, :count], self._weights[i, :count] = (
                own._z(own._offsets, own._logs),
                own._weights,
            )
            weights = own.lengths[unordered] ** -2 / 4
            self._same[i, :count] = (own._positions == at)[:, unordered] @ weights
            self._shared[i] = weights.sum()
        self._bends = np.array([own._bends for own in processes])
        self._origins = _bent(np.array([own._positions[0] for own in processes]), self._bends)
        self._scales = np.array([own._z(np.ones(len(at)), own._logs) for own in processes])
        self._levels = np.array([own._level for own in processes])
        self._variances = np.exp([own._logs[-TERMS:-1] for own in processes]).T[:, :, None]
        self._squares = self._variances[1] * (self._weights[:, None] @ self._z**2)[:, 0]
        self._norms = (self._z**2).sum(axis=2) + 2 * self._shared

    def __call__(self, position: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the means, and their derivatives shaped (output, coordinate)."""
        linear, _, products, smooth, rough = self._variances
        z = (_bent(position, self._bends) - self._origins) * self._scales
        inner = (self._z @ z[:, :, None])[:, :, 0] + self._same
        r = np.sqrt(np.maximum((z * z).sum(axis=1)[:, None] - 2 * inner + self._norms, 1e-24))
        scaled = 5**0.5 * r
        decay, cusp = smooth * np.exp(-scaled), rough * np.exp(-r)
        kernel = (
            inner * (linear + products * inner) + (1 + scaled * (1 + scaled / 3)) * decay + cusp
        )
        means = self._levels + (kernel * self._weights).sum(axis=1) + (self._squares * z * z).sum(1)
        pull = self._weights * (5 / 3 * (1 + scaled) * decay + cusp / np.maximum(r, 1e-6))
        by_inner = self._weights * (linear + 2 * products * inner) + pull
        by_z = (by_inner[:, None] @ self._z)[:, 0] + (2 * self._squares - pull.sum(1)[:, None]) * z
        bends = np.maximum(self._bends, 1e-100)
        return means, by_z * self._scales * bends / np.log1p(bends) / (1 + bends * position)


def _parabola(coefficients: tuple[float, float, float], x: FloatArray) -> FloatArray:
    y = coefficients[0] * x
    y += coefficients[1]
    y *= x
    y += coefficients[2]
    return y


def _bent(positions: FloatArray, bends: FloatArray) -> FloatArray:
    if not bends.any():
        return positions
    bends = np.maximum(bends, 1e-100)
    return np.log1p(np.maximum(bends * positions, -0.9)) / np.log1p(bends)


def _likeliest_level(factor: Cholesky, targets: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each column's constant mean, counting a cluster once, and whitened residuals."""
    whitened = factor.whiten(np.column_stack([np.ones(len(targets)), targets]))
    ones, whitened = whitened[:, 0], whitened[:, 1:]
    levels = ones @ whitened / (ones @ ones)
    return levels, whitened - np.outer(ones, levels)
