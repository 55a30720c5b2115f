"""A task, and what a pool needs from whatever runs it."""

import os
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from herdtune.workers._joblib import TerminatedWorkerError

_INTERPRETER = uuid.uuid4().hex

#: The ways in which a task can end without returning or raising.
Failure = Literal["timeout", "crash"]


@dataclass(eq=False, repr=False)
class Task:
    """One call of ``function(shared, *args)``, and in the end what came of it."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    #: Whatever the caller wants to know the task by. It does not go to the worker.
    tag: Any = None
    #: Whether it gets another try, alone, if its worker dies.
    retry: bool = True
    #: Once a task has crashed twice, others of its group get no second try. None is no group.
    group: Hashable = None
    #: While it runs: a number that no other running task has, which stands for its worker.
    slot: int = 0
    value: Any = None
    exception: BaseException | None = None
    failure: Failure | None = None
    #: What the failure was, as a sentence.
    message: str = ""
    #: How long it ran, without the wait for a worker.
    seconds: float = 0.0

    def result(self) -> Any:
        """Return the value, or raise what the function raised or an error for the failure."""
        if self.failure is not None:
            raise failure_error(self.failure, self.message)
        if self.exception is not None:
            raise self.exception
        return self.value


def failure_error(failure: str, message: str) -> Exception:
    """Return the exception that stands for a timeout or a crash."""
    return TimeoutError(message) if failure == "timeout" else TerminatedWorkerError(message)


class TaskLost(Exception):
    """Raised by a backend for a task whose worker was killed or died."""

    def __init__(self, failure: Failure, message: str, seconds: float) -> None:
        super().__init__(failure, message, seconds)


def timed(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """Return a function's result and the seconds that it took."""
    started = time.perf_counter()
    return function(*args), time.perf_counter() - started


def this_process() -> tuple[str, int]:
    """Return what tells this process from any other, on any machine."""
    return _INTERPRETER, os.getpid()


class Reply(NamedTuple):
    """What a worker says of a task."""

    value: Any = None
    seconds: float = 0.0
    #: A `SentError`, if the task raised.
    error: Any = None
    #: A `Draw` for each random generator that the worker has used.
    draws: Sequence[Any] = ()
    #: The names in the user's modules that mean something else there.
    differences: Sequence[str] = ()


#: Gives a task's reply, or raises its exception or `TaskLost`.
Fetch = Callable[[], Reply]


class Backend(ABC):
    """Runs tasks outside the calling thread."""

    #: How many tasks can run at once.
    size: int

    @property
    def capacity(self) -> int:
        """How many it should be given, to keep that many running."""
        return self.size

    @abstractmethod
    def start(self, task: Task, finish: Callable[[Fetch], None]) -> None:
        """Return at once. Another thread then calls `finish`, with a `Fetch` that may block."""

    @abstractmethod
    def close(self) -> None:
        """Stop the running tasks if that can be done, and free everything."""

    def waiting(self) -> AbstractContextManager[Any]:
        """Enclose the caller's wait for a result."""
        return nullcontext()
