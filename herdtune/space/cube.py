"""The search space as the models see it."""

from collections.abc import Callable

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.space.choices import Categorical
from herdtune.space.space import Space

#: A list of so many positive numbers is one of stock sizes, whose gaps have a meaning.
STOCK_SIZES = 6
#: A range that starts at zero has its logarithm taken from this share of its width.
FROM_ZERO = 0.01
#: A range whose width is less than this share of its start is as good as its logarithm.
LEAST_BEND = 0.12
#: Earlier data is taken to lie at most so many widths outside the cube.
FARTHEST = 2.0

Map = Callable[[FloatArray], FloatArray]


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> FloatArray:
    """Draw points so that each of `count` slices of every coordinate holds one."""
    slices = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
    return (slices + rng.random(slices.shape)) / count


class Cube:
    """A space as the unit cube, in which every candidate has exactly one *position*.

    That is its share of each side of the box, with two exceptions. With `stock`, long lists of
    sizes are placed by their numbers. Where `floors` is finite, each decade of size above it gets
    an equal share of the side.
    """

    def __init__(self, space: Space, stock: bool = False, floors: FloatArray | None = None) -> None:
        self.space = space
        #: The coordinates along which only "the same" and "different" have a meaning.
        self.unordered: BoolArray = np.array([not d.ordered for d in space.free_dimensions])
        #: The number of values along each coordinate; inf for a continuum.
        self.sizes: FloatArray = np.array([d.size for d in space.free_dimensions], dtype=float)
        #: The ordered coordinates that have steps.
        self.stepped: BoolArray = ~self.unordered & ~space.continuous
        branches = None if space.branches is None else space.branches[:, space.free]
        #: The most coordinates that any one candidate uses.
        self.active_dim = space.dim if branches is None else int(branches.sum(1).max())
        widths = space.upper - space.lower
        bends = widths / np.where(space.lower > 0, space.lower, FROM_ZERO * widths)
        bends[space.lower < 0] = 0.0
        #: For some coordinates, the map from a share to a position, and its inverse.
        self._maps: dict[int, tuple[Map, Map]] = {}
        for axis, dimension in enumerate(space.free_dimensions):
            if floors is not None and floors[axis] < np.inf:
                ends = space.lower[axis] / floors[axis], space.upper[axis] / floors[axis]
                self._maps[axis], bends[axis] = _by_decade(*ends), 0.0
            elif stock and isinstance(dimension, Categorical) and len(sizes := _stock(dimension)):
                shares = (dimension.encode(dimension.levels()) + 1) / 2
                knots = np.sort(shares), (sizes - sizes[0]) / np.ptp(sizes)
                self._maps[axis] = _through(*knots), _through(*knots[::-1])
                bends[axis] = np.ptp(sizes) / sizes[0]
        #: Along each coordinate, log(1 + bend × position) is the variable's logarithm; 0 if none.
        self.bends: FloatArray = np.where(bends > LEAST_BEND, bends, 0.0)

    def points(self, positions: FloatArray) -> FloatArray:
        """Return the points of the box at some positions."""
        return self.space.from_unit(self._mapped(positions, 1))

    def of_points(self, points: FloatArray) -> FloatArray:
        """Return the positions of the candidates that some points stand for."""
        return self._mapped(self.space.snap_unit(self.space.to_unit(points)), 0)

    def positions(self, values: FloatArray) -> FloatArray:
        """Return the positions of candidates. Earlier data may lie between steps, or outside."""
        space = self.space
        positions = self.of_points(space.encode(values))
        for axis, dimension in enumerate(space.free_dimensions):
            own, low, high = values[:, space.free[axis]], space.lower[axis], space.upper[axis]
            if axis not in self._maps and not isinstance(dimension, Categorical):
                known = np.flatnonzero(np.isfinite(own))
                with np.errstate(all="ignore"):  # The logarithm of what is not positive.
                    shares = (dimension.encode(own[known]) - low) / (high - low)
                shares = np.nan_to_num(shares, nan=-FARTHEST).clip(-FARTHEST, 1 + FARTHEST)
                off = ~np.isclose(
                    dimension.decode(low + shares.clip(0, 1) * (high - low)),
                    own[known],
                    1e-9,
                    1e-12 * (high - low),
                )
                positions[known[off], axis] = shares[off]
        return positions

    def snap(self, positions: FloatArray, shifts: FloatArray | float = 0.0) -> FloatArray:
        """Move positions into the cube and onto the grids, and unused coordinates to the middle.

        `shifts` are added first, in steps of each grid.
        """
        shares = self._mapped(positions.clip(0, 1), 1) + shifts * self.stepped / self.sizes
        return self._mapped(self.space.snap_unit(shares), 0)

    def latin_hypercube(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw positions so that each of `count` slices of every coordinate holds one."""
        return self.snap(latin_hypercube(count, self.space.dim, rng))

    def _mapped(self, array: FloatArray, inverse: int) -> FloatArray:
        array = array.copy()
        for axis, maps in self._maps.items():
            array[:, axis] = maps[inverse](array[:, axis])
        return array


def _stock(dimension: Categorical) -> FloatArray:
    """Return the numbers of a list of stock sizes in order; none if it is another kind of list."""
    sizes = np.sort(np.array(dimension.choices if dimension.numeric else [], dtype=float))
    usable = len(sizes) >= STOCK_SIZES and (np.diff(sizes, prepend=0, append=np.inf) > 0).all()
    return sizes if usable else sizes[:0]


def _through(these: FloatArray, those: FloatArray) -> Map:
    return lambda given: np.interp(given, these, those)


def _by_decade(low: float, high: float) -> tuple[Map, Map]:
    start, length = np.arcsinh(low), np.arcsinh(high) - np.arcsinh(low)
    return (
        lambda shares: (np.arcsinh(low + shares * (high - low)) - start) / length,
        lambda positions: (np.sinh(start + positions * length) - low) / (high - low),
    )
