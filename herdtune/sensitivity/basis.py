"""The functions of one variable from which the emulator is built."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import ndtr, ndtri

from herdtune._typing import FloatArray
from herdtune.space.dimensions import Categorical, Dimension, Distribution

#: The highest degree of a polynomial, and the number of cosines.
DEGREE, WAVES = 16, 36
#: The quantiles over which means and variances are taken.
GRID = (np.arange(1024) + 0.5) / 1024
#: A distribution counts as flat if its values, or their logarithms, follow its quantiles so well.
FLAT = 0.995


class Basis:
    """Polynomials for a smooth effect of a variable, and cosines for kinks and jumps.

    Each has a mean of 0 and a variance of 1 under the variable's distribution. A *position* is a
    quantile of that distribution, from 0 to 1.

    Attributes
    ----------
    degrees : ndarray
        Of the first columns, which are the smooth ones. Unordered choices all have degree 1.
    waves : ndarray
        The frequencies of the other columns.
    """

    def __init__(self, dimension: Dimension) -> None:
        self._dimension = dimension
        values, positions = self._snapped(GRID)
        self._levels = np.unique(values)
        self._has_tails = isinstance(dimension, Distribution) and not _is_flat(values)
        self._degree = min(DEGREE, len(self._levels) - 1)
        self.waves = np.arange(1.0, min(WAVES, len(self._levels) - 1) + 1)
        self._ends = positions.min(), positions.max()
        self._origin, self._unit = np.median(values), np.ptp(values) or 1.0
        # An output is often linear in the value itself, whatever scale that is drawn on.
        self._with_value = self._has_tails or (
            self._degree > 1
            and not isinstance(dimension, Categorical)
            and np.corrcoef((values - self._origin) / self._unit, positions)[0, 1] < 1 - 1e-6
        )
        if dimension.ordered:
            self.degrees = np.array([1.0] * int(self._with_value) + [*range(1, self._degree + 1)])
        else:
            self.degrees, self.waves = np.ones(len(self._levels)), np.empty(0)

        columns = self._raw(GRID)
        self._means = columns.mean(axis=0)
        columns -= self._means
        self._mixing = np.diag(1 / np.maximum(columns.std(axis=0), 1e-6))
        if dimension.ordered and self._degree:
            own = slice(int(self._with_value), len(self.degrees))
            triangle = np.linalg.qr(columns[:, own], mode="r") / np.sqrt(len(GRID))
            self._mixing[own, own] = np.linalg.pinv(triangle, 1e-10)

    def __call__(self, positions: FloatArray) -> FloatArray:
        """Return the functions at some positions, shaped (position, function)."""
        return (self._raw(positions) - self._means) @ self._mixing

    def _snapped(self, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the values at some positions, and one position for all that share a value."""
        low, high = self._dimension.box
        values = self._dimension.decode(np.minimum(low + positions * (high - low), high))
        if self._dimension.size < np.inf:
            positions = (self._dimension.encode(values) - low) / (high - low)
        return values, positions

    def _raw(self, positions: FloatArray) -> FloatArray:
        values, positions = self._snapped(positions)
        if not self._dimension.ordered:
            return (values[:, None] == self._levels).astype(float)
        inner = positions.clip(*self._ends)  # Polynomials run away beyond the grid.
        if self._has_tails:  # Quantiles squeeze the tails, where much of the variance lies.
            inner = ndtr(ndtri(inner) / 2)
        return np.column_stack(
            [
                *[(values - self._origin) / self._unit] * int(self._with_value),
                chebvander(2 * inner - 1, self._degree)[:, 1:],
                np.cos(np.pi * positions[:, None] * self.waves),
            ]
        )


def _is_flat(values: FloatArray) -> bool:
    if values[0] == values[-1]:
        return True
    scales = [values, np.log(values)] if values[0] > 0 else [values]
    return any(np.corrcoef(scale / np.ptp(scale), GRID)[0, 1] > FLAT for scale in scales)
