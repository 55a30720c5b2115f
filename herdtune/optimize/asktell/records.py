"""Check a told result, and make what is to be stored of it."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from herdtune._checks import warn
from herdtune._named import read_named
from herdtune._typing import FloatArray
from herdtune.optimize.asktell.ledger import Event, Ledger
from herdtune.optimize.goal import Goal
from herdtune.optimize.guards import Guards
from herdtune.space.measured import beyond_bounds, column_labels, out_of_space

#: Results that agree this closely are the same. A spreadsheet keeps 15 digits.
SAME = 1e-14


def result_event(values: FloatArray, value: Any, ledger: Ledger, **notes: Any) -> Event:
    """Check a value as if a function had returned it, and compute the constraints at its point."""
    objective, points = ledger.setup.objective, values[None]
    if out_of_space(ledger.measured, values):
        objective, notes = replace(objective, space=ledger.measured), notes | {"outside": True}
    objective = replace(objective, fun=lambda x: math.nan if value is None else value)
    try:
        outcome = replace(objective, constraints=[])(points)
    except (TypeError, ValueError) as mistake:
        wanted = "one number (a vector needs residuals=True, and named outputs need objective=)"
        if objective.goal.bare:
            wanted = "the vector of residuals"
        elif objective.goal.names:
            wanted = f"named outputs, such as a dict with the key {objective.goal.names[0]!r}"
        raise type(mistake)(f"value must be {wanted}, or None; got {value!r:.200}.") from None
    outputs = outcome.named[0] if outcome.named else None
    if outputs is not None and (lack := objective.goal.lack(outputs, "The value has")):
        raise ValueError(f"{lack} For an evaluation that failed, tell None.")
    if objective.constraints:
        guards = Guards(objective)
        outcome = guards.complete(points, guards.rest(points))
    if value is None:
        outcome.errors[0] = "None: the evaluation was told as failed"
    return Event(values, json.dumps(outcome.records(objective.constraints)[0]), notes=notes)


def reported(event: Event, goal: Goal) -> Any:
    """Return the number that was told, or the outputs that the goal needs; None for a failure."""
    record = json.loads(event.record or "")
    if "outputs" in record:
        outputs = read_named({name: record["outputs"].get(name) for name in goal.needed})
        return None if goal.lack(outputs) else outputs
    return record["fun"] if np.isfinite(record.get("fun", math.nan)).all() else None


def has_failed(event: Event, goal: Goal) -> bool:
    """Tell whether a result has no value to rank it by."""
    result = reported(event, goal)
    return result is None or not all(np.isfinite(result[name]).all() for name in goal.names)


def same_result(one: Event, other: Event, goal: Goal) -> bool:
    """Tell whether two events report the same, as far as the goal goes."""
    first, second = reported(one, goal), reported(other, goal)
    if first is None or second is None:
        return has_failed(one, goal) and has_failed(other, goal)
    pairs = [(first[name], second[name]) for name in goal.needed] or [(first, second)]
    return all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, SAME, 0, equal_nan=True) for a, b in pairs
    )


def shown(event: Event, goal: Goal) -> str:
    """Return a result for a message."""
    result = reported(event, goal)
    return "failed" if result is None else f"{result!r:.200}"


def warn_of_outsiders(events: dict[str, Event], ledger: Ledger) -> None:
    """Give one warning for the results that lie outside the bounds, each by what to call it."""
    found = {name: beyond_bounds(ledger.measured, e.values) for name, e in events.items()}
    if names := [name for name, columns in found.items() if columns]:
        column = found[names[0]][0]
        label, value = column_labels(ledger.measured)[column], events[names[0]].values[column]
        others = f", as do {len(names) - 1} more" * (len(names) > 1)
        warn(
            f"With {label} = {value:.15g}, {names[0]} lies outside the bounds{others}. The search "
            "learns from such a result, but it is never the answer."
        )
