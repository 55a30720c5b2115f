"""What a little more room in each active constraint and bound would save.

The Lagrange multipliers are fitted to the slopes. Each easing is then tried on the linearised
problem, which notices when another constraint takes over, or already does the same job.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog, nnls

from engineering.formulas import Array
from engineering.margins import Margins
from engineering.model import Model
from engineering.slopes import Neighbourhood, NoSlopes

#: The share by which a limit is eased.
EASING = 0.01
#: A constraint may be what holds the design if moving by this share of the variables' sizes would
#: reach it. A search on imprecise outputs stops that far short.
NEAR = 0.01
#: A design is no optimum if its constraints leave this share of the objective's slope unexplained.
UNEXPLAINED = 0.2
#: A saving below this share of the largest is noise, unless its constraint is active.
NEGLIGIBLE = 0.01


class Price(NamedTuple):
    """By how much a limit is eased, in its own units, and what that gains in the objective."""

    easing: float
    saving: float


class _Side(NamedTuple):
    """One end of a constraint or of a variable's range, linearised: ``normal @ move <= room``."""

    name: str
    normal: Array
    room: float
    easing: float


def find_prices(
    model: Model,
    constraints: list[Any],
    margins: Margins,
    value: float,
    sign: float,
    active: Collection[str],
    ratios: Collection[str],
) -> tuple[dict[str, Price], str]:
    """Return the prices by name or, if there are none to be had, the reason.

    `sign` is -1 for an objective that is maximised. The constraints in `ratios` are measured as a
    share of their limit.
    """
    around = Neighbourhood(model, constraints)
    try:
        if not (around.places and around.objective_varies(value)):
            return {}, ""
        with np.errstate(all="ignore"):
            slopes = around.slopes(np.append(value, margins.outputs))
    except NoSlopes as reason:
        return {}, str(reason)
    sides = _constraint_sides(margins, slopes[1:], ratios) + _bound_sides(model, around)
    broken = [side.name for side in sides if not np.isfinite(side.normal).all()]
    if not np.isfinite(slopes[0]).all() or set(broken) & set(active):
        return {}, "an evaluation nearby gave no finite value"
    sides = [side for side in sides if side.name not in broken and side.normal.any()]
    return _prices(sign * slopes[0], sides, active)


def _constraint_sides(margins: Margins, slopes: Array, ratios: Collection[str]) -> list[_Side]:
    sides = []
    for name, slope, output, low, high in zip(
        margins.groups, slopes, margins.outputs, margins.low, margins.high, strict=True
    ):
        for sign, limit in ((-1, low), (1, high)):
            if math.isfinite(limit):
                size = abs(limit) or (1.0 if name in ratios else np.abs(slope).max())
                room = 0.0 if low == high else sign * (limit - output)
                sides.append(_Side(name, sign * slope, room, EASING * size))
    return sides


def _bound_sides(model: Model, around: Neighbourhood) -> list[_Side]:
    sides = []
    for axis, normal in enumerate(np.diag(around.sizes)):
        name, low, high = model.variables[around.places[axis]].name, around.low, around.high
        span = high[axis] - low[axis]
        for sign, end, bound in ((-1, "lower", low[axis]), (1, "upper", high[axis])):
            if math.isfinite(bound):
                size = abs(bound) or (span if math.isfinite(span) else 1.0)
                room = sign * (bound - around.centre[axis])
                sides.append(_Side(f"{name} ({end} bound)", sign * normal, room, EASING * size))
    return sides


def _prices(
    gradient: Array, sides: list[_Side], active: Collection[str]
) -> tuple[dict[str, Price], str]:
    lengths = np.array([np.linalg.norm(side.normal) for side in sides])
    rooms = np.array([side.room for side in sides]) / lengths
    near, scale = rooms <= NEAR, np.linalg.norm(gradient)
    if not (near.any() and scale):
        return {}, ""
    normals = np.array([side.normal for side in sides]) / lengths[:, None]
    multipliers, misfit = nnls(normals[near].T, -gradient / scale)
    if misfit > UNEXPLAINED:
        reason = "the limits do not balance the objective's slope here, as they do at an optimum"
        return {}, reason if active else ""
    # Without the misfit, the linear problem gains nothing by sliding along the constraints.
    cost = -multipliers @ normals[near]

    def lowest(eased: Array) -> float:
        # In hundredths, so that the solver's absolute tolerances are far below any easing.
        found = linprog(cost, A_ub=normals, b_ub=(rooms + eased) / EASING, bounds=(None, None))
        return float(found.fun * EASING * scale) if found.success else math.nan

    base, prices = lowest(np.zeros(len(sides))), {}
    easings = np.array([side.easing for side in sides])
    for name in dict.fromkeys(side.name for side, flag in zip(sides, near, strict=True) if flag):
        own = np.array([side.name == name for side in sides])
        saving = base - lowest(own * easings / lengths)
        saving = 0.0 if abs(saving) < 1e-9 * scale else saving
        prices[name] = Price(float(easings[own][rooms[own].argmin()]), saving)
    least = NEGLIGIBLE * max(price.saving for price in prices.values())
    kept = [name for name, price in prices.items() if name in active or price.saving > least]
    return {name: prices[name] for name in sorted(kept, key=lambda n: -prices[n].saving)}, ""
