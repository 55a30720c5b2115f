"""The contents of any object: containers, functions, and instances of unknown classes."""

import copyreg
import enum
import functools
import inspect
import io
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from herdtune.checkpoints import models, tables
from herdtune.checkpoints.contents import (
    Contents,
    Kind,
    attributes,
    hash_texts,
    library_of,
    lineage,
    mapping,
    scalar_text,
    sequence,
    unordered,
)
from herdtune.checkpoints.state import own_attributes

#: Tools for reporting and for running things at once. They hold nothing that a value depends on.
_TOOLS = frozenset(
    [
        *("logging.Filterer", "logging.LoggerAdapter", "loguru.Logger", "rich.Console"),
        *("tqdm.tqdm", "rich.Progress", "matplotlib.Artist", "_csv.writer", "csv.DictWriter"),
        *("_thread.lock", "_thread.RLock", "threading.Condition", "threading.Semaphore"),
        *("threading.Event", "threading.Barrier", "queue.Queue", "_queue.SimpleQueue"),
        *("multiprocessing.SemLock", "multiprocessing.Event", "multiprocessing.Condition"),
        *("multiprocessing.Queue", "multiprocessing.AcquirerProxy", "multiprocessing.Pool"),
        *("concurrent.Executor", "joblib.Parallel", "joblib.Memory", "distributed.Client"),
    ]
)
#: Handles on something that lies elsewhere. Their own state is an address, new in each process.
_HANDLES = frozenset(
    [
        *("multiprocessing.BaseProxy", "multiprocessing.SharedMemory", "subprocess.Popen"),
        *("multiprocessing.BaseProcess", "multiprocessing._ConnectionBase", "threading.Thread"),
        *("socket.socket", "distributed.Future", "concurrent.Future", "polars.LazyFrame"),
        "ctypes.CDLL",
    ]
)


class _Plain:
    """An object with nothing but a ``__dict__``, to measure others by."""


def contents_of(obj: Any) -> Contents:
    """Return what an object consists of. One that cannot be read is opaque, never an error."""
    if type(obj) is Contents:
        return obj
    try:
        if (text := scalar_text(obj)) is not None:
            return Contents(text)
        return _read(obj)
    except Exception:
        return Contents(type(obj).__name__, Kind.OPAQUE)


def _read(obj: Any) -> Contents:
    kind: type = type(obj)
    name = kind.__name__
    for base in lineage(kind):
        if base in _TOOLS:
            return Contents("tool")
        if base in _HANDLES:
            return Contents(name, Kind.OPAQUE)
        if reader := _READERS.get(base):
            return reader(obj)
    if isinstance(obj, io.IOBase):
        return _file(obj)
    if inspect.isroutine(obj) and hasattr(obj, "__name__"):
        return _routine(obj)
    if type(obj).__module__ == "itertools":  # Python is giving up their pickles.
        return Contents(name, Kind.OPAQUE)
    if hasattr(type(obj), "get_params"):
        with suppress(TypeError, AttributeError):  # not scikit-learn's get_params
            state = _named_state(obj.__getstate__()) or getattr(obj, "__dict__", {})
            return models.estimator(obj, own_attributes(obj, state))
    if hasattr(type(obj), "__array__") and library_of(type(obj).__module__):
        with suppress(TypeError, ValueError):
            if (array := tables.array_like(obj)).parts.get("[0]") is not obj:
                units = str(getattr(obj, "units", ""))
                return array._replace(text=f"{name} {units} {array.text}")
    return _instance(obj)


def _sequence(items: Any) -> Contents:
    if hasattr(items, "_fields"):
        return Contents("record", Kind.OBJECT, attributes(items._asdict()))
    return sequence("sequence", list(items))


def _with_attributes(reader: Callable[[Any], Contents]) -> Callable[[Any], Contents]:
    """Extend the reader of a built-in type to subclasses that have attributes of their own."""

    def read(obj: Any) -> Contents:
        contents, own = reader(obj), getattr(obj, "__dict__", None)
        if not own or own is obj:
            return contents
        parts = {".items": contents, **attributes(own_attributes(obj, own))}
        return Contents(type(obj).__name__, Kind.OBJECT, parts)

    return read


def _file(file: Any) -> Contents:
    if isinstance(file, io.StringIO | io.BytesIO):
        return Contents(hash_texts([ascii(file.getvalue())]), Kind.BULK, size=len(file.getvalue()))
    mode = str(getattr(file, "mode", ""))
    if file in (sys.stdout, sys.stderr) or ("+" not in mode and set(mode) & set("wax")):
        return Contents("tool")  # a log
    return Contents("file", Kind.OPAQUE)


def _code_text(code: Any) -> str:
    if isinstance(code, types.CodeType):
        constants = map(_code_text, code.co_consts)
        return hash_texts([code.co_code.hex(), *code.co_names, *constants])
    return str(sorted(map(ascii, code))) if isinstance(code, frozenset) else ascii(code)


def _function(function: types.FunctionType) -> Contents:
    """Know a function by its name and by the values that it carries, and a lambda by its code."""
    code, library = function.__code__, library_of(function.__module__)
    parts = {}
    # A library's decorators close over its internals. Its factories close over the user's values.
    if not library or "<" in function.__qualname__:
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                parts[name] = cell.cell_contents
        parts = own_attributes(function, parts)
    if not library:
        names = reversed(code.co_varnames[: code.co_argcount])
        parts |= zip(names, reversed(function.__defaults__ or ()), strict=False)
        parts |= function.__kwdefaults__ or {}
        kind = Kind.OPTIONAL if function.__name__ == "<lambda>" else Kind.CODE
        # Bytecode can be compared only within one version of Python.
        parts[f"<code for {sys.implementation.cache_tag}>"] = Contents(_code_text(code), kind)
    return Contents(f"function {function.__name__}", Kind.OBJECT, attributes(parts), 0, library)


def _routine(routine: Any) -> Contents:
    """Read a method with its object, a wrapper with its function, and a built-in by its name."""
    names = ("__self__", "__func__", "__wrapped__")
    parts = {name: getattr(routine, name, None) for name in names}
    parts = {k: v for k, v in parts.items() if v is not None and not inspect.ismodule(v)}
    return Contents(f"function {routine.__name__}", Kind.OBJECT, attributes(parts))


def _partial(call: functools.partial[Any]) -> Contents:
    parts = {"func": call.func, "args": call.args, "keywords": call.keywords}
    return Contents("partial", Kind.OBJECT, attributes(parts))


def _named_state(state: Any) -> dict[str, Any] | None:
    """Return the attributes in what ``__getstate__`` gave, or None if it has another form."""
    pieces = state if type(state) is tuple and len(state) == 2 else [state]  # (dict, slots)
    if not all(piece is None or isinstance(piece, dict) for piece in pieces):
        return None
    named = {name: value for piece in pieces for name, value in (piece or {}).items()}
    return named if all(isinstance(name, str) for name in named) else None


def _instance(obj: Any) -> Contents:
    """Read an object as pickle would, or by its attributes if it cannot be pickled."""
    kind, library = type(obj), library_of(type(obj).__module__)
    try:
        reduce = copyreg.dispatch_table.get(kind)
        recipe: Any = reduce(obj) if reduce else obj.__reduce_ex__(4)
    except Exception:
        own = getattr(obj, "__dict__", {})
        whole = own and kind.__basicsize__ <= _Plain.__basicsize__
        parts = attributes(own_attributes(obj, own))
        return Contents(kind.__name__, Kind.OBJECT if whole else Kind.OPAQUE, parts, 0, library)
    if isinstance(recipe, str):
        return Contents(f"function {recipe}")
    arguments, state, items, pairs = (recipe + (None,) * 3)[1:5]
    named = _named_state(state)
    extras = {
        "__getnewargs__()": [argument for argument in arguments if argument is not kind],
        "__getstate__()": [state] if named is None else [],
        "__iter__()": [*(items or ()), *(pairs or ())],
    }
    own = own_attributes(obj, named or {}) | {k: v for k, v in extras.items() if v}
    return Contents(kind.__name__, Kind.OBJECT, attributes(own), library=library)


def _member(member: enum.Enum) -> Contents:
    return Contents(f"{type(member).__name__}.{member.name}", parts={".value": member.value})


def _wrapper(name: str, attribute: Callable[[Any], Any]) -> Callable[[Any], Contents]:
    return lambda obj: Contents(name, Kind.OBJECT, {f".{name}": attribute(obj)})


_READERS: dict[str, Callable[[Any], Contents]] = {
    "builtins.type": lambda kind: Contents(f"class {kind.__name__}"),
    "builtins.module": lambda module: Contents(f"module {module.__name__}"),
    "builtins.function": _function,
    "builtins.dict": _with_attributes(mapping),
    "builtins.mappingproxy": mapping,
    "builtins.list": _with_attributes(_sequence),
    "builtins.tuple": _with_attributes(_sequence),
    "builtins.set": _with_attributes(unordered),
    "builtins.frozenset": _with_attributes(unordered),
    "builtins.dict_keys": unordered,
    "builtins.dict_values": _sequence,
    "builtins.dict_items": _sequence,
    "builtins.memoryview": tables.array_like,
    "collections.deque": _sequence,
    "enum.Enum": _member,
    "functools.partial": _partial,
    "itertools.count": lambda count: Contents(repr(count)),
    "weakref.ReferenceType": _wrapper("referent", lambda reference: reference()),
    "multiprocessing.Synchronized": _wrapper("value", lambda shared: shared.value),
    "multiprocessing.SynchronizedArray": _wrapper("values", lambda shared: shared[:]),
    "tempfile.TemporaryDirectory": lambda folder: Contents(folder.name, Kind.INCIDENTAL),
    **tables.READERS,
    **models.READERS,
}
