"""minimize_herd and compare on a real Dask cluster."""

import os

import numpy as np
import pytest

from herdtune import minimize_herd
from herdtune.benchmarks import classic, compare

SETTINGS = {"constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}, "maxfev": 60, "rng": 0}
BOX = [(-2, 3)] * 3


@pytest.mark.slow
def test_same_result_with_a_worker_killed_midway_and_the_data_sent_once(on_dask, tmp_path):
    here, log, marker = os.getpid(), tmp_path / "sent", tmp_path / "killed"

    class Data:
        def __reduce__(self):
            with log.open("a") as file:
                file.write(f"{os.getpid()}\n")
            return Data, ()

    def fun(x, data):
        if os.getpid() != here and x[0] > 2:
            try:
                marker.touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return x @ x

    serial = minimize_herd(fun, BOX, args=Data(), method="bsa", pop_size=6, **SETTINGS)
    with on_dask():
        remote = minimize_herd(fun, BOX, args=Data(), method="bsa", pop_size=6, **SETTINGS)
    assert marker.exists()
    np.testing.assert_equal(dict(remote), dict(serial))
    # One sending, for ten batches. Dask tries up to three picklers on a local class.
    assert 1 <= log.read_text().split().count(str(here)) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [None, 1])
def test_only_one_job_stays_in_this_process(on_dask, n_jobs):
    with on_dask():
        result = minimize_herd(lambda x: os.getpid(), BOX, maxfev=3, n_jobs=n_jobs)
    assert (result.fun == os.getpid()) == (n_jobs == 1)


@pytest.mark.slow
def test_compare_records_a_solver_that_kills_its_workers(on_dask):
    solvers = {"fatal": lambda problem, maxfev, seed: os._exit(1), "bsa": "bsa"}
    with on_dask():
        runs = compare(solvers, [classic("sphere", dim=2)], maxfev=60, runs=1, rng=0).to_frame()
    assert runs["crash"].tolist() == ["The worker process died.", ""]
