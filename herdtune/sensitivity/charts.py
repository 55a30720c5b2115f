"""The plots of Sobol indices."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from herdtune._typing import FloatArray
from herdtune.plots.axes import axes, legend, literal, style

#: The most factors that get a line, and the most outputs that get a label and numbers in a grid.
MOST_LINES, MOST_ROWS = 10, 20


def bars(ax: Axes | None, names: list[Any], table: DataFrame, caveat: str) -> Axes:
    """Draw S1 and ST of one output with their intervals, the largest ST on top."""
    ax = axes(ax, (6.4, 1.4 + 0.45 * len(names)))
    order = np.argsort(-table["ST"].to_numpy(), kind="stable")
    rows, ranked = np.arange(len(order)), table.iloc[order]
    for offset, label, key in [(-0.19, "alone", "S1"), (0.19, "with interactions", "ST")]:
        values, errors = ranked[[key, f"{key}_conf"]].to_numpy().T
        ax.barh(rows + offset, values, 0.38, xerr=errors, capsize=2, label=f"{label} ({key})")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(rows, [literal(names[i]) for i in order])
    ax.set_ylim(len(order) - 0.4, -0.6)
    ax.set_xlabel(f"Share of the variance, with 95% intervals{caveat}")
    ax.legend()
    return ax


def lines(
    ax: Axes | None,
    names: list[Any],
    times: FloatArray,
    totals: FloatArray,
    widths: FloatArray,
    caveat: str,
) -> Axes:
    """Draw each factor's ST along a series. A step without variance leaves a gap."""
    ax = axes(ax, (7.4, 3.6))
    drawn = np.sort(np.argsort(-np.nan_to_num(totals).max(axis=0), kind="stable")[:MOST_LINES])
    totals = np.where(totals.any(axis=1, keepdims=True), totals, np.nan)
    curves = []
    for turn, factor in enumerate(drawn):
        middle, width = totals[:, factor], widths[:, factor]
        [line] = ax.plot(times, middle, label=literal(names[factor]), **style(turn))
        curves.append(line)
        ax.fill_between(
            times, middle - width, middle + width, color=line.get_color(), alpha=0.2, lw=0
        )
    if len(drawn) < len(names):
        ax.set_title(f"The {len(drawn)} largest of {len(names)} factors")
    ax.set(
        xlabel="Step of the series",
        ylabel=f"Total index, with 95% intervals{caveat}",
        ylim=(-0.02, 1.05),
    )
    legend(ax, curves, beside=True)  # The lines can fill the axes.
    return ax


def grid(
    ax: Axes | None, names: list[Any], outputs: list[Any], totals: FloatArray, caveat: str
) -> Axes:
    """Draw ST as shades, with a row for each output and a column for each factor."""
    rows = np.unique(np.linspace(0, len(outputs) - 1, MOST_ROWS).round().astype(int))
    ax = axes(ax, (max(5, 2 + 0.6 * len(names)), 1.4 + 0.4 * len(rows)))
    ax.imshow(totals, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    if len(outputs) <= MOST_ROWS:
        for (row, column), total in np.ndenumerate(totals):
            colour = "white" if total > 0.55 else "black"
            ax.text(column, row, f"{total:z.2f}", ha="center", va="center", color=colour)
    ax.set_xticks(range(len(names)), map(literal, names), rotation=30, ha="right")
    ax.set_yticks(rows, [literal(outputs[row]) for row in rows])
    ax.set_title(f"Total index (ST){caveat}")
    return ax
