"""The pool, on each of joblib's backends."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from contextlib import nullcontext, suppress
from types import SimpleNamespace

import joblib
import numpy as np
import psutil
import pytest
import sklearn
from joblib.externals.loky import BrokenProcessPool
from joblib.parallel import ThreadingBackend, get_active_backend

from herdtune.workers.pool import Pool

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


class OwnBackend(ThreadingBackend):
    """Stands for a backend that another package registers."""


@pytest.fixture(params=["loky", "threading", "multiprocessing", "own", "dask"])
def backend(request):
    if request.param == "dask":
        context = request.getfixturevalue("on_dask")()
    else:
        context = joblib.parallel_config(OwnBackend() if request.param == "own" else request.param)
    with context:
        yield request.param


def ended(pool):
    return list(iter(pool.wait, None))


def until(condition):
    for _ in range(3000):
        if condition():
            return True
        time.sleep(0.02)
    return False


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_results_come_as_they_end(backend, tmp_path):
    def slow(gate):
        while not gate.exists():
            time.sleep(0.01)
        return "slow"

    with Pool(tmp_path / "gate", 2) as pool:
        pool.submit(slow)
        for number in range(3):
            pool.submit(lambda _, n: n * n, number)
        assert pool.wait().result() in (0, 1, 4)
        (tmp_path / "gate").touch()
        assert "slow" in [task.result() for task in ended(pool)]
        pool.submit(lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            pool.wait().result()


@pytest.mark.slow
def test_the_callers_settings_hold_and_large_arrays_can_be_written(backend):
    def probe(array):
        array[0] = 1
        try:
            warnings.warn("marked", stacklevel=1)
        except UserWarning:
            return np.geterr()["under"], sklearn.get_config()["transform_output"]

    with (
        warnings.catch_warnings(),
        np.errstate(under="raise"),
        sklearn.config_context(transform_output="pandas"),
    ):
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "marked")
        with Pool(np.zeros(200_000), 2) as pool:
            pool.submit(probe)
            assert pool.wait().result() == ("raise", "pandas")


def test_one_worker_runs_here_by_priority_and_only_when_waited_for():
    calls = []
    with Pool(calls, None) as pool:
        for name, priority in zip("abcd", [1, 0, 1, 0], strict=True):
            pool.submit(list.append, name, priority=priority, tag=name)
        assert pool.wait(0) is None and not calls
        assert [task.tag for task in pool.cancel(lambda task: task.tag == "d")] == ["d"]
        assert [task.tag for task in ended(pool)] == calls == ["b", "a", "c"]


def test_the_data_is_pickled_once_and_its_files_are_removed(tmp_path):
    sent = []

    class Data:
        def __reduce__(self):
            sent.append(1)
            return int, ()

    with joblib.parallel_config(temp_folder=tmp_path), Pool((Data(), np.ones(10**6)), 2) as pool:
        for _ in range(6):
            pool.submit(lambda shared: shared[1].sum())
        assert [task.result() for task in ended(pool)] == [10**6] * 6
        assert list(tmp_path.iterdir())
    assert sent == [1] and not list(tmp_path.iterdir())


def test_inner_threads_are_limited_as_joblib_does():
    def probe(_):
        return os.environ["MKL_NUM_THREADS"], type(get_active_backend()[0]).__name__

    with joblib.parallel_config("loky", inner_max_num_threads=3), Pool(None, 2) as pool:
        pool.submit(probe)
        assert pool.wait().result() == ("3", "ThreadingBackend")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["loky", "multiprocessing"])
def test_a_crash_is_tried_again_alone_and_costs_its_neighbours_nothing(name, tmp_path):
    def work(log, name):
        def note(event):
            with log.open("a") as file:
                file.write(f"{event}{name} ")

        note("+")
        if name == "fatal" or (name == "once" and log.read_text().count("+once") == 1):
            os._exit(3)
        time.sleep(0.2)
        note("-")

    names = ["a", "fatal", "b", "once", "c"]
    with joblib.parallel_config(name), Pool(tmp_path / "log", 2) as pool:
        tasks = [pool.submit(work, name) for name in names]
        ended(pool)
    assert [task.failure for task in tasks] == [None, "crash", None, None, None]
    with pytest.raises(BrokenProcessPool, match="exit code 3"):
        tasks[1].result()
    events = (tmp_path / "log").read_text().split()
    assert [events.count(f"+{name}") for name in names] == [1, 2, 1, 2, 1]
    before = events[: len(events) - events[::-1].index("+fatal")]
    assert all((f"+{name}" in before) == (f"-{name}" in before) for name in "abc")


@pytest.mark.slow
@posix
def test_a_timeout_kills_all_that_the_task_started_and_counts_no_waiting(tmp_path):
    def hang(log):
        subprocess.run(f"sleep 600 & echo $! > {log}", shell=True, check=True)  # an orphan
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        log.write_text(f"{log.read_text()} {child.pid} {os.getpid()}")
        child.wait()

    class SlowToLoad:
        def __reduce__(self):
            return (lambda path: time.sleep(1.2) or path), (tmp_path / "pids",)

    with Pool(SlowToLoad(), None, timeout=1) as pool:
        hung, queued = pool.submit(hang), pool.submit(lambda _: "done")
        assert ended(pool) == [hung, queued]
    assert queued.result() == "done"
    with pytest.raises(TimeoutError, match="timeout=1 s"):
        hung.result()
    pids = [int(pid) for pid in (tmp_path / "pids").read_text().split()]
    assert len(pids) == 3 and until(lambda: all(map(gone, pids)))


@pytest.mark.slow
def test_a_backend_that_cannot_kill_refuses_a_timeout(backend):
    kills = backend in ("loky", "multiprocessing")
    with nullcontext() if kills else pytest.raises(ValueError, match=f"joblib's {backend} backend"):
        assert not Pool(None, 2, timeout=1).inline


@pytest.mark.slow
def test_a_timeout_works_inside_joblibs_workers():
    def inner():
        with Pool(None, 2, timeout=0.1) as pool:
            pool.submit(lambda _: time.sleep(600))
            return pool.wait().failure

    assert joblib.Parallel(2)([joblib.delayed(inner)()]) == ["timeout"]


@posix
def test_kill_9_of_the_caller_leaves_no_worker_even_one_stuck_in_compiled_code(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import ctypes, os, subprocess\n"
        "from herdtune.workers.pool import Pool\n"
        "def hang(_):\n"
        "    print(os.getpid(), subprocess.Popen(['sleep', '600']).pid, flush=True)\n"
        "    ctypes.PyDLL(None).sleep(600)\n"
        "pool = Pool(None, 2)\n"
        "pool.submit(hang)\n"
        "pool.wait()\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, script], **pipes) as caller:
        pids = [int(pid) for pid in caller.stdout.readline().split()]
        caller.kill()
    try:
        assert len(pids) == 2 and until(lambda: all(map(gone, pids)))
    finally:
        with suppress(ProcessLookupError):
            os.killpg(pids[0], signal.SIGKILL)


def test_the_threads_of_a_dask_worker_have_their_own_copies():
    distributed = pytest.importorskip("distributed")

    def work(state, number):
        state["number"] = number
        time.sleep(0.05)
        return state["number"], threading.get_ident()

    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(processes=False, host="tcp://127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        joblib.parallel_config("dask", client=client),
        Pool({}, None) as pool,
    ):
        tasks = [pool.submit(work, number) for number in range(6)]
        ended(pool)
    numbers, threads = zip(*(task.result() for task in tasks), strict=True)
    assert numbers == tuple(range(6)) and len(set(threads)) == 2


@pytest.mark.slow
def test_on_dask_only_the_task_that_kills_workers_is_blamed(on_dask):
    with on_dask(), Pool(None, None) as pool:
        tasks = [pool.submit(lambda _, n: os._exit(1) if n == 1 else n, n) for n in range(4)]
        ended(pool)
    assert [task.failure or task.result() for task in tasks] == [0, "crash", 2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("timeout", [0, -1, np.nan, "5", True])
def test_a_bad_timeout_is_refused(timeout):
    with pytest.raises((TypeError, ValueError), match="timeout must be"):
        Pool(None, None, timeout=timeout)


@pytest.mark.slow
@posix
def test_a_worker_takes_two_open_files_and_flushes_its_own_at_the_end(tmp_path):
    (tmp_path / "model.py").write_text(
        "import os\nlog = open(f'{os.getpid()}.log', 'w')\ndef note(_): log.write('.')"
    )
    program = (
        "import model, psutil\n"
        "from herdtune.workers.pool import Pool\n"
        "with Pool(None, 2) as pool:\n"
        "    for count in (1, 2):\n"
        "        tasks = [pool.submit(model.note) for _ in range(count)]\n"
        "        [pool.wait().result() for _ in tasks]\n"
        "        print(psutil.Process().num_fds())\n"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    one, two = map(int, done.stdout.split())
    assert two - one <= 2 and not done.stderr
    assert "".join(log.read_text() for log in tmp_path.glob("*.log")) == "..."


@pytest.mark.slow
def test_the_time_for_which_the_job_is_suspended_is_no_timeout(monkeypatch, tmp_path):
    def work(gate):
        gate.with_suffix(".begun").touch()
        while not gate.exists():
            time.sleep(0.01)
        return "done"

    def clock():  # It jumps by an hour at each reading, once the task has begun.
        hours.append(gate.with_suffix(".begun").exists())
        if sum(hours) == 3:
            gate.touch()
        return time.monotonic() + 3600 * sum(hours)

    gate, hours = tmp_path / "gate", []
    jumping = SimpleNamespace(**vars(time) | {"monotonic": clock, "perf_counter": clock})
    monkeypatch.setattr("herdtune.workers.process.time", jumping)
    with Pool(gate, None, timeout=60) as pool:
        pool.submit(work)
        assert pool.wait().result() == "done"
