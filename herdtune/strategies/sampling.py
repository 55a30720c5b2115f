"""Spread first points over the unit cube."""

import numpy as np

from herdtune._typing import FloatArray


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> FloatArray:
    """Draw points so that each of `count` slices of every coordinate holds one."""
    slices = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
    return (slices + rng.random(slices.shape)) / count
