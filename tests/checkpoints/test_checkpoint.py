import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from herdtune import METHODS, Categorical, Integer, Real, minimize_herd, read_checkpoint

BOX = [(-2, 3)] * 3
QUICK = {"method": "bsa", "pop_size": 10, "maxfev": 100, "rng": 0}


class Ripples:
    """An objective that logs its calls, and is interrupted at call number `limit`."""

    def __init__(self, limit=None):
        self.calls, self.limit = [], limit

    def __call__(self, x, *args):
        if len(self.calls) == self.limit:
            raise KeyboardInterrupt
        self.calls.append(x.tobytes())
        return np.sum((x - 0.3) ** 2 - np.cos(7 * x)) if x[0] > -1.5 else np.nan


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture
def finished(path):
    minimize_herd(Ripples(), BOX, checkpoint=path, **QUICK)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_resuming_pays_for_nothing_twice_and_ends_the_same(method, path):
    maxfev = 30 if method == "surrogate" else 250
    limit = {"type": "ineq", "fun": lambda x: [x[0] + x[1] - 1, 2 - x[2]]}
    settings = {"method": method, "maxfev": maxfev, "constraints": limit, "polish": True, "rng": 0}
    whole, paid = Ripples(), []
    expected = minimize_herd(whole, BOX, **settings)
    for fun in Ripples(7), Ripples(expected.nfev - 10):
        with pytest.raises(KeyboardInterrupt):
            minimize_herd(fun, BOX, checkpoint=path, **settings)
        paid += fun.calls
    last = Ripples()
    result = minimize_herd(last, BOX, checkpoint=str(path), **settings)
    assert paid + last.calls == whole.calls
    np.testing.assert_equal(dict(result), dict(expected))
    assert [file.name for file in path.parent.iterdir()] == ["run.db"]


def test_the_seed_that_was_drawn_is_kept(path, tmp_path):
    settings = QUICK | {"rng": None}
    with pytest.raises(KeyboardInterrupt):
        minimize_herd(Ripples(35), BOX, checkpoint=path, **settings)
    copy = shutil.copy(path, tmp_path / "copy.db")
    first, second = Ripples(), Ripples()
    minimize_herd(first, BOX, checkpoint=path, **settings)
    minimize_herd(second, BOX, checkpoint=copy, **settings)
    assert first.calls == second.calls and len(first.calls) == 65


@pytest.mark.parametrize("change", [{}, {"method": "auto"}, {"method": "eho"}, {"rng": 1}])
def test_a_changed_run_inherits_every_evaluation(change, finished):
    stored, fun = read_checkpoint(finished), Ripples()
    result = minimize_herd(fun, BOX, checkpoint=finished, **QUICK | {"maxfev": 160} | change)
    assert len(fun.calls) == 60 and result.nfev == 160
    assert not {row.tobytes() for row in stored[["x0", "x1", "x2"]].to_numpy()} & set(fun.calls)
    assert result.fun <= stored["fun"].min()
    assert read_checkpoint(finished)[:100].equals(stored)


def test_an_extended_run_can_itself_be_resumed(finished, tmp_path):
    settings = QUICK | {"maxfev": 200, "method": "auto"}
    copy = shutil.copy(finished, tmp_path / "copy.db")
    expected = minimize_herd(Ripples(), BOX, checkpoint=copy, **settings)
    with pytest.raises(KeyboardInterrupt):
        minimize_herd(Ripples(43), BOX, checkpoint=finished, **settings)
    result = minimize_herd(Ripples(), BOX, checkpoint=finished, **settings)
    np.testing.assert_equal(dict(result), dict(expected))


@pytest.mark.parametrize("change", [{}, {"maxfev": 5}, {"callback": lambda state: True}])
def test_a_shorter_run_still_returns_the_stored_best(change, finished):
    result = minimize_herd(Ripples(0), BOX, checkpoint=finished, **QUICK | change)
    assert result.fun == read_checkpoint(finished)["fun"].min()


def test_a_replay_that_strays_still_counts_what_is_stored(finished, monkeypatch):
    monkeypatch.setattr(METHODS["bsa"], "ask", lambda self, progress: self.uniform(10))
    fun = Ripples()
    result = minimize_herd(fun, BOX, checkpoint=finished, **QUICK)
    assert len(fun.calls) == 10
    assert result.fun == read_checkpoint(finished)["fun"].min()


def refused(path, error, message, **change):
    before = path.read_bytes()
    with pytest.raises(error, match=message):
        minimize_herd(Ripples(0), **{"bounds": BOX, **QUICK, **change}, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"bounds": [(-2, 3)] * 4}, "space"),
        ({"bounds": dict.fromkeys("abc", (-2, 3))}, "space"),
        ({"args": (np.arange(3),)}, "args"),
        ({"constraints": {"type": "eq", "fun": sum}}, "constraints"),
    ],
)
def test_another_problem_is_refused(change, what, finished):
    refused(finished, ValueError, f"another problem: it differs in its {what}", **change)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_text("x,y\n1,2\n"),
        lambda path: path.write_bytes(path.read_bytes()[:-3000]),
        lambda path: path.write_bytes(path.read_bytes().replace(b'"fun": 1', b'"fun": 0', 1)),
        lambda path: execute(path, "DELETE FROM evaluations WHERE id = 7"),
        lambda path: execute(path, "DROP TABLE meta"),
        lambda path: execute(path, "PRAGMA application_id = 0"),
    ],
)
def test_a_damaged_file_is_refused(damage, finished):
    damage(finished)
    refused(finished, ValueError, "damaged")
    with pytest.raises(ValueError, match="damaged"):
        read_checkpoint(finished)


def test_a_newer_format_is_refused(finished):
    execute(finished, "PRAGMA user_version = 4")
    refused(finished, ValueError, "format version 4.*Upgrade")


def test_during_a_run_the_file_can_be_read_but_not_written(path):
    def meddle(state):
        assert len(read_checkpoint(path)) == state.nfev
        refused(path, RuntimeError, "another run is writing")

    assert minimize_herd(Ripples(), BOX, checkpoint=path, callback=meddle, **QUICK).nit >= 9


def test_a_full_disk_loses_nothing_that_was_stored(finished, monkeypatch):
    connect, stored = sqlite3.connect, read_checkpoint(finished)

    def cramped(*args, **kwargs):
        db = connect(*args, **kwargs)
        db.execute("PRAGMA max_page_count = 1")  # which SQLite raises to the present size
        return db

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        with pytest.raises(OSError, match="disk full"):
            minimize_herd(Ripples(), BOX, checkpoint=finished, **QUICK | {"maxfev": 500})
    assert read_checkpoint(finished)[:100].equals(stored)
    assert minimize_herd(Ripples(), BOX, checkpoint=finished, **QUICK | {"maxfev": 500}).nfev == 500


def test_bad_paths(tmp_path):
    for checkpoint, error in [(tmp_path, IsADirectoryError), (tmp_path / "a/b", FileNotFoundError)]:
        with pytest.raises(error, match="folder"):
            minimize_herd(Ripples(0), BOX, checkpoint=checkpoint)
    with pytest.raises(FileNotFoundError, match="no checkpoint"):
        read_checkpoint(tmp_path / "missing.db")
    assert not list(tmp_path.iterdir())


def beam(x, load):
    """The problem of version1.sqlite. Like that file, it must never change."""
    if x["bolts"] == 3:
        raise ValueError("odd")
    return load * x["depth"] + x["bolts"] + x["gauge"] + (x["finish"] is None)


BEAM = {
    "bounds": {
        "depth": Real(0.1, 10, log=True),
        "bolts": Integer(2, 6),
        "gauge": Real(1, 2, step=0.25),
        "finish": Categorical(["paint", None, (1, 2)]),
    },
    "args": (2.0,),
    "constraints": [
        {"type": "ineq", "fun": lambda x: [x["depth"] - 1, x["bolts"] - 3]},
        {"type": "ineq", "fun": lambda x: 2 - x["gauge"]},
    ],
    "on_error": "skip",
}


def test_a_version_1_file_opens_whole_and_resumes(path):
    shutil.copy(Path(__file__).with_name("version1.sqlite"), path)
    table = read_checkpoint(path)
    good = table[table["error"].isna()]
    assert len(table) == 30 and set(table["error"].dropna()) == {"ValueError: odd"}
    assert good["fun"].tolist() == [beam(row, 2.0) for row in good.to_dict("records")]
    assert good["constraint0_0"].equals(good["depth"] - 1)
    assert good["constraint1"].equals(2 - good["gauge"])
    calls = []
    with pytest.warns(RuntimeWarning, match="skipped"):
        result = minimize_herd(
            lambda *args: calls.append(1) or beam(*args), **BEAM, maxfev=35, checkpoint=path
        )
    assert len(calls) == 5
    assert result.fun <= good.query("depth >= 1 and bolts >= 3")["fun"].min()
