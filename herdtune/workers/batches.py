"""Run one batch of tasks on joblib's workers."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import get_active_backend


def on_dask(n_jobs: int | None) -> bool:
    """Tell whether tasks go to a Dask cluster. With ``n_jobs=1`` they never leave this process."""
    return n_jobs != 1 and type(get_active_backend()[0]).__name__ == "DaskDistributedBackend"


def share(obj: Any, n_jobs: int | None) -> Any:
    """Return a stand-in for `obj` as a leading argument of many tasks; a cluster gets it once."""
    if not on_dask(n_jobs):
        return obj
    from herdtune.workers import cluster

    return cluster.hold(obj)


@contextmanager
def results_of(
    tasks: Iterable[Any], *, n_jobs: int | None, ordered: bool = True, **options: Any
) -> Iterator[Iterable[Any]]:
    """Run joblib's delayed calls and give their results as they finish, in order if `ordered`.

    Leaving the block early stops the workers. `options` go to `joblib.Parallel`.
    """
    results: Any = ()
    try:
        if on_dask(n_jobs):
            from herdtune.workers import cluster

            results = cluster.stream(tasks, ordered)
        elif n_jobs == 1:
            results = (function(*args) for function, args, _ in tasks)
        else:
            if get_active_backend()[0].supports_return_generator:
                options["return_as"] = "generator" if ordered else "generator_unordered"
            results = joblib.Parallel(n_jobs=n_jobs, **options)(tasks)
        yield results
    except TerminatedWorkerError as error:
        error.add_note(
            "A worker died while it ran your code. With checkpoint=, every finished evaluation "
            "is kept and the same call continues from there. n_jobs=1 may show the cause."
        )
        raise
    finally:
        if hasattr(results, "close"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib remarks on the cancelled tasks
                results.close()
