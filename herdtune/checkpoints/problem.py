"""What identifies the problem that a checkpoint belongs to."""

from collections.abc import Sequence
from typing import Any

from herdtune.checkpoints.fingerprint import describe, digest
from herdtune.constraints.forms import Constraint


def function_problem(args: tuple[Any, ...], constraints: Sequence[Constraint]) -> dict[str, Any]:
    """Return what a checkpoint can know of a function's problem beyond its space."""
    limits = [[c.lower.tolist(), c.upper.tolist(), c.args] for c in constraints]
    return {
        "door": "minimize_herd",
        "args": digest(describe(args)),
        "constraints": digest(describe(limits)),
    }
