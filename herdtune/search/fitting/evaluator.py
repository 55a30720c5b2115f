"""The evaluator for estimators: which candidate is fitted on which fold, and when."""

import contextvars
import itertools
import math
from collections import deque
from collections.abc import Callable, Container
from contextlib import suppress

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.engine.concurrency import Utilisation
from herdtune.engine.evaluator import Evaluator
from herdtune.search.boosting.rounds import Rounds
from herdtune.search.constraints import Constraints
from herdtune.search.fitting.fits import Fit, Fitter, Request
from herdtune.search.fitting.goal import Goal
from herdtune.search.fitting.store import FitStore
from herdtune.search.fitting.trials import Standings, Trial
from herdtune.search.spaces.overlap import Overlap
from herdtune.space.space import Space
from herdtune.workers.tasks import failure_error

#: Seconds between looks at the clock while fits run.
CLOCK_SECONDS = 0.05


class FoldEvaluator(Evaluator):
    """Cross-validates candidates, taking from the checkpoint what it holds and adding what is new.

    Fits are stored as they end, but *count* in the order in which they were asked for, and every
    decision is taken as one counts. So the course of a search depends on the scores alone: not on
    `n_jobs`, nor on timing, nor on which fits were stored.
    """

    costly = True
    utilisation: Utilisation

    def __init__(
        self,
        space: Space,
        constraints: Constraints,
        goal: Goal,
        fitter: Fitter,
        store: FitStore | None,
        *,
        n_iter: int | None,
        n_splits: int,
        racing: bool,
        target: float | None = None,
        rounds: Rounds | None = None,
        exact: Container[bytes] = (),
    ) -> None:
        #: The rounds that fits may settle, but for the candidates whose keys are `exact`.
        self.rounds, self._exact = rounds or Rounds(space), exact
        self.constrained, self.n_objectives = bool(constraints.limits), goal.n_objectives
        self.goal, self.n_splits, self.racing, self.fitter = goal, n_splits, racing, fitter
        self.utilisation = fitter.utilisation
        self.standings = Standings(goal)
        self.trials: list[Trial] = []
        #: The fits that count, and the most that may be made.
        self.n_fits, self.max_fits = 0, math.inf if n_iter is None else n_iter * n_splits
        #: The fits that have been asked for and do not count yet, oldest first.
        self.queue: deque[tuple[Trial, int]] = deque()
        #: Called with the fold of each fit that counts and that fit, and with each closed trial.
        self.listeners: list[Callable[[int, Fit], None]] = []
        self.trial_listeners: list[Callable[[Trial], None]] = []
        #: Set it to end the search at once. What is in flight then does not count.
        self.halted = False
        #: Whether a race makes trials wait, which saves fits but leaves many workers idle.
        self.thrifty = True
        self._space, self._constraints, self._store = space, constraints, store
        fitter.pool.holds = store is not None
        self._overlap = Overlap(space)
        self._target = math.inf if target is None else target
        self._by_values: dict[bytes, Trial] = {}
        self._open: dict[Trial, None] = {}
        #: Open trials that wait to be judged against a better one, which is being finished.
        self._held: list[Trial] = []
        self._any_complete = self._out_of_time = False
        #: The folds that closed trials were spared.
        self._spared = 0
        #: Calls a function under the user's floating-point settings.
        self._as_user = contextvars.copy_context().run

    @property
    def saved(self) -> float:  # type: ignore[override]
        """The candidates' worth of fits that racing has saved, or is likely to on open trials."""
        likely = sum(max(len(trial.unasked) - 1, 0) for trial in self._open)
        return (self._spared + likely) / self.n_splits

    @property
    def on_target(self) -> bool:
        """Whether the leader's score has reached the target."""
        leader = self.standings.leader
        return leader is not None and bool(leader[0].mean() >= self._target)

    def admissible(self, values: FloatArray) -> BoolArray | None:
        if self.rounds and self._store is not None:  # One may be inherited as it has grown.
            grown = [self._by_values.get(self._settled(row).tobytes()) for row in values]
            return np.array([t is None for t in grown], dtype=bool) & ~self._overlap.repeats(values)
        if not self._constraints.rules:
            return ~self._overlap.repeats(values) if self._overlap else None
        allowed = [self._constraints.allow(self._space.present(row)) for row in values]
        return np.array(allowed, dtype=bool) & ~self._overlap.repeats(values)

    def submit(self, values: FloatArray) -> None:
        self._begin(values, self.budget.expired)

    def evaluate(
        self, values: FloatArray, deliver: Callable[[FloatArray], None], expired: Callable[[], bool]
    ) -> None:
        trials = self._begin(values, expired)
        for trial in trials:
            while trial in self._open:
                self._advance(expired)
        if begun := list(itertools.takewhile(lambda trial: trial.closed, trials)):
            deliver(np.array([self.standings.row(trial) for trial in begun]))

    def trial(self, values: FloatArray) -> Trial:
        """Return the trial of a candidate that has been submitted."""
        return self._by_values[values.tobytes()]

    def is_open(self, values: FloatArray) -> bool:
        """Tell whether a candidate that has been submitted has more fits to come."""
        return self.trial(values) in self._open

    def advance(self) -> None:
        """Wait for the oldest fit in the queue, let it count, and decide on its trial."""
        self._as_user(self._advance, self.budget.expired)

    def salvage(self) -> None:
        """Stop the workers after an error or Ctrl-C, and keep the fits that had ended."""
        self.fitter.pool.close()
        self.listeners, self.trial_listeners = [], []
        while self.fitter.pool.pending:
            with suppress(Exception):
                self._receive(0.0)
        for trial in list(self._open):
            self._count_waiting(trial)
            if not trial.todo:
                self._close(trial)

    def _begin(self, values: FloatArray, expired: Callable[[], bool]) -> list[Trial]:
        """Return the trials of some candidates, and start those that are new."""
        new = [self._new_trial(row) for row in values if row.tobytes() not in self._by_values]
        if self.halted and any(trial.waiting or trial.fits for trial in new):
            # The run that wrote the checkpoint went further, so what was in flight counts too.
            for trial in self.trials[: new[0].number]:
                self._count_waiting(trial)
                trial.closed = bool(trial.fits)
        for trial in new:
            late = (self._any_complete or self.queue) and expired()
            if self.halted or late:
                self._count_waiting(trial)
                self._close(trial)
            else:
                self._decide(trial)
        return [self.trial(row) for row in values]

    def _new_trial(self, values: FloatArray) -> Trial:
        key, values = values.tobytes(), self._settled(values)
        params, number = self._space.present(values), len(self.trials)
        folds = [(fold + self._first_fold(number)) % self.n_splits for fold in range(self.n_splits)]
        trial = Trial(number, values.copy(), params, self.budget.generation, folds)
        self.trials.append(trial)
        self._by_values[key] = self._by_values[values.tobytes()] = trial
        self._open[trial] = None
        if self._store is not None and (stored := self._store.claim(values)):
            trial.waiting, trial.allowed = stored, self._constraints.allow(params)
            if self._store.is_inherited(values):
                self._count_waiting(trial)
        fresh = not (trial.fits or trial.waiting or key in self._exact)
        trial.growing = fresh and bool(self.rounds.growing(values))
        return trial

    def _settled(self, values: FloatArray) -> FloatArray:
        as_it_is = self._store is None or values.tobytes() in self._exact
        return values if as_it_is else self._store.settled(values)  # type: ignore[union-attr]

    def _first_fold(self, number: int) -> int:
        # If all began on one fold, the search would learn to do well on that fold.
        return number * bool(self.racing or self.rounds)

    def _growth_seconds(self) -> float:
        """Return the time that a booster's first fit may take."""
        return math.inf

    def _decide(self, trial: Trial) -> None:
        """Ask for the next folds of a trial that has none in the queue, or else close it."""
        stride = self._stride(trial) if trial.allowed and trial.todo else 0
        if stride is None:
            self._held.append(trial)
            return
        folds = trial.todo[:stride]
        room = self.max_fits - self.n_fits - len(self.queue)
        # A smaller budget than the checkpoint's must still leave one candidate to choose.
        if not folds or (len(trial.todo) > room and (self.queue or self._any_complete)):
            self._count_waiting(trial)  # A replay that has strayed must still lose nothing.
            self._close(trial)
        else:
            self._ask(trial, folds)

    def _ask(self, trial: Trial, folds: list[int]) -> None:
        trial.asked = folds
        self.queue.extend((trial, fold) for fold in folds)
        self._start(trial)

    def _start(self, trial: Trial) -> None:
        """Start the fits that a trial has asked for; of one that is growing, only the first."""
        growth = self.rounds.growth(trial.values, self._growth_seconds()) if trial.growing else None
        for fold in trial.asked[: 1 if growth else None]:
            if fold not in trial.waiting:
                self.fitter.start(Request(trial.number, trial.params, fold, growth=growth))

    def _stride(self, trial: Trial) -> int | None:
        """Return how many more folds a trial gets now. 0 drops it, and None makes it wait."""
        standings = self.standings
        if not self.racing:
            return self.n_splits
        if (self._out_of_time and self._any_complete) or not standings.can_win(trial):
            return 0
        finishing = [other for other in self._open if other.asked and not other.unasked]
        if standings.leader is None:  # There is nobody to race against yet.
            return 1 if finishing else self.n_splits
        if not trial.fits:
            return 1
        lead = standings.lead(trial)
        if any(standings.lead(other) > max(lead, 0.0) for other in finishing):
            return None if self.thrifty else 1
        return self.n_splits if lead > 0 else 1

    def _advance(self, expired: Callable[[], bool]) -> None:
        if self.halted:
            self._give_up()
        elif not self._out_of_time and expired():
            self._drop_unstarted()
        elif self.queue[0][1] in self.queue[0][0].waiting:
            self._take(*self.queue[0])
        else:
            self._receive(math.inf if self.budget.limits.maxtime is None else CLOCK_SECONDS)

    def _give_up(self) -> None:
        """End the search: stop the workers, and close every trial as it stands."""
        self.halted = True
        self.queue.clear()
        self.fitter.pool.close()
        for trial in list(self._open):
            self._close(trial)

    def _take(self, trial: Trial, fold: int) -> None:
        """Take a fit that has ended from the queue, let it count, and decide what follows."""
        self.queue.remove((trial, fold))
        trial.asked.remove(fold)
        self._count(trial, fold)
        if not trial.asked:
            self._decide(trial)
        if trial not in self._open:
            held, self._held = self._held, []
            for other in sorted(held, key=self.standings.lead, reverse=True):
                self._decide(other)

    def _receive(self, seconds: float) -> None:
        """Store the next fit to end, if one does in so many seconds."""
        if (reply := self.fitter.wait(seconds)) is None or reply[0].number < 0:
            return
        request, fit = reply
        trial = self.trials[request.number]
        if fit.rounds is not None:
            trial.values = self.rounds.settled(trial.values, fit.rounds)
            trial.params = self._space.present(trial.values)
            self._by_values.setdefault(trial.values.tobytes(), trial)
        if self._store is not None:
            self._store.add(trial.values, request.fold, fit)
            self.fitter.pool.release()
        trial.waiting[request.fold] = fit
        if fit.killed and self.fitter.raises:
            raise failure_error(str(fit.failure), str(fit.error))
        if trial.growing and not self.fitter.pool.closed:
            trial.growing = False
            self._start(trial)

    def _drop_unstarted(self) -> None:
        """At the time limit, give up the trials on which no work has begun, but not all."""
        self._out_of_time = True
        spared = 0 if self._any_complete else 1
        fresh = [trial for trial in list(self._open)[spared:] if not (trial.fits or trial.waiting)]
        cancelled = self.fitter.cancel({trial.number for trial in fresh})
        for trial in fresh:
            requests = [request for request in cancelled if request.number == trial.number]
            if len(requests) == (1 if trial.growing else len(trial.asked)):
                self._close(trial)
            else:
                for request in requests:
                    self.fitter.start(request)
        self.queue = deque(entry for entry in self.queue if entry[0] in self._open)

    def _count_waiting(self, trial: Trial) -> None:
        for fold in sorted(trial.waiting):
            self._count(trial, fold)

    def _count(self, trial: Trial, fold: int) -> None:
        """Let a waiting fit count."""
        self.goal.learn(trial.waiting[fold])
        trial.fits[fold] = trial.waiting.pop(fold)
        trial.todo.remove(fold)
        self.n_fits += 1
        if not trial.todo:
            self._any_complete = True
            self.standings.enter(trial)
            self.halted |= self.on_target
        for listener in self.listeners:
            listener(fold, trial.fits[fold])

    def _close(self, trial: Trial) -> None:
        """Be done with a trial. One that has no fit is left out of the results."""
        del self._open[trial]
        trial.closed = bool(trial.fits)
        if trial.closed:
            self._spared += len(trial.todo)
            for listener in self.trial_listeners:
                listener(trial)
