"""The stages of a noisy run, and their shares of the budget."""

import math
from collections.abc import Callable, Iterable
from itertools import zip_longest

import numpy as np

from herdtune._typing import FloatArray
from herdtune.algorithms.adaptive import Adaptive
from herdtune.engine.herd import evolve
from herdtune.engine.run import Run
from herdtune.engine.stopping import Status, Stop
from herdtune.models.quadratic import count_terms
from herdtune.strategies.noisy.belief import Belief
from herdtune.strategies.noisy.evolution import Basin, Evolution
from herdtune.strategies.noisy.exact import search_while_exact, seems_exact
from herdtune.strategies.noisy.region import Region
from herdtune.strategies.noisy.samples import Samples
from herdtune.strategies.noisy.selection import capacity, neighbours, select
from herdtune.strategies.noisy.surface import Surface

#: The share of the budget for local search, without and with constraints.
LOCAL_SHARE, CONSTRAINED_LOCAL_SHARE = 0.3, 0.45
#: The share for the final choice, after a local search and without one.
CHOICE_SHARE, SOLE_CHOICE_SHARE = 0.05, 0.15
#: The final estimate gets this many times the root of the budget, without and with constraints.
ESTIMATE, CONSTRAINED_ESTIMATE = 1.5, 2.0
#: The most rounds of response surfaces.
MAX_ROUNDS = 20
#: The least first size of their region, in shares of the box: after CMA-ES, and after a herd.
FLOOR, HERD_FLOOR = 1e-6, 0.01
#: The share that is planned for of the evaluations that the clock seems to leave time for.
TIMED_SHARE = 0.6
#: Contenders are the best points with these margins from the limits, in deviations of the noise.
MARGINS = (3.0, 1.0)
#: A grid needs this many levels to be a variable of a response surface.
MIN_LEVELS = 5
#: With fewer evaluations than this, none go to finding out whether there is any noise.
MIN_BUDGET_TO_PROBE = 12
#: A finite space is searched whole if the budget has this many evaluations for each point.
EVALUATIONS_PER_POINT = 6


class _TimeToFinish(Exception):
    """Ends the global search of a run that only the clock limits."""


def search_noisy(
    run: Run,
    method: Callable[[bool], None],
    auto: bool,
    pop_size: int | None,
    polish: bool,
    modelled: int = 0,
) -> None:
    """Search a noisy function, and leave an unbiased estimate of the answer as the run's best.

    `method` is the user's choice as it runs on exact functions, with or without polish. If it is
    `auto`, a search made for noise takes its place. The evaluations that the model stage has
    `modelled` count as part of the global search, which goes on from their answer.
    """
    samples = Samples(run)
    belief = Belief(samples)
    start = run.leader() if modelled else None
    if not run.space.dim:  # Every variable is fixed, so there is only a mean to estimate.
        point = np.empty(0)
        belief.adopt(point, samples.draw(point[None], run.budget.horizon)[0])
        raise Stop(Status.EXHAUSTED)
    if run.budget.remaining >= MIN_BUDGET_TO_PROBE and seems_exact(belief):
        status = search_while_exact(belief, lambda: method(polish))
        if status is not None:
            raise Stop(status)
    stages = _Stages(belief, polish, modelled)
    if not auto:
        stages.explore(lambda: method(False))
        stages.finish([], HERD_FLOOR)
    elif run.space.size * EVALUATIONS_PER_POINT <= (run.budget.maxfev or 0):
        stages.explore(lambda: _try_all(run))
        stages.finish([], FLOOR)
    elif run.evaluator.constrained:  # CMA-ES is slow to find a thin feasible region under noise.
        stages.explore(lambda: evolve(run, Adaptive(), pop_size, seeds=start))
        stages.finish([], HERD_FLOOR)
    else:
        evolution = Evolution(belief, pop_size)
        found = [] if start is None else [Basin(start.points[0], stages.cloud(), start.rows[0])]
        stages.explore(lambda: evolution.search(start))
        stages.finish([*found, *evolution.ranked()], FLOOR)


def _try_all(run: Run) -> None:
    batch = run.evaluate(run.space.encode(np.array(list(run.space.enumerate()))), repeat=True)
    run.end_generation(batch.points, batch.scores)


class _Stages:
    """A global search, a local one, the choice of the answer, and its estimate."""

    def __init__(self, belief: Belief, polish: bool, modelled: int) -> None:
        self.belief, self.samples, self.run = belief, belief.samples, belief.run
        self._modelled = modelled
        constrained = self.run.evaluator.constrained
        # Only a model can find the point that holds noisy limits with little to spare.
        self.local = CONSTRAINED_LOCAL_SHARE if constrained else LOCAL_SHARE * polish
        self.choice = CHOICE_SHARE if polish and not constrained else SOLE_CHOICE_SHARE
        self.estimate = CONSTRAINED_ESTIMATE if constrained else ESTIMATE
        #: Whether only the clock limits the run. Only then may it steer, as a seed cannot fix it.
        self.timed = self.run.budget.maxfev is None and self.run.limits.maxiter is None
        #: The limit on generations that has been reached. Later rounds do not count as any.
        self.status: Status | None = None

    def explore(self, search: Callable[[], None]) -> None:
        """Run a global search on its share of the budget or of the time."""
        run, budget = self.run, self.run.budget

        def review() -> None:
            self.belief.review()
            if self.timed and budget.progress > 1 - self.local - 2 * self.choice:
                raise _TimeToFinish

        total = budget.remaining
        finishing = 0 if budget.maxfev is None else self._finishing(total + self._modelled)
        reserve = min(finishing, total - 1)
        try:
            with budget.holding_back(reserve), run.reviewing(review):
                search()
        except _TimeToFinish:
            pass
        except Stop as stop:
            if stop.status in (Status.MAXITER, Status.PATIENCE):
                self.status = stop.status
            elif stop.status not in (Status.MAXFEV, Status.EXHAUSTED) or not budget.nfev:
                raise

    def finish(self, basins: list[Basin], floor: float) -> None:
        """Refine the best of the `basins`, or else of all points, and settle on the answer."""
        with self.run.reviewing(self.belief.review):
            self._finish(basins, floor)

    def cloud(self) -> FloatArray:
        """Return the points that look best, which show the shape of the ground."""
        return self.samples.best(max(10 * self.run.space.dim, 20), 0 * self.belief.noise)

    def _finish(self, basins: list[Basin], floor: float) -> None:
        run, budget, samples = self.run, self.run.budget, self.samples
        if self.status is None:
            left = int(budget.horizon * (TIMED_SHARE if self.timed else 1))
        else:
            total = budget.nfev / (1 - self.local - self.choice)
            left = min(self._finishing(total), budget.remaining)
        end = budget.nfev + left
        repeats = min(samples.in_waves(self._repeats(end)), max(left // 2, min(left, 2)))
        choosing = int((left - repeats) * self.choice / (self.choice + self.local))

        def spare() -> int:
            planned = end - budget.nfev - repeats
            return min(planned, int(TIMED_SHARE * budget.horizon)) if self.timed else planned

        favourite, first = None, []
        if self.local and spare() > choosing and run.space.size > capacity(spare()):
            with run.stage("surface"):
                centre, surface = self._improve(basins, floor, spare() - choosing, repeats)
            favourite = np.empty((0, run.archive.width))
            if surface is not None:
                centre, favourite = surface.answer(min(2 * choosing // 3, spare()), repeats)
            first = [centre]
        contenders = self._contenders(first, basins, capacity(spare()))
        with run.stage("repeats"):
            point, used = select(samples, contenders, spare(), favourite)
            self._settle(point, used, end - budget.nfev)

    def _improve(
        self, basins: list[Basin], floor: float, allowance: int, repeats: int
    ) -> tuple[FloatArray, Surface | None]:
        """Settle the discrete variables, then the others; return the point and its surface."""
        run, samples, space = self.run, self.samples, self.run.space
        end = run.budget.nfev + allowance
        centre, cloud = self._start(basins, allowance // 8)
        ordered = np.array([d.ordered and d.size >= MIN_LEVELS for d in space.free_dimensions])
        if (ordered & ~space.continuous).any():
            surface = Surface(samples, Region(space, ordered, centre, cloud, floor))
            self._refine(surface, (end - run.budget.nfev) // 2)
            centre = surface.on_grid(repeats)
        # Under constraints a step in one variable needs the continuous ones to follow.
        if not (run.evaluator.constrained and space.continuous.any()):
            share = 1 - space.continuous.mean() ** 0.5
            centre = self._step_on_grid(centre, int(share * (end - run.budget.nfev)))
        if not space.continuous.any():
            return centre, None
        surface = Surface(samples, Region(space, space.continuous, centre, cloud, floor))
        self._refine(surface, end - run.budget.nfev)
        return surface.region.centre, surface

    def _contenders(self, first: list[FloatArray], basins: list[Basin], count: int) -> FloatArray:
        """Return the points to choose among: after `first`, from each source in turn."""
        noise, incumbent = self.belief.noise, self.belief.point
        sources: list[Iterable[FloatArray]] = [
            *(self.samples.best(count, margin * noise) for margin in MARGINS),
            [] if incumbent is None else [incumbent],
            [basin.centre for basin in basins],
            self.run.known().points[:1],
        ]
        mixed = [point for turn in zip_longest(*sources) for point in turn if point is not None]
        return self.samples.distinct(np.array([*first, *mixed]))[:count]

    def _finishing(self, total: float) -> int:
        """Return the evaluations, out of `total`, that follow the global search."""
        return min(int((self.local + self.choice) * total) + self._repeats(total), int(0.8 * total))

    def _repeats(self, total: float) -> int:
        return max(2, round(self.estimate * math.sqrt(total)))

    def _start(self, basins: list[Basin], allowance: int) -> tuple[FloatArray, FloatArray]:
        """Return where the local search begins, and points that show the shape of the ground."""
        if basins:
            starts = [(basin.centre, basin.points) for basin in basins]
        else:
            cloud = self.cloud()
            starts = [(point, cloud) for point in cloud]
        if self.run.evaluator.constrained:  # Repeats would favour whichever is far from the limits.
            return starts[0]
        centres = np.array([centre for centre, _ in starts[: capacity(allowance)]])
        best, _ = select(self.samples, centres, allowance)
        return next(start for start in starts if np.array_equal(start[0], best))

    def _step_on_grid(self, point: FloatArray, allowance: int) -> FloatArray:
        """Move to the best neighbour in the discrete variables, several times."""
        count = len(neighbours(self.samples, point)) + 1
        rounds = min(max(capacity(allowance) // count, 1), 5)
        for _ in range(rounds if count > 1 else 0):
            points = np.vstack([point, neighbours(self.samples, point)])
            point, _ = select(self.samples, points, allowance // rounds)
        return point

    def _refine(self, surface: Surface, evaluations: int) -> None:
        budget = self.run.budget
        end = budget.nfev + evaluations

        def allowance() -> int:
            return end - budget.nfev

        size = max(allowance() / MAX_ROUNDS, min(count_terms(surface.region.dim), allowance() / 4))
        size = self.samples.in_waves(max(size, 6))
        for _ in range(MAX_ROUNDS):
            if allowance() < 4 or (self.timed and budget.progress > 1 - 2 * self.choice):
                return
            batch = surface.step(size if allowance() >= 1.5 * size else allowance())
            self.belief.proposal = surface.region.centre
            if batch is not None and self.status is None:
                self._end_generation(batch.points, batch.scores)

    def _end_generation(self, *population: FloatArray) -> None:
        try:
            self.run.end_generation(*population)
        except Stop as stop:
            if stop.status not in (Status.MAXITER, Status.PATIENCE):
                raise
            self.status = stop.status

    def _settle(self, point: FloatArray, used: FloatArray, repeats: int) -> None:
        """Estimate the answer with what is left, and end the run."""
        run, belief, samples = self.run, self.belief, self.samples
        timed = self.timed and self.status is None
        if timed:
            repeats = samples.in_waves(max(repeats // 4, 2))
        if repeats := min(repeats, run.budget.remaining):
            belief.adopt(point, samples.draw(point[None], repeats)[0], used)
        elif belief.point is None:
            belief.adopt(point, run.leader().rows)
        if timed and belief.point is not None:
            while True:
                repeats = samples.in_waves(max(repeats, run.budget.horizon // 2))
                belief.extend(samples.draw(belief.point[None], repeats)[0])
        raise Stop(self.status or (Status.MAXITER if run.budget.maxfev is None else Status.MAXFEV))
