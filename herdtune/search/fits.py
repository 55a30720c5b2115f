"""One cross-validation fit, and how batches of them reach joblib's workers."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import joblib
from sklearn import config_context, get_config
from sklearn.base import clone

from herdtune.search._sklearn import Metadata, fit_and_score
from herdtune.workers.pool import results_of, share

#: The training and test indices of one split.
Fold = tuple[Any, Any]
#: One score, or several by name.
Scores = float | dict[str, float]


class Fit(NamedTuple):
    """The outcome of one candidate on one fold. A fit that failed has an error and no scores."""

    fit_time: float
    score_time: float
    test: Scores | None = None
    train: Scores | None = None
    error: str | None = None


class Request(NamedTuple):
    """A fit to be made; `number` is the candidate's place in the search."""

    number: int
    params: dict[str, Any]
    fold: int


#: The number of a request's candidate, its fold, and what came of it.
Reply = tuple[int, int, Fit]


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
    n_candidates: int
    n_splits: int
    config: dict[str, Any] = field(default_factory=get_config)
    warning_filters: list[Any] = field(default_factory=lambda: list(warnings.filters))

    def run(self, fold: Fold, request: Request) -> Reply:
        """Make one fit, under the settings of the process that began the search."""
        with config_context(**self.config), _filtered(self.warning_filters):
            outcome = fit_and_score(
                clone(self.estimator),
                self.X,
                self.y,
                train=fold[0],
                test=fold[1],
                parameters=request.params,
                scorer=self.scorer,
                fit_params=self.metadata.fit,
                score_params=self.metadata.score,
                error_score=self.error_score,
                return_train_score=self.return_train_score,
                verbose=self.verbose,
                split_progress=(request.fold, self.n_splits),
                candidate_progress=(request.number, self.n_candidates),
            )
        fit = Fit(outcome["fit_time"], outcome["score_time"], error=outcome["fit_error"])
        if fit.error is None:
            test, train = outcome["test_scores"], outcome.get("train_scores")
            fit = fit._replace(test=_plain(test), train=_plain(train))
        return request.number, request.fold, fit


@contextmanager
def _filtered(filters: list[Any]) -> Iterator[None]:
    """Apply warning filters. Where they hold already, as in threads, leave the global list be."""
    if warnings.filters == filters:
        yield
        return
    with warnings.catch_warnings():
        warnings.resetwarnings()
        warnings.filters.extend(filters)  # type: ignore[attr-defined]
        yield


def _plain(scores: Any) -> Scores | None:
    if isinstance(scores, dict):
        return {name: float(score) for name, score in scores.items()}
    return None if scores is None else float(scores)


class Fitter:
    """Hands batches of fits to the workers."""

    def __init__(self, job: Job, folds: list[Fold], n_jobs: int | None, pre_dispatch: Any) -> None:
        self._job, self._folds = share(job, n_jobs), [share(fold, n_jobs) for fold in folds]
        # Bundles of fits would leave workers idle at the end of a small batch.
        self._options = {"n_jobs": n_jobs, "pre_dispatch": pre_dispatch, "batch_size": 1}

    def run(self, requests: Iterable[Request]) -> AbstractContextManager[Iterable[Reply]]:
        """Give replies in any order. `requests` is read as workers fall free, in any thread."""
        tasks = (joblib.delayed(Job.run)(self._job, self._folds[r.fold], r) for r in requests)
        return results_of(tasks, ordered=False, **self._options)
