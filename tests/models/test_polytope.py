"""Quadratic programs, against SciPy's SLSQP."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, minimize

from herdtune.models.polytope import Polytope


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("diagonal", [False, True])
def test_the_minimum_is_that_of_a_peer(seed, diagonal):
    rng = np.random.default_rng(seed)
    normals, root, gradient = rng.normal(size=(4, 6)), rng.normal(size=(6, 6)), rng.normal(size=6)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    gaps, hessian = rng.uniform(-0.2, 0.1, 4), root @ root.T / 6 + 0.1 * np.eye(6)
    hessian = np.diag(hessian.diagonal()) if diagonal else hessian
    peer = minimize(
        lambda move: gradient @ move + move @ hessian @ move / 2,
        np.zeros(6),
        jac=lambda move: gradient + hessian @ move,
        bounds=Bounds(-0.5, 0.7),
        constraints=LinearConstraint(normals, ub=-gaps),
        tol=1e-13,
    )
    region = Polytope(normals, gaps, np.full(6, -0.5), np.full(6, 0.7))
    found = region.minimise(gradient, hessian.diagonal() if diagonal else hessian)
    assert found.move == pytest.approx(peer.x, abs=1e-5)


def test_contradicting_inequalities_are_met_halfway():
    # x >= 0.6 and x <= 0.2
    region = Polytope(np.array([[-1.0], [1.0]]), np.array([0.6, -0.2]), -np.ones(1), np.ones(1))
    assert region.minimise(np.zeros(1), np.eye(1)) is None
    assert region.shortest() == pytest.approx([0.4], abs=1e-5)
