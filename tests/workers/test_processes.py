"""Real processes: workers, kill -9 and Ctrl-C."""

import os
import signal

import numpy as np
import pytest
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


def test_ctrl_c_keeps_the_result_and_stops_the_workers(launch, tmp_path):
    run = launch(log="log", trap=(25, "SIGINT"), n_jobs=2, method="bsa", pop_size=10, rng=0)
    assert 20 <= int(run.stdout.readline()) < 30
    workers = {int(pid) for pid in next(logged(tmp_path / "log"))} - {run.pid}
    assert workers
    for pid in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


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


def test_a_dead_worker_is_explained_and_the_journal_survives(eager, tmp_path):
    here, path, fuse = os.getpid(), tmp_path / "run.db", tmp_path / "fuse"

    def fragile(x):
        return os._exit(1) if os.getpid() != here and fuse.exists() else x @ x

    def light_fuse(state):
        fuse.write_text(str(state.nfev))

    with pytest.raises(BrokenProcessPool, match="A worker died"):
        minimize_herd(fragile, BOX, n_jobs=2, checkpoint=path, callback=light_fuse, **HERD)
    assert len(read_checkpoint(path)) == int(fuse.read_text()) > 10
    resumed = minimize_herd(fragile, BOX, checkpoint=path, **HERD)
    assert resumed.fun == minimize_herd(fragile, BOX, **HERD).fun
