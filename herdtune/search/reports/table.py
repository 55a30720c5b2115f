"""The results of a fitted search for one metric, as the summary and the plots need them."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline

from herdtune._checks import as_choice
from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.search.early_stopping import EarlyStopping
from herdtune.search.objectives import main_metric, read_objectives, scoring_for
from herdtune.search.spaces.defaults import default_space
from herdtune.search.spaces.distributions import read_space
from herdtune.space.space import Space

#: The ``score`` methods whose metric is known.
OWN_METRICS = {
    ClassifierMixin.score: "accuracy",
    KNeighborsClassifier.score: "accuracy",
    RegressorMixin.score: "r2",
}


@dataclass
class Table:
    """A row for each candidate."""

    #: The metric's name as the user knows it: "roc_auc" rather than "score".
    label: str
    params: list[dict[str, Any]]
    means: FloatArray
    #: Shaped (candidate, fold); NaN where there was no fit.
    folds: FloatArray
    n_done: IntArray
    #: Which candidates could be best: feasible, and scored on every fold.
    eligible: BoolArray
    fit_time: FloatArray

    @classmethod
    def of(cls, search: Any, metric: str | None = None) -> Self:
        """Read ``cv_results_``, by default for the metric that steered the search."""
        results, n_splits = search.cv_results_, search.n_splits_
        names = metrics_in(results)
        if metric is None:
            metric = main_metric(search, names)
        elif names == ["score"] and metric == _single_metric(search):
            metric = "score"
        as_choice("metric", metric, names)
        means = np.asarray(results[f"mean_test_{metric}"], dtype=float)
        missing = np.full(len(means), np.nan)
        folds = [results.get(f"split{fold}_test_{metric}", missing) for fold in range(n_splits)]
        n_done = np.asarray(results.get("n_splits_done", [n_splits] * len(means)))
        return cls(
            _single_metric(search) if names == ["score"] else metric,
            list(results["params"]),
            means,
            np.column_stack(folds),
            n_done,
            np.isfinite(means) & (n_done == n_splits) & np.asarray(results.get("feasible", True)),
            np.asarray(results.get("mean_fit_time", missing)),
        )

    @property
    def best(self) -> int | None:
        """The first eligible candidate with the highest mean, if any is eligible."""
        rows = np.flatnonzero(self.eligible)
        return int(rows[self.means[rows].argmax()]) if len(rows) else None


def metrics_in(results: dict[str, Any]) -> list[str]:
    """Return the names of the metrics in ``cv_results_``."""
    return [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]


def _single_metric(search: Any) -> str:
    """Name what a search with one metric calls "score", as far as that can be told."""
    objectives = read_objectives(getattr(search, "objectives", None))
    if (scoring := scoring_for(getattr(search, "scoring", None), objectives)) is not None:
        name = scoring if isinstance(scoring, str) else getattr(scoring, "__name__", "score")
        return "score" if name == "<lambda>" else name
    model = final_model(getattr(search, "estimator", None))
    return OWN_METRICS.get(getattr(type(model), "score", None), "score")


def final_model(model: Any) -> Any:
    """Return the estimator whose ``score`` a pipeline or a wrapper calls."""
    while isinstance(model, Pipeline | EarlyStopping):
        model = model[-1] if isinstance(model, Pipeline) else model.estimator
    return model


def described_space(search: Any) -> Any:
    """Return the dict or dicts that a search goes by, ours or one of scikit-learn's."""
    described = getattr(search, "param_distributions", getattr(search, "param_grid", []))
    return default_space(search.estimator) if described is None else described


def space_of(search: Any) -> Space:
    """Return the space of a fitted search, ours or one of scikit-learn's."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*means these two choices")  # too late to help
        return read_space(described_space(search), None)
