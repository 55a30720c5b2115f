"""Put points with several objectives in order."""

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._typing import FloatArray, IntArray


def by_dominance(objectives: FloatArray) -> tuple[IntArray, int]:
    """Return the order of some points, front by front, and the size of the first front.

    That front begins with its ends, and goes on so that any first part of it is spread out.
    """
    from moocore import pareto_rank  # slow to load, and most runs have one objective

    ranks = pareto_rank(objectives)
    order, size = ranks.argsort(kind="stable"), int((ranks == ranks.min()).sum())
    front = objectives[order[:size]] / 2  # halved, so that no difference overflows
    front = (front - front.min(axis=0)) / (np.ptp(front, axis=0) + 1e-300)
    distances, picks = cdist(front, front), list(dict.fromkeys(front.argmin(axis=0).tolist()))
    nearest = distances[picks].min(axis=0)
    while len(picks) < size:
        nearest[picks] = -1.0
        picks.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, distances[picks[-1]])
    order[:size] = order[picks]
    return order, size
