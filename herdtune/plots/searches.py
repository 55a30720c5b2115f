"""Plots of a `HerdSearchCV`: a fitted one, or one that is writing to its checkpoint."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from herdtune._checks import is_number
from herdtune._typing import BoolArray, FloatArray
from herdtune.plots.axes import axes, literal, spans_decades
from herdtune.plots.scores import Scores, read_scores

#: Beside other choices, up to so many numbers get a column each, and more get a scale.
_COLUMNS = 8
#: The most panels in a row.
_ROW = 4
_STAR: dict[str, Any] = {"s": 180, "marker": "*", "label": "highest"}


def search_progress(search: Any, *, metric: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the score of each candidate in the order tried, and the best so far.

    Scores far below the rest, and failures, are marked along the lower edge.

    Parameters
    ----------
    search : HerdSearchCV, str, path or DataFrame
        A fitted search, or its checkpoint, which it may still be writing to, or what
        `read_checkpoint` made of that. A checkpoint does not tell which candidates are feasible.
    metric : str, optional
        One of several in ``scoring``; by default the one that steers the search.
    ax : matplotlib.axes.Axes, optional
    """
    scores = read_scores(search, metric)
    order = np.arange(1.0, len(scores.means) + 1)
    drawn = scores.eligible & (scores.means >= scores.floor)
    best = np.fmax.accumulate(np.where(drawn, scores.means, np.nan))
    ax = axes(ax)
    _scatter(ax, order, scores, np.ones(len(order), dtype=bool))
    ax.step(order, best, where="post", color="C1", label="best so far")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="candidate", ylabel=literal(scores.label))
    ax.legend()
    return ax


def parameter_scores(
    search: Any, parameter: str | None = None, *, metric: str | None = None, ax: Any = None
) -> Any:
    """Plot the candidates' scores against one parameter, or against each in a panel of its own.

    The axis is logarithmic for ``log=True`` and for other numbers that spread over decades.
    Anything but numbers gets a column for each choice. Candidates that lack the parameter are left
    out. The other arguments are those of `search_progress`.

    Without `parameter` it returns an array of axes, one for each parameter that varies, and `ax`
    may be such an array.
    """
    scores = read_scores(search, metric)
    if parameter is not None:
        shown = scores.having(parameter)
        ax = axes(ax)
        _panel(ax, scores, parameter, shown)
        ax.set_ylabel(literal(scores.label))
        ax.legend()
        return ax
    names = [n for n in scores.names if len({str(p.get(n)) for p in scores.params}) > 1]
    names = names or scores.names
    panels = _grid(len(names)) if ax is None else np.ravel(ax)[: len(names)]
    if len(panels) < len(names):
        raise ValueError(f"ax must hold axes for each of {names}; got {len(panels)}.")
    entries: dict[str, Any] = {}
    for panel, name in zip(panels, names, strict=True):
        _panel(panel, scores, name, scores.having(name))
        entries |= dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
    if ax is None:
        panels[0].figure.supylabel(literal(scores.label), fontsize="medium")
        panels[0].figure.legend(entries.values(), entries, loc="outside upper center", ncols=3)
    else:
        panels[0].set_ylabel(literal(scores.label))
        panels[0].legend(entries.values(), entries)
    return panels


def parameter_pair(
    search: Any, first: str, second: str, *, metric: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the candidates against two parameters, coloured by their scores.

    The arguments and the axes are as in `parameter_scores`.
    """
    scores = read_scores(search, metric)
    if not (shown := scores.having(first, second)).any():
        raise ValueError(f"No candidate has both {first!r} and {second!r}.")
    ax = axes(ax)
    x, y = _place(ax, "x", scores, first, shown), _place(ax, "y", scores, second, shown)
    scored = shown & np.isfinite(scores.means)
    scale = scores.means[scored & (scores.means >= scores.floor)]
    norm = Normalize(*((scale.min(), scale.max()) if len(scale) else (0, 1)))
    for rows, marker, label in [
        (scored & ~scores.eligible, "X", "infeasible or dropped"),
        (scored & scores.eligible, "o", "candidate"),
    ]:
        if rows.any():
            order = np.flatnonzero(rows)[scores.means[rows].argsort()]  # the best on top
            colours = scores.means[order]
            dots = ax.scatter(
                x[order], y[order], 40, colours, marker=marker, norm=norm, label=label
            )
            dots.set(edgecolor="black", linewidth=0.3)
    if (failed := shown & ~scored).any():
        ax.scatter(x[failed], y[failed], s=30, marker="x", color="C3", label="failed")
    if (top := scores.best(shown)) is not None:
        ax.scatter(x[top], y[top], color="C1", edgecolor="black", linewidth=0.5, **_STAR)
    if scored.any():
        extend = "min" if len(scale) < scored.sum() else "neither"
        ax.figure.colorbar(dots, ax=ax, label=literal(scores.label), extend=extend)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def _grid(count: int) -> Any:
    """Return so many axes of a new figure, which share the scale of the scores."""
    import matplotlib.pyplot as plt  # not before it is needed, as it chooses a backend

    rows = math.ceil(count / _ROW)
    columns = math.ceil(count / rows)
    size = max(3 * columns + 0.6, 6.4), 2.6 * rows + 0.8
    options: Any = {"sharey": True, "squeeze": False, "layout": "constrained"}
    panels = plt.subplots(rows, columns, figsize=size, **options)[1].ravel()
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _panel(ax: Axes, scores: Scores, name: str, shown: BoolArray) -> None:
    places = _place(ax, "x", scores, name, shown)
    _scatter(ax, places, scores, shown)
    if (top := scores.best(shown)) is not None and scores.means[top] >= scores.floor:
        ax.scatter(places[top], scores.means[top], color="C1", **_STAR)


def _scatter(ax: Axes, places: FloatArray, scores: Scores, shown: BoolArray) -> None:
    finite = np.isfinite(scores.means)
    drawn = shown & finite & (scores.means >= scores.floor)
    kept = drawn & scores.eligible
    ax.scatter(places[kept], scores.means[kept], s=18, color="C0", alpha=0.7, label="candidate")
    if (rest := drawn & ~kept).any():
        label = "infeasible or dropped"
        ax.scatter(places[rest], scores.means[rest], s=18, marker="x", color="grey", label=label)
    lowest = scores.means[finite].min(initial=np.inf)
    for rows, marker, colour, label in [
        (shown & finite & ~drawn, "v", "C0", f"off the scale, down to {lowest:.3g}"),
        (shown & ~finite, "x", "C3", "failed"),
    ]:
        if rows.any():
            # These have no height of their own, so they must not stretch the scale.
            edge: Any = {"transform": ax.get_xaxis_transform(), "clip_on": False, "zorder": 3}
            ax.scatter(
                places[rows], [0] * rows.sum(), 24, colour, marker=marker, label=label, **edge
            )
            ax.update_datalim(np.column_stack([places[rows]] * 2), updatey=False)


def _place(ax: Axes, which: str, scores: Scores, name: str, shown: BoolArray) -> FloatArray:
    """Set the x or y axis up for a parameter, and return where the candidates go on it."""
    values = [scores.params[index][name] for index in np.flatnonzero(shown)]
    numeric = np.array([is_number(value) for value in values])
    numbers = np.array([value for value in values if is_number(value)], dtype=float)
    log = scores.logs.get(name, spans_decades(numbers)) and (numbers > 0).all()
    axis, places = getattr(ax, f"{which}axis"), np.full(len(shown), np.nan)
    axis.set_label_text(literal(name))
    if numeric.all():
        if log:
            ax.set(**{f"{which}scale": "log"})
        elif (numbers == np.rint(numbers)).all():
            axis.set_major_locator(MaxNLocator("auto", integer=True))
        places[shown] = numbers
        return places
    scaled = numeric & (len(set(numbers)) > _COLUMNS)
    by_text = {_text(value): value for value, own in zip(values, scaled, strict=True) if not own}
    texts = sorted(by_text, key=lambda t: (0, by_text[t]) if is_number(by_text[t]) else (1, t))
    ticks = {text: float(place) for place, text in enumerate(texts)}
    # Fan each column out, or equal scores would hide each other.
    fan = 0.3 * (np.arange(len(values)) * (0.618 if which == "x" else 0.414) % 1 - 0.5)
    own = np.array([ticks.get(_text(value), np.nan) for value in values]) + fan
    if scaled.any():  # The numbers follow, over the width of four columns.
        start = len(texts) + 0.6  # The gap keeps a long number off the last text.
        along = np.log(numbers) if log else numbers
        own[scaled] = start + 4 * (along - along.min()) / np.ptp(along)
        for goal in start + np.array([0, 2, 4]):
            nearest = abs(own[scaled] - goal).argmin()
            ticks[f"{numbers[nearest]:.3g}"] = own[scaled][nearest]
    crowded = which == "x" and sum(map(len, ticks)) > 24
    axis.set_ticks(
        list(ticks.values()),
        map(literal, ticks),
        **{"rotation": 30, "ha": "right"} if crowded else {},
    )
    ax.set(**{f"{which}lim": (-0.5, max(ticks.values()) + 0.5)})
    places[shown] = own
    return places


def _text(value: Any) -> str:
    whole = isinstance(value, float) and value.is_integer()  # as a checkpoint's table has them
    return " ".join(str(int(value) if whole and value > 1 else value).split())
