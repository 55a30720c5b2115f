"""The `objectives` argument of a search, and what `scoring` and `refit` mean beside it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer_names

from herdtune._checks import suggestion
from herdtune._typing import FloatArray

#: What can be limited or traded off beside the metrics, in seconds for one fold. Less is better.
TIMES = ("fit_time", "score_time")


def read_objectives(objectives: Any) -> list[str]:
    """Return the names of the objectives, with the first metric ahead; none for None."""
    if objectives is None:
        return []
    listed = isinstance(objectives, list | tuple | np.ndarray)
    if not (listed and all(isinstance(name, str) for name in objectives)):
        raise TypeError(
            "objectives must be a list of names, such as ['accuracy', 'fit_time']; got "
            f"{objectives!r}. Give a scorer a name in a dict of scoring."
        )
    names = list(map(str, objectives))
    if len(names) < 2 or len(set(names)) < len(names):
        raise ValueError(
            f"objectives needs two or more different names; got {names}. For one, use scoring."
        )
    if not (metrics := [name for name in names if name not in TIMES]):
        raise ValueError(f"objectives needs a metric beside the times; got {names}.")
    return [metrics[0], *(name for name in names if name != metrics[0])]


def scoring_for(scoring: Any, objectives: list[str]) -> Any:
    """Return `scoring`, or without one the metrics that the objectives name."""
    metrics = [name for name in objectives if name not in TIMES]
    if scoring is not None or metrics in ([], ["score"]):
        return scoring
    for name in metrics:
        if name not in (known := get_scorer_names()):
            raise ValueError(
                f"objectives names {name!r}, which is neither a scorer of scikit-learn nor one of "
                f"{list(TIMES)}.{suggestion(name, [*known, *TIMES])} For a metric of your own, "
                "give it that name in a dict of scoring."
            )
    return metrics if len(metrics) > 1 else metrics[0]


def losses(results: Mapping[str, Any], name: str) -> FloatArray:
    """Return an objective's means in ``cv_results_``, with the sign that makes less better."""
    if name in TIMES:
        return np.asarray(results[f"mean_{name}"], dtype=float)
    return -np.asarray(
        results.get(f"mean_test_{name}", results.get("mean_test_score")), dtype=float
    )


def main_metric(search: Any, metrics: list[str]) -> str:
    """Return which of several metrics ``best_score_`` and ``score`` report."""
    objectives = read_objectives(getattr(search, "objectives", None))
    wanted = [getattr(search, "refit", None), *objectives]
    return next((name for name in wanted if name in metrics), metrics[0])
