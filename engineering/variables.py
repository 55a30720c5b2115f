"""Where each variable of a design stands within its bounds."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from herdtune import Integer
from herdtune.tables.labels import flags_in_order, in_order, is_series, is_table, items_of, locate
from herdtune.tables.ranges import labelled_bounds


@dataclass(frozen=True)
class Range:
    """The numbers that a variable may take. An end may be infinite."""

    low: float
    high: float
    log: bool = False
    step: float | None = None
    whole: bool = False


@dataclass(frozen=True)
class Variable:
    """One number or choice of a design, with the value that it was given."""

    name: str
    #: The keys and places that lead to it: one for a plain variable, more within an array.
    path: tuple[Any, ...]
    #: Its range, or its choices.
    kind: Range | tuple[Any, ...]
    value: Any

    @property
    def fault(self) -> str:
        """Why the bounds do not allow the value; empty if they do."""
        kind = self.kind
        if not isinstance(kind, Range):
            return "" if any(_equal(c, self.value) for c in kind) else "NOT A CHOICE"
        if not (
            isinstance(self.value, numbers.Real) and kind.low <= float(self.value) <= kind.high
        ):
            return "OUT OF BOUNDS"
        origin, step = kind.low if math.isfinite(kind.low) else 0.0, kind.step
        if step is not None and abs(math.remainder(float(self.value) - origin, step)) > 1e-6 * step:
            return "OFF THE GRID"
        return ""

    @property
    def range(self) -> Range | None:
        """Its range, if it can move freely within one."""
        kind = self.kind
        free = isinstance(kind, Range) and kind.step is None and kind.low < kind.high
        return kind if isinstance(kind, Range) and free and not self.fault else None

    def reach(self, share: float) -> float:
        """Return `share` of the range, on the variable's own scale; 0 if it moves in steps."""
        if (kind := self.range) is None:
            return 0.0
        span = self.value * math.log(kind.high / kind.low) if kind.log else kind.high - kind.low
        return float(share * (span if math.isfinite(span) else abs(self.value) or 1.0))

    def nudged(self, share: float) -> float | None:
        """Return the value moved by its `reach` toward the farther bound, if it can move."""
        if (kind := self.range) is None or not (reach := self.reach(share)):
            return None
        upward = self.value - kind.low < kind.high - self.value
        return float(np.clip(self.value + (reach if upward else -reach), kind.low, kind.high))

    def status(self, share: float) -> str:
        """Say what is wrong with the value, or which bound is within `reach` of it."""
        if self.fault or not isinstance(self.kind, Range):
            return self.fault or "fixed" * (len(self.kind) == 1)  # type: ignore[arg-type]
        if self.kind.low == self.kind.high:
            return "fixed"
        for side, bound in {"lower": self.kind.low, "upper": self.kind.high}.items():
            if abs(self.value - bound) <= self.reach(share):
                return f"at {side} bound"
        return ""


def _equal(one: Any, other: Any) -> bool:
    if one is other or isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return one is other or np.array_equal(one, other)
    try:
        return bool(one == other) or np.array_equal(one, other)
    except ValueError:  # ragged, or a container of arrays
        return False


def read_design(
    design: Any, bounds: Any, integrality: Any, names: Sequence[str] | None
) -> tuple[dict[Any, Any], list[str], list[Variable]]:
    """Return a design by key or place, the name of each entry, and the variables within them."""
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        bounds = np.tile(bounds, (len(design), 1)) if len(bounds) == 1 else bounds
    bounds, labels = labelled_bounds(bounds)
    named = isinstance(bounds, Mapping)
    entries = dict(bounds if named else enumerate(bounds))
    keys = list(entries) if named else labels or (None if names is None else list(names))
    if named and (is_series(design) or is_table(design)):
        items = items_of(design, "The design") or []
        places = locate(list(entries), [label for label, _ in items], "The design")
        design = {k: items[p][1] for k, p in zip(entries, places, strict=True) if p is not None}
    elif not named and (keys or not isinstance(design, Mapping)):
        design = in_order(design, keys, len(entries), "The design")
    if named and isinstance(design, Mapping):
        design = {k: v for k, v in entries.items() if np.isscalar(v)} | dict(design)
    if named and not (isinstance(design, Mapping) and design.keys() == entries.keys()):
        raise ValueError(f"The design must be a dict with keys {list(entries)}; got {design!r}.")
    if not named and (isinstance(design, Mapping) or len(design) != len(entries)):
        raise ValueError(f"The design must be a list of {len(entries)} values; got {design!r}.")
    if names is None:
        names = [str(key) if named else f"x[{key}]" for key in entries]
    if len(names) != len(entries):
        raise ValueError(f"There are {len(entries)} variables, but {len(names)} variable_names.")
    by_place = isinstance(integrality, Mapping) and integrality.keys() <= entries.keys()
    flags = flags_in_order(
        integrality, list(entries) if by_place else keys, "integrality", "a variable"
    )
    flags = np.broadcast_to(False if flags is None else flags, len(entries))
    integrality = dict(zip(entries, flags, strict=True))
    whole, variables = {key: design[key] for key in entries}, list[Variable]()
    for name, (key, entry) in zip(names, entries.items(), strict=True):
        if getattr(entry, "shape", None) and _range(entry):
            whole[key] = np.array(whole[key], dtype=None if isinstance(entry, Integer) else float)
        if np.isscalar(entry) or _holds_range(entry):
            found = list(
                _variables(name, (key,), entry, whole[key], listed=isinstance(entry, list))
            )
        else:
            found = [Variable(name, (key,), _pair(entry), whole[key])]
        variables += map(_made_whole, found) if integrality[key] else found
    return whole, list(names), variables


def _pair(entry: Any) -> Range:
    low, high = entry
    return Range(
        -math.inf if low is None else float(low), math.inf if high is None else float(high)
    )


def _range(entry: Any) -> Range | None:
    """Read a `Real` or an `Integer`, or their like from Optuna and scikit-optimize."""
    if isinstance(entry, tuple | list) and len(entry) in (3, 4) and isinstance(entry[2], str):
        # In a list, "uniform" may well be one choice of three.
        priors = ["log-uniform"] if isinstance(entry, list) else ["log-uniform", "uniform"]
        if not (entry[2] in priors and isinstance(entry[0], numbers.Real)):
            return None
        whole = all(isinstance(end, numbers.Integral) for end in entry[:2])
        return Range(float(entry[0]), entry[1], "log" in entry[2], 1 if whole else None, whole)
    if not (hasattr(entry, "low") and hasattr(entry, "high")):
        return None
    whole = any(kind.__name__.startswith("Int") for kind in type(entry).__mro__)
    log = getattr(entry, "log", False) or getattr(entry, "prior", "") == "log-uniform"
    step = getattr(entry, "step", None) or (1 if whole else None)
    return Range(entry.low, entry.high, log, step, whole)


def _choices(entry: Any) -> tuple[Any, ...] | None:
    choices = getattr(entry, "choices", getattr(entry, "categories", None))
    return tuple(choices) if isinstance(choices, tuple | list) else None


def _holds_range(entry: Any) -> bool:
    if _range(entry) or _choices(entry):
        return True
    items = entry.values() if isinstance(entry, dict) else entry
    return isinstance(entry, tuple | list | dict) and any(map(_holds_range, items))


def _variables(
    name: str, path: tuple[Any, ...], entry: Any, value: Any, listed: bool = False
) -> Iterator[Variable]:
    """Yield the variables within an entry of the bounds. If `listed`, a list means choices."""
    if kind := _range(entry):
        if not (shape := getattr(entry, "shape", None)):
            yield Variable(name, path, kind, value)
        elif np.shape(value) != shape:
            raise ValueError(f"{name} must have the shape {shape}; got {value!r}.")
        for place in np.ndindex(shape) if shape else ():
            yield Variable(f"{name}{list(place)}", (*path, place), kind, np.array(value)[place])
    elif choices := tuple(entry) if listed else _choices(entry):
        plain = Variable(name, path, choices, value)
        ranges = (list(_variables(name, path, c, value)) for c in choices if _holds_range(c))
        fitting = (found for found in ranges if not any(variable.fault for variable in found))
        yield from next(fitting, [plain]) if plain.fault else [plain]
    elif _holds_range(entry) and (keys := _shared_keys(entry, value)):
        for key in keys:
            yield from _variables(f"{name}[{key!r}]", (*path, key), entry[key], value[key])
    else:
        yield Variable(name, path, (entry,), value)


def _shared_keys(container: Any, value: Any) -> list[Any]:
    """Return a container's keys or places, if `value` is laid out as it is."""
    if isinstance(container, dict):
        return list(container) if isinstance(value, dict) and value.keys() == set(container) else []
    alike = isinstance(value, tuple | list) and len(value) == len(container)
    return list(range(len(container))) if alike else []


def _made_whole(variable: Variable) -> Variable:
    if not isinstance(kind := variable.kind, Range) or kind.whole:
        return variable
    return replace(variable, kind=Range(np.ceil(kind.low), np.floor(kind.high), step=1, whole=True))
