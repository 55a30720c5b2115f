"""Read the candidates of a fitted search and their scores."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from herdtune._checks import as_choice, as_number
from herdtune._typing import FloatArray
from herdtune.sensitivity.runs import distinct_rows
from herdtune.space.space import Space

#: The fewest candidates on which a model can be both fitted and checked.
FEWEST = 10


def search_space(search: Any) -> Space:
    """Return the space of a search, if it is one that can be analysed."""
    from sklearn.exceptions import NotFittedError

    from herdtune.search.table import space_of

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


def scored_candidates(
    results: Any, column: str, space: Space, top: float | None
) -> tuple[FloatArray, FloatArray, list[str]]:
    """Return the distinct usable candidates, their scaled scores, and a note on any others."""
    rows, scores = [], []
    for params, score in zip(results["params"], results[column], strict=True):
        # Where a sampler has only rvs, the space is a sample of it, and may lack a candidate.
        with suppress(ValueError):
            if np.isfinite(score):
                rows.append(space.values_of(params, "params"))
                scores.append(score)
    dropped = len(results["params"]) - len(rows)
    notes = [f"{dropped} candidates failed or lie outside the space."] if dropped else []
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
            f"has {len(values)}. {''.join(notes)}".strip()
        )
    if min(scores) == max(scores):
        which = "every candidate" if top is None else f"the best {len(scores)} candidates"
        raise ValueError(f"{column} is {scores[0]:g} for {which}: no parameter mattered.")
    scaled = sign * np.divide(scores, np.abs(scores).max())
    scaled = (scaled - scaled.min()) / np.ptp(scaled)
    # Repeats are merged, as one on both sides of a split would flatter the model.
    return values, np.bincount(inverse, scaled) / np.bincount(inverse), notes
