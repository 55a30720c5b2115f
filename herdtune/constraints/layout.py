"""Turn the constraints' outputs into inequalities ``g <= 0`` and equalities ``h = 0``."""

from collections.abc import Sequence

import numpy as np

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.constraints.forms import Constraint, Outputs, check_size


class Layout:
    """The columns of a row, for given `sizes`: the number of outputs of each constraint.

    A size of None is not known yet. Such a constraint has as many outputs as limits, all NaN.
    """

    def __init__(self, constraints: Sequence[Constraint], sizes: Sequence[int | None]) -> None:
        self._constraints, self._known = constraints, list(sizes)
        self._sizes = [c.checked_size(size) for c, size in zip(constraints, sizes, strict=True)]
        pairs = list(zip(constraints, self._sizes, strict=True))
        lower, upper, guarded = (
            np.concatenate([np.broadcast_to(getattr(c, name), size) for c, size in pairs])
            for name in ("lower", "upper", "guarded")
        )
        equal: BoolArray = lower == upper
        below = np.flatnonzero(np.isfinite(lower) & ~equal)
        above = np.flatnonzero(np.isfinite(upper) & ~equal)
        self.n_equalities = int(equal.sum())
        #: The output behind each column; an output limited on both sides has two.
        self._outputs: IntArray = np.concatenate([below, above, np.flatnonzero(equal)])
        self._limits = np.concatenate([lower[below], upper[above], upper[equal]])
        self._signs = np.where(np.arange(len(self._outputs)) < len(below), -1.0, 1.0)
        #: Which constraint columns are guards.
        self.guarded: BoolArray = guarded[self._outputs]
        #: The number of columns, the objective included.
        self.width = 1 + len(self._outputs)

    def fitting(self, outputs: Sequence[Outputs]) -> "Layout":
        """Return this layout, or a new one if `outputs` show a size that was not known."""
        sizes = [
            size if block is None else check_size(index, size, block.shape[1])
            for index, (size, block) in enumerate(zip(self._known, outputs, strict=True))
        ]
        return self if sizes == self._known else Layout(self._constraints, sizes)

    def rows(self, objective: FloatArray, outputs: Sequence[Outputs]) -> FloatArray:
        """Return rows of (objective, g, h)."""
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
        places = {name: place for place, name in enumerate(self._names(), 1)}
        converted = np.full((len(rows), self.width), np.nan)
        converted[:, [0, *(places[name] for name in older._names())]] = rows
        return converted

    def _names(self) -> list[tuple[int, int, float]]:
        """Return each column's constraint, component and sign."""
        names = [(index, part) for index, size in enumerate(self._sizes) for part in range(size)]
        return [(*names[o], sign) for o, sign in zip(self._outputs, self._signs, strict=True)]

    def by_constraint(self, excess: FloatArray) -> list[FloatArray]:
        """Regroup one point's violations, by column of (g, h), into an array per constraint."""
        totals = np.bincount(self._outputs, weights=excess, minlength=sum(self._sizes))
        return np.split(totals, np.cumsum(self._sizes)[:-1])
