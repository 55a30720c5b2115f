"""A model of a search's scores that leaves out the parameters for which there is no evidence.

It is an average of Gaussian processes (Rasmussen and Williams, 2006, chapter 5), whose settings
are drawn from their posterior by the Metropolis-Hastings method. Each feature is either absent or
has an effect: a spike-and-slab prior. A single best fit would not serve, since a search has only a
few poor candidates, and some idle parameter always explains them by chance.

The kernel is a product with a term for each feature, because one bad setting tends to spoil a model
whatever the others are. Each feature's axis is stretched toward one end, because a score tends to
be level over most of a range and then to fall steeply.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.models.cholesky import Cholesky
from herdtune.sensitivity.layout import farthest_first

#: The prior chance that a feature has an effect.
INCLUSION = 0.3
#: Normal priors, as (mean, standard deviation), of the fields of an `Effect`.
EFFECT = np.array([(-0.5, 1.5), (-0.4, 0.9), (0.0, 3.5)]).T
#: The variance of a straight line in each effect, which carries a trend beyond the candidates.
TREND = 1.0
#: A normal prior for the logarithm of the noise's variance over the signal's.
NOISE = (-6.0, 2.0)
#: The process models log(gap to the best score + offset). These bound the offset's logarithm, so
#: that the scale ranges from logarithmic to all but linear.
OFFSET = (-1.5, 3.0)
#: The range of the sizes of proposed steps, as shares of a normal prior's spread.
STEPS = (0.05, 0.9)
OFFSET_STEP = 0.7
#: The chance that it is proposed to remove an effect, rather than to change it.
REMOVAL = 1 / 3
#: The sweeps over all settings before the first draw, and between draws.
BURN_IN, THINNING = 30, 5
#: The most candidates that settings are drawn for, and that predictions are made from.
MOST_SAMPLED, MOST_KNOWN = 100, 300
_JITTER = 1e-8


class Effect(NamedTuple):
    """How one feature acts."""

    #: The logit of the share of the variance that is lost when the feature is fixed.
    strength: float
    log_length: float
    #: The log of the ratio in which the axis is stretched at its upper end over its lower one.
    stretch: float

    def term(self, these: FloatArray, those: FloatArray, unordered: bool) -> FloatArray:
        """Return the feature's term of the kernel, for each pair of its values."""
        if unordered:
            alike = these[:, None] == those
        else:
            stretch = self.stretch or 1e-9
            ours, theirs = (np.expm1(stretch * x) / math.expm1(stretch) for x in (these, those))
            distances = np.abs(ours[:, None] - theirs) * (3**0.5 / math.exp(self.log_length))
            alike = (1 + distances) * np.exp(-distances)  # Matérn 3/2
            alike += TREND * np.outer(ours - 0.5, theirs - 0.5)
        share = 1 / (1 + math.exp(-self.strength))
        return 1 - share + share * alike


@dataclass(frozen=True)
class ScoreProcess:
    """One draw of the settings. Scores lie from 0 to 1, the best."""

    #: The features of which only "the same" and "different" have a meaning.
    unordered: BoolArray
    #: By feature, for those that are present.
    effects: dict[int, Effect]
    log_noise: float
    log_offset: float

    def predict(self, known: FloatArray, scores: FloatArray, features: FloatArray) -> FloatArray:
        """Return the scores to be expected at `features`, given those of the `known` rows."""
        rows = farthest_first(known, MOST_KNOWN)[0]
        known, targets = known[rows], self._targets(scores[rows])
        factor, level, _, _ = self._solve(self.kernel(known, known), targets)
        weights = factor.solve(targets - level)
        blocks = np.array_split(features, len(features) // 1000 + 1)
        means = np.concatenate([self.kernel(block, known) @ weights for block in blocks])
        # No score is expected beyond those that were seen.
        return 1 + math.exp(self.log_offset) - np.exp((level + means).clip(*self._targets(_ENDS)))

    def kernel(self, these: FloatArray, those: FloatArray) -> FloatArray:
        """Return the covariance of each pair of rows, without noise."""
        product = np.ones((len(these), len(those)))
        for axis, effect in self.effects.items():
            distinct, inverse = np.unique(these[:, axis], return_inverse=True)
            product *= effect.term(distinct, those[:, axis], self.unordered[axis])[inverse]
        return product

    def log_likelihood(self, kernel: FloatArray, scores: FloatArray) -> float:
        """Return it with the mean and the signal's variance integrated out, up to a constant."""
        targets = self._targets(scores)
        factor, _, residuals, precision = self._solve(kernel, targets)
        misfit = (len(scores) - 1) * math.log(residuals @ residuals + 1e-300) + math.log(precision)
        # The last term is the change of variables, which makes different offsets comparable.
        return -misfit / 2 - factor.half_log_determinant - targets.sum()

    def _targets(self, scores: FloatArray) -> FloatArray:
        return np.log(1 - scores + math.exp(self.log_offset))

    def _solve(
        self, kernel: FloatArray, targets: FloatArray
    ) -> tuple[Cholesky, float, FloatArray, float]:
        """Return the Cholesky factor, the mean, the whitened residuals and the mean's precision."""
        covariance = kernel.copy()
        covariance.flat[:: len(targets) + 1] += math.exp(self.log_noise) + _JITTER
        factor = Cholesky(covariance)
        columns = np.column_stack([np.ones(len(targets)), targets])
        ones, whitened = factor.whiten(columns).T
        level = ones @ whitened / (ones @ ones)
        return factor, level, whitened - level * ones, ones @ ones


_ENDS = np.array([1.0, 0.0])


def draw_processes(
    features: FloatArray,
    scores: FloatArray,
    unordered: BoolArray,
    count: int,
    rng: np.random.Generator,
) -> list[ScoreProcess]:
    """Return `count` draws from the posterior."""
    rows = farthest_first(features, MOST_SAMPLED)[0]
    features, scores, dim = features[rows], scores[rows], len(unordered)

    def term(process: ScoreProcess, axis: int) -> FloatArray | float:
        effect, own = process.effects.get(axis), features[:, axis]
        return 1.0 if effect is None else effect.term(own, own, unordered[axis])

    effects = dict.fromkeys(range(dim), Effect(*EFFECT[0]))
    process = ScoreProcess(unordered, effects, -3.0, OFFSET[1] - 0.1)
    kernel, terms = process.kernel(features, features), [term(process, axis) for axis in effects]
    likelihood, draws = process.log_likelihood(kernel, scores), []
    for _ in range(BURN_IN + count * THINNING):
        for setting in range(dim + 2):
            proposal, log_odds = _propose(process, setting, rng)
            changed, new_terms = kernel, terms.copy()
            if setting < dim:
                new_terms[setting] = term(proposal, setting)
                changed = kernel / terms[setting] * new_terms[setting]
            other = proposal.log_likelihood(changed, scores)
            if -rng.exponential() < other - likelihood + log_odds:
                process, likelihood, kernel, terms = proposal, other, changed, new_terms
        draws.append(process)
    return draws[BURN_IN::THINNING]


def _propose(
    process: ScoreProcess, setting: int, rng: np.random.Generator
) -> tuple[ScoreProcess, float]:
    """Change one setting. Return also the log of the ratio of the priors and of the proposals."""
    if setting == len(process.unordered):
        return replace(process, log_noise=float(_step(process.log_noise, *NOISE, rng))), 0.0
    if setting > len(process.unordered):
        log_offset = process.log_offset + OFFSET_STEP * rng.normal()
        inside = OFFSET[0] < log_offset < OFFSET[1]
        return replace(process, log_offset=log_offset), 0.0 if inside else -math.inf
    effects, entry = dict(process.effects), math.log(INCLUSION / (1 - INCLUSION) * REMOVAL)
    if setting not in effects:
        effects[setting], log_odds = Effect(*rng.normal(*EFFECT)), entry
    elif rng.random() < REMOVAL:
        del effects[setting]
        log_odds = -entry
    else:
        effects[setting] = Effect(*_step(effects[setting], EFFECT[0], EFFECT[1], rng))
        log_odds = 0.0
    return replace(process, effects=effects), log_odds


def _step(start: Any, mean: Any, deviation: Any, rng: np.random.Generator) -> Any:
    """Take a random step that keeps a normal prior as it is, so that the prior's ratio cancels."""
    size = rng.uniform(*STEPS)
    return (
        mean + math.sqrt(1 - size**2) * np.subtract(start, mean) + size * rng.normal(0, deviation)
    )
