"""A constrained descent that sees trends and not ripples, before the exact one takes over.

Its central differences are as long as its steps, and both shrink together, as in Kelley's implicit
filtering and in Powell's COBYLA.
"""

from collections.abc import Callable

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.strategies.local.frame import Frame
from herdtune.strategies.local.jacobian import jacobian
from herdtune.strategies.local.linearisation import Linearisation

#: The first and the last radius, as shares of the box, and the least factor on it.
FIRST_RADIUS, LAST_RADIUS, SHRINK = 0.25, 5e-3, 0.35
#: The steps that are tried on one set of differences, and the factor on one that has failed.
STEPS, BACKTRACK = 5, 0.4
#: The share of the radius that a step may spend on the constraints.
NORMAL_SHARE = 0.7
#: The least price of violation, where objective and constraints all have gradients of length 1.
LEAST_PRICE = 0.3
#: The most iterations. Each has its own merit function, so nothing else rules out a cycle.
ITERATIONS = 30
#: A step is accepted if it gains this share of what the planes predict.
ACCEPTED = 0.1


def coarse_descent(frame: Frame, at: Batch, iterated: Callable[[], bool]) -> Batch:
    """Return the last point. `iterated` is called after each iteration, and may say stop."""
    radius = FIRST_RADIUS
    for _ in range(ITERATIONS):
        slopes = jacobian(frame, at, np.full(frame.dim, radius), central=True)
        planes = Linearisation(frame, at, slopes, np.zeros(len(slopes)))
        length, longest = radius, 0.0
        for _ in range(STEPS):
            if (better := _step(frame, at, slopes[0], planes, length)) is None:
                length *= BACKTRACK
            else:
                at, longest = better, max(longest, length)
        radius = max(longest, SHRINK * radius)
        if not iterated() or radius < LAST_RADIUS:
            break
    return at


def _step(
    frame: Frame, at: Batch, gradient: FloatArray, planes: Linearisation, radius: float
) -> Batch | None:
    """Move toward the planes and downhill; return the new point if that was a gain."""
    size = float(np.linalg.norm(gradient)) or 1.0
    region, gradient = planes.region(at).within(radius), gradient / size
    move = region.step(gradient, np.eye(frame.dim) / radius, NORMAL_SHARE * radius)[0].move
    violation, rise = np.linalg.norm(region.gaps.clip(0)), gradient @ move
    mended = violation - np.linalg.norm(region.excess(move))
    price = max(LEAST_PRICE, 2 * rise / mended if mended > 0 else 0.0)
    trial, _ = frame.evaluate(at, move[None])
    gain = (at.value - trial.value) / size
    gain += price * (violation - np.linalg.norm(planes.gaps(trial).clip(0)))
    return trial if gain > ACCEPTED * (price * mended - rise) > 0 else None
