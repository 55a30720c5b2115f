import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from herdtune import Penalty
from herdtune.constraints.ranking import EpsilonRanking, make_ranking
from herdtune.constraints.scoring import Scorer

anything = st.floats(-1e100, 1e100) | st.sampled_from([np.nan, np.inf, -np.inf, 0.0])
tables = st.lists(st.tuples(anything, anything, anything), min_size=1, max_size=12).map(np.array)
rules = st.sampled_from(["feasibility", "epsilon", Penalty(), Penalty(3.0)])


def scored(rows):
    scorer = Scorer(eq_tol=0.5, scaled=True)
    with np.errstate(all="ignore"):
        scorer.calibrate(rows, n_equalities=1)
        return scorer(rows)


@given(tables)
def test_feasible_means_exactly_that(rows):
    value, inequality, equality = rows.T
    expected = np.isfinite(value) & (inequality <= 0) & (np.abs(equality) <= 0.5)
    scores = scored(rows)
    assert not np.isnan(scores).any()
    np.testing.assert_array_equal(scores[:, 1] == 0, expected)


@given(tables, rules, st.floats(0, 1))
def test_order_agrees_with_better_and_failures_rank_behind_the_feasible(rows, rule, progress):
    scores, ranking = scored(rows), make_ranking(rule, has_equalities=True)
    with np.errstate(all="ignore"):
        ranking.adapt(scores, progress)
        ranked = scores[ranking.order(scores)]
        assert not ranking.better(ranked[1:], ranked[:-1]).any()
        assert not ranking.better(scores, scores).any()
        failed, feasible = scores[~np.isfinite(rows[:, 0])], scores[scores[:, 1] == 0]
        assert ranking.better(feasible[:, None], failed).all()


@pytest.mark.parametrize("rule", ["feasibility", "epsilon", Penalty(), Penalty(3.0)])
def test_points_without_a_value_rank_by_what_is_known_of_them(rule):
    nan = np.nan
    rows = np.array(
        [  # objective, a guard, two other inequalities
            [7.0, -1, -1, -1],
            [nan, -1, -1, -1],
            [nan, -1, 2, -1],
            [-np.inf, -1, 900, -1],
            [nan, -1, 1, nan],
            [nan, -1, 2, nan],
            [nan, 1e-9, nan, nan],
            [nan, 5, nan, nan],
            [nan, nan, nan, nan],
        ]
    )
    scorer, ranking = Scorer(0.0, scaled=True), make_ranking(rule, has_equalities=False)
    scorer.calibrate(rows, 0, guarded=np.array([True, False, False]))
    scores = scorer(rows[::-1])
    ranking.adapt(scores, 0.0)
    assert ranking.order(scores).tolist() == list(range(9))[::-1]


@pytest.mark.parametrize(
    ("rule", "order"),
    [("feasibility", [3, 0, 2, 1]), (Penalty(1.0), [1, 2, 3, 0]), (Penalty(30.0), [3, 2, 0, 1])],
)
def test_worked_example(rule, order):
    scores = np.array([[9.0, 0.0], [-5.0, 2.0], [1.0, 0.2], [5.0, 0.0]])
    assert make_ranking(rule, has_equalities=False).order(scores).tolist() == order


def test_epsilon_forgives_small_violations_only_early():
    ranking, scores = EpsilonRanking(), np.array([[2.0, 0.0], [1.0, 0.01]])
    ranking.adapt(np.array([[0.0, 1.0]] * 5), 0.0)
    assert ranking.order(scores).tolist() == [1, 0]
    ranking.adapt(scores, 0.95)
    assert ranking.order(scores).tolist() == [0, 1]
