"""The stages that move a front forward, most of them by a search on one scalarisation.

Those that `auto` repeats return about the scaled hypervolume that their find is worth, once
filling has spread it along the front.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.algorithms.adaptive import Adaptive
from herdtune.engine.herd import Herd
from herdtune.engine.run import Run
from herdtune.engine.stopping import Limits
from herdtune.strategies.auto import Auto
from herdtune.strategies.axes import GRID, search_axes
from herdtune.strategies.fronts import geometry
from herdtune.strategies.fronts.dominance import DominanceRanking
from herdtune.strategies.fronts.samples import Samples
from herdtune.strategies.fronts.subproblem import END_WEIGHT, Scalarisation, chebyshev, solve
from herdtune.strategies.local import Aim, Refinement
from herdtune.strategies.stages import LARGEST_SAMPLE, Stages

#: A descent stops when an iteration gains less than this share of the front's span. One toward
#: an end goes further, because the other objectives have so little weight there.
TOLERANCE, END_TOLERANCE = 1e-5, 1e-6
#: The first step of a descent from the front, and of one after a search of the axes.
REACH, AXES_REACH = 0.02, 1e-3
#: The evaluations for each variable of the descent after a search of the axes.
AXES_DESCENT = 8
#: The share of the front along which an advance is expected to spread.
SPREAD = 0.3
#: The herd is this many times as large as it would be for one objective.
HERD_SIZE = 1.5


class Subproblem(NamedTuple):
    """One value to minimise, and the position of the member to start from."""

    scalarise: Scalarisation
    start: FloatArray


class FrontStages:
    """The stages, for one run."""

    def __init__(self, run: Run, samples: Samples, polish: bool) -> None:
        self._run, self._samples, self._polish = run, samples, polish
        self._dim = run.space.dim
        #: Whether objectives are weighed by the front's span alone. An early one may be too narrow.
        self._by_front = False
        self._middles, self._sums = self._toward_middles(), self._toward_sums()
        self._restarts = self._in_turn()

    def sample(self) -> None:
        """Evaluate points all over the box."""
        run, stages = self._run, Stages(self._run, None, self._polish)
        count = min(2 * self._dim + 2, LARGEST_SAMPLE, max(run.budget.horizon // 8, 1))
        stages.sample(max(count, run.concurrency or 0))
        if stages.decades:
            stages.sample(count, by_decade=True)

    def find_feasible(self) -> None:
        """Search until the front has a member."""
        run = self._run
        while not len(run.archive.front):
            solve(
                run,
                lambda objectives: 0 * objectives[:, 0],
                lambda inner: Auto().search(inner, None, self._polish),
                Limits(maxfev=run.budget.horizon + 1, target=0.0),
                run.leader().points[0],
            )
            if not len(run.archive.front):
                run.evaluate(run.fresh_points(1))

    def end(self, objective: int, allowance: float) -> float:
        """Descend toward the best value of one objective."""
        return self._descend(self._toward_end(objective), allowance, Aim(tolerance=END_TOLERANCE))

    def ends(self, allowance: float) -> float:
        """Descend toward each end again, now that the front gives the scale."""
        self._by_front = True
        return sum(self.end(end, allowance) for end in range(self._run.scorer.n_objectives))

    def middle(self, allowance: float) -> float:
        """Descend from a member between the ends."""
        return self._descend(next(self._middles), allowance, Aim(None, REACH, TOLERANCE))

    def restart(self, allowance: float) -> float:
        """Descend from a new point, for as long as that may beat the front."""

        def search(inner: Run) -> None:
            rival, stages = inner.leader(), Stages(inner, None, True)
            count = min(self._dim + 4, LARGEST_SAMPLE)
            start = stages.sample(2 if inner.evaluator.constrained else count)
            stages.descend(start, allowance, Aim(rival, tolerance=TOLERANCE))

        return self._solve(next(self._restarts), search, allowance + self._dim)

    def axes(self, allowance: float) -> float:
        """Search the whole range of each variable, for the sum of the objectives or an end."""

        def search(inner: Run) -> None:
            found = search_axes(inner, inner.leader(), np.arange(self._dim), int(allowance))
            Refinement(inner, AXES_DESCENT * self._dim)(found, Aim(reach=AXES_REACH))

        least = (GRID + AXES_DESCENT) * self._dim
        return self._solve(next(self._sums), search, allowance + least)

    def herd(self, allowance: float, pop_size: int | None) -> None:
        """Run the adaptive herd on all objectives at once, ranked by dominance."""
        run, begun = self._run, self._run.budget.nfev
        adaptive = Adaptive(final_size=max(run.concurrency or 0, 4))
        size = pop_size or int(HERD_SIZE * adaptive.choose_pop_size(self._dim, int(allowance)))
        herd = Herd(run, adaptive, max(size, run.concurrency or 0), ranking=DominanceRanking(run))
        while (progress := (run.budget.nfev - begun) / allowance) < 1 and herd.step(progress):
            pass

    def _weighted(self, weights: FloatArray) -> Subproblem:
        samples = self._samples
        samples.update()
        spread = 0.0 if self._by_front else samples.spread()[: samples.n_objectives]
        weights = weights / np.maximum(samples.span, spread)
        best = (samples.member_rows[:, : len(weights)] @ weights).argmin()
        return Subproblem(lambda objectives: objectives @ weights, samples.members[best])

    def _toward_end(self, objective: int) -> Subproblem:
        chosen = np.arange(self._run.scorer.n_objectives) == objective
        return self._weighted(np.where(chosen, 1.0, END_WEIGHT))

    def _toward_middles(self) -> Iterator[Subproblem]:
        """Aim at the centre of the front, and then at random parts of it."""
        samples, count = self._samples, self._run.scorer.n_objectives
        direction = np.ones(count)
        while True:
            samples.update()
            outside = samples.front.max(axis=1) > geometry.REFERENCE
            place = np.lexsort((np.ptp(samples.front - direction, axis=1), outside))[0]
            target = samples.member_rows[place, :count]
            yield Subproblem(chebyshev(target, samples.span), samples.members[place])
            direction = self._run.rng.dirichlet(np.ones(count))

    def _toward_sums(self) -> Iterator[Subproblem]:
        """Aim at the plain sum and then at each end, again and again."""
        while True:
            yield self._weighted(np.array(1.0))
            yield from map(self._toward_end, range(self._run.scorer.n_objectives))

    def _in_turn(self) -> Iterator[Subproblem]:
        """Aim at each end and then between them, again and again."""
        middles, count = self._toward_middles(), self._run.scorer.n_objectives
        for turn in itertools.cycle(range(count + 1)):
            yield self._toward_end(turn) if turn < count else next(middles)

    def _descend(self, subproblem: Subproblem, allowance: float, aim: Aim) -> float:
        def search(inner: Run) -> None:
            Refinement(inner, allowance)(inner.leader(), aim)

        return self._solve(subproblem, search, allowance)

    def _solve(
        self, subproblem: Subproblem, search: Callable[[Run], None], allowance: float
    ) -> float:
        run, samples = self._run, self._samples
        front, ideal, span = samples.front, samples.ideal, samples.span
        # The last iteration of a descent, and its repair, may overrun the allowance.
        limits = Limits(maxfev=int(allowance) + 2 * self._dim + 10)
        start = run.space.from_unit(subproblem.start)
        found = run.evaluate(solve(run, subproblem.scalarise, search, limits, start))
        if not found.feasible:
            return 0.0
        point = (found.rows[0, : len(span)] - ideal) / span
        ahead, past_an_end = (front - point).min(axis=1).max(), -point.min()
        return SPREAD * float(np.clip(max(ahead, past_an_end / 2), 0, 1))
