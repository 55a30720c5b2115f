"""The stages that `auto` chains. Each gets a number of evaluations and hands back what it saves."""

from collections import deque

import numpy as np

from herdtune.algorithms.adaptive import Adaptive
from herdtune.algorithms.cma import CMA
from herdtune.engine.herd import Herd
from herdtune.engine.run import Batch, Run
from herdtune.strategies.axes import independent_axes, search_axes
from herdtune.strategies.local import Refinement
from herdtune.strategies.sampling import latin_hypercube
from herdtune.strategies.surrogate import Surrogate


class Stages:
    """The stages, for one run. Without `polish` they use no local search."""

    def __init__(self, run: Run, pop_size: int | None, polish: bool) -> None:
        self.run, self.pop_size, self.polish = run, pop_size, polish
        self.space, self.budget, self.dim = run.space, run.budget, run.space.dim

    def sample(self, count: int) -> Batch:
        """Evaluate a Latin hypercube and return its best point."""
        shares = latin_hypercube(count, self.dim, self.run.rng)
        batch = self.run.evaluate(self.space.from_unit(shares))
        self.run.population = self.run.population or (batch.points, batch.scores)
        return batch.best()

    def model(self, allowance: int) -> Batch:
        """Let the surrogate choose every point, and return the best."""
        return Surrogate().spend(self.run, allowance).best()

    def descend(
        self, start: Batch, allowance: float, rival: Batch | None = None, reach: float = 0.1
    ) -> Batch:
        """Refine a point locally; see `Refinement`."""
        return Refinement(self.run, allowance)(start, rival, reach) if self.polish else start

    def axes(self) -> None:
        """Search the whole range of each variable that acts independently of the others."""
        run = self.run
        if run.evaluator.constrained or not self.polish or self.budget.horizon < 40 * self.dim:
            return
        before = run.leader()
        if len(axes := independent_axes(run, before)):
            found = search_axes(run, before, axes, self.budget.horizon - 12 * self.dim)
            if found.beats(before):
                self.descend(found, 60 * self.dim, reach=1e-4)

    def restarts(self, allowance: float) -> None:
        """Descend from new points, giving up on each as soon as it cannot beat the best."""
        run, constrained = self.run, self.run.evaluator.constrained
        end = self.budget.nfev + allowance
        while self.polish and (before := self.budget.nfev) < end:
            # Constraints often cut a region into pieces, and the next piece is a short hop away.
            if constrained and run.rng.random() < 0.5:
                spread = 10 ** run.rng.uniform(-2, -0.5) * (self.space.upper - self.space.lower)
                start = run.evaluate(run.rng.normal(run.leader().points, spread, (2, self.dim)))
            else:
                start = self.sample(2 if constrained else min(self.dim + 4, 50))
            self.descend(start.best(), max(end - self.budget.nfev, allowance / 3), run.leader())
            if self.budget.nfev == before:
                return

    def cloud(self, size: int, allowance: float, most: float) -> None:
        """Run CMA-ES, sized for a round of `size`; past its allowance only while it is winning."""
        run = self.run
        if allowance < 20 * self.dim or not self.space.continuous.any():
            return
        begun, rival = self.budget.nfev, run.leader()
        cloud = CMA(run.rng.uniform(0.3, 0.7, self.dim), 0.15)
        pop_size = cloud.choose_pop_size(self.dim, size)
        herd = Herd(run, cloud, pop_size)
        trail: deque[tuple[float, float]] = deque(maxlen=5 + 15 * self.dim // pop_size)
        next_trial = 1e-2
        while (spent := self.budget.nfev - begun) < most and herd.step(min(spent / allowance, 1)):
            if cloud.collapsed:
                return
            value, violation = cloud.scores[pop_size // 4].tolist()
            trail.append((violation, value))
            leads = run.best is not None and run.best.key < rival.key
            if spent >= allowance and not (leads and cloud.radius < 0.02):
                return
            if not leads and cloud.radius < 0.03 and _falls_short(trail, rival.key):
                return
            if self.polish and cloud.radius < next_trial:
                if self._in_one_basin(cloud, rival):
                    return
                next_trial = cloud.radius / 100

    def _in_one_basin(self, cloud: CMA, rival: Batch) -> bool:
        """Tell whether descents from the cloud's two best points meet, which leaves it no work."""
        starts = self.run.evaluate(cloud.points[:2])
        one, two = (
            self.descend(starts.take(i), 12 * self.dim, rival, cloud.radius) for i in (0, 1)
        )
        return self.space.distance(one.points, two.points) < 0.1 * cloud.radius

    def herd(self, allowance: float) -> Batch | None:
        """Run the adaptive herd until it has used its allowance or collapsed; return its best."""
        run, budget = self.run, self.budget
        if allowance < 8:
            return None
        adaptive = Adaptive(final_size=4)
        begun = budget.nfev
        pop_size = self.pop_size or adaptive.choose_pop_size(self.dim, int(allowance))
        herd = Herd(run, adaptive, pop_size, run.known())
        while (progress := (budget.nfev - begun) / allowance) < 1 and herd.step(progress):
            if budget.nit % 8 == 0 and np.ptp(self.space.to_unit(adaptive.points), 0).max() < 1e-9:
                break
        return run.evaluate(adaptive.points[np.lexsort(adaptive.scores.T)[:1]])


def _falls_short(trail: deque[tuple[float, float]], rival: tuple[float, float]) -> bool:
    """Tell whether a feasible cloud is too far behind, for its recent pace, to catch up."""
    (old_violation, old), (violation, now) = trail[0], trail[-1]
    if len(trail) != trail.maxlen or old_violation or violation or rival[0]:
        return False
    return now - rival[1] > 6 * abs(old - now)
