"""The Pareto front of a run with several objectives."""

import numpy as np

from herdtune._typing import FloatArray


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
        from moocore import is_nondominated  # slow to load, and most runs have one objective

        known = len(self)
        if len(rows) == 1 and known and (self.objectives <= rows[0, :n_objectives]).all(1).any():
            return False
        if known:
            values, rows = np.vstack([self.values, values]), np.vstack([self.rows, rows])
        kept = is_nondominated(rows[:, :n_objectives])
        self.values, self.rows = values[kept], rows[kept]
        self.objectives = self.rows[:, :n_objectives]
        return bool(kept[known:].any())
