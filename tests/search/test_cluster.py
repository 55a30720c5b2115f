"""A search on a real Dask cluster, with worker processes on loopback."""

import os
import signal
import time
from contextlib import suppress

import numpy as np
import pytest
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score

from herdtune import HerdSearchCV, Real, read_checkpoint


@pytest.mark.slow
@pytest.mark.parametrize("races", [False, True])
def test_same_result_as_a_serial_run_with_the_data_sent_once(
    make, rows, assert_same, on_dask, tmp_path, races
):
    log, here = tmp_path / "sent.log", os.getpid()

    class Tracked(np.ndarray):
        def __reduce_ex__(self, protocol):
            if len(self) == 20:
                with log.open("a") as file:
                    file.write(f"{os.getpid()}\n")
            return super().__reduce_ex__(2)

    def remote_only(model):
        assert os.getpid() != here

    options = {"cv": 4, "racing": races, "error_score": "raise"}
    with on_dask():
        search = make(on_fit=remote_only, **options).fit(rows.view(Tracked))
    assert_same(search, make(**options).fit(rows))
    senders = log.read_text().split()
    # Dask may pickle a task twice: first plainly, then by value for classes such as these.
    assert 1 <= senders.count(str(here)) <= 2 and len(senders) < search.n_fits_ / 3


@pytest.mark.slow
def test_errors_and_the_clock(make, rows, on_dask):
    with on_dask():
        with pytest.raises(ZeroDivisionError):
            make(on_fit=lambda _: 1 / 0, error_score="raise").fit(rows)
        assert make(maxtime=1e-4).fit(rows).n_fits_ == 2


def test_nested_cross_validation_does_not_deadlock(rows, on_dask):
    # An estimator that the workers can import: older releases of Dask do not send ours by value.
    search = HerdSearchCV(Ridge(), {"alpha": Real(0.1, 9)}, n_iter=3, cv=2, random_state=0)
    with on_dask():
        scores = cross_val_score(search, rows, rows**2, cv=3, n_jobs=-1, error_score="raise")
    assert list(scores) == list(cross_val_score(search, rows, rows**2, cv=3))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_results_and_frees_the_cluster(make, rows, on_dask, dask_client, tmp_path):
    here, gate = os.getpid(), tmp_path / "gate"

    def interrupt(model):
        if model.a != 0.5:
            with suppress(FileExistsError):
                (tmp_path / "sent").touch(exist_ok=False)
                os.kill(here, signal.SIGINT)
            while not gate.exists():
                time.sleep(0.01)

    # A herd begins once the start is scored, so no waiting fit can get ahead of it on a worker.
    search = make(on_fit=interrupt, method="eho", initial_params={"a": 0.5}, cv=[([0], [1])])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with on_dask(), pytest.raises(KeyboardInterrupt):
            search.fit(rows)
    finally:
        signal.signal(signal.SIGINT, handler)
        gate.touch()
    assert search.stop_reason_ == "interrupted" and 0.5 in search.cv_results_["param_a"]
    for _ in range(600):
        if not (
            held := dask_client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.tasks])
        ):
            break
        time.sleep(0.05)
    assert not held


# These come last, since each new worker has to import scikit-learn again.
def test_same_result_when_a_worker_is_killed_midway(make, rows, assert_same, on_dask, tmp_path):
    whole, marker = make().fit(rows), tmp_path / "killed"
    fatal = whole.cv_results_["params"][6]["a"]

    def die_once(model):
        if model.a == fatal:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)

    with on_dask():
        search = make(on_fit=die_once, error_score="raise").fit(rows)
    assert marker.exists()
    assert_same(search, whole)


@pytest.mark.slow
def test_a_fit_that_kills_every_worker_is_a_failure(make, rows, on_dask, tmp_path):
    def die(model):
        if model.a != 0.5:
            os._exit(1)

    search = make(on_fit=die, initial_params={"a": 0.5, "b": 0.5}, checkpoint=tmp_path / "run.db")
    with on_dask(), pytest.warns(FitFailedWarning, match="killed every Dask worker"):
        search.set_params(n_iter=2, cv=[([0], [1])]).fit(rows)
    assert sorted(read_checkpoint(tmp_path / "run.db")["error"].isna()) == [False, True]
