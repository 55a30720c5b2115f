"""Read the candidates of a fitted search and their scores."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from herdtune._checks import as_choice, as_number, is_number
from herdtune._typing import BoolArray, FloatArray
from herdtune.sensitivity.remarks import Remarks
from herdtune.sensitivity.runs import distinct_rows
from herdtune.space.space import Space

#: The fewest candidates on which a model can be both fitted and checked.
FEWEST = 10
#: A dropped candidate is compared with so many finished ones.
NEIGHBOURS = 3


def search_space(search: Any) -> Space:
    """Return the space of a search, if it is one that can be analysed."""
    from sklearn.exceptions import NotFittedError

    from herdtune.search.reports.table import space_of

    if not (hasattr(search, "param_distributions") or hasattr(search, "param_grid")):
        raise TypeError(
            f"search must be a HerdSearchCV, RandomizedSearchCV or GridSearchCV; got {search!r}."
        )
    if not hasattr(search, "cv_results_"):
        raise NotFittedError(f"This {type(search).__name__} is not fitted: call fit first.")
    if "n_resources" in search.cv_results_:
        raise TypeError("A halving search scores its candidates on unequal terms: use another.")
    return space_of(search)


def score_column(search: Any, metric: str | None) -> str:
    """Return the key of `cv_results_` to analyse."""
    prefix = "mean_test_"
    columns = {
        key.removeprefix(prefix): key for key in search.cv_results_ if key.startswith(prefix)
    }
    if metric is None and len(columns) == 1:
        return next(iter(columns.values()))
    if metric is None and isinstance(search.refit, str):
        metric = search.refit
    columns |= {"fit_time": "mean_fit_time", "score_time": "mean_score_time"}
    return columns[as_choice("metric", metric, columns)]


def _fold_scores(search: Any, column: str) -> FloatArray:
    """Return the scores behind a column, shaped (candidate, fold)."""
    keys = [column.replace("mean", f"split{fold}", 1) for fold in range(search.n_splits_)]
    return np.column_stack([search.cv_results_[key] for key in keys]).astype(float)


def _failed(search: Any, column: str, remarks: Remarks) -> BoolArray:
    """Tell which candidates failed on some fold, whatever score they were given for that."""
    results = search.cv_results_
    metrics = [key for key in results if key.startswith("mean_test_")]
    marks = []
    for key in [column] if column in metrics else metrics:  # A time counts if any metric does.
        given = _fold_scores(search, key) == (
            search.error_score if is_number(search.error_score) else np.nan
        )
        marks.append((np.isnan(results[key]), given.any(axis=1)))
    unscored, given = np.all(marks, axis=0)
    if hasattr(search, "_errors"):
        return unscored | (given & [error is not None for error in search._errors])
    # scikit-learn keeps no record of failures, but takes no time to score a fit that failed.
    if doubtful := np.sum(given & (results["mean_score_time"] > 0)):
        remarks.caution(
            f"{doubtful} candidates have a score equal to error_score, and are taken to have "
            "failed. If that score can be real, search with error_score=nan."
        )
    return unscored | given


def _means(search: Any, column: str, failed: BoolArray) -> FloatArray:
    """Return each candidate's mean over all folds; NaN for a failure.

    One that racing dropped is taken to differ on its other folds as those most like it do.
    """
    means = np.where(failed, np.nan, search.cv_results_[column])
    if not column.startswith("mean_test_"):
        return means
    folds = _fold_scores(search, column)
    finished = folds[np.isfinite(folds).all(axis=1) & ~failed]
    for row in np.flatnonzero(np.isnan(folds).any(axis=1) & np.isfinite(means)):
        done = ~np.isnan(folds[row])
        distances = np.abs(finished - folds[row])[:, done].sum(axis=1)
        alike = finished[np.argsort(distances, kind="stable")[:NEIGHBOURS]]
        means[row] += alike.mean() - alike[:, done].mean() if len(alike) else np.nan
    return means


def scored_candidates(
    search: Any, column: str, space: Space, top: float | None, remarks: Remarks
) -> tuple[FloatArray, FloatArray]:
    """Return the distinct usable candidates and their scaled scores, and note any others."""
    results, rows, scores = search.cv_results_, [], []
    means = _means(search, column, _failed(search, column, remarks))
    for params, score in zip(results["params"], means, strict=True):
        # Where a sampler has only rvs, the space is a sample of it, and may lack a candidate.
        with suppress(ValueError):
            if np.isfinite(score):
                rows.append(space.values_of(params, "params"))
                scores.append(score)
    if dropped := len(means) - len(rows):
        remarks.notes.append(f"{dropped} candidates failed or lie outside the space.")
    if raced := np.sum(np.less(results.get("n_splits_done", []), search.n_splits_)):
        remarks.notes.append(
            f"{raced} candidates lack some folds. Their means over all folds are estimates."
        )
    sign = 1 if column.startswith("mean_test_") else -1  # Of a time, less is better.
    if top is not None:
        count = math.ceil(as_number("top", top, 0, 1) * len(rows))
        if count < FEWEST <= len(rows):
            raise ValueError(
                f"top={top} leaves {count} of {len(rows)} candidates, and a model needs {FEWEST}."
            )
        best = np.argsort(-sign * np.array(scores), kind="stable")[:count]
        rows, scores = [rows[index] for index in best], [scores[index] for index in best]
    values, inverse = distinct_rows(np.reshape(rows, (-1, len(space.dimensions))))
    if len(values) < FEWEST:
        raise ValueError(
            f"A model needs the scores of at least {FEWEST} distinct candidates, and this search "
            f"has {len(values)}. {' '.join(remarks.notes)}".strip()
        )
    if min(scores) == max(scores):
        which = "every candidate" if top is None else f"the best {len(scores)} candidates"
        raise ValueError(f"{column} is {scores[0]:g} for {which}: no parameter mattered.")
    scaled = sign * np.divide(scores, np.abs(scores).max())
    scaled = (scaled - scaled.min()) / np.ptp(scaled)
    # Repeats are merged, as one on both sides of a split would flatter the model.
    return values, np.bincount(inverse, scaled) / np.bincount(inverse)
