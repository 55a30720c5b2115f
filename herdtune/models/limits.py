"""Limits near a point, as planes, and the step onto them."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.models.polytope import Polytope

#: Half the width of the narrowest band, which leaves the two sides of an equality a space.
NARROWEST = 1e-13


class LinearLimits:
    """The limits  g + G d <= 0  and  |h + H d| <= tolerance  on a move d.

    `slopes` stacks G and H, shaped (limit, variable), and the `values` that the methods take stack
    g and h. `tolerances` has one entry for each equality. Each limit becomes a plane, or the two
    edges of its band, and is divided by the length of its gradient, so that *gaps* and *margins*
    are distances. A limit without a gradient is left out.
    """

    def __init__(self, slopes: FloatArray, tolerances: FloatArray) -> None:
        self._count = count = len(slopes)
        first_equality = count - len(tolerances)
        limits = np.concatenate([np.arange(count), np.arange(first_equality, count)])
        signs = np.where(np.arange(len(limits)) < count, 1.0, -1.0)
        lengths = np.hypot.reduce(slopes, axis=1, initial=0.0)[limits]
        kept = (lengths > 0) & (lengths < np.inf)
        self._limits, self._factors = limits[kept], signs[kept] / lengths[kept]
        #: The unit normal of each plane, pointing outward.
        self.normals = slopes[self._limits] * self._factors[:, None]
        bands = self.distances(np.concatenate([np.full(first_equality, np.inf), tolerances]))
        self._widest = np.maximum(bands, NARROWEST)
        self._bands = np.where(self._limits < first_equality, 0.0, self._widest)

    def distances(self, sizes: FloatArray) -> FloatArray:
        """Return a size for each limit, in its own units, as a distance for each plane."""
        return np.abs(sizes[self._limits] * self._factors)

    def gaps(self, values: FloatArray, margins: FloatArray | float = 0.0) -> FloatArray:
        """Return how far a point lies outside each margin. None goes past the middle of a band."""
        margins = np.minimum(margins, self._widest)
        return values[self._limits] * self._factors - self._bands + margins

    def region(
        self,
        values: FloatArray,
        low: FloatArray,
        high: FloatArray,
        margins: FloatArray | float = 0.0,
    ) -> Polytope:
        """Return the moves from `low` to `high` that keep the margins. Unknown values bind none."""
        gaps = self.gaps(values, margins)
        return Polytope(self.normals, np.where(np.isfinite(gaps), gaps, -1e9), low, high)

    def step(
        self,
        values: FloatArray,
        low: FloatArray,
        high: FloatArray,
        margins: FloatArray | float = 0.0,
        overshoot: float = 0.0,
    ) -> FloatArray:
        """Solve  min |d|  subject to  gaps + normals d <= 0,  low <= d <= high.

        This is Newton's step onto the limits. Each margin grows by the share `overshoot` of its
        gap, to allow for curvature. If no move will do, return the one of least violation.
        """
        margins = margins + overshoot * np.fmax(self.gaps(values, margins), 0.0)
        region = self.region(values, low, high, margins)
        inside = (np.concatenate([region.gaps, low, -high]) <= 0).all()
        return np.zeros(len(low)) if inside else region.shortest()

    def weights(self, multipliers: FloatArray) -> FloatArray:
        """Return the weight of each limit in the Lagrangian, given that of each plane."""
        return np.bincount(self._limits, multipliers * self._factors, self._count).astype(float)
