"""Run tasks in the threads or processes of this machine, or on a joblib backend of the user's."""

import multiprocessing
import os
import queue
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import joblib

from herdtune.workers import copies, watchdog
from herdtune.workers._joblib import Options, TerminatedWorkerError, submit
from herdtune.workers.arrays import Arrays
from herdtune.workers.copies import Copy, Shared
from herdtune.workers.pickling import Unsendable, pack
from herdtune.workers.process import Process, end
from herdtune.workers.tasks import Backend, Fetch, Reply, Task, TaskLost, timed

#: The shared data goes to a folder in memory, as joblib's does, if that has so many bytes free.
MEMORY_FOLDER, MEMORY_FOLDER_ROOM = "/dev/shm", 2e9


class Threads(Backend):
    """Runs each task in one of `size` threads, which all use the one shared object."""

    def __init__(self, shared: Shared, size: int) -> None:
        self.size = size
        self._shared, self._threads = shared, ThreadPool(size)

    def start(self, task: Task, finish: Callable[[Fetch], None]) -> None:
        self._threads.apply_async(finish, [partial(self._run, task)])

    def close(self) -> None:
        self._threads.terminate()

    def _run(self, task: Task) -> Reply:
        return _run_here(self._shared, task.function, task.args)


def _run_here(shared: Shared, function: Callable[..., Any], args: tuple[Any, ...]) -> Reply:
    with shared.settings.applied():
        return Reply(*timed(function, shared.value, *args))


def _run_on_a_copy(packed: bytes, request: bytes) -> bytes:
    return Copy(packed).answer(request)


class Foreign(Threads):
    """Hands tasks to a joblib backend that we do not know. Each takes the shared object along."""

    def __init__(self, shared: Shared, size: int, backend: Any) -> None:
        self._packed = None if getattr(backend, "supports_sharedmem", False) else pack(shared)
        super().__init__(shared, size)
        self._backend, self._stack, self._lock = backend, ExitStack(), threading.Lock()
        self._stack.enter_context(joblib.Parallel(size, backend=backend))
        backend.start_call()
        self._stack.callback(backend.stop_call)

    def close(self) -> None:
        super().close()
        self._backend.abort_everything(ensure_ready=False)
        self._stack.close()

    def _run(self, task: Task) -> Reply:
        if self._packed is None:
            return self._call(partial(_run_here, self._shared, task.function, task.args))
        return copies.read(self._call(partial(_run_on_a_copy, self._packed, copies.request(task))))

    def _call(self, call: Callable[[], Any]) -> Any:
        backend = self._backend
        replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with self._lock:
            job = submit(backend, call, replies.put)
        if backend.supports_retrieve_callback:
            return backend.retrieve_result_callback(replies.get())[0]
        return backend.retrieve_result(job)[0]


class Processes(Threads):
    """Runs each task in a worker process, while a thread here waits for it and minds the time.

    The shared object is written once, to a file. Its large arrays are mapped copy-on-write, so
    the workers share their memory until one of them writes.
    """

    def __init__(self, shared: Shared, size: int, timeout: float | None, options: Options) -> None:
        self._timeout, self._options = timeout, options
        if options.initializer is not None:  # It is there to make a worker's modules differ.
            shared = replace(shared, census={})
        # A forked worker has the globals of its day, and one with an initializer what that left.
        # A child process cannot end while it has workers of its own.
        is_plain = options.context is None and options.initializer is None
        self._reusable = is_plain and multiprocessing.parent_process() is None
        self._folder = _new_folder(options.temp_folder)
        self._path = os.path.join(self._folder, "shared.pickle")
        try:
            self._write(shared)
        except BaseException:
            self._remove_folder()
            raise
        self._lock = threading.Lock()
        #: The worker of each slot.
        self._workers: dict[int, Process] = {}
        self._in_use: set[int] = set()
        #: Whether the next worker stands in for the caller, as the first of a pool of one does.
        self._original = size == 1
        self._closed = False
        super().__init__(shared, size)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            busy = [self._workers.pop(slot) for slot in self._in_use & self._workers.keys()]
            idle, self._workers = list(self._workers.values()), {}
        try:
            for worker in busy:
                worker.kill()
            super().close()
            # After Ctrl-C the user expects to see no worker, busy or not.
            if self._reusable and not isinstance(sys.exception(), KeyboardInterrupt):
                _spare.keep(idle, self._options.idle_seconds)
            else:
                end(idle)
        finally:
            self._remove_folder()

    def _write(self, shared: Shared) -> None:
        with open(os.path.join(self._folder, "arrays"), "wb") as file:
            arrays, packed = Arrays(file, self._options.max_nbytes), None
            if self._options.context is not None:
                # By name where that works, so that functions find the globals that a fork inherits.
                with suppress(Unsendable):
                    packed = pack(shared, arrays, by_name=True)
            Path(self._path).write_bytes(packed or pack(shared, arrays))

    def _remove_folder(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        watchdog.unwatch(self._folder)

    def _run(self, task: Task) -> Reply:
        request = copies.request(task)
        with self._lock:
            self._in_use.add(task.slot)
        try:
            return self._worker(task.slot).run(request, self._timeout)
        finally:
            with self._lock:
                self._in_use.remove(task.slot)

    def _worker(self, slot: int) -> Process:
        """Return the worker of a slot, which has the run's data."""
        if (worker := self._workers.get(slot)) is not None:
            if worker.alive:
                return worker
            worker.kill()
        for _ in range(2):  # One that dies as it starts may be the victim of another's task.
            spare = _spare.take(self._options.limits) if self._reusable else None
            with self._lock:
                if self._closed:
                    end([spare] if spare else [])
                    raise RuntimeError("The pool is closed.")
                worker = self._workers[slot] = spare or Process(self._options)
            try:
                worker.load(self._path, self._original)
            except TaskLost as lost:
                message = lost.args[1]
            except BaseException:
                end([worker])
                raise
            else:
                self._original = False
                return worker
        raise TerminatedWorkerError(f"A task could not begin, twice. {message}")


def _new_folder(parent: Any) -> str:
    """Make a folder where joblib would. It is removed even if this process is killed."""
    parent = parent or os.environ.get("JOBLIB_TEMP_FOLDER")
    if parent is not None:
        os.makedirs(parent := os.path.abspath(os.path.expanduser(parent)), exist_ok=True)
    elif os.access(MEMORY_FOLDER, os.W_OK):
        has_room = shutil.disk_usage(MEMORY_FOLDER).free > MEMORY_FOLDER_ROOM
        parent = MEMORY_FOLDER if has_room else None
    watchdog.watch(folder := tempfile.mkdtemp(prefix="herdtune-", dir=parent))
    return folder


class _Spare:
    """The workers that finished runs have left, which saves the next run their start."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._timers: dict[Process, threading.Timer] = {}

    def keep(self, processes: list[Process], seconds: float) -> None:
        for process in processes:
            process.unload()
            timer = threading.Timer(seconds, self._expire, [process])
            timer.daemon = True
            with self._lock:
                self._timers[process] = timer
            timer.start()

    def take(self, limits: dict[str, str]) -> Process | None:
        """Return a worker with these thread limits and today's code. End others met on the way."""
        while True:
            with self._lock:
                if not self._timers:
                    return None
                process, timer = self._timers.popitem()
            timer.cancel()
            if process.limits == limits and process.is_current():
                return process
            end([process])

    def _expire(self, process: Process) -> None:
        with self._lock:
            is_idle = self._timers.pop(process, None)
        end([process] if is_idle else [])


_spare = _Spare()
if os.name == "posix":
    os.register_at_fork(after_in_child=_spare.reset)
