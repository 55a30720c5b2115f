"""The rule by which racing drops a candidate. The schedule is tested with the evaluator."""

import numpy as np
import pytest

from herdtune.search.fitting.racing import estimate, is_behind

LEADER = np.array([0.70, 0.95, 0.80, 0.90, 0.85])
WOBBLE = np.array([1, -1, 1, -1, 0])


def field(wobble):
    """Return the leader and two rivals, whose deficits vary between folds by `wobble`."""
    return np.array([LEADER, LEADER - 0.01 + wobble * WOBBLE, LEADER - 0.02 - wobble * WOBBLE])


@pytest.mark.parametrize("done", [1, 2, 3, 4])
def test_a_clear_loser_is_dropped_and_an_equal_or_better_one_is_not(done):
    verdicts = [is_behind(LEADER[:done] + gap, LEADER, field(0.01)) for gap in (-0.05, 0, 0.05)]
    assert verdicts == [True, False, False]


def test_a_deficit_counts_by_how_much_rivals_vary():
    scores = LEADER[:1] - 0.03
    assert is_behind(scores, LEADER, field(0.005))
    assert not is_behind(scores, LEADER, field(0.05))


def test_a_steady_deficit_tells_more_with_every_fold():
    verdicts = [is_behind(LEADER[:done] - 0.01, LEADER, field(0.02)) for done in (1, 4)]
    assert verdicts == [False, True]


def test_an_erratic_candidate_is_given_longer():
    steady = LEADER[:2] - 0.02
    assert is_behind(steady, LEADER, field(0.01))
    assert not is_behind(steady + 0.1 * WOBBLE[:2], LEADER, field(0.01))


def test_without_rivals_the_leaders_own_spread_is_the_yardstick():
    assert not is_behind(LEADER[:1] - 0.05, LEADER, LEADER[None])
    assert is_behind(LEADER[:1] - 0.3, LEADER, LEADER[None])


def test_winners_by_a_standard_error_are_seldom_dropped():
    rng = np.random.default_rng(0)
    finished = LEADER - 0.01 + 0.02 * rng.standard_normal((8, 5))
    candidates = LEADER + 0.02 * rng.standard_normal((400, 5))
    winners = candidates[candidates.mean(axis=1) > LEADER.mean() + 0.02 / 5**0.5]
    dropped = [any(is_behind(c[:k], LEADER, finished) for k in range(1, 5)) for c in winners]
    assert np.mean(dropped) < 0.1


def test_the_estimate_allows_for_how_hard_the_folds_are():
    assert estimate(np.array([0.6]), LEADER) == pytest.approx(0.84 - 0.1)


def test_only_a_deficit_that_could_be_chance_is_shrunk():
    finished = field(0.01)
    assert 0.835 < estimate(LEADER[:1] - 0.01, LEADER, finished) < 0.84
    assert estimate(LEADER[:1] - 0.5, LEADER, finished) == pytest.approx(0.34, abs=0.001)


def test_constant_scores():
    ones = np.ones(5)
    assert not is_behind(ones[:2], ones, ones[None])
    assert estimate(ones[:2], ones, ones[None]) == 1
    assert estimate(ones[:2] / 2, ones, ones[None]) == 0.5
