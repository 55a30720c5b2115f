"""The one way to joblib's workers, on this machine or on a Dask cluster."""

import heapq
import itertools
import math
import multiprocessing
import numbers
import threading
from collections import deque
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, Self

from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    SequentialBackend,
    ThreadingBackend,
    get_active_backend,
)

from herdtune._checks import as_count, warn
from herdtune.workers import generators, modules
from herdtune.workers._joblib import Options
from herdtune.workers.copies import Shared
from herdtune.workers.settings import Settings
from herdtune.workers.tasks import Backend, Fetch, Reply, Task, TaskLost, timed

#: The longest that the caller blocks at a time, since on Windows Ctrl-C does not end a wait.
WAKE_SECONDS = 1.0


def check_n_jobs(n_jobs: Any) -> int | None:
    """Validate the `n_jobs` argument."""
    if n_jobs is not None and as_count("n_jobs", n_jobs, minimum=-(2**31)) == 0:
        raise ValueError("n_jobs must not be 0: give a number of workers, or -1 for all cores.")
    return None if n_jobs is None else int(n_jobs)


def check_timeout(timeout: Any) -> float | None:
    """Validate the `timeout` argument."""
    if timeout is None:
        return None
    if isinstance(timeout, bool) or not isinstance(timeout, numbers.Real):
        raise TypeError(f"timeout must be a number of seconds, or None; got {timeout!r}.")
    if not float(timeout) > 0:
        raise ValueError(f"timeout must be more than 0 seconds; got {timeout!r}.")
    return None if timeout == math.inf else float(timeout)


def check_workers(n_jobs: Any, timeout: Any) -> int | None:
    """Validate `n_jobs`, and refuse a `timeout` that its workers could not enforce."""
    n_jobs = check_n_jobs(n_jobs)
    Pool(None, n_jobs, timeout=timeout)  # It starts nothing.
    return n_jobs


def count_workers(n_jobs: int | None) -> int:
    """Return how many tasks can run at once, under the joblib backend that is active."""
    if n_jobs == 1:
        return 1
    backend, configured = get_active_backend()
    wanted = n_jobs or configured or getattr(backend, "default_n_jobs", 1)
    return max(backend.effective_n_jobs(wanted), 1)


def on_dask(n_jobs: int | None) -> bool:
    """Tell whether tasks go to a Dask cluster. With ``n_jobs=1`` they never leave this process."""
    return n_jobs != 1 and type(get_active_backend()[0]).__name__ == "DaskDistributedBackend"


class Pool:
    """Keeps tasks in flight for one run, and gives each back as it ends.

    Every task is a call ``function(shared, *args)``, under the settings that held when the pool
    was made. Nothing is started or sent before the first task. One that runs for more than
    `timeout` seconds is killed. One whose worker dies is tried once more, while no other runs.
    The threads of a Dask worker each get a copy of `shared`, unless it is `thread_safe`. If it is
    `noisy`, the random generators in each copy are seeded afresh.
    """

    def __init__(
        self,
        shared: Any,
        n_jobs: int | None,
        *,
        timeout: float | None = None,
        thread_safe: bool = False,
        noisy: bool = False,
    ) -> None:
        self._backend: Backend | None = None
        self._size = count_workers(n_jobs)
        #: Whether they are those of a Dask cluster.
        self.remote = on_dask(n_jobs)
        self.timeout = check_timeout(timeout)
        #: Whether tasks run in the calling thread, one in each call of `wait`.
        self.inline = self.size == 1 and not self.remote and self.timeout is None
        #: The number of tasks that have been submitted, and neither given back nor cancelled.
        self.pending = 0
        #: Set it to have no task start until those that ended have been given back and released.
        self.holds = False
        #: Whether the workers have an initializer, so that the caller cannot stand in for them.
        self.prepared = False
        self._shared = shared
        self._open = None if self.inline else self._choose_backend(n_jobs, thread_safe, noisy)
        self._lock = threading.Condition()
        self._order = itertools.count()
        self._queued: list[tuple[float, int, Task]] = []
        self._suspects: list[Task] = []
        self._fatal_groups: set[Hashable] = set()
        self._running: set[Task] = set()
        self._alone = self._closed = self._held = False
        self._ended: deque[Task] = deque()
        self._tally = generators.Tally()
        #: What the user is to be warned of, and whether that has been done.
        self._warnings: dict[str, bool] = {}

    @property
    def size(self) -> int:
        """The number of workers, which on a cluster may change."""
        return self._size if self._backend is None else self._backend.size

    @property
    def closed(self) -> bool:
        """Whether it takes no more tasks."""
        return self._closed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def submit(
        self,
        function: Callable[..., Any],
        *args: Any,
        tag: Any = None,
        priority: float = 0,
        retry: bool = True,
        group: Hashable = None,
    ) -> Task:
        """Queue a task and return at once. Tasks start by lowest `priority`, then in order."""
        if self._closed:
            raise RuntimeError("The pool is closed.")
        if self._backend is None and self._open is not None:
            self._backend = self._open()
        task = Task(function, args, tag, retry, group)
        with self._lock:
            heapq.heappush(self._queued, (priority, next(self._order), task))
            self.pending += 1
            self._feed()
        return task

    def wait(self, seconds: float = math.inf) -> Task | None:
        """Return the next task to end; None if none is pending, or none ends in `seconds`."""
        if not self.pending:
            return None
        if self._backend is None:
            if seconds <= 0:
                return None
            task = heapq.heappop(self._queued)[-1]
            self.pending -= 1
            try:
                task.value, task.seconds = timed(task.function, self._shared, *task.args)
            except Exception as error:
                task.exception = error
            return task
        self.release()
        while not self._ended:
            if seconds <= 0:
                return None
            with self._backend.waiting(), self._lock:
                self._feed()  # A cluster may have grown.
                self._lock.wait_for(lambda: self._ended, min(seconds, WAKE_SECONDS))
            seconds -= WAKE_SECONDS
        for message, given in self._warnings.copy().items():
            if not (given or self._closed):
                self._warnings[message] = True
                warn(message, RuntimeWarning)
        with self._lock:
            self._held = self.holds
            self.pending -= 1
            return self._ended.popleft()

    def release(self) -> None:
        """Say that the last task to be given back is stored. The next `wait` says so too."""
        if self._held:
            with self._lock:
                self._held = False
                self._feed()

    def cancel(self, which: Callable[[Task], bool] = lambda task: True) -> list[Task]:
        """Drop and return those of the tasks that have not started for which `which` is true."""
        with self._lock:
            dropped = {entry[-1]: None for entry in sorted(self._queued) if which(entry[-1])}
            self._queued = sorted(entry for entry in self._queued if entry[-1] not in dropped)
        self.pending -= len(dropped)
        return list(dropped)

    def close(self) -> None:
        """Drop the queue, and kill the tasks that run in processes of this machine.

        `wait` still gives those that had ended.
        """
        with self._lock:
            was_closed, self._closed = self._closed, True
            self.pending = len(self._ended)
        if self._backend is not None and not was_closed:
            self._backend.close()

    def _feed(self) -> None:
        """Start what may start. Workers' threads do so too, so that none waits for the caller."""
        while self._backend is not None and not (self._closed or self._alone):
            if self._held or (self.holds and self._ended):
                return
            room = self._backend.size if self.holds else self._backend.capacity
            if self._suspects:
                if self._running:
                    return
                task, self._alone = self._suspects.pop(0), True
                task.failure, task.message, task.retry = None, "", False
            elif self._queued and len(self._running) < room:
                task = heapq.heappop(self._queued)[-1]
            else:
                return
            taken = {other.slot for other in self._running}
            task.slot = next(slot for slot in itertools.count() if slot not in taken)
            self._running.add(task)
            try:
                self._backend.start(task, partial(self._finish, task))
            except Exception as error:
                task.exception = error
                self._settle(task)

    def _finish(self, task: Task, fetch: Fetch) -> None:
        reply = Reply()
        try:
            reply = fetch()
            task.value, task.seconds = reply.value, reply.seconds
        except TaskLost as lost:
            task.failure, task.message, task.seconds = lost.args
        except BaseException as error:
            task.exception = error
        with self._lock:
            if reply.differences:
                self._warnings.setdefault(modules.other_code(reply.differences), False)
            if any(map(self._tally.repeats, reply.draws)):
                self._warnings.setdefault(generators.REPEATED_DRAWS, False)
            self._settle(task)
            self._feed()

    def _settle(self, task: Task) -> None:
        self._running.remove(task)
        self._alone = False
        ended = [task]
        if task.failure == "crash" and task.retry and task.group not in self._fatal_groups:
            self._suspects.append(ended.pop())
        elif task.failure == "crash" and task.group is not None:
            self._fatal_groups.add(task.group)
            ended += [other for other in self._suspects if other.group == task.group]
            self._suspects = [other for other in self._suspects if other not in ended]
        if not self._closed:
            self._ended.extend(ended)
            self._lock.notify()

    def _choose_backend(
        self, n_jobs: int | None, thread_safe: bool, noisy: bool
    ) -> Callable[[], Backend]:
        """Return what makes the backend. Refuse a timeout that it could not enforce."""
        from herdtune.workers import local

        active = get_active_backend()[0]
        threads = type(active) is ThreadingBackend
        known = threads or type(active) in (LokyBackend, MultiprocessingBackend, SequentialBackend)
        # Threads that the user did not ask for are joblib's default inside its own workers.
        can_kill = n_jobs == 1 or (known and not (threads and not active.nesting_level))
        if self.timeout is not None:
            _check_can_kill(active, can_kill)
        # A lone worker stands in for the caller, and so may use every core.
        nested = active.get_nested_backend() if self.size > 1 or self.remote else None
        shared = Shared(self._shared, Settings(nested), noisy, modules.census())
        if self.remote:
            from herdtune.workers.dask import Cluster

            return partial(Cluster, shared, active, thread_safe)
        if self.timeout is None and threads:
            return partial(local.Threads, shared, self.size)
        if self.timeout is None and not known:
            return partial(local.Foreign, shared, self.size, active)
        options = Options.of(active, self.size)
        self.prepared = options.initializer is not None
        return partial(local.Processes, shared, self.size, self.timeout, options)


def _check_can_kill(backend: Any, can_kill: bool) -> None:
    if multiprocessing.current_process().daemon:
        raise ValueError(
            "timeout needs a worker process that can be killed, but this is a daemonic process, "
            "such as a worker of Dask or multiprocessing.Pool, which may not start one. Use "
            "joblib's default backend for the outer loop, or leave timeout out."
        )
    if not can_kill:
        name = type(backend).__name__.removesuffix("Backend").removesuffix("Distributed").lower()
        raise ValueError(
            f"timeout cannot be enforced on joblib's {name} backend, which cannot kill a running "
            "task. Use the default backend (loky), or leave timeout out."
        )
