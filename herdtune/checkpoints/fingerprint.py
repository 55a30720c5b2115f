"""Describe objects as JSON, to tell whether a checkpoint belongs to a problem.

Descriptions are stored in checkpoints. Changing what an object maps to would lock users out of
their files, so it needs a new format version.
"""

import dataclasses
import enum
import functools
import hashlib
import inspect
import json
import math
import os
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from herdtune.space.dimensions import Categorical, Dimension, Distribution, Integer, Real
from herdtune.space.space import Space

#: Objects nested deeper than this are known by their class alone, which also ends cycles.
_DEPTH = 12


def describe(obj: Any, depth: int = 0) -> Any:
    """Return a JSON value that is the same for equal objects, in any process.

    Arrays and tables become hashes, functions their names, and estimators their class with the
    parameters that differ from the defaults. Other objects are known by their class alone.
    """
    inner = functools.partial(describe, depth=depth + 1)
    if isinstance(obj, np.generic):
        obj = obj.item()
    if isinstance(obj, float) and not math.isfinite(obj):
        return repr(obj)
    if isinstance(obj, enum.Enum | complex | bytes | range | slice | np.dtype):
        return str(obj)
    if obj is None or isinstance(obj, bool | int | float | str):
        return obj
    if isinstance(obj, os.PathLike):
        return os.fspath(obj)
    if inspect.isclass(obj) or inspect.isroutine(obj) or isinstance(obj, np.ufunc):
        return f"<{obj.__name__}>"
    kind = type(obj).__name__
    if depth > _DEPTH:
        return f"<{kind}>"
    if isinstance(obj, list | tuple):
        return [inner(item) for item in obj]
    if isinstance(obj, Mapping):
        return {str(inner(key)): inner(item) for key, item in obj.items()}
    if isinstance(obj, Set):
        return sorted((inner(item) for item in obj), key=digest)
    parts = _parts(obj)
    if parts is not None:
        return {kind: inner(parts)}
    if hasattr(obj, "__array__"):
        return _describe_array(np.asarray(obj), depth)
    return f"<{kind}>"


def _parts(obj: Any) -> Any:
    """Return what defines a composite object, or None if it is of no kind that we know."""
    if isinstance(obj, functools.partial):
        return [obj.func, obj.args, obj.keywords]
    if hasattr(obj, "get_params"):
        defaults = inspect.signature(type(obj).__init__).parameters
        return {
            name: value
            for name, value in obj.get_params(deep=False).items()
            if name not in defaults or describe(value) != describe(defaults[name].default)
        }
    if dataclasses.is_dataclass(obj):
        return {field.name: getattr(obj, field.name) for field in dataclasses.fields(obj)}
    if hasattr(obj, "tocsr"):
        matrix = obj.tocsr(copy=True)
        matrix.sum_duplicates()
        return [matrix.shape, matrix.data, matrix.indices.astype(int), matrix.indptr.astype(int)]
    if hasattr(obj, "columns") and hasattr(obj, "__array__"):
        return [[str(name), np.asarray(obj[name])] for name in obj.columns]
    return None


def _describe_array(array: np.ndarray, depth: int) -> str:
    if array.dtype.kind in "OUT":
        content = digest(describe(array.tolist(), depth + 1))
    else:
        content = hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()
    return f"<array {array.shape} {content}>"


def digest(description: Any) -> str:
    """Return a short hash of a description."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def describe_space(space: Space) -> list[dict[str, Any]]:
    """Return one entry for each column of the space's values."""
    names = space.names or [f"x{column}" for column in range(len(space.dimensions))]
    return [
        {"name": describe(name), **_describe_dimension(dimension)}
        for name, dimension in zip(names, space.dimensions, strict=True)
    ]


def _describe_dimension(dimension: Dimension) -> dict[str, Any]:
    if isinstance(dimension, Categorical):
        return {"kind": "categorical", "choices": describe(dimension.choices)}
    if isinstance(dimension, Real | Integer):
        step = getattr(dimension, "step", None)
        return {
            "kind": "real" if isinstance(dimension, Real) else "integer",
            "range": [float(dimension.low), float(dimension.high)],
            "log": bool(dimension.log),
            "step": None if step is None else float(step),
        }
    whole = isinstance(dimension, Distribution) and dimension.discrete
    quantiles = dimension.decode(np.linspace(-0.98, 0.98, 9))
    return {
        "kind": "integer" if whole else "real",
        "quantiles": [float(f"{quantile:.8g}") for quantile in quantiles],
    }
