"""Run tasks on the Dask cluster that the user has pointed joblib at.

Tasks go to the backend's client directly. Through joblib, shared data would be scattered again
for every batch, a worker that died could take the only copy with it, and a task that kept killing
its workers would be waited for without end.
"""

import threading
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from distributed import Future, KilledWorker

from herdtune.workers import copies
from herdtune.workers.copies import Copy, Shared
from herdtune.workers.pickling import pack
from herdtune.workers.tasks import Backend, Fetch, Reply, Task, TaskLost

#: While tasks take fewer seconds than this, each thread has a second one waiting. A slow one
#: would be stuck there while other threads are free.
QUICK_SECONDS = 0.5
#: Seconds after which the cluster's threads are counted again, since it may grow.
RECOUNT_SECONDS = 0.5


class _Copies:
    """The shared object on a Dask worker: a copy for each running task, or one for all."""

    def __init__(self, pickled: bytes, thread_safe: bool) -> None:
        self._pickled, self._thread_safe = pickled, thread_safe
        self._free: list[Copy] = []
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Copies, (self._pickled, self._thread_safe)

    def answer(self, request: bytes) -> bytes:
        with self._lock:
            if not self._free:
                self._free.append(Copy(self._pickled))
            copy = self._free[0] if self._thread_safe else self._free.pop()
        try:
            return copy.answer(request)
        finally:
            if not self._thread_safe:
                self._free.append(copy)


def _call(request: bytes, held: _Copies) -> bytes:
    return held.answer(request)


class Cluster(Backend):
    """Sends the shared object once, as the result of a task, which the scheduler can make again."""

    def __init__(self, shared: Shared, backend: Any, thread_safe: bool) -> None:
        self._backend, self._is_quick = backend, False
        self._count_threads()
        self._make_copies = partial(_Copies, pack(shared), thread_safe)
        #: The futures that are held, and the worker that each was meant for.
        self._futures: dict[Future, str | None] = {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._copies = self._submit(self._make_copies)

    @property
    def capacity(self) -> int:
        return self.size * (2 if self._is_quick else 1)

    def start(self, task: Task, finish: Callable[[Fetch], None]) -> None:
        if self._copies.status == "error":  # Dask has blamed it for the deaths of its workers.
            self._copies = self._submit(self._make_copies)
        # Left to itself, the scheduler would queue every task where the shared object is.
        load, threads = Counter(list(self._futures.values())), self._threads
        worker = min(threads, key=lambda name: load[name] / threads[name], default=None)
        future = self._submit(partial(_call, copies.request(task)), self._copies, worker=worker)
        fetch = partial(self._fetch, future, time.perf_counter())
        future.add_done_callback(lambda _: finish(fetch))

    def close(self) -> None:
        for future in list(self._futures):
            future.release()

    def waiting(self) -> AbstractContextManager[Any]:
        if time.monotonic() > self._counted + RECOUNT_SECONDS:
            self._count_threads()
        # Inside a worker, as in nested cross-validation, this frees the waiting thread.
        return self._backend.retrieval_context()

    def _count_threads(self) -> None:
        self._threads, self._counted = self._backend.client.nthreads(), time.monotonic()
        self.size = max(sum(self._threads.values()), 1)

    def _submit(
        self, call: Callable[..., Any], *futures: Future, worker: str | None = None
    ) -> Future:
        """Submit a partial, inside which Dask leaves the user's lists and tuples alone."""
        options = self._backend.submit_kwargs
        if worker is not None and not options.keys() & {"workers", "resources"}:
            options = {**options, "workers": [worker], "allow_other_workers": True}
        key = f"herdtune-{uuid.uuid4().hex}"
        future = self._backend.client.submit(call, *futures, key=key, **options)
        self._futures[future] = worker
        return future

    def _fetch(self, future: Future, started: float) -> Reply:
        try:
            reply = copies.read(future.result())
            self._is_quick = reply.seconds < QUICK_SECONDS
            return reply
        except KilledWorker:
            message = "It killed every Dask worker that tried it."
            raise TaskLost("crash", message, time.perf_counter() - started) from None
        finally:
            del self._futures[future]
            future.release()
