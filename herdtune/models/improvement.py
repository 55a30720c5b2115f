"""What a point must beat, and by how much it is expected to: a best value, or a Pareto front.

Forecasts are normal and independent, with means and deviations shaped (position, objective).
"""

import numpy as np
from scipy.special import erfcx

from herdtune._typing import FloatArray
from herdtune.engine.front import nondominated

#: The reference point lies beyond the front's worst values by this share of its extent, plus
#: `LEAST_MARGIN` in warped values, so that a new end of the front counts as a gain.
MARGIN, LEAST_MARGIN = 0.3, 0.08
#: The most boxes that are kept, the largest first. Only four objectives or more need so many.
MAX_BOXES = 1500
#: How far below the best warped value gains count: if that value is tied, and if it is not. Many
#: an objective is at its floor on a face of the box. Ties show that, and a gain is then mere fancy.
SHALLOW, DEEP = (0.02, 0.02), (0.005, 0.5)
#: Warped values that are this close are tied.
TIE = 1e-3


def log_expected_improvement(gain: FloatArray, deviation: FloatArray) -> FloatArray:
    """Return log E[max(0, N(gain, deviation²))], without underflow (Ament et al., 2023)."""
    z = np.clip(gain / deviation, -1e6, 1e6)
    size = np.abs(z)
    log_tail = np.log1p(-size * (np.pi / 2) ** 0.5 * erfcx(size / 2**0.5))
    log_tail -= (z**2 + np.log(2 * np.pi)) / 2
    return np.log(deviation) + np.where(z > 0, np.log(size + np.exp(log_tail) + 1e-300), log_tail)


class BestValue:
    """The value to beat, with one objective."""

    def __init__(self, value: float) -> None:
        self._value = value

    def including(self, point: FloatArray) -> "BestValue":
        """Return what is to beat once a point has been found."""
        return BestValue(min(self._value, point[0]))

    def log_gain(self, mean: FloatArray, deviation: FloatArray) -> FloatArray:
        """Return the logarithm of the expected improvement."""
        return log_expected_improvement(self._value - mean[:, 0], deviation[:, 0])


class Undominated:
    """The region below a reference point that a front does not dominate, as disjoint boxes.

    The volume that a new point takes from it is that point's gain in hypervolume. Within a box the
    expectation is a product over the objectives (Emmerich, Deutz and Klinkenberg, 2011).
    """

    def __init__(self, lower: FloatArray, upper: FloatArray) -> None:
        self._lower, self._upper = lower, upper

    @classmethod
    def of(
        cls,
        points: FloatArray,
        reference: FloatArray | None = None,
        depths: tuple[float, float] = SHALLOW,
    ) -> "Undominated":
        """Return the region that some points leave."""
        front = points[nondominated(points)]
        if reference is None:
            reference = front.max(axis=0) + MARGIN * np.ptp(front, axis=0) + LEAST_MARGIN
        tied = (points <= points.min(axis=0) + TIE).sum(axis=0) > 1
        region = cls(-np.where(tied, *depths)[None], reference[None])
        for point in front[front[:, 0].argsort()]:  # In this order the boxes are fewest.
            region = region.including(point)
        return region

    def including(self, point: FloatArray) -> "Undominated":
        """Return the region less all that a point dominates."""
        point = np.maximum(point, self._lower.min(axis=0, initial=0.0))
        cut = (point < self._upper).all(axis=1)
        lowers, uppers = [self._lower[~cut]], [self._upper[~cut]]
        lower, upper = self._lower[cut], self._upper[cut]
        for axis, level in enumerate(point):
            below = lower[:, axis] < level
            lowers.append(lower[below])
            uppers.append(upper[below])
            uppers[-1][:, axis] = lower[below, axis] = level
        lower, upper = np.vstack(lowers), np.vstack(uppers)
        if len(lower) > MAX_BOXES:
            volumes = (upper - lower).prod(axis=1)
            kept = np.argsort(-volumes, kind="stable")[:MAX_BOXES]
            lower, upper = lower[kept], upper[kept]
        return Undominated(lower, upper)

    def log_gain(self, mean: FloatArray, deviation: FloatArray) -> FloatArray:
        """Return the logarithm of the expected gain in hypervolume."""
        volumes = np.ones((len(self._lower), len(mean)))
        for axis, sides in enumerate(np.hstack([self._lower.T, self._upper.T])):
            levels, places = np.unique(sides, return_inverse=True)
            gains = levels[:, None] - mean[:, axis]
            below = np.exp(log_expected_improvement(gains, deviation[:, axis]))
            lower, upper = np.split(places, 2)
            volumes *= below[upper] - below[lower]
        return np.log(np.maximum(volumes.sum(axis=0), 1e-300))
