"""What the evaluators of functions share, wherever their points are evaluated."""

from collections.abc import Callable

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.constraints.forms import linear_equalities
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.residuals import Residuals
from herdtune.optimize.failures import Failures
from herdtune.optimize.guards import Guards
from herdtune.optimize.objective import Objective
from herdtune.optimize.outcome import Outcome
from herdtune.optimize.rows import Rows

#: Is given an outcome, after values whose first rows are its points.
Listener = Callable[[FloatArray, Outcome], None]


class OutcomeEvaluator(Evaluator):
    """Applies an objective's guards, and makes rows of outcomes that a subclass obtains."""

    def __init__(self, objective: Objective) -> None:
        constraints = objective.constraints
        self.constrained, self.vectorized = bool(constraints), objective.vectorized
        self.has_equalities = any((c.lower == c.upper).any() for c in constraints)
        self.guards, self.failures, self.rows = Guards(objective), Failures(), Rows(objective)
        self.has_guards = self.guards.active
        self.linear_equalities = linear_equalities(constraints, len(objective.space.dimensions))
        self._goal = objective.goal
        self.residuals = Residuals() if objective.goal.residuals else None
        self._adopt_layout()

    def note(self, values: FloatArray, outcome: Outcome) -> None:
        """Count the failures, and keep the residuals, of the outcome at the first of `values`."""
        self.failures.note(outcome)
        if self.residuals is not None:
            for place, vector in self._goal.vectors(outcome):
                self.residuals.add(values[place], vector)

    def admissible(self, values: FloatArray) -> BoolArray | None:
        return self.guards.admit(values, self.eq_tol) if self.has_guards else None

    def screen(self, values: FloatArray) -> FloatArray:
        no_value = np.full((len(values), 1), np.nan)
        return self.rows_of(Outcome(no_value, self.guards.outputs(values), {}))

    def widen(self, rows: FloatArray, width: int) -> FloatArray:
        layouts = self.rows.layouts
        if rows.shape[1] not in layouts:
            return super().widen(rows, width)
        return layouts[width].converted(rows, layouts[rows.shape[1]])

    def rows_of(self, outcome: Outcome) -> FloatArray:
        """Return an outcome's rows, and tell the engine what it shows of their layout."""
        rows = self.rows(outcome)
        if self.rows.layout is not self._layout:
            self._adopt_layout()
        return rows

    def _adopt_layout(self) -> None:
        self._layout = layout = self.rows.layout
        self.n_objectives, self.n_equalities = layout.n_objectives, layout.n_equalities
        self.guarded = layout.guarded
