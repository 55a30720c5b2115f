"""The Pareto front of a run with several objectives."""

import numpy as np

from herdtune._typing import BoolArray, FloatArray


def nondominated(objectives: FloatArray, keep_equal: bool = False) -> BoolArray:
    """Tell which rows no other dominates. Of equal rows that is the first, or all of them."""
    from moocore import is_nondominated  # slow to load, and most runs have one objective

    if not len(objectives):
        return np.zeros(0, dtype=bool)
    return is_nondominated(objectives, keep_weakly=keep_equal)


class Front:
    """The feasible candidates that no other dominates. Of two with equal objectives, the first.

    The first `n_objectives` columns of a row are its objectives, all to be minimised.
    """

    def __init__(self) -> None:
        self.values = np.empty((0, 0))
        self.rows = np.empty((0, 0))
        self.objectives = np.empty((0, 0))

    def __len__(self) -> int:
        return len(self.values)

    def add(self, values: FloatArray, rows: FloatArray, n_objectives: int) -> bool:
        """Take in feasible candidates, and tell whether any has joined the front."""
        known = len(self)
        if len(rows) == 1 and known and (self.objectives <= rows[0, :n_objectives]).all(1).any():
            return False
        if known:
            values, rows = np.vstack([self.values, values]), np.vstack([self.rows, rows])
        kept = nondominated(rows[:, :n_objectives])
        self.values, self.rows = values[kept], rows[kept]
        self.objectives = self.rows[:, :n_objectives]
        return bool(kept[known:].any())
