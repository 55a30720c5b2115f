"""Call the user's objective and constraints.

This is the code that runs in the workers, so it imports as little as it can.
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from herdtune._checks import add_note, as_choice, as_flag
from herdtune._named import Named, as_mapping, read_named, split_named
from herdtune._typing import FloatArray
from herdtune.constraints.forms import Constraint, Outputs
from herdtune.optimize import returns
from herdtune.optimize.goal import Goal
from herdtune.optimize.outcome import MISSING, Outcome, gather, stack_values
from herdtune.space.space import Space
from herdtune.tables.labels import in_order, is_series

_NAN = np.array(np.nan)


@dataclass(frozen=True)
class Objective:
    """The user's functions, as one task that evaluates a block of candidates.

    Under `skip_errors` a function that fails leaves the others to be called, since their values
    lead the search out of the region where it fails.
    """

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: Sequence[Constraint]
    space: Space
    vectorized: bool = False
    skip_errors: bool = False
    goal: Goal = field(default_factory=Goal)

    @classmethod
    def of(
        cls,
        fun: Callable[..., Any],
        args: Any,
        constraints: Sequence[Constraint],
        space: Space,
        vectorized: Any,
        on_error: Any,
        goal: Goal,
    ) -> "Objective":
        """Validate the user's arguments."""
        args = tuple(args) if isinstance(args, tuple | list) else (args,)
        skips = as_choice("on_error", on_error, ["raise", "skip"]) == "skip"
        return cls(fun, args, constraints, space, as_flag("vectorized", vectorized), skips, goal)

    def __call__(
        self,
        values: FloatArray,
        seconds: float = math.inf,
        salvage: Callable[[Outcome], None] | None = None,
    ) -> Outcome:
        """Evaluate `values`, or the first of them if they take more than so many `seconds`.

        If that raises, `salvage` first gets what was finished.
        """
        if self.vectorized:
            try:
                return self._in_one_call(values)
            except Exception as error:
                self._note_points(error, values)
                raise
        objectives: list[Any] = []
        outputs: list[list[FloatArray | None]] = []
        errors: dict[int, str] = {}
        clock = time.perf_counter
        deadline = clock() + seconds
        try:
            if self.constraints or self.skip_errors or self.goal.form != "number":
                self._one_by_one(values, deadline, objectives, outputs, errors)
            else:
                fun, args, keep = self.fun, self.args, objectives.append
                for x in self.space.present_each(values):
                    value = fun(x, *args) if args else fun(x)
                    if not isinstance(value, float):
                        value = returns.one_value(returns.as_floats(value, None, None))
                    keep(value)
                    if clock() > deadline:
                        break
        except BaseException as error:
            done = len(objectives)
            if isinstance(error, Exception):
                self._note_points(error, values[done : done + 1])
            if salvage is not None and done:
                salvage(self._assemble(objectives, outputs, errors).part(0, done))
            raise
        return self._assemble(objectives, outputs, errors)

    def _one_by_one(
        self,
        values: FloatArray,
        deadline: float,
        objectives: list[Any],
        outputs: list[list[FloatArray | None]],
        errors: dict[int, str],
    ) -> None:
        read = returns.one_value if self.goal.form == "number" else self._read
        call, constraints = self._call, self.constraints
        failures: dict[int, str] = {}
        for place in range(len(values)):
            point = values[place : place + 1]
            value = read(call(None, point, failures))
            outputs.append([returns.one_output(call(c, point, failures), c) for c in constraints])
            if failures:
                errors[place] = failures.pop(0)
                value = value if isinstance(value, dict) else np.nan
            objectives.append(value)
            if time.perf_counter() > deadline:
                break

    def _read(self, returned: Any) -> float | FloatArray | Named:
        """Check what a function of several outputs gave at one point."""
        if isinstance(returned, list):
            return dict(returned[0])
        if self.goal.form == "named":
            return returns.no_outputs(returned, self.goal.names[0])
        if self.goal.form == "any":
            return returned.item() if returned.size == 1 else returned.ravel()
        return returns.several_values(returned)

    def _assemble(
        self, objectives: list[Any], outputs: list[list[FloatArray | None]], errors: dict[int, str]
    ) -> Outcome:
        blocks = [
            gather([point[place] for point in outputs], constraint.index)
            for place, constraint in enumerate(self.constraints)
        ]
        if self.goal.form == "number":
            return Outcome(np.array(objectives, dtype=float)[:, None], blocks, errors)
        named = [value if isinstance(value, dict) else None for value in objectives]
        if named.count(None) < len(named):
            return self._named_outcome(named, blocks, errors)
        return Outcome(stack_values(objectives), blocks, errors)

    def _named_outcome(
        self, named: Sequence[Named | None], blocks: list[Outputs], errors: dict[int, str]
    ) -> Outcome:
        """Mark the points that lack an output. They are stored before that ends the run."""
        for place, outputs in enumerate(named):
            if outputs is not None and (lack := self.goal.lack(outputs)):
                errors.setdefault(place, MISSING + lack)
        return Outcome(np.full((len(named), 1), np.nan), blocks, errors, named=named)

    def _in_one_call(self, values: FloatArray) -> Outcome:
        errors: dict[int, str] = {}
        returned, form = self._call(None, values, errors), self.goal.form
        if form == "number":
            objective = returns.many_values(returned, values.shape)
        elif form == "named" and not isinstance(returned, list):
            objective = np.full((len(values), 1), returns.no_outputs(returned, self.goal.names[0]))
        elif not isinstance(returned, list):
            objective = returns.many_vectors(returned, len(values), 1 if form == "any" else 2)
        outputs = [
            returns.many_outputs(self._call(constraint, values, errors), constraint, len(values))
            for constraint in self.constraints
        ]
        if isinstance(returned, list):
            return self._named_outcome(returned, outputs, errors)
        if errors:
            objective[list(errors)] = np.nan
        return Outcome(objective, outputs, errors)

    def _call(
        self, constraint: Constraint | None, values: FloatArray, errors: dict[int, str]
    ) -> Any:
        """Call a constraint, or the objective, once. Skipped failures go into `errors`.

        Return an array of floats, or a list of each point's named outputs.
        """
        function = constraint or self
        x = self.space.present_batch(values) if self.vectorized else self.space.present(values[0])
        try:
            result = function.fun(x, *function.args)
        except Exception as error:
            if not self.skip_errors:
                if constraint is None:
                    self._note_broken_constraint(error, values)
                raise
            # Which point of a batch was to blame is unknown, and none may be tried twice.
            for place in range(len(values)):
                errors.setdefault(place, f"{type(error).__name__}: {error}")
            return _NAN
        bare = constraint is None and self.goal.bare
        plain = isinstance(result, float) or (type(result) is np.ndarray and result.dtype == float)
        if plain and not bare:
            return np.array(result)  # a copy, since the function may refill its array
        by_name = constraint is None and self.goal.form in ("named", "any") and not bare
        if by_name and (named := as_mapping(result)) is not None:
            return split_named(named, len(values)) if self.vectorized else [read_named(named)]
        if constraint is not None and constraint.labels and is_series(result):
            labels = constraint.labels
            result = in_order(result, labels, len(labels), returns.source(constraint))
        nones: list[Any] | None = [] if self.skip_errors else None
        array = returns.as_floats(result, constraint, nones)
        if nones:
            by_point = nones[0].size % len(values) == 0
            failed = nones[0].reshape(-1, len(values)).any(axis=0) if by_point else True
            for place in np.flatnonzero(np.broadcast_to(failed, len(values))).tolist():
                errors.setdefault(place, f"None: {returns.source(constraint)} returned no value")
        if bare:
            return returns.residual_vectors(array, len(values) if self.vectorized else None)
        return array

    def describe(self, values: FloatArray) -> str:
        """Say, to full precision, at which point or points a call was made."""
        x = self.space.present(values[0])
        text = f"x = {x.tolist() if isinstance(x, np.ndarray) else x!r:.2000}"
        return text if len(values) == 1 else f"one of {len(values)} points, the first being {text}"

    def _note_points(self, error: Exception, values: FloatArray) -> None:
        with suppress(Exception):
            add_note(error, f"herdtune was evaluating {self.describe(values)}.")

    def _note_broken_constraint(self, error: Exception, values: FloatArray) -> None:
        for constraint in self.constraints:
            with suppress(Exception):  # The constraint may fail there too.
                array = self._call(constraint, values, {})
                outputs: Outputs = array.reshape(1, -1)
                if self.vectorized:
                    outputs = returns.many_outputs(array, constraint, len(values))
                if outputs is not None and constraint.breaks_inequality(outputs):
                    add_note(
                        error,
                        f"{returns.source(constraint)} does not hold there. To keep fun from being "
                        "called at such points, give it as NonlinearConstraint(..., "
                        "keep_feasible=True).",
                    )
                    return
