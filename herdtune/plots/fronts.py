"""The plot of a search with several objectives."""

import os
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from herdtune._typing import BoolArray, FloatArray
from herdtune.checkpoints.reader import read_checkpoint
from herdtune.engine.front import nondominated
from herdtune.plots.axes import spans_decades
from herdtune.plots.scores import read_scores
from herdtune.plots.trade_offs import draw_front

#: Other candidates widen the view by at most this many times the front's extent, on each side.
VIEW = 1.0


def search_front(search: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the Pareto front of a search with ``objectives``, and the candidate that it picked.

    With two objectives the other candidates near the front are shown too. A third objective is
    shown as colour, and four or more get an axis each.

    Parameters
    ----------
    search : HerdSearchCV, str, path or DataFrame
        As in `search_progress`.
    ax : matplotlib.axes.Axes, optional
    """
    from herdtune.search.objectives import TIMES  # The other plots need no scikit-learn.

    if isinstance(search, str | os.PathLike):
        search = read_checkpoint(search)
    names, means, on_front = _read(search)
    if not on_front.any():
        raise ValueError("The front is empty: no candidate is feasible and scored on every fold.")
    if len(names) <= 3:  # The first metric goes upwards, as in the other plots.
        order = [1, 0, 2][: len(names)]
        names, means = [names[column] for column in order], means[:, order]
    picked = means[search.best_index_] if hasattr(search, "best_index_") else None
    labels = [f"{name} in seconds" if name in TIMES else name for name in names]
    ax = draw_front(means[on_front], labels, [name not in TIMES for name in names], picked, ax)
    if len(names) <= 3 and names[0] in TIMES and spans_decades(means[:, 0]):
        ax.set_xscale("log")
    if len(names) == 2:
        ax.collections[-1].set(label="front", sizes=[30], zorder=3)
        others = means[~on_front & _near(means, on_front, [name in TIMES for name in names])]
        ax.scatter(others[:, 0], others[:, 1], s=12, color="0.7", label="other candidates")
        ax.legend()
    return ax


def _near(means: FloatArray, on_front: BoolArray, is_time: list[bool]) -> BoolArray:
    """Tell which candidates can be shown without flattening the front."""
    front, finite = means[on_front], np.isfinite(means).all(axis=1)
    reach = VIEW * np.ptp(front, axis=0)
    lowest = np.minimum(front.min(axis=0) - reach, np.median(means[finite], axis=0))
    return finite & ((means >= lowest) | is_time).all(axis=1)


def _read(search: Any) -> tuple[list[str], FloatArray, BoolArray]:
    """Return the objectives' names, the candidates' means in them, and which are on the front."""
    from herdtune.search.objectives import TIMES, losses, read_objectives

    stored = isinstance(search, pd.DataFrame)
    eligible = read_scores(search, None).eligible
    given = search.attrs.get("trade_off") if stored else getattr(search, "objectives", None)
    if not (names := read_objectives(given)):
        raise ValueError("This search has no front: give it objectives.")
    signs = np.array([1 if name in TIMES else -1 for name in names])
    if not stored:
        means = np.column_stack([losses(search.cv_results_, name) for name in names]) * signs
        return names, means, search.cv_results_["pareto"]
    columns = [next(filter(search.__contains__, [f"test_{n}", n, "test_score"])) for n in names]
    means = search.groupby("candidate")[columns].mean().to_numpy(dtype=float)
    on_front = eligible & np.isfinite(means).all(axis=1)
    on_front[on_front] = nondominated(means[on_front] * signs, keep_equal=True)
    return names, means, on_front
