"""Draw a Pareto front."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from herdtune._typing import FloatArray
from herdtune.plots.axes import axes, literal

_MARK = "tab:red"


def draw_front(
    points: FloatArray,
    names: Sequence[str],
    maximize: Sequence[bool],
    marked: FloatArray | None,
    ax: Axes | None,
) -> Axes:
    """Draw objectives shaped (point, objective), and point out the row `marked`."""
    ax, names = axes(ax), [literal(name) for name in names]
    if len(names) > 3:
        _parallel_axes(ax, points, names, maximize, marked)
    else:
        pairs = zip(names, maximize, strict=True)
        labels = [f"{name} ({'higher' if up else 'lower'} is better)" for name, up in pairs]
        colours = points[:, 2] if len(names) == 3 else None
        dots = ax.scatter(points[:, 0], points[:, 1], s=16, c=colours)
        ax.set(xlabel=labels[0], ylabel=labels[1])
        if len(names) == 3:
            ax.figure.colorbar(dots, ax=ax, label=labels[2])
        if marked is not None:
            ax.plot(*marked[:2], "o", ms=13, mew=2, mfc="none", color=_MARK, label="picked")
    if marked is not None:
        ax.legend()
    return ax


def _parallel_axes(
    ax: Axes,
    points: FloatArray,
    names: Sequence[str],
    maximize: Sequence[bool],
    marked: FloatArray | None,
) -> None:
    """Draw a line for each point, across an axis for each objective with its best at the bottom."""
    best = np.where(maximize, points.max(axis=0), points.min(axis=0))
    worst = np.where(maximize, points.min(axis=0), points.max(axis=0))
    extent, places = np.where(worst == best, 1.0, worst - best), np.arange(len(names))
    heights = (points - best) / extent
    lines = [np.column_stack([places, row]) for row in heights]
    colours = mpl.colormaps["viridis"](heights[:, 0])
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=0.8, alpha=0.5))
    ax.vlines(places, 0, 1, color="black", linewidth=0.8)
    for place in places.tolist():
        ax.text(place, -0.02, f"{best[place]:z.4g}", ha="center", va="top")
        ax.text(place, 1.02, f"{worst[place]:z.4g}", ha="center", va="bottom")
    if marked is not None:
        ax.plot(places, (marked - best) / extent, "o-", color=_MARK, lw=2, label="picked")
    ax.set_xticks(places, names)
    ax.set_yticks([0, 1], ["best", "worst"])
    ax.set(xlim=(-0.3, len(names) - 0.7), ylim=(-0.1, 1.1))
