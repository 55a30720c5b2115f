"""The evaluator of a search whose only budget is time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from herdtune.search.evaluator import CLOCK_SECONDS, FoldEvaluator
from herdtune.search.trials import Trial

#: The share of the time limit by which work that was expected to fit may overrun it.
GRACE = 0.05
#: The time of the refit over that of one fold.
REFIT_COST = 1.4
#: The standard errors by which a candidate must trail to be dropped. Time is better spent on a new
#: candidate than on one that could at best win narrowly.
MARGIN = 0.8


def seconds_per_fit(trial: Trial) -> float:
    """Return the mean time of a trial's fits, scoring included."""
    return float(np.mean([fit.fit_time + fit.score_time for fit in trial.fits.values()]))


class DeadlineEvaluator(FoldEvaluator):
    """Gives no fold to a trial that could not have them all in time.

    The clock steers such a search anyway, so each fit counts as soon as it ends.
    """

    def __init__(self, *args: Any, refit: bool, **options: Any) -> None:
        super().__init__(*args, **options)
        self.standings.margin = MARGIN
        self._refit_cost = REFIT_COST * refit
        #: The seconds that are kept for choosing an ensemble.
        self.reserved = 0.0

    @property
    def workers(self) -> int:
        """The number of workers, which on a cluster may change."""
        return self.fitter.pool.size

    @property
    def maxtime(self) -> float:
        """The time limit."""
        return self.budget.limits.maxtime or math.inf

    @property
    def seconds_left(self) -> float:
        """The time in which a candidate must be finished, and refitted if it wins."""
        return (1 + GRACE) * self.maxtime - self.budget.elapsed - self.reserved

    @property
    def leaders_refit(self) -> float:
        """The seconds that the refit will take if no candidate beats the leader."""
        best = self.standings.best
        return 0.0 if best is None else self._refit_cost * seconds_per_fit(best)

    def seconds_needed(self, seconds: Any, folds: int) -> Any:
        """Return the time for so many more folds of `seconds` each, and for the refit."""
        rounds = math.ceil(folds / self.workers)
        return rounds * seconds + np.maximum(self._refit_cost * seconds, self.leaders_refit)

    def _stride(self, trial: Trial) -> int | None:
        stride = super()._stride(trial)
        if not trial.fits:  # Its first fits show whether there is time for the others.
            return min(stride or 0, self.workers)
        if self.seconds_needed(seconds_per_fit(trial), len(trial.todo)) > self.seconds_left:
            return 0 if self._any_complete or stride == 0 else None
        return stride

    def _advance(self, expired: Callable[[], bool]) -> None:
        if self.halted or (self._any_complete and self.seconds_left < self.leaders_refit):
            self._give_up()
        elif self.seconds_left < 0 and not self._out_of_time:
            self._drop_unstarted()
        elif not self.queue:  # None had time for all its folds, and yet one must be chosen.
            trial = min(self._held, key=lambda held: seconds_per_fit(held) * len(held.todo))
            self._held.remove(trial)
            self._ask(trial, list(trial.todo))
        elif ended := [(trial, fold) for trial, fold in self.queue if fold in trial.waiting]:
            self._take(*ended[0])
        else:
            self._receive(CLOCK_SECONDS)
