"""The algebra that every Gaussian process here shares, whatever its kernel.

Equation numbers are from Rasmussen and Williams (2006).
"""

import numpy as np
from scipy.linalg import lapack

from herdtune._typing import FloatArray

#: The shares of each variance that are added in turn, if rounding errors outweigh the noise.
JITTERS = 1e-13 * 100.0 ** np.arange(8)


class Cholesky:
    """The factor L of a covariance K = L Lᵀ, which includes the noise."""

    def __init__(self, covariance: FloatArray) -> None:
        self.factor, failed = lapack.dpotrf(covariance, lower=True)
        for jitter in JITTERS:
            if not failed:
                break
            padded = covariance + np.diag(jitter * covariance.diagonal())
            self.factor, failed = lapack.dpotrf(padded, lower=True)
        if failed:
            raise np.linalg.LinAlgError("The covariance is not positive definite.")

    @property
    def half_log_determinant(self) -> float:
        """log|K| / 2, the complexity term of the marginal likelihood (Eq. 5.8)."""
        return float(np.log(self.factor.diagonal()).sum())

    def whiten(self, columns: FloatArray) -> FloatArray:
        """Return L⁻¹ columns. Products of the results are the covariance that is explained."""
        return lapack.dtrtrs(self.factor, columns, lower=True)[0]

    def solve(self, columns: FloatArray) -> FloatArray:
        """Return K⁻¹ columns: for the targets, the weights of the posterior mean (Eq. 2.25)."""
        return lapack.dpotrs(self.factor, columns, lower=True)[0]

    def slope(self, weights: FloatArray) -> FloatArray:
        """Return the derivative by K of the negative log marginal likelihood (Eq. 5.9)."""
        root = lapack.dtrtri(self.factor, lower=True)[0]
        return (root.T @ root - np.outer(weights, weights)) / 2
