"""An estimator whose scores are known in closed form and cost next to nothing."""

import importlib
import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.base import BaseEstimator

from herdtune import HerdSearchCV, Real


class Bowl(BaseEstimator):
    """Scores minus the squared distance from (a, b) = (0.3, 0.6), plus an effect of the fold.

    Each row of X holds its own number, so a fold is known by its first test row. Two variables of
    the environment, which workers inherit, serve the tests that kill processes: BOWL_LOG names a
    file that gets a line for each fit, and BOWL_TRAP is "<lines> <signal> <process id>".
    """

    def __init__(self, a=0.0, b=0.6, extra=None, on_fit=None):
        self.a, self.b, self.extra, self.on_fit = a, b, extra, on_fit

    def fit(self, X, y=None, sample_weight=None):
        if "BOWL_LOG" in os.environ:
            self._log(X)
        if self.on_fit is not None:
            self.on_fit(self)
        self.fitted_ = True
        return self

    def predict(self, X):
        return np.full(len(X), self.a)

    def score(self, X, y=None, sample_weight=None):
        row = float(X[0, 0])
        wobble = 0.002 * np.sin(37 * self.a + 11 * self.b + 5 * row)
        return 0.01 * row + wobble - (self.a - 0.3) ** 2 - (self.b - 0.6) ** 2

    def _log(self, X):
        log = Path(os.environ["BOWL_LOG"])
        with log.open("a") as file:
            file.write(f"{os.getpid()} {self.a!r} {self.b!r} {X[:, 0].tolist()}\n")
        lines, name, victim = os.environ.get("BOWL_TRAP", "inf SIGKILL 0").split()
        if len(log.read_text().splitlines()) >= float(lines):
            if not log.with_suffix(".sprung").exists():
                log.with_suffix(".sprung").touch()
                os.kill(int(victim), getattr(signal, name))
            time.sleep(600)


class Recorder:
    """An ``on_fit`` that survives `clone`, notes each fit's parameters, then calls `then`."""

    def __init__(self, then=None):
        self.calls, self._then = [], then

    def __deepcopy__(self, memo):
        return self

    def __call__(self, model):
        self.calls.append({"a": model.a, "b": model.b, "extra": model.extra})
        if self._then is not None:
            self._then(model, len(self.calls))


@pytest.fixture(scope="session", autouse=True)
def _send_by_value():
    """Workers cannot import this file, so its classes must travel with the tasks."""
    for name in ("cloudpickle", "joblib.externals.cloudpickle"):  # older joblib has its own copy
        with suppress(ImportError):
            importlib.import_module(name).register_pickle_by_value(sys.modules[__name__])


@pytest.fixture
def clock(monkeypatch):
    """A clock that only the fits move."""
    clock = SimpleNamespace(now=0.0, fits=[])
    fake = SimpleNamespace(monotonic=lambda: clock.now, time=lambda: clock.now)
    monkeypatch.setattr("herdtune.engine.budget.time", fake)
    monkeypatch.setattr("sklearn.model_selection._validation.time", fake)
    monkeypatch.setattr(
        "herdtune.search.timed.frugal.time", SimpleNamespace(perf_counter=fake.time)
    )
    return clock


@pytest.fixture(scope="session")
def bowl():
    return Bowl


@pytest.fixture(scope="session")
def recorder():
    return Recorder


@pytest.fixture(scope="session")
def rows():
    return np.arange(20.0)[:, None]


@pytest.fixture(scope="session")
def make():
    """Build a quick search over a `Bowl`."""

    def make(space=None, *, on_fit=None, **options):
        space = {"a": Real(0, 1), "b": Real(0, 1)} if space is None else space
        options = {"n_iter": 12, "cv": 2, "random_state": 0, "refit": False, **options}
        return HerdSearchCV(Bowl(on_fit=on_fit), space, **options)

    return make


@pytest.fixture(scope="session")
def assert_same():
    """Compare two searches in everything but their times."""

    def assert_same(one, other):
        assert one.cv_results_.keys() == other.cv_results_.keys()
        assert one.cv_results_["params"] == other.cv_results_["params"]
        for key in one.cv_results_:
            if not (key.endswith("_time") or key.startswith("param")):
                np.testing.assert_array_equal(one.cv_results_[key], other.cv_results_[key], key)
        assert (one.best_index_, one.n_fits_) == (other.best_index_, other.n_fits_)

    return assert_same
