"""What the user's functions gave for some points, and its record in a checkpoint."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from herdtune._named import Named, as_json, read_named
from herdtune._typing import FloatArray
from herdtune.constraints.forms import Constraint, Outputs, check_size

#: The kind of failure of a point that lacks an output which the run needs. Checkpoints store it.
MISSING = "Missing output: "


class Outcome(NamedTuple):
    """The results at some consecutive points."""

    #: What the function returned, shaped (point, number); NaN where a call failed. It is one
    #: column of NaN if every call failed, or if the outputs are named.
    objective: FloatArray
    #: One entry for each constraint.
    outputs: Sequence[Outputs]
    #: The failures, by point, each as "Kind: description".
    errors: dict[int, str]
    #: "timeout" or "crash" if that is how the points ended.
    failure: str | None = None
    #: The named outputs of each point, or None at one that gave none.
    named: Sequence[Named | None] | None = None
    #: Whether it comes from a checkpoint.
    stored: bool = False

    @property
    def n_points(self) -> int:
        """The number of points."""
        return len(self.objective)

    @classmethod
    def failed(cls, n_constraints: int, error: str, failure: str) -> "Outcome":
        """Return the outcome of a point whose process was lost."""
        return cls(np.full((1, 1), np.nan), [None] * n_constraints, {0: error}, failure)

    def part(self, start: int, end: int) -> "Outcome":
        """Return the outcome of some of the points."""
        outputs = [None if block is None else block[start:end] for block in self.outputs]
        errors = {row - start: text for row, text in self.errors.items() if start <= row < end}
        named = self.named and self.named[start:end]
        return Outcome(self.objective[start:end], outputs, errors, self.failure, named, self.stored)

    def records(self, constraints: Sequence[Constraint]) -> list[dict[str, Any]]:
        """Return the journal's record of each point. Limits leave no trace in it."""
        nothing: list[list[float]] = [[]] * self.n_points
        blocks = [self.outputs[c.index] for c in constraints if c.output is None]
        lists = [nothing if block is None else block.tolist() for block in blocks]
        records = []
        for row, values in enumerate(self.objective.tolist()):
            outputs = [block[row] for block in lists]
            value = values if len(values) > 1 else values[0]
            record: dict[str, Any] = {"fun": value, "constraints": outputs}
            if row in self.errors:
                record = {"error": self.errors[row]}
                record |= {"constraints": outputs} if any(outputs) else {}
                record |= {"failure": self.failure} if self.failure else {}
            if self.named and (named := self.named[row]) is not None:
                record.pop("fun", None)
                record["outputs"] = as_json(named)
            records.append(record)
        return records

    @classmethod
    def from_record(cls, record: dict[str, Any], constraints: Sequence[Constraint]) -> "Outcome":
        """Return the outcome of one stored point."""
        stored = iter(record.get("constraints", ()))
        outputs = [
            informative(np.array([next(stored, []) if c.output is None else []], dtype=float))
            for c in constraints
        ]
        errors = {0: record["error"]} if "error" in record else {}
        objective = np.array(record.get("fun", np.nan), dtype=float).reshape(1, -1)
        named = [read_named(record["outputs"])] if "outputs" in record else None
        return cls(objective, outputs, errors, None, named, stored=True)


def stack_values(values: Sequence[float | FloatArray]) -> FloatArray:
    """Join what the function returned at single points. A lone NaN stands for any number."""
    count = None
    for value in values:
        if not isinstance(value, float) or math.isfinite(value):
            count = check_size("fun", count, np.size(value))
    stacked = np.empty((len(values), count or 1))
    for row, value in enumerate(values):
        stacked[row] = value
    return stacked


def informative(block: FloatArray) -> Outputs:
    """Return a constraint's outputs, or None for one NaN a point, which stands for any number."""
    if block.shape[1] > 1 or (block.size and not math.isnan(block.item(0))):
        return block
    return None if np.isnan(block).all() else block


def gather(outputs: Sequence[FloatArray | None], index: int) -> Outputs:
    """Join the outputs of constraint `index` at single points, each a vector or None."""
    size = None
    for output in outputs:
        if output is not None and len(output) != size:
            size = check_size(f"constraints[{index}]", size, len(output))
    if size is None:
        return None
    missing = np.full(size, np.nan)
    return np.array([missing if output is None else output for output in outputs])
