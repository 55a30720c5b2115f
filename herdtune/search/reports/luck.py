"""By how much the best of many candidates is flattered by the rows that chose it.

Tsamardinos and others (2018) choose on a bootstrap sample of the test rows, and score the choice on
the rows left out. Here whole folds are drawn. That needs only their scores, so it suits any scorer
and a resumed search, and it keeps groups together. Folds that overlap, or a single one, leave
nothing out. Their fits also score a few *parts* of the rows, and those are drawn instead.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from herdtune._typing import FloatArray, IntArray
from herdtune.search._sklearn import count_rows, is_r2
from herdtune.search.fitting.fits import PARTS, Fold, Job, row_numbers
from herdtune.search.fitting.trials import Trial
from herdtune.search.reports.table import final_model

RESAMPLES = 1000
#: Only so many of the best candidates compete in a resample, which bounds its cost.
RIVALS = 500
#: The most test rows in a part. Of a larger fold, the parts cover only a share.
PART_ROWS = 1000


def luck_of_best(trials: Sequence[Trial], job: Job, folds: list[Fold], metric: str) -> float:
    """Return the luck of the best of these fully scored trials; NaN if it cannot be told."""
    if len(trials) == 1:
        return 0.0
    fits = [[trial.fits[fold] for fold in range(len(folds))] for trial in trials]
    scores = np.array([[_score(fit.test, metric) for fit in own] for own in fits])
    parted = [own for own in fits if all(fit.parts for fit in own)]
    if parted and job.parts is not None:
        parts = np.ma.masked_invalid(
            [[[_score(part, metric) for part in fit.parts or ()] for fit in own] for own in parted]
        ).mean(axis=1)
        defined = parts.count(axis=1)
        table = parts[defined == defined.max()].filled(np.nan)
        table = table[:, np.isfinite(table).all(axis=0)]
        # Luck falls with the root of the number of rows.
        tables = [table * math.sqrt(PARTS / (job.parts.max() + 1))]
    else:
        tables = [scores[:, run] for run in _disjoint_runs(folds)]
    lucks = [
        luck(table)
        for table in tables
        if table.shape[1] > 1 and np.isfinite(table).all(axis=1).any()
    ]
    return float(np.mean(lucks)) if lucks else math.nan


def luck(scores: FloatArray) -> float:
    """Return the best mean of scores shaped (candidate, block), less what choosing it is worth."""
    scores = scores[np.isfinite(scores).all(axis=1)]
    scores = scores[np.argsort(-scores.mean(axis=1), kind="stable")[:RIVALS]]
    # Against the best candidate on the same block, it does not matter how hard a block is.
    deficits, blocks = scores[0] - scores, scores.shape[1]
    rng = np.random.default_rng(0)
    drawn = rng.multinomial(blocks, np.full(blocks, 1 / blocks), RESAMPLES)
    behind = drawn @ deficits.T
    # Ties are shared, since their order comes from all the blocks.
    chosen = behind <= behind.min(axis=1, keepdims=True) + 1e-12 * np.abs(scores[0]).max()
    shortfalls = chosen @ deficits / chosen.sum(axis=1, keepdims=True)
    return max(float(shortfalls[drawn == 0].mean()), 0.0)


def shortfall_of_r2(best: Trial, job: Job, folds: list[Fold], metric: str) -> float:
    """Return by how much the folds understate the refit's R²; 0 for another metric.

    Each fold's R² is measured against its own variance, which on few rows lowers their mean, so
    the errors are pooled. And the refit has more rows: the odds R² / (1 - R²) are taken to grow in
    proportion to them. On small tables the two together are as large as the luck.
    """
    if np.ndim(job.y) != 1 or not is_r2(job.scorer, metric, final_model(job.estimator)):
        return 0.0
    y = np.asarray(job.y, dtype=float)
    scores = np.array([_score(best.fits[fold].test, metric) for fold in range(len(folds))])
    variances = np.array([y[test].var() for _, test in folds])
    if not (variances.all() and np.isfinite(scores).all()):
        return 0.0
    pooled = 1 - np.mean((1 - scores) * variances) / y.var()
    more_rows = math.log(len(y) / np.mean([len(row_numbers(train)) for train, _ in folds]))
    return max(float(pooled - scores.mean() + max(pooled, 0) * (1 - pooled) * more_rows), 0.0)


def parts_of_rows(job: Job, folds: list[Fold]) -> IntArray | None:
    """Deal the rows into parts, by whole groups or else evenly by class; None if folds will do."""
    if all(len(run) > 1 for run in _disjoint_runs(folds)):
        return None
    count = max(PARTS, math.ceil(len(row_numbers(folds[0][1])) / PART_ROWS))
    if (groups := job.metadata.split.get("groups")) is not None:
        return np.unique(np.asarray(groups).astype(str), return_inverse=True)[1].ravel() % count
    if is_classifier(job.estimator) and np.ndim(job.y) == 1:
        return np.asarray(job.y).astype(str).argsort(kind="stable").argsort() % count
    return np.arange(count_rows(job.X)) % count


def _disjoint_runs(folds: list[Fold]) -> list[list[int]]:
    """Cut the folds into runs in which no row is tested twice, such as the repeats of a k-fold."""
    runs: list[list[int]] = [[]]
    tests = [row_numbers(test) for _, test in folds]
    tested = np.zeros(max(np.abs(rows).max(initial=0) for rows in tests) + 1, dtype=bool)
    for fold, rows in enumerate(tests):
        if tested[rows].any():
            runs.append([])
            tested[:] = False
        runs[-1].append(fold)
        tested[rows] = True
    return runs


def _score(scores: Any, metric: str) -> float:
    score = scores.get(metric) if isinstance(scores, dict) else scores
    return math.nan if score is None else score
