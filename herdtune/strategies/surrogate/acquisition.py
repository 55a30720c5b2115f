"""The acquisition function: what a position is worth evaluating, by the models."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from herdtune._typing import BoolArray, FloatArray
from herdtune.models.improvement import SHALLOW, BestValue, Undominated
from herdtune.models.outputs import FAILURES, OutputModels
from herdtune.models.process import Forecast

#: The discount for crowding is the share of its radius which is kept, to this power.
STEEPNESS = 4
#: Later picks of a batch are kept apart by their distance alone, which costs far less.
BELIEVED = 64
#: A failure leaves the other models as unsure as before, so their doubt would draw a search back
#: for ever. Beyond so many deviations toward failing, each further one costs this much log merit.
LIKELY, FUTILE = 0.3, 1000.0


class Acquisition:
    """The logarithm of the expected improvement times the probability that the limits hold.

    That is Gardner and others' (2014) constrained expected improvement, with a discount within
    `crowding` length scales of an evaluated position. With several objectives, the improvement is
    that of the hypervolume. `best` holds the objectives that are to be beaten, one point to a row.
    Unless they are `feasible`, being so is worth one standard deviation more. `doubt` multiplies
    the objectives' deviations, and `preference` gives a further term, such as for cost. `depths`
    say how far beyond the ends of a front gains count.
    """

    def __init__(
        self,
        models: OutputModels,
        best: FloatArray,
        feasible: bool,
        crowding: float,
        doubt: float,
        preference: Callable[[FloatArray], FloatArray | float],
        depths: tuple[float, float] = SHALLOW,
    ) -> None:
        self._models, self._crowding, self._preference = models, crowding, preference
        self._doubt, self._feasible = doubt, feasible
        pairs = list(zip(models.objectives, best.T, strict=True))
        self._to_beat: BestValue | Undominated
        if len(pairs) == 1:
            self._to_beat = BestValue(models.objectives[0].scaled(best.min()).item())
        else:
            warped = np.column_stack([own.warp(y) for own, y in pairs])
            self._to_beat = Undominated.of(warped, depths=depths)

    def __call__(self, positions: FloatArray, floor: float = -np.inf) -> FloatArray:
        """Return the merit of positions, or any lower value for those that are below a `floor`."""
        gain = self._gain(self._forecasts(positions), self._to_beat, self._feasible)
        return self._within_limits(positions, gain + self._preference(positions), floor)

    def choose(
        self, positions: FloatArray, count: int, pending: FloatArray, apart: float = 0.0
    ) -> FloatArray:
        """Pick a batch, each position at least `apart` from the others along some coordinate.

        Each pick, and each `pending` position, is taken to turn out as forecast, so that the next
        goes elsewhere (Ginsbourger, Le Riche and Carraro's kriging believer, 2010).
        """
        positions, given = np.vstack([pending, positions]), len(pending)
        inputs, forecasts = self._models.inputs(positions), self._forecasts(positions)
        feasibility = self._within_limits(positions, np.zeros(len(positions)))
        to_beat, feasible = self._to_beat, self._feasible
        fixed = feasibility + self._preference(positions)
        left: BoolArray = np.ones(len(positions), dtype=bool)
        picks: list[int] = []
        while len(picks) < given + count and (left.any() or len(picks) < given):
            if (pick := len(picks)) >= given:
                merit = self._gain(forecasts, to_beat, feasible) + fixed
                pick = int(np.flatnonzero(left)[merit[left].argmax()])
            picks.append(pick)
            if len(picks) == given + count:
                break
            left &= cdist(positions[pick, None], positions, "chebyshev")[0] > apart
            if len(picks) <= BELIEVED:
                pairs = zip(self._models.objectives, forecasts, strict=True)
                forecasts = [own.believing(forecast, inputs, pick) for own, forecast in pairs]
            if feasibility[pick] > np.log(0.5):
                to_beat, feasible = to_beat.including(self._moments(forecasts)[0][pick]), True
        return positions[picks[given:]]

    def _forecasts(self, positions: FloatArray) -> list[Forecast]:
        inputs = self._models.inputs(positions)
        return [own.predict(inputs) for own in self._models.objectives]

    def _moments(self, forecasts: list[Forecast]) -> tuple[FloatArray, FloatArray]:
        """Return means and deviations, shaped (position, objective), in the units of `_to_beat`."""
        if len(forecasts) == 1:
            return forecasts[0].mean[:, None], self._doubt * forecasts[0].deviation[:, None]
        pairs = zip(self._models.objectives, forecasts, strict=True)
        means, deviations = np.transpose(
            [own.warped(forecast) for own, forecast in pairs], (1, 2, 0)
        )
        return means, self._doubt * deviations

    def _gain(
        self, forecasts: list[Forecast], to_beat: BestValue | Undominated, feasible: bool
    ) -> FloatArray:
        """Return the part of the merit that does not depend on the limits."""
        gain = to_beat.log_gain(*self._moments(forecasts))
        if not feasible:
            gain = np.logaddexp(gain, 0.0)
        if self._crowding:
            clearance = np.max([forecast.clearance for forecast in forecasts], axis=0)
            gain += STEEPNESS * np.log(np.minimum(clearance / self._crowding, 1.0))
        return gain

    def _within_limits(
        self, positions: FloatArray, merit: FloatArray, floor: float = -np.inf
    ) -> FloatArray:
        """Add the log probability that inequalities hold, less a charge for missing equalities."""
        limits = self._models.limits
        for place, (key, process) in enumerate(limits.items()):
            if not (alive := merit >= floor).any():
                break
            forecast = process.predict(positions[alive])
            deviation = np.sqrt(forecast.deviation**2 + process.noise * (key == FAILURES))
            z = (forecast.mean - process.scaled(0.0)) / deviation
            inequality = place < len(limits) - self._models.n_equalities
            merit[alive] += log_ndtr(-z) if inequality else -(z**2) / 2
            if key == FAILURES and self._feasible:
                merit[alive] -= FUTILE * np.maximum(z - LIKELY, 0.0)
        return merit
