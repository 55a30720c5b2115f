"""Exploration against exploitation, measured by how spread out the herd is."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import OptimizeResult

from herdtune._named import spread
from herdtune.plots.axes import axes


class Diversity:
    """A callback for `minimize_herd` that records the herd's spread in each generation of a run.

    The spread is the mean distance of a coordinate from the herd's median for that variable.

    Attributes
    ----------
    nfev : list of int
    spread : list of float

    Examples
    --------
    >>> from herdtune.benchmarks import classic
    >>> diversity = Diversity()
    >>> result = classic("sphere", 5).solve(method="iwho", maxfev=900, rng=0, callback=diversity)
    >>> diversity.spread[0] > diversity.spread[-1]
    True
    """

    def __init__(self) -> None:
        self.nfev: list[int] = []
        self.spread: list[float] = []

    def __call__(self, intermediate_result: OptimizeResult) -> None:
        if self.nfev and intermediate_result.nfev < self.nfev[-1]:
            raise ValueError("This Diversity has recorded another run: make a new one.")
        members = intermediate_result.population
        if isinstance(members[0], Mapping):
            members = [[value for _, value in spread(member)] for member in members]
        try:
            points = np.asarray(members, dtype=float)
        except (TypeError, ValueError):
            raise TypeError("Diversity needs variables that are all numbers.") from None
        self.nfev.append(intermediate_result.nfev)
        self.spread.append(float(np.abs(points - np.median(points, axis=0)).mean()))


def exploration(diversity: Diversity, *, ax: Axes | None = None) -> Axes:
    """Plot exploration and exploitation through a run, as Zheng et al. do for IWHO.

    Exploration is the herd's spread as a percentage of its largest, and exploitation is the rest.

    Parameters
    ----------
    diversity : Diversity
        The callback of a finished run.
    ax : matplotlib.axes.Axes, optional
    """
    if not isinstance(diversity, Diversity) or not diversity.spread:
        raise ValueError(
            "exploration needs a Diversity that has been given to minimize_herd as its callback."
        )
    exploring = 100 * np.array(diversity.spread) / (max(diversity.spread) or 1)
    ax = axes(ax)
    for name, shares in {"exploration": exploring, "exploitation": 100 - exploring}.items():
        ax.plot(diversity.nfev, shares, label=f"{name} (mean {shares.mean():.0f}%)")
    ax.set(xlabel="evaluations", ylabel="percent", ylim=(-2, 102))
    ax.legend()
    return ax
