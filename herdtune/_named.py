"""Named outputs: what is kept of a mapping that the user's function returns."""

import dataclasses
import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

#: The outputs at one point: numbers, flags, arrays of floats, and text.
Named: TypeAlias = dict[str, Any]

#: An output of any other kind is kept as so many characters of its repr.
MAX_TEXT = 200


def as_mapping(result: Any) -> Mapping[Any, Any] | None:
    """Return the items of a mapping, Series, DataFrame, named tuple or dataclass; else None."""
    if isinstance(result, Mapping):
        return result
    if hasattr(result, "items") and hasattr(result, "index"):
        return dict(result.items())
    if isinstance(result, tuple) and hasattr(result, "_fields"):
        return dict(zip(result._fields, result, strict=True))
    if dataclasses.is_dataclass(result) and not isinstance(result, type):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return None


def read_named(outputs: Mapping[Any, Any]) -> Named:
    """Return a copy of the outputs at one point, in the forms that a checkpoint can hold."""
    return {str(name): _kept(value) for name, value in outputs.items()}


def _kept(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in (float, int, bool, str):
        return value
    if value is None or type(value).__name__ == "NAType":  # pandas' missing value
        return math.nan
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        return float(value)  # type: ignore[arg-type]
    if isinstance(value, list | tuple) or hasattr(value, "__array__"):
        try:
            array = np.ma.asarray(value)
            if array.dtype.kind in "fiubO":
                floats = np.array(np.ma.filled(array.astype(float), np.nan))
                return floats if floats.ndim else floats.item()
        except (TypeError, ValueError):  # ragged, or not numbers
            pass
    return repr(value)[:MAX_TEXT]


def split_named(outputs: Mapping[Any, Any], count: int) -> list[Named]:
    """Return the outputs of each of `count` points, which lie along the last axis of each array."""
    points: list[Named] = [{} for _ in range(count)]
    for name, given in outputs.items():
        values = _kept(given)
        if isinstance(values, np.ndarray):
            if values.shape[-1] != count:
                raise ValueError(
                    f"With vectorized=True, the output {name!r} must have shape ({count},) or "
                    f"(..., {count}) for {count} points; got {values.shape}."
                )
            each = values.tolist() if values.ndim == 1 else list(np.moveaxis(values, -1, 0).copy())
        elif isinstance(given, str) or not np.iterable(given) or len(given) != count:  # type: ignore[arg-type]
            each = [values] * count
        else:
            each = [_kept(item) for item in given]
        for point, value in zip(points, each, strict=True):
            point[str(name)] = value
    return points


def as_json(outputs: Named) -> dict[str, Any]:
    """Return outputs with lists in place of arrays; `read_named` turns them back."""
    return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in outputs.items()}


def spread(items: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """Yield a table's columns for some named values: an array `t` gives ``t[0]``, ``t[1]``, ..."""
    for name, value in items.items():
        if isinstance(value, np.ndarray) and value.ndim:
            for place in np.ndindex(value.shape):
                yield f"{name}{list(place)}", value.item(place)
        else:
            yield name, value
