"""Reduce evaluations to the scores that `herdtune.constraints.ranking` compares."""

import math

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import VALUE, VIOLATION


class Scorer:
    """Map rows of (objective, inequalities, equalities) to (value, total violation).

    Each constraint's violation is divided by its typical size in the first batches, so that
    constraints in different units have an equal say. With ``scaled=False`` they keep their units.
    """

    #: A scale is final once it rests on a batch of this many points.
    ENOUGH = 3

    def __init__(self, eq_tol: float, scaled: bool) -> None:
        self.eq_tol = eq_tol
        self.n_equalities = 0
        self.scales = np.ones(0)
        self._scaled = scaled
        self._open: list[int] = []

    def calibrate(self, rows: FloatArray, n_equalities: int) -> bool:
        """Learn the layout and the scales from new rows; tell whether old scores are now stale."""
        count = rows.shape[1] - 1
        if count > len(self.scales):
            self.n_equalities = n_equalities
            self.scales = np.ones(count)
            self._open = list(range(count)) if self._scaled else []
        stale = False
        for column in self._open.copy():
            sizes = np.abs(rows[:, 1 + column])
            sizes = sizes[(sizes > 0) & (sizes < np.inf)]
            if len(sizes):
                self.scales[column], stale = np.median(sizes), True
                if len(rows) >= self.ENOUGH:
                    self._open.remove(column)
        return stale

    def excess(self, rows: FloatArray) -> FloatArray:
        """Return how far each constraint is from holding, in its own units; inf for NaN."""
        excess = rows[:, 1:].copy()
        if self.n_equalities:
            equalities = excess[:, -self.n_equalities :]
            equalities[:] = np.abs(equalities) - self.eq_tol
        excess[np.isnan(excess)] = np.inf
        return np.maximum(excess, 0.0, out=excess)

    def largest_excess(self, row: FloatArray) -> float:
        """Return the largest violation in one row."""
        return float(self.excess(row[None]).max())

    def __call__(self, rows: FloatArray) -> FloatArray:
        scores = np.zeros((len(rows), 2))
        scores[:, VALUE] = values = rows[:, 0]
        if rows.shape[1] > 1:
            excess = self.excess(rows)
            total = (excess / self.scales).sum(axis=1)
            # Scaling must not round a violation down to nothing.
            scores[:, VIOLATION] = np.maximum(total, excess.any(axis=1) * 1e-300)
        if not math.isfinite(values.dot(values)):  # the quickest look at all of them
            scores[~np.isfinite(values)] = np.inf
        return scores
