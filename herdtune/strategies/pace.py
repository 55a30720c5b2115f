"""Judge whether a search that is behind can still catch up."""

from collections import deque

#: A total violation this small counts as none while a search is on its way.
NEARLY_FEASIBLE = 1e-7


def lags(trail: deque[tuple[float, float]], rival: tuple[float, float], stretches: float) -> bool:
    """Tell whether so many more stretches like a full `trail` would still end behind `rival`.

    The trail and the rival hold (violation, value) pairs.
    """
    if len(trail) != trail.maxlen:
        return False
    violations, values = zip(*trail, strict=True)
    if violations[-1] > max(rival[0], NEARLY_FEASIBLE):
        return violations[-1] - rival[0] > stretches * (max(violations) - min(violations))
    return not rival[0] and values[-1] - rival[1] > stretches * (max(values) - min(values))
