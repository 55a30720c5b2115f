"""Convex quadratic programs: the subproblems of a constrained descent."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from herdtune._typing import FloatArray

#: With more variables than this, no matrix is kept that has a row for each pair of them.
DENSE = 300
#: Where inequalities contradict each other, breaking one by this much costs as much as a unit move.
SLACK = 1e-3
#: An inequality that holds by this many times the worst violation cannot matter.
DISTANT = 1e5


class Solution(NamedTuple):
    """A minimiser, and the Lagrange multiplier of each inequality."""

    move: FloatArray
    multipliers: FloatArray


class Polytope(NamedTuple):
    """The moves with ``normals @ move + gaps <= 0`` and ``low <= move <= high``.

    Each normal has length 1, or 0.
    """

    normals: FloatArray
    gaps: FloatArray
    low: FloatArray
    high: FloatArray

    def excess(self, move: FloatArray) -> FloatArray:
        """Return by how much a move breaks each inequality."""
        return np.maximum(self.normals @ move + self.gaps, 0.0)

    def within(self, radius: float) -> "Polytope":
        """Return the part in which no variable moves by more than `radius`."""
        return self._replace(low=np.maximum(self.low, -radius), high=np.minimum(self.high, radius))

    def minimise(self, gradient: FloatArray, hessian: FloatArray) -> Solution | None:
        """Minimise a convex quadratic; return None if the polytope is empty.

        A `hessian` of one dimension is a diagonal.
        """
        lowest = np.minimum(self.normals * self.low, self.normals * self.high).sum(axis=1)
        if (self.gaps + lowest > 0).any():
            return None
        if hessian.ndim == 1:
            solution = self._by_duality(gradient, hessian)
            worst = self.excess(solution.move).max(initial=0.0)
            return solution if worst <= SLACK * np.abs(solution.move).max() else None
        normals, gaps = self._with_bounds()
        try:
            root = np.linalg.inv(np.linalg.cholesky(hessian)).T
        except np.linalg.LinAlgError:
            return None
        newton = -root @ (gradient @ root)
        if (found := _least_distance(normals @ root, gaps + normals @ newton)) is None:
            return None
        move = newton + root @ found.move
        # A distant unconstrained minimum leaves few digits for the inequalities that are active.
        if (active := found.multipliers > 0).any():
            move -= np.linalg.lstsq(normals[active], (normals @ move + gaps)[active])[0]
        return Solution(move.clip(self.low, self.high), found.multipliers[: len(self.gaps)])

    def step(
        self, gradient: FloatArray, hessian: FloatArray, normal_radius: float
    ) -> tuple[Solution, bool]:
        """Solve  min gradient d + d hessian d / 2  in the polytope; tell if it had to be relaxed.

        An empty one is widened to hold the move of least violation within `normal_radius`, as in
        Byrd and Omojokun's method.
        """
        if (solution := self.minimise(gradient, hessian)) is not None:
            return solution, False
        nearest = self.within(normal_radius).shortest()
        relaxed = self._replace(gaps=self.gaps - (1 + 1e-6) * self.excess(nearest))
        solution = relaxed.minimise(gradient, hessian)
        return solution or Solution(nearest, np.zeros(len(self.gaps))), True

    def shortest(self) -> FloatArray:
        """Return the shortest move in the polytope or, if it is empty, the one that is nearest."""
        count, dim = self.normals.shape
        if dim > DENSE:
            return self._by_duality(np.zeros(dim), np.ones(dim)).move
        normals, gaps = self._with_bounds()
        if (found := _least_distance(normals, gaps)) is None:
            found = _least_distance(np.hstack([normals, -SLACK * np.eye(len(gaps), count)]), gaps)
        return np.zeros(dim) if found is None else found.move[:dim].clip(self.low, self.high)

    def _with_bounds(self) -> tuple[FloatArray, FloatArray]:
        identity = np.eye(len(self.low))
        gaps = np.concatenate([self.gaps, -self.high, self.low])
        return np.vstack([self.normals, identity, -identity]), gaps

    def _by_duality(self, gradient: FloatArray, diagonal: FloatArray) -> Solution:
        """Solve for the multipliers, from which each variable's move follows by itself."""

        def move_for(multipliers: FloatArray) -> FloatArray:
            return np.clip(-(gradient + multipliers @ self.normals) / diagonal, self.low, self.high)

        multipliers = np.zeros(len(self.gaps))
        if not (size := self.excess(move_for(multipliers)).max(initial=0.0)) > 0:
            return Solution(move_for(multipliers), multipliers)
        unit = size * diagonal.mean()

        def negated_dual(scaled: FloatArray) -> tuple[float, FloatArray]:
            move = move_for(unit * scaled)
            gaps = self.normals @ move + self.gaps
            value = move @ (gradient + diagonal * move / 2) + unit * scaled @ gaps
            return -value / (unit * size), -gaps / size

        options = {"ftol": 0, "gtol": 1e-12, "maxfun": 200}
        limits = Bounds(0, SLACK**-2)
        found = minimize(
            negated_dual, multipliers, jac=True, method="L-BFGS-B", bounds=limits, options=options
        )
        return Solution(move_for(unit * found.x), unit * found.x)


def _least_distance(normals: FloatArray, gaps: FloatArray) -> Solution | None:
    """Return the shortest move with ``normals @ move + gaps <= 0``, if there is one.

    This is Lawson and Hanson's reduction to non-negative least squares.
    """
    lengths = np.linalg.norm(normals, axis=1) + 1e-300
    gaps = gaps / lengths
    size, multipliers = gaps.max(), np.zeros(len(gaps))
    if size <= 0:
        return Solution(np.zeros(normals.shape[1]), multipliers)
    near = gaps > -DISTANT * size
    matrix = np.vstack([-normals[near].T / lengths[near], gaps[near] / size])
    if not (near.any() and np.isfinite(matrix).all()):
        return None
    goal = np.zeros(len(matrix))
    goal[-1] = 1.0
    try:
        weights = nnls(matrix, goal, maxiter=10 * matrix.shape[1])[0]
    except (RuntimeError, np.linalg.LinAlgError):  # it did not converge
        return None
    residual = matrix @ weights - goal
    if not residual[-1] < -1e-10:
        return None
    multipliers[near] = size * weights / lengths[near] / -residual[-1]
    return Solution(size * residual[:-1] / -residual[-1], multipliers)
