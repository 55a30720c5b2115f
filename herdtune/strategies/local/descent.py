"""Refine the continuous variables of a point: choose the solver, the units, and when to stop."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from herdtune.engine.batch import Batch
from herdtune.engine.run import Run
from herdtune.strategies.local.coarse import LAST_RADIUS, coarse_descent
from herdtune.strategies.local.frame import OVERSIZED, Frame, RowsWidened, distance
from herdtune.strategies.local.limited_memory import limited_memory_descent
from herdtune.strategies.local.precision import Noise, measure_noise
from herdtune.strategies.local.quasi_newton import QuasiNewton
from herdtune.strategies.local.sqp import Sqp
from herdtune.strategies.pace import lags

#: Without constraints, a dense curvature model costs too much above this many variables.
DENSE = 100
#: The most times that one descent starts afresh, in other units or with more outputs known.
STARTS = 12
#: After a descent was trapped at a bound, the next goes at most this share of the way to one.
CAUTIOUS = 0.75
#: A descent this close to a better point has found that point's basin.
ARRIVED = 1e-4
#: The iterations over which a descent's pace is judged, without constraints and with them, and how
#: many more such stretches it is given to catch up.
PLAIN_WINDOW, CONSTRAINED_WINDOW, STRETCHES = 2, 3, 3
#: Under constraints it makes way for restarts if a stretch gains less than this share of what all
#: have, and the budget has room for more than one but fewer than so many descents as long.
CRAWL, FEW_DESCENTS = 1e-2, 8
#: It goes on for so many iterations, and while a stretch gains less than this share of the last.
CRAWL_AFTER, CONVERGING = 12, 0.1
#: One with no feasible point yet must, in so many iterations, cut its violation to this share.
INFEASIBLE_WINDOW, INFEASIBLE_PACE = 15, 0.5
#: A variable this far below its unit may belong to a smaller scale than any that was tried.
TINY = 1e-4
#: A total violation that a repair can be trusted to remove.
NEARLY_FEASIBLE = 1e-3


class Aim(NamedTuple):
    """How to descend."""

    #: A descent is abandoned once it is too slow to catch up with this point, or arrives at it.
    rival: Batch | None = None
    #: The length of the first step, as a share of the box.
    reach: float = 0.1
    #: A descent ends once its value has changed by less than this in one iteration.
    tolerance: float = 0.0
    #: Whether to begin with long differences, which follow a trend across ripples.
    coarse: bool = False
    #: The most of the way to a bound that one step may go, under constraints.
    to_bound: float = 1.0


def descend(run: Run, start: Batch, aim: Aim, iterated: Callable[[], bool]) -> Batch:
    """Return the best point found. `iterated` is called after each iteration, and may say stop."""
    here, best, smallest = start, start, 1.0
    if not run.space.continuous.any():
        return here
    if aim.coarse and run.space.dim <= DENSE and np.isfinite(here.rows).all():
        with suppress(RowsWidened):
            here = coarse_descent(Frame(run, here), here, iterated)
            aim = aim._replace(reach=LAST_RADIUS)
    for _ in range(STARTS):
        rows = run.archive.widen(here.rows)
        here = before = Batch(here.points, run.rescore(rows), rows)
        if not _can_start(here):
            break
        frame = Frame(run, here, smallest)
        watch = _Watch(frame, aim, iterated, smallest)
        try:
            end = _solve(frame, aim, watch)
        except RowsWidened:
            here = frame.best
            continue
        here = frame.best if frame.best.value < np.inf else end
        best = best if best.beats(here) else here
        if watch.ended:
            break
        if aim.to_bound == 1 and _is_trapped(frame, end):
            aim = aim._replace(to_bound=CAUTIOUS)
        elif before.value == np.inf:
            if np.isfinite(here.rows).sum() <= np.isfinite(before.rows).sum():
                break
        elif not watch.rescaled:
            zoomed = frame.units_at(here, 0.0) < TINY * frame.units
            if not (smallest and zoomed.any() and aim.rival is None):
                break
            smallest = 0.0
        elif end.value < np.inf:
            here = end  # It may be far ahead of the last feasible point.
    return best if best.beats(here) else here


def _is_trapped(frame: Frame, end: Batch) -> bool:
    """Tell whether a descent has left feasible ground for a bound, and not found its way back.

    A product of variables, say, has no gradient where they are zero.
    """
    if not (frame.best.feasible and end.violation > 0):
        return False
    at_end, at_best = (np.minimum(*frame.room(at)) <= 0 for at in (end, frame.best))
    return bool((at_end & ~at_best).any())


def _can_start(at: Batch) -> bool:
    """Tell whether there is a value to lower, or else a known violation."""
    row = at.rows[0]
    if at.value < np.inf:
        return bool(np.isfinite(row).all())
    return bool(np.isfinite(row[1:]).any()) and at.violation > 0


def _solve(frame: Frame, aim: Aim, watch: "_Watch") -> Batch:
    """Run the solver that suits the problem, and return its last point."""
    start = frame.best
    noise = Noise(frame, measure_noise(frame, start))
    solver: Sqp | QuasiNewton
    if start.rows.shape[1] > 1:
        solver = Sqp(frame, start, aim.reach, noise, aim.to_bound)
    elif frame.dim <= DENSE:
        solver = QuasiNewton(frame, start, aim.reach, noise, patient=aim.rival is None)
    else:
        limited_memory_descent(frame, noise, watch)
        return frame.best
    while True:
        advanced = solver.step()
        if not (watch(solver.at) and advanced):
            break
    if not watch.ended or (0.0, solver.at.value) < frame.run.leader().key:
        solver.finish()
    return solver.at


class _Watch:
    """Sees a solver's point after each iteration, and tells whether it should go on."""

    def __init__(
        self, frame: Frame, aim: Aim, iterated: Callable[[], bool], smallest: float
    ) -> None:
        self._frame, self._aim, self._iterated, self._smallest = frame, aim, iterated, smallest
        constrained = frame.run.evaluator.constrained
        window = CONSTRAINED_WINDOW if constrained else PLAIN_WINDOW
        self._trail: deque[tuple[float, float]] = deque(maxlen=window + 1)
        self._violations: deque[float] = deque(maxlen=INFEASIBLE_WINDOW + 1)
        self._values: list[float] = []
        self._begun = frame.run.budget.nfev
        space = frame.run.space
        self._may_rescale = not smallest or (space.upper - space.lower).max() > OVERSIZED
        #: Whether the whole descent is to end, or else to start afresh in other units.
        self.ended = self.rescaled = False

    def __call__(self, here: Batch) -> bool:
        frame, rival, run = self._frame, self._aim.rival, self._frame.run
        self._trail.append(here.key)
        hopeless = (
            rival is not None
            and here.value < np.inf
            and (
                lags(self._trail, rival.key, STRETCHES)
                or (rival.beats(here) and distance(run, here, rival) < ARRIVED)
            )
        )
        # Stop while a repair can still be paid for.
        stranded = here.violation > 0 and run.budget.remaining < frame.dim + 8
        self.ended = not self._iterated() or hopeless or (stranded and here.value < np.inf)
        if frame.best.violation and run.evaluator.constrained:
            self._violations.append(frame.best.violation)
            full = len(self._violations) == self._violations.maxlen
            self.ended |= full and self._violations[-1] > INFEASIBLE_PACE * self._violations[0]
        self.ended |= run.evaluator.constrained and self._crawls(here)
        if self._aim.tolerance and len(self._trail) > 1:
            (_, before), (violation, value) = self._trail[-2], self._trail[-1]
            self.ended |= abs(before - value) < self._aim.tolerance and violation < NEARLY_FEASIBLE
        if self._may_rescale:
            factors = frame.units_at(here, self._smallest) / frame.units
            shrunk = self._smallest and factors.min() < 1 / 30
            self.rescaled = bool(shrunk or factors.max() > 30)
        return not (self.ended or self.rescaled)

    def _crawls(self, here: Batch) -> bool:
        budget, values = self._frame.run.budget, self._values
        values.append(here.value)
        spent = budget.nfev - self._begun
        if len(values) <= CRAWL_AFTER or not spent < budget.horizon < FEW_DESCENTS * spent:
            return False
        recent = np.ptp(values[-CONSTRAINED_WINDOW - 1 :])
        earlier = np.ptp(values[-2 * CONSTRAINED_WINDOW - 1 : -CONSTRAINED_WINDOW])
        return bool(CONVERGING * earlier < recent < CRAWL * min(np.ptp(values), abs(here.value)))
