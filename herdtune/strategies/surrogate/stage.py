"""The model stage of the default method."""

import math
import time
from collections.abc import Callable

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.space.cube import Cube
from herdtune.strategies.decades import Decades
from herdtune.strategies.surrogate.herd import GuidedHerd

#: The most points that the models are fitted to, without and with noise.
MEMORY, NOISY_MEMORY = 120, 250
#: The first sample has n + 2 points, or this share of the budget if that is less.
SAMPLE_SHARE = 0.4
#: Without `concurrency`, a batch gains a point with every so many evaluations for each of n + 1.
GROWTH_EACH = 12
#: Descents take over once the best point has moved less than this share of the box, for so many
#: evaluations for each of n + 1. They settle the last digits, for less work.
SETTLED, SETTLED_EACH = 1e-3, 3
#: With fewer evaluations left than so many for each of n + 1, a descent would not get far.
DESCENT_EACH = 6


class ModelStage(GuidedHerd):
    """Proposes one point at a time, or one for each worker, from all results so far."""

    def __init__(self, run: Run, cube: Cube) -> None:
        super().__init__(run, cube, NOISY_MEMORY if run.noisy else MEMORY, None, run.noisy)
        #: The seconds that each evaluation of the last batch took.
        self.seconds: float | None = None

    @property
    def _batch(self) -> int:
        grown = 1 + self._run.budget.nfev // (GROWTH_EACH * (self._cube.active_dim + 1))
        workers = self._run.concurrency or 1
        return math.ceil(grown / workers) * workers

    @property
    def _lag(self) -> int:
        return 0

    def spend(self, left: Callable[[], float], hands_over: bool) -> None:
        """Go on while evaluations are `left`, or until descents would do better."""
        run, limits = self._run, self._run.limits
        each, moved_at, shown_at = self._cube.active_dim + 1, run.budget.nfev, run.budget.nfev
        # `maxiter` and `patience` count generations, which then must be worth a gradient each.
        generation = 1 if limits.maxiter is None and limits.patience is None else each
        self.start(0)
        place = self._place()
        while (most := left()) >= 1:
            self.step(most)
            if (nfev := run.budget.nfev) - shown_at >= generation:
                shown_at = nfev
                self.end_generation()
            if np.abs(self._place() - place).max() > SETTLED or run.leader().violation:
                place, moved_at = self._place(), nfev
            settled = nfev - moved_at >= SETTLED_EACH * each
            if hands_over and settled and run.budget.remaining >= DESCENT_EACH * each:
                return

    def _submit(self, positions: FloatArray, count: int) -> None:
        begun = time.monotonic()
        super()._submit(positions, count)
        self._make_room()
        self.seconds = (time.monotonic() - begun) / count

    def _place(self) -> FloatArray:
        return self._cube.of_points(self._run.leader().points)


def estimated(run: Run) -> Run:
    """Return a run to report from: under noise, one whose best points are by the models' means.

    Those may be out of date, or missing: a herd fits no models, and nor does a search whose whole
    budget went on earlier data.
    """
    known, total = run.archive.estimated_at, run.log.total
    # A long search for one objective has its estimate from repeats, of which the models hold few.
    repeated = known and total > NOISY_MEMORY and run.scorer.n_objectives == 1
    if not (run.noisy and run.space.dim) or known == total or repeated:
        return run
    run = run.preview([])
    with np.errstate(all="ignore"):
        ModelStage(run, Cube(run.space, stock=True)).report()
    return run


def sample_first(run: Run, budget: float) -> Cube:
    """Evaluate a first sample, in whole batches, and return the cube that suits what it shows.

    If a range spans many decades, some points go to its small end. If one of those is the best,
    the models see that range by decade.
    """
    cube, decades, workers = Cube(run.space, stock=True), Decades(run.space), run.concurrency or 1
    by_decade = Cube(run.space, stock=True, floors=decades.floors)
    count = math.ceil(min(cube.active_dim + 2, max(SAMPLE_SHARE * budget, 2)))
    small = round(decades.suspicion * count / 2)
    count = math.ceil(max(count - run.log.total, 0) / workers) * workers
    small = min(small, count)
    parts = (by_decade, small), (cube, count - small)
    points = np.vstack([own.points(own.latin_hypercube(n, run.rng)) for own, n in parts])
    smallest = run.novel(points[:small]) if small else points[:0]
    with run.stage("sample"):
        if count:
            points = run.novel(points)
            if len(points) < count:
                points = run.novel(np.vstack([points, run.fresh_points(count)]))[:count]
            run.collect(run.submit(points))
        if run.noisy and run.evaluator.constrained and workers == 1:
            run.evaluate(run.leader().points, repeat=True)  # It shows which outputs are exact.
    best = run.leader().points
    return by_decade if np.isclose(smallest, best).all(axis=1).any() else cube
