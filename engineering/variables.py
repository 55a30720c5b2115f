"""Where each variable of a design stands within its bounds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from herdtune import Categorical, Integer, Real

Kind = Real | Integer | Categorical


@dataclass(frozen=True)
class Variable:
    """One variable of a design, with the value that it was given."""

    name: str
    #: Its key in a dict, or its place in an array.
    key: Any
    kind: Kind
    value: Any

    @property
    def fault(self) -> str:
        """Why the bounds do not allow the value; empty if they do."""
        kind = self.kind
        if isinstance(kind, Categorical):
            known = any(c is self.value or np.array_equal(c, self.value) for c in kind.choices)
            return "" if known else "NOT A CHOICE"
        if not kind.low <= self.value <= kind.high:
            return "OUT OF BOUNDS"
        step = kind.step or (1 if isinstance(kind, Integer) else None)
        if step is not None and abs(math.remainder(self.value - kind.low, step)) > 1e-6 * step:
            return "OFF THE GRID"
        return ""

    def reach(self, share: float) -> float:
        """Return `share` of the range, on the variable's own scale; 0 if it moves in steps."""
        kind = self.kind
        if not isinstance(kind, Real) or kind.step is not None or self.fault:
            return 0.0
        span = self.value * math.log(kind.high / kind.low) if kind.log else kind.high - kind.low
        return share * span

    def nudged(self, share: float) -> float | None:
        """Return the value moved by its `reach` toward the farther bound, if it can move."""
        reach = self.reach(share)
        if not reach or isinstance(self.kind, Categorical):
            return None
        low, high = self.kind.low, self.kind.high
        upward = self.value - low < high - self.value
        return min(self.value + reach, high) if upward else max(self.value - reach, low)

    def status(self, share: float) -> str:
        """Say what is wrong with the value, or which bound is within `reach` of it."""
        if self.fault or isinstance(self.kind, Categorical):
            return self.fault
        if self.kind.low == self.kind.high:
            return "fixed"
        for side, bound in {"lower": self.kind.low, "upper": self.kind.high}.items():
            if abs(self.value - bound) <= self.reach(share):
                return f"at {side} bound"
        return ""


def read_variables(
    design: Any, bounds: Any, integrality: Any, names: Sequence[str] | None
) -> list[Variable]:
    """Pair each entry of `bounds`, in any form that `minimize_herd` takes, with its value."""
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    named = isinstance(bounds, Mapping)
    entries = dict(bounds if named else enumerate(bounds))
    if named and not (isinstance(design, Mapping) and design.keys() == entries.keys()):
        raise ValueError(f"The design must be a dict with keys {list(entries)}; got {design!r}.")
    if not named and (isinstance(design, Mapping) or len(design) != len(entries)):
        raise ValueError(f"The design must be a list of {len(entries)} values; got {design!r}.")
    if names is None:
        names = [str(key) if named else f"x[{key}]" for key in entries]
    if len(names) != len(entries):
        raise ValueError(f"There are {len(entries)} variables, but {len(names)} variable_names.")
    if not isinstance(integrality, Mapping):
        flags = np.broadcast_to(False if integrality is None else integrality, len(entries))
        integrality = dict(zip(entries, flags, strict=True))
    return [
        Variable(name, key, _kind(entry, integrality.get(key, False)), design[key])
        for name, (key, entry) in zip(names, entries.items(), strict=True)
    ]


def _kind(entry: Any, integer: bool) -> Kind:
    kind = entry if isinstance(entry, Kind) else Real(float(entry[0]), float(entry[1]))
    if integer and isinstance(kind, Real):
        return Integer(math.ceil(kind.low), math.floor(kind.high))
    return kind
