"""Evaluations in flight, repeats and beliefs, as a strategy sees them."""

import itertools
from unittest import mock

import numpy as np
import pytest

from herdtune import Integer, minimize_herd, read_checkpoint
from herdtune.methods import Plan


def drive(script, fun=lambda x: x[0], bounds=((0, 100),), **settings):
    with mock.patch.object(Plan, "__call__", lambda plan, run: script(run)):
        return minimize_herd(fun, bounds, **{"rng": 0, **settings})


def column(*numbers):
    return np.array(numbers, dtype=float)[:, None]


def test_results_count_when_collected_and_nothing_is_paid_twice():
    calls = []

    def script(run):
        first, second = run.submit(column(5, 1, 5)), run.submit(column(7, 8))
        third = run.submit(column(1, 9))
        assert (run.budget.nfev, run.budget.remaining, run.best) == (0, 15, None)
        assert run.novel(column(1, 2, 9)).tolist() == [[2]]
        assert run.pending == [first, second, third]
        assert run.collect(second).rows.tolist() == [[7], [8]]
        assert (run.budget.nfev, run.best.value) == (2, 7)
        assert run.evaluate(column(9, 3)).rows.tolist() == [[9], [3]]
        assert run.collect(third).rows.tolist() == [[1], [9]]
        assert run.collect(first).rows.tolist() == [[5], [1], [5]]
        with pytest.raises(ValueError, match="collected already"):
            run.collect(first)

    result = drive(script, lambda x: calls.append(x[0]) or x[0], maxfev=20)
    assert sorted(calls) == [1, 3, 5, 7, 8, 9] and result.nfev == 6


def test_a_reserved_budget_takes_what_fits_and_is_booked_before_the_end():
    def script(run):
        assert len(run.submit(column(9, 8, 7)).points) == 3
        assert run.submit(column(8, 6, 5)).points.tolist() == [[8], [6]]
        assert run.collect(run.submit(column(4))).rows.shape == (0, 1)
        run.evaluate(column(3))
        raise AssertionError("the run should have ended")

    result = drive(script, maxfev=4)
    assert (result.nfev, result.fun, result.status) == (4, 6, 1)


def test_an_open_ticket_outlasts_the_cache(monkeypatch):
    monkeypatch.setattr("herdtune.engine.cache.Cache.BYTES", 0)

    def script(run):
        run.evaluate(column(50))
        ticket = run.submit(column(50, 60))
        for _ in range(5):
            run.evaluate(run.space.uniform(1000, run.rng))
        assert run.collect(ticket).rows.tolist() == [[50], [60]]

    assert drive(script, maxfev=9000, vectorized=True).nfev == 5002


def test_waiting_batches_share_a_vectorized_call():
    sizes = []

    def script(run):
        for count in (2, 3, 3, 1, 12, 2):
            run.submit(run.space.uniform(count, run.rng))
        while run.pending:
            batch = run.collect(run.pending[0])
            np.testing.assert_array_equal(batch.rows, batch.points)

    drive(script, lambda x: sizes.append(x.shape[1]) or x[0], vectorized=True, concurrency=8)
    assert sizes == [8, 1, 12, 2]


def test_repeats_are_paid_for_stored_and_replayed(tmp_path):
    draws, seen = itertools.count(), []

    def script(run):
        ticket = run.submit(column(1, 1), repeat=True)
        seen.append(run.evaluate(column(1, 0), repeat=True).rows.tolist())
        seen.append(run.collect(ticket).rows.tolist())

    settings = {"bounds": [Integer(0, 1)], "noisy": True, "checkpoint": tmp_path / "run.db"}
    for _ in range(2):
        assert drive(script, lambda x: next(draws), **settings).nfev == 4
    assert seen == [[[0], [1]], [[2], [3]]] * 2
    assert len(read_checkpoint(tmp_path / "run.db")) == 4
    assert drive(lambda run: None, lambda x: 1 / 0, rng=1, **settings).nfev == 4


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("cut", [1, 4, 9])
def test_a_replay_with_open_tickets_is_exact(tmp_path, cut, vectorized):
    def script(run):
        while True:
            while len(run.pending) < 4:
                centre = 50 if run.best is None else run.best.value
                run.submit(run.rng.normal(centre, 1, (2, 1)))
            run.collect(run.pending[run.rng.integers(4)])
            run.end_generation()

    calls = itertools.count()

    def interrupted(x):
        if next(calls) == cut:
            raise KeyboardInterrupt
        return x[0]

    settings = {"maxfev": 61, "vectorized": vectorized, "concurrency": 6}
    with pytest.raises(KeyboardInterrupt):
        drive(script, interrupted, checkpoint=tmp_path / "run.db", **settings)
    resumed = drive(script, checkpoint=tmp_path / "run.db", **settings)
    np.testing.assert_array_equal(resumed.history, drive(script, **settings).history)


def test_a_lucky_draw_neither_displaces_a_belief_nor_meets_the_target():
    def script(run):
        run.believe(run.evaluate(column(40)).points[0], np.array([41.5]), 0.25)
        run.evaluate(column(1))
        run.end_generation()

    result = drive(script, noisy=True, target=10)
    assert (result.x[0], result.fun, result.fun_stderr, result.status) == (40, 41.5, 0.25, 0)
