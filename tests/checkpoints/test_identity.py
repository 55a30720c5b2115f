"""What a run may change in its own objects, and what is said of those that cannot be compared."""

import itertools
import logging
import sqlite3
import tempfile
import threading
import time
import uuid
from contextlib import closing

import numpy as np
import pytest
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import get_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from herdtune import HerdSearchCV, Real, minimize_herd, read_checkpoint

X = np.random.default_rng(0).random((20, 2))


@pytest.fixture
def run(tmp_path):
    def run(fun, *args, maxfev=20):
        options = {"method": "bsa", "pop_size": 5, "rng": 0, "checkpoint": tmp_path / "run.db"}
        return minimize_herd(fun, [(0, 1)], args=args, maxfev=maxfev, **options)

    return run


def never(*args):
    pytest.fail("A stored point was evaluated again.")


class Simulator:
    def __init__(self, load):
        self.load, self.calls, self.seen, self.history, self.factor = load, 0, {}, [], None
        self.lock, self.log, self.ticket = threading.Lock(), logging.getLogger(), itertools.count()
        self.noise = np.random.RandomState()

    def __call__(self, x):
        self.calls, self.last, self.factor = self.calls + 1, x, np.eye(2)
        self.history.append((next(self.ticket), self.noise.rand()))
        return self.seen.setdefault(x[0], self.load * x[0])


def simulate(x, simulator):
    return simulator(x)


def test_what_a_run_changes_is_not_compared_but_the_rest_is(run):
    simulator = Simulator(load=0)
    first = run(simulate, simulator)
    simulator(first.x + 1)
    assert run(never, simulator).fun == run(never, Simulator(load=0)).fun == first.fun
    simulator.load = simulator.calls  # It goes from the same value to the same value as the count.
    with pytest.raises(ValueError, match=r"differs in its args\. Look at args\[0\]\.load\. "):
        run(never, simulator)


def test_a_killed_run_has_noted_what_it_changes(run, tmp_path):
    def copy_and_simulate(x, simulator):
        if simulator.calls == 7:
            copies.append((tmp_path / "run.db").read_bytes())
        return simulator(x)

    copies, simulator = [], Simulator(2)
    run(copy_and_simulate, simulator)
    (tmp_path / "run.db").write_bytes(copies[0])
    assert run(simulate, simulator).nfev == 20


def test_counters_and_caches_in_plain_containers(run):
    def fun(x, settings, cache, log):
        settings["calls"] += 1
        settings["last"] = cache[x[0]] = x[0]
        log.append(x)
        return x[0]

    settings, cache, log = {"calls": 0, "load": 2}, {}, []
    run(fun, settings, cache, log)
    run(never, settings, cache | {9: 9}, log)
    for change in [{"load": 3}, {"offset": 1}]:
        with pytest.raises(ValueError, match=f"args.0..'{next(iter(change))}'"):
            run(never, settings | change, cache, log)


def test_data_that_a_run_overwrites_cannot_be_swapped_unnoticed(run):
    def fun(x, data):
        data -= data.mean()
        return x[0]

    run(fun, data := np.arange(3.0))
    run(never, data)
    run(never, np.arange(3.0))
    with pytest.raises(ValueError, match="differs in its args"):
        run(never, np.arange(3.0) ** 2)


class Rig:
    def __init__(self, database, folder, load=2):
        self.database, self.folder, self.load, self.started = database, folder, load, time.time()
        self.t0, self.job, self.deck = time.perf_counter(), uuid.uuid4(), f"{folder}/input.txt"


def test_one_warning_names_what_cannot_be_compared(run):
    with (
        closing(sqlite3.connect(":memory:")) as db,
        tempfile.TemporaryDirectory() as one,
        tempfile.TemporaryDirectory() as other,
    ):
        first = run(lambda x, *args: x[0], Rig(db, one), (n for n in "a"), threading.Lock())
        args = Rig(db, other), (n for n in "b"), threading.Lock()
        with pytest.warns(UserWarning) as caught:
            assert run(never, *args).fun == first.fun
        with pytest.raises(ValueError, match=r"Look at args\[0\]\.load\. "):
            run(never, Rig(db, one, load=3), *args[1:])
    (warning,) = caught
    text = str(warning.message)
    for place in ["[0].database (a Connection)", "[0].folder", "[0].started", "[1] (a generator)"]:
        assert f"args{place}" in text
    assert all(f"args[0].{name}" in text for name in ["t0", "job", "deck"])
    assert "args[2]" not in text and warning.filename == __file__


def test_a_mended_function_resumes_with_a_warning(run):
    def helper(x):
        return x

    run(lambda x, helper: helper(x[0]), helper)

    def helper(x):
        return abs(x)

    with pytest.warns(UserWarning, match="edited since"):
        run(never, helper)


@pytest.fixture
def search(tmp_path):
    def search(model, X=X, space=None, scoring=None, **params):
        space = space or {"ridge__alpha": Real(0.1, 1)}
        options = {"n_iter": 2, "cv": 2, "scoring": scoring, "checkpoint": tmp_path / "run.db"}
        return HerdSearchCV(model, space, **options).fit(X, np.arange(20.0), **params)

    return search


def deep(degree, **options):
    inner = make_pipeline(StandardScaler(), PolynomialFeatures(degree))
    return make_pipeline(make_column_transformer((inner, [0, 1]), **options), Ridge())


def test_a_search_compares_every_setting_but_n_jobs(search, tmp_path):
    search(deep(1))
    search(deep(1, n_jobs=1, verbose=False))
    assert len(read_checkpoint(tmp_path / "run.db")) == 4
    with pytest.raises(ValueError, match=r"transformers\[0\]\[1\]\.steps\[1\]\[1\]\.degree"):
        search(deep(3))


def test_only_a_frozen_step_counts_as_fitted(search):
    search(make_pipeline(FrozenEstimator(StandardScaler().fit(X)), Ridge()))
    search(make_pipeline(FrozenEstimator(StandardScaler().fit(X)), Ridge().fit(X, X)))
    with pytest.raises(ValueError, match=r"estimator\.mean_"):
        search(make_pipeline(FrozenEstimator(StandardScaler().fit(X + 1)), Ridge()))


def test_a_scorers_request_is_compared(search):
    def fit(wanted):
        scoring = {"a": get_scorer("r2").set_score_request(sample_weight=wanted)}
        scoring["b"] = get_scorer("r2").set_score_request(sample_weight=not wanted)
        model = Ridge().set_fit_request(sample_weight=False)
        options = {"n_iter": 1, "cv": 2, "scoring": scoring, "refit": "a", "checkpoint": path}
        HerdSearchCV(model, {"alpha": [1]}, **options).fit(X, X[:, 0], sample_weight=X[:, 1])

    with config_context(enable_metadata_routing=True), tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/run.db"
        fit(True)
        fit(True)
        with pytest.raises(ValueError, match="differs in its scorer"):
            fit(False)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_table_of_any_library_is_compared_by_column(search, library):
    module = pytest.importorskip(library)
    if library == "pyarrow":
        pytest.importorskip("sklearn", "1.7")  # Older ones cannot take rows from an Arrow table.
    table = getattr(module, "DataFrame", None) or module.table
    for _ in range(2):
        search(make_pipeline(Ridge()), table({"a": X[:, 0], "b": X[:, 1]}))
    with pytest.raises(ValueError, match=r"Look at data\.X\['b'\]\. "):
        search(make_pipeline(Ridge()), table({"a": X[:, 0], "b": X[:, 1].astype("f4")}))
