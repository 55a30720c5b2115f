"""End a search early if one of its folds can be scored for no candidate."""

import math
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor

from herdtune.search._sklearn import safe_indexing
from herdtune.search.candidates import last_line
from herdtune.search.fits import Fit, Fold, Job
from herdtune.search.goal import Goal

#: After so many candidates without a score on a fold, a dummy model is scored on it.
SUSPECT = 2
#: So many, all failing there alike while other folds have scores, settle it without the dummy.
CERTAIN = 12
#: The same for scores that are NaN without an error, and so may have different causes.
CERTAIN_WITHOUT_ERROR = 20


class FoldWatch:
    """Follows the fits of each fold, until one of them has a score."""

    def __init__(self, job: Job, folds: list[Fold], goal: Goal) -> None:
        self._job, self._folds, self._goal = job, folds, goal
        self._scored: set[int] = set()
        self._failures: dict[int, list[str]] = defaultdict(list)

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

    def _fails_a_dummy(self, fold: int) -> bool:
        others = (other for other in range(len(self._folds)) if other != fold)
        return not self._dummy_scores(fold) and any(map(self._dummy_scores, others))

    def _dummy_scores(self, fold: int) -> bool:
        job, (train, test) = self._job, self._folds[fold]
        dummy = DummyClassifier() if is_classifier(job.estimator) else DummyRegressor()
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                dummy.fit(np.zeros((len(y := safe_indexing(job.y, train)), 1)), y)
                scores = job.scorer(dummy, safe_indexing(job.X, test), safe_indexing(job.y, test))
            return math.isfinite(self._goal.score(scores, self._goal.steering))
        except Exception:  # The scorer is the user's code, and may want more than a dummy has.
            return False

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
