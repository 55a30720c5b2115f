"""Where descents start."""

import math

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.space.cube import Cube, latin_hypercube
from herdtune.strategies.decades import Decades
from herdtune.strategies.fitting.frame import knees, reaches

#: The points of a sample, for each of n + 1.
SAMPLE_EACH = 0.35
#: The middle part of each range that the first sample covers. Bounds tend to be generous.
FIRST_PART = 0.5


def sample(run: Run, width: int, first: bool) -> FloatArray:
    """Draw batches of `width` new points. Half of their coordinates lean to small numbers."""
    space, rng, decades = run.space, run.rng, Decades(run.space)
    count = math.ceil(round(SAMPLE_EACH * (space.dim + 1)) / width) * width
    reach, middle = reaches(space), np.full(space.dim, 0.5)
    if run.best is not None:  # An open range has no middle.
        middle = np.where(reach < 1, space.to_unit(run.leader().points[0]), middle)
    offsets = (latin_hypercube(count, space.dim, rng) - 0.5) * reach
    shares = (middle + offsets * (FIRST_PART if first else 1.0)).clip(0, 1)
    leaning = Cube(space, floors=knees(space)).points(shares)
    drawn = np.where(rng.random(shares.shape) < 0.5, leaning, space.from_unit(shares))
    small = rng.random(count) < decades.suspicion / 2
    drawn[small] = decades.from_unit(shares[small])
    drawn = run.novel(drawn)
    return drawn if len(drawn) else run.fresh_points(count)


def neighbours(run: Run) -> FloatArray:
    """Return the new points that differ from the best in one choice, or by one step of a grid."""
    cube = Cube(run.space)
    at = cube.of_points(run.leader().points)
    found = [at]
    for axis in np.flatnonzero(cube.sizes < math.inf):
        along, size = np.arange(run.space.dim) == axis, cube.sizes[axis]
        if cube.stepped[axis]:
            found.append(cube.snap(at.repeat(2, axis=0), np.outer([-1, 1], along)))
        else:
            found.append(np.where(along, (at + np.arange(1, size)[:, None] / size) % 1, at))
    return run.novel(cube.points(np.vstack(found)[1:]))
