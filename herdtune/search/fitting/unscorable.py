"""End a search early if one of its folds can be scored for no candidate."""

import math
import traceback
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor

from herdtune.search._sklearn import count_rows, safe_indexing
from herdtune.search.candidates import last_line
from herdtune.search.fitting.fits import Fit, Fold, Job
from herdtune.search.fitting.goal import Goal
from herdtune.search.fitting.trials import Trial

#: After so many candidates without a score on a fold, a dummy model is scored on it.
SUSPECT = 2
#: So many, all failing there alike while other folds have scores, settle it without the dummy.
CERTAIN = 12
#: The same for scores that are NaN without an error, and so may have different causes.
CERTAIN_WITHOUT_ERROR = 20
#: After so many candidates that were fitted and have no score on any fold, the metric is in doubt.
FIRST_FEW = 4


class _Counter(DummyRegressor):
    """Predicts no constant, for which a correlation would be undefined."""

    def predict(self, X: Any) -> Any:
        return (super().predict(X).T + np.arange(count_rows(X))).T


class FoldWatch:
    """Follows the fits of each fold, until one of them has a score."""

    def __init__(self, job: Job, folds: list[Fold], goal: Goal) -> None:
        self._job, self._folds, self._goal = job, folds, goal
        self._scored: set[int] = set()
        self._failures: dict[int, list[str]] = defaultdict(list)
        self._unscored = 0

    def see(self, fold: int, fit: Fit) -> None:
        """Take note of a fit. Raise ValueError if its fold has proved unscorable."""
        if fold in self._scored or fit.killed:  # A cheaper candidate may yet finish it.
            return
        if math.isfinite(self._goal.score(fit.test, self._goal.steering)):
            self._scored.add(fold)
            return
        failures = self._failures[fold]
        failures.append(last_line(fit.error or ""))
        if len(failures) == SUSPECT and self._fails_a_dummy(fold):
            raise ValueError(self._message(fold, ", and a dummy model has one only on other folds"))
        # Errors that differ, as in the number of neighbours that they name, are the candidates'.
        enough = CERTAIN if failures[0] else CERTAIN_WITHOUT_ERROR
        if len(failures) == enough and self._scored and len(set(failures)) == 1:
            raise ValueError(self._message(fold, ", though other folds have scores"))

    def see_trial(self, trial: Trial) -> None:
        """Take note of a finished trial. Raise ValueError if the metric is defined on no fold."""
        fits = trial.fits.values()
        if self._scored or any(fit.error and fit.failure != "scorer" for fit in fits):
            return
        self._unscored += 1
        if self._unscored != FIRST_FEW:
            return
        reasons = {last_line(fit.error or "") for fit in fits}
        if all(self._dummy_failure(fold) in reasons for fold in range(len(self._folds))):
            smallest = min(len(np.arange(count_rows(self._job.X))[test]) for _, test in self._folds)
            error = f" The error is: {max(reasons)}" if any(reasons) else ""
            raise ValueError(
                f"The metric is defined on no fold: none of {FIRST_FEW} candidates has a finite "
                f"test score, nor has a dummy model. The smallest fold has {smallest} test "
                f"row(s). Change cv or scoring.{error}"
            )

    def _fails_a_dummy(self, fold: int) -> bool:
        others = (other for other in range(len(self._folds)) if other != fold)
        scores = (self._dummy_failure(other) is None for other in others)
        return self._dummy_failure(fold) is not None and any(scores)

    def _dummy_failure(self, fold: int) -> str | None:
        """Return the error of a dummy model on a fold; "" for a score that is not finite."""
        job, (train, test) = self._job, self._folds[fold]
        guesser = DummyClassifier(strategy="stratified", random_state=0)
        dummy = guesser if is_classifier(job.estimator) else _Counter()
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                dummy.fit(np.zeros((len(y := safe_indexing(job.y, train)), 1)), y)
                scores = job.scorer(dummy, safe_indexing(job.X, test), safe_indexing(job.y, test))
            score = scores[self._goal.steering] if isinstance(scores, dict) else scores
            if isinstance(score, str):  # Of several metrics, one that failed has its traceback.
                return last_line(score)
            return None if math.isfinite(score) else ""
        except Exception:  # The scorer is the user's code, and may want more than a dummy has.
            return last_line(traceback.format_exc())

    def _message(self, fold: int, evidence: str) -> str:
        failures, causes = self._failures[fold], []
        for part, rows in zip(("training", "test"), self._folds[fold], strict=True):
            if (label := _only_label(self._job.y, rows)) is not None:
                causes.append(f" Its {part} rows all have y = {label!r}.")
        if failures[-1]:
            causes.append(f" The error is: {failures[-1]}")
        return (
            f"Fold {fold} (split{fold} in cv_results_, counting from 0) cannot be scored: none of "
            f"{len(failures)} candidates has a finite test score on it{evidence}. Change cv or "
            f"scoring.{''.join(causes)}"
        )


def _only_label(y: Any, rows: Any) -> Any:
    """Return the target that all these rows share, or None."""
    labels = [] if y is None else np.ravel(np.asarray(safe_indexing(y, rows))).tolist()
    return labels[0] if labels and all(label == labels[0] for label in labels) else None
