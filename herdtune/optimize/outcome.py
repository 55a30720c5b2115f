"""What the user's functions gave for some points, and its record in a checkpoint."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.forms import Outputs, check_size


class Outcome(NamedTuple):
    """The results at some consecutive points."""

    #: The objective, shaped (n_points, 1); NaN where a call failed.
    objective: FloatArray
    #: One entry for each constraint.
    outputs: Sequence[Outputs]
    #: The failures, by point, each as "Kind: description".
    errors: dict[int, str]
    #: "timeout" or "crash" if that is how the points ended.
    failure: str | None = None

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
        return Outcome(self.objective[start:end], outputs, errors, self.failure)

    def records(self) -> list[dict[str, Any]]:
        """Return the journal's record of each point; docs/checkpoints.md gives the format."""
        nothing: list[list[float]] = [[]] * self.n_points
        blocks = [nothing if block is None else block.tolist() for block in self.outputs]
        records = []
        for row, value in enumerate(self.objective[:, 0].tolist()):
            outputs = [block[row] for block in blocks]
            record: dict[str, Any] = {"fun": value, "constraints": outputs}
            if row in self.errors:
                record = {"error": self.errors[row]}
                record |= {"constraints": outputs} if any(outputs) else {}
                record |= {"failure": self.failure} if self.failure else {}
            records.append(record)
        return records

    @classmethod
    def from_record(cls, record: dict[str, Any], n_constraints: int) -> "Outcome":
        """Return the outcome of one stored point."""
        stored = record.get("constraints", [[]] * n_constraints)
        outputs = [informative(np.array([output], dtype=float)) for output in stored]
        errors = {0: record["error"]} if "error" in record else {}
        return cls(np.array([[record.get("fun", np.nan)]], dtype=float), outputs, errors)


def informative(block: FloatArray) -> Outputs:
    """Return a constraint's outputs, or None for one NaN a point, which stands for any number."""
    if block.shape[1] > 1 or (block.size and not math.isnan(block.item(0))):
        return block
    return None if np.isnan(block).all() else block


def gather(outputs: Sequence[FloatArray | None], index: int) -> Outputs:
    """Join the outputs of constraint `index` at single points, each a vector or None."""
    size = None
    for output in outputs:
        if output is not None:
            size = check_size(index, size, len(output))
    if size is None:
        return None
    missing = np.full(size, np.nan)
    return np.array([missing if output is None else output for output in outputs])
