"""Reduce evaluations to the scores that `herdtune.constraints.ranking` compares."""

import math

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.constraints.ranking import PARTLY_KNOWN, REFUSED, VALUE, VIOLATION

#: The least violation of a point that is not feasible, which scaling must not round away.
LEAST_VIOLATION = 1e-300


class Scorer:
    """Map rows of (objective, inequalities, equalities) to (value, total violation).

    Each constraint's violation is divided by its typical size in the first batches, so that
    constraints in different units have an equal say. With ``scaled=False`` they keep their units.
    Further objectives, which follow the first, count as constraints that always hold.
    """

    #: A scale is final once it rests on a batch of this many points.
    ENOUGH = 3

    def __init__(self, eq_tol: float, scaled: bool) -> None:
        self.eq_tol = eq_tol
        self.n_objectives, self.n_equalities = 1, 0
        self.scales = np.ones(0)
        #: Which constraint columns are guards. Linear equalities count as guards.
        self.guarded: BoolArray = np.zeros(0, dtype=bool)
        self._scaled = scaled
        self._open: list[int] = []

    def calibrate(
        self,
        rows: FloatArray,
        n_equalities: int,
        guarded: BoolArray | None = None,
        n_objectives: int = 1,
    ) -> bool:
        """Learn the layout and the scales from new rows; tell whether old scores are now stale."""
        count = rows.shape[1] - 1
        if count > len(self.scales):
            self.n_objectives, self.n_equalities = n_objectives, n_equalities
            self.scales = np.ones(count)
            self.guarded = np.zeros(count, dtype=bool) if guarded is None else guarded
            self._open = list(range(n_objectives - 1, count)) if self._scaled else []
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
        if self.n_objectives > 1:
            excess[:, : self.n_objectives - 1] = 0.0
        return np.maximum(excess, 0.0, out=excess)

    @property
    def tolerances(self) -> FloatArray:
        """By how much a step may plan to miss each equality. A linear one is met exactly."""
        return np.where(self.guarded[len(self.guarded) - self.n_equalities :], 0.0, self.eq_tol)

    def refused(self, rows: FloatArray) -> BoolArray:
        """Tell at which rows a guard does not hold."""
        return np.asarray(self.excess(rows)[:, self.guarded].any(axis=1))

    def reported_excess(self, row: FloatArray) -> FloatArray:
        """Return `excess` for one row, but NaN for what a guard kept from being computed."""
        excess = self.excess(row[None])[0]
        if math.isnan(row[0]) and self.refused(row[None])[0]:
            excess[np.isnan(row[1:]) & ~self.guarded] = np.nan
        return excess

    def largest_excess(self, row: FloatArray) -> float:
        """Return the largest violation in one row."""
        return float(np.fmax.reduce(self.reported_excess(row)))

    def __call__(self, rows: FloatArray) -> FloatArray:
        scores = np.zeros((len(rows), 2))
        scores[:, VALUE] = values = rows[:, 0]
        if rows.shape[1] == 1:
            if not math.isfinite(values.dot(values)):  # the quickest look at all of them
                scores[~np.isfinite(values)] = np.inf
            return scores
        excess = self.excess(rows)
        total = (excess / self.scales).sum(axis=1)
        scores[:, VIOLATION] = np.maximum(total, excess.any(axis=1) * LEAST_VIOLATION)
        if not math.isfinite(values.dot(total)):
            failed = ~np.isfinite(values + total)
            scores[failed] = self._failed(rows[failed], excess[failed])
        return scores

    def _failed(self, rows: FloatArray, excess: FloatArray) -> FloatArray:
        """Return the scores of rows that lack a value or a constraint."""
        values = np.where(np.isfinite(rows[:, 0]), rows[:, 0], np.inf)
        known = np.isfinite(excess)
        shares = np.where(known, excess / self.scales, 0.0)
        total = shares.sum(axis=1)
        violations = np.maximum(total, LEAST_VIOLATION)
        violations = np.where(known.all(axis=1), violations, PARTLY_KNOWN * (1 + total))
        violations[~known[:, self.n_objectives - 1 :].any(axis=1)] = np.inf
        by_guards = REFUSED * (1 + (excess / self.scales)[:, self.guarded].sum(axis=1))
        return np.column_stack([values, np.where(self.refused(rows), by_guards, violations)])
