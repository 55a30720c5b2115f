"""Judge proposals by what the models expect of them."""

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, log_ndtr

from herdtune._typing import BoolArray, FloatArray
from herdtune.strategies.surrogate.cube import Cube
from herdtune.strategies.surrogate.process import Forecast, GaussianProcess
from herdtune.strategies.surrogate.warping import warp_constraints, warp_values


def log_expected_improvement(gain: FloatArray, deviation: FloatArray) -> FloatArray:
    """Return log E[max(0, N(gain, deviation²))], without underflow (Ament et al., 2023)."""
    z = np.clip(gain / deviation, -1e6, 1e6)
    size = np.abs(z)
    log_tail = np.log1p(-size * (np.pi / 2) ** 0.5 * erfcx(size / 2**0.5))
    log_tail -= (z**2 + np.log(2 * np.pi)) / 2
    return np.log(deviation) + np.where(z > 0, np.log(size + np.exp(log_tail) + 1e-300), log_tail)


class Advisor:
    """Models of the objective and the constraints, and the merit that they give a position.

    Merit is the logarithm of a product: the expected improvement, the probability that the
    constraints hold (Gardner et al., 2014), and a discount for crowding evaluated points. Without
    the discount a search spends its budget on near copies of the first good point that it finds.
    """

    #: The distance, in length scales, within which the discount applies when a search begins.
    CROWDING_RADIUS = 0.6
    #: The share of the search by which that distance has shrunk to almost nothing.
    CROWDING_UNTIL = 0.9
    #: The discount is the share of that distance which is kept, to this power.
    STEEPNESS = 4
    #: How much worse than average the unknown is taken to be, in standard deviations. It keeps
    #: the search from touring the corners of the box.
    PESSIMISM = 0.5
    #: Later picks of a batch are kept apart by the discount alone, which costs far less.
    BELIEVED = 64

    def __init__(
        self, cube: Cube, derived: Callable[[FloatArray], FloatArray] | None = None
    ) -> None:
        """`derived` gives one more coordinate of each position, for the objective's model."""
        self._derived, self._dim = derived, len(cube.unordered)
        unordered = cube.unordered if derived is None else np.append(cube.unordered, False)
        self.objective = GaussianProcess(unordered, cube.active_dim, self.PESSIMISM)
        # One kernel for all constraints, so that a hundred cost little more than one.
        self._constraints = GaussianProcess(cube.unordered, cube.active_dim)
        #: Gives a further term of the merit of positions, such as for what they cost.
        self.preference: Callable[[FloatArray], FloatArray | float] = lambda positions: 0.0

    @property
    def lengths(self) -> FloatArray:
        """The objective's length scale along each coordinate of the cube."""
        return self.objective.lengths[: self._dim]

    def learn(
        self,
        positions: FloatArray,
        rows: FloatArray,
        feasible: BoolArray,
        n_equalities: int,
        progress: float,
    ) -> None:
        """Fit the models to evaluated positions, which come best first."""
        values = warp_values(rows[:, 0])
        self.objective.fit(self._inputs(positions), values[:, None])
        self._to_beat = values[feasible].min() if feasible.any() else values[0]
        self._radius = self.CROWDING_RADIUS * max(1 - progress / self.CROWDING_UNTIL, 1e-3)
        self._n_inequalities = rows.shape[1] - 1 - n_equalities
        self._constrained = rows.shape[1] > 1
        # An equality hardly ever holds by chance, so the objective cannot wait for that.
        self._seeks_feasibility = self._constrained and not (feasible.any() or n_equalities)
        if self._constrained:
            # Most failures say nothing of the constraints, but some model must warn of them.
            kept = np.isfinite(rows).any(axis=1) | self._seeks_feasibility
            self._constraints.fit(positions[kept], warp_constraints(rows[kept, 1:]))

    def merit(self, positions: FloatArray) -> FloatArray:
        """Return how much each position is worth evaluating."""
        forecast = self.objective.predict(self._inputs(positions))
        promise = self._promise(forecast, self._to_beat)
        return promise + self._feasibility(positions) + self.preference(positions)

    def choose(
        self, positions: FloatArray, count: int, pending: FloatArray | None = None
    ) -> FloatArray:
        """Pick a batch. Each pick is taken to turn out as forecast, so the next goes elsewhere.

        So is each of the `pending` positions, whose results are not known yet.
        """
        given = 0 if pending is None else len(pending)
        positions = positions if pending is None else np.vstack([pending, positions])
        inputs = self._inputs(positions)
        forecast, to_beat = self.objective.predict(inputs), self._to_beat
        feasibility, preference = self._feasibility(positions), self.preference(positions)
        left = np.ones(len(positions), dtype=bool)
        picks: list[int] = []
        while len(picks) < given + count and left.any():
            if (pick := len(picks)) >= given:
                merit = self._promise(forecast, to_beat) + feasibility + preference
                pick = int(np.flatnonzero(left)[merit[left].argmax()])
            picks.append(pick)
            left[pick] = False
            distances = self.objective.distances(inputs, inputs[pick, None])[:, 0]
            forecast = forecast._replace(clearance=np.minimum(forecast.clearance, distances))
            if len(picks) <= self.BELIEVED:
                forecast = self._believing(forecast, pick, distances)
            if feasibility[pick] > np.log(0.5):
                to_beat = min(to_beat, forecast.mean[pick, 0])
        return positions[picks[given:]]

    def _inputs(self, positions: FloatArray) -> FloatArray:
        if self._derived is None:
            return positions
        return np.column_stack([positions, self._derived(positions)])

    def _believing(self, forecast: Forecast, pick: int, distances: FloatArray) -> Forecast:
        """Return the forecast after the position `pick` is observed to equal its mean."""
        explained, variance = forecast.explained, forecast.variance
        covariance = self.objective.kernel(distances) - explained @ explained[pick]
        column = covariance / np.sqrt(max(variance[pick], 0.0) + 1e-6)
        return forecast._replace(
            explained=np.column_stack([explained, column]), variance=variance - column**2
        )

    def _promise(self, forecast: Forecast, to_beat: float) -> FloatArray:
        """Return the part of the merit that does not depend on the constraints."""
        crowding = self.STEEPNESS * np.log(np.minimum(forecast.clearance / self._radius, 1.0))
        if self._seeks_feasibility:
            return crowding
        deviation = self.objective.deviation(forecast.variance)[:, 0]
        return crowding + log_expected_improvement(to_beat - forecast.mean[:, 0], deviation)

    def _feasibility(self, positions: FloatArray) -> FloatArray:
        """Return the log probability that inequalities hold, less a charge for equalities."""
        if not self._constrained:
            return np.zeros(len(positions))
        forecast = self._constraints.predict(positions)
        z = forecast.mean / self._constraints.deviation(forecast.variance)
        inequalities, equalities = np.hsplit(z, [self._n_inequalities])
        return log_ndtr(-inequalities).sum(axis=1) - (equalities**2).sum(axis=1) / 2
