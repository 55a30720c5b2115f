"""Tell smooth outputs from rugged ones, by their profiles along a few variables."""

from enum import Enum, auto

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.strategies.axes import along_axes

#: The points of one profile, and how far each may stray from an even spacing, in its cell.
POINTS, JITTER = 9, 0.35
#: The survey ends after so many smooth profiles, and as many again for each rugged one.
SMOOTH_PROFILES = 3
#: A profile is rugged with so many changes of curvature, each above this share of its range.
INFLECTIONS, VISIBLE = 3, 0.01
#: A variable's profiles through two points are alike if their curvatures correlate this well.
ALIKE = 0.97


class Landscape(Enum):
    """What the profiles have shown."""

    SMOOTH = auto()
    #: One profile was rugged.
    DOUBTFUL = auto()
    #: Rugged, but along a variable in the same way wherever the others are.
    SEPARABLE = auto()
    RUGGED = auto()


def survey(run: Run, base: FloatArray, n_outputs: int, width: float = 1.0) -> Landscape:
    """Look at the first outputs along variables, at random, through the point `base`.

    A profile covers the share `width` of its variable's range.
    """
    space, rng = run.space, run.rng
    starts = (space.to_unit(base) - width / 2).clip(0, 1 - width)
    # A constraint that does not depend on a variable shows nothing but its noise.
    floors = np.append(0.0, VISIBLE * width * run.scorer.scales)[:n_outputs]
    floors[: run.scorer.n_objectives] = 0.0

    def curvatures(point: FloatArray, axis: int, shares: FloatArray) -> FloatArray:
        positions = (
            space.lower[axis] + (starts[axis] + width * shares) * (space.upper - space.lower)[axis]
        )
        rows = along_axes(run, point, np.full(POINTS, axis), positions)
        values = rows[:, :n_outputs]
        slopes = np.diff(values, axis=0) / np.diff(shares)[:, None]
        ranges = np.maximum(np.ptp(values, axis=0), floors)
        return np.nan_to_num(np.diff(slopes, axis=0) / POINTS / ranges)

    fine = [
        i for i, d in enumerate(space.free_dimensions) if d.ordered and width * d.size > 2 * POINTS
    ]
    n_rugged = 0
    for tried, axis in enumerate(rng.permutation(fine).tolist()):
        if tried == SMOOTH_PROFILES * (1 + n_rugged):
            break
        # Drawn for each profile, since one set of places may happen to keep in step with a ripple.
        shares = (np.arange(POINTS) + 0.5 + rng.uniform(-JITTER, JITTER, POINTS)) / POINTS
        bends = curvatures(base, axis, shares).T
        changes = [np.diff(bend[np.abs(bend) > VISIBLE] > 0).sum() for bend in bends]
        n_rugged += max(changes) >= INFLECTIONS
        if n_rugged == 2:
            worst = int(np.argmax(changes))
            elsewhere = curvatures(space.uniform(1, rng)[0], axis, shares)[:, worst]
            alike = np.corrcoef(bends[worst], elsewhere)[0, 1] > ALIKE
            return Landscape.SEPARABLE if alike else Landscape.RUGGED
    return Landscape.DOUBTFUL if n_rugged else Landscape.SMOOTH
