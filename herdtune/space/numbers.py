"""A space of numbers, in the units in which linear constraints are written."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.space.dimensions import Categorical
from herdtune.space.space import Space

#: The step of the differences that give `rates`, as a share of the box.
RATE_STEP = 1e-6


class Numbers:
    """The numbers that points stand for, one for each coordinate, and their grids."""

    def __init__(self, space: Space) -> None:
        self._space = space
        #: The least and the greatest number of each variable.
        self.low, self.high = self.at(np.array([space.lower, space.upper]))
        sizes = np.array([dimension.size for dimension in space.free_dimensions], dtype=float)
        self._steps = (self.high - self.low) / (sizes - 1)
        choices = {
            axis: np.array(dimension.choices, dtype=float)
            for axis, dimension in enumerate(space.free_dimensions)
            if isinstance(dimension, Categorical) and dimension.numeric
        }
        #: For each list of choices, its numbers in order, and their places in the list.
        self._tables = {axis: np.sort(numbers) for axis, numbers in choices.items()}
        self._indices = {axis: np.argsort(numbers) for axis, numbers in choices.items()}
        self._curved = space.continuous & ((self.low != space.lower) | (self.high != space.upper))

    def at(self, points: FloatArray) -> FloatArray:
        """Return the numbers at points of the box."""
        space = self._space
        return space.numbers(space.decode(points))[:, space.free]

    def points(self, numbers: FloatArray) -> FloatArray:
        """Return the points of numbers that lie on the grids."""
        space = self._space
        values = np.zeros((len(numbers), len(space.dimensions)))
        values[:, space.free] = numbers
        for axis, table in self._tables.items():
            indices = self._indices[axis]
            values[:, space.free[axis]] = indices[table.searchsorted(numbers[:, axis])]
        return space.encode(values)

    def rates(self, points: FloatArray) -> FloatArray:
        """Return how fast each number grows with its coordinate; on a grid, on average."""
        space = self._space
        ranges = space.upper - space.lower
        rates = np.tile((self.high - self.low) / ranges, (len(points), 1))
        if (curved := self._curved).any():
            below, above = (space.clip(points + sign * RATE_STEP * ranges) for sign in (-1, 1))
            rates[:, curved] = ((self.at(above) - self.at(below)) / (above - below))[:, curved]
        return rates

    def nearest(self, numbers: FloatArray) -> FloatArray:
        """Round numbers within the bounds to the grids."""
        steps = np.where(self._steps > 0, self._steps, 1.0)
        rounded = self.low + steps * np.rint((numbers - self.low) / steps)
        rounded = np.where(self._steps > 0, rounded, numbers)
        for axis, table in self._tables.items():
            rounded[:, axis] = table[((table[1:] + table[:-1]) / 2).searchsorted(numbers[:, axis])]
        return rounded

    def adjacent(self, numbers: FloatArray) -> FloatArray:
        """Return the levels below and above, or the number itself, shaped (point, 2, variable)."""
        levels = numbers[:, None] + np.array([-self._steps, self._steps])
        outside = (levels < self.low - self._steps / 2) | (levels > self.high + self._steps / 2)
        levels = np.where(outside, numbers[:, None], levels)
        for axis, table in self._tables.items():
            places = table.searchsorted(numbers[:, axis])[:, None] + [-1, 1]
            levels[:, :, axis] = table[places.clip(0, len(table) - 1)]
        return levels
