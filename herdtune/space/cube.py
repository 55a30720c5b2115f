"""The search space as the model sees it."""

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.space.space import Space


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> FloatArray:
    """Draw points so that each of `count` slices of every coordinate holds one."""
    slices = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
    return (slices + rng.random(slices.shape)) / count


class Cube:
    """A space as the unit cube, in which every candidate has exactly one position."""

    def __init__(self, space: Space) -> None:
        self.space = space
        #: The coordinates along which only "the same" and "different" have a meaning.
        self.unordered: BoolArray = np.array([not d.ordered for d in space.free_dimensions])
        #: The number of values along each coordinate; inf for a continuum.
        self.sizes: FloatArray = np.array([d.size for d in space.free_dimensions], dtype=float)
        self._branches = None if space.branches is None else space.branches[:, space.free]
        #: The most coordinates that any one candidate uses.
        self.active_dim = space.dim if self._branches is None else int(self._branches.sum(1).max())

    def snap(self, positions: FloatArray) -> FloatArray:
        """Move positions into the cube and onto the grids, and unused coordinates to the middle."""
        space, snapped = self.space, positions.clip(0, 1)
        for axis in np.flatnonzero(~space.continuous):
            dimension, low, high = space.free_dimensions[axis], space.lower[axis], space.upper[axis]
            values = dimension.decode(low + snapped[:, axis] * (high - low))
            snapped[:, axis] = (dimension.encode(values) - low) / (high - low)
        if self._branches is not None:
            branch = (snapped[:, 0] * len(self._branches)).astype(int)
            snapped[~self._branches[branch]] = 0.5
        for column, selector, index in getattr(space, "conditions", ()):  # see space/nested.py
            if column in space.free and selector in space.free:
                axis, chooser = np.searchsorted(space.free, [column, selector])
                snapped[
                    space.dimensions[selector].decode(2 * snapped[:, chooser] - 1) != index, axis
                ] = 0.5
        return snapped

    def latin_hypercube(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw positions so that each of `count` slices of every coordinate holds one."""
        return self.snap(latin_hypercube(count, self.space.dim, rng))
