"""The fold models that a search keeps for its ensemble, and the ensemble that it makes of them."""

import itertools
import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from herdtune._typing import IntArray
from herdtune.search.ensembles.averaging import Judge, choose_votes
from herdtune.search.ensembles.ensemble import Ensemble, EnsembleClassifier, EnsembleRegressor
from herdtune.search.fitting.evaluator import FoldEvaluator
from herdtune.search.fitting.fits import Fit, Fitter, Fold, FoldModel, Job, Request, row_numbers
from herdtune.search.fitting.trials import Trial
from herdtune.search.reports.results import Results
from herdtune.search.spaces.starts import with_params
from herdtune.search.timed.deadline import GRACE, DeadlineEvaluator, seconds_per_fit

#: The library holds the models of this many fully scored candidates, or as many of dropped ones.
CAPACITY = 12
#: The largest share of a time limit that goes to fitting again what a checkpoint had scored.
RESTORING = 1 / 3


class Report(NamedTuple):
    """What the summary says of an ensemble."""

    #: Each member's weight, by its row in ``cv_results_``.
    weights: dict[int, float]
    #: Its mean score over the folds; None if one model stands in for an average.
    score: float | None = None
    #: The seconds in which it predicts a row, and in which one model of the best candidate does.
    seconds: tuple[float, float] = (math.nan, math.nan)


class Library:
    """Holds the fold models of the best feasible candidates, and lets all others go.

    Who is in it follows from the scores alone. So a resumed search, whose checkpoint holds scores
    and no models, comes to the same library, and has to fit only that again.
    """

    def __init__(self, job: Job, folds: list[Fold], evaluator: FoldEvaluator) -> None:
        self._job, self._folds, self._evaluator = job, folds, evaluator
        self._timed = evaluator if isinstance(evaluator, DeadlineEvaluator) else None
        self._serving = _serving_folds(folds)
        #: The models of each member by fold, the best member first.
        self._models: dict[Trial, dict[int, FoldModel]] = {}
        self._losses: dict[Trial, float] = {}
        #: The weight of each chosen model by its member and fold, and their score.
        self._chosen: dict[tuple[Trial, int], float] = {}
        self._score = math.nan

    def see(self, trial: Trial) -> None:
        """Take the models from a trial that is closed, and drop the worst to make room."""
        models = {fold: fit.model for fold, fit in trial.fits.items() if fit.model is not None}
        trial.fits.update({fold: fit._replace(model=None) for fold, fit in trial.fits.items()})
        row = self._evaluator.standings.row(trial)
        self._losses[trial] = row[0]
        sound = not any(fit.error for fit in trial.fits.values())
        serves = not trial.todo or len(self._serving) == len(self._folds)
        if sound and serves and self._evaluator.goal.is_feasible(row):
            self._models[trial] = models
        # The first of each family has a place, since unlike models gain most from an average.
        ranked = sorted(self._models, key=self._rank)
        firsts = {_family(member): member for member in reversed(ranked)}
        room, kept = CAPACITY * len(self._folds), set()
        for member in sorted(ranked, key=lambda member: member not in firsts.values()):
            if (room := room - len(member.fits)) >= 0:
                kept.add(member)
        self._models = {member: self._models[member] for member in ranked if member in kept}
        self._reserve_time()

    def _rank(self, trial: Trial) -> tuple[bool, float, int]:
        return trial is not self._evaluator.standings.best, self._losses[trial], trial.number

    def _missing(self, trial: Trial) -> list[int]:
        return sorted(trial.fits.keys() - self._models[trial].keys())

    def _reserve_time(self) -> None:
        if (timed := self._timed) is not None:
            lost = sum(seconds_per_fit(t) * len(self._missing(t)) for t in self._models)
            restoring = min(lost / timed.workers, RESTORING * timed.maxtime)
            timed.reserved = GRACE * timed.maxtime + restoring

    def choose(self, new_fitter: Callable[[], Fitter], refits: bool) -> None:
        """Pick the weights, once the search has ended."""
        results = Results(self._evaluator)
        for trial in results.trials:
            if trial not in self._losses:
                self.see(trial)
        if not len(results.eligible):
            return
        self._best = best = results.trials[results.best]
        if best not in self._models:  # Then no candidate is feasible, or the best has failures.
            self._models = {} if refits else {best: {}}
        reserved = math.inf if self._timed is None else self._timed.reserved
        deadline = time.perf_counter() + reserved
        self._restore(new_fitter(), deadline)
        if best in self._models and not self._missing(best):
            if self._timed is not None:
                deadline = max(deadline, time.perf_counter() + GRACE * self._timed.maxtime)
            self._weigh(deadline)

    def _restore(self, fitter: Fitter, deadline: float) -> None:
        """Fit the models of which only the scores are known, as far as there is time."""
        seconds = deadline - time.perf_counter()
        if self._timed is not None:
            seconds -= GRACE * self._timed.maxtime
        with fitter.pool:
            for trial in self._models:
                seconds -= seconds_per_fit(trial) * len(self._missing(trial)) / fitter.pool.size
                if seconds > 0 or trial is self._best:
                    for fold in self._missing(trial):
                        fitter.start(Request(trial.number, trial.params, fold))
            while (reply := fitter.wait()) is not None:
                request, fit = reply
                if fit.model is not None:
                    self._models[self._evaluator.trials[request.number]][request.fold] = fit.model

    def _distinct(self) -> list[Trial]:
        """Return the members, less those that predict on every fold just what a better one does."""
        members: list[Trial] = []
        for trial, models in self._models.items():
            if not any(_repeats(models, self._models[other]) for other in members):
                members.append(trial)
        return members

    def _weigh(self, deadline: float) -> None:
        """Find the best average that keeps the limits. Take it unless the best candidate beats it.

        On each fold the average is that of the members which have a model there.
        """
        goal, members = self._evaluator.goal, self._distinct()
        judge, folds = Judge(self._job, self._folds, goal), range(len(self._folds))
        present = np.array([[fold in self._models[t] for t in members] for fold in folds])

        @cache
        def on_fold(fold: int, votes: tuple[int, ...]) -> Fit:
            voters = [trial for trial, own in zip(members, votes, strict=True) if own]
            models, weights = [self._models[t][fold] for t in voters], np.array(votes)
            try:
                scores = judge.scores(fold, models, weights[weights > 0])
            except Exception:  # The scorer is the user's, and may want what this average lacks.
                return Fit(math.nan, math.nan, math.nan, math.nan)
            # Every member keeps the limits on fit_time and on training scores by itself.
            seconds = sum(trial.fits[fold].score_time for trial in voters) * len(self._serving)
            return self._best.fits[fold]._replace(test=scores, score_time=seconds)

        def loss(votes: IntArray) -> tuple[float, float]:
            if not (present @ votes).all():
                return math.inf, math.inf
            fits = {fold: on_fold(fold, tuple(votes * present[fold])) for fold in folds}
            row = goal.row(goal.gains(fits))
            if not np.isfinite(row).all():
                return math.inf, math.inf
            return row[1:].clip(min=0).sum(), row[0]

        votes = choose_votes(loss, len(members), deadline)
        violation, least = loss(votes)
        alone = self._evaluator.standings.row(self._best)[0]
        if violation or not (least <= alone or math.isclose(least, alone, rel_tol=1e-6)):
            return
        self._score = -least
        for fold in self._serving:
            weights = votes * present[fold] / (votes @ present[fold]) / len(self._serving)
            self._chosen |= {(members[i], fold): weights[i] for i in np.flatnonzero(weights)}

    def build(self, refitted: Any, index: int | None) -> tuple[Ensemble, Report]:
        """Return the ensemble, given ``best_estimator_`` and its row if there was a refit."""
        trials = [trial for trial in self._evaluator.trials if trial.closed]
        winner = self._best if index is None else trials[index]
        chosen = self._chosen or {(winner, self._serving[0]): 1.0}
        # No other fold makes up for the rows that a lone one has missed, but the refit does.
        alone = not self._chosen or len(self._serving) == 1
        models: list[Any] = []
        columns: list[Any] = []
        weights = dict.fromkeys((trial for trial, _ in chosen), 0.0)
        for (trial, fold), weight in chosen.items():
            weights[trial] += float(weight)
            if alone and trial is winner and refitted is not None:
                models.append(refitted)
                columns.append(None)
            else:
                models.append(self._model(trial, fold).estimator)
                columns.append(self._job.columns(self._folds[fold]))
        kind = EnsembleRegressor if self._job.classes is None else EnsembleClassifier
        members = [with_params(self._job.estimator, trial.params) for trial in weights]
        ensemble = kind(members, list(weights.values()))
        report = Report({trials.index(trial): weight for trial, weight in weights.items()})
        if self._chosen:
            seconds = sum(self._model(*key).seconds for key in chosen)
            single = float(np.mean([model.seconds for model in self._models[self._best].values()]))
            report = Report(report.weights, float(self._score), (seconds, single))
        self._models.clear()
        return ensemble._hold(models, list(chosen.values()), columns), report

    def _model(self, trial: Trial, fold: int) -> FoldModel:
        if fold not in self._models.get(trial, ()):
            raise ValueError(
                f"ensemble=True has no model to offer: the best candidate, {trial.params}, could "
                f"not be fitted or could not predict on fold {fold}. error_score='raise' shows why."
            )
        return self._models[trial][fold]


def _repeats(models: dict[int, FoldModel], others: dict[int, FoldModel]) -> bool:
    return all(
        fold in others and np.array_equal(model.response, others[fold].response)
        for fold, model in models.items()
    )


def _family(trial: Trial) -> frozenset[tuple[str, Any]]:
    """Return a candidate's parameter names, with the class of each value that is a model."""
    params = trial.params.items()
    return frozenset((name, hasattr(value, "fit") and type(value)) for name, value in params)


def _serving_folds(folds: list[Fold]) -> list[int]:
    """Return the folds whose models may predict: in a time series only the last, else all."""
    trains = [row_numbers(train) for train, _ in folds]
    forward = all(np.max(before) < np.max(after) for before, after in itertools.pairwise(trains))
    tests = [row_numbers(test) for _, test in folds]
    ahead = all(np.max(train) < np.min(test) for train, test in zip(trains, tests, strict=True))
    return [len(folds) - 1] if len(folds) == 1 or (forward and ahead) else list(range(len(folds)))
