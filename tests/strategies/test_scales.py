"""The default method where the box says little of the answer's size, or the problem is large."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from herdtune import Integer, minimize_herd


@pytest.mark.parametrize("x0", [None, [1, 1]])
@pytest.mark.parametrize("top", [1e5, 1e9, 1e15])
def test_a_decay_that_is_flat_in_nearly_all_of_the_box(top, x0):
    times = np.linspace(0, 8, 20)

    def misfit(x):
        return np.sum((x[0] * np.exp(-x[1] * times) - 3 * np.exp(-0.4 * times)) ** 2)

    result = minimize_herd(misfit, [(0, top)] * 2, x0=x0, maxfev=1500, target=1e-12, rng=0)
    assert result.x == pytest.approx([3, 0.4], rel=1e-4)


def test_a_range_that_is_wide_on_both_sides():
    assert minimize_herd(rosen, [(-1e9, 1e9)] * 3, maxfev=1500, target=1e-10, rng=0).fun <= 1e-10


def test_each_variable_has_its_own_scale():
    answer = np.array([3e7, 2, 1e-5])
    result = minimize_herd(
        lambda x: np.sum((x / answer - 1) ** 2), [(0, 1e9)] * 3, maxfev=800, rng=0
    )
    assert result.x / answer == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("rng", [0, 2, 7, 10])
def test_wide_bounds_under_a_constraint(rng):
    product = NonlinearConstraint(np.prod, 4, np.inf)
    result = minimize_herd(np.sum, [(0, 1e9)] * 2, constraints=product, maxfev=400, rng=rng)
    assert result.x == pytest.approx([2, 2], rel=1e-4)


def test_wide_whole_numbers():
    result = minimize_herd(
        lambda x: np.sum((x - [37, 1234]) ** 2), [Integer(0, 10**9)] * 2, maxfev=500, rng=0
    )
    assert result.x.tolist() == [37, 1234]


@pytest.mark.parametrize("guard", [False, True])
def test_more_variables_than_a_dense_model_takes(guard):
    count = 400
    total = NonlinearConstraint(lambda x: x.sum(axis=0), -np.inf, 1)
    result = minimize_herd(
        lambda x: np.sum((x - 0.3) ** 2, axis=0),
        [(-1, 1)] * count,
        constraints=LinearConstraint(np.ones(count), ub=1) if guard else total,
        vectorized=True,
        maxfev=15 * count,
        rng=0,
    )
    assert result.success and result.x == pytest.approx(1 / count, abs=1e-4)
