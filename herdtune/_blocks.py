"""`with` blocks around the user's code.

`contextlib.contextmanager` assigns to the exception that passes through, which one that is a frozen
dataclass refuses. These leave it alone.
"""

import functools
import threading
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

#: Yields what the ``with`` statement binds, and is sent the exception that ends it, or None.
Steps: TypeAlias = Generator[T, BaseException | None, None]


class _Block(Generic[T]):
    def __init__(self, steps: Steps[T]) -> None:
        self._steps = steps

    def __enter__(self) -> T:
        return next(self._steps)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with suppress(StopIteration):
            self._steps.send(error)


def block(function: Callable[P, Steps[T]]) -> Callable[P, _Block[T]]:
    """Make a `with` block of a generator. What follows its ``yield`` runs however that ends."""

    @functools.wraps(function)
    def make(*args: P.args, **keywords: P.kwargs) -> _Block[T]:
        return _Block(function(*args, **keywords))

    return make


class ProcessWide:
    """A setting of the whole process. Of blocks that overlap, the first sets and the last lifts."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting, self._applied = setting, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._applied.enter_context(self._setting())
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._applied.close()
