"""The evaluator for estimators: which candidate is fitted on which fold, and when."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.engine.evaluator import Evaluator
from herdtune.search.constraints import Constraints
from herdtune.search.fits import Fitter, Request
from herdtune.search.goal import Goal
from herdtune.search.overlap import Overlap
from herdtune.search.store import FitStore
from herdtune.search.trials import Standings, Trial
from herdtune.space.space import Space

#: A trial, and the number of folds to bring it up to.
Order = tuple[Trial, int]


class FoldEvaluator(Evaluator):
    """Cross-validates candidates, taking from the checkpoint what it holds and adding what is new.

    A race goes in rounds, each of them one joblib batch, and decides only between rounds. So its
    course depends on the scores alone: not on `n_jobs`, nor on which fits were stored.
    """

    costly = True

    def __init__(
        self,
        space: Space,
        constraints: Constraints,
        goal: Goal,
        fitter: Fitter,
        store: FitStore | None,
        *,
        n_iter: int,
        n_splits: int,
        racing: bool,
    ) -> None:
        self.constrained = bool(constraints.limits)
        self.goal, self.n_splits, self.racing = goal, n_splits, racing
        self.standings = Standings(goal)
        self.trials: list[Trial] = []
        self.n_fits, self._max_fits = 0, n_iter * n_splits
        #: Gives the number of the generation under way.
        self.generation: Callable[[], int] = lambda: 0
        #: Called after each fit.
        self.listeners: list[Callable[[], None]] = []
        self._space, self._constraints = space, constraints
        self._overlap = Overlap(space)
        self._fitter, self._store = fitter, store
        self._any_complete = False
        #: The fits of this search's candidates that exist, whether or not they count yet.
        self._paid = 0

    def admissible(self, values: FloatArray) -> BoolArray | None:
        if not self._constraints.rules:
            return ~self._overlap.repeats(values) if self._overlap else None
        allowed = [self._constraints.allow(self._space.present(row)) for row in values]
        return np.array(allowed, dtype=bool) & ~self._overlap.repeats(values)

    def evaluate(
        self, values: FloatArray, deliver: Callable[[FloatArray], None], expired: Callable[[], bool]
    ) -> None:
        # If all began on one fold, the search would learn to do well on that fold. But until there
        # is a leader to measure by, candidates can be compared only on a common one.
        rotate = self.racing and self.standings.leader is not None
        trials = [self._open(row, rotate) for row in values]
        if self.racing:
            self._race(trials, expired)
        else:
            self._carry_out([(trial, self.n_splits) for trial in self._unfinished(trials)], expired)
        for trial in trials:
            # A faithful replay leaves nothing over. One that strayed must still lose nothing.
            self._record_waiting(trial)
            trial.closed = bool(trial.fits)
        begun = list(itertools.takewhile(lambda trial: trial.closed, trials))
        self.saved += sum(len(trial.todo) / self.n_splits for trial in begun)
        deliver(np.array([self.standings.row(trial) for trial in begun]))

    def _open(self, values: FloatArray, rotate: bool) -> Trial:
        params, number = self._space.present(values), len(self.trials)
        folds = [(fold + number * rotate) % self.n_splits for fold in range(self.n_splits)]
        trial = Trial(number, values.copy(), params, self.generation(), folds)
        self.trials.append(trial)
        if self._store is not None and (stored := self._store.claim(values)):
            trial.waiting, trial.allowed = stored, self._constraints.allow(params)
            self._paid += len(stored)
            if self._store.is_inherited(values):  # Its race, if it had one, is not run again.
                self._record_waiting(trial)
        return trial

    def _unfinished(self, trials: list[Trial]) -> list[Trial]:
        return [trial for trial in trials if trial.allowed and trial.todo]

    def _race(self, trials: list[Trial], expired: Callable[[], bool]) -> None:
        has_favourite = False
        while alive := list(filter(self.standings.can_win, self._unfinished(trials))):
            if self.standings.leader is not None or not all(trial.fits for trial in alive):
                orders = [(trial, len(trial.fits) + 1) for trial in alive]
            elif not has_favourite:  # There is nobody to race against yet.
                orders = [(min(alive, key=self.standings.promise), self.n_splits)]
                has_favourite = True
            else:
                orders = [(trial, self.n_splits) for trial in alive]
            before = self.n_fits
            self._carry_out(orders, expired)
            if self.n_fits == before or (self._any_complete and expired()):
                return

    def _carry_out(self, orders: list[Order], expired: Callable[[], bool]) -> None:
        """Make the fits of some orders as one batch. All but the first give way to the clock."""
        for trial, folds in orders:
            self._advance(trial, folds)
        due = self._affordable(orders)
        if not due:
            return

        def requests() -> Iterator[Request]:
            for position, (trial, folds) in enumerate(due):
                if position and expired():
                    return
                yield from (Request(trial.number, trial.params, fold) for fold in folds)

        targets = dict(orders)
        with self._fitter.run(requests()) as replies:
            for number, fold, fit in replies:
                trial = self.trials[number]
                if self._store is not None:
                    self._store.add(trial.values, fold, fit)
                trial.waiting[fold] = fit
                self._paid += 1
                self._advance(trial, targets[trial])

    def _affordable(self, orders: list[Order]) -> list[tuple[Trial, list[int]]]:
        """Return the folds to fit. The engine leaves room for all but a checkpoint's candidates."""
        due: list[tuple[Trial, list[int]]] = []
        room = self._max_fits - self._paid
        for trial, target in orders:
            wanted = trial.todo[: target - len(trial.fits)]
            folds = [fold for fold in wanted if fold not in trial.waiting]
            # A smaller budget than the checkpoint's must still leave one candidate to choose.
            if folds and (len(folds) <= room or not (due or self._any_complete)):
                due.append((trial, folds))
                room -= len(folds)
        return due

    def _advance(self, trial: Trial, folds: int) -> None:
        """Bring a trial up to so many folds, as far as its waiting fits go."""
        while len(trial.fits) < folds and trial.todo[0] in trial.waiting:
            self._record(trial, trial.todo[0])

    def _record_waiting(self, trial: Trial) -> None:
        for fold in sorted(trial.waiting):
            self._record(trial, fold)

    def _record(self, trial: Trial, fold: int) -> None:
        """Let a waiting fit count."""
        self.goal.learn(trial.waiting[fold])
        trial.fits[fold] = trial.waiting.pop(fold)
        trial.todo.remove(fold)
        self.n_fits += 1
        if not trial.todo:
            trial.closed = self._any_complete = True
            self.standings.enter(trial)
        for listener in self.listeners:
            listener()
