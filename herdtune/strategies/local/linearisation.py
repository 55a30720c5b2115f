"""The constraints near a point, as planes."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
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
        self._frame, self._n_outputs = frame, len(slopes)
        scorer, count = frame.run.scorer, len(slopes)
        first_equality = count - scorer.n_equalities
        outputs = np.concatenate([np.arange(1, count), np.arange(first_equality, count)])
        signs = np.where(np.arange(len(outputs)) < count - 1, 1.0, -1.0)
        lengths = np.hypot.reduce(slopes, axis=1, initial=0.0)[outputs]
        kept = (lengths > 0) & (lengths < np.inf)
        self._outputs, self._factors = outputs[kept], signs[kept] / lengths[kept]
        self.normals = slopes[self._outputs] * self._factors[:, None]
        equal = self._outputs >= first_equality
        self._tolerances = np.where(equal, scorer.eq_tol, 0.0) / lengths[kept]
        #: No margin goes past the middle of an equality's band.
        self._widest = np.where(equal, self._tolerances, np.inf)
        self._margins = self.scaled(margins)

    def scaled(self, sizes: FloatArray) -> FloatArray:
        """Return a size for each output as a distance for each inequality."""
        return np.abs(sizes[self._outputs] * self._factors)

    def gaps(self, at: Batch, extra: FloatArray | float = 0.0) -> FloatArray:
        """Return how far a point is outside each inequality's margin, made wider by `extra`."""
        margins = np.minimum(self._margins + extra, self._widest)
        return at.rows[0, self._outputs] * self._factors - self._tolerances + margins

    def region(self, at: Batch, extra: FloatArray | float = 0.0) -> Polytope:
        """Return the moves from a point that keep within the planes and the bounds."""
        below, above = self._frame.room(at)
        return Polytope(self.normals, self.gaps(at, extra), -below, above)

    def weights(self, multipliers: FloatArray) -> FloatArray:
        """Return the weight of each output in the Lagrangian."""
        weights = np.bincount(self._outputs, multipliers * self._factors, self._n_outputs)
        return np.concatenate([[1.0], weights[1:]])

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
