"""A function that can pause, and be resumed from any thread."""

import contextvars
import os
import threading
from collections.abc import Callable
from queue import SimpleQueue


class _Cancelled(BaseException):
    """Unwinds a function that will not be resumed."""


class Coroutine:
    """Runs a function in a thread of its own, but only while a caller waits in `resume`.

    A greenlet would do if callers kept to one thread.
    """

    def __init__(self) -> None:
        self._orders: SimpleQueue[bool] = SimpleQueue()
        self._answers: SimpleQueue[BaseException | None] = SimpleQueue()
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
            self._orders.put(True)
        error = self._answers.get()
        self._running = False
        if self._ended:
            self._thread.join()
        if error is not None:
            raise error

    def pause(self) -> None:
        """From within the function, let `resume` return, and wait for its next call."""
        self._answers.put(None)
        if not self._orders.get():
            self._orders.put(False)
            raise _Cancelled

    def cancel(self) -> None:
        """End the function where it has paused, or else where it next pauses."""
        self._orders.put(False)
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
