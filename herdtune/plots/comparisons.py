"""Plots of what `herdtune.benchmarks.compare` returns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from herdtune._checks import as_choice, as_number
from herdtune.benchmarks import Comparison
from herdtune.plots.axes import axes, legend, literal, spans_decades, style


def convergence(
    comparison: Comparison,
    problem: str | None = None,
    *,
    band: Sequence[float] = (0.25, 0.75),
    floor: float = 1e-12,
    ax: Axes | None = None,
) -> Axes:
    """Plot each solver's median error against evaluations, with a band of quantiles.

    A line starts once half of the runs have a feasible point. Without a known optimum, the
    objective is shown in place of the error.

    Parameters
    ----------
    comparison : Comparison
    problem : str, optional
        Needed if there are several.
    band : pair of float, default (0.25, 0.75)
    floor : float, default 1e-12
        Smaller errors are drawn at this level, since the logarithmic axis has no 0.
    ax : matplotlib.axes.Axes, optional
    """
    problem = _one_problem(comparison, problem)
    low, high = (as_number("band", share, 0, 1) for share in band)
    curves, label = _with_height(comparison.curves(problem), floor)
    ax, lines = axes(ax), []
    for index, solver in enumerate(comparison.solvers):
        table = curves[curves["solver"] == solver].pivot(index="run", columns="nfev", values="y")
        # Interpolating toward a run that is still at inf would give NaN, with a warning.
        below, middle, above = np.quantile(
            table.fillna(np.inf), [low, 0.5, high], axis=0, method="inverted_cdf"
        )
        look = style(index)
        lines += ax.plot(table.columns, middle, label=literal(solver), **look)
        ax.fill_between(table.columns, below, above, color=look["color"], alpha=0.2, linewidth=0)
    _finish(ax, curves["y"], label, problem)
    ax.set_xlabel("evaluations")
    legend(ax, lines)
    return ax


def boxplot(
    comparison: Comparison,
    problem: str | None = None,
    *,
    floor: float = 1e-12,
    ax: Axes | None = None,
) -> Axes:
    """Draw a box of each solver's final errors.

    Only feasible runs are drawn, and the label counts them if some are not. The parameters are
    those of `convergence`.
    """
    problem = _one_problem(comparison, problem)
    runs = comparison.to_frame()
    runs, label = _with_height(runs[runs["problem"] == problem], floor)
    ax = axes(ax)
    names = []
    for index, solver in enumerate(comparison.solvers):
        own = runs[runs["solver"] == solver]
        heights = own.loc[own["feasible"], "y"].to_numpy()
        names.append(
            solver if own["feasible"].all() else f"{solver}\n{len(heights)}/{len(own)} feasible"
        )
        if len(heights):
            ax.boxplot(
                heights,
                positions=[index],
                widths=0.6,
                patch_artist=True,
                boxprops={"facecolor": style(index)["color"], "alpha": 0.5},
                medianprops={"color": "black"},
            )
    ax.set_xticks(
        range(len(names)), map(literal, names), rotation=30, ha="right", rotation_mode="anchor"
    )
    ax.set_xlim(-0.5, len(names) - 0.5)
    _finish(ax, runs.loc[runs["feasible"], "y"], label, problem)
    return ax


def mean_ranks(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw the solvers' mean ranks over the problems, as `Comparison.friedman` gives them."""
    ranks, _, pvalue = comparison.friedman()
    ax = axes(ax)
    colours = [style(comparison.solvers.index(solver))["color"] for solver in ranks.index]
    ax.bar_label(ax.barh(ranks.index.map(literal), ranks, color=colours), fmt="%.2f", padding=3)
    ax.set(
        xlabel="mean rank (1 is best)", xlim=(0, 1.1 * len(ranks)), ylim=(len(ranks) - 0.4, -0.6)
    )
    test = "" if np.isnan(pvalue) else f", Friedman p = {pvalue:.2g}"
    ax.set_title(_scope(comparison.problems) + test)
    return ax


def targets_reached(
    comparison: Comparison,
    problem: str | None = None,
    *,
    targets: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the share of (problem, run, target) triples that are reached against evaluations.

    Parameters
    ----------
    comparison : Comparison
    problem : str, optional
        By default, all together.
    targets : array_like, optional
        Errors to reach at a feasible point. By default 51, from 100 down to 1e-8, as in COCO.
    ax : matplotlib.axes.Axes, optional
    """
    levels = np.logspace(2, -8, 51) if targets is None else np.asarray(targets, float).ravel()
    if not levels.size:
        raise ValueError("targets is empty: give at least one error to reach.")
    curves = comparison.curves(problem)
    if unknown := list(curves.loc[curves["error"].isna(), "problem"].unique()):
        raise ValueError(f"Targets are errors, but {unknown[0]} has no f_best to measure from.")
    curves["share"] = 1 - np.sort(levels).searchsorted(curves["error"]) / len(levels)
    ax, lines = axes(ax), []
    for index, solver in enumerate(comparison.solvers):
        own = curves[curves["solver"] == solver]
        # Problems with different budgets are sampled at different counts.
        shares = own.groupby(["nfev", "problem"])["share"].mean().unstack().ffill().mean(axis=1)
        lines += ax.step(shares.index, shares, where="post", label=literal(solver), **style(index))
    ax.set(
        xscale="log", xlabel="evaluations", ylabel="share of targets reached", ylim=(-0.02, 1.02)
    )
    ax.set_title(_scope(list(curves["problem"].unique())))
    legend(ax, lines)
    return ax


def _one_problem(comparison: Comparison, problem: str | None) -> str:
    if problem is None and len(comparison.problems) == 1:
        return comparison.problems[0]
    return as_choice("problem", problem, comparison.problems)


def _scope(problems: list[str]) -> str:
    return literal(problems[0]) if len(problems) == 1 else f"{len(problems)} problems"


def _with_height(table: pd.DataFrame, floor: float) -> tuple[pd.DataFrame, str]:
    """Add the column "y", the error if it is known and else the objective, and say which."""
    if as_number("floor", floor) <= 0:
        raise ValueError(f"floor must be above 0; got {floor}.")
    known = table["error"].notna().any()
    heights = table["error"].clip(lower=floor) if known else table["fun"]
    # Matplotlib's log ticks overflow near the largest float.
    heights = heights.mask(heights.between(1e100, np.inf, inclusive="left"), 1e100)
    return table.assign(y=heights), "error" if known else "objective"


def _finish(ax: Axes, heights: pd.Series, label: str, problem: str) -> None:
    values = heights.to_numpy()
    if (label == "error" and np.isfinite(values).any()) or spans_decades(values):
        ax.set_yscale("log")
    ax.set(ylabel=label, title=literal(problem))
