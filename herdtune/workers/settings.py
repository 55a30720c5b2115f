"""The settings of the calling thread that can change what the user's code returns."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import joblib
import numpy as np

from herdtune.workers.pickling import pack, unpack
from herdtune.workers.tasks import this_process

# Warning filters hold for a whole process, so the last task to end there puts the old ones back.
_lock = threading.Lock()
_restore = ExitStack()
_running = 0


class Settings:
    """Warning filters, NumPy's error handling, scikit-learn's config and joblib's inner backend.

    `nested` is the backend and `n_jobs` for joblib calls inside a task, or None for the default.
    """

    def __init__(self, nested: tuple[Any, int | None] | None) -> None:
        self._nested = nested
        self.origin = this_process()
        self._errors: dict[str, Any] = dict(np.geterr())
        if {"call", "log"} & set(self._errors.values()):
            self._errors["call"] = np.geterrcall()
        self._config = _changed_config()
        self._filters = list(warnings.filters)

    def __getstate__(self) -> dict[str, Any]:
        # One by one, since a filter may name a class that a worker cannot import, nor then raise.
        filters = []
        for entry in self._filters:
            with suppress(Exception):
                filters.append(pack(entry))
        return {**vars(self), "_filters": filters}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _filters=[])
        for entry in state["_filters"]:
            with suppress(Exception):
                self._filters.append(unpack(entry)[0])
        if self._config:
            import sklearn  # noqa: F401  # here, so that a task's time limit does not count it

    def applied(self) -> ExitStack:
        """Apply these settings, until the context that is returned ends."""
        with ExitStack() as stack:
            stack.enter_context(np.errstate(**self._errors))
            if self._config:
                stack.enter_context(sys.modules["sklearn"].config_context(**self._config))
            if self._nested is not None:
                backend, n_jobs = self._nested
                stack.enter_context(joblib.parallel_config(backend=backend, n_jobs=n_jobs))
            if self.origin != this_process():
                stack.enter_context(_filtered(self._filters))
            return stack.pop_all()


def _changed_config() -> dict[str, Any]:
    """Return what differs from scikit-learn's defaults, which spares most workers its import."""
    if (sklearn := sys.modules.get("sklearn")) is None:
        return {}
    defaults: dict[str, Any] = {}
    fresh = threading.Thread(target=lambda: defaults.update(sklearn.get_config()))
    fresh.start()  # The config is local to a thread.
    fresh.join()
    return {key: value for key, value in sklearn.get_config().items() if value != defaults[key]}


@contextmanager
def _filtered(filters: list[Any]) -> Iterator[None]:
    global _running
    with _lock:
        if not _running:
            _restore.enter_context(warnings.catch_warnings())
        _running += 1
        warnings.filters[:] = filters  # type: ignore[index]
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _restore.close()
