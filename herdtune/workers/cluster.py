"""Run tasks on the Dask cluster that the user has pointed joblib at.

Tasks go to the backend's client directly. Through joblib, shared data would be scattered again
for every batch, a worker that died could take the only copy with it, and a task that kept killing
its workers would be waited for without end.
"""

import itertools
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Any

from distributed import Future, KilledWorker, wait
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import get_active_backend


def _submit(backend: Any, task: Callable[..., Any], *futures: Future) -> Future:
    """Submit a partial, inside which Dask leaves the user's lists and tuples alone."""
    key = f"herdtune-{uuid.uuid4().hex}"
    return backend.client.submit(task, *futures, key=key, **backend.submit_kwargs)


def _identity(obj: Any) -> Any:
    return obj


def _call(function: Callable[..., Any], own: tuple[Any, ...], *shared: Any) -> Any:
    return function(*shared, *own)


def hold(obj: Any) -> Future:
    """Send an object once, as the result of a task, which the scheduler can make again."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return _submit(get_active_backend()[0], partial(_identity, obj))


def stream(tasks: Iterable[Any], ordered: bool) -> Generator[Any, None, None]:
    """Yield the results of joblib's delayed calls, whose first arguments may come from `hold`."""
    backend, tasks = get_active_backend()[0], iter(tasks)
    queued = 2 * max(sum(backend.client.nthreads().values()), 1)
    futures: list[Future] = []
    try:
        while True:
            running = [future for future in futures if not future.done()]
            for function, args, _ in itertools.islice(tasks, max(queued - len(running), 0)):
                shared = list(itertools.takewhile(lambda arg: isinstance(arg, Future), args))
                running.append(
                    _submit(backend, partial(_call, function, args[len(shared) :]), *shared)
                )
                futures.append(running[-1])
            if not futures:
                return
            ready = [f for f in (futures[:1] if ordered else futures) if f not in running]
            if ready:
                futures.remove(ready[0])
                yield ready[0].result()
            else:
                # Inside a worker, as in nested cross-validation, this frees the waiting thread.
                with backend.retrieval_context():
                    wait(running, return_when="FIRST_COMPLETED")
    except KilledWorker as error:
        raise TerminatedWorkerError("A task killed every Dask worker that tried it.") from error
    finally:
        for future in futures:
            future.release()
