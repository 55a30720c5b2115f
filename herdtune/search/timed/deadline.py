"""The evaluator of a search whose only budget is time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from herdtune.search.fitting.evaluator import CLOCK_SECONDS, FoldEvaluator
from herdtune.search.fitting.trials import Trial

#: The share of the time limit by which work that was expected to fit may overrun it.
GRACE = 0.05
#: The time of the refit over that of one fold, for each of their training rows.
REFIT_COST = 1.12
#: The largest share of the time that one candidate's folds may take: if the search proposes it,
#: and if it is one of the first or a booster that grows.
CANDIDATE_SHARE, LONGEST_SHARE = 0.35, 0.5
#: The standard errors by which a candidate must trail to be dropped. Time is better spent on a new
#: candidate than on one that could at best win narrowly.
MARGIN = 0.8


def seconds_per_fit(trial: Trial) -> float:
    """Return the mean time of a trial's fits, scoring included."""
    return float(np.mean([fit.seconds for fit in trial.fits.values()]))


class DeadlineEvaluator(FoldEvaluator):
    """Gives no fold to a trial that could not have them all in time.

    The clock steers such a search anyway, so each fit counts as soon as it ends.
    """

    def __init__(
        self, *args: Any, refit: bool, train_share: float, scoring: float, **options: Any
    ) -> None:
        super().__init__(*args, **options)
        self.standings.margin = MARGIN
        #: The seconds that are kept for choosing an ensemble.
        self.reserved = 0.0
        #: The power of its rows by which a fit's time grows.
        self.power = 1.0
        self._refits, self._train_share = refit, train_share
        #: The rows that a fit predicts, repeats included, for each row that it learns from.
        self._scoring = scoring
        #: Set it to have candidates wait after one fold, the same for all, until `promote`.
        self.comparing = False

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
    def _refit_cost(self) -> float:
        return REFIT_COST * self._refits / self._train_share**self.power

    @property
    def leaders_refit(self) -> float:
        """The seconds that the refit will take if no candidate beats the leader."""
        if (best := self.standings.best) is None:
            return 0.0
        return self._refit_cost * float(np.mean([fit.fit_time for fit in best.fits.values()]))

    @property
    def longest_fit(self) -> float:
        """The most seconds a fit with which a new candidate could still be finished."""
        left, turns = self.seconds_left - GRACE * self.maxtime, self._turns(self.n_splits)
        longest = left / (turns + self._refit_cost)
        if not self.comparing:
            return min(
                longest, min(left - self.leaders_refit, LONGEST_SHARE * self.maxtime) / turns
            )
        favourite = self._favourite()
        return longest if favourite is None else min(longest, left - self._to_finish(favourite))

    def too_slow(self) -> Trial | None:
        """Return the best waiting trial of a comparison, if there is no time to finish any."""
        if not self.comparing or self._favourite() is not None:
            return None
        return min(self._held, key=lambda trial: self.goal.rank(trial.fits), default=None)

    def promote(self) -> None:
        """End the comparison on one fold, and give the best candidate all the others."""
        self.comparing = False
        if self.standings.best is None and (favourite := self._favourite()) is not None:
            self._held.remove(favourite)
            self._ask(favourite, list(favourite.todo))

    def seconds_needed(self, seconds: Any, folds: int) -> Any:
        """Return the time for so many more folds of `seconds` each, and for the refit."""
        refit = np.maximum(self._refit_cost * seconds, self.leaders_refit)
        return self._turns(folds) * seconds + refit

    def _turns(self, folds: int) -> int:
        return math.ceil(folds / self.workers)

    def _to_finish(self, trial: Trial) -> float:
        fitting = np.mean([fit.fit_time for fit in trial.fits.values()])
        refit = max(self._refit_cost * float(fitting), self.leaders_refit)
        return self._turns(len(trial.todo)) * seconds_per_fit(trial) + refit

    def _favourite(self) -> Trial | None:
        """Return the best of the waiting trials that there is time for, or very nearly."""
        left = self.seconds_left + GRACE * self.maxtime
        in_time = [trial for trial in self._held if self._to_finish(trial) <= left]
        return min(in_time, key=lambda trial: self.goal.rank(trial.fits), default=None)

    def _first_fold(self, number: int) -> int:
        return -1 if self.comparing else super()._first_fold(number)

    def _growth_seconds(self) -> float:
        # A booster scores a row in about the time in which it learns from one.
        return self.longest_fit / (1 + self._scoring)

    def _stride(self, trial: Trial) -> int | None:
        stride = super()._stride(trial)
        if not trial.fits:  # Its first fits show whether there is time for the others.
            return min(stride or 0, self.workers)
        if self.comparing and stride and self.standings.best is None:
            return None
        if self._to_finish(trial) > self.seconds_left:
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
