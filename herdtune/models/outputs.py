"""A Gaussian process for each output of a problem."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.models.process import Axes, GaussianProcess, Prior
from herdtune.models.warping import Warp, likely_warps, typical_gap

#: The most limits that get a process each. The largest of the others stands for them all.
MOST_LIMITS = 24
#: The kernels that are fitted anew in one call, at 100 points; with fewer points, more.
ADAPTED = 3
#: A limit that is nearly active has its kernel fitted this many times as often as the others.
URGENCY = 4.0
#: How much worse than average an unknown objective is taken to be, in standard deviations. It
#: keeps a search from touring the corners of the box.
PESSIMISM = 0.5
#: The width of the warp of one of several objectives, in typical gaps. Poor values of each are
#: part of the front, so little is squeezed.
FRONT_WIDTH = 5.0
#: The keys of the process for the remaining limits, and of that for failures.
OTHERS, FAILURES = -1, -2
#: A limit is often written as a ratio less 1, or as 1 less a ratio.
RATIO = [-1.0, 1.0]

#: The priors for outputs that are computed, and for those that are measured with noise.
EXACT = Prior(
    (0.5, 1.0), (0.3, 2.5), (0.01, 4.0), (0.01, 4.0), (0.1, 3.5), (1e-5, 4.0), (1e-8, 4.0)
)
NOISY = Prior(
    (0.35, 1.0), (0.01, 2.5), (0.003, 3.0), (0.003, 3.0), (1.0, 1.5), (1e-3, 3.0), (0.03, 1.5)
)


class Columns(NamedTuple):
    """The layout of a row: objectives, inequalities ``g <= 0``, then equalities."""

    n_objectives: int
    n_equalities: int
    #: Which columns cost nothing to compute, and so need no model.
    free: BoolArray
    noisy: BoolArray


class OutputModels:
    """Keeps each output's kernel from one fit to the next.

    A `prior` takes the place of the usual ones. `derived` gives one more coordinate of each
    position, for the objectives' models.
    """

    def __init__(
        self,
        axes: Axes,
        prior: Prior | None = None,
        derived: Callable[[FloatArray], FloatArray] | None = None,
    ) -> None:
        self._axes, self._prior, self.derived = axes, prior, derived
        self._processes: dict[int, GaussianProcess] = {}
        self._ages: dict[int, float] = {}
        self.objectives: list[GaussianProcess] = []
        #: The inequalities and then the equalities, by their column.
        self.limits: dict[int, GaussianProcess] = {}
        self.n_equalities = 0

    @property
    def lengths(self) -> FloatArray:
        """The shortest length scale of any objective along each coordinate."""
        return np.min([own.lengths[: len(self._axes.bends)] for own in self.objectives], axis=0)

    def inputs(self, positions: FloatArray) -> FloatArray:
        """Return positions as the objectives' processes take them."""
        if self.derived is None:
            return positions
        return np.column_stack([positions, self.derived(positions)])

    def fit(self, positions: FloatArray, rows: FloatArray, columns: Columns) -> None:
        """Learn rows, best first. An output that is NaN has failed; the first must have a value."""
        count, split = columns.n_objectives, rows.shape[1] - columns.n_equalities
        modelled = ~columns.free & np.isfinite(rows).any(axis=0)
        spread = np.fmax.reduce(rows) - np.fmin.reduce(rows)
        # How near each limit is to binding at the leading points, in its own range.
        slack = np.fmax.reduce(rows[: len(self._axes.bends) + 2]) / (spread + 1e-300)
        limits = [c for c in np.argsort(-slack) if count <= c < split and modelled[c] and spread[c]]
        outputs = {int(c): rows[:, c] for c in [*range(count), *sorted(limits[:MOST_LIMITS])]}
        if others := limits[MOST_LIMITS:]:
            outputs[OTHERS] = (rows / spread)[:, others].max(axis=1)
        if (failed := np.isnan(rows[:, modelled]).any(axis=1)).any():
            outputs[FAILURES] = np.where(failed, 0.5, -0.5)
        equalities = [c for c in range(split, rows.shape[1]) if modelled[c]]
        outputs |= {c: rows[:, c] for c in equalities}
        for key in outputs:
            urgent = key < count or not slack[key] < -0.05
            self._ages[key] = self._ages.get(key, np.inf) + (URGENCY if urgent else 1.0)
        due = sorted(outputs, key=lambda key: -self._ages[key])[: ADAPTED * 100 // len(rows) or 1]
        for key, values in outputs.items():
            adapt = key in due or self._ages[key] == np.inf
            self._ages[key] = 0.0 if adapt else self._ages[key]
            self._fit_one(key, positions, values, columns, adapt)
        self.objectives = [self._processes[key] for key in range(count)]
        self.limits = {key: self._processes[key] for key in outputs if not 0 <= key < count}
        self.n_equalities = len(equalities)

    def _fit_one(
        self, key: int, positions: FloatArray, values: FloatArray, columns: Columns, adapt: bool
    ) -> None:
        count = columns.n_objectives
        noisy = columns.noisy[key] if key >= 0 else key == FAILURES or columns.noisy[count:].any()
        prior = self._prior or (NOISY if noisy else EXACT)
        objective, axes, known = 0 <= key < count, self._axes, np.isfinite(values)
        positions, values = positions[known], values[known]
        if objective and self.derived is not None:
            positions = self.inputs(positions)
            axes = Axes(np.append(axes.unordered, False), np.append(axes.bends, 0.0), axes.active)
        if key not in self._processes or self._processes[key].prior != prior:
            self._processes[key], adapt = GaussianProcess(axes, prior, PESSIMISM * objective), True
        process = self._processes[key]
        if key == FAILURES or (objective and count > 1):
            gap = typical_gap(values)
            if noisy and objective:  # Where many results share a floor, the median gap is noise.
                gap = float(np.mean(values - values.min())) or gap
            width = FRONT_WIDTH * gap
            warps = Warp(values.min(keepdims=True), np.array([width])), np.zeros(1)
        else:
            origins = [0.0] if objective else RATIO
            warps = likely_warps(values, origins, process.warp, not objective)
        process.fit(positions, values, *warps, adapt)
