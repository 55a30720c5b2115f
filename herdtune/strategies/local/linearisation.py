"""The constraints near a point, as planes."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.models.limits import LinearLimits
from herdtune.models.polytope import Polytope
from herdtune.strategies.local.frame import Frame
from herdtune.strategies.local.kinks import Cuts

#: The tries that `repair` makes, each with a wider margin.
REPAIRS = 6


class Linearisation:
    """Inequalities, each in units of its own gradient so that all look alike.

    An equality becomes the two edges of its band of tolerance. `margins` holds, for each output,
    how far inside its limit a step should aim. An output without a gradient is left out.
    `cuts` are further planes for outputs that have kinks.
    """

    def __init__(
        self,
        frame: Frame,
        at: Batch,
        slopes: FloatArray,
        margins: FloatArray,
        cuts: Cuts | None = None,
    ) -> None:
        self._frame, self._at = frame, at
        #: The output of each limit, its value at the point, and its gradient.
        own = Cuts(np.arange(1, len(slopes)), at.rows[0, 1:], slopes[1:])
        self._all = own if cuts is None else cuts.joined(own)
        self._limits = LinearLimits(self._all.slopes, frame.run.scorer.tolerances)
        self.normals, self._margins = self._limits.normals, self.scaled(margins)

    def scaled(self, sizes: FloatArray) -> FloatArray:
        """Return a size for each output as a distance for each inequality."""
        return self._limits.distances(sizes[self._all.outputs])

    def gaps(self, at: Batch, extra: FloatArray | float = 0.0) -> FloatArray:
        """Return how far a point is outside each inequality's margin, made wider by `extra`."""
        return self._limits.gaps(self._values(at), self._margins + extra)

    def region(self, at: Batch, extra: FloatArray | float = 0.0) -> Polytope:
        """Return the moves from a point that keep within the planes and the bounds."""
        below, above = self._frame.room(at)
        return self._limits.region(self._values(at), -below, above, self._margins + extra)

    def weights(self, multipliers: FloatArray) -> FloatArray:
        """Return the weight of each output in the Lagrangian."""
        weights = np.bincount(self._all.outputs, self._limits.weights(multipliers), minlength=1)
        return np.append(1.0, weights[1:])

    def _values(self, at: Batch) -> FloatArray:
        """Return each limit's value. All planes of an output are raised alike, to meet it."""
        outputs, values, slopes = self._all
        if len(outputs) < at.rows.shape[1]:
            return at.rows[0, outputs]
        linear = values + slopes @ self._frame.move_to(self._at, at.points)[0]
        highest = np.full(at.rows.shape[1], -np.inf)
        np.fmax.at(highest, outputs, linear)
        return at.rows[0, outputs] - np.nan_to_num(highest[outputs] - linear)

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
