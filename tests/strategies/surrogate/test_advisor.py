import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import norm

from herdtune import Real
from herdtune.models.improvement import log_expected_improvement
from herdtune.space.cube import Cube
from herdtune.space.space import Space
from herdtune.strategies.surrogate.advisor import Advisor

SEEN = np.array([[0.3], [0.1], [0.5], [0.7], [0.9]])
LINE = np.linspace(0, 1, 501)[:, None]


def advisor_of(rows):
    advisor = Advisor(Cube(Space([Real(0, 1)])))
    advisor.learn(SEEN, rows, (rows[:, 1:] <= 0).all(axis=1), 0, progress=1.0)
    return advisor


def test_expected_improvement_agrees_with_its_closed_form():
    z = np.linspace(-6, 6, 25)
    expected = 2 * (z * norm.cdf(z) + norm.pdf(z))
    np.testing.assert_allclose(np.exp(log_expected_improvement(2 * z, 2.0)), expected, rtol=1e-9)


def test_expected_improvement_still_ranks_hopeless_points():
    z = -np.array([50.0, 1e3, 1e5])
    asymptote = norm.logpdf(z) - 2 * np.log(-z)
    np.testing.assert_allclose(log_expected_improvement(z, 1.0), asymptote, rtol=1e-5)


def test_a_batch_starts_near_the_minimum_and_spreads_out():
    batch = advisor_of((SEEN - 0.36) ** 2).choose(LINE, 4)
    assert batch[0, 0] == pytest.approx(0.36, abs=0.04)
    assert pdist(batch).min() > 0.01


def test_a_batch_is_no_larger_than_the_choice():
    assert sorted(advisor_of(SEEN.copy()).choose(LINE[:3], 5)[:, 0]) == LINE[:3, 0].tolist()


def test_the_choice_stops_at_a_constraint():
    choice = advisor_of(np.hstack([SEEN, 0.2 - SEEN])).choose(LINE, 1)
    assert choice.item() == pytest.approx(0.2, abs=0.04)


def test_with_nothing_feasible_the_objective_waits():
    assert advisor_of(np.hstack([SEEN, 0.95 - SEEN])).choose(LINE, 1).item() > 0.95


def test_a_pending_point_counts_as_one_that_was_picked():
    advisor = advisor_of((SEEN - 0.36) ** 2)
    batch = advisor.choose(LINE, 3)
    np.testing.assert_array_equal(advisor.choose(LINE, 2, pending=batch[:1]), batch[1:])
