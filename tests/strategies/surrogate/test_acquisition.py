import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import norm

from herdtune.models.improvement import log_expected_improvement
from herdtune.models.outputs import Columns, OutputModels
from herdtune.models.process import Axes
from herdtune.strategies.surrogate.acquisition import Acquisition

SEEN = np.array([[0.3], [0.1], [0.5], [0.7], [0.9]])
LINE = np.linspace(0, 1, 501)[:, None]


def choose(rows, positions, count, pending=LINE[:0]):
    models, none = OutputModels(Axes(np.zeros(1, bool), np.zeros(1), 1)), np.zeros(2, bool)
    models.fit(SEEN, rows, Columns(1, 0, none[: rows.shape[1]], none))
    feasible = (rows[:, 1:] <= 0).all(axis=1)
    best = rows[feasible, :1] if feasible.any() else rows[:, :1].max(keepdims=True)
    acquisition = Acquisition(models, best, feasible.any(), 0.0, 1.0, lambda _: 0.0)
    return acquisition.choose(positions, count, pending, 0.01)


def test_expected_improvement_agrees_with_its_closed_form():
    z = np.linspace(-6, 6, 25)
    expected = 2 * (z * norm.cdf(z) + norm.pdf(z))
    np.testing.assert_allclose(np.exp(log_expected_improvement(2 * z, 2.0)), expected, rtol=1e-9)


def test_expected_improvement_still_ranks_hopeless_points():
    z = -np.array([50.0, 1e3, 1e5])
    asymptote = norm.logpdf(z) - 2 * np.log(-z)
    np.testing.assert_allclose(log_expected_improvement(z, 1.0), asymptote, rtol=1e-5)


def test_a_batch_starts_near_the_minimum_and_spreads_out():
    batch = choose((SEEN - 0.36) ** 2, LINE, 4)
    assert batch[0, 0] == pytest.approx(0.36, abs=0.04)
    assert pdist(batch).min() > 0.01


def test_a_batch_is_no_larger_than_the_choice():
    assert sorted(choose(SEEN.copy(), LINE[:30:10], 5)[:, 0]) == LINE[:30:10, 0].tolist()


def test_the_choice_stops_at_a_constraint():
    choice = choose(np.hstack([SEEN, 0.2 - SEEN]), LINE, 1)
    assert choice.item() == pytest.approx(0.2, abs=0.04)


def test_with_nothing_feasible_the_objective_waits():
    assert choose(np.hstack([SEEN, 0.95 - SEEN]), LINE, 1).item() > 0.95


def test_a_pending_point_counts_as_one_that_was_picked():
    rows = (SEEN - 0.36) ** 2
    batch = choose(rows, LINE, 3)
    np.testing.assert_array_equal(choose(rows, LINE, 2, pending=batch[:1]), batch[1:])
