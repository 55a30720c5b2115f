"""The default method on whole numbers, against exact solvers and enumeration."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linear_sum_assignment
from scipy.stats import ortho_group

from herdtune import Integer, minimize_herd

seeds = pytest.mark.parametrize("rng", range(3))


def solve_assignment(cost, size, **settings):
    once = NonlinearConstraint(lambda x: np.r_[x["on"].sum(axis=0), x["on"].sum(axis=1)], 1, 1)
    bounds = {"on": Integer(0, 1, shape=(size, size))}
    return minimize_herd(lambda x: cost(x["on"]), bounds, constraints=once, **settings)


@seeds
def test_a_linear_assignment(rng):
    costs = np.random.default_rng(rng).random((8, 8))
    best = costs[linear_sum_assignment(costs)].sum() + 1e-12
    result = solve_assignment(lambda on: np.sum(costs * on), 8, maxfev=400, target=best, rng=rng)
    assert result.success and result.fun <= best


@pytest.mark.slow
@seeds
def test_a_quadratic_assignment(rng):
    flows, distances = np.random.default_rng(rng).integers(0, 9, (2, 5, 5))
    orders = itertools.permutations(range(5))
    best = min(np.sum(flows * distances[np.ix_(order, order)]) for order in orders)
    result = solve_assignment(
        lambda on: np.sum(flows * (on @ distances @ on.T)), 5, maxfev=3000, target=best, rng=rng
    )
    assert result.success and result.fun == best


@pytest.mark.slow
@seeds
@pytest.mark.parametrize("least", [5, 0])
def test_choosing_five_of_thirty(least, rng):
    columns = np.random.default_rng(7).normal(size=(40, 30))
    wanted = [2, 3, 11, 17, 29]
    goal = columns[:, wanted].sum(axis=1)
    result = minimize_herd(
        lambda x: np.sum((columns @ x - goal) ** 2),
        [Integer(0, 1)] * 30,
        constraints=LinearConstraint(np.ones(30), least, 5),
        maxfev=1000,
        target=1e-9,
        rng=rng,
    )
    assert np.flatnonzero(result.x).tolist() == wanted


@seeds
def test_a_narrow_oblique_valley_on_a_grid(rng):
    turn, weights = ortho_group.rvs(7, random_state=1), np.logspace(0, 5, 7)
    answer = np.array([3, 11, 6, 1, 14, 8, 0.37])
    result = minimize_herd(
        lambda x: weights @ (turn @ (x - answer)) ** 2,
        [Integer(0, 15)] * 6 + [(-1, 1)],
        maxfev=1000,
        target=1e-8,
        rng=rng,
    )
    assert result.x == pytest.approx(answer, abs=1e-4)
