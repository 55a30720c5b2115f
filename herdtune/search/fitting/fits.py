"""One cross-validation fit, and how fits reach the workers."""

import math
import time
import traceback
import warnings
from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import is_classifier
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.utils import get_tags

from herdtune._typing import FloatArray, IntArray
from herdtune.engine.concurrency import Utilisation
from herdtune.search._sklearn import (
    Metadata,
    NoScore,
    fit_and_score,
    safe_indexing,
    safe_split,
    take_params,
)
from herdtune.search.boosting.boosters import Rows
from herdtune.search.boosting.rounds import Growth, rounds_of
from herdtune.search.early_stopping import with_groups
from herdtune.search.ensembles.ensemble import response
from herdtune.search.ensembles.recall import Recall
from herdtune.search.spaces.starts import with_params
from herdtune.workers.pool import Pool

#: The training and test indices of one split.
Fold = tuple[Any, Any]
#: One score, or several by name. None stands for a score that could not be had.
Scores = float | dict[str, float | None] | None
#: The parts of the test rows that are scored by themselves, if folds overlap or there is one.
PARTS = 4


def row_numbers(side: Any) -> Any:
    """Return the rows on one side of a fold, which may be given as a mask."""
    rows = np.asarray(side)
    return (np.flatnonzero(rows) if rows.dtype == bool else rows).astype(np.int64, copy=False)


class FoldModel(NamedTuple):
    """A fitted model, its `response` on its fold's test rows, and the seconds that a row took."""

    estimator: Any
    response: FloatArray
    seconds: float

    @classmethod
    def of(cls, estimator: Any, X: Any, classes: Any, recall: Recall | None = None) -> Self:
        """Let a fitted model predict its test rows, unless `recall` knows what it would say."""
        recall = recall or Recall()
        predicted = response(estimator, X, classes, recall.answer)
        return cls(estimator, predicted, recall.seconds / len(predicted))


class Fit(NamedTuple):
    """The outcome of one candidate on one fold. One that failed has an error, and lacks scores."""

    fit_time: float
    score_time: float
    test: Scores = None
    train: Scores = None
    error: str | None = None
    #: "timeout", "crash" or "scorer"; None if all went well, or if ``fit`` raised.
    failure: str | None = None
    #: Only in a search for an ensemble, and only until the trial is closed.
    model: FoldModel | None = None
    #: The rounds of a booster that this fit has settled for its candidate.
    rounds: int | None = None
    #: The test scores on each part of the rows, if the job has parts.
    parts: list[Scores] | None = None
    #: The seconds that went to `model` and `parts`.
    extra_time: float = 0.0

    @property
    def seconds(self) -> float:
        """Its whole time."""
        return self.fit_time + self.score_time + self.extra_time

    @property
    def killed(self) -> bool:
        """Whether it ran out of time or took its worker down."""
        return self.failure in ("timeout", "crash")

    @property
    def broke_off(self) -> bool:
        """Whether ``fit`` raised or crashed, so that its time says nothing of its cost."""
        return self.error is not None and self.failure in (None, "crash")


class Request(NamedTuple):
    """A fit to be made; `number` is the candidate's place in the search, or else negative."""

    number: int
    params: dict[str, Any]
    fold: int
    #: Rows that stand in for those of the fold.
    sample: Fold | None = None
    growth: Growth | None = None


@dataclass(eq=False, repr=False)
class Job:
    """What all the fits of a search have in common. It is sent to the workers."""

    estimator: Any
    X: Any
    y: Any
    scorer: Any
    metadata: Metadata
    error_score: Any
    return_train_score: bool
    verbose: int
    #: None if time is the only budget.
    n_candidates: int | None
    n_splits: int
    #: Whether a fit hands back its model, for an ensemble.
    keeps_models: bool = False
    #: The part of each row, if the folds cannot show the luck of the best candidate.
    parts: IntArray | None = None

    @cached_property
    def classes(self) -> Any:
        """The classes in all the rows; None unless the estimator is a classifier."""
        return np.unique(self.y) if is_classifier(self.estimator) else None

    def columns(self, fold: Fold) -> Any:
        """Return the columns of a precomputed kernel that a fold's model takes; else None."""
        return fold[0] if get_tags(self.estimator).input_tags.pairwise else None

    def fit_params(self, model: Any) -> dict[str, Any]:
        """Return the arguments of a model's ``fit``, for all the rows."""
        return with_groups(model, self.metadata.fit, self.metadata.split.get("groups"))


def run_fit(shared: tuple[Job, list[Fold]], request: Request) -> Fit:
    """Make one fit."""
    job, fold = shared[0], request.sample or shared[1][request.fold]
    if request.number >= 0:
        return _fit(job, fold, request)
    started = time.perf_counter()
    try:  # It is no candidate's, so it neither prints, nor warns of a failure, nor raises.
        quiet = replace(job, verbose=0, error_score="raise", keeps_models=False, parts=None)
        return _fit(quiet, fold, request)
    except Exception:
        return Fit(time.perf_counter() - started, 0.0, error=traceback.format_exc())


def _fit(job: Job, fold: Fold, request: Request) -> Fit:
    train, test = fold
    model, params = with_params(job.estimator, request.params), request.params
    if request.growth is not None:
        weights = job.metadata.score.get("sample_weight")
        held = (p if p is None else safe_indexing(p, test) for p in (job.X, job.y, weights))
        request.growth.arrange(model, Rows(*held))
        # They are set once more, for the lines that are printed, but the booster must stay.
        params = {name: obj for name, obj in params.items() if not hasattr(obj, "get_params")}
    recall = Recall() if job.keeps_models else None
    outcome = fit_and_score(
        model,
        job.X,
        job.y,
        train=train,
        test=test,
        parameters=params,
        scorer=job.scorer,
        around=recall and recall.recording,
        fit_params=job.fit_params(model),
        score_params=job.metadata.score,
        error_score=job.error_score,
        return_train_score=job.return_train_score,
        return_estimator=True,
        verbose=job.verbose,
        split_progress=(request.fold, job.n_splits),
        candidate_progress=job.n_candidates and (request.number, job.n_candidates),
    )
    fit = Fit(outcome["fit_time"], outcome["score_time"], error=outcome["fit_error"])
    if fit.error is not None:
        return fit
    if request.growth is not None:
        fit = fit._replace(rounds=rounds_of(model))
    fit = fit._replace(
        test=_plain(outcome["test_scores"]), train=_plain(outcome.get("train_scores"))
    )
    if (error := outcome["score_error"]) is not None:
        fit = fit._replace(error=error, failure="scorer")
    return _with_extras(fit, job, outcome["estimator"], fold, recall)


def _with_extras(fit: Fit, job: Job, model: Any, fold: Fold, recall: Recall | None) -> Fit:
    """Add what ``ensemble_`` and ``corrected_score_`` need of a fitted model."""
    (train, test), started = fold, time.perf_counter()
    if job.parts is not None and fit.error is None:
        rows = row_numbers(test)
        parts = [rows[job.parts[rows] == part] for part in range(PARTS)]
        fit = fit._replace(parts=[_score_part(job, model, (train, part)) for part in parts])
    if recall is not None and fit.error is None:
        X_test, _ = safe_split(model, job.X, None, test, train)
        try:
            fit = fit._replace(model=FoldModel.of(model, X_test, job.classes, recall))
        except Exception:  # The scorer did without this response, so the candidate stands.
            if job.error_score == "raise":
                raise
    return fit._replace(extra_time=time.perf_counter() - started)


def _score_part(job: Job, model: Any, fold: Fold) -> Scores:
    train, rows = fold
    try:
        X, y = safe_split(model, job.X, job.y, rows, train)
        data, params = (X,) if y is None else (X, y), take_params(job.X, job.metadata.score, rows)
        with warnings.catch_warnings():  # What a few rows lack is no news to the user.
            warnings.simplefilter("ignore", UndefinedMetricWarning)
            warnings.filterwarnings("ignore", module="sklearn.metrics")
            return _plain(job.scorer(model, *data, **params))
    except Exception:  # The scorer is the user's, and may need the whole fold.
        return None


def _plain(scores: Any) -> Any:
    if isinstance(scores, dict):
        return {name: _plain(score) for name, score in scores.items()}
    return None if scores is None or isinstance(scores, NoScore) else float(scores)


class Fitter:
    """Keeps the fits of a search in flight. `folds` may be changed in place before the first."""

    def __init__(self, job: Job, folds: list[Fold], n_jobs: int | None, timeout: Any) -> None:
        self.pool = Pool((job, folds), n_jobs, timeout=timeout, thread_safe=True)
        self._folds, self._changed = folds, False
        self.raises = job.error_score == "raise"
        self.utilisation = Utilisation(self.pool.size)

    def change_folds(self, folds: list[Fold]) -> None:
        """Change the folds in place, although fits have been made."""
        self._folds[:], self._changed = folds, True

    def start(self, request: Request) -> None:
        """Queue a fit."""
        if self._changed and request.sample is None:  # The workers still have the first folds.
            request = request._replace(sample=self._folds[request.fold])
        self.pool.submit(run_fit, request, tag=request, group=request.number)

    def cancel(self, numbers: Container[int]) -> list[Request]:
        """Drop and return the fits of some candidates that have not begun."""
        return [task.tag for task in self.pool.cancel(lambda task: task.tag.number in numbers)]

    def wait(self, seconds: float = math.inf) -> tuple[Request, Fit] | None:
        """Return the next fit to end, or None if none does in so many seconds."""
        if (task := self.pool.wait(seconds)) is None:
            return None
        self.utilisation.add(task.seconds)
        if task.failure is None:
            return task.tag, task.result()
        error = f"The fit of {task.tag.params} failed. {task.message}"
        return task.tag, Fit(task.seconds, 0.0, error=error, failure=task.failure)
