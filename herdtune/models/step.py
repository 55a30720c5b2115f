"""The best point of some nonlinear models within a box."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from herdtune._typing import FloatArray
from herdtune.models.limits import LinearLimits

#: Gives outputs at a point, and their derivatives shaped (output, coordinate).
Model = Callable[[FloatArray], tuple[FloatArray, FloatArray]]

#: The price of the largest violation, with every output in units of its own gradient.
PRICE = 100.0
#: The most iterations of the solver.
ITERATIONS = 30
#: The most steps that then bring its answer onto the equalities.
NEWTON_STEPS = 6


def best_step(
    model: Model, start: FloatArray, low: FloatArray, high: FloatArray, n_equalities: int = 0
) -> FloatArray:
    """Solve  min f(x) + PRICE s  subject to  g(x) <= s,  |h(x)| <= s,  s >= 0,  low <= x <= high.

    The model's outputs are f, the g and then the h. The slack s is 0 if the box has a feasible
    point, and otherwise makes the largest violation small (Fletcher's Sl∞QP).
    """
    start, free = start.clip(low, high), np.flatnonzero(high > low)
    if not len(free):
        return start
    widths = (high - low)[free]
    first, slopes = model(start)
    outputs = np.r_[: len(first), len(first) - n_equalities : len(first)]
    sizes = (
        np.linalg.norm(slopes[:, free] * widths, axis=1)
        + 1e-3 * np.abs(first) * (outputs[: len(first)] > 0)
        + 1e-12
    )
    factors = np.where(np.arange(len(outputs)) < len(first), 1.0, -1.0) / sizes[outputs]
    by_slack = np.append(PRICE, -np.ones(len(outputs) - 1))
    known: dict[bytes, tuple[FloatArray, FloatArray]] = {}

    def point(w: FloatArray) -> FloatArray:
        x = start.copy()
        x[free] += w[:-1] * widths
        return x.clip(low, high)

    def relaxed(w: FloatArray) -> tuple[FloatArray, FloatArray]:
        if (key := w.tobytes()) not in known:
            values, slopes = model(point(w))
            values = values[outputs] * factors + by_slack * w[-1]
            values[0] -= first[0] * factors[0]
            slopes = slopes[outputs][:, free] * widths * factors[:, None]
            known[key] = values, np.column_stack([slopes, by_slack])
        return known[key]

    limits = {
        "type": "ineq",
        "fun": lambda w: -relaxed(w)[0][1:],
        "jac": lambda w: -relaxed(w)[1][1:],
    }
    below, above = ((wall - start)[free] / widths for wall in (low, high))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            lambda w: relaxed(w)[0][0],
            np.append(0 * widths, (first[outputs] * factors)[1:].max(initial=0.0)),
            jac=lambda w: relaxed(w)[1][0].copy(),
            method="SLSQP",
            bounds=Bounds(np.append(below, 0.0), np.append(above, np.inf)),
            constraints=[limits] * (len(outputs) > 1),
            options={"maxiter": ITERATIONS, "ftol": 1e-6},
        ).x
    if not np.isfinite(found).all():
        return start
    return _onto_equalities(model, point(found), low, high, n_equalities)


def _onto_equalities(
    model: Model, x: FloatArray, low: FloatArray, high: FloatArray, n_equalities: int
) -> FloatArray:
    """Take Newton's steps while they help. The solver often ends beside a curved equality."""
    best, least = x, np.inf
    for _ in range(NEWTON_STEPS if n_equalities else 0):
        values, slopes = (part[1:] for part in model(x))
        limits = LinearLimits(slopes * (high > low), np.zeros(n_equalities))
        if not (gap := limits.gaps(values).max(initial=0.0)) < least:
            break
        best, least = x, gap
        x = (x + limits.step(values, low - x, high - x)).clip(low, high)
    return best
