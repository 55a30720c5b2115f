"""The constraints that are computed in this process, before the objective and free of budget."""

import contextvars
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.constraints.forms import Outputs
from herdtune.engine.cache import Cache, row_keys
from herdtune.optimize.goal import Goal
from herdtune.optimize.objective import Objective
from herdtune.optimize.outcome import Outcome, gather


def _no_objective(x: Any) -> float:
    return math.nan


class Guards:
    """Computes the linear constraints, and those with a component that is to be kept feasible.

    The outputs of functions are remembered for a while, so that each is called once at a point.
    """

    def __init__(self, objective: Objective, as_user: Callable[..., Any] | None = None) -> None:
        self._space, self._constraints = objective.space, objective.constraints
        self._linear = [c for c in self._constraints if c.linear]
        self._guards = [c for c in self._constraints if c.enforced.any()]
        functions = [c for c in self._guards if not c.linear]
        self._functions = replace(
            objective, fun=_no_objective, args=(), constraints=functions, goal=Goal()
        )
        called = [c for c in self._constraints if c.output is None]
        others = [c for c in called if not (c.linear or c.guarded.any())]
        #: What is left to call at a point that is admitted.
        self.rest = replace(objective, constraints=others)
        #: Whether any point can be refused.
        self.active = bool(self._guards)
        #: The number of points at which a guard's failure was skipped, and the first such failure.
        self.n_errors = 0
        self.first_error = ""
        self._memory: dict[bytes, list[FloatArray | None]] = {}
        self._capacity = Cache.capacity(len(self._space.dimensions))
        self._as_user = as_user or contextvars.copy_context().run

    def admit(self, values: FloatArray, eq_tol: float) -> BoolArray:
        """Tell at which candidates every guard and linear equality holds."""
        outputs = self.outputs(values)
        admitted = np.ones(len(values), dtype=bool)
        for guard in self._guards:
            block = outputs[guard.index]
            admitted &= False if block is None else guard.admits(block, eq_tol)
        return admitted

    def outputs(self, values: FloatArray) -> list[Outputs]:
        """Return the outputs of every constraint, with None for those that are not called here."""
        outputs: list[Outputs] = [None] * len(self._constraints)
        if self._linear:
            numbers = self._space.numbers(values)
            for constraint in self._linear:
                outputs[constraint.index] = constraint.product(numbers)
        if self._functions.constraints:
            points = self._recall(values)
            for place, constraint in enumerate(self._functions.constraints):
                outputs[constraint.index] = gather([p[place] for p in points], constraint.index)
        return outputs

    def complete(self, values: FloatArray, outcome: Outcome) -> Outcome:
        """Add our outputs to the outcome of `rest` at the first of `values`."""
        if len(outcome.outputs) == len(self._constraints):
            return outcome
        outputs = self.outputs(values[: outcome.n_points])
        for constraint, block in zip(self.rest.constraints, outcome.outputs, strict=True):
            outputs[constraint.index] = block
        return outcome._replace(outputs=outputs)

    def _recall(self, values: FloatArray) -> list[list[FloatArray | None]]:
        memory, keys = self._memory, row_keys(values)
        if new := {key: place for place, key in enumerate(keys) if key not in memory}:
            outcome = self._as_user(self._functions, values[list(new.values())])
            self.n_errors += len(outcome.errors)
            self.first_error = self.first_error or next(iter(outcome.errors.values()), "")
            for row, key in enumerate(new):
                memory[key] = [None if b is None else b[row] for b in outcome.outputs]
        found = [memory[key] for key in keys]
        if len(memory) > 2 * (kept := max(self._capacity, len(keys))):
            self._memory = dict(itertools.islice(memory.items(), len(memory) - kept, None))
        return found
