"""Real processes, ended by kill -9 and by Ctrl-C."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

from herdtune import read_checkpoint

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

PROGRAM = """
import os, signal
import numpy as np
from conftest import Bowl
from herdtune import HerdSearchCV, Real

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits "ignore".
os.environ["BOWL_TRAP"] = f"{trap} {{os.getpid()}}"
search = HerdSearchCV(Bowl(), {{"a": Real(0, 1), "b": Real(0, 1)}}, **{options!r})
try:
    search.fit(np.arange(20.0)[:, None])
except KeyboardInterrupt:
    print(search.stop_reason_, search.best_params_ in search.cv_results_["params"], flush=True)
    input()
"""


@contextmanager
def victim(log, trap, options):
    """Start a search that signals itself at some fit, whose workers then stay busy."""
    path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.getenv("PYTHONPATH")]))
    with subprocess.Popen(
        [sys.executable, "-c", PROGRAM.format(trap=trap, options=options)],
        env={**os.environ, "BOWL_LOG": str(log), "PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("races", [False, True])
def test_after_kill_9_the_same_call_ends_as_a_whole_run(
    make, rows, assert_same, tmp_path, monkeypatch, n_jobs, races
):
    log, path = tmp_path / "fits.log", tmp_path / "run.db"
    options = {"n_iter": 12, "cv": 4, "racing": races, "random_state": 0, "refit": False}
    whole = make(**options).fit(rows)
    with victim(log, "27 SIGKILL", {**options, "n_jobs": n_jobs, "checkpoint": str(path)}) as run:
        assert run.wait(timeout=300) == -signal.SIGKILL
        stored, begun = len(read_checkpoint(path)), len(log.read_text().splitlines())
        # The workers are still alive, and must not hold the file.
        monkeypatch.setenv("BOWL_LOG", str(tmp_path / "again.log"))
        resumed = make(checkpoint=path, **options).fit(rows)
    assert_same(resumed, whole)
    assert len((tmp_path / "again.log").read_text().splitlines()) == whole.n_fits_ - stored
    largest_batch = 4 * np.bincount(whole.cv_results_["iter"]).max()
    assert 1 <= begun - stored <= (1 if n_jobs == 1 else largest_batch)


@pytest.mark.slow
def test_ctrl_c_stops_busy_workers_and_keeps_the_results(tmp_path):
    log = tmp_path / "fits.log"
    options = {"cv": 2, "n_jobs": 2, "initial_params": {"a": 0.5, "b": 0.5}}
    with victim(log, "9 SIGINT", options) as run:
        assert run.stdout.readline() == "interrupted True\n"
        workers = {int(line.split()[0]) for line in log.read_text().splitlines()}
        assert run.poll() is None and run.pid not in workers
        for worker in workers:
            with pytest.raises(ProcessLookupError):
                os.kill(worker, 0)
