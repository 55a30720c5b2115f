"""Work out which point a told result belongs to, and what is to be stored of it."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.optimize.asktell.ledger import Ledger
from herdtune.optimize.goal import MISSING
from herdtune.optimize.guards import Guards
from herdtune.optimize.objective import Objective
from herdtune.optimize.setup import Setup
from herdtune.space.tables import originals


def identify(
    values: FloatArray, value: Any, ledger: Ledger, setup: Setup
) -> tuple[FloatArray, str] | None:
    """Return the point that `values` stand for, and its record; None if it is known already."""
    space, objective = setup.space, setup.objective
    if ledger.pending and (places := originals(values, np.array(ledger.pending), space)):
        asked = ledger.pending[places[0]]
        return asked, json.dumps(_record(asked, value, objective))
    record = _record(values, value, objective)
    if ledger.told and not setup.noisy:
        places = originals(values, np.array([event.values for event in ledger.told]), space)
        alike = [ledger.told[place] for place in places]
        if any(_said(json.loads(event.record or "")) == _said(record) for event in alike):
            return None
        for event in alike:
            earlier = json.loads(event.record or "")
            if event.values.tobytes() == values.tobytes() and _has_value(earlier):
                raise ValueError(
                    f"The result at {objective.describe(values[None])} has been told already, as "
                    f"{_said(earlier):.200}, and cannot be changed. If repeated evaluations "
                    "differ, make the Optimizer with noisy=True."
                )
    return values, json.dumps(record)


def _record(values: FloatArray, value: Any, objective: Objective) -> dict[str, Any]:
    """Check a told value as if a function had returned it, and compute the constraints there."""
    guards, points = Guards(objective), values[None]
    told = replace(guards.rest, fun=lambda x: math.nan if value is None else value)
    try:
        outcome = guards.complete(points, told(points))
    except (TypeError, ValueError) as mistake:
        if not str(mistake).startswith("fun must return"):  # A constraint's function is to blame.
            raise
        wanted = "one number (named outputs need objective=)"
        if objective.goal.names:
            wanted = f"named outputs, such as a dict with the key {objective.goal.names[0]!r}"
        raise type(mistake)(f"value must be {wanted}, or None; got {value!r:.200}.") from None
    if (error := outcome.errors.get(0, "")).startswith(MISSING):
        lack = error.removeprefix(MISSING).replace("fun returned", "The value has", 1)
        raise ValueError(f"{lack} For an evaluation that failed, tell None.")
    if value is None:
        outcome.errors[0] = "None: the evaluation was told as failed"
    return outcome.records(objective.constraints)[0]


def _said(record: dict[str, Any]) -> str:
    return json.dumps(record.get("outputs", record.get("fun")), sort_keys=True)


def _has_value(record: dict[str, Any]) -> bool:
    return "error" not in record and math.isfinite(record.get("fun", 0.0))
