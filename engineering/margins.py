"""How far a design is from breaking each of its constraints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from engineering.formulas import Array
from engineering.model import Model, as_named
from herdtune import Limit
from herdtune.tables.labels import in_order, is_series, order_of, paired


@dataclass(frozen=True)
class Margins:
    """The rows of all constraints at one design."""

    names: list[str]
    #: What each row is priced under: its own name, or that of its `Limit`.
    groups: list[str]
    outputs: Array
    low: Array
    high: Array
    #: The room left, in each constraint's own units. Negative or NaN means violated.
    room: Array
    #: Which rows belong to a `Limit`, and which must hold for the objective to be called.
    limited: list[bool]
    guarded: Any

    @property
    def equality(self) -> Any:
        """Which rows are equalities."""
        return self.low == self.high

    def called(self, names: Sequence[str] | None) -> "Margins":
        """Return the same rows under the user's names, if any, made distinct."""
        given = list(self.names if names is None else names)
        if len(given) != len(self.names):
            raise ValueError(
                f"The constraints return {len(self.names)} values, but there are "
                f"{len(given)} constraint_names."
            )
        distinct = [
            f"{name}_{i}" if given.count(name) > 1 else name for i, name in enumerate(given)
        ]
        rows = zip(distinct, self.names, self.groups, strict=True)
        groups = [new if group == old else group for new, old, group in rows]
        return replace(self, names=distinct, groups=groups)


def is_guard(constraint: Any) -> bool:
    """Tell whether some part of a constraint may protect the objective."""
    return bool(np.any(_kept(constraint)))


def _kept(constraint: Any) -> Any:
    linear = isinstance(constraint, LinearConstraint | Bounds)
    keep: Any = getattr(constraint, "keep_feasible", False)
    if linear or not is_series(keep):
        return linear or keep
    return in_order(keep, paired(constraint.lb, constraint.ub)[2], len(keep), "keep_feasible")


def read_constraints(constraints: Any) -> list[Any]:
    """Return one constraint, or several, as a list."""
    kinds = NonlinearConstraint | LinearConstraint | Bounds | Mapping | Limit
    lone = isinstance(constraints, kinds) or not np.iterable(constraints)
    listed = [] if constraints is None else [constraints] if lone else list(constraints)
    for constraint in listed:
        if not isinstance(constraint, kinds):
            raise TypeError(
                "A constraint must be a NonlinearConstraint, LinearConstraint, Bounds, Limit or "
                f"one of SciPy's dicts; got {constraint!r}."
            )
        if isinstance(constraint, Mapping) and not (
            str(constraint.get("type")).lower() in ("eq", "ineq") and "fun" in constraint
        ):
            raise ValueError(
                f"A constraint dict needs 'fun' and a 'type' of 'eq' or 'ineq'; got {constraint!r}."
            )
    return listed


def measure(model: Model, constraints: list[Any], values: list[Any], eq_tol: float) -> Margins:
    """Evaluate every constraint once, at `values`."""
    names: list[str] = []
    groups: list[str] = []
    limited: list[bool] = []
    blocks = [np.empty((4, 0))]
    for index, constraint in enumerate(constraints):
        name, result, lower, upper = _evaluate(model, constraint, values)
        name = name or f"constraint_{index}"
        output, is_limit = np.asarray(result, dtype=float), isinstance(constraint, Limit)
        places = np.ndindex(output.shape if is_limit else (output.size,))
        own = [name] if output.size == 1 else [f"{name}{list(place)}" for place in places]
        labels = list(as_named(result) or ())
        if len(labels) == len(own) and not all(label.isdigit() for label in labels):
            own = labels
        names += own
        groups += [name] * len(own) if is_limit else own
        limited += [is_limit] * len(own)
        parts = (output.ravel(), lower, upper, _kept(constraint))
        blocks.append(np.array([np.broadcast_to(part, output.size) for part in parts], dtype=float))
    outputs, lows, highs, kept = np.hstack(blocks)
    room = [
        eq_tol - abs(value - low) if low == high else _room(value, low, high)
        for value, low, high in zip(outputs.tolist(), lows.tolist(), highs.tolist(), strict=True)
    ]
    guarded = (kept > 0) & (lows < highs)
    return Margins(names, groups, outputs, lows, highs, np.array(room), limited, guarded)


def _room(value: float, low: float, high: float) -> float:
    if np.isnan(value):
        return np.nan
    return min(value - low if low > -np.inf else np.inf, high - value if high < np.inf else np.inf)


def _evaluate(model: Model, constraint: Any, values: list[Any]) -> tuple[str, Any, Any, Any]:
    """Return a constraint's name, if it has one, its output and its two limits."""
    if isinstance(constraint, Limit):
        return constraint.name, model.output(constraint.name, values), *constraint.ends
    if isinstance(constraint, Bounds):
        return "", np.array(values, dtype=float), constraint.lb, constraint.ub
    if isinstance(constraint, LinearConstraint):
        used = np.ravel(abs(constraint.A).sum(axis=0)) > 0  # The others need not be numbers.
        output = constraint.A @ np.where(used, np.fromiter(values, object), 0).astype(float)
        return "", np.ravel(output), constraint.lb, constraint.ub
    if isinstance(constraint, Mapping):
        function, args = constraint["fun"], constraint.get("args", ())
        lower, upper = 0.0, 0.0 if constraint["type"].lower() == "eq" else np.inf
        labels = None
    else:
        function, args = constraint.fun, ()
        lower, upper, labels = paired(constraint.lb, constraint.ub)
    name = getattr(function, "__name__", "")
    result = model.call(function, values, args)
    if labels and is_series(result):
        result = result.iloc[order_of(list(result.index), labels, len(labels), "A constraint")]
    return name * name.isidentifier(), result, lower, upper


def sway(
    model: Model, constraints: list[Any], margins: Margins, eq_tol: float, share: float
) -> Array:
    """Return the room that each constraint can lose as variables move by `share` of their range.

    Comparing a margin with this tells whether it is small, whatever the constraint's units.
    """
    total = np.zeros_like(margins.room)
    # A Limit calls the objective, which its guards must protect here too.
    guards = [c for c in constraints if is_guard(c)] if any(margins.limited) else []
    for index, variable in enumerate(model.variables):
        nudged = variable.nudged(share)
        if nudged is not None:
            values = model.values
            values[index] = nudged
            kept = measure(model, guards, values, eq_tol)
            if (kept.room[kept.guarded] >= 0).all():
                room = measure(model, constraints, values, eq_tol).room
            else:
                room = margins.room.copy()
                room[margins.guarded] = kept.room[kept.guarded]
            finite = np.isfinite(room) & np.isfinite(margins.room)
            total[finite] += np.abs(room[finite] - margins.room[finite])
    return total
