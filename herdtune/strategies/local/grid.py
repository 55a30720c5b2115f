"""The neighbours of a point along its integer, stepped and categorical variables."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.strategies.local.frame import BATCH_CELLS, units_at

#: The most alternatives of one unordered variable that are tried at a time.
CHOICES = 8


def neighbours(run: Run, point: FloatArray, stride: float) -> FloatArray:
    """Return points that differ from `point` in one discrete variable.

    An ordered variable moves each way by `stride`, a share of its unit, but at least one level.
    Of very many variables, a random selection moves.
    """
    space = run.space
    found, units, axes = [], units_at(run, point), np.flatnonzero(~space.continuous)
    if len(axes) > (most := max(BATCH_CELLS // space.dim, 1)):
        axes = run.rng.choice(axes, most, replace=False)
    for axis in axes:
        dimension, low, high = space.free_dimensions[axis], space.lower[axis], space.upper[axis]
        value = dimension.decode(point[axis : axis + 1])
        if dimension.ordered:
            first = max(stride * units[axis] / (high - low), 0.1 / dimension.size)
            shares = first * 2.0 ** np.arange(24)
            others = []
            for sign in (-1, 1):
                ladder = dimension.encode(value) + sign * shares * (high - low)
                values = dimension.decode(ladder.clip(low, high))
                others.extend(values[values != value][:1])
        else:
            levels = dimension.levels()
            others = list(run.rng.permutation(levels[levels != value])[:CHOICES])
        moved = np.tile(point, (len(others), 1))
        moved[:, axis] = dimension.encode(np.array(others))
        found.append(moved)
    return np.vstack(found)
