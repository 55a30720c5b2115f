"""What repeated evaluations of one point say about its mean outputs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from herdtune._typing import FloatArray
from herdtune.constraints.scoring import Scorer

#: How often two reported errors either side of a mean hold the true one, under normal noise. The
#: excess over 95% is for skewed noise, whose rare large values a small sample tends to lack.
COVERAGE = 0.97
#: A noisy equality counts as met while its mean is within this many standard errors of zero, beyond
#: that interval: the point itself was placed by noisy evaluations.
EQUALITY_ERRORS = 2.0


@dataclass(frozen=True)
class Estimate:
    """The first moments of each column, over `count` evaluations with a value."""

    mean: FloatArray
    deviation: FloatArray
    skewness: FloatArray
    count: int

    @classmethod
    def of(cls, rows: FloatArray) -> "Estimate":
        """Summarise the rows of one point. In each column, failures count only if all failed.

        So a guard's values count whether or not they let the objective be called.
        """
        finite = np.isfinite(rows)
        counts = finite.sum(axis=0)
        first = rows[finite.argmax(axis=0), np.arange(rows.shape[1])]
        # Working from the first value keeps an exact constraint from being rounded past its limit.
        offsets = np.where(finite, rows - first, 0.0)
        shift = offsets.sum(axis=0) / np.maximum(counts, 1)
        offsets = np.where(finite, offsets - shift, 0.0)
        # Squares could overflow, which hypot does not.
        deviation = np.hypot.reduce(offsets, axis=0, initial=0.0) / np.maximum(counts - 1, 1) ** 0.5
        cubes = (offsets / np.where(deviation > 0, deviation, 1.0)) ** 3
        skewness = cubes.sum(axis=0) / np.maximum(counts, 1)
        return cls(first + shift, deviation, skewness, int(counts[0]))

    @property
    def stderr(self) -> FloatArray:
        """The standard error of each mean."""
        return self.deviation / math.sqrt(max(self.count, 1))

    @property
    def reported_error(self) -> FloatArray:
        """`stderr`, widened so that twice it is an interval of `COVERAGE`."""
        if self.count < 2:
            return np.full_like(self.mean, math.inf)
        # Student's quantile, and the first term of its Cornish-Fisher expansion for skewed noise.
        normal = ndtri((1 + COVERAGE) / 2)
        skew = np.abs(self.skewness) * (2 * normal**2 + 1) / (6 * math.sqrt(self.count))
        return self.stderr * (stdtrit(self.count - 1, (1 + COVERAGE) / 2) + skew) / 2

    def reported_row(self, scorer: Scorer) -> FloatArray:
        """Return the means, with zero for each equality that noise alone can explain."""
        if self.count < 2:
            return self.mean
        slack = 2 * self.reported_error + EQUALITY_ERRORS * self.stderr
        return with_margins(self.mean[None], np.zeros_like(slack), slack, scorer)[0]


def with_margins(
    rows: FloatArray, margin: FloatArray, slack: FloatArray, scorer: Scorer
) -> FloatArray:
    """Return rows with inequalities raised by `margin`, and equalities `slack` nearer to zero."""
    rows, split = rows.copy(), rows.shape[1] - scorer.n_equalities
    rows[:, 1:split] += margin[..., 1:split]
    rows[:, split:] -= np.clip(rows[:, split:], -slack[..., split:], slack[..., split:])
    return rows


def best_first(scores: FloatArray) -> list[int]:
    """Sort scores by Deb's rules, with those that lack a value last."""
    return np.lexsort((*scores.T, scores[:, 0] == math.inf)).tolist()
