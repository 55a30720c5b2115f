"""The cheap moves by which the herd makes proposals."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.space.cube import Cube

#: The chance that a step along a grid is stretched to the next value, or a choice drawn afresh.
JUMP = 0.3
#: The longest step over the shortest.
SPAN = 30.0


def wander(
    cube: Cube, parents: FloatArray, reach: FloatArray, count: int, rng: np.random.Generator
) -> FloatArray:
    """Return `count` positions near `parents`, most of them near the first ones.

    Each move changes anything from one coordinate to all, by steps of up to about `reach`.
    """
    shape = count, parents.shape[1]
    starts = parents[(rng.random(count) ** 2 * len(parents)).astype(int)]
    steps = rng.standard_normal(shape) * reach / SPAN ** rng.random((count, 1))
    jumps = rng.random(shape) < JUMP
    moved = starts + np.copysign(np.maximum(np.abs(steps), jumps / cube.sizes), steps)
    moved = np.where(cube.unordered, np.where(jumps, rng.random(shape), starts), moved)
    draws = rng.random(shape)
    share = np.maximum(1.5 * rng.random((count, 1)), draws.min(axis=1, keepdims=True))
    return cube.snap(np.where(draws <= share, moved, starts))


def blend(cube: Cube, parents: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Return `count` positions, of which about half are `parents` and half lie between two."""
    ones, others = parents[rng.integers(len(parents), size=(2, count))]
    shares = rng.random((count, 1)) * (rng.random((count, 1)) < 0.5)
    return np.where(cube.unordered, ones, ones + shares * (others - ones))


def roundings(
    cube: Cube, positions: FloatArray, count: int, rng: np.random.Generator
) -> FloatArray:
    """Return `count` positions on the grids, each within a step of one of `positions`.

    Limits mostly want all sizes rounded the same way, so the coordinates share a bias.
    """
    starts = positions[rng.integers(len(positions), size=count)]
    shifts = rng.uniform(-0.5, 0.5, starts.shape) + rng.uniform(-0.3, 0.3, (count, 1))
    return cube.snap(starts, shifts)
