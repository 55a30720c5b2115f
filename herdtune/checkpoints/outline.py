"""Outline objects as short, readable JSON.

An outline shows a choice in a table and tells the settings of two runs apart. It sees too little
to identify a problem, which is the job of `fingerprint`. Format 1 did use it for that, so what an
object maps to must never change: users would be locked out of their old files.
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

#: Objects nested deeper than this are known by their class alone, which also ends cycles.
_DEPTH = 12


def outline(obj: Any, depth: int = 0) -> Any:
    """Return a JSON value that is the same for equal objects, in any process.

    Arrays and tables become hashes, functions their names, and estimators their class with the
    parameters that differ from the defaults. Other objects are known by their class alone.
    """
    inner = functools.partial(outline, depth=depth + 1)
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
        return _outline_array(np.asarray(obj), depth)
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
            if name not in defaults or outline(value) != outline(defaults[name].default)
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


def _outline_array(array: np.ndarray, depth: int) -> str:
    if array.dtype.kind in "OUT":
        content = digest(outline(array.tolist(), depth + 1))
    else:
        content = hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()
    return f"<array {array.shape} {content}>"


def digest(description: Any) -> str:
    """Return a short hash of a JSON value."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()
