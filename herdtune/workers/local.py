"""Run tasks in the threads or processes of this machine, or on a joblib backend of the user's."""

import multiprocessing
import os
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import Any

import joblib
from joblib._memmapping_reducer import TemporaryResourcesManager, get_memmapping_reducers
from joblib.externals.loky.backend.reduction import dump
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import BatchedCalls
from joblib.pool import CustomizablePickler

from herdtune.workers.process import Process
from herdtune.workers.settings import Settings
from herdtune.workers.tasks import Backend, Fetch, Task, TaskLost

#: Seconds for which the workers of a finished run wait for the next one, as joblib's do.
IDLE_SECONDS = 300.0


class Threads(Backend):
    """Runs each task in one of `size` threads, which all use the one shared object."""

    def __init__(self, shared: Any, settings: Settings, size: int) -> None:
        self.capacity = size
        self._shared, self._settings = shared, settings
        self._threads = ThreadPool(size)

    def start(self, task: Task, finish: Callable[[Fetch], None]) -> None:
        self._threads.apply_async(finish, [partial(self._run, task)])

    def close(self) -> None:
        self._threads.terminate()

    def _run(self, task: Task) -> tuple[Any, float]:
        return self._settings.call(task.function, self._shared, *task.args)


class Foreign(Threads):
    """Hands tasks to a joblib backend that we do not know. Each takes the shared object along."""

    def __init__(self, shared: Any, settings: Settings, size: int, backend: Any) -> None:
        super().__init__(shared, settings, size)
        self._backend, self._stack, self._lock = backend, ExitStack(), threading.Lock()
        self._stack.enter_context(joblib.Parallel(size, backend=backend))
        backend.start_call()
        self._stack.callback(backend.stop_call)

    def close(self) -> None:
        super().close()
        self._backend.abort_everything(ensure_ready=False)
        self._stack.close()

    def _run(self, task: Task) -> tuple[Any, float]:
        backend = self._backend
        call: Any = self._settings.call, (task.function, self._shared, *task.args), {}
        replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        submit = getattr(backend, "submit", None) or backend.apply_async  # joblib before 1.5
        with self._lock:
            job = submit(BatchedCalls([call], backend.get_nested_backend()), callback=replies.put)
        if backend.supports_retrieve_callback:
            return backend.retrieve_result_callback(replies.get())[0]
        return backend.retrieve_result(job)[0]


class Processes(Threads):
    """Runs each task in a worker process, while a thread here waits for it and minds the time.

    The shared object is written once, to a file. Its large arrays are mapped copy-on-write, so
    the workers share their memory until one of them writes. `context` is that of joblib's
    multiprocessing backend, or None for loky.
    """

    def __init__(
        self,
        shared: Any,
        settings: Settings,
        size: int,
        *,
        timeout: float | None,
        limits: dict[str, str],
        context: Any,
    ) -> None:
        self._timeout, self._limits, self._context = timeout, limits, context
        parallel = joblib.Parallel()  # reads the user's parallel_config
        options = getattr(parallel, "_backend_kwargs", None) or parallel._backend_args
        self._files = TemporaryResourcesManager(options["temp_folder"])
        try:
            self._path = self._write((settings, shared), options["max_nbytes"])
        except BaseException:
            self._files._clean_temporary_resources(allow_non_empty=True)
            raise
        self._lock = threading.Lock()
        self._idle: list[Process] = []
        self._busy: set[Process] = set()
        self._closed = False
        super().__init__(shared, settings, size)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            busy, idle = list(self._busy), list(self._idle)
        for process in busy:
            process.stop()
        super().close()
        # A forked worker has the globals of its day, and a child process cannot end while it has
        # workers of its own. After Ctrl-C the user expects to see none, busy or not.
        reusable = self._context is None and multiprocessing.parent_process() is None
        if reusable and not isinstance(sys.exception(), KeyboardInterrupt):
            _spare.keep(idle)
        else:
            for process in idle:
                process.stop()
        with suppress(OSError):
            os.remove(self._path)
        self._files._clean_temporary_resources(force=True)

    def _write(self, payload: Any, max_nbytes: int | None) -> str:
        folder = self._files.resolve_temp_folder_name()
        os.makedirs(folder, exist_ok=True)
        os.chmod(folder, 0o700)
        reducers, _ = get_memmapping_reducers(
            temp_folder_resolver=lambda: folder,
            max_nbytes=max_nbytes,
            mmap_mode="c",
            unlink_on_gc_collect=False,
        )
        path = os.path.join(folder, "shared.pickle")
        if self._context is not None:
            # By name where that works, so that functions find the globals that a fork inherits.
            with suppress(Exception), open(path, "wb") as file:
                CustomizablePickler(file, reducers).dump(payload)
                return path
        with open(path, "wb") as file:
            dump(payload, file, reducers=reducers)
        return path

    def _run(self, task: Task) -> tuple[Any, float]:
        process = self._take()
        try:
            return process.run(task.function, task.args, self._timeout)
        finally:
            with self._lock:
                self._busy.discard(process)
                self._idle.append(process)

    def _take(self) -> Process:
        """Return a worker that has the run's data."""
        for _ in range(2):  # One that dies as it starts may be the victim of another's task.
            with self._lock:
                if self._closed:
                    raise RuntimeError("The pool is closed.")
                while self._idle:
                    if (process := self._idle.pop()).alive:
                        self._busy.add(process)
                        return process
                    process.stop()
                spare = _spare.take(self._limits) if self._context is None else None
                self._busy.add(process := spare or Process(self._limits, self._context))
            try:
                process.load(self._path)
            except TaskLost as lost:
                message = lost.args[1]
            else:
                return process
        raise TerminatedWorkerError(f"A task could not begin, twice. {message}")


class _Spare:
    """The workers that finished runs have left, which saves the next run their start."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._timers: dict[Process, threading.Timer] = {}

    def keep(self, processes: list[Process]) -> None:
        for process in processes:
            process.unload()
            timer = threading.Timer(IDLE_SECONDS, self._expire, [process])
            timer.daemon = True
            with self._lock:
                self._timers[process] = timer
            timer.start()

    def take(self, limits: dict[str, str]) -> Process | None:
        """Return a worker with these thread limits, and stop any other that comes to hand."""
        with self._lock:
            while self._timers:
                process, timer = self._timers.popitem()
                timer.cancel()
                if process.alive and process.limits == limits:
                    return process
                process.stop()
        return None

    def _expire(self, process: Process) -> None:
        with self._lock:
            if self._timers.pop(process, None):
                process.stop()


_spare = _Spare()
if os.name == "posix":
    os.register_at_fork(after_in_child=_spare.reset)
