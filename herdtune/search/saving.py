"""Let a search be pickled although some of its arguments are lambdas or local functions."""

import pickle
import warnings
from contextvars import ContextVar
from typing import Any

import joblib

#: The attributes that may hold the user's functions.
_FUNCTIONS = ("constraints", "callback", "refit", "scoring", "scorer_")
#: Set while a function is pickled by value, since it may refer to the search again.
_BY_VALUE = ContextVar("by_value", default=False)


class _Pickled:
    """A function with its pickle. Loading gives the function itself, without this class."""

    def __init__(self, function: Any) -> None:
        self._function = function
        token = _BY_VALUE.set(True)
        try:
            self._bytes = pickle.dumps(joblib.wrap_non_picklable_objects(function, False))
        finally:
            _BY_VALUE.reset(token)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._bytes,)

    def __deepcopy__(self, memo: Any) -> Any:
        return self._function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:  # A shallow copy of a search keeps us.
        return self._function(*args, **kwargs)


def portable(state: dict[str, Any]) -> dict[str, Any]:
    """Return a search's state, with the functions that pickle cannot name stored by value."""
    if _BY_VALUE.get():
        return state
    state = dict(state)
    for name in filter(state.__contains__, _FUNCTIONS):
        try:
            state[name] = _portable(state[name])
        except (pickle.PicklingError, TypeError) as error:
            if name == "callback":  # It may hold a file or a connection, and changes no result.
                warnings.warn(f"The search is saved without its callback: {error}", stacklevel=3)
                state[name] = None
    return state


def _portable(obj: Any) -> Any:
    if type(obj) in (list, tuple):
        return type(obj)(map(_portable, obj))
    if type(obj) is dict:
        return {name: _portable(item) for name, item in obj.items()}
    if not callable(obj):
        return obj
    token = _BY_VALUE.set(True)
    try:
        pickle.dumps(obj)
    except (pickle.PicklingError, AttributeError):
        return _Pickled(obj)
    finally:
        _BY_VALUE.reset(token)
    return obj
