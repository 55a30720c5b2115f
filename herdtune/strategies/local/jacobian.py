"""Difference all outputs along the coordinates, without leaving the ground where they exist."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.models.limits import LinearLimits
from herdtune.strategies.local.frame import Frame
from herdtune.strategies.local.tangents import Tangents


def jacobian(frame: Frame, at: Batch, steps: FloatArray, central: bool) -> FloatArray:
    """Return the derivatives of a point's row, shaped (output, variable); 0 where there are none.

    `central` differences cost twice as much, and are not misled by curvature.
    """
    below, above = frame.room(at)
    room, normals, linear = np.minimum(below, above), frame.normals(at), frame.linear_outputs(at)
    tangents, wanted = Tangents(normals, room), np.isfinite(at.rows[0])
    steps = np.minimum(steps, np.maximum(below, above) / 2) * np.where(above >= below, 1, -1)
    slopes, made, axes = np.zeros((frame.dim, len(wanted))), steps.copy(), tangents.axes
    slopes[axes], made[axes] = frame.differences(at, axes, steps, tangents)
    failed = np.asarray(~np.isfinite(slopes[:, wanted]).all(axis=1))
    if (again := axes[failed[axes] | central]).size:
        # Beside a bound, the second point lies twice as far on the same side.
        factors = np.where(room >= np.abs(steps), -1.0, 2.0)
        others, second = frame.differences(at, again, factors * steps, tangents)
        first, second = made[again, None], second[:, None]
        both = (second * slopes[again] - first * others) / (second - first)
        usable = np.isfinite(others[:, wanted]).all(axis=1)
        slopes[again[usable]] = np.where(failed[again, None], others, both)[usable]
        failed[again[usable]] = False
    if (again := np.flatnonzero(failed)).size:
        known = np.where(np.isfinite(slopes), slopes, 0.0).T
        known[linear] = normals
        if (move := _move_inside(frame, at, known, steps * failed, tangents)).any():
            others = frame.differences(frame.evaluate(at, move[None])[0], again, steps, tangents)[0]
            slopes[again] = np.where(np.isfinite(others), others, slopes[again])
    slopes = tangents.projected(np.where(np.isfinite(slopes), slopes, 0.0).T)
    slopes[linear] = normals
    return slopes


def _move_inside(
    frame: Frame, at: Batch, slopes: FloatArray, steps: FloatArray, tangents: Tangents
) -> FloatArray:
    """Return a move after which every step keeps within the guards, and followers within bounds.

    In a corner of those, a variable alone can move neither way.
    """
    linear, inequalities = frame.linear_outputs(at), len(slopes) - frame.run.scorer.n_equalities
    outputs = np.r_[1:inequalities, np.flatnonzero(linear)]
    values = (at.rows[0] + 2 * np.abs(slopes * steps).max(axis=1)) * ~linear
    below, above = frame.room(at)
    dragged = 2 * tangents.coupling * steps[:, None]
    below[tangents.followers] += dragged.min(axis=0, initial=0.0)
    above[tangents.followers] -= dragged.max(axis=0, initial=0.0)
    limits = LinearLimits(slopes[outputs], np.zeros(linear.sum()))
    return limits.step(values[outputs], -below, np.maximum(above, -below))
