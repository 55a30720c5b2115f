"""How some points lie in the unit cube: which are far apart, and whether they fill it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._typing import FloatArray, IntArray
from herdtune.sensitivity.remarks import Remarks
from herdtune.space.space import Space

#: A value is covered if a point has one within this share of the variable's range.
NEAR = 0.1
#: Points cover too little if they leave out more than this of a variable's range, or of the box.
BARE_RANGE, BARE_BOX = 0.25, 0.4
#: The box is covered where a point is as near as it mostly would be among so many random ones.
RANDOM_POINTS = 100
_PROBES = 512


def farthest_first(points: FloatArray, count: int) -> tuple[IntArray, FloatArray]:
    """Return at most `count` rows, each the farthest from those before it, and how far that is."""
    chosen, gaps = [], []
    squares = np.full(len(points), np.inf)
    for _ in range(min(count, len(points))):
        chosen.append(row := int(squares.argmax()))
        gaps.append(squares[row])
        np.minimum(squares, cdist(points[row, None], points, "sqeuclidean")[0], out=squares)
        squares[row] = -1
    return np.array(chosen), np.sqrt(gaps)


def random_positions(space: Space, count: int, rng: np.random.Generator) -> FloatArray:
    """Draw positions, of which those of a discrete variable lie where its values do."""
    return space.to_unit(space.snap(space.uniform(count, rng)))


def check_layout(
    space: Space,
    names: Sequence[Any],
    positions: FloatArray,
    rng: np.random.Generator,
    remarks: Remarks,
) -> None:
    """Warn if the points cover little of the space."""
    if lack := _uncovered(space, names, positions, rng):
        remarks.caution(
            f"The points cover little of the inputs' ranges: {lack}. The emulator can only guess "
            "at the rest, and its R² does not show how well. Narrow the bounds, or add points."
        )


def _uncovered(
    space: Space, names: Sequence[Any], positions: FloatArray, rng: np.random.Generator
) -> str | None:
    probes = random_positions(space, _PROBES, rng)
    bare = [
        np.mean(np.abs(probe[:, None] - np.unique(own)).min(axis=1) > (NEAR if d.ordered else 1e-9))
        for d, probe, own in zip(space.free_dimensions, probes.T, positions.T, strict=True)
    ]
    if max(bare) > BARE_RANGE:
        return f"none lies near {max(bare):.0%} of the values of {names[int(np.argmax(bare))]!r}"
    random = random_positions(space, min(len(positions), RANDOM_POINTS), rng)
    usual = np.quantile(cdist(probes, random).min(axis=1), 0.9)
    share = np.mean(cdist(probes, positions).min(axis=1) > usual + 1e-9)
    return f"{share:.0%} of the box is far from all of them" if share > BARE_BOX else None
