"""Whatever happens to a run or to its file, at most the evaluations in flight are lost."""

import itertools
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import warnings
from contextlib import closing, contextmanager
from unittest import mock

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import BaseEstimator

from herdtune import HerdSearchCV, Real, minimize_herd, read_checkpoint

BOX = [(0, 1)] * 2
HERD = {"method": "bsa", "pop_size": 12, "rng": 0}
#: What a point does, by the stretch of its first variable in which it lies.
MIXES = st.lists(
    st.sampled_from(["instant", "slow", "fails", "fails slowly"]), min_size=2, max_size=5
)

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")
pytestmark = pytest.mark.filterwarnings("ignore:.*skipped:RuntimeWarning")


def witness(folder):
    """Make a context for one evaluation, which first logs how many a kill would lose right then.

    These are the ones that have finished, and that another connection does not find in the file.
    """
    (folder / "finished").touch()

    @contextmanager
    def evaluation():
        finished = (folder / "finished").stat().st_size
        with closing(sqlite3.connect(folder / "run.db")) as db:
            (stored,) = db.execute("SELECT count(*) FROM evaluations").fetchone()
        with (folder / "unstored").open("a") as file:
            file.write(f"{finished - stored}\n")
        yield
        with (folder / "finished").open("a") as file:
            file.write(".")

    return evaluation


def most_unstored(folder):
    return max(map(int, (folder / "unstored").read_text().split()))


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", 1), ("loky", 2), ("threading", 3)])
@settings(max_examples=4)
@given(mix=MIXES, last=st.integers(8, 40))
def test_at_any_moment_only_what_is_in_flight_is_unstored(
    tmp_path_factory, backend, n_jobs, mix, last
):
    evaluation = witness(folder := tmp_path_factory.mktemp("run"))

    def fun(x):
        if (folder / "finished").stat().st_size >= last:
            raise KeyboardInterrupt
        kind = mix[int(x[0] * 0.999 * len(mix))]
        with evaluation():
            time.sleep(0.005 * ("slow" in kind))
        return 1 / 0 if "fails" in kind else x[1]

    task = {"on_error": "skip", "checkpoint": folder / "run.db", "n_jobs": n_jobs, **HERD}
    with joblib.parallel_config(backend), pytest.raises(KeyboardInterrupt):
        minimize_herd(fun, BOX, maxfev=100, **task)
    assert most_unstored(folder) < n_jobs
    assert len(read_checkpoint(folder / "run.db")) > (folder / "finished").stat().st_size - n_jobs


def test_a_search_starts_no_fit_before_the_last_ones_are_stored(tmp_path):
    evaluation = witness(tmp_path)

    class Model(BaseEstimator):
        def __init__(self, a=0.5):
            self.a = a

        def fit(self, X, y=None):
            with evaluation():
                return self

    options = {"n_iter": 6, "cv": 5, "refit": False, "n_jobs": 2, "checkpoint": tmp_path / "run.db"}
    options |= {"scoring": lambda model, X: model.a, "callback": lambda _: time.sleep(0.02)}
    with joblib.parallel_config("threading"):
        HerdSearchCV(Model(), {"a": Real(0, 1)}, concurrency=20, **options).fit(np.eye(5))
    assert most_unstored(tmp_path) < 2


@settings(max_examples=20)
@given(mix=MIXES, maxtime=st.integers(1, 30))
def test_no_evaluation_starts_after_a_slow_one_has_used_up_the_time(mix, maxtime):
    now, starts = [0.0], []

    def fun(x):
        starts.append(now[0])
        kind = mix[int(x[0] * 0.999 * len(mix))]
        now[0] += 1 if "slow" in kind else 1e-6
        return 1 / 0 if "fails" in kind else x[1]

    with mock.patch.multiple(time, monotonic=lambda: now[0], perf_counter=lambda: now[0]):
        result = minimize_herd(fun, BOX, maxtime=maxtime, maxfev=100, on_error="skip", **HERD)
    assert max(starts) < maxtime and result.nfev == len(starts)


def test_in_workers_the_time_limit_stops_blocks_and_loses_no_result():
    now, calls = [0.0], itertools.count()
    values, late = [], []

    def fun(x):
        if now[0]:
            late.append(x)
        if next(calls) >= 90:  # The blocks have grown by now.
            time.sleep(0.06)
            now[0] = 10.0
        values.append(x[1])
        return x[1]

    clock = mock.Mock(monotonic=lambda: now[0])
    with joblib.parallel_config("threading"), mock.patch("herdtune.engine.budget.time", clock):
        result = minimize_herd(fun, BOX, maxtime=5, maxfev=999, n_jobs=3, **HERD | {"pop_size": 90})
    assert len(late) < 3 and (result.nfev, result.fun) == (len(values), min(values))


def replace(path, source):
    os.replace(shutil.copy(source, path.with_suffix(".part")), path)


def restore_folder(path, earlier):
    shutil.rmtree(path.parent)
    path.parent.mkdir()
    shutil.copy(earlier, path)


MISHAPS = {
    "deleted": lambda path, earlier: path.unlink(),
    "all deleted": lambda path, earlier: [file.unlink() for file in list(path.parent.iterdir())],
    "moved": lambda path, earlier: path.rename(path.with_name("moved.db")),
    "replaced by a copy": lambda path, earlier: replace(path, path),
    "replaced by an earlier copy": replace,
    "overwritten by an earlier copy": lambda path, earlier: shutil.copy(earlier, path),
    "touched": lambda path, earlier: os.utime(path, (0, 0)),
    "folder restored": restore_folder,
    "log deleted": lambda path, earlier: os.remove(f"{path}-wal"),
}


def run_with(mishap, moment, folder):
    """Return the values of a run during which something befalls its file, and its warnings."""
    (folder / "case").mkdir()
    path, earlier, values = folder / "case" / "run.db", folder / "earlier.db", []

    def fun(x):
        if len(values) == moment // 2:
            shutil.copy(path, earlier)
        if len(values) == moment:
            mishap(path, earlier)
        values.append(x[1])
        return x[1]

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        minimize_herd(fun, BOX, maxfev=36, checkpoint=path, **HERD)
    return values, " ".join(str(warning.message) for warning in said)


@pytest.mark.slow
@posix
@settings(max_examples=30)
@given(mishap=st.sampled_from(list(MISHAPS)), moment=st.integers(1, 35))
def test_a_file_that_is_taken_away_is_written_again(tmp_path_factory, mishap, moment):
    folder = tmp_path_factory.mktemp("run")
    values, said = run_with(MISHAPS[mishap], moment, folder)
    path = folder / "case" / "run.db"
    assert read_checkpoint(path)["fun"].tolist() == values
    assert "written again" in said or mishap not in ("deleted", "all deleted", "moved")
    assert minimize_herd(pytest.fail, BOX, maxfev=36, checkpoint=path, **HERD).fun == min(values)


@posix
@pytest.mark.parametrize("mishap", ["another run's", "overwritten", "no folder"])
def test_a_place_that_is_lost_is_left_alone_and_the_run_goes_on_beside_it(mishap, tmp_path):
    minimize_herd(sum, BOX, maxfev=5, checkpoint=(other := tmp_path / "other.db"))
    mishaps = {
        "another run's": lambda path, _: replace(path, other),
        "overwritten": lambda path, _: shutil.copy(other, path),
        "no folder": lambda path, _: shutil.rmtree(path.parent),
    }
    values, said = run_with(mishaps[mishap], 24, tmp_path)
    (rescued,) = tmp_path.rglob("run-rescued-*.db")
    assert str(rescued) in said and read_checkpoint(rescued)["fun"].tolist() == values
    if mishap != "no folder":
        assert read_checkpoint(tmp_path / "case" / "run.db").equals(read_checkpoint(other))


@posix
def test_the_lock_outlasts_a_copy_of_the_folder_and_its_own_removal(tmp_path):
    (case := tmp_path / "case").mkdir()
    second = "from herdtune.checkpoints.lock import exclusive; import pathlib\n"
    second += "with exclusive(pathlib.Path('run.db')): pass"
    calls, errors = itertools.count(), []

    def fun(x):
        if (call := next(calls)) == 1:
            (case / "run.db.lock").unlink()
        elif call == 2:
            shutil.copytree(case, tmp_path / "copy")
            command = [sys.executable, "-c", second]
            errors.append(subprocess.run(command, cwd=case, capture_output=True, text=True).stderr)
        return x[1]

    minimize_herd(fun, BOX, maxfev=4, checkpoint=case / "run.db", **HERD)
    assert "is in use" in errors[0] and os.listdir(case) == ["run.db"]


@contextmanager
def no_room():
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@posix
def test_a_full_disk_prevents_no_reading(tmp_path):
    path, killed, calls = tmp_path / "run.db", tmp_path / "killed.db", itertools.count()

    def fun(x):
        if next(calls) == 20:  # as a kill would leave it, with evaluations in the log
            for suffix in ("", "-wal"):
                shutil.copy(f"{path}{suffix}", f"{killed}{suffix}")
        return x[1]

    task = {"maxfev": 24, "checkpoint": path, **HERD}
    result = minimize_herd(fun, BOX, **task)
    with no_room():
        sizes = len(read_checkpoint(path)), len(read_checkpoint(killed))
        again = minimize_herd(pytest.fail, BOX, **task)
    assert sizes == (24, 20) and again.fun == result.fun
    assert len(read_checkpoint(killed)) == 20
