"""Turn what the user's functions gave into the rows that the engine ranks."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.forms import check_size
from herdtune.constraints.layout import Layout
from herdtune.optimize.objective import Objective
from herdtune.optimize.outcome import MISSING, Outcome


class Rows:
    """Makes rows, whose layout grows as the numbers of objectives and outputs become known."""

    def __init__(self, objective: Objective) -> None:
        self._goal, self._skips = objective.goal, objective.skip_errors
        constraints = objective.constraints
        #: The number of objectives; two are assumed until a point has shown it.
        self._count = self._goal.count
        self.layout = Layout(constraints, [None] * len(constraints), self._count or 2)
        #: Every layout that rows have had, by their width.
        self.layouts = {self.layout.width: self.layout}
        self._as_given = self._goal.form == "number" and not self._goal.maximize
        #: Whether an outcome's objective is its row as it stands.
        self.plain = self._as_given and not constraints
        #: Whether any point has had every named output that the goal needs.
        self._served = False
        self._n_residuals: int | None = None

    def __call__(self, outcome: Outcome) -> FloatArray:
        if self.plain:
            return outcome.objective
        for _, vector in self._goal.vectors(outcome):
            self._n_residuals = check_size("fun", self._n_residuals, len(vector))
        if not self._as_given:
            outcome = self._goal.picked(outcome) if self._goal.form == "named" else outcome
            outcome = outcome._replace(objective=self._minimised(outcome.objective))
        layout = self.layout.fitting(outcome.outputs, outcome.objective.shape[1])
        if layout is not self.layout:
            self.layout = self.layouts[layout.width] = layout
        return layout.rows(outcome.objective, outcome.outputs)

    def mistake(self, outcome: Outcome) -> ValueError | None:
        """Return the error for a missing output, unless it may count as a failed point.

        That needs ``on_error="skip"``, and an earlier point to show that the name is right.
        """
        for place, outputs in enumerate(outcome.named or ()):
            error = outcome.errors.get(place, "")
            if not error.startswith(MISSING):
                self._served |= outputs is not None
            elif not (outcome.stored or (self._skips and self._served)):
                return ValueError(error.removeprefix(MISSING))
        return None

    def _minimised(self, objective: FloatArray) -> FloatArray:
        if self._goal.form == "any":
            return np.zeros((len(objective), 1))
        if self._count == 1:
            return objective * self._goal.signs
        if objective.shape[1] == 1:  # Every point has failed.
            return np.full((len(objective), self.layout.n_objectives), np.nan)
        if (flags := self._goal.count) and flags != objective.shape[1]:
            raise ValueError(
                f"fun returned {objective.shape[1]} objectives, but maximize has {flags} flags."
            )
        self._count = check_size("fun", self._count, objective.shape[1])
        finite = np.isfinite(objective).all(axis=1, keepdims=True)
        return np.where(finite, objective * self._goal.signs, np.nan)
