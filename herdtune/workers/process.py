"""One worker process, which can be killed without harm to any other.

Each is a loky executor of its own. In an executor with several workers, the death of one ends
the tasks of all, and nothing tells which task was to blame.
"""

import math
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any

import psutil
from joblib.externals.loky import ProcessPoolExecutor, process_executor

from herdtune.workers import watchdog
from herdtune.workers.tasks import TaskLost

#: Seconds between checks that a busy worker lives. loky misses a death that leaves children.
HEARTBEAT = 0.25
#: Bytes by which a worker may grow, after its first task of a run, before it is replaced.
MEMORY_GROWTH = 1e9

#: Two processes that are started at once could inherit each other's pipes.
_starting = threading.Lock()
#: Inside a worker: the settings and the shared object of the run that it serves.
_loaded: list[Any] = []


class Process:
    """A worker with the thread limits `limits`; `context` is multiprocessing's, or None."""

    def __init__(self, limits: dict[str, str], context: Any) -> None:
        self.limits = limits
        self._executor = ProcessPoolExecutor(1, context=context, env=limits, initializer=_begin)
        with _starting:
            self._executor.submit(int)  # loky starts its process with the first task
            [self._process] = self._executor._processes.values()
        self._results = self._executor._result_queue._writer
        self._results.close = _one_at_a_time(self._results.close)  # loky's thread closes it too
        watchdog.watch(self._process.pid)
        self._stopping = threading.Lock()
        self._stopped = False
        self._first_size: int | None = None

    @property
    def alive(self) -> bool:
        return not self._stopped and self._process.is_alive()

    def load(self, path: str) -> None:
        """Give the worker a run's data, and the caller's folder, module path and environment."""
        self._first_size = None
        self._call(None, _load, path, os.getcwd(), sys.path, {**os.environ, **self.limits})

    def unload(self) -> None:
        """Free a run's data."""
        with suppress(TaskLost):
            self._call(None, _unload)

    def run(self, function: Callable[..., Any], args: Any, timeout: float | None) -> Any:
        """Return the value and seconds of ``function(shared, *args)``."""
        outcome = self._call(timeout, _run, function, args)
        with suppress(psutil.Error):
            memory = psutil.Process(self._process.pid).memory_info()
            size = memory.rss - getattr(memory, "shared", 0)
            self._first_size = self._first_size or size
            if size > self._first_size + MEMORY_GROWTH:
                self.stop()
        return outcome

    def stop(self) -> None:
        """Kill the worker and all that it started, and wait until it has gone."""
        with self._stopping:
            if self._stopped:
                return
            self._stopped = True
            watchdog.kill_tree(self._process.pid)
            watchdog.unwatch(self._process.pid)
            # Or loky would wait for ever for the rest of a result that was half sent.
            self._results.close()
            self._executor.shutdown(kill_workers=True)

    def _call(self, timeout: float | None, function: Callable[..., Any], *args: Any) -> Any:
        started = time.perf_counter()
        deadline = started + (math.inf if timeout is None else timeout)
        future: Future[Any] = Future()
        with self._stopping, suppress(RuntimeError):  # if it is dead, which is found out below
            future = self._executor.submit(function, *args)
        while not future.done() and self.alive:
            if (now := time.perf_counter()) >= deadline:
                self.stop()
                message = f"It ran longer than timeout={timeout:g} s and was killed."
                raise TaskLost("timeout", message, now - started)
            wait([future], min(deadline - now, HEARTBEAT))
        if future.done():
            error = future.exception()
            # An error that was raised in the worker, or in unpickling its reply, has a cause.
            if error is None or error.__cause__ is not None:
                if isinstance(error, BrokenExecutor):
                    self.stop()
                return future.result()
        seconds = time.perf_counter() - started
        self.stop()
        raise TaskLost("crash", f"Its worker process died{_how(self._process.exitcode)}.", seconds)


def _one_at_a_time(function: Callable[[], None]) -> Callable[[], None]:
    lock = threading.Lock()

    def locked() -> None:
        with lock:
            function()

    return locked


def _how(exit_code: int | None) -> str:
    if exit_code is None:
        return ""
    if exit_code >= 0:
        return f" with exit code {exit_code}"
    name = next((known.name for known in signal.Signals if known == -exit_code), -exit_code)
    return f" of signal {name}" + (", perhaps for lack of memory" if name == "SIGKILL" else "")


def _begin() -> None:
    if os.name == "posix":
        os.setsid()  # A process group of its own holds the programs that it starts.
    # loky would replace a worker that has grown, and the new one would lack the run's data.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf


def _load(path: str, folder: str, module_path: list[str], environment: dict[str, str]) -> None:
    os.chdir(folder)
    sys.path[:] = module_path
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)
    with open(path, "rb") as file:
        _loaded[:] = pickle.load(file)


def _unload() -> None:
    _loaded.clear()


def _run(function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    settings, shared = _loaded
    try:
        return settings.call(function, shared, *args)
    finally:
        for stream in filter(None, (sys.stdout, sys.stderr)):  # Workers end by being killed.
            stream.flush()
