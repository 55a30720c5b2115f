"""Random points and steps that have a fair chance under guards which refuse nearly all others.

Such guards mostly count or add up variables: a few of many ingredients, shares of a whole.
"""

import numpy as np

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.space.space import Space

#: The range of the length of a short step, in decades of a long one.
SHORT_DECADES = (-2, 0)


def sparse_points(space: Space, count: int, rng: np.random.Generator) -> FloatArray:
    """Draw points that differ in some variables from zero, a corner or the middle of the box."""
    zero = np.zeros(space.dim)
    bases = np.array(
        [zero, space.lower, space.lower, space.upper, space.lower / 2 + space.upper / 2]
    )
    points = space.clip(rng.choice(bases, count))
    shares = rng.random(points.shape)
    shares = np.where(rng.random((count, 1)) < 0.5, shares, shares.round())
    return np.where(some_variables(points.shape, rng), space.from_unit(shares), points)


def random_steps(
    space: Space, points: FloatArray, count: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return `count` of the points, drawn at random, and a step from each.

    A step heads for a random point in some variables, or follows the difference between two of the
    points, which fits a thin region. Or it keeps sums and counts: it swaps two variables, or hands
    all or part of one to another.
    """
    drawn = points[rng.integers(len(points), size=3 * count)]
    bases, ones, others = np.split(space.snap(drawn), 3)
    rows, lowest = np.arange(count), space.snap(space.lower[None])
    present = bases > lowest
    givers = _one_of(present, rng)
    willing = present | (rng.random((count, 1)) < 0.5)
    willing[rows, givers] = False
    takers = _one_of(willing, rng)
    transfers = np.zeros(bases.shape)
    transfers[rows, givers] -= 1.0
    transfers[rows, takers] += 1.0
    whole = (bases - lowest)[rows, givers, None]
    lengths = np.where(
        rng.random((count, 1)) < 0.5, 1.0, 10 ** rng.uniform(*SHORT_DECADES, (count, 1))
    )
    toward = some_variables(bases.shape, rng) * (space.uniform(count, rng) - bases)
    kinds = [
        toward * lengths,
        toward * lengths,
        np.where((ones != others).any(axis=1, keepdims=True), ones - others, toward) * lengths,
        transfers * (bases[rows, givers] - bases[rows, takers])[:, None],
        transfers * whole,
        transfers * whole * lengths * rng.random((count, 1)),
        transfers * whole * lengths * rng.random((count, 1)),
    ]
    return bases, np.array(kinds)[rng.integers(len(kinds), size=count), rows]


def some_variables(shape: tuple[int, ...], rng: np.random.Generator) -> BoolArray:
    """Choose from about one variable of each point to all of them."""
    return rng.random(shape) < shape[1] ** -rng.random((shape[0], 1))


def _one_of(preferred: BoolArray, rng: np.random.Generator) -> IntArray:
    """Choose a variable of each point, if possible a preferred one."""
    return (preferred + rng.random(preferred.shape)).argmax(axis=1)
