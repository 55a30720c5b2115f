"""The candidates that a plot shows: those of a fitted search, or of a checkpoint."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from herdtune._checks import as_choice
from herdtune._typing import BoolArray, FloatArray
from herdtune.checkpoints.reader import read_checkpoint
from herdtune.space.foreign import as_dimension

#: A score is off the scale if it lies `FAR` times as far below the best as this share of all do.
BULK, FAR = 0.8, 10


@dataclass
class Scores:
    """The mean scores of some candidates."""

    label: str
    params: list[dict[str, Any]]
    means: FloatArray
    #: Which candidates could be best: feasible, and scored on every fold.
    eligible: BoolArray
    #: Whether a parameter is on a logarithmic scale, where that was declared.
    logs: dict[str, bool]

    @property
    def names(self) -> list[str]:
        """The parameters that any candidate has."""
        return list(dict.fromkeys(name for params in self.params for name in params))

    def having(self, *names: str) -> BoolArray:
        """Tell which candidates have all of these parameters."""
        for name in names:
            as_choice("parameter", name, self.names)
        return np.array([params.keys() >= set(names) for params in self.params])

    def best(self, among: BoolArray) -> int | None:
        """Return the eligible candidate with the highest score, if there is one."""
        rows = np.flatnonzero(among & self.eligible)
        return int(rows[self.means[rows].argmax()]) if len(rows) else None

    @cached_property
    def floor(self) -> float:
        """The lowest score that is drawn to scale, so that no catastrophe flattens the others."""
        finite = self.means[np.isfinite(self.means)]
        gaps = finite.max(initial=-np.inf) - finite
        if not gaps.any():
            return -np.inf
        usual = np.quantile(gaps, BULK, method="lower") or gaps[gaps > 0].min()
        best = self.means[self.eligible].max(initial=-np.inf)
        return min(finite[gaps <= FAR * usual].min(), best if self.eligible.any() else np.inf)


def read_scores(search: Any, metric: str | None) -> Scores:
    """Read a fitted search, the path of its checkpoint, or what `read_checkpoint` made of that."""
    if isinstance(search, str | os.PathLike):
        search = read_checkpoint(search)
    if isinstance(search, pd.DataFrame):
        return _from_fits(search, metric)
    if not hasattr(search, "cv_results_"):
        raise ValueError(f"This {type(search).__name__} has no cv_results_: fit the search first.")
    from herdtune.search.reports.table import Table, described_space  # Others need no scikit-learn.

    table, space = Table.of(search, metric), described_space(search)
    logs = {
        name: log
        for branch in ([space] if isinstance(space, Mapping) else space)[::-1]
        for name, entry in branch.items()
        for part in [entry, *(entry if isinstance(entry, list) else ())]
        if (log := getattr(as_dimension(part), "log", None)) is not None
    }
    return Scores(f"mean test {table.label}", table.params, table.means, table.eligible, logs)


def _from_fits(fits: pd.DataFrame, metric: str | None) -> Scores:
    if len(fits) and "candidate" not in fits:
        raise ValueError("This checkpoint is not one of a HerdSearchCV.")
    metrics = [column.removeprefix("test_") for column in fits if column.startswith("test_")]
    if not metrics:
        raise ValueError("The checkpoint holds no score yet.")
    steering = fits.attrs.get("metric")
    if metric is None or (metrics == ["score"] and metric == steering):
        metric = steering if steering in metrics else metrics[0]
    scores = fits[f"test_{as_choice('metric', metric, metrics)}"].astype(float)
    grouped = scores.groupby(fits["candidate"])
    means = grouped.mean().where(grouped.count() == grouped.size()).to_numpy()
    complete = grouped.size().to_numpy() == (fits.attrs.get("n_splits") or fits["fold"].max() + 1)
    space = [(c.get("label", c["name"]), c) for c in fits.attrs.get("space", [])]
    # A table does not tell None from a parameter that the candidate lacks.
    optional = {name for name, column in space if None in column.get("choices", ())}
    params = [
        {
            name: None if _is_missing(value) else value
            for column, value in row.items()
            if (name := str(column).removeprefix("param_")) != column
            and (name in optional or not _is_missing(value))
        }
        for row in fits.drop_duplicates("candidate").sort_values("candidate").to_dict("records")
    ]
    label = steering if metrics == ["score"] and steering else metric
    logs = {name: column["log"] for name, column in space if "log" in column}
    return Scores(f"mean test {label}", params, means, np.isfinite(means) & complete, logs)


def _is_missing(value: Any) -> bool:
    return pd.isna(value) is True
