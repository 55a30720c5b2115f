"""Quadratic models of outputs, fitted by robust least squares."""

import numpy as np

from herdtune._typing import FloatArray

#: With more variables than this, products of two different ones are left out.
MAX_FULL_DIM = 20
#: The fewest points for each coefficient. With fewer a simpler model is fitted.
POINTS_PER_TERM = 1.5
#: Residuals beyond this many typical ones count as if they were that large (Huber's loss).
HUBER = 2.5
REWEIGHTINGS = 3
#: Keeps the normal equations solvable when the points span too few directions.
RIDGE = 1e-9


def count_terms(dim: int) -> int:
    """Return the number of coefficients in the richest model for so many variables."""
    return (dim + 1) * (dim + 2) // 2 if dim <= MAX_FULL_DIM else 2 * dim + 1


class Quadratic:
    """One model for each column of `rows`, at points `z` of about unit variance.

    Entries that are not finite are left out of their column's fit. `weights` multiply the
    errors at the points.
    """

    def __init__(self, z: FloatArray, rows: FloatArray, weights: FloatArray | None = None) -> None:
        self.dim = dim = z.shape[1]
        affordable = np.isfinite(rows[:, 0]).sum() / POINTS_PER_TERM
        self._first = self._second = np.arange(dim if affordable >= 2 * dim + 1 else 0)
        if dim <= MAX_FULL_DIM and affordable >= count_terms(dim):
            self._first, self._second = np.triu_indices(dim)
        terms = self._terms(z)
        weights = np.ones(len(z)) if weights is None else weights
        fits = [_fit(terms, column, weights) for column in rows.T]
        self._coefficients = np.array([fit[0] for fit in fits]).T
        self._inverses = [fit[1] for fit in fits]
        #: The typical size of each column's residuals, and of its fitted variation.
        self.scatter = np.array([fit[2] for fit in fits])
        self.signal = np.hypot.reduce(self._coefficients[1:], axis=0, initial=0.0)
        #: The points, and the points for each coefficient.
        self.count = len(z)
        self.redundancy = len(z) / terms.shape[1]

    def __call__(self, z: FloatArray) -> FloatArray:
        """Predict rows."""
        return self._terms(z) @ self._coefficients

    def jacobian(self, z: FloatArray) -> FloatArray:
        """Return the slopes at one point, shaped (column, variable)."""
        slopes = self._coefficients[1 : 1 + self.dim].copy()
        products = self._coefficients[1 + self.dim :]
        np.add.at(slopes, self._first, products * z[self._second, None])
        np.add.at(slopes, self._second, products * z[self._first, None])
        return slopes.T

    def hessian(self, weights: FloatArray) -> FloatArray:
        """Return the Hessian of a weighted sum of the columns."""
        half = np.zeros((self.dim, self.dim))
        half[self._first, self._second] = self._coefficients[1 + self.dim :] @ weights
        return half + half.T

    def stderr(self, z: FloatArray) -> FloatArray:
        """Return the standard error of each prediction at one point."""
        terms = self._terms(z[None])[0]
        return self.scatter * np.sqrt([abs(terms @ inverse @ terms) for inverse in self._inverses])

    def _terms(self, z: FloatArray) -> FloatArray:
        return np.hstack([np.ones((len(z), 1)), z, z[:, self._first] * z[:, self._second]])


def typical_size(residuals: FloatArray) -> float:
    """Estimate a standard deviation about zero, unmoved by a few huge residuals."""
    sizes = np.abs(residuals[np.isfinite(residuals)])
    if not len(sizes):
        return 0.0
    # Where most are zero, as with counts of rare events, the few others are all that there is.
    cap = 6 * np.median(sizes) or np.inf
    return 1.2533 * float(np.minimum(sizes, cap).mean())


def _fit(
    terms: FloatArray, values: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Return the coefficients, the inverse of the normal matrix, and the residuals' size."""
    size = terms.shape[1]
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(size), np.zeros((size, size)), 0.0
    terms, level = terms[known] * weights[known, None], np.median(values[known])
    values = (values[known] - level) * weights[known]
    residuals = values / 2
    for _ in range(REWEIGHTINGS + 1):
        limit = HUBER * typical_size(residuals) or 1.0
        weighted = terms.T * np.minimum(1.0, limit / np.maximum(np.abs(residuals), 1e-300))
        normal = weighted @ terms + RIDGE * np.eye(size)
        coefficients = np.linalg.solve(normal, weighted @ values)
        residuals = values - terms @ coefficients
    coefficients[0] += level
    freedom = max(1 - size / len(values), 0.1)
    scatter = typical_size(residuals) / freedom**0.5
    return np.asarray(coefficients), np.asarray(np.linalg.inv(normal)), scatter
