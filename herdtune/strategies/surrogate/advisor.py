"""Judge proposals by what the models expect of them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from herdtune._typing import BoolArray, FloatArray
from herdtune.models.improvement import BestValue, Undominated
from herdtune.models.process import Forecast, GaussianProcess
from herdtune.models.warping import warp_constraints, warp_values
from herdtune.space.cube import Cube


class Advisor:
    """Models of the objectives and the constraints, and the merit that they give a position.

    Merit is the logarithm of a product: the expected improvement, the probability that the
    constraints hold (Gardner et al., 2014), and a discount for crowding evaluated points. Without
    the discount a search spends its budget on near copies of the first good point that it finds.
    With several objectives, the improvement is that of the hypervolume.
    """

    #: The distance, in length scales, within which the discount applies when a search begins.
    CROWDING_RADIUS = 0.6
    #: The share of that distance for a front, along which the hypervolume spreads points anyway.
    FRONT_CROWDING = 0.5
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
        """`derived` gives one more coordinate of each position, for the objectives' models."""
        self._derived, self._dim = derived, len(cube.unordered)
        unordered = cube.unordered if derived is None else np.append(cube.unordered, False)
        self._new_model = partial(GaussianProcess, unordered, cube.active_dim, self.PESSIMISM)
        self._models: list[GaussianProcess] = []
        # One kernel for all constraints, so that a hundred cost little more than one.
        self._constraints = GaussianProcess(cube.unordered, cube.active_dim)
        #: Gives a further term of the merit of positions, such as for what they cost.
        self.preference: Callable[[FloatArray], FloatArray | float] = lambda positions: 0.0

    @property
    def lengths(self) -> FloatArray:
        """The shortest length scale of any objective along each coordinate of the cube."""
        return np.min([model.lengths[: self._dim] for model in self._models], axis=0)

    def learn(
        self,
        positions: FloatArray,
        rows: FloatArray,
        feasible: BoolArray,
        n_equalities: int,
        progress: float,
        n_objectives: int = 1,
    ) -> None:
        """Fit the models to evaluated positions, which come best first."""
        several = n_objectives > 1
        values = np.column_stack([warp_values(column, several) for column in rows.T[:n_objectives]])
        self._models += [self._new_model() for _ in range(len(self._models), n_objectives)]
        for model, column in zip(self._models, values.T, strict=True):
            model.fit(self._inputs(positions), column[:, None])
        best = values[feasible] if feasible.any() else values[:1]
        self._to_beat = Undominated.of(best) if several else BestValue(best.min())
        self._radius = self.CROWDING_RADIUS * max(1 - progress / self.CROWDING_UNTIL, 1e-3)
        self._radius *= self.FRONT_CROWDING if several else 1.0
        self._n_inequalities = rows.shape[1] - n_objectives - n_equalities
        self._constrained = rows.shape[1] > n_objectives
        # An equality hardly ever holds by chance, so the objective cannot wait for that.
        self._seeks_feasibility = self._constrained and not (feasible.any() or n_equalities)
        if self._constrained:
            # Most failures say nothing of the constraints, but some model must warn of them.
            kept = np.isfinite(rows).any(axis=1) | self._seeks_feasibility
            self._constraints.fit(positions[kept], warp_constraints(rows[kept, n_objectives:]))

    def merit(self, positions: FloatArray) -> FloatArray:
        """Return how much each position is worth evaluating."""
        inputs = self._inputs(positions)
        promise = self._promise([model.predict(inputs) for model in self._models], self._to_beat)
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
        forecasts, to_beat = [model.predict(inputs) for model in self._models], self._to_beat
        feasibility, preference = self._feasibility(positions), self.preference(positions)
        left = np.ones(len(positions), dtype=bool)
        picks: list[int] = []
        while len(picks) < given + count and left.any():
            if (pick := len(picks)) >= given:
                merit = self._promise(forecasts, to_beat) + feasibility + preference
                pick = int(np.flatnonzero(left)[merit[left].argmax()])
            picks.append(pick)
            left[pick] = False
            forecasts = [
                _after(model, forecast, inputs, pick, believed=len(picks) <= self.BELIEVED)
                for model, forecast in zip(self._models, forecasts, strict=True)
            ]
            if feasibility[pick] > np.log(0.5):
                to_beat = to_beat.including(np.array([own.mean[pick, 0] for own in forecasts]))
        return positions[picks[given:]]

    def _inputs(self, positions: FloatArray) -> FloatArray:
        if self._derived is None:
            return positions
        return np.column_stack([positions, self._derived(positions)])

    def _promise(self, forecasts: list[Forecast], to_beat: BestValue | Undominated) -> FloatArray:
        """Return the part of the merit that does not depend on the constraints."""
        clearance = np.max([forecast.clearance for forecast in forecasts], axis=0)
        crowding = self.STEEPNESS * np.log(np.minimum(clearance / self._radius, 1.0))
        if self._seeks_feasibility:
            return crowding
        pairs = zip(self._models, forecasts, strict=True)
        deviation = np.hstack([model.deviation(forecast.variance) for model, forecast in pairs])
        return crowding + to_beat.log_gain(np.hstack([own.mean for own in forecasts]), deviation)

    def _feasibility(self, positions: FloatArray) -> FloatArray:
        """Return the log probability that inequalities hold, less a charge for equalities."""
        if not self._constrained:
            return np.zeros(len(positions))
        forecast = self._constraints.predict(positions)
        z = forecast.mean / self._constraints.deviation(forecast.variance)
        inequalities, equalities = np.hsplit(z, [self._n_inequalities])
        return log_ndtr(-inequalities).sum(axis=1) - (equalities**2).sum(axis=1) / 2


def _after(
    model: GaussianProcess, forecast: Forecast, inputs: FloatArray, pick: int, believed: bool
) -> Forecast:
    """Return the forecast after the input `pick` is taken and, if `believed`, equals its mean."""
    distances = model.distances(inputs, inputs[pick, None])[:, 0]
    forecast = forecast._replace(clearance=np.minimum(forecast.clearance, distances))
    if not believed:
        return forecast
    explained, variance = forecast.explained, forecast.variance
    covariance = model.kernel(distances) - explained @ explained[pick]
    column = covariance / np.sqrt(max(variance[pick], 0.0) + 1e-6)
    return forecast._replace(
        explained=np.column_stack([explained, column]), variance=variance - column**2
    )
