"""Racing's rule: when a partly scored candidate is clearly behind, and what it would have scored.

Scores are by fold, in the order in which the candidate meets the folds, and higher is better. The
candidate has the first few and the leader all of them. Comparing the two on the same folds cancels
how hard each fold is. `finished` holds recent fully scored candidates, shaped (candidate, fold).
All is finite.
"""

import math

import numpy as np

from herdtune._typing import FloatArray

#: How many standard errors a candidate must trail by.
MARGIN = 1.6
#: An estimate believes half of a deficit of this many standard errors, and more of a larger one.
DOUBT = 1.7
#: How many of the best finished candidates show how much a difference varies between folds.
RIVALS = 8


def is_behind(
    scores: FloatArray, leader: FloatArray, finished: FloatArray, margin: float = MARGIN
) -> bool:
    """Tell whether the remaining folds are unlikely to make up a candidate's deficit."""
    deficit = (leader[: len(scores)] - scores).mean()
    return bool(deficit > margin * _standard_error(scores, leader, finished))


def estimate(scores: FloatArray, leader: FloatArray, finished: FloatArray | None = None) -> float:
    """Return the mean that a candidate would have on all folds if its deficit stayed the same.

    Candidates are dropped when their folds look bad, so a deficit that could be chance is mostly
    overstated. Given `finished`, such a deficit is shrunk.
    """
    deficit = (leader[: len(scores)] - scores).mean()
    if finished is not None and deficit:
        doubt = DOUBT * _standard_error(scores, leader, finished)
        deficit *= (deficit / math.hypot(deficit, doubt)) ** 2
    return float(leader.mean() - deficit)


def _standard_error(scores: FloatArray, leader: FloatArray, finished: FloatArray) -> float:
    """Return how far the mean deficit so far is likely to be from that on all folds."""
    done, total = len(scores), len(leader)
    # The candidate's own spread takes over from that of its rivals as its folds come in.
    own = (leader[:done] - scores).var()
    variance = (2 * _typical_variance(leader, finished) + done * own) / (done + 1)
    # Only the folds still to come are uncertain, hence the second term.
    return math.sqrt(variance * (1 / done - 1 / total))


def _typical_variance(leader: FloatArray, finished: FloatArray) -> float:
    """Return the variance, between folds, of a good candidate's difference from the leader."""
    best = finished[np.argsort(-finished.mean(axis=1), kind="stable")[:RIVALS]]
    variances = (best - leader).var(axis=1, ddof=1)
    variances = variances[variances > 1e-12 * leader.var()]  # not the leader, nor its equals
    return float(np.median(variances) if len(variances) else leader.var(ddof=1))
