"""Pickle what goes to a worker, and say what to change if that cannot be done."""

import functools
import io
import pickle
from contextlib import suppress
from types import FunctionType
from typing import Any

import numpy as np

from herdtune.workers._joblib import get_loky_pickler
from herdtune.workers.arrays import Arrays
from herdtune.workers.generators import is_generator

_THREADS = (
    'To do without worker processes, use joblib.parallel_config(backend="threading") or leave '
    "n_jobs out, and give no timeout."
)


class Unsendable(pickle.PicklingError, TypeError):
    """Something that a worker needs cannot be pickled here, or unpickled there."""


class _Watchful:
    """A pickler's part that reduces arrays, and notes what it meets."""

    arrays: Arrays
    generators: list[Any]
    functions: list[FunctionType]
    last: Any = None

    def reducer_override(self, obj: Any) -> Any:
        self.last = obj
        if type(obj) in (np.ndarray, np.memmap):
            return self.arrays.reduce(obj)
        if type(obj) is FunctionType:
            self.functions.append(obj)
        elif is_generator(obj):
            self.generators.append(obj)
        inherited = getattr(super(), "reducer_override", None)
        return NotImplemented if inherited is None else inherited(obj)

    def culprit(self) -> str:
        """Name the object at which pickling stopped."""
        kind = f"an object of type {type(self.last).__name__}"
        for function in reversed(self.functions):
            variables = dict(function.__globals__)
            cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
            for name, cell in cells:
                with suppress(ValueError):  # It is empty.
                    variables[name] = cell.cell_contents
            for name, value in variables.items():
                if value is self.last and not name.startswith("_"):
                    return f"the variable {name!r}, {kind}"
        return kind


@functools.cache
def _pickler(base: type) -> Any:
    return type("Pickler", (_Watchful, base), {})


def pack(obj: Any, arrays: Arrays | None = None, by_name: bool = False) -> bytes:
    """Pickle an object with a list of its random generators. `by_name` rules out lambdas."""
    file = io.BytesIO()
    base = pickle.Pickler if by_name else get_loky_pickler()
    pickler = _pickler(base)(file, protocol=pickle.HIGHEST_PROTOCOL)
    pickler.arrays, pickler.generators, pickler.functions = arrays or Arrays(), [], []
    try:
        pickler.dump((obj, pickler.generators))  # The list is full by the time it is reached.
    except (OSError, MemoryError):
        raise
    except Exception as error:
        raise Unsendable(
            f"The function or its data cannot be sent to a worker process, because of "
            f"{pickler.culprit()} ({type(error).__name__}: {error}). Create that object inside the "
            "function, or at the top of a module from which you import the function, so that each "
            f"worker makes its own. {_THREADS}"
        ) from error
    return file.getvalue()


def unpack(packed: bytes) -> tuple[Any, list[Any]]:
    """Return the object and its random generators."""
    try:
        return pickle.loads(packed)
    except (OSError, MemoryError):
        raise
    except Exception as error:
        raise Unsendable(
            f"What was sent to or from a worker process cannot be loaded ({type(error).__name__}: "
            f"{error}). Each module that it needs must be installed there or lie on sys.path, and "
            f"each object must survive pickle.loads(pickle.dumps(obj)). {_THREADS}"
        ) from error
