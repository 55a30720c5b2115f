"""Ask and tell."""

import contextlib
import copy
import csv
import gc
import io
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from herdtune import Categorical, Integer, Limit, Optimizer, Real, minimize_herd, read_checkpoint

BOX = [(-2, 2)] * 2
HERD = {"method": "bsa", "pop_size": 6, "maxfev": 18, "rng": 0}
RING = NonlinearConstraint(lambda x: [x @ x, x[0]], -1, 1)


def finish(optimizer, fun=rosen):
    """Take all that is on offer, and tell a random part of what is out."""
    rng, out = np.random.default_rng(0), optimizer.pending
    while not optimizer.done:
        out += optimizer.ask(100)
        for _ in range(rng.integers(1, len(out) + 1)):
            x = out.pop(rng.integers(len(out)))
            optimizer.tell(x, fun(x))
    return optimizer.result


def same(result, other):
    return result.keys() == other.keys() and all(repr(result[k]) == repr(other[k]) for k in result)


def named(x):
    return {"gain": -rosen(x), "radius": x @ x}


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (rosen, {"maxfev": 250}),
        (rosen, {"maxfev": 150, "concurrency": 8, "constraints": RING}),
        (rosen, {"maxfev": 16, "concurrency": 4, "method": "surrogate"}),
        (rosen, {"maxfev": 70, "noisy": True}),
        (rosen, HERD | {"maxfev": 300, "target": 1, "x0": [[0, -1], [2, 2]]}),
        (named, HERD | {"objective": "gain", "maximize": True, "constraints": Limit("radius", 2)}),
    ],
)
def test_it_is_the_search_of_minimize_herd_in_any_order(fun, options):
    options = {"rng": 1} | options
    assert same(finish(Optimizer(BOX, **options), fun), minimize_herd(fun, BOX, **options))


def test_ask_says_when_it_has_nothing():
    optimizer = Optimizer(BOX, **HERD)
    assert optimizer.result.x is None and not optimizer.result.success
    points = optimizer.ask(10)
    assert len(points) == 6 and optimizer.ask(1) == [] and not optimizer.done
    with pytest.raises(RuntimeError, match="until pending ones are told; there are 6"):
        optimizer.ask()
    optimizer.tell(points[4], 3.5)
    optimizer.tell(points[2], None)
    result = optimizer.result
    assert (result.fun, result.nfev, result.x.tolist()) == (3.5, 2, points[4].tolist())
    assert finish(optimizer).nfev == 18
    with pytest.raises(RuntimeError, match="The search is over"):
        optimizer.ask()


@pytest.mark.parametrize("asked_first", [0, 3, 18])
def test_a_point_that_was_never_asked_counts(asked_first):
    optimizer = Optimizer(BOX, **HERD)
    for _ in range(asked_first):
        optimizer.tell(x := optimizer.ask(), rosen(x))
    assert optimizer.result.nfev == asked_first
    optimizer.tell([1, 1], 0)
    assert optimizer.result.fun == 0
    result = finish(optimizer)
    assert (result.x.tolist(), result.nfev) == ([1, 1], max(18, asked_first + 1))


def test_every_step_may_be_a_new_object(tmp_path):
    def history(get):
        get().tell([0, 0], 1)
        for step in range(6):
            for x in reversed(get().ask(3)):
                get().tell(x, rosen(x))
            if step == 2:
                get().tell([0.9, 0.8], 0.02)
        get().ask(2)
        return get()

    options, path = HERD | {"maxfev": 40}, tmp_path / "lab.db"
    alone = Optimizer(BOX, **options)
    history(lambda: alone)
    resumed = history(lambda: Optimizer(BOX, checkpoint=path, **options))
    assert len(alone.pending) == 2 and np.array_equal(resumed.pending, alone.pending)
    assert len(read_checkpoint(path)) == alone.result.nfev
    assert same(finish(resumed), finish(alone))
    assert [file.name for file in tmp_path.iterdir()] == ["lab.db"]


def test_pending_points_outlast_a_change_of_settings(tmp_path):
    points = Optimizer(BOX, checkpoint=tmp_path / "lab.db", **HERD).ask(2)
    later = Optimizer([(-3, 3)] * 2, checkpoint=tmp_path / "lab.db", **HERD | {"maxfev": 10})
    assert np.array_equal(later.pending, points)
    later.tell(points[1].round(3), -1)
    result = finish(later)
    assert (result.x.tolist(), result.nfev) == (points[1].tolist(), 10)


@pytest.mark.parametrize("shared", ["object", "file"])
def test_threads_share_the_work(shared, tmp_path):
    one = Optimizer(BOX, **HERD)

    def work(_):
        optimizer = one if shared == "object" else Optimizer(BOX, checkpoint=tmp_path / "f", **HERD)
        while not optimizer.done:
            for x in optimizer.ask(1):
                optimizer.tell(x, rosen(x))
        return optimizer.result

    with ThreadPoolExecutor(3) as pool:
        assert all(same(r, minimize_herd(rosen, BOX, **HERD)) for r in pool.map(work, range(3)))


@pytest.mark.parametrize("clone", [copy.copy, lambda obj: pickle.loads(pickle.dumps(obj))])
def test_a_copy_goes_on_alone(clone):
    optimizer = Optimizer(BOX, **HERD | {"rng": None})
    optimizer.tell(optimizer.ask(3)[1], 2.0)
    result = finish(clone(optimizer))
    assert optimizer.result.nfev == 1 and same(finish(optimizer), result)


def test_a_dropped_optimizer_leaves_no_thread():
    gc.collect()
    before = set(threading.enumerate())
    optimizer = Optimizer(BOX, maxfev=200, concurrency=8, rng=0)
    for _ in range(20):
        optimizer.tell(x := optimizer.ask(), rosen(x))
    assert set(threading.enumerate()) > before
    del optimizer
    assert set(threading.enumerate()) == before


def test_an_error_within_the_search_loses_nothing():
    errors = []

    def guard(x):
        if errors:
            raise errors.pop()
        return x[0]

    options = HERD | {"constraints": NonlinearConstraint(guard, -1, 2, keep_feasible=True)}
    optimizer = Optimizer(BOX, **options)
    for x in optimizer.ask(6):
        optimizer.tell(x, rosen(x))
    errors.append(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        optimizer.ask()
    assert same(finish(optimizer), minimize_herd(rosen, BOX, **options))


@pytest.mark.parametrize("digits", ["%.3g", "%.4f", "%.15g"])
@pytest.mark.parametrize(
    "read", [csv.DictReader, lambda f: dict(pd.read_csv(f).T.items()).values()]
)
def test_rows_from_a_spreadsheet_find_their_points(digits, read):
    bounds = {
        "gap": (0.06251, 1),
        "heat": Real(1e2, 1e5, log=True),
        "plate": Categorical([0.03125, 0.0625]),
        "coat": Categorical([None, "zinc"]),
        "n": Integer(1, 9),
    }
    start = {"gap": 0.06251, "heat": 1234.5678, "plate": 0.03125, "coat": None, "n": 2}
    optimizer = Optimizer(bounds, x0=start, **HERD)
    for _ in range(2):
        points = optimizer.ask(6)
        table = pd.DataFrame(points).assign(cost=range(len(points), 0, -1))
        for row in read(io.StringIO(table[::-1].to_csv(float_format=digits))):
            optimizer.tell(row, float(row["cost"]) - optimizer.result.nfev)
        assert optimizer.pending == []
    assert optimizer.result.nfev == 6 and optimizer.result.x in points


@pytest.mark.parametrize("first_told", [False, True])
def test_a_row_that_could_be_two_points_is_refused(first_told):
    twins = [[0.50001, 1.25], [0.50002, 1.25]]
    optimizer = Optimizer(BOX, x0=twins, **HERD)
    optimizer.ask(2)
    if first_told:
        optimizer.tell(twins[0], 7.0)
        optimizer.tell([0.5, 1.25], 7.0)
    with pytest.raises(ValueError, match=r"(?s)ambiguous.*id 1, .*0\.50001.*id 2, .*0\.50002"):
        optimizer.tell([0.5, 1.25], 1.0)
    assert (optimizer.result.nfev, len(optimizer.pending)) == (first_told, 2 - first_told)


def test_points_of_a_descent_are_told_apart_by_fifteen_digits():
    options = {"maxfev": 60, "method": "bsa", "pop_size": 6, "polish": True, "rng": 0}
    optimizer = Optimizer(BOX, **options)
    while not optimizer.done:
        for x in reversed(optimizer.ask(10)):
            optimizer.tell([f"{number:.15g}" for number in x], rosen(x))
    assert same(optimizer.result, minimize_herd(rosen, BOX, **options))


def test_a_round_number_nearby_is_another_point():
    optimizer = Optimizer(BOX, x0=[0.8, 1.3], **HERD)
    optimizer.ask()
    optimizer.tell([1, 1], 0)
    assert len(optimizer.pending) == 1 and optimizer.result.x.tolist() == [1, 1]


def test_telling_twice():
    optimizer = Optimizer(BOX, **HERD)
    good, failed = optimizer.ask(2)
    for x, value in [(good, 2), (good, 2), (good.round(5), 2), (failed, None), (failed, 1)]:
        optimizer.tell(x, value)
    with pytest.raises(ValueError, match=r"told already, as 2\.0"):
        optimizer.tell(good, 3)
    assert (optimizer.result.nfev, optimizer.result.fun) == (3, 1)


@pytest.mark.parametrize(
    ("x", "value", "error", "message"),
    [
        (None, {"gian": 1}, ValueError, "has no 'gain'. Did you mean 'gian'"),
        (None, {"gain": "high"}, ValueError, "^The value has 'high' for 'gain', which must be a"),
        (None, 1.0, TypeError, "named outputs"),
        ([np.inf, 0], {"gain": 1}, ValueError, "inf is not a number"),
        (pd.DataFrame([[0, 0], [1, 1]]), {"gain": 1}, ValueError, "a table of 2 rows"),
        (["0,5", 0], {"gain": 1}, ValueError, "'0,5' is not a number"),
    ],
)
def test_a_bad_tell_records_nothing(x, value, error, message):
    optimizer = Optimizer(BOX, objective="gain", **HERD)
    asked = optimizer.ask()
    with pytest.raises(error, match=message):
        optimizer.tell(asked if x is None else x, value)
    assert (optimizer.result.nfev, len(optimizer.pending)) == (0, 1)


def test_guards_are_called_in_the_thread_that_asks():
    threads = []
    guard = NonlinearConstraint(
        lambda x: threads.append(threading.get_ident()) or x[0], -1, 2, keep_feasible=True
    )
    optimizer = Optimizer(BOX, constraints=guard, **HERD)
    with ThreadPoolExecutor(1) as pool:
        points, other = pool.submit(lambda: (optimizer.ask(6), threading.get_ident())).result()
    assert len(points) == 6 and set(threads) == {other}
    threads.clear()
    finish(optimizer)
    assert set(threads) == {threading.get_ident()}


@pytest.mark.parametrize(
    ("bound", "measured", "beyond"),
    [
        (Real(50, 100, step=10), 64, False),
        (Integer(50, 100), 64.5, False),
        (Real(50, 100, step=10, shape=2), np.array([64.0, 70.0]), False),
        ([None, Real(50, 100, step=10)], 64, False),
        ((50, 100), 100.2, True),
        (Real(50, 100, log=True), 0, True),
    ],
)
@pytest.mark.parametrize("options", [{}, {"noisy": True}, {"method": "bsa", "pop_size": 4}])
def test_earlier_data_stays_where_it_was_measured(bound, measured, beyond, options, tmp_path):
    bounds, path = {"heat": bound, "hours": (1, 5)}, tmp_path / "lab.db"
    optimizer = Optimizer(bounds, maxfev=6, rng=0, checkpoint=path, **options)
    with pytest.warns(match="outside the bounds") if beyond else contextlib.nullcontext():
        optimizer.tell({"heat": measured, "hours": 2}, -100.0)
    assert optimizer.result.x is None and "No result lies within" in optimizer.result.message
    result = finish(optimizer, lambda x: x["hours"])
    assert result.nfev == 6 and not np.array_equal(result.x["heat"], measured)
    assert result.fun > 0 or "noisy" in options  # A model's mean draws on the neighbours too.
    assert read_checkpoint(path).iloc[0, 0] == np.ravel(measured)[0]
    assert minimize_herd(lambda x: x["hours"], bounds, maxfev=6, checkpoint=path).fun > 0


def test_results_outlast_a_narrowing_of_the_bounds_and_cost_nothing(tmp_path):
    wide = Optimizer(BOX, checkpoint=tmp_path / "lab.db", **HERD)
    wide.tell([2, 2], -5)
    narrow = Optimizer([(-1, 1)] * 2, checkpoint=tmp_path / "lab.db", **HERD)
    narrow.tell([2, 2], -5)
    assert "0 of 18" in repr(narrow) and finish(narrow).fun >= 0
    assert (wide.result.fun, wide.result.nfev) == (-5, 19)


def test_keywords_that_do_not_apply():
    with pytest.raises(TypeError, match="You run the evaluations"):
        Optimizer(BOX, maxfev=5, n_jobs=2)
