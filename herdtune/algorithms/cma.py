"""CMA-ES with the active update and mirrored sampling: a stage of `auto`.

Equation numbers are those of N. Hansen, The CMA Evolution Strategy: A Tutorial, arXiv:1604.00772.
"""

import math

import numpy as np

from herdtune._typing import FloatArray
from herdtune.algorithms.base import Algorithm


class CMA(Algorithm):
    """A normal distribution that learns its own shape and size, in shares of the box.

    Parameters
    ----------
    centre : ndarray
        Where it starts, well inside the unit cube.
    sigma : float
        Its first radius along each axis.
    floors : ndarray, optional
        The least radius along each axis, which keeps a variable on a grid from freezing (after
        Hamano, Saito, Nomura and Shirakawa's CMA-ES with margin, 2022).
    """

    #: Above this dimension only the diagonal of the covariance is learnt (Ros and Hansen, 2008).
    FULL = 150
    #: The width of the zone in which the box's walls bend the samples back inside.
    MARGIN = 0.01

    def __init__(self, centre: FloatArray, sigma: float, floors: FloatArray | None = None) -> None:
        self.centre, self.sigma, self._floors = centre, sigma, floors

    def choose_pop_size(self, dim: int, budget: int) -> int:
        """Return an even number: that of Eq. 48, or more if the budget allows."""
        return 2 * round(max(2 + 1.5 * math.log(dim), 0.6 * math.sqrt(budget / dim)))

    def initial(self) -> FloatArray:
        n, size = self.dim, self.pop_size
        self._full = n <= self.FULL
        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # Eq. 49
        good, bad = np.maximum(weights, 0), np.minimum(weights, 0)
        mu = self._mu = good.sum() ** 2 / (good @ good)
        self._cs = (mu + 2) / (n + mu + 3)
        self._damping = 1 + 2 * max(0, math.sqrt((mu - 1) / (n + 1)) - 1) + self._cs  # Eq. 55
        self._cc = (4 + mu / n) / (n + 4 + 2 * mu / n)  # Eq. 56
        haste = 1 if self._full else (n + 2) / 3
        self._c1 = haste * 2 / ((n + 1.3) ** 2 + mu)  # Eq. 57
        rank_mu = haste * 2 * (0.25 + mu + 1 / mu - 2) / ((n + 2) ** 2 + mu)  # Eq. 58
        self._cmu = min(1 - self._c1, rank_mu)
        active = min(  # Eq. 50 to 52
            1 + self._c1 / self._cmu,
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu + 2),
            (1 - self._c1 - self._cmu) / (n * self._cmu),
        )
        self._good, self._bad = good / good.sum(), active * bad / -bad.sum()  # Eq. 53
        self._decay = 1 - self._c1 - self._cmu * (1 - active)
        self._path, self._sigma_path = np.zeros(n), np.zeros(n)
        self._covariance = np.eye(n) if self._full else np.ones(n)
        self._generation = 0
        self._lag = max(1, int(0.5 / (n * (self._c1 + self._cmu))))
        self._decompose()
        return self.ask(0.0)

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        self.tell(points, scores)

    def ask(self, progress: float) -> FloatArray:
        # Mirrored pairs cancel where selection is blind, which shrinks sigma on rough ground
        # in half the generations. That is a bias (Brockhoff et al., 2010), and here a wanted one.
        half = self.rng.standard_normal((self.pop_size // 2, self.dim))
        self._normal = np.concatenate([half, -half])
        self._steps = self._normal @ self._root if self._full else self._normal * self._root
        moves = self.sigma * self._steps
        if self._floors is not None:
            variances = self._covariance.diagonal() if self._full else self._covariance
            moves *= np.fmax(self._floors / (self.sigma * np.sqrt(variances)), 1.0)
        shares = _bend(self.centre + moves, self.MARGIN)  # Eq. 40
        return self.lower + shares * (self.upper - self.lower)

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        n, cs, cc = self.dim, self._cs, self._cc
        order = self.ranking.order(scores)
        self.points, self.scores = points.take(order, 0), scores.take(order, 0)
        normal, steps = self._normal.take(order, 0), self._steps.take(order, 0)
        step = self._good @ steps  # Eq. 41
        self.centre = self.centre + self.sigma * step  # Eq. 42
        self._generation += 1

        self._sigma_path *= 1 - cs  # Eq. 43
        self._sigma_path += math.sqrt(cs * (2 - cs) * self._mu) * (self._good @ normal)
        length = math.sqrt(self._sigma_path @ self._sigma_path)
        length /= math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self.sigma *= math.exp(min(1.0, cs / self._damping * (length - 1)))  # Eq. 44

        self._path *= 1 - cc  # Eq. 45
        if length / math.sqrt(1 - (1 - cs) ** (2 * self._generation)) < 1.4 + 2 / (n + 1):
            self._path += math.sqrt(cc * (2 - cc) * self._mu) * step
        weights = self._good + self._bad * n / np.einsum("ij,ij->i", normal, normal)  # Eq. 46
        weights *= self._cmu
        self._covariance *= self._decay  # Eq. 47
        if self._full:
            self._covariance += (steps.T * weights) @ steps
            self._covariance += self._c1 * self._path[:, None] * self._path
        else:
            self._covariance += weights @ steps**2 + self._c1 * self._path**2
        if self._generation % self._lag == 0:
            self._decompose()

    def _decompose(self) -> None:
        """Find the symmetric square root of the covariance, and its longest and shortest axes."""
        if self._full:
            variances, axes = np.linalg.eigh(self._covariance)
            lengths = np.sqrt(np.maximum(variances, variances[-1] * 1e-18))
            self._root = (axes * lengths) @ axes.T
        else:
            lengths = self._root = np.sqrt(np.maximum(self._covariance, 1e-300))
        self._longest = float(lengths.max())
        self._shortest = float(lengths.min())
        self.sigma = min(self.sigma, 1 / self._longest)

    @property
    def radius(self) -> float:
        """The standard deviation along the longest axis, in shares of the box."""
        return self.sigma * self._longest

    @property
    def collapsed(self) -> bool:
        """Whether the distribution is too small or thin to go on, or lies on level ground."""
        level = self.scores[0].tolist() == self.scores[self.pop_size * 3 // 4].tolist()
        return level or not (self.radius > 1e-13 and self._longest < 1e8 * self._shortest)


def _bend(free: FloatArray, margin: float) -> FloatArray:
    """Fold all of space smoothly into the unit cube, leaving the cube's interior as it is."""
    if free.min() >= margin and free.max() <= 1 - margin:
        return free
    period = 2 + 4 * margin
    folded = free + margin
    folded = np.abs(folded - period * np.rint(folded / period)) - margin
    low, high = np.minimum(folded - margin, 0), np.maximum(folded - (1 - margin), 0)
    return folded + (low * low - high * high) / (4 * margin)
