"""Local search over all variables, on an allowance of evaluations."""

import math

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import VALUE
from herdtune.engine.batch import Batch
from herdtune.engine.run import Run
from herdtune.strategies.local.descent import Aim, descend
from herdtune.strategies.local.exchanges import Exchanges
from herdtune.strategies.local.grid import neighbours
from herdtune.strategies.local.relaxation import relaxed_descent

#: The first step of the continuous variables after a discrete move.
FOLLOW_REACH = 1e-2
#: The most swaps that are tried for each single move, and how many of them make a batch.
SWAPS, SWAPS_AT_ONCE = 20, 4


class Refinement:
    """Local search on about `allowance` evaluations; iterations are generations if `counted`."""

    def __init__(self, run: Run, allowance: float, counted: bool = True) -> None:
        self.run, self._counted = run, counted
        self._end, self._tolerance = run.budget.nfev + allowance, 0.0

    def __call__(self, start: Batch, aim: Aim) -> Batch:
        """Return the best point found from `start`."""
        self._tolerance = aim.tolerance
        if self.run.space.continuous.all():
            return self._descend(start, aim)
        here, stride = start, aim.reach
        if self.run.evaluator.constrained:
            here = relaxed_descent(self.run, start, aim.reach, self._iterated)
        if here is not start:
            aim, stride = aim._replace(reach=FOLLOW_REACH, rival=None, coarse=False), 0.0
        here = self._walk(self._descend(here, aim), stride)
        return start if start.beats(here) else here

    def _iterated(self) -> bool:
        """Count an iteration, and tell whether there is allowance for another."""
        if self._counted:
            self.run.end_generation()
        return self.run.budget.nfev < self._end

    def _descend(self, start: Batch, aim: Aim) -> Batch:
        return descend(self.run, start, aim._replace(tolerance=self._tolerance), self._iterated)

    def _walk(self, here: Batch, stride: float) -> Batch:
        """Move the discrete variables, and let the continuous ones follow."""
        run = self.run
        finest = 1 / max(d.size for d in run.space.free_dimensions if d.size < math.inf)
        while run.budget.nfev < self._end:
            around = run.evaluate(neighbours(run, here.points[0], stride))
            exchanges = Exchanges(run, here, around)
            found, leap = around.best(), run.evaluate(exchanges.leap())
            found = leap if leap.beats(found) else found
            if not found.beats(here) and stride > finest:
                stride /= 4
                continue
            if not found.beats(here) and run.evaluator.constrained:
                found = self._first_better(here, exchanges.swaps(SWAPS * len(around.points)))
            if found.beats(here):
                found = self._descend(found, Aim(reach=FOLLOW_REACH))
            else:
                found = self._follow(here, around)
            if not found.beats(here):
                break
            here = found
            self._iterated()
        return here

    def _first_better(self, here: Batch, points: FloatArray) -> Batch:
        """Evaluate points a few at a time until one beats `here`."""
        size = max(self.run.concurrency or 0, SWAPS_AT_ONCE)
        for start in range(0, len(points), size):
            found = self.run.evaluate(points[start : start + size]).best()
            if found.beats(here) or self.run.budget.nfev >= self._end:
                return found
        return here

    def _follow(self, here: Batch, around: Batch) -> Batch:
        """Descend from one neighbour after another until one beats `here`.

        First come those that only a constraint holds back, the least violating first.
        """
        for index in np.lexsort((*around.scores.T, around.scores[:, VALUE] >= here.value)):
            found = self._descend(around.take(index), Aim(here, FOLLOW_REACH))
            if found.beats(here) or self.run.budget.nfev >= self._end:
                return found
        return here
