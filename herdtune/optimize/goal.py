"""What the user's function returns, and which of that is to be minimised or maximised."""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from herdtune._checks import as_flag, suggestion
from herdtune._named import Named
from herdtune._typing import FloatArray
from herdtune.constraints.forms import Constraint
from herdtune.optimize.outcome import Outcome, gather
from herdtune.optimize.returns import RESIDUALS, one_output
from herdtune.tables.labels import flags_in_order


@dataclass(frozen=True)
class Goal:
    """The `objective`, `objectives` and `maximize` arguments, checked."""

    #: What the function returns. "any" takes each of the others, for a caller that ranks nothing.
    form: Literal["number", "vector", "named", "any"] = "number"
    #: The named outputs that are objectives.
    names: tuple[str, ...] = ()
    #: One flag for all objectives, or one for each.
    maximize: bool | tuple[bool, ...] = False
    #: The constraints that are a `Limit`.
    limits: tuple[Constraint, ...] = ()
    #: Whether the objective is an array, whose sum of squares is to be minimised.
    residuals: bool = False
    #: Whether the function returns that array alone, which then counts as a named output.
    bare: bool = False

    @classmethod
    def single(cls, objective: Any, maximize: Any, residuals: Any = False) -> "Goal":
        """Return the goal of a run with one objective."""
        maximize, residuals = as_flag("maximize", maximize), as_flag("residuals", residuals)
        if maximize and residuals:
            raise ValueError("residuals=True minimises a sum of squares; leave out maximize.")
        if objective is None and residuals:
            return cls("named", (RESIDUALS,), residuals=True, bare=True)
        if objective is None:
            return cls(maximize=maximize)
        if not isinstance(objective, str):
            several = isinstance(objective, list | tuple)
            hint = " For several, use objectives= in pareto_herd or Optimizer." if several else ""
            raise TypeError(f"objective must be the name of an output; got {objective!r}.{hint}")
        return cls("named", (objective,), maximize, residuals=residuals)

    @classmethod
    def several(cls, objectives: Any, maximize: Any) -> "Goal":
        """Return the goal of a run that looks for a front."""
        names = () if objectives is None else _names(objectives)
        if names:
            maximize = flags_in_order(maximize, names, "maximize", "an objective")
        if isinstance(maximize, Mapping | Set | str) or not np.iterable(maximize):
            return cls("named" if names else "vector", names, as_flag("maximize", maximize))
        flags = tuple(as_flag("Each entry of maximize", flag) for flag in maximize)
        if len(flags) < 2 or (names and len(flags) != len(names)):
            raise ValueError(
                f"maximize must be one flag, or a list with one for each objective; got {maximize}."
            )
        return cls("named" if names else "vector", names, flags)

    def under(self, constraints: Sequence[Constraint]) -> "Goal":
        """Return this goal with the limits that are among `constraints`."""
        limits = tuple(c for c in constraints if c.output is not None)
        if limits and (self.form != "named" or self.bare):
            keyword = "objectives=[...]" if self.form == "vector" else "objective=..."
            raise ValueError(
                f"constraints[{limits[0].index}] limits the output {limits[0].output!r}, so fun "
                f"must return named outputs. Say which of them to optimise with {keyword}."
            )
        return replace(self, limits=limits)

    @property
    def is_front(self) -> bool:
        """Whether there are several objectives."""
        return self.form == "vector" or len(self.names) > 1

    @property
    def count(self) -> int | None:
        """The number of objectives, if the arguments show it."""
        if self.form != "vector":
            return len(self.names) or 1
        return len(self.maximize) if isinstance(self.maximize, tuple) else None

    @cached_property
    def signs(self) -> FloatArray:
        """The factors that turn the user's objectives into values to minimise, and back."""
        return np.where(self.maximize, -1.0, 1.0)

    @cached_property
    def needed(self) -> tuple[str, ...]:
        """The outputs that each point must have."""
        return tuple(dict.fromkeys([*self.names, *(str(c.output) for c in self.limits)]))

    def lack(self, outputs: Named, source: str = "fun returned") -> str | None:
        """Say why a point's outputs do not serve this goal; None if they do."""
        for name in self.needed:
            if name not in outputs:
                return (
                    f"{source} no {name!r}.{suggestion(name, outputs)} "
                    f"Its outputs are {', '.join(map(repr, outputs)) or 'none'}."
                )
            value = outputs[name]
            if isinstance(value, str):
                return f"{source} {value!r} for {name!r}, which must be a number."
            if name in self.names and (misfit := self._misfit(value)):
                return f"The objective {name!r} must be {misfit}"
        return None

    def _misfit(self, value: Any) -> str | None:
        """Say what an objective should have been, if it has the wrong shape."""
        is_array = isinstance(value, np.ndarray)
        if self.residuals and not (value.size if is_array else not math.isfinite(value)):
            return f"a vector with residuals=True, not {value!r}. Do not sum the squares yourself."
        if not self.residuals and is_array and value.size != 1:
            hint = "To minimise its sum of squares, pass residuals=True."
            return f"one number, not {value.shape}. {hint}"
        return None

    def vectors(self, outcome: Outcome) -> Iterator[tuple[int, FloatArray]]:
        """Yield the place and the residuals of each point at which they are all finite."""
        for place, outputs in enumerate(outcome.named or () if self.residuals else ()):
            if outputs is not None and place not in outcome.errors:
                vector = np.ravel(outputs[self.names[0]])
                if np.isfinite(vector).all():
                    yield place, vector

    def picked(self, outcome: Outcome) -> Outcome:
        """Return an outcome with its objectives and limited outputs taken from the named ones."""
        points = outcome.named or [None] * outcome.n_points
        objective = np.array(
            [
                [math.nan] * len(self.names)
                if point is None or place in outcome.errors
                else [self._number(point[name]) for name in self.names]
                for place, point in enumerate(points)
            ],
            dtype=float,
        )
        outputs = list(outcome.outputs)
        for limit in self.limits:
            outputs[limit.index] = gather([_limited(p, limit) for p in points], limit.index)
        return outcome._replace(objective=objective, outputs=outputs)

    def _number(self, value: Any) -> float:
        if self.residuals:
            with np.errstate(over="ignore"):
                return float(np.sum(np.square(value)))
        return value.item() if isinstance(value, np.ndarray) else value


def _limited(point: Named | None, limit: Constraint) -> FloatArray | None:
    value = None if point is None else point.get(str(limit.output))
    if value is None or isinstance(value, str):
        return None
    return one_output(np.array(value, dtype=float), limit)


def _names(objectives: Any) -> tuple[str, ...]:
    ordered = np.iterable(objectives) and not isinstance(objectives, str | Set | Mapping)
    names = tuple(objectives) if ordered else ()
    if not (ordered and all(isinstance(name, str) for name in names)):
        raise TypeError(f"objectives must be a list of the names of outputs; got {objectives!r}.")
    if len(set(names)) != len(names) or len(names) < 2:
        raise ValueError(
            f"objectives must name two or more different outputs; got {objectives!r}. For one, "
            "use minimize_herd(..., objective=...)."
        )
    return tuple(map(str, names))
