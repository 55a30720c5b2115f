"""The stages that `auto` chains. Each gets a number of evaluations and hands back what it saves."""

import math
from collections import deque

import numpy as np

from herdtune.algorithms.adaptive import Adaptive
from herdtune.algorithms.cma import CMA
from herdtune.engine.batch import Batch, best_index
from herdtune.engine.herd import Herd
from herdtune.engine.run import Run
from herdtune.space.cube import latin_hypercube
from herdtune.strategies import lattice
from herdtune.strategies.axes import independent_axes, search_axes
from herdtune.strategies.base import stage
from herdtune.strategies.decades import Decades
from herdtune.strategies.local import Aim, Refinement
from herdtune.strategies.local.frame import distance, units_at
from herdtune.strategies.pace import lags
from herdtune.strategies.restarts import Starts

#: The largest sample from whose best point a descent starts.
LARGEST_SAMPLE = 50
#: Evaluations for each variable: those that the search of the axes needs, those that it leaves
#: over, and those of the descent after it.
AXES_NEED, AXES_LEAVE, AXES_DESCENT = 40, 12, 60
#: The evaluations for each variable that CMA-ES needs, and those of a trial descent from it.
CMA_NEED, CMA_TRIAL = 20, 12
#: Its radius in shares of the box: at first, when it may be dropped for lagging, when it may
#: overrun its allowance while it leads, and at its first trial descents.
CMA_START, CMA_JUDGED, CMA_CLOSING, CMA_SETTLED = 0.15, 0.03, 0.02, 0.01
#: The stretches of its recent progress in which it must be able to catch up.
CMA_STRETCHES = 6
#: Its least radius along a grid, in steps of that grid.
CMA_GRID_FLOOR = 0.25
#: The final size of the adaptive herd, and the spread at which it has collapsed.
HERD_FINAL_SIZE, HERD_COLLAPSED = 4, 1e-9
#: The generations between two looks at its spread.
HERD_CHECK = 8
#: It ends after more than so many generations in a row without a new point.
HERD_REPEATS = 3
#: A herd within one cell of a grid spreads this far, and is sized for this share of its allowance.
CELL_REACH, CELL_SIZING = 0.05, 0.5


class Stages:
    """The stages, for one run. Without `polish` they use no local search."""

    def __init__(self, run: Run, pop_size: int | None, polish: bool) -> None:
        self.run, self.pop_size, self.polish = run, pop_size, polish
        self.space, self.budget, self.dim = run.space, run.budget, run.space.dim
        self.decades = Decades(run.space)
        self._starts = Starts(run, self.decades)
        #: The fewest points in a generation of a herd.
        self.batch = run.concurrency or 0

    @stage("sample")
    def sample(self, count: int, by_decade: bool = False) -> Batch:
        """Evaluate a Latin hypercube and return its best point."""
        shares = latin_hypercube(count, self.dim, self.run.rng)
        batch = self.run.evaluate((self.decades if by_decade else self.space).from_unit(shares))
        self.run.population = self.run.population or (batch.points, batch.scores)
        return batch.best()

    @stage("descent")
    def descend(self, start: Batch, allowance: float, aim: Aim) -> Batch:
        """Refine a point locally; see `Refinement`."""
        return Refinement(self.run, allowance)(start, aim) if self.polish else start

    @stage("axes")
    def axes(self) -> None:
        """Search the whole range of each variable that acts independently of the others."""
        run, horizon = self.run, self.budget.horizon
        if run.evaluator.constrained or not self.polish or horizon < AXES_NEED * self.dim:
            return
        before = run.leader()
        if len(axes := independent_axes(run, before)):
            found = search_axes(run, before, axes, self.budget.horizon - AXES_LEAVE * self.dim)
            if found.beats(before):
                allowance = AXES_DESCENT * max(self.dim, run.concurrency or 0)
                self.descend(found, allowance, Aim(reach=1e-4))

    @stage("restarts")
    def restarts(self, allowance: float) -> None:
        """Descend from new points, giving up on each as soon as it cannot beat the best."""
        run, rng, constrained = self.run, self.run.rng, self.run.evaluator.constrained
        end = self.budget.nfev + allowance
        while self.polish and (before := self.budget.nfev) < end:
            points, coarse = self._starts.next() if constrained else (None, False)
            if points is not None:
                start = run.evaluate(points).best()
            else:
                count = 2 if constrained else min(self.dim + 4, LARGEST_SAMPLE)
                start = self.sample(count, bool(self.decades) and rng.random() < 0.5)
            self.descend(
                start, max(end - self.budget.nfev, allowance / 3), Aim(run.leader(), coarse=coarse)
            )
            if not (spent := self.budget.nfev - before):
                return
            self._starts.book(spent, coarse)

    @stage("cma")
    def cma(self, size: int, allowance: float, most: float) -> None:
        """Run CMA-ES, sized for a round of `size`; past its allowance only while it is winning."""
        run = self.run
        if allowance < CMA_NEED * self.dim or not self.space.continuous.any():
            return
        begun, rival = self.budget.nfev, run.leader()
        floors = np.array([CMA_GRID_FLOOR / d.size for d in self.space.free_dimensions], float)
        cma = CMA(run.rng.uniform(0.3, 0.7, self.dim), CMA_START, floors if floors.any() else None)
        pop_size = max(cma.choose_pop_size(self.dim, size), self.batch // 2 * 2)
        herd = Herd(run, cma, pop_size, box=self.decades.around(run, rival))
        trail: deque[tuple[float, float]] = deque(maxlen=5 + 15 * self.dim // pop_size)
        next_trial = CMA_SETTLED
        while (spent := self.budget.nfev - begun) < most and herd.step(min(spent / allowance, 1)):
            if cma.collapsed:
                return
            value, violation = cma.scores[pop_size // 4].tolist()
            trail.append((violation, value))
            leads = run.best is not None and run.best.key < rival.key
            if spent >= allowance and not (leads and cma.radius < CMA_CLOSING):
                return
            judged = not (leads or violation) and cma.radius < CMA_JUDGED
            if judged and lags(trail, rival.key, CMA_STRETCHES):
                return
            if self.polish and cma.radius < next_trial:
                if self._in_one_basin(cma, rival):
                    return
                next_trial = cma.radius / 100

    def _in_one_basin(self, cma: CMA, rival: Batch) -> bool:
        """Tell whether descents from the two best samples meet, which leaves CMA-ES no work."""
        starts, aim = self.run.evaluate(cma.points[:2]), Aim(rival, cma.radius)
        allowance = CMA_TRIAL * max(self.dim, self.run.concurrency or 0)
        one, two = (self.descend(starts.take(i), allowance, aim) for i in (0, 1))
        return distance(self.run, one, two) < 0.1 * cma.radius

    @stage("herd")
    def herd(self, allowance: float, patience: float = math.inf) -> Batch | None:
        """Run the adaptive herd, and return its best point.

        It ends with its allowance, when it has collapsed, or when the discrete variables of its
        best point have not changed for `patience` evaluations.
        """
        run, final_size = self.run, max(HERD_FINAL_SIZE, self.batch)
        if allowance < 2 * HERD_FINAL_SIZE:
            return None
        adaptive = Adaptive(final_size=final_size)
        if self.polish and not run.evaluator.constrained and lattice.suits(self.space):
            adaptive = lattice.GuidedAdaptive(run, final_size)
        begun = self.budget.nfev
        pop_size = self.pop_size or adaptive.choose_pop_size(self.dim, int(allowance))
        herd = Herd(run, adaptive, max(pop_size, final_size), run.known())
        return self._evolve(herd, begun, allowance, patience)

    @stage("herd")
    def cell_herd(self, allowance: float) -> None:
        """Search the continuous variables near the best point, with the discrete ones held."""
        run, space, leader = self.run, self.space, self.run.leader()
        if allowance < 2 * HERD_FINAL_SIZE:
            return
        reach = np.where(space.continuous, CELL_REACH * units_at(run, leader.points[0]), 0.0)
        box = space.clip(leader.points - reach)[0], space.clip(leader.points + reach)[0]
        adaptive, begun = Adaptive(final_size=max(HERD_FINAL_SIZE, self.batch)), self.budget.nfev
        pop_size = adaptive.choose_pop_size(
            int(space.continuous.sum()), int(CELL_SIZING * allowance)
        )
        self._evolve(Herd(run, adaptive, max(pop_size, self.batch), leader, box), begun, allowance)

    def _evolve(
        self, herd: Herd, begun: int, allowance: float, patience: float = math.inf
    ) -> Batch:
        """Step a herd that was begun at this count of evaluations; see `herd`."""
        budget, space, members = self.budget, self.space, herd.algorithm
        cell, deadline, generations, repeats = b"", begun + patience, 0, 0
        while (progress := (budget.nfev - begun) / allowance) < 1 and budget.nfev < deadline:
            repeats = 0 if herd.step(progress) else repeats + 1
            generations += 1
            if repeats > HERD_REPEATS:
                break
            if patience < math.inf:
                best = space.snap(members.points[[best_index(members.scores)]])
                previous, cell = cell, best[0, ~space.continuous].tobytes()
                if cell != previous:
                    deadline = budget.nfev + patience
            if generations % HERD_CHECK == 0:
                on_grid = space.to_unit(space.snap(members.points))
                if np.ptp(on_grid, axis=0).max() < HERD_COLLAPSED:
                    break
        return self.run.evaluate(members.points[[best_index(members.scores)]])
