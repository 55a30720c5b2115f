"""Find the best point of the fitted models, within their region and the box."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from herdtune._typing import FloatArray
from herdtune.models.quadratic import MAX_FULL_DIM, Quadratic
from herdtune.strategies.noisy.region import Region

#: The price of missing a constraint, with every output in units of its variation in the region.
PENALTY = 300.0
#: A constraint this near to its limit, in the same units, is active.
ACTIVE = 1e-3


class Step(NamedTuple):
    """A solution, and the weight of each output in the Lagrangian there."""

    z: FloatArray
    multipliers: FloatArray
    #: What was minimised, with the price of any violation.
    merit: float


def solve(
    model: Quadratic,
    region: Region,
    shifts: FloatArray,
    n_equalities: int,
    damping: float,
    nearest_to: FloatArray | None = None,
    fixed: FloatArray | None = None,
) -> Step:
    """Minimise the objective's model plus ``damping * |z|² / 2``, or the way from `nearest_to`.

    `shifts` are added to the models of the outputs. Where these cannot all hold, the largest
    violation is made small instead: one slack variable relaxes them all, at a price. The
    coordinates of the point `fixed` that are not NaN are held.
    """
    lower, upper, to_z = region.walls(fixed)
    scales = np.where(model.signal + model.scatter > 0, model.signal + model.scatter, 1.0)
    width = len(scales)
    # An equality is two inequalities.
    columns = np.r_[1:width, width - n_equalities : width].astype(int)
    factors = np.where(np.arange(len(columns)) < width - 1, 1.0, -1.0) / scales[columns]
    level = model(np.zeros((1, region.dim)))[0, 0]

    def cost(w: FloatArray) -> tuple[float, FloatArray]:
        z = w[:-1] @ to_z
        if nearest_to is None:
            value = (model(z[None])[0, 0] - level + damping * z @ z / 2) / scales[0]
            slope = (model.jacobian(z)[0] + damping * z) / scales[0]
        else:
            slope = z - nearest_to
            value = slope @ slope / 2
        return value + PENALTY * w[-1], np.append(to_z @ slope, PENALTY)

    def room(w: FloatArray) -> FloatArray:
        z = w[:-1] @ to_z
        excess = (model(z[None])[0] + shifts)[columns] * factors
        return np.append(w[-1] - excess, 1 - z @ z / reach**2)

    def room_slopes(w: FloatArray) -> FloatArray:
        z = w[:-1] @ to_z
        slopes = np.vstack([model.jacobian(z)[columns] * factors[:, None], 2 * z / reach**2])
        return np.column_stack([-slopes @ to_z.T, np.append(np.ones(len(columns)), 0.0)])

    start = np.zeros(region.dim + 1)
    if nearest_to is not None:
        start[:-1] = np.linalg.solve(to_z.T, nearest_to)
    start[:-1] = np.clip(start[:-1], lower, upper)
    reach = region.reach + (0.0 if fixed is None else np.linalg.norm(start[:-1] @ to_z))
    start[-1] = -room(start)[:-1].min(initial=0.0)
    large = region.dim > MAX_FULL_DIM
    settings = {
        "method": "SLSQP",
        "constraints": {"type": "ineq", "fun": room, "jac": room_slopes},
        "options": {"maxiter": 15 if large else 50, "ftol": 1e-7 if nearest_to is None else 1e-12},
    }
    if large and not len(columns):  # SLSQP's cost grows as the cube of the variables.
        settings, lower, upper = {"method": "L-BFGS-B"}, lower.clip(-1.0), upper.clip(max=1.0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        bounds = Bounds(np.append(lower, 0.0), np.append(upper, np.inf))
        w = minimize(cost, start, jac=True, bounds=bounds, **settings).x
    if not (np.isfinite(w).all() and room(w)[-1] > -0.5):
        w = start

    multipliers = np.append(1.0, np.zeros(width - 1))
    active = room(w)[:-1] < ACTIVE
    if active.any():
        free = (w[:-1] > lower + ACTIVE) & (w[:-1] < upper - ACTIVE)
        normals = room_slopes(w)[:-1, :-1][active][:, free]
        slope = cost(w)[1][:-1][free]
        # Every active constraint matters a little, if only because it must hold.
        prices = np.full(active.sum(), 0.1)
        if free.any():
            damped = np.vstack([normals.T, ACTIVE * np.eye(len(prices))])
            prices += nnls(damped, np.append(slope, 0 * prices), maxiter=100 * len(prices))[0]
        np.add.at(multipliers, columns[active], prices * factors[active] * scales[0])
    w[-1] -= room(w)[:-1].min(initial=0.0)
    return Step(w[:-1] @ to_z, multipliers, cost(w)[0])
