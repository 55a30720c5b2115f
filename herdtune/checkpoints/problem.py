"""What identifies the problem that a checkpoint belongs to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from herdtune.checkpoints.contents import Contents, Kind
from herdtune.constraints.forms import Constraint


@dataclass
class Problem:
    """Everything but the space that stored values depend on."""

    #: The entry point that makes the file.
    door: str
    #: The objects to compare, by their name as it should read in an error.
    parts: dict[str, Any]
    #: Given the metadata of a file in format 1, returns the objects that it outlined.
    version1_parts: Callable[[dict[str, Any]], dict[str, Any]]
    #: The names of the parts that a run cannot change, which are read only once.
    constant: Sequence[str] = ()
    #: Whether stored values depend on the order of named variables.
    ordered: bool = False
    #: Whether the user's code may take 1 for a count and 1.0 for a share.
    counts_and_shares: bool = False
    #: Returns a choice as the user's code will get it.
    as_used: Callable[[Any], Any] = field(default=lambda choice: choice)


def named(**parts: Any) -> Contents:
    """Return objects as one part of a problem, so that an error can name each."""
    return Contents("parts", Kind.MAPPING, {f".{name}": part for name, part in parts.items()})


def function_problem(args: tuple[Any, ...], constraints: Sequence[Constraint]) -> Problem:
    """Return what a checkpoint can know of a function's problem beyond its space."""
    constraints = [c for c in constraints if c.output is None]  # A Limit changes no stored value.
    limits = [named(lb=c.lower, ub=c.upper, args=c.args) for c in constraints]
    old_limits = [[c.lower.tolist(), c.upper.tolist(), c.args] for c in constraints]
    return Problem(
        "minimize_herd",
        {"args": args, "constraints": limits},
        lambda meta: {"args": args, "constraints": old_limits},
        ordered=any(c.linear for c in constraints),
    )
