"""One worker process, which can be killed without harm to any other.

Each has a pipe of its own. In an executor with several workers, the death of one ends the tasks
of all, and nothing tells which task was to blame.
"""

import atexit
import math
import multiprocessing
import multiprocessing.util
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import psutil

from herdtune.workers import copies, modules, watchdog
from herdtune.workers._joblib import Options, new_process
from herdtune.workers.pickling import pack
from herdtune.workers.server import QUIT, serve
from herdtune.workers.tasks import Reply, TaskLost

#: Seconds between looks at a busy worker. A suspension of the job counts as two of these at most.
HEARTBEAT = 0.05
#: Bytes by which a worker may grow, after its first task of a run, before it is replaced.
MEMORY_GROWTH = 1e9
#: Seconds that workers get to end by themselves.
GRACE = 10.0

#: Two processes that are started at once could inherit each other's pipes.
_starting = threading.Lock()
_living: set["Process"] = set()
_exiting = threading.Event()


class Process:
    """A worker, as the caller sees it."""

    def __init__(self, options: Options) -> None:
        self.limits, self._specs, self._started = options.limits, modules.specs(), time.time()
        with _starting:
            if _exiting.is_set():
                raise RuntimeError("No worker can be started, since Python is exiting.")
            self._pipe, theirs = multiprocessing.Pipe()
            with theirs:
                arguments = theirs, options.initializer, options.initargs
                self._process = new_process(options, serve, *arguments)
                self._process.start()
        watchdog.watch(self._process.pid)
        _living.add(self)
        self._stopping, self._talking = threading.Lock(), threading.RLock()
        self._stopped = self.busy = False
        self._first_size: int | None = None

    @property
    def alive(self) -> bool:
        return not self._stopped and self._process.is_alive()

    def is_current(self) -> bool:
        """Tell whether its modules are still those that a new worker would import."""
        imported, self._specs = modules.imported_since(self._specs), modules.specs()
        with suppress(TaskLost):
            return not self._call(None, "is_outdated", imported, self._started).value
        return False

    def load(self, path: str, original: bool) -> None:
        """Give the worker a run's data, and the caller's folder, module path and environment."""
        self._first_size = None
        self._call(None, "load", path, original, os.getcwd(), sys.path, os.environ | self.limits)

    def unload(self) -> None:
        """Free a run's data."""
        with suppress(TaskLost):
            self._call(None, "unload")

    def run(self, request: bytes, timeout: float | None) -> Reply:
        """Have the worker answer a request."""
        reply = copies.read(self._call(timeout, "answer", request).value)
        with suppress(psutil.Error):
            memory = psutil.Process(self._process.pid).memory_info()
            size = memory.rss - getattr(memory, "shared", 0)
            self._first_size = self._first_size or size
            if size > self._first_size + MEMORY_GROWTH:
                end([self])
        return reply

    def dismiss(self) -> list[psutil.Process]:
        """Ask an idle worker to end, and return the programs that it would leave behind."""
        with suppress(psutil.Error, OSError), self._talking:
            family = psutil.Process(self._process.pid).children(recursive=True)
            self._pipe.send_bytes(QUIT)
            return family
        return []

    def kill(self) -> None:
        """Kill the worker and all that it started, and wait until it has gone."""
        with self._stopping:
            if not self._stopped:
                self._stopped = True
                watchdog.kill_tree(self._process.pid)
                watchdog.unwatch(self._process.pid)
                self._process.join()
                _living.discard(self)
        with self._talking:
            self._pipe.close()

    def _call(self, timeout: float | None, *call: Any) -> Reply:
        """Call a method of the worker's `Server`."""
        seconds, limit, answer = 0.0, timeout or math.inf, None
        with self._talking, suppress(EOFError, OSError):
            self.busy = True
            self._pipe.send_bytes(pack(call))
            step, then = min(HEARTBEAT, limit / 20), time.monotonic()
            while not self._pipe.poll(step) and seconds < limit and self.alive:
                # A wait that took far longer than was asked means that the job was suspended.
                now = time.monotonic()
                seconds, then = seconds + min(now - then, 2 * step + 0.001), now
            if self._pipe.poll():
                answer = self._pipe.recv_bytes()
                self.busy = False
        if answer is not None:
            return copies.read(answer)
        if seconds >= limit:
            self.kill()
            message = f"It ran longer than timeout={timeout:g} s and was killed."
            raise TaskLost("timeout", message, seconds)
        self.kill()
        raise TaskLost("crash", f"Its worker process died{_how(self._process.exitcode)}.", seconds)


def end(processes: Iterable[Process]) -> None:
    """End workers. Idle ones exit as any program does, and so flush their files."""
    processes, families = list(processes), []
    idle = [process for process in processes if process.alive and not process.busy]
    try:
        for process in processes:
            if process in idle:
                families += process.dismiss()
            else:
                process.kill()
        deadline = time.monotonic() + GRACE
        while any(process.alive for process in idle) and time.monotonic() < deadline:
            time.sleep(0.005)
    finally:
        for process in processes:
            process.kill()
        for program in families:
            with suppress(psutil.Error):
                program.kill()


def _how(exit_code: int | None) -> str:
    if exit_code is None:
        return ""
    if exit_code >= 0:
        return f" with exit code {exit_code}"
    name = next((known.name for known in signal.Signals if known == -exit_code), -exit_code)
    return f" of signal {name}" + (", perhaps for lack of memory" if name == "SIGKILL" else "")


def _end_all() -> None:
    _exiting.set()
    end(_living)


def _forget() -> None:
    global _starting
    _starting = threading.Lock()
    _living.clear()


# At exit the watchdog would kill the workers, and multiprocessing would wait for them. Either may
# come first, so they are ended ahead of both.
atexit.register(_end_all)
multiprocessing.util.Finalize(None, _end_all, exitpriority=100)
if os.name == "posix":
    os.register_at_fork(after_in_child=_forget)
