"""The constraints near a point, as planes."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.models.limits import LinearLimits
from herdtune.models.polytope import Polytope
from herdtune.strategies.local.frame import Frame

#: The tries that `repair` makes, each with a wider margin.
REPAIRS = 6


class Linearisation:
    """Inequalities, each in units of its own gradient so that all look alike.

    An equality becomes the two edges of its band of tolerance. `margins` holds, for each output,
    how far inside its limit a step should aim. An output without a gradient is left out.
    """

    def __init__(self, frame: Frame, slopes: FloatArray, margins: FloatArray) -> None:
        self._frame, self._limits = frame, LinearLimits(slopes[1:], frame.run.scorer.tolerances)
        self.normals, self._margins = self._limits.normals, self.scaled(margins)

    def scaled(self, sizes: FloatArray) -> FloatArray:
        """Return a size for each output as a distance for each inequality."""
        return self._limits.distances(sizes[1:])

    def gaps(self, at: Batch, extra: FloatArray | float = 0.0) -> FloatArray:
        """Return how far a point is outside each inequality's margin, made wider by `extra`."""
        return self._limits.gaps(at.rows[0, 1:], self._margins + extra)

    def region(self, at: Batch, extra: FloatArray | float = 0.0) -> Polytope:
        """Return the moves from a point that keep within the planes and the bounds."""
        below, above = self._frame.room(at)
        return self._limits.region(at.rows[0, 1:], -below, above, self._margins + extra)

    def weights(self, multipliers: FloatArray) -> FloatArray:
        """Return the weight of each output in the Lagrangian."""
        return np.append(1.0, self._limits.weights(multipliers))

    def repair(self, at: Batch) -> None:
        """Look for a feasible point beside one that is a little infeasible, by Newton's method."""
        for attempt in range(REPAIRS):
            if at.violation == 0 or not np.isfinite(gaps := self.gaps(at)).all():
                return
            # Noise, curvature or rounding may be what keeps the point outside.
            extra = (1.5**attempt - 1) * self._margins + 0.05 * 2**attempt * gaps.clip(0)
            move = self.region(at, extra + 1e-16 * 10**attempt).shortest()
            before, at = at.violation, self._frame.evaluate(at, move[None])[0]
            if not at.violation < 3 * before:
                return
