"""A model of a search's scores that leaves out the parameters for which there is no evidence.

It is an average of Gaussian processes (Rasmussen and Williams, 2006, chapter 5), whose settings
are drawn from their posterior by the Metropolis-Hastings method. Each feature is either absent or
has a length scale: a spike-and-slab prior. A single best fit would not serve, since a search has
only a few poor candidates, and some idle parameter always explains them by chance.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from herdtune._typing import BoolArray, FloatArray, IntArray

#: The prior chance that a feature has an effect.
INCLUSION = 0.25
#: Normal priors, as (mean, standard deviation), of the logarithms of an inverse length scale and
#: of the noise's variance over the signal's.
SCALE, NOISE = (-1.0, 0.4), (-5.0, 2.0)
#: The process models log(gap to the best score + offset). These bound the offset's logarithm, so
#: that the scale ranges from logarithmic to all but linear.
OFFSET = (-4.5, 3.0)
#: The standard deviations of the proposals for the three kinds of logarithm.
SCALE_STEP, NOISE_STEP, OFFSET_STEP = 0.4, 1.0, 0.5
#: The sweeps over all settings before the first draw, and between draws.
BURN_IN, THINNING = 40, 3
#: The most candidates that settings are drawn for, and that predictions are made from.
MOST_SAMPLED, MOST_KNOWN = 100, 300
_JITTER = 1e-8


@dataclass(frozen=True)
class Process:
    """One draw of the settings. Scores lie from 0 to 1, the best."""

    #: The features of which only "the same" and "different" have a meaning.
    unordered: BoolArray
    #: The inverse length scale of each feature; 0 if it is absent.
    scales: FloatArray
    log_noise: float
    log_offset: float

    def predict(self, known: FloatArray, scores: FloatArray, features: FloatArray) -> FloatArray:
        """Return the scores to be expected at `features`, given those of the `known` rows."""
        rows = _spread_out(known, MOST_KNOWN)
        known, targets = known[rows], self._targets(scores[rows])
        factor, level, residuals, _ = self._solve(self._squares(known, known), targets)
        weights = lapack.dtrtrs(factor, residuals, lower=1, trans=1)[0]
        blocks = np.array_split(features, len(features) // 500 + 1)
        means = np.concatenate([_matern(self._squares(block, known)) @ weights for block in blocks])
        # No score is expected beyond those that were seen.
        return 1 + math.exp(self.log_offset) - np.exp((level + means).clip(*self._targets(_ENDS)))

    def log_likelihood(self, squares: FloatArray, scores: FloatArray) -> float:
        """Return it with the mean and the signal's variance integrated out, up to a constant.

        `squares` holds the squared distances, shaped (candidate, candidate, feature).
        """
        targets = self._targets(scores)
        factor, _, residuals, precision = self._solve(squares @ self.scales**2, targets)
        misfit = (len(scores) - 1) * math.log(residuals @ residuals + 1e-300) + math.log(precision)
        # The last term is the change of variables, which makes different offsets comparable.
        return -misfit / 2 - np.log(factor.diagonal()).sum() - targets.sum()

    def _targets(self, scores: FloatArray) -> FloatArray:
        return np.log(1 - scores + math.exp(self.log_offset))

    def _squares(self, these: FloatArray, those: FloatArray) -> FloatArray:
        ours, theirs = (rows * (self.scales * ~self.unordered) for rows in (these, those))
        squares = (ours**2).sum(axis=1)[:, None] + (theirs**2).sum(axis=1) - 2 * ours @ theirs.T
        for axis in np.flatnonzero(self.unordered & (self.scales > 0)):
            squares += self.scales[axis] ** 2 / 2 * (these[:, axis, None] != those[:, axis])
        return np.maximum(squares, 0)

    def _solve(
        self, squares: FloatArray, targets: FloatArray
    ) -> tuple[FloatArray, float, FloatArray, float]:
        """Return the Cholesky factor, the mean, the whitened residuals and the mean's precision."""
        covariance = _matern(squares)
        covariance.flat[:: len(targets) + 1] += math.exp(self.log_noise) + _JITTER
        factor = lapack.dpotrf(covariance, lower=1)[0]
        columns = np.column_stack([np.ones(len(targets)), targets])
        ones, whitened = lapack.dtrtrs(factor, columns, lower=1)[0].T
        level = ones @ whitened / (ones @ ones)
        return factor, level, whitened - level * ones, ones @ ones


_ENDS = np.array([1.0, 0.0])


def draw_processes(
    features: FloatArray,
    scores: FloatArray,
    unordered: BoolArray,
    count: int,
    rng: np.random.Generator,
) -> list[Process]:
    """Return `count` draws from the posterior."""
    rows = _spread_out(features, MOST_SAMPLED)
    steps, scores = features[rows, None] - features[rows], scores[rows]
    squares = np.where(unordered, (steps != 0) / 2, steps**2)
    process = Process(unordered, np.full(len(unordered), math.exp(SCALE[0])), -3.0, -2.0)
    likelihood, draws = process.log_likelihood(squares, scores), []
    for _ in range(BURN_IN + count * THINNING):
        for setting in range(len(unordered) + 2):
            proposal, log_odds = _propose(process, setting, rng)
            other = proposal.log_likelihood(squares, scores)
            if -rng.exponential() < other - likelihood + log_odds:
                process, likelihood = proposal, other
        draws.append(process)
    return draws[BURN_IN::THINNING]


def _propose(process: Process, setting: int, rng: np.random.Generator) -> tuple[Process, float]:
    """Change one setting. Return also the log of the ratio of the priors and of the proposals."""
    scales = process.scales.copy()
    if setting == len(scales):
        log_noise, log_odds = _walk(process.log_noise, NOISE_STEP, NOISE, rng)
        return replace(process, log_noise=log_noise), log_odds
    if setting > len(scales):
        log_offset = process.log_offset + OFFSET_STEP * rng.normal()
        inside = OFFSET[0] < log_offset < OFFSET[1]
        return replace(process, log_offset=log_offset), 0.0 if inside else -math.inf
    # An absent feature is always offered entry, and a present one exit half of the time.
    entry = math.log(INCLUSION / (1 - INCLUSION) / 2)
    if not scales[setting]:
        scales[setting], log_odds = math.exp(rng.normal(*SCALE)), entry
    elif rng.random() < 0.5:
        scales[setting], log_odds = 0.0, -entry
    else:
        log_scale, log_odds = _walk(math.log(scales[setting]), SCALE_STEP, SCALE, rng)
        scales[setting] = math.exp(log_scale)
    return replace(process, scales=scales), log_odds


def _walk(
    start: float, step: float, prior: tuple[float, float], rng: np.random.Generator
) -> tuple[float, float]:
    """Return where a random step ends, and the log of the ratio of a normal prior."""
    end, (mean, deviation) = start + step * rng.normal(), prior
    return end, ((start - mean) ** 2 - (end - mean) ** 2) / (2 * deviation**2)


def _matern(squares: FloatArray) -> FloatArray:
    scaled = np.sqrt(5 * squares)
    return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)


def _spread_out(features: FloatArray, count: int) -> IntArray:
    """Return the indices of at most `count` rows, each the farthest from those before it."""
    if len(features) <= count:
        return np.arange(len(features))
    chosen, distances = [0], np.full(len(features), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, ((features - features[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(distances.argmax()))
    return np.unique(chosen)
