"""Measures of a front, whose objectives are scaled to run from 0 to about 1."""

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._typing import FloatArray, IntArray
from herdtune.engine.front import nondominated

#: The hypervolume is counted up to this value of each objective.
REFERENCE = 1.15
#: A point does not set the extent of the front if it gives this much for a unit that it gains.
STEEPEST_TRADE = 2e3
#: Of many candidates, so many have their gain computed exactly.
SHORTLIST = 6
#: Points nearer than this are one, as far as gaps go.
SAME = 2e-5


def extent(front: FloatArray, fallback: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the lowest value of each objective, and its span; `fallback` where that is none."""
    ideal, kept = front.min(axis=0), front
    while True:
        span = kept.max(axis=0) - ideal
        span = np.where(span > 1e-12 * np.abs(ideal) + 1e-100 * fallback, span, fallback)
        scaled = (kept - ideal) / span
        proper = nondominated(scaled + scaled.sum(axis=1, keepdims=True) / STEEPEST_TRADE)
        if proper.sum() in (1, len(kept)) or np.ptp(scaled[proper], axis=0).min() > 0.9:
            return ideal, span
        kept = kept[proper]


def distinct(front: FloatArray) -> IntArray:
    """Return the places of the members, less those that are as good as the same as an older one."""
    cells = np.rint(front / SAME) @ np.sqrt(np.arange(front.shape[1]) + np.pi)
    return np.sort(np.unique(cells, return_index=True)[1])


def gains(front: FloatArray, candidates: FloatArray) -> FloatArray:
    """Return the hypervolume that each candidate alone would add; 0 for one that is dominated."""
    lead, reach = _boxes(front, candidates)
    parts = zip(candidates, reach, lead, strict=True)
    return np.array(
        [_free(front, point, sides) if ahead > 0 else 0.0 for point, sides, ahead in parts]
    )


def most_gainful(front: FloatArray, candidates: FloatArray) -> tuple[int, float]:
    """Return the place and gain of about the best candidate, or else of the least dominated."""
    clamped = np.maximum(front, candidates.min(axis=0))
    front = clamped[nondominated(clamped)]  # far fewer, and the same where the candidates are
    lead, reach = _boxes(front, candidates)
    bounds = np.where(lead > 0, reach.prod(axis=1), 0.0)
    best, most = int(lead.argmax()), 0.0
    # A box is a loose bound if the candidate barely leads.
    for place in np.argsort(-bounds * lead.clip(0) ** (front.shape[1] - 2))[:SHORTLIST].tolist():
        if bounds[place] > most and (gain := _free(front, candidates[place], reach[place])) > most:
            best, most = place, gain
    return best, most or float(lead[best])


def _boxes(front: FloatArray, candidates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return how far each candidate could worsen undominated: in all objectives, and in each."""
    ahead = front.T[:, None, :] - candidates.T[:, :, None]  # objective, candidate, member
    worse = ahead > 0
    blocks = worse & (worse.sum(axis=0, dtype=np.int8) == 1)
    reach = np.minimum(np.where(blocks, ahead, np.inf).min(axis=2).T, REFERENCE - candidates)
    return np.minimum(ahead.max(axis=0).min(axis=1), reach.min(axis=1)), reach


def _free(front: FloatArray, point: FloatArray, sides: FloatArray) -> float:
    """Return the volume of a box that the front does not dominate."""
    from moocore import hypervolume

    inside = front[(front < point + sides).all(axis=1)]
    taken = hypervolume(np.maximum(inside - point, 0), ref=sides) if len(inside) else 0.0
    return max(float(sides.prod()) - taken, 0.0)


def neighbours(front: FloatArray, places: IntArray) -> IntArray:
    """Return, for some members and each objective, the nearest member that is better in it.

    A member that is the best in an objective is its own neighbour there.
    """
    distances = cdist(front[places], front)
    distances[distances < SAME] = np.inf
    better = np.where(front.T[:, None, :] < front[places].T[:, :, None], distances, np.inf)
    return np.where(better.min(axis=2) < np.inf, better.argmin(axis=2), places).T
