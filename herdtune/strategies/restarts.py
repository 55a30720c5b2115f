"""Choose where the next descent starts, under constraints."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.strategies.decades import Decades
from herdtune.strategies.survey import Landscape, survey

#: Among ripples, the share of exact descents that hop from the best point, and the lengths of the
#: hops in decades of the box.
HOP_SHARE, HOP_DECADES = 0.7, (-2, -0.5)
#: As shares of a range: its middle part, and the distance within which a variable is near a bound.
MIDDLE, NEAR_BOUND = (0.3, 0.7), 0.2
#: If no point is feasible, fine ripples are looked for too, along this share of a range.
CLOSE_LOOK = 0.05
#: A survey can miss ripples, so the second half of every so many restarts assumes them.
CYCLE = 16


class Starts:
    """The starts of one run's restarts. A survey of the outputs decides between two plans.

    Where they are rippled, half of the evaluations go to descents that begin with long differences,
    and most of the rest to hops. Where they are smooth, a poor optimum is often a design in which
    some part has shrunk to nothing. So the best point, with the variables that are near a bound
    moved to the middle, takes turns with points in the middle and points anywhere.
    """

    def __init__(self, run: Run, decades: Decades) -> None:
        self._run, self._decades = run, decades
        # On grids alone, every point that no neighbour beats is the bottom of a ripple.
        self._rippled, self._turns = not run.space.continuous.any(), 0
        #: The evaluations of coarse descents, less those of the others.
        self._balance = 0

    def next(self) -> tuple[FloatArray | None, bool]:
        """Return points to choose a start from, or None for any, and whether to begin coarsely."""
        run, rng, turn = self._run, self._run.rng, self._turns
        self._turns += 1
        if not (turn or self._rippled):
            self._rippled = self._is_rippled(1.0) or (
                not run.leader().feasible and self._is_rippled(CLOSE_LOOK)
            )
        best, (lower, upper) = run.leader().points, self._decades.around(run, run.leader())
        if self._rippled or turn % CYCLE >= CYCLE / 2:
            if self._balance <= 0 or rng.random() > HOP_SHARE:
                return None, self._balance <= 0
            spread = 10 ** rng.uniform(*HOP_DECADES) * (upper - lower)
            return rng.normal(best, spread, (2, run.space.dim)), False
        if turn % 4 == 3:
            return None, False
        middle = lower + rng.uniform(*MIDDLE, best.shape) * (upper - lower)
        near = np.minimum(best - lower, upper - best) < NEAR_BOUND * (upper - lower)
        return np.where(near, middle, best) if near.any() and turn % 2 == 0 else middle, False

    def _is_rippled(self, width: float) -> bool:
        run = self._run
        return survey(run, run.leader().points[0], run.archive.width, width) is not Landscape.SMOOTH

    def book(self, spent: int, coarse: bool) -> None:
        """Note the evaluations of a restart."""
        self._balance += spent if coarse else -spent
