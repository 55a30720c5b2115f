"""The candidates of a search, and how they stand against the leader."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.front import nondominated
from herdtune.search.fitting import racing
from herdtune.search.fitting.fits import Fit
from herdtune.search.fitting.goal import Goal


@dataclass(eq=False)
class Trial:
    """One candidate, with its fits on some of the folds or on all."""

    number: int
    values: FloatArray
    params: dict[str, Any]
    generation: int
    #: The folds that it lacks, in the order in which it is to meet them.
    todo: list[int]
    #: False for a checkpoint's candidate that the present constraints would not have let in.
    allowed: bool = True
    #: The fits that count, by fold.
    fits: dict[int, Fit] = field(default_factory=dict)
    #: Fits that do not count yet, by fold: from a checkpoint, or finished out of turn.
    waiting: dict[int, Fit] = field(default_factory=dict)
    #: The folds that have been asked for and do not count yet.
    asked: list[int] = field(default_factory=list)
    #: Whether its first fit, which has not ended yet, is to settle a booster's rounds.
    growing: bool = False
    #: Whether the search is done with it: it has every fold, or was dropped.
    closed: bool = False

    @property
    def unasked(self) -> list[int]:
        """The folds that it lacks and that have not been asked for, in order."""
        return [fold for fold in self.todo if fold not in self.asked]

    @property
    def killed(self) -> bool:
        """Whether a fit timed out or crashed, which the search avoids whatever `error_score` is."""
        return any(fit.killed for fit in self.fits.values())


class Standings:
    """Judges trials against the leader: the best one that is feasible and has every fold.

    With several objectives the leader is best in the first, and a trial races the whole front.
    """

    #: How many finished candidates the racing rule sees, which bounds its cost.
    MEMORY = 100

    def __init__(self, goal: Goal) -> None:
        #: The leader's gains, shaped (gain, fold).
        self.leader: FloatArray | None = None
        #: The leader's trial.
        self.best: Trial | None = None
        #: The standard errors by which a trial's score must trail for it to be dropped.
        self.margin = racing.MARGIN
        self._goal = goal
        self._leader_key = (np.inf, 0)
        self._finished: dict[int, FloatArray] = {}
        #: The gains of the leader, or of each trial on the front.
        self._front: list[FloatArray] = []

    def enter(self, trial: Trial) -> None:
        """Take note of a trial that has got its last fold. The order of entries has no effect."""
        gains = self._goal.gains(trial.fits)
        if trial.allowed and not trial.killed and np.isfinite(gains).all():
            self._finished[trial.number] = gains
            if len(self._finished) > self.MEMORY:
                del self._finished[min(self._finished)]
            row = self._goal.row(gains)
            if self._goal.is_feasible(row):
                if (key := (row[0], trial.number)) < self._leader_key:
                    self.best, self.leader, self._leader_key = trial, gains, key
                self._update_front(gains)

    def _update_front(self, gains: FloatArray) -> None:
        if (count := self._goal.n_objectives) == 1:
            self._front = [np.asarray(self.leader)]
            return
        members = [*self._front, gains]
        kept = nondominated(-np.array(members)[:, :count].mean(axis=2), keep_equal=True)
        self._front = list(itertools.compress(members, kept))

    def can_win(self, trial: Trial) -> bool:
        """Tell whether a partly scored trial is worth another fold."""
        if not trial.fits:
            return True
        gains = self._goal.gains(trial.fits)
        if trial.killed or not np.isfinite(gains).all():
            return False
        if self.leader is None:
            return True
        leader, finished = self._as_met_by(trial)
        count, order = self._goal.n_objectives, [*sorted(trial.fits), *trial.todo]
        for rival in self._front:
            objectives = zip(gains[:count], rival[:count, order], finished[:count], strict=True)
            if all(racing.is_behind(*objective, self.margin) for objective in objectives):
                return False
        # For a limit, the one to keep up with is a leader that would only just meet it. One fold
        # is too little: a metric at its ceiling, like a recall of 1, hides how much folds differ.
        borderline = leader + self._goal.row(self.leader)[:, None]
        misses = map(racing.is_behind, gains[count:], borderline[count:], finished[count:])
        return len(trial.fits) < 2 or not any(misses)

    def lead(self, trial: Trial) -> float:
        """Return by how much a trial's score is above the leader's on the folds that it has.

        With several objectives only the sign has a meaning: positive if none dominates it there.
        """
        if self.leader is None or not trial.fits:
            return 0.0
        leads = self._goal.gains(trial.fits) - np.array(self._front)[..., sorted(trial.fits)]
        return float(leads[:, : self._goal.n_objectives].mean(axis=2).max(axis=1).min())

    def fold_effects(self) -> list[float]:
        """Return by how much each fold raises the score of the best finished trials."""
        scores = np.array([self._finished[number][0] for number in sorted(self._finished)])
        best = scores[np.argsort(-scores.mean(axis=1), kind="stable")[: racing.RIVALS]]
        return list(np.median(best - best.mean(axis=1, keepdims=True), axis=0))

    def adjusted_score(self, trial: Trial, effects: list[float]) -> float:
        """Return a trial's mean score on the folds that it has, less those folds' `effects`."""
        goal, fits = self._goal, sorted(trial.fits.items())
        total = sum(goal.score(fit.test, goal.steering) - effects[fold] for fold, fit in fits)
        return total / len(fits)

    def row(self, trial: Trial) -> FloatArray:
        """Return a trial's row. With folds missing it is an estimate.

        That of a dropped trial is always behind the leader's.
        """
        gains = self._goal.gains(trial.fits)
        if trial.killed:
            return np.full(len(gains), np.nan)
        if trial.allowed and not trial.todo:
            return self._goal.row(gains)
        if self.leader is None or not (trial.allowed and trial.fits and np.isfinite(gains).all()):
            return np.full(len(gains), np.nan)
        # A doubtful deficit is shrunk in the score alone: in a limit, that would hide a miss.
        leader, finished = self._as_met_by(trial)
        score = racing.estimate(gains[0], leader[0], finished[0])
        row = self._goal.floors - [score, *map(racing.estimate, gains[1:], leader[1:])]
        if trial.closed and self._goal.is_feasible(row):
            row[0] = max(row[0], np.nextafter(self._goal.row(self.leader)[0], np.inf))
        return row

    def _as_met_by(self, trial: Trial) -> tuple[FloatArray, FloatArray]:
        """Return the gains of the leader and of the finished, with the trial's own folds first."""
        order = [*sorted(trial.fits), *trial.todo]
        finished = np.stack([self._finished[number] for number in sorted(self._finished)], axis=1)
        return np.asarray(self.leader)[:, order], finished[..., order]
