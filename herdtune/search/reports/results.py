"""Turn a search's trials into ``cv_results_``, and say what went wrong in it."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from herdtune._typing import FloatArray, IntArray
from herdtune.constraints.ranking import VIOLATION
from herdtune.constraints.scoring import Scorer
from herdtune.engine.front import nondominated
from herdtune.search._sklearn import report_failures
from herdtune.search.fitting.evaluator import FoldEvaluator
from herdtune.search.fitting.fits import Fit, Scores
from herdtune.search.objectives import losses

_NOT_MADE = Fit(math.nan, math.nan, math.nan, math.nan)


class Results:
    """The candidates that a search is done with, and which of them may be chosen."""

    def __init__(self, evaluator: FoldEvaluator) -> None:
        self._goal, self._n_splits = evaluator.goal, evaluator.n_splits
        self._racing = evaluator.racing
        self.trials = [trial for trial in evaluator.trials if trial.closed]
        self._done = np.array([len(trial.fits) for trial in self.trials], dtype=int)
        self._rows = np.full((len(self.trials), len(self._goal.floors)), np.nan)
        for row, trial in zip(self._rows, self.trials, strict=True):
            if trial.allowed:
                row[:] = self._goal.row(self._goal.gains(trial.fits))
        self._feasible = np.array([self._goal.is_feasible(row) for row in self._rows], dtype=bool)
        # The run's own scorer has seen nothing yet if the first batch was cut short.
        scorer = Scorer(eq_tol=0.0, scaled=True)
        scorer.calibrate(self._rows, n_equalities=0, n_objectives=self._goal.n_objectives)
        self._violations = scorer(self._rows)[:, VIOLATION]
        scored = np.flatnonzero((self._done == self._n_splits) & np.isfinite(self._rows[:, 0]))
        least = self._violations[scored].min(initial=np.inf)
        #: The fully scored candidates that are feasible, or else those that are nearest to it.
        self.eligible = scored[self._violations[scored] == least]

    @property
    def best(self) -> int:
        """The first of the eligible candidates with the highest score."""
        return int(self.eligible[self._rows[self.eligible, 0].argmin()])

    def table(
        self, tabulate: Callable[..., dict[str, Any]], train: bool, constrained: bool
    ) -> dict[str, Any]:
        """Return ``cv_results_``, given scikit-learn's way to make its usual columns."""
        outcomes = [
            self._outcome(trial.fits.get(fold, _NOT_MADE), train)
            for trial in self.trials
            for fold in range(self._n_splits)
        ]
        table = tabulate([trial.params for trial in self.trials], self._n_splits, outcomes)
        self._average_partial(table)
        for metric in self._goal.metrics or ["score"]:
            table[f"rank_test_{metric}"] = self._ranks(table[f"mean_test_{metric}"])
        table["iter"] = np.array([trial.generation for trial in self.trials])
        if self._racing or (self._done < self._n_splits).any():
            table["n_splits_done"] = self._done
        if constrained:
            table["feasible"] = self._feasible
        if self._goal.objectives:
            table["pareto"] = np.isin(np.arange(len(self.trials)), self.front(table))
            table["pareto"] &= self._feasible
        return table

    def front(self, table: dict[str, Any]) -> IntArray:
        """Return the eligible candidates that no other dominates."""
        means = np.column_stack([losses(table, name) for name in self._goal.objectives])
        return self.eligible[nondominated(means[self.eligible], keep_equal=True)]

    def _outcome(self, fit: Fit, train: bool) -> dict[str, Any]:
        outcome = {"fit_time": fit.fit_time, "score_time": fit.score_time}
        scores = {"test_scores": fit.test}
        if train:  # A checkpoint's fits may have been made without return_train_score.
            scores["train_scores"] = math.nan if fit.train is None and not fit.error else fit.train
        return outcome | {key: self._spread(value) for key, value in scores.items()}

    def _spread(self, scores: Scores) -> Any:
        """Give a failure's one score to every metric."""
        if self._goal.metrics is None:
            return self._goal.score(scores, "score")
        return {metric: self._goal.score(scores, metric) for metric in self._goal.metrics}

    def _average_partial(self, table: dict[str, Any]) -> None:
        """Give dropped candidates the means and deviations of the folds that they have."""
        names = [key.removeprefix("mean_") for key in table if key.startswith("mean_")]
        for index in np.flatnonzero(self._done < self._n_splits):
            fits = self.trials[index].fits
            for name in names:
                if name in Fit._fields:
                    numbers = [getattr(fit, name) for fit in fits.values()]
                else:
                    numbers = [table[f"split{fold}_{name}"][index] for fold in sorted(fits)]
                with np.errstate(all="ignore"):
                    table[f"mean_{name}"][index] = np.mean(numbers)
                    table[f"std_{name}"][index] = np.std(numbers)

    def _ranks(self, means: FloatArray) -> IntArray:
        """Rank by score, but infeasible candidates later, dropped ones next and failures last."""
        violations = self._violations
        if not self._goal.limits:  # A failure of the steering metric says nothing of the others.
            violations = np.array([not trial.allowed for trial in self.trials])
        keys = np.column_stack([self._done < self._n_splits, violations, -means])
        keys[~np.isfinite(means)] = np.inf
        _, tie, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        return (np.cumsum(counts) - counts + 1)[tie.ravel()].astype(np.int32)

    def report(self, error_score: Any) -> None:
        """Raise if there is no candidate to choose, and warn once of each lesser trouble."""
        if not any(trial.allowed for trial in self.trials):
            raise ValueError(
                "The constraints allow no candidate that could be found in param_distributions. "
                "Loosen them, or narrow the space to where they hold."
            )
        errors = [  # scikit-learn has warned of a scorer's failures as they happened.
            [None if fit.failure == "scorer" else fit.error for fit in trial.fits.values()]
            for trial in self.trials
        ]
        report_failures([error for group in errors for error in group], error_score)
        if not len(self.eligible):
            raise ValueError(
                f"None of the {len(self.trials)} candidates has a finite test score on every "
                "fold. Check that the metric is defined on each fold; error_score='raise' shows "
                "the error of a fit or a scorer."
            )
        unscored = sum(
            trial.allowed and not np.isfinite(row[0]) and not any(group)
            for trial, row, group in zip(self.trials, self._rows, errors, strict=True)
        )
        if unscored:
            warnings.warn(
                f"One or more of the test scores are non-finite: {unscored} of "
                f"{len(self.trials)} candidates rank last for that reason.",
                stacklevel=2,
            )
        self._report_violation()

    def compare(self, given: dict[int, Fit]) -> None:
        """Warn if the estimator as given, which was no candidate, beat the best one."""
        if not given:
            return
        goal, best = self._goal, self.trials[self.best].fits
        (missed, theirs), (_, ours) = map(goal.rank, [given, {fold: best[fold] for fold in given}])
        if theirs < ours and not missed:
            warnings.warn(
                f"The estimator as given, which lies outside param_distributions, scores "
                f"{-theirs:.6g} and the best candidate only {-ours:.6g}, on {len(given)} of the "
                f"{self._n_splits} folds. Keep the estimator, or widen the ranges to hold it.",
                stacklevel=2,
            )

    def _report_violation(self) -> None:
        misses = [
            f"{metric} is {sign * (floor - excess):.6g}, which is {excess:.3g} "
            f"{'below its min' if sign > 0 else 'above its max'} of {sign * floor:g}"
            for (metric, sign, floor), excess in zip(
                self._goal.limits, self._rows[self.best, self._goal.n_objectives :], strict=True
            )
            if not excess <= 0
        ]
        if misses:
            warnings.warn(
                "No candidate is feasible, so the one that violates the constraints least is "
                f"used: its mean {'; '.join(misses)}.",
                stacklevel=2,
            )


def select(table: dict[str, Any], indices: IntArray) -> dict[str, Any]:
    """Return some rows of ``cv_results_``."""
    return {
        key: [column[i] for i in indices] if isinstance(column, list) else column[indices]
        for key, column in table.items()
    }
