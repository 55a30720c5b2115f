"""Describe the columns of a space as JSON, so that its points can be read without it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from herdtune.checkpoints.contents import plain_text
from herdtune.checkpoints.outline import outline
from herdtune.space.dimensions import Categorical, Dimension, Integer
from herdtune.space.space import Space

#: One entry of a stored space; docs/checkpoint-format.md gives its keys.
Column = dict[str, Any]

#: The coordinates whose values stand for a dimension that has no bounds of its own.
PROBES = np.linspace(-0.98, 0.98, 9)


def describe_space(
    space: Space, keys_of: Callable[[Any, Sequence[Any]], list[str]]
) -> list[Column]:
    """Return an entry for each column of the space's values. `keys_of` identifies choices."""
    names = space.names or [f"x{column}" for column in range(len(space.dimensions))]
    labels = getattr(space, "labels", names)
    columns = []
    for name, label, dimension in zip(names, labels, space.dimensions, strict=True):
        column = {"name": outline(name), **_describe(dimension)}
        if label != name:
            column["label"] = outline(label)
        if isinstance(dimension, Categorical):
            column["keys"] = keys_of(label_of(column), dimension.choices)
        columns.append(column)
    if space.branches is not None:
        for branch, place in np.argwhere(space.branches[:, 1:]).tolist():
            columns[place + 1]["when"] = [0, branch]
    # Inner conditions come first, and are the ones to keep.
    for place, selector, index in reversed(space.conditions):
        columns[place]["when"] = [selector, index]
    return columns


def _describe(dimension: Any) -> Column:
    if isinstance(dimension, Categorical):
        return {"kind": "categorical", "choices": [_shown(c) for c in dimension.choices]}
    kind = "integer" if is_whole(dimension) else "real"
    if hasattr(dimension, "low"):
        step = getattr(dimension, "step", None)
        return {
            "kind": kind,
            "range": [float(dimension.low), float(dimension.high)],
            "log": bool(getattr(dimension, "log", False)),
            "step": None if step is None else float(step),
        }
    low, high = dimension.box
    values = dimension.decode((low + high) / 2 + PROBES * (high - low) / 2)
    return {"kind": kind, "quantiles": [float(f"{value:.8g}") for value in values]}


def is_whole(dimension: Dimension) -> bool:
    """Tell whether a dimension that is not a list of choices has whole numbers only."""
    flags = (getattr(dimension, flag, False) for flag in ("discrete", "whole"))
    return isinstance(dimension, Integer) or any(flags)


def _shown(choice: Any) -> Any:
    try:
        shown = outline(choice)
    except Exception:  # An outline is only for the eye, and no choice may fail for want of one.
        shown = f"<{type(choice).__name__}>"
    # A Decimal or a date says more as text than as the name of its class.
    by_class = shown == f"<{type(choice).__name__}>"
    return str(choice) if by_class and plain_text(choice) is not None else shown


def label_of(column: Column) -> str:
    """Return the name of the variable, or of the piece of one, that a column gives a value to."""
    return str(column.get("label", column["name"]))


def selectors(columns: list[Column]) -> dict[int, dict[int, list[int]]]:
    """Return the columns that depend on another, by that selector and by the value it must have."""
    found: dict[int, dict[int, list[int]]] = {}
    for place, column in enumerate(columns):
        if "when" in column:
            selector, value = column["when"]
            found.setdefault(selector, {}).setdefault(value, []).append(place)
    return found


def active_columns(
    columns: list[Column], options: dict[int, dict[int, list[int]]], values: list[float]
) -> dict[str, int]:
    """Return, by label, the columns that hold a point's values; `options` is from `selectors`."""
    return {
        label_of(column): place
        for place, (column, value) in enumerate(zip(columns, values, strict=True))
        if not (math.isnan(value) or value in options.get(place, ()))
        and (place or column["name"] is not None)  # Format 1 marks a branch's selector only so.
    }


def shown_value(column: Column, value: float) -> Any:
    """Return a stored value as a table shows it."""
    if column["kind"] == "categorical":
        return column["choices"][int(value)]
    return int(value) if column["kind"] == "integer" and value % 1 == 0 else value
