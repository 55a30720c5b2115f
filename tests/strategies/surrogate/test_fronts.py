"""The surrogate method with several objectives."""

import moocore
import numpy as np
import pytest

from herdtune import Categorical, Integer, Real
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.run import Run
from herdtune.engine.stopping import Limits
from herdtune.models.improvement import DEEP, Undominated
from herdtune.space.space import Space
from herdtune.strategies.surrogate import Surrogate
from herdtune.strategies.surrogate.dominance import by_dominance


class Rows(Evaluator):
    def __init__(self, fun, n_objectives, constrained, n_equalities):
        self.fun, self.n_objectives, self.n_equalities = fun, n_objectives, n_equalities
        self.constrained, self.has_equalities = constrained, bool(n_equalities)

    def evaluate(self, values, deliver, expired):
        deliver(np.array([self.fun(x) for x in values], float))


def front_of(fun, dimensions, n_objectives=2, constrained=False, n_equalities=0, maxfev=40):
    evaluator = Rows(fun, n_objectives, constrained, n_equalities)
    run = Run(Space(dimensions), evaluator, Limits(maxfev), np.random.default_rng(0), eq_tol=1e-4)
    run.conduct(lambda run: Surrogate().spend(run, None))
    assert run.budget.nfev == maxfev
    return run.archive.front


def line(x):
    """Its front is the line from (0, 1) to (1, 0), which leaves half of the unit square."""
    return [x[0], 1 - x[0] + 4 * np.sum((x[1:] - 0.3) ** 2)]


@pytest.mark.parametrize("n_objectives", [2, 3, 5])
def test_the_expected_gain_is_the_mean_gain_in_hypervolume(n_objectives):
    rng = np.random.default_rng(0)
    points, reference = rng.random((12, n_objectives)), np.full(n_objectives, 1.2)
    mean, deviation = np.full((1, n_objectives), 0.4), rng.uniform(0.1, 0.2, (1, n_objectives))
    gains = [
        moocore.hypervolume(np.vstack([points, draw]), ref=reference)
        for draw in rng.normal(mean, deviation, (1000, n_objectives))
    ] - np.array(moocore.hypervolume(points, ref=reference))
    expected = np.exp(Undominated.of(points, reference).log_gain(mean, deviation))
    assert expected == pytest.approx(gains.mean(), abs=3 * gains.std() / 1000**0.5)


def test_a_gain_beyond_an_end_counts_unless_that_end_is_tied():
    region = Undominated.of(np.array([[0, 1], [0, 2], [1, 0.0]]), np.array([2, 2]), DEEP)
    beyond = np.array([[-0.3, 1], [1, -0.3]])
    gains = np.exp(region.log_gain(beyond, np.full((2, 2), 1e-6)))
    assert gains == pytest.approx([0, 0.3], abs=0.01)


def test_a_front_is_ordered_from_its_ends_to_its_closest_points():
    points = np.array([[9, 9], [1, 7], [4, 4], [0, 8], [8, 0], [5, 5]], dtype=float)
    order, size = by_dominance(points)
    assert (order.tolist(), size) == ([3, 4, 2, 1, 5, 0], 4)


@pytest.mark.slow
def test_forty_points_cover_a_front():
    front = front_of(line, [Real(0, 1)] * 4)
    assert moocore.hypervolume(front.objectives, ref=[1, 1]) > 0.44  # Chance gets about 0.25.


@pytest.mark.slow
def test_a_front_ends_at_a_constraint_and_avoids_failures():
    def fun(x):
        return [np.nan] * 3 if x[1] > 0.8 else [*line(x), 0.5 - x[0]]

    front = front_of(fun, [Real(0, 1)] * 3, constrained=True)
    assert 0.5 <= front.values[:, 0].min() < 0.53
    assert moocore.hypervolume(front.objectives, ref=[1, 1]) > 0.95 * 0.375


def test_a_front_on_an_equality():
    def fun(x):
        return [x[0], 1 - x[0] + x[1], x[1] - 0.2 - x[0] ** 2 / 10]

    front = front_of(fun, [Real(0, 1)] * 2, constrained=True, n_equalities=1)
    assert len(front) >= 5
    assert np.ptp(front.values[:, 0]) > 0.6


@pytest.mark.slow
def test_three_objectives_of_mixed_variables():
    def fun(x):
        return np.array([x[0], x[1] / 9, 2 - x[0] - x[1] / 9]) + (x[2] != 1) + (x[3] - 0.3) ** 2

    front = front_of(fun, [Real(0, 1), Integer(0, 9), Categorical(list("abc")), Real(0, 1)], 3)
    assert (front.values[:, 2] == 1).sum() >= 22  # Chance gives 13.
