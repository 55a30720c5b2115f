"""A function that can pause, and be resumed from any thread."""

import contextvars
import os
import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any


class _Cancelled(BaseException):
    """Unwinds a function that will not be resumed."""


class Coroutine:
    """Runs a function in a thread of its own, but only while a caller waits in `resume`.

    A greenlet would do if callers kept to one thread.
    """

    def __init__(self) -> None:
        #: To the function: what it waits for, as a value and an error. None cancels it.
        self._orders: SimpleQueue[tuple[Any, BaseException | None] | None] = SimpleQueue()
        #: From it: a call to make, the error that ended it, or None for a pause or its return.
        self._answers: SimpleQueue[Callable[[], Any] | BaseException | None] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self._process = os.getpid()
        self._running = self._ended = False

    @property
    def forked(self) -> bool:
        """Whether this is a copy in a child process, which has not got the thread."""
        return self._process != os.getpid()

    def resume(self, function: Callable[[], None]) -> None:
        """Start `function`, or go on with it, until it pauses or returns. Its errors come here."""
        self._running = True
        if self._thread is None:
            call = contextvars.copy_context().run
            self._thread = threading.Thread(
                target=call, args=(self._main, function), name="herdtune-search", daemon=True
            )
            self._thread.start()
        else:
            self._orders.put((None, None))
        while isinstance(answer := self._answers.get(), partial):
            try:
                self._orders.put((answer(), None))
            except BaseException as error:
                self._orders.put((None, error))
        self._running = False
        if self._ended:
            self._thread.join()
        if isinstance(answer, BaseException):
            raise answer

    def pause(self) -> None:
        """From within the function, let `resume` return, and wait for its next call."""
        self._answers.put(None)
        self._wait()

    def call_outside(self, function: Callable[..., Any], *args: Any) -> Any:
        """From within the function, have the thread that waits in `resume` make a call."""
        self._answers.put(partial(function, *args))
        return self._wait()

    def _wait(self) -> Any:
        if (order := self._orders.get()) is None:
            self._orders.put(None)
            raise _Cancelled
        value, error = order
        if error is not None:
            raise error
        return value

    def cancel(self) -> None:
        """End the function where it has paused, or else where it next pauses."""
        self._orders.put(None)
        thread = self._thread
        if thread and not (self._running or self.forked or thread is threading.current_thread()):
            thread.join()

    def _main(self, function: Callable[[], None]) -> None:
        answer = None
        try:
            function()
        except _Cancelled:
            pass
        except BaseException as error:
            answer = error
        self._ended = True
        self._answers.put(answer)
