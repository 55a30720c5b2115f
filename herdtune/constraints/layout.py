"""Turn the constraints' outputs into inequalities ``g <= 0`` and equalities ``h = 0``."""

from collections.abc import Sequence

import numpy as np

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.constraints.forms import Constraint, Outputs, check_size


class Layout:
    """The columns of a row, for given `sizes`: the number of outputs of each constraint.

    A size of None is not known yet. Such a constraint has as many outputs as limits, all NaN.
    """

    def __init__(
        self, constraints: Sequence[Constraint], sizes: Sequence[int | None], n_objectives: int = 1
    ) -> None:
        self._constraints, self._known, self.n_objectives = constraints, list(sizes), n_objectives
        self._sizes = [c.checked_size(size) for c, size in zip(constraints, sizes, strict=True)]
        pairs, none = list(zip(constraints, self._sizes, strict=True)), np.zeros(0, dtype=bool)
        lower, upper, guarded = (
            np.concatenate([none, *(np.broadcast_to(getattr(c, name), n) for c, n in pairs)])
            for name in ("lower", "upper", "enforced")
        )
        equal: BoolArray = lower == upper
        below = np.flatnonzero(np.isfinite(lower) & ~equal)
        above = np.flatnonzero(np.isfinite(upper) & ~equal)
        self.n_equalities = int(equal.sum())
        #: The output behind each column; an output limited on both sides has two.
        self._outputs: IntArray = np.concatenate([below, above, np.flatnonzero(equal)])
        self._limits = np.concatenate([lower[below], upper[above], upper[equal]])
        self._signs = np.where(np.arange(len(self._outputs)) < len(below), -1.0, 1.0)
        #: Which columns after the first are guards or linear equalities.
        self.guarded: BoolArray = (
            np.append([False] * (n_objectives - 1), guarded[self._outputs]) > 0
        )
        #: The number of columns, the objectives included.
        self.width = n_objectives + len(self._outputs)

    def fitting(self, outputs: Sequence[Outputs], n_objectives: int) -> "Layout":
        """Return this layout, or a new one if the arguments show a size that was not known."""
        sizes = list(self._known)
        for index, block in enumerate(outputs):
            if block is not None and block.shape[1] != sizes[index]:
                sizes[index] = check_size(f"constraints[{index}]", sizes[index], block.shape[1])
        if sizes == self._known and n_objectives == self.n_objectives:
            return self
        return Layout(self._constraints, sizes, n_objectives)

    def rows(self, objective: FloatArray, outputs: Sequence[Outputs]) -> FloatArray:
        """Return rows of (objectives, g, h)."""
        if not outputs:
            return objective
        blocks = [
            np.full((len(objective), size), np.nan) if block is None else block
            for block, size in zip(outputs, self._sizes, strict=True)
        ]
        raw = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
        # A floating-point difference is zero only between equal numbers, so g <= 0 is exact.
        columns = self._signs * (raw[:, self._outputs] - self._limits)
        return np.concatenate([objective, columns], axis=1)

    def converted(self, rows: FloatArray, older: "Layout") -> FloatArray:
        """Return rows of an older layout in this one."""
        places = {name: place for place, name in enumerate(self._names(), self.n_objectives)}
        converted = np.full((len(rows), self.width), np.nan)
        columns = [*range(older.n_objectives), *(places[name] for name in older._names())]
        converted[:, columns] = rows
        return converted

    def _names(self) -> list[tuple[int, int, float]]:
        """Return each column's constraint, component and sign."""
        names = [(index, part) for index, size in enumerate(self._sizes) for part in range(size)]
        return [(*names[o], sign) for o, sign in zip(self._outputs, self._signs, strict=True)]

    def by_constraint(self, excess: FloatArray) -> list[FloatArray]:
        """Regroup one point's violations, by column after the first, into one array each."""
        if not self._sizes:
            return []
        excess = excess[self.n_objectives - 1 :]
        totals = np.bincount(self._outputs, weights=excess, minlength=sum(self._sizes))
        return np.split(totals, np.cumsum(self._sizes)[:-1])
