"""The file: its readers, the records that it can hold, and its migration from format 1."""

import json
import os
import runpy
import shutil
import signal
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from herdtune import Categorical, HerdSearchCV, minimize_herd, read_checkpoint
from herdtune.checkpoints import file
from herdtune.checkpoints.journal import open_journal
from herdtune.checkpoints.problem import function_problem
from herdtune.space.bounds import space_from_bounds

VERSION1 = Path(__file__).with_name("version1.sqlite")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def run(path, maxfev, **options):
    return minimize_herd(sum, [(0, 1)], method="bsa", maxfev=maxfev, checkpoint=path, **options)


def browser(path):
    """Return a connection that is in the middle of a query, and its cursor."""
    db = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
    rows = db.execute("SELECT * FROM evaluations")
    rows.fetchone()
    return db, rows


def test_an_open_reader_holds_up_neither_a_run_nor_the_next(path, monkeypatch):
    monkeypatch.setattr(file, "LOCK_WAIT", 0.1)
    readers = []
    run(path, 100, callback=lambda state: readers.append(browser(path)))
    assert run(path, 150).nfev == len(read_checkpoint(path)) == 150
    for db, rows in readers:
        rows.close()
        db.close()
    assert len(read_checkpoint(path)) == 150
    assert list(path.parent.iterdir()) == [path]
    db, rows = browser(path)
    with closing(db), closing(rows):
        assert run(path, 200).nfev == 200


def test_a_copy_of_the_file_alone_is_complete_during_a_run(path, tmp_path):
    def copy(state):
        counts.append((len(read_checkpoint(shutil.copy(path, tmp_path / "copy.db"))), state.nfev))

    counts = []
    run(path, 100, pop_size=20, callback=copy)
    assert counts and all(stored == made for stored, made in counts)


@pytest.mark.parametrize("version", [1, 2])
def test_reading_needs_no_right_to_write_and_changes_nothing(version, path, monkeypatch):
    shutil.copy(VERSION1, path) if version == 1 else run(path, 30)
    before = path.read_bytes()
    assert len(read_checkpoint(path)) == 30
    # Permissions would not hold back root, who runs many a container.
    monkeypatch.setattr(os, "access", lambda *args: False)
    with closing(file.CheckpointFile(path)) as opened:
        assert len(opened.read()[1]) == 30 and list(path.parent.iterdir()) == [path]
        with pytest.raises(OSError, match="read-only"):
            opened.write_meta({"seed": 0})
    assert path.read_bytes() == before


def test_a_file_system_without_shared_memory_gets_a_rollback_journal(path, monkeypatch):
    class Unshared(sqlite3.Connection):
        def execute(self, statement, *args):
            cursor = super().execute(statement, *args)
            if statement == "PRAGMA journal_mode = WAL":
                cursor.fetchall()
                error = sqlite3.OperationalError("disk I/O error")
                error.sqlite_errorname = "SQLITE_IOERR_SHMMAP"
                raise error
            return cursor

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Unshared))
    assert run(path, 30).nfev == len(read_checkpoint(path)) == 30
    with closing(connect(path)) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("delete",)


@pytest.mark.parametrize("name", ["~draft.db", "a b?c#%41.db"])
def test_odd_names_are_names(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(name, 5)
    assert os.listdir() == [name] and len(read_checkpoint(name)) == 5


def test_another_zlib_reads_the_same_folds(path, monkeypatch):
    search = HerdSearchCV(Ridge(), {"alpha": [1]}, cv=2, checkpoint=path)
    search.fit(np.eye(40), np.arange(40))
    compress = zlib.compress
    monkeypatch.setattr(zlib, "compress", lambda data: compress(data, 0))
    search.fit(np.eye(40), np.arange(40))
    assert len(read_checkpoint(path)) == 2


def test_every_kind_of_record_is_kept_in_any_order(path):
    one, two, three = np.array([[0.1], [0.2], [0.3]])
    timeout = {"error": "too slow", "failure": "timeout", "constraints": [[4.0], []]}
    several = {"fun": [1.0, 2.0], "outputs": {"mass": 1.0, "fun": 7.0}, "constraints": []}
    stored = [
        (three, 0, {"asked": True}),
        (one, 1, {"fun": 5.0, "constraints": []}),
        (two, 0, timeout),
        (one, 0, {"asked": True}),
        (one, 0, several),
    ]
    arguments = path, space_from_bounds([(0, 1)]), function_problem((), [])
    with open_journal(*arguments) as journal:
        journal.append(stored)
    with open_journal(*arguments) as journal:
        assert journal.claim(one) == {0: several, 1: stored[1][2]}
        assert journal.claim(two) == {0: timeout} and not journal.claim(three)
        journal.append([(two, 0, {"fun": 3.0, "constraints": []})])
    with open_journal(*arguments) as journal:
        assert journal.claim(two)[0]["fun"] == 3
    assert [row.dropna().to_dict() for _, row in read_checkpoint(path).iterrows()] == [
        {"x0": 0.1, "fun": 5},
        {"x0": 0.2, "error": "too slow", "failure": "timeout", "constraint0": 4},
        {"x0": 0.1, "fun0": 1, "fun1": 2, "mass": 1, "output_fun": 7},
        {"x0": 0.2, "fun": 3},
    ]


#: Migrates copies of a file, each in a process that is killed: before the n-th SQL statement, or
#: by the system in the middle of a write that passes a limit on the size of files.
KILLER = """
import itertools, json, os, resource, runpy, shutil, signal, sqlite3, sys
from herdtune import minimize_herd

source, tests, folder = sys.argv[1:]
problem, connect, ends = runpy.run_path(tests), sqlite3.connect, {}

def migrate(path, statement, size):
    count = itertools.count()
    def traced(*args, **options):
        db = connect(*args, **options)
        db.set_trace_callback(lambda _: next(count) == statement and os.kill(os.getpid(), 9))
        return db
    sqlite3.connect = traced
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    minimize_herd(problem["beam"], **problem["BEAM"], maxfev=30, method="bsa", checkpoint=path)

for plan in [((n, 2**30) for n in itertools.count(8)), ((-1, n) for n in range(600, 40000, 4500))]:
    for statement, size in plan:
        path = shutil.copy(source, f"{folder}/{len(ends)}.db")
        if not (child := os.fork()):
            migrate(path, statement, size)
            os._exit(0)
        ends[path] = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if ends[path] >= 0:
            break
print(json.dumps(ends))
"""


@pytest.fixture(scope="module")
def beam():

    return runpy.run_path(str(Path(__file__).with_name("test_checkpoint.py")))


def format_of(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and POSIX signals")
@pytest.mark.filterwarnings("ignore:.*skipped:RuntimeWarning")
def test_no_kill_damages_a_migration(tmp_path, beam):
    command = [sys.executable, "-c", KILLER, VERSION1, beam["__file__"], tmp_path]
    ends = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert set(ends.values()) == {0, -signal.SIGKILL, -signal.SIGXFSZ}
    expected, formats = read_checkpoint(VERSION1), set()
    for path in [path for path, end in ends.items() if end]:
        assert read_checkpoint(path).equals(expected)
        formats.add(format_of(path))
        minimize_herd(pytest.fail, **beam["BEAM"], maxfev=30, method="bsa", checkpoint=path)
        assert format_of(path) == 2 and read_checkpoint(path).equals(expected)
    assert formats == {1, 2}


@pytest.mark.filterwarnings("ignore:.*skipped:RuntimeWarning")
def test_a_version_1_file_is_checked_before_it_is_migrated(path, beam):
    shutil.copy(VERSION1, path)
    options = beam["BEAM"] | {"maxfev": 5, "method": "bsa", "checkpoint": path}
    with pytest.raises(ValueError, match="differs in its args"):
        minimize_herd(pytest.fail, **options | {"args": (3.0,)})
    assert path.read_bytes() == VERSION1.read_bytes()

    table = read_checkpoint(path)
    for choices, count in [
        ([None, "oil"], table["finish"].isna().sum()),
        ([(1, 2), None, "paint"], 30),
    ]:
        bounds = options["bounds"] | {"finish": Categorical(choices)}
        result = minimize_herd(pytest.fail, **options | {"bounds": bounds})
        assert result.nfev == count and result.fun == beam["beam"](result.x, 2.0)
