"""Call the user's objective and constraints.

This is the code that runs in the workers, so it imports as little as it can.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.forms import Constraint, Outputs
from herdtune.optimize import returns
from herdtune.optimize.outcome import Outcome, gather
from herdtune.space.space import Space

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

    def __call__(
        self, values: FloatArray, salvage: Callable[[Outcome], None] | None = None
    ) -> Outcome:
        """Evaluate `values`. If that raises, `salvage` first gets what was finished."""
        if self.vectorized:
            try:
                return self._in_one_call(values)
            except Exception as error:
                self._note_points(error, values)
                raise
        objectives: list[float] = []
        outputs: list[list[FloatArray | None]] = []
        errors: dict[int, str] = {}
        try:
            if self.constraints or self.skip_errors:
                self._one_by_one(values, objectives, outputs, errors)
            else:
                fun, args, keep = self.fun, self.args, objectives.append
                for x in self.space.present_each(values):
                    value = fun(x, *args) if args else fun(x)
                    if not isinstance(value, float):
                        value = returns.one_value(returns.as_floats(value, None, None))
                    keep(value)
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
        objectives: list[float],
        outputs: list[list[FloatArray | None]],
        errors: dict[int, str],
    ) -> None:
        for place in range(len(values)):
            point, failures = values[place : place + 1], dict[int, str]()
            value = returns.one_value(self._call(None, point, failures))
            outputs.append(
                [returns.one_output(self._call(c, point, failures), c) for c in self.constraints]
            )
            if failures:
                errors[place] = failures[0]
            objectives.append(np.nan if failures else value)

    def _assemble(
        self,
        objectives: list[float],
        outputs: list[list[FloatArray | None]],
        errors: dict[int, str],
    ) -> Outcome:
        blocks = [
            gather([point[place] for point in outputs], constraint.index)
            for place, constraint in enumerate(self.constraints)
        ]
        return Outcome(np.array(objectives, dtype=float)[:, None], blocks, errors)

    def _in_one_call(self, values: FloatArray) -> Outcome:
        errors: dict[int, str] = {}
        objective = returns.many_values(self._call(None, values, errors), values.shape)
        outputs = [
            returns.many_outputs(self._call(constraint, values, errors), constraint, len(values))
            for constraint in self.constraints
        ]
        if errors:
            objective[list(errors)] = np.nan
        return Outcome(objective, outputs, errors)

    def _call(
        self, constraint: Constraint | None, values: FloatArray, errors: dict[int, str]
    ) -> FloatArray:
        """Call a constraint, or the objective, once. Skipped failures go into `errors`."""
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
        if isinstance(result, float) or (type(result) is np.ndarray and result.dtype == float):
            return np.array(result)  # a copy, since the function may refill its array
        nones: list[Any] | None = [] if self.skip_errors else None
        array = returns.as_floats(result, constraint, nones)
        if nones:
            by_point = nones[0].size % len(values) == 0
            failed = nones[0].reshape(-1, len(values)).any(axis=0) if by_point else True
            for place in np.flatnonzero(np.broadcast_to(failed, len(values))).tolist():
                errors.setdefault(place, f"None: {returns.source(constraint)} returned no value")
        return array

    def describe(self, values: FloatArray) -> str:
        """Say, to full precision, at which point or points a call was made."""
        x = self.space.present(values[0])
        text = f"x = {x.tolist() if isinstance(x, np.ndarray) else x!r:.2000}"
        return text if len(values) == 1 else f"one of {len(values)} points, the first being {text}"

    def _note_points(self, error: Exception, values: FloatArray) -> None:
        with suppress(Exception):  # An exception may be frozen.
            error.add_note(f"herdtune was evaluating {self.describe(values)}.")

    def _note_broken_constraint(self, error: Exception, values: FloatArray) -> None:
        for constraint in self.constraints:
            with suppress(Exception):  # The constraint may fail there too.
                array = self._call(constraint, values, {})
                outputs: Outputs = array.reshape(1, -1)
                if self.vectorized:
                    outputs = returns.many_outputs(array, constraint, len(values))
                if outputs is not None and constraint.breaks_inequality(outputs):
                    error.add_note(
                        f"{returns.source(constraint)} does not hold there. To keep fun from being "
                        "called at such points, give it as NonlinearConstraint(..., "
                        "keep_feasible=True)."
                    )
                    return
