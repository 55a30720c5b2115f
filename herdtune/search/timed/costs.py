"""Forecast how long a candidate takes to fit."""

import numbers
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._typing import FloatArray
from herdtune.models.cholesky import Cholesky
from herdtune.space.cube import Cube
from herdtune.space.dimensions import Dimension

#: Priors of the power to which a parameter enters the time, as (mean, standard deviation). Whole
#: numbers mostly count work: trees, leaves, epochs. One named as a minimum holds work back.
COUNT_POWER = (0.6, 0.35)
MINIMUM_POWER = (-0.15, 0.25)
#: The further doubt about that power beyond the largest count so far: overheads hide it below.
BEYOND_POWER = 0.35
#: The standard deviations, in log seconds, of: another parameter's effect over its range, that of
#: a choice, what is not additive, the noise of one measurement, and the overall level.
OTHER_EFFECT, CHOICE_EFFECT, INTERACTION, NOISE, LEVEL = 0.6, 0.6, 0.35, 0.12, 10.0
#: The number of the latest candidates that the model is fitted to.
MEMORY = 100

_GRID = np.linspace(0, 1, 33)


class CostModel:
    """A Gaussian process for the logarithm of the seconds of one fit.

    Its kernel is mostly linear, so that it extrapolates from cheap candidates to dear ones.
    """

    def __init__(self, cube: Cube) -> None:
        space = cube.space
        self._unordered = np.flatnonzero(cube.unordered)
        names = [str(space.names[column]) if space.names else "" for column in space.free]
        points = space.from_unit(np.tile(_GRID[:, None], space.dim))
        trends = [
            _trend(name, dimension, points[:, axis])
            for axis, (name, dimension) in enumerate(zip(names, space.free_dimensions, strict=True))
        ]
        self._curves = [curve for curve, _ in trends]
        self._power, self._spread = np.transpose([prior for _, prior in trends])
        self._positions = np.empty((0, space.dim))

    @property
    def fitted(self) -> bool:
        """Whether it has seen a fit. Until then, forecasts have meaning only as ratios."""
        return bool(len(self._positions))

    def fit(self, positions: FloatArray, seconds: FloatArray) -> None:
        """Learn from the mean seconds of a fit at each position."""
        self._positions, seconds = positions[-MEMORY:], seconds[-MEMORY:]
        covariance = self._kernel(self._positions, self._positions)
        self._factor = Cholesky(covariance + NOISE**2 * np.eye(len(seconds)))
        residuals = (
            np.log(np.maximum(seconds, 1e-6)) - self._features(self._positions) @ self._power
        )
        self._weights = self._factor.solve(residuals)

    def predict(self, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the standard deviation of the log seconds at each position."""
        features = self._features(positions)
        mean = features @ self._power
        variance = ((features * self._spread) ** 2).sum(axis=1) + INTERACTION**2 + NOISE**2
        variance += LEVEL**2 + len(self._unordered) * CHOICE_EFFECT**2
        if self.fitted:
            cross = self._kernel(positions, self._positions)
            mean += cross @ self._weights
            variance -= (self._factor.whiten(cross.T) ** 2).sum(axis=0)
            beyond = np.maximum(features - self._features(self._positions).max(axis=0), 0)
            variance += ((BEYOND_POWER * beyond) ** 2) @ (self._power > 0)
        return mean, np.sqrt(np.maximum(variance, NOISE**2))

    def _features(self, positions: FloatArray) -> FloatArray:
        pairs = zip(positions.T, self._curves, strict=True)
        return np.column_stack([np.interp(shares, _GRID, curve) for shares, curve in pairs])

    def _kernel(self, these: FloatArray, those: FloatArray) -> FloatArray:
        ours, theirs = self._features(these) * self._spread, self._features(those) * self._spread
        nearness = np.exp(-cdist(ours, theirs, "sqeuclidean"))
        kernel = LEVEL**2 + ours @ theirs.T + INTERACTION**2 * nearness
        for axis in self._unordered:
            kernel += CHOICE_EFFECT**2 * (these[:, axis, None] == those[:, axis])
        return kernel


def _trend(
    name: str, dimension: Dimension, coordinates: FloatArray
) -> tuple[FloatArray, tuple[float, float]]:
    """Return the curve that log seconds may follow along a parameter, and its slope's prior."""
    if not dimension.ordered:
        return np.zeros(len(coordinates)), (0.0, 0.0)
    objects: list[Any] = [dimension.present(v) for v in dimension.decode(coordinates).tolist()]
    name = name.rpartition("__")[2]
    counts = all(isinstance(obj, numbers.Integral) and int(obj) >= 0 for obj in objects)
    if not counts or name in ("random_state", "seed"):
        return _GRID - 0.5, (0.0, OTHER_EFFECT)
    curve = np.log(np.maximum(np.array(objects, dtype=float), 1))
    return curve - curve.mean(), MINIMUM_POWER if name.startswith("min") else COUNT_POWER
