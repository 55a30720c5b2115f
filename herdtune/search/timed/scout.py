"""The fits of a timed search that are no candidate's: on samples, and of the model as given."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from herdtune.search.fitting.evaluator import CLOCK_SECONDS
from herdtune.search.fitting.fits import Fit, Fold, Request
from herdtune.search.timed.deadline import DeadlineEvaluator
from herdtune.search.timed.samples import Samples

#: The shares of the training rows on which the model as given is timed, and the fewest rows.
LADDER, LEAST_ROWS = (1 / 256, 1 / 64, 1 / 16, 1 / 4), 25
#: The shares of the time that a rung of that ladder may take, and the model as given if it is no
#: candidate.
RUNG_SHARE, GIVEN_SHARE = 0.04, 0.15
#: What is added to a power that is clearly above 1, since overhead fades and caches fill.
STEEPENING = 0.2


class Scout:
    """Makes fits that are in no result, and that end no search if they fail."""

    def __init__(
        self,
        evaluator: DeadlineEvaluator,
        samples: Samples,
        keep_sample: Callable[[int], None] | None,
    ) -> None:
        self._evaluator, self.samples = evaluator, samples
        #: Makes the whole search go on with so many training rows; None if it must use them all.
        self.keep_sample = keep_sample
        #: The seconds of a fit of the model as given by its rows; the last is a forecast.
        self._seconds: dict[int, float] = {}
        self._asked = 0

    @property
    def forecast(self) -> float | None:
        """The seconds of a full fit of the model as given, if they are known."""
        return self._seconds.get(self.samples.size)

    def time_given(self) -> None:
        """Time the model as given on ever larger samples, if the table is large enough."""
        full, seconds = self.samples.size, self._seconds
        sizes = [round(share * full) for share in LADDER if share * full >= LEAST_ROWS]
        for size in sizes if len(sizes) > 2 else ():
            if seconds and self._extrapolate(size) > self._allowance():
                break
            [fit] = self.fit([{}], self.samples.fold(size))
            if fit is not None and not fit.broke_off:
                seconds[size] = max(fit.seconds, 1e-6)
        if seconds:
            self._evaluator.power = self._power()
            seconds[full] = self._extrapolate(full)

    def _allowance(self) -> float:
        """Return the seconds that the next rung may be expected to take.

        Overhead makes that expectation too high. One rung cannot tell how much of it there is, and
        two show it by a time that grows less than the rows.
        """
        (small, before), (large, last) = self._last_rungs()
        factor = 8 if not small else 2.5 if last / before < 0.8 * large / small else 1
        return factor * RUNG_SHARE * self._evaluator.maxtime

    def size_for(self, share: float) -> tuple[int, float]:
        """Return the rows on which a fit takes about a share of its full time, and that share."""
        sizes, seconds = np.log(list(self._seconds.items())).T
        shares = np.maximum.accumulate(seconds) - seconds.max()
        size = min(np.interp(math.log(share), shares, sizes), sizes[-1] - math.log(2))
        return round(math.exp(size)), math.exp(np.interp(size, sizes, shares))

    def score_given(self) -> dict[int, Fit]:
        """Return fits of the model as given, on as many folds as its share of the time allows."""
        evaluator, fits = self._evaluator, dict[int, Fit]()
        left, seconds = GIVEN_SHARE * evaluator.maxtime, self.forecast or 0.0
        for fold in reversed(range(evaluator.n_splits)):
            if seconds > left or (fit := self.fit([{}], fold=fold)[0]) is None or fit.error:
                break
            fits[fold], seconds = fit, fit.seconds
            left -= seconds
        return fits

    def fit(
        self, candidates: list[dict[str, Any]], rows: Fold | None = None, fold: int = 0
    ) -> list[Fit | None]:
        """Fit candidates on some rows, or else on a fold. None is a fit that outlasts the time."""
        evaluator, fits = self._evaluator, dict[int, Fit]()
        numbers = range(-self._asked - len(candidates), -self._asked)
        self._asked += len(candidates)
        for number, params in zip(numbers, candidates, strict=True):
            evaluator.fitter.start(Request(number, params, fold, rows))
        while not all(map(fits.__contains__, numbers)) and evaluator.seconds_left > 0:
            if (reply := evaluator.fitter.wait(CLOCK_SECONDS)) is not None:
                fits[reply[0].number] = reply[1]
        evaluator.fitter.cancel(numbers)
        return [fits.get(number) for number in numbers]

    def _last_rungs(self) -> list[tuple[int, float]]:
        return [(0, 0.0), *self._seconds.items()][-2:]

    def _power(self) -> float:
        """Return the power of the rows by which the time is expected to grow, at least 1."""
        (small, before), (large, last) = self._last_rungs()
        power = math.log(last / before, large / small) if small else 1.0
        return min(power + STEEPENING, 3) if power > 1 + STEEPENING else 1.0

    def _extrapolate(self, size: int) -> float:
        """Go on from the last two rungs by a power, or by a line if overhead bends them down."""
        (small, before), (large, last) = self._last_rungs()
        if (power := self._power()) > 1:
            return last * (size / large) ** power
        return last + max(last - before, last / 10) * (size - large) / (large - small)
