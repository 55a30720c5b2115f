"""All that we use of joblib and loky beyond their documented names.

tests/workers/test_joblib.py states what is assumed of each.
"""

import multiprocessing
from collections.abc import Callable
from typing import Any, NamedTuple

import joblib
from joblib.externals.loky.backend import get_context
from joblib.externals.loky.backend.reduction import get_loky_pickler
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import BatchedCalls, MultiprocessingBackend

__all__ = ["Options", "TerminatedWorkerError", "get_loky_pickler", "new_process", "submit"]


class Options(NamedTuple):
    """What `joblib.parallel_config` says about worker processes."""

    #: That of the multiprocessing backend, or None for loky.
    context: Any
    #: The environment variables that limit a worker's threads.
    limits: dict[str, str]
    initializer: Callable[..., Any] | None
    initargs: tuple[Any, ...]
    #: Seconds for which the workers of a finished run wait for the next one.
    idle_seconds: float
    temp_folder: Any
    max_nbytes: int | None

    @classmethod
    def of(cls, backend: Any, n_workers: int) -> "Options":
        """Read the active configuration."""
        parallel = joblib.Parallel()
        # Before joblib 1.5 the first has another name, and a backend takes no keywords.
        config = getattr(parallel, "_backend_kwargs", None) or parallel._backend_args
        keywords = getattr(backend, "backend_kwargs", {})
        is_loky = type(backend) is not MultiprocessingBackend
        return cls(
            None if is_loky else config.get("context") or multiprocessing.get_context(),
            backend._prepare_worker_env(n_workers) if is_loky else {},
            keywords.get("initializer"),
            tuple(keywords.get("initargs", ())),
            keywords.get("idle_worker_timeout") or 300,
            config["temp_folder"],
            config["max_nbytes"],
        )


def new_process(options: Options, target: Callable[..., None], *args: Any) -> Any:
    """Return a process to start. One of loky's does not import the caller's main script."""
    if options.context is not None:
        return options.context.Process(target=target, args=args)
    return get_context("loky").Process(target=target, args=args, env=options.limits)


def submit(backend: Any, call: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
    """Hand a call to any backend, as a batch of one."""
    send = getattr(backend, "submit", None) or backend.apply_async  # joblib before 1.5
    return send(BatchedCalls([(call, (), {})], backend.get_nested_backend()), callback=callback)
