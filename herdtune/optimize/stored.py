"""Decide which of a checkpoint's evaluations can serve a run's goal."""

from typing import Any

from herdtune._checks import warn
from herdtune._named import read_named
from herdtune.checkpoints.journal import Journal
from herdtune.optimize.goal import Goal
from herdtune.optimize.objective import Objective
from herdtune.optimize.outcome import MISSING, Outcome

_FORMS = {"number": "one number", "vector": "several numbers", "named": "named outputs"}


def stored_outcome(record: dict[str, Any], objective: Objective) -> Outcome:
    """Return the outcome of a stored point, as the present goal sees it."""
    outcome = Outcome.from_record(record, objective.constraints)
    outputs = outcome.named[0] if outcome.named else None
    if outputs is not None and record.get("error", MISSING).startswith(MISSING):
        lack = objective.goal.lack(outputs)
        outcome = outcome._replace(errors={0: MISSING + lack} if lack else {})
    return outcome


def select_records(journal: Journal, goal: Goal) -> None:
    """Refuse a file of another kind of result, and set aside the records that do not serve."""
    results = (record for record in journal.records() if _form(record))
    if (first := next(results, None)) is None:
        return
    if (form := str(_form(first))) != goal.form and goal.form != "any":
        expected = "residuals" if goal.bare else _FORMS[goal.form]
        raise ValueError(
            f"The checkpoint {journal.path} belongs to another problem: it holds {_FORMS[form]} "
            f"for each point, and this call expects {expected}. It was left as it is; "
            "name another file, or delete it to start afresh."
        )
    if form == "vector":  # A run that met another number of objectives ended there.
        journal.keep(lambda r: _form(r) != "vector" or len(r["fun"]) == len(first["fun"]))
    if form != "named":
        return

    def serves(record: dict[str, Any]) -> bool:
        return "outputs" in record and goal.lack(read_named(record["outputs"])) is None

    served = any(map(serves, journal.records()))
    aside = journal.keep(lambda r: "outputs" not in r or serves(r) or (served and "error" in r))
    if sound := [record for record in aside if "error" not in record]:
        reason = goal.lack(read_named(sound[0]["outputs"]))
        warn(
            f"{len(sound)} evaluations in the checkpoint {journal.path} are of no use to this "
            f"run, and are left out of it: {reason}",
            RuntimeWarning,
        )
    if goal.residuals:  # A run that met another number of residuals ended there.
        size = next(filter(None, (_n_residuals(record, goal) for record in journal.records())), 0)
        journal.keep(lambda record: _n_residuals(record, goal) in (0, size))


def _n_residuals(record: dict[str, Any], goal: Goal) -> int:
    """Return the number of a record's residuals; 0 for a failure."""
    return sum(len(vector) for _, vector in goal.vectors(Outcome.from_record(record, ())))


def _form(record: dict[str, Any]) -> str | None:
    """Return what kind of result a record holds; None for a failure, which may be of any."""
    if "outputs" in record:
        return "named"
    value = record.get("fun")
    if isinstance(value, list):
        return "vector"
    return "number" if value is not None and abs(value) < float("inf") else None
