"""Find the best point of the fitted models, within their region and the box."""

import numpy as np
from scipy.optimize import nnls

from herdtune._typing import FloatArray
from herdtune.models.limits import LinearLimits
from herdtune.models.quadratic import MAX_FULL_DIM, Quadratic
from herdtune.models.step import best_step
from herdtune.strategies.noisy.region import Region

#: A limit or a wall is active within this many standard deviations of the region.
ACTIVE = 1e-3
#: The least multiplier of an active limit, with every output in units of its variation.
LEAST_PRICE = 0.1


class Subproblem:
    """min f(z) + damping |z|² / 2  subject to  g(z) <= 0,  h(z) = 0,  |z| <= reach,  z in the box.

    f, g and h are the model's outputs. The `shifts` that the methods take are added to them.
    """

    def __init__(self, model: Quadratic, region: Region, n_equalities: int, damping: float) -> None:
        self._model, self._region, self._damping = model, region, damping
        self._bands = np.zeros(n_equalities)

    def _outputs(self, z: FloatArray, shifts: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the damped objective and the limits, and their slopes."""
        values, slopes = self._model(z[None])[0] + shifts, self._model.jacobian(z)
        values[0] += self._damping * z @ z / 2
        slopes[0] += self._damping * z
        return values, slopes

    def solve(self, shifts: FloatArray, fixed: FloatArray | None = None) -> FloatArray:
        """Return the solution. The coordinates of the point `fixed` that are not NaN are held."""
        lower, upper, to_z = self._region.walls(fixed)
        start = np.clip(0.0, lower, upper)
        reach = self._region.reach + np.linalg.norm(start @ to_z)
        if len(start) > MAX_FULL_DIM and len(shifts) == 1:  # The variables act one by one.
            bends = np.maximum(self._model.hessian(np.ones(1)).diagonal() + self._damping, 1e-300)
            return (-self._model.jacobian(start)[0] / bends).clip(lower, upper).clip(-1, 1)

        def with_ball(w: FloatArray) -> tuple[FloatArray, FloatArray]:
            values, slopes = self._outputs(z := w @ to_z, shifts)
            return np.insert(values, 1, z @ z - reach**2), np.insert(slopes, 1, 2 * z, 0) @ to_z.T

        z = best_step(with_ball, start, lower.clip(-reach), upper.clip(max=reach), len(self._bands))
        return (z if np.linalg.norm(z @ to_z) < 1.25 * reach else start) @ to_z

    def repair(self, z: FloatArray, shifts: FloatArray) -> FloatArray:
        """Return a point near z that holds the limits, by one step of Newton's method."""
        limits, values, below, above, to_z = self._planes(z, shifts)
        return z + limits.step(values, -np.minimum(below, 1), np.minimum(above, 1)) @ to_z

    def merit(self, z: FloatArray, shifts: FloatArray) -> tuple[float, float]:
        """Return what ranks solutions: how far one is from the limits, and then its objective."""
        limits, values, *_ = self._planes(z, shifts)
        return limits.gaps(values).max(initial=ACTIVE), self._outputs(z, shifts)[0][0]

    def multipliers(self, z: FloatArray) -> FloatArray:
        """Return the weight of each output in the Lagrangian, at a solution without shifts."""
        spread = self._model.signal + self._model.scatter
        limits, values, below, above, to_z = self._planes(z, 0 * spread)
        active, free = limits.gaps(values) > -ACTIVE, np.minimum(below, above) > ACTIVE
        # Every active limit matters a little, if only because it must hold.
        prices = LEAST_PRICE * spread[0] / limits.distances(spread[1:]) * active
        if active.any() and free.any():
            slope = to_z[free] @ self._outputs(z, 0 * spread)[1][0]
            damped = np.vstack([limits.normals[active][:, free].T, ACTIVE * np.eye(active.sum())])
            goal = np.append(-slope, np.zeros(active.sum()))
            prices[active] += nnls(damped, goal, maxiter=100 * active.sum())[0]
        return np.append(1.0, limits.weights(prices))

    def _planes(
        self, z: FloatArray, shifts: FloatArray
    ) -> tuple[LinearLimits, FloatArray, FloatArray, FloatArray, FloatArray]:
        """Return the limits at z, their values, the room to the walls, and the matrix to z."""
        lower, upper, to_z = self._region.walls(None)
        (values, slopes), w = self._outputs(z, shifts), np.linalg.solve(to_z.T, z)
        limits = LinearLimits(slopes[1:] @ to_z.T, self._bands)
        return limits, values[1:], w - lower, upper - w, to_z
