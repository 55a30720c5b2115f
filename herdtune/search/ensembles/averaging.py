"""Score a weighted average of fold models from their stored predictions, and choose its weights."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import is_classifier, is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.utils.multiclass import type_of_target

from herdtune._typing import FloatArray, IntArray
from herdtune.search._sklearn import narrow_scorer, safe_indexing, take_params
from herdtune.search.ensembles.ensemble import EnsembleClassifier, EnsembleRegressor
from herdtune.search.fitting.fits import Fold, FoldModel, Job
from herdtune.search.fitting.goal import Goal
from herdtune.search.reports.table import OWN_METRICS, final_model

#: The most passes over the members, in each of which a member may gain or lose a vote.
PASSES = 3


class _Replay:
    """Makes an ensemble answer for a fold's test rows from memory, and for others as usual."""

    rows: Any
    average: FloatArray

    def _average(self, X: Any) -> FloatArray:
        return self.average if X is self.rows else super()._average(X)  # type: ignore[misc]


class _ReplayRegressor(_Replay, EnsembleRegressor):
    pass


class _ReplayClassifier(_Replay, EnsembleClassifier):
    def predict(self, X: Any) -> Any:
        return self._likeliest(X)


def check_averaging(job: Job, folds: list[Fold], goal: Goal) -> None:
    """Refuse a search whose models cannot be averaged, or whose scorer cannot judge an average."""
    model, classifies = final_model(job.estimator), is_classifier(job.estimator)
    name = type(model).__name__
    if not (classifies or is_regressor(job.estimator)):
        raise ValueError(
            "ensemble=True averages predictions, so it needs a classifier or a regressor; "
            f"{name} is neither."
        )
    if job.y is None:
        raise ValueError("ensemble=True needs y, by which it weighs the models.")
    if classifies and (kind := type_of_target(job.y)) not in ("binary", "multiclass"):
        raise ValueError(f"ensemble=True needs one class for each row, but y is {kind}.")
    if goal.objectives:
        raise ValueError(
            "ensemble=True picks by one metric, so it cannot be combined with objectives. "
            "Keep one of them as scoring, and state the others as limits in constraints."
        )
    usual = getattr(type(model), "score", None) in OWN_METRICS
    if not usual and narrow_scorer(job.scorer, None) is None:
        raise ValueError(
            f"ensemble=True cannot apply {name}'s own score method to an average of models. "
            "Name the metric in scoring."
        )
    dummy = (DummyClassifier if classifies else DummyRegressor)().fit(job.y, job.y)
    judge = Judge(job, folds[:1], goal)
    guess = FoldModel.of(dummy, safe_indexing(job.y, folds[0][1]), judge.classes)
    try:
        judge.scores(0, [guess], np.ones(1))
    except Exception as error:
        # Any other failure may be the dummy's, and the search reports those of its candidates.
        if isinstance(error, AttributeError | TypeError) and "_Replay" in str(error):
            raise ValueError(
                "ensemble=True needs a scorer that uses only a model's predictions, but this one "
                f"looks into the model: {str(error).replace('_Replay', 'Ensemble')}"
            ) from error


class Judge:
    """Applies the search's scorer to averages on a fold's test rows, with the rows' weights."""

    def __init__(self, job: Job, folds: list[Fold], goal: Goal) -> None:
        self.classes = job.classes
        self._job, self._folds = job, folds
        self._scorer = narrow_scorer(job.scorer, {goal.steering, *(m for m, _, _ in goal.limits)})
        self._rows = [(safe_indexing(job.X, test), safe_indexing(job.y, test)) for _, test in folds]
        self._params = [take_params(job.X, job.metadata.score, test) for _, test in folds]

    def scores(self, fold: int, models: list[FoldModel], weights: FloatArray) -> Any:
        """Return the score, or the scores by name, of one average."""
        X, y = self._rows[fold]
        replay = (_ReplayRegressor if self.classes is None else _ReplayClassifier)([], [])
        replay.estimators_ = [model.estimator for model in models]
        replay.weights_ = weights / weights.sum()
        replay._columns = [self._job.columns(self._folds[fold])] * len(models)
        if self.classes is not None:
            replay.classes_ = self.classes
        replay.rows = X
        replay.average = np.tensordot(replay.weights_, [model.response for model in models], 1)
        with (
            warnings.catch_warnings(action="ignore"),
            config_context(skip_parameter_validation=True),
        ):
            if self._scorer is None:
                return replay.score(X, y, **self._params[fold])
            return self._scorer(replay, X, y, **self._params[fold])


def choose_votes(
    loss: Callable[[IntArray], tuple[float, float]], count: int, deadline: float = math.inf
) -> IntArray:
    """Return the votes of `count` members, sorted from the best, that give the least `loss`.

    This is selection with replacement from a sorted start (Caruana and others, 2004): first the
    best few get one vote each, then any member may gain or lose one. A change is taken as soon as
    it helps, which needs far fewer calls of the metric than to look for the best one each time.
    """
    members = np.eye(count, dtype=int)
    votes, least = members[0], loss(members[0])
    with suppress(TimeoutError):

        def timed(votes: IntArray) -> tuple[float, float]:
            if time.perf_counter() > deadline:
                raise TimeoutError
            return loss(votes)

        for start in members.cumsum(axis=0)[1:]:
            if (found := timed(start)) <= least:  # Of two equal averages the wider is steadier.
                votes, least = start, found
        for _ in range(PASSES):
            before = least
            for member in members:
                for changed in (votes + member, votes - member):
                    if changed.min() >= 0 and (found := timed(changed)) < least:
                        votes, least = changed, found
                        break
            if least == before:
                break
    return votes
