"""Where a point is evaluated never changes its value."""

import importlib
import json
import logging
import os
import pickle
import random
import shutil
import sys
import threading
import time
import zlib
from contextlib import contextmanager

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from herdtune import minimize_herd, read_checkpoint

BOX = [(0, 1)]
HERD = {"method": "bsa", "pop_size": 6, "rng": 0}
PLACES = {"two workers": {"n_jobs": 2}, "timeout": {"timeout": 60}, "dask": {}}

# The threads of the cluster below draw from it at any moment, and Hypothesis blames its strategies.
pytestmark = pytest.mark.filterwarnings("ignore:Do not use the `random` module inside strategies")


@pytest.fixture(scope="module")
def threaded_client():
    """A cluster inside this process, which is quick to start and still pickles everything."""
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    options |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "processes": False}
    with (
        distributed.LocalCluster(
            host="tcp://127.0.0.1", silence_logs=logging.CRITICAL, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module", params=PLACES)
def place(request):
    """Make a context that gives the keywords for evaluating somewhere else."""
    config = {"backend": "loky", "inner_max_num_threads": 1}  # The same workers then serve all.
    if request.param == "dask":
        config = {"backend": "dask", "client": request.getfixturevalue("threaded_client")}

    @contextmanager
    def place(**more):
        with joblib.parallel_config(**config, **more):
            yield PLACES[request.param]

    return place


def backed(array, backing, folder):
    """Return an array's numbers in memory, or in a memory map that has some history."""
    if backing == "memory":
        return array
    np.save(path := folder / "data.npy", array)
    mapped = np.load(path, mmap_mode={"changed": "c", "writable": "r+"}.get(backing, "r"))
    if backing == "changed":
        mapped[::2] = 7
    elif backing == "deleted":
        path.unlink()
    elif backing == "replaced":
        np.save(folder / "other.npy", np.zeros_like(array))
        os.replace(folder / "other.npy", path)
    return mapped


BACKINGS = ["memory", "read-only", "writable", "changed"]
BACKINGS += ["deleted", "replaced"] * (os.name == "posix")
VIEWS = {
    "transposed": lambda a: a.T,
    "upside down": lambda a: a[::-1],
    "mirrored": lambda a: a[:, ::-1],
    "every other row": lambda a: a[::2],
    "every third column": lambda a: a[:, ::3],
    "a corner": lambda a: a[len(a) // 2 :, a.shape[1] // 3 :],
    "one column": lambda a: a[:, -1:],
    "broadcast": lambda a: np.broadcast_to(a[0], a.shape),
    "windows": lambda a: sliding_window_view(a[:, 0], min(len(a), 3)),
    "plain": np.asarray,
}
HOLDERS = {
    "array": lambda a: a,
    "three axes": lambda a: a[:, None].transpose(2, 0, 1),
    "frame": lambda a: pd.DataFrame(a, copy=False),
    "series": lambda a: pd.Series(a[:, 0], copy=False),
    "sparse": lambda a: sparse.csr_array((a[0], range(a.shape[1]), [0, a.shape[1]])).T,
}


@pytest.mark.slow
@settings(max_examples=25)
@given(
    dtype=st.sampled_from(["f8", "f4", "i2", "c16"]),
    order=st.sampled_from("CF"),
    backing=st.sampled_from(BACKINGS),
    views=st.lists(st.sampled_from(list(VIEWS)), max_size=3),
    holder=st.sampled_from(list(HOLDERS)),
    max_nbytes=st.sampled_from([0, "1M"]),
)
def test_any_data_gives_the_same_value_to_the_last_bit(
    place, tmp_path_factory, dtype, order, backing, views, holder, max_nbytes
):
    def fun(x, data):
        data = data.toarray() if hasattr(data, "toarray") else np.asarray(data)
        rounded = np.sum(data) + np.sum(data @ np.sqrt(np.arange(data.shape[-1])))
        return {"cost": x[0], "content": zlib.crc32(data.tobytes()), "sums": rounded.real}

    array = (100 * np.random.default_rng(0).normal(size=(60, 37))).astype(dtype, order=order)
    array = backed(array, backing, tmp_path_factory.mktemp("data"))
    for view in views:
        array = VIEWS[view](array)
    task = {"args": (HOLDERS[holder](array),), "objective": "cost", "maxfev": 1, **HERD}
    with place(max_nbytes=max_nbytes) as keywords:
        there = minimize_herd(fun, BOX, **task, **keywords)
    here = minimize_herd(fun, BOX, **task).outputs
    if holder in ("frame", "series") and not array.flags.forc:  # pandas lays these out anew.
        here["sums"] = pytest.approx(here["sums"], rel=1e-3 if dtype == "f4" else 1e-11)
    assert there.outputs == here


def test_a_writable_memory_map_is_shared_with_the_workers(tmp_path):
    def fun(x, marks):
        marks[0, 1] = 1
        marks.flush()
        return 0.0

    marks = np.memmap(tmp_path / "marks", mode="w+", shape=(2, 3))
    minimize_herd(fun, BOX, args=(marks.T,), maxfev=1, n_jobs=2)
    assert marks.tolist() == [[0, 0, 0], [1, 0, 0]]


SOURCES = {
    "generator": lambda: np.random.default_rng(0),
    "legacy": lambda: np.random.RandomState(0),
    "python": lambda: random.Random(0),
}


def draws_of(fun, path, **keywords):
    minimize_herd(fun, BOX, objective="cost", checkpoint=path, maxfev=24, rng=0, **keywords)
    return read_checkpoint(path)["draw"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*SOURCES, "spawning"])
def test_workers_never_repeat_each_others_draws_in_silence(kind, tmp_path):
    source = SOURCES.get(kind, SOURCES["generator"])()

    def fun(x):
        draw = (source.spawn(1)[0] if kind == "spawning" else source).random()
        return {"cost": x[0] + draw, "draw": draw}

    assert draws_of(fun, tmp_path / "a.db", n_jobs=2, concurrency=2, noisy=True).is_unique
    with pytest.warns(RuntimeWarning, match="same random numbers"):
        draws_of(fun, tmp_path / "b.db", n_jobs=2, method="bsa")


@pytest.mark.slow
def test_generators_that_repeat_nothing_are_left_as_they_are(place, tmp_path):
    unused, reset = np.random.default_rng(1), np.random.RandomState(2)

    def fun(x):
        reset.seed(3)
        return {"cost": x[0], "draw": reset.rand() + unused.bit_generator.state["state"]["inc"] % 9}

    with place() as keywords:
        there = draws_of(fun, tmp_path / "there.db", method="bsa", **keywords)
    assert set(there) == {fun([0])["draw"]}


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    """Write a module that can be imported, with a date that tells of no edit."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def write_module(name, text, age=1000):
        (file := tmp_path / f"{name}.py").write_text(text)
        os.utime(file, (time.time() - age,) * 2)
        shutil.rmtree(tmp_path / "__pycache__", ignore_errors=True)
        importlib.invalidate_caches()

    yield write_module
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


@pytest.mark.slow
def test_a_kept_worker_never_runs_old_code(write_module):
    def value():
        return minimize_herd(model.cost, BOX, maxfev=1, timeout=60).fun

    write_module("late", "def term(): return 10")
    write_module("helper", "def term(): return 1")
    source = "import helper\ndef cost(x):\n    import late\n    return helper.term() + late.term()"
    write_module("model", source)
    model = importlib.import_module("model")
    assert value() == 11
    write_module("helper", "def term(): return 2")
    importlib.reload(model.helper)
    assert value() == 12
    write_module("late", "def term(): return 20", age=0)  # Only the worker has imported it.
    assert value() == 22


def test_a_module_that_differs_in_the_workers_is_named(write_module):
    source = "import os\nGOAL = 1\nPID = os.getpid()\ndef cost(x): return {}"
    write_module("edited", source.format("GOAL"))
    edited = importlib.import_module("edited")
    edited.GOAL = 2
    write_module("edited", source.format("-GOAL"))
    with pytest.warns(RuntimeWarning, match="another edited.GOAL, edited.cost than"):
        minimize_herd(edited.cost, BOX, maxfev=1, timeout=60)


SEEDED = """
import random
import numpy as np

np.random.seed(0)
random.seed(0)
top = np.random.default_rng(0)
plant = {"sensors": [np.random.RandomState(1)]}

class Rig:
    shared = random.Random(2)

    def __init__(self):
        self.own = np.random.default_rng(3)

def fun(x, default=np.random.default_rng(4), rig=Rig()):
    sources = np.random, random, top, plant["sensors"][0], Rig.shared, rig.own, default
    return {"cost": x[0], "draw": 0, **{f"draw{k}": s.random() for k, s in enumerate(sources)}}
"""


def test_generators_that_a_module_seeds_are_seeded_afresh(write_module, tmp_path):
    write_module("seeded", SEEDED)
    fun, path = importlib.import_module("seeded").fun, tmp_path / "run.db"
    draws_of(fun, path, n_jobs=2, concurrency=2, noisy=True)
    assert read_checkpoint(path).filter(regex=r"draw\d").nunique().tolist() == [24] * 7


def test_the_initializer_prepares_every_evaluation(monkeypatch):
    if not hasattr(joblib.parallel.LokyBackend(), "backend_kwargs"):
        pytest.skip("needs joblib 1.5")
    monkeypatch.setattr("herdtune.optimize.dispatch.Dispatcher.PROBATION", 0)
    with joblib.parallel_config("loky", initializer=os.umask, initargs=(0o123,)):
        result = minimize_herd(lambda x: os.umask(0o123), BOX, maxfev=60, n_jobs=2, **HERD)
    assert set(result.population_energies) == {0o123}


@pytest.fixture(scope="module")
def failure():
    """A local function, since a worker could not import one from this file."""

    def failure(base, constructor, holds, text):
        """Return an exception of a class of the user's, whose constructor pickle may not know."""

        class Plain(base):
            pass

        class TwoArguments(base):
            def __init__(self, code, reason):
                super().__init__(f"error {code}: {reason}")

        class Reworded(base):
            def __init__(self, reason):
                super().__init__(f"error: {reason}")

        class Keyword(base):
            def __init__(self, *, name):
                super().__init__(2, "no mesh", name)

        class Frozen(base):
            def __setattr__(self, name, value):
                if not name.endswith("traceback__"):
                    raise AttributeError(name)

        error = {
            "plain": lambda: Plain(text),
            "two arguments": lambda: TwoArguments(3, text),
            "reworded": lambda: Reworded(text),
            "keyword": lambda: Keyword(name=text),
            "frozen": lambda: Frozen(text),
            "wrapping": lambda: Plain(TwoArguments(3, text)),
            "group": lambda: ExceptionGroup(text, [TwoArguments(3, text)]),
            "library": lambda: json.JSONDecodeError(text, "{", 1),
        }[constructor]()
        if holds:
            vars(error)["lock"] = threading.Lock()
        return error

    return failure


@pytest.mark.slow
@settings(max_examples=15)
@example(base=OSError, constructor="wrapping", holds=False, text="mesh")
@example(base=KeyError, constructor="group", holds=True, text="mesh")
@given(
    base=st.sampled_from([Exception, OSError, KeyError]),
    constructor=st.sampled_from(
        ["two arguments", "reworded", "keyword", "frozen", "wrapping", "group", "library", "plain"]
    ),
    holds=st.booleans(),
    text=st.text(max_size=9),
)
def test_any_exception_arrives_with_its_type_message_and_point(
    place, failure, base, constructor, holds, text
):
    def fun(x):
        raise failure(base, constructor, holds, text)

    expected = failure(base, constructor, holds, text)
    with place() as keywords, pytest.raises(type(expected).__base__) as caught:
        minimize_herd(fun, BOX, x0=[0.25], maxfev=1, **keywords)
    assert (caught.typename, str(caught.value)) == (type(expected).__name__, str(expected))
    members = [list(map(str, getattr(e, "exceptions", ()))) for e in (caught.value, expected)]
    assert members[0] == members[1]
    assert "x = [0.25]" in caught.value.__notes__[0] and "in fun" in str(caught.value.__cause__)


def test_what_cannot_be_sent_is_named_with_a_remedy(place):
    licence = threading.Lock()

    def slow(x):
        with licence:
            time.sleep(0.01)
        return 0.0

    class Unloadable:
        def __reduce__(self):
            return importlib.import_module, ("only_here",)

    with place() as keywords:
        with pytest.raises(pickle.PicklingError, match=r"'licence'.* inside the function"):
            minimize_herd(slow, BOX, maxfev=6, **HERD, **keywords)
        with pytest.raises(pickle.PicklingError, match=r"only_here.* must be installed"):
            minimize_herd(lambda x, _: 0, BOX, args=Unloadable(), maxfev=1, **keywords)


def test_a_cluster_that_grows_is_used_in_full(threaded_client, tmp_path):
    def fun(x):
        (tmp_path / str(x[0])).touch()
        for _ in range(1000):  # until more are running than the first worker had room for
            if len(os.listdir(tmp_path)) >= 12:
                return 0.0
            time.sleep(0.01)
        raise TimeoutError("The new threads were not used.")

    def grow():
        while not os.listdir(tmp_path):
            time.sleep(0.01)
        cluster.new_spec["options"] |= {"nthreads": 10}
        cluster.scale(2)

    cluster = threaded_client.cluster
    (growing := threading.Thread(target=grow)).start()
    with joblib.parallel_config("dask", client=threaded_client):
        assert minimize_herd(fun, BOX, maxfev=12, **HERD | {"pop_size": 12}).nfev == 12
    growing.join()
