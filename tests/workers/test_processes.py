"""Real processes: workers, kill -9 and Ctrl-C."""

import itertools
import os
import signal
import threading
import time

import numpy as np
import psutil
import pytest
from joblib import parallel_config
from joblib.externals.loky import BrokenProcessPool

from herdtune import minimize_herd, read_checkpoint
from herdtune.optimize.dispatch import Dispatcher

BOX = [(-2, 3)] * 3
HERD = {"method": "bsa", "pop_size": 10, "rng": 0, "maxfev": 60}


def logged(path):
    """Return the process and the point of each call."""
    return zip(*(line.split(" ", 1) for line in path.read_text().splitlines()), strict=True)


@pytest.fixture
def eager(monkeypatch):
    """Send even cheap batches to the workers."""
    monkeypatch.setattr(Dispatcher, "OVERHEAD", 0.0)


# In the default method, call 25 falls within the first descent.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "trap"),
    [
        ({"n_jobs": 1}, 25),
        ({"n_jobs": 2}, 25),
        ({"n_jobs": 2, "method": "who", "pop_size": 10}, 77),
    ],
)
def test_a_killed_run_ends_as_if_it_had_not_been(settings, trap, launch, tmp_path):
    whole = launch(log="whole", **settings | {"n_jobs": 1}, rng=0)
    killed = launch(log="before", trap=(trap, "SIGKILL"), checkpoint="run.db", rng=0, **settings)
    assert killed.wait(60) == -signal.SIGKILL
    resumed = launch(log="after", checkpoint="run.db", rng=0, **settings)
    assert resumed.stdout.readline() == whole.stdout.readline() != ""
    (_, before), (_, after), (_, every) = (
        logged(tmp_path / f) for f in ("before", "after", "whole")
    )
    assert {*before, *after} == set(every)
    assert len(before) + len(after) <= len(every) + 10


@pytest.mark.slow
def test_ctrl_c_keeps_the_result_and_stops_the_workers(launch, tmp_path):
    run = launch(log="log", trap=(25, "SIGINT"), n_jobs=2, method="bsa", pop_size=10, rng=0)
    assert 20 <= int(run.stdout.readline()) < 30
    workers = {int(pid) for pid in next(logged(tmp_path / "log"))} - {run.pid}
    assert workers
    for pid in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


@pytest.mark.slow
def test_closures_run_in_workers_with_the_same_result(eager, tmp_path):
    def solve(n_jobs):
        def fun(x):
            (tmp_path / str(os.getpid())).touch()
            return float(x @ x)

        limit = {"type": "ineq", "fun": lambda x: x[0] - 1}
        return minimize_herd(fun, BOX, constraints=limit, n_jobs=n_jobs, maxfev=60, rng=0).history

    np.testing.assert_array_equal(solve(2), solve(1))
    assert len(list(tmp_path.iterdir())) > 1


def test_an_exception_in_a_worker_keeps_its_type(eager):
    here = os.getpid()
    with pytest.raises(ZeroDivisionError):
        minimize_herd(lambda x: 1 / (os.getpid() == here), BOX, n_jobs=2, **HERD)


def test_a_point_that_kills_its_worker_is_named_and_does_not_block_the_checkpoint(tmp_path):
    path, log = tmp_path / "run.db", tmp_path / "log"

    def fragile(x):
        with log.open("a") as file:
            file.write(f"{x.tolist()}\n")
        return os._exit(1) if x.tolist() == [1, 2, 3] else x @ x

    settings = {"n_jobs": 2, "checkpoint": path, "x0": [1, 2, 3], **HERD}
    with pytest.raises(BrokenProcessPool, match=r"x = \[1.0, 2.0, 3.0\]") as caught:
        minimize_herd(fragile, BOX, **settings)
    assert caught.value.result.nfev == len(read_checkpoint(path)) == 1
    with pytest.warns(RuntimeWarning, match="1 of 60"):
        resumed = minimize_herd(fragile, BOX, **settings)
    assert log.read_text().count("[1.0, 2.0, 3.0]") == 2
    calm = minimize_herd(
        lambda x: np.nan if x[2] == 3 and x[0] == 1 else x @ x, BOX, x0=[1, 2, 3], **HERD
    )
    np.testing.assert_equal(resumed.history.tolist(), calm.history.tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fate", "settings"),
    [
        (os._exit, {"n_jobs": 2}),
        (time.sleep, {"timeout": 1}),
        (time.sleep, {"timeout": 1, "vectorized": True}),
    ],
)
def test_a_lost_point_is_skipped_and_its_neighbours_lose_nothing(fate, settings, tmp_path):
    points = []
    minimize_herd(lambda x: points.append(x) or x @ x, BOX, **HERD)
    doomed = points[47][0]

    def fun(x, fate):
        if fate and np.any(x[0] == doomed):
            fate(99)
        return np.where(x[0] == doomed, np.nan, np.sum(x**2, axis=0))

    path = tmp_path / "run.db"
    with pytest.warns(RuntimeWarning, match=f"1 of 60 .*{doomed}"):
        result = minimize_herd(
            fun, BOX, args=fate, on_error="skip", checkpoint=path, **settings, **HERD
        )
    np.testing.assert_array_equal(result.history, minimize_herd(fun, BOX, args=0, **HERD).history)
    failures = read_checkpoint(path)["failure"].dropna().tolist()
    assert failures == ["timeout" if "timeout" in settings else "crash"]


def test_a_timeout_raises_by_default_and_is_refused_where_nothing_can_be_killed(tmp_path):
    with pytest.raises(TimeoutError, match=r"x = \[1.0, 2.0, 3.0\]"):
        minimize_herd(lambda x: time.sleep(99), BOX, x0=[1, 2, 3], timeout=0.1)
    with parallel_config(backend="threading"), pytest.raises(ValueError, match="threading"):
        minimize_herd(sum, BOX, n_jobs=2, timeout=1, checkpoint=tmp_path / "run.db")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_quick_function_comes_back_to_this_process():
    here = []
    minimize_herd(lambda x: here.append(x) or x @ x, BOX, n_jobs=2, **HERD | {"maxfev": 2000})
    assert 0 < len(here) <= 1000


def test_a_quick_function_need_not_be_picklable():
    lock = threading.Lock()
    assert minimize_herd(lambda x: lock.locked() + x @ x, BOX, n_jobs=2, **HERD).nfev == 60


def test_results_that_overtook_an_interrupted_point_count(tmp_path):
    others = threading.Semaphore(0)
    order = itertools.count()

    def fun(x):
        if next(order) == 0:
            for _ in range(4):
                others.acquire()
            raise KeyboardInterrupt
        others.release()
        return x @ x

    with parallel_config(backend="threading"), pytest.raises(KeyboardInterrupt) as caught:
        minimize_herd(fun, BOX, n_jobs=2, checkpoint=tmp_path / "run.db", **HERD)
    stored, result = read_checkpoint(tmp_path / "run.db"), caught.value.result
    assert result.nfev == len(stored) >= 3 and result.fun == stored["fun"].min()


@pytest.mark.parametrize(("n_jobs", "idle"), [(1, False), (16, True)])
def test_verbose_names_concurrency_when_workers_are_idle(n_jobs, idle, capsys):
    settings = HERD | {"pop_size": 4, "maxfev": 12, "verbose": 1}
    with parallel_config(backend="threading"):
        minimize_herd(lambda x: time.sleep(0.01) or 1.0, BOX, n_jobs=n_jobs, **settings)
    assert ('concurrency="auto"' in capsys.readouterr().err) == idle


def test_ctrl_c_ends_idle_workers_too(eager, tmp_path):
    def note_process(x):
        (tmp_path / str(os.getpid())).touch()
        return x @ x

    def interrupt(intermediate_result):  # Between two generations, no worker is busy.
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        minimize_herd(note_process, BOX, n_jobs=2, callback=interrupt, **HERD)
    workers = [int(file.name) for file in tmp_path.iterdir()]
    assert workers
    assert not any(map(psutil.pid_exists, workers))
