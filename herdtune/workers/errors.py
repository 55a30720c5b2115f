"""Bring any exception back from a worker, with its message, its notes and its traceback."""

import pickle
import traceback
from contextlib import suppress
from typing import Any, NamedTuple

from herdtune.workers.pickling import pack, unpack


class WorkerTraceback(Exception):
    """The cause of an exception that came from a worker: its traceback there."""


class _Parts:
    """Pickles an exception without calling its constructor, whose arguments are not known."""

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self._error
        slots = [name for name in getattr(error, "__slots__", ()) if hasattr(error, name)]
        slots += ["errno", "strerror", "filename"] if isinstance(error, OSError) else []
        state = {name: value for name in slots if (value := getattr(error, name)) is not None}
        state = {name: _sendable(value) for name, value in (state | vars(error)).items()}
        args = error.args
        if isinstance(error, BaseExceptionGroup):
            args = error.message, list(map(_Parts, error.exceptions))
        return _assemble, (type(error), tuple(map(_sendable, args)), state)


class _StandIn:
    """Prints as an object that cannot be sent does."""

    def __init__(self, value: Any) -> None:
        self._str, self._repr = str(value), repr(value)

    def __str__(self) -> str:
        return self._str

    def __repr__(self) -> str:
        return self._repr


def _assemble(kind: Any, args: tuple[Any, ...], state: dict[str, Any]) -> BaseException:
    builtin = next(base for base in kind.__mro__ if base.__module__ == "builtins")
    error = builtin.__new__(kind, *(args if issubclass(kind, BaseExceptionGroup) else ()))
    for name, value in {"args": args, **state}.items():
        object.__setattr__(error, name, value)
    return error


def _sendable(value: Any) -> Any:
    try:
        unpack(pack(value))
    except pickle.PicklingError:
        return _StandIn(value)
    return value


class SentError(NamedTuple):
    """An exception on its way to the caller."""

    #: None if no pickle of it has its message.
    packed: bytes | None
    summary: str
    notes: list[str]
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> "SentError":
        """Take an exception apart."""
        packed, summary = None, _summary(error)
        for form in (error, _Parts(error)):
            with suppress(Exception):
                if _summary(unpack(attempt := pack(form))[0]) == summary:
                    packed = attempt
                    break
        text = "".join(traceback.format_exception(error))
        return cls(packed, summary, [*map(str, getattr(error, "__notes__", ()))], text)

    def exception(self) -> BaseException:
        """Put it together, or make a RuntimeError with its words if it cannot be had here."""
        error: BaseException = RuntimeError(self.summary)
        if self.packed is not None:
            with suppress(Exception):
                error = unpack(self.packed)[0]
        object.__setattr__(error, "__cause__", WorkerTraceback(f"\n{self.traceback}"))
        if self.notes:
            vars(error)["__notes__"] = self.notes
        return error


def _summary(error: BaseException) -> str:
    with suppress(Exception):
        return f"{type(error).__name__}: {error}"
    return type(error).__name__
