"""The settings of the calling thread that can change what the user's code returns."""

import sys
import threading
import warnings
from contextlib import ExitStack, suppress
from typing import Any

import joblib
import numpy as np

from herdtune._blocks import ProcessWide
from herdtune.workers.pickling import pack, unpack
from herdtune.workers.tasks import this_process

_own_filters = ProcessWide(warnings.catch_warnings)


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
                stack.enter_context(_own_filters)
                warnings.filters[:] = self._filters  # type: ignore[index]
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
