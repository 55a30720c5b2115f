"""Estimate a gradient from differences along the axes of a curvature model.

SciPy's solvers difference along the coordinates with one fixed step, which in a narrow oblique
valley yields mostly error. Along the model's axes each step can suit its own curvature, and the
curvature's share of each difference is known and can be taken out.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.strategies.local.frame import EPS

#: Evaluates moves; returns the changes of value, and the moves as rounding left them.
Probe = Callable[[FloatArray], tuple[FloatArray, FloatArray]]


class Stencil(NamedTuple):
    """Orthonormal directions (rows), the step along each, and the model's curvature there."""

    axes: FloatArray
    sizes: FloatArray
    curvatures: FloatArray
    #: Which directions have room for a step each way.
    inner: BoolArray
    #: Whether those are taken.
    central: bool

    @property
    def moves(self) -> FloatArray:
        """The steps, forward and then backward."""
        forward = self.axes * self.sizes[:, None]
        return np.vstack([forward, -forward[self.inner & self.central]])


class Lengths(NamedTuple):
    """The limits of a step, and the distance within which a variable counts as at a wall."""

    shortest: float
    longest: float
    wall: float


def plan_stencil(
    hessian: FloatArray | None,
    below: FloatArray,
    above: FloatArray,
    noise: float,
    lengths: Lengths,
    central: bool,
) -> Stencil:
    """Choose steps that balance `noise` against curvature.

    `below` and `above` are the distances to the walls. A variable at a wall steps straight in.
    """
    room = np.minimum(below, above)
    inner = room > lengths.wall
    axes = np.diag(np.where(above >= below, 1.0, -1.0))
    if hessian is None:
        sizes = curvatures = np.zeros(len(room))
    else:
        curvatures = hessian.diagonal().copy()
        block = (slice(None),) * 2 if inner.all() else np.ix_(inner, inner)
        curvatures[inner], vectors = np.linalg.eigh(hessian[block])
        axes[block] = vectors.T
        curvatures = np.maximum(curvatures, curvatures.max() * EPS)
        sizes = np.fmin(2 * np.sqrt(noise / curvatures), lengths.longest)
        sizes = np.where(inner, np.minimum(sizes, room[inner].min(initial=1.0)), sizes)
    return Stencil(axes, np.maximum(sizes, lengths.shortest), curvatures, inner, central)


def differentiate(stencil: Stencil, probe: Probe) -> tuple[FloatArray, FloatArray]:
    """Return the gradient, and the second-order part of each step's change where it was measured.

    It is measured only by central differences, and is NaN elsewhere.
    """
    axes, sizes, curvatures, inner, central = stencil
    moves, count = stencil.moves, len(sizes)
    changes, made = probe(moves)
    rises, made = changes[:count], made[:count]
    bends = 0.5 * curvatures * sizes**2
    measured = np.full(count, math.nan)
    if central or not np.isfinite(rises).all():
        falls = np.full(count, math.inf)
        falls[inner & central] = changes[count:]
        if (back := ~np.isfinite(rises) & ~(inner & central)).any():
            falls[back] = probe(-moves[:count][back])[0]
        both = np.isfinite(rises + falls)
        bends[both] = measured[both] = (rises + falls)[both] / 2
        rises = np.where(np.isfinite(rises), rises, 2 * bends - falls)
    slopes = np.where(np.isfinite(rises), rises - bends, 0.0) / sizes
    try:
        return np.linalg.solve(made / sizes[:, None], slopes).astype(float), measured
    except np.linalg.LinAlgError:
        return slopes @ axes, measured
