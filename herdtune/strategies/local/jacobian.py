"""Difference all outputs along the coordinates, without leaving the ground where they exist."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.models.polytope import Polytope
from herdtune.strategies.local.frame import Frame


def jacobian(frame: Frame, at: Batch, steps: FloatArray, central: bool) -> FloatArray:
    """Return the derivatives of a point's row, shaped (output, variable); 0 where there are none.

    `central` differences cost twice as much, and are not misled by curvature.
    """
    below, above = frame.room(at)
    wanted = np.isfinite(at.rows[0])
    steps = np.minimum(steps, np.maximum(below, above) / 2) * np.where(above >= below, 1, -1)
    changes, made = frame.along_axes(at, np.arange(frame.dim), steps)
    slopes = changes / made[:, None]
    failed = np.asarray(~np.isfinite(slopes[:, wanted]).all(axis=1))
    if (again := np.flatnonzero(failed | central)).size:
        # Beside a bound, the second point lies twice as far on the same side.
        factors = np.where(np.minimum(below, above) >= np.abs(steps), -1.0, 2.0)
        changes, second = frame.along_axes(at, again, (factors * steps)[again])
        others, first, second = changes / second[:, None], made[again, None], second[:, None]
        both = (second * slopes[again] - first * others) / (second - first)
        usable = np.isfinite(others[:, wanted]).all(axis=1)
        slopes[again[usable]] = np.where(failed[again, None], others, both)[usable]
        failed[again[usable]] = False
    if failed.any() and (inside := _step_inside(frame, at, slopes.T, steps)) is not None:
        changes, made = frame.along_axes(inside, np.flatnonzero(failed), steps[failed])
        slopes[failed] = np.where(np.isfinite(changes), changes / made[:, None], slopes[failed])
    return np.where(np.isfinite(slopes), slopes, 0.0).T


def _step_inside(frame: Frame, at: Batch, slopes: FloatArray, steps: FloatArray) -> Batch | None:
    """Return a point nearby from which every step keeps within the inequalities.

    In a corner of those that protect the objective, a variable alone can move neither way.
    """
    last = len(slopes) - frame.run.scorer.n_equalities
    normals = slopes[1:last]
    lengths = np.linalg.norm(normals, axis=1)
    gaps = at.rows[0, 1:last] + 2 * np.abs(normals * steps).max(axis=1)
    known = np.isfinite(gaps) & (lengths > 0)
    if not (gaps[known] > 0).any():
        return None
    below, above = frame.room(at)
    region = Polytope(normals[known] / lengths[known, None], (gaps / lengths)[known], -below, above)
    return frame.evaluate(at, region.shortest()[None])[0]
