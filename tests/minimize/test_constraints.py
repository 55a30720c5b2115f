import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from herdtune import Penalty, minimize_herd

BOX = [(-2, 3)] * 2


@pytest.mark.slow
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "constraints",
    [
        NonlinearConstraint(lambda x: x[0] + x[1], 2, np.inf),
        NonlinearConstraint(lambda x: [-x[0] - x[1], x[0]], -np.inf, [-2, 9]),
        LinearConstraint([[1, 1]], 2, 5),
        LinearConstraint(sparse.csr_array([[1.0, 1.0]]), 2, 5),
        Bounds([1, 1], np.inf),
        {"type": "ineq", "fun": lambda x, least: x[0] + x[1] - least, "args": (2,)},
        [{"type": "eq", "fun": lambda x: x[0] - x[1]}, LinearConstraint([1, 1], 2, 2)],
    ],
)
def test_every_form_leads_to_the_nearest_point_of_the_line(constraints, vectorized, bowl):
    result = minimize_herd(
        bowl, BOX, constraints=constraints, vectorized=vectorized, maxfev=200, rng=0
    )
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("handling", ["auto", "feasibility", "penalty", "epsilon", Penalty(50)])
def test_each_rule_steers_a_plain_herd_to_the_boundary(handling, bowl):
    result = minimize_herd(
        bowl,
        BOX,
        method="adaptive",
        constraints=NonlinearConstraint(np.sum, 2, np.inf),
        constraint_handling=handling,
        maxfev=3000,
        rng=0,
    )
    assert result.fun == pytest.approx(2 * 0.7**2, rel=1e-3)
    assert result.x.sum() >= 2


def test_too_small_a_penalty_misleads_the_herd_but_not_the_result(bowl):
    result = minimize_herd(
        bowl,
        BOX,
        method="adaptive",
        constraints=NonlinearConstraint(np.sum, 2, np.inf),
        constraint_handling=Penalty(weight=1e-6),
        maxfev=1000,
        rng=0,
    )
    is_result = (result.population == result.x).all(axis=1)
    assert is_result.sum() == 1 and result.population[~is_result] == pytest.approx(0.3, abs=0.01)
    assert result.x.sum() >= 2 and result.fun == bowl(result.x)


@pytest.mark.parametrize("handling", ["feasibility", "penalty", "epsilon"])
def test_the_scale_of_a_constraint_does_not_matter(handling, bowl):
    def solve(factor):
        limits = [
            {"type": "ineq", "fun": lambda x: factor * (x[0] - 2.5)},
            {"type": "ineq", "fun": lambda x: -1.5 - x[1]},
        ]
        settings = {"method": "adaptive", "constraint_handling": handling, "maxfev": 500, "rng": 0}
        return minimize_herd(bowl, BOX, constraints=limits, **settings).x.tolist()

    assert solve(2.0**40) == solve(1) == solve(2.0**-40)


def test_shares_that_sum_to_one():
    risks = np.array([1.0, 2.0, 4.0])
    result = minimize_herd(
        lambda x: risks @ x**2,
        [(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        eq_tol=1e-9,
        rng=0,
    )
    assert abs(result.x.sum() - 1) <= 1e-9
    assert result.x == pytest.approx(np.array([4, 2, 1]) / 7, abs=1e-6)


@pytest.mark.slow
def test_with_nothing_feasible_the_least_violating_point_comes_back(bowl):
    limits = [NonlinearConstraint(lambda x: x, 4, np.inf), LinearConstraint([1, 0], -9, 9)]
    result = minimize_herd(bowl, BOX, constraints=limits, maxfev=1000, rng=0)
    assert not result.success and "No feasible point" in result.message
    assert result.x == pytest.approx([3, 3], abs=1e-6)
    assert result.maxcv == pytest.approx(1, abs=1e-6)
    assert [part.round(5).tolist() for part in result.constr] == [[1, 1], [0]]


@pytest.mark.slow
def test_a_constraint_that_is_nan_does_not_hold(bowl):
    limit = {"type": "ineq", "fun": lambda x: 1.0 if x[0] > 1 else np.nan}
    result = minimize_herd(bowl, BOX, constraints=limit, maxfev=2000, rng=0)
    assert 1 < result.x[0] < 1.01


def test_one_simulation_serves_objective_and_constraints(bowl):
    simulated = []

    def simulate(x):
        if not simulated or (simulated[-1] != x).any():
            simulated.append(x.copy())
        return bowl(x), x[0] - 1, x[1] - 1

    limits = [{"type": "ineq", "fun": lambda x, i=i: simulate(x)[i]} for i in (1, 2)]
    result = minimize_herd(lambda x: simulate(x)[0], BOX, constraints=limits, maxfev=400, rng=0)
    assert len(simulated) == result.nfev


@pytest.mark.slow
def test_a_constraint_may_reuse_its_output_array(bowl):
    buffer = np.empty(1)

    def limit(x, axis):
        buffer[0] = x[axis] - 1 - axis
        return buffer

    limits = [{"type": "ineq", "fun": limit, "args": (axis,)} for axis in (0, 1)]
    assert minimize_herd(bowl, BOX, constraints=limits, rng=0).x == pytest.approx([1, 2])
