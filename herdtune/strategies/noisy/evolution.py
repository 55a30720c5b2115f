"""The global search under noise: CMA-ES, restarted with a larger population when it stalls.

Its mean averages over many evaluations and it keeps no elite, so a lucky value does little harm.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.algorithms.cma import CMA
from herdtune.engine.batch import Batch
from herdtune.space.cube import latin_hypercube
from herdtune.strategies.noisy.belief import Belief
from herdtune.strategies.noisy.estimates import best_first

#: The first population is this many times the root of the evaluations for each variable.
POPULATION = 1.2
#: The first standard deviation, in shares of the box: in general, and around a good given start.
SIGMA, SIGMA_AT_START = 0.22, 0.1
#: Progress is judged over twice this many generations, and more with many variables.
WINDOW = 5
#: A restart needs a budget of this many windows.
MIN_WINDOWS = 3
#: With more variables than this, a search from a new place would not catch up with the old one.
MAX_RESTART_DIM = 10
#: Generations that cost nothing, as guards refused them whole, after which a search is given up.
MAX_IDLE = 50


class Basin(NamedTuple):
    """Where one search has arrived, and the last points that it sampled there."""

    centre: FloatArray
    points: FloatArray
    #: The row at the upper quartile of those points, by which searches are compared.
    row: FloatArray


class Evolution:
    """Searches until the run stops it. `basins` holds the outcome of each restart so far."""

    def __init__(self, belief: Belief, pop_size: int | None) -> None:
        self.belief, self.run = belief, belief.run
        self.basins: list[Basin] = []
        self._pop_size = pop_size

    def search(self, start: Batch | None = None) -> None:
        """Restart in turn somewhere new, and with twice the population where the best point is."""
        run, space = self.run, self.run.space
        horizon = run.budget.horizon
        size = max(4 + 3 * math.log(space.dim), POPULATION * math.sqrt(horizon / space.dim))
        size = self._whole(self._pop_size or min(size, max(horizon / 4, 4), 50 + space.dim))
        if start is None:
            centre, sigma = self._first_centre(size)
        else:
            centre, sigma = space.to_unit(start.points[0]), SIGMA_AT_START
        while True:
            self._descend(centre, sigma, size)
            if len(self.basins) % 2 and space.dim <= MAX_RESTART_DIM:
                centre, sigma = run.rng.uniform(0.1, 0.9, space.dim), SIGMA
                continue
            best = self.ranked()[0]
            centre = space.to_unit(best.centre)
            sigma = min(4 * float(space.to_unit(best.points).std(axis=0).mean()), SIGMA)
            sigma = sigma if space.continuous.all() and sigma > 0 else SIGMA
            if self._pop_size is None and 2 * size * MIN_WINDOWS * WINDOW < run.budget.horizon:
                size *= 2

    def ranked(self) -> list[Basin]:
        """Return the basins, best first."""
        if not self.basins:
            return []
        rows = self.run.archive.stack([basin.row[None] for basin in self.basins])
        return [self.basins[place] for place in best_first(self.run.rescore(rows))]

    def _whole(self, size: float) -> int:
        """Return an even population that gives every worker as much to do."""
        step = math.lcm(2, 1 if self._pop_size else self.run.concurrency or 1)
        return step * max(round(size / step), math.ceil(4 / step))

    def _first_centre(self, size: int) -> tuple[FloatArray, float]:
        """Start amid the best points of a sample, or at a given point that is as good as they."""
        run, space = self.run, self.run.space
        points = space.from_unit(latin_hypercube(size, space.dim, run.rng))
        sample, given = run.evaluate(points, repeat=True), run.known()
        run.population = sample.points, sample.scores
        best = best_first(sample.scores)[: max(size // 4, 1)]
        if len(given.points) and not sample.take(best[-1]).beats(given.best()):
            return space.to_unit(given.best().points[0]), SIGMA_AT_START
        return space.to_unit(sample.points[best]).mean(axis=0), SIGMA

    def _descend(self, centre: FloatArray, sigma: float, size: int) -> None:
        run, space, ranking = self.run, self.run.space, self.run.new_ranking()
        cma = CMA(centre, sigma)
        cma.setup(space.lower, space.upper, size, run.rng, ranking)
        window = WINDOW + int(5 * space.dim / size)
        recent: deque[Batch] = deque(maxlen=2 * window)
        points, idle, place = cma.initial(), 0, len(self.basins)
        begun = run.budget.progress
        while idle < MAX_IDLE:
            before = run.budget.nfev
            batch = run.evaluate(points, repeat=True)
            idle = idle + 1 if run.budget.nfev == before else 0
            ranking.adapt(batch.scores, (run.budget.progress - begun) / max(1 - begun, 1e-9))
            cma.tell(batch.points, batch.scores)
            recent.append(batch)
            last = list(recent)[-window:]
            stalled = len(recent) == 2 * window and self._stalled(list(recent)[:window], last)
            parents = [b.points[ranking.order(b.scores)[: size // 2]] for b in last]
            inside = (cma.centre >= 0) & (cma.centre <= 1)  # Beyond a wall, space is folded.
            centre = np.where(inside, space.from_unit(cma.centre), parents[-1].mean(axis=0))
            if stalled and space.continuous.all():
                centre = np.vstack(parents).mean(axis=0)
            cloud = np.vstack([b.points for b in last[-3:]])
            rows = run.archive.stack([b.rows for b in last[-3:]])
            quartile = rows[best_first(run.rescore(rows))[len(rows) // 4]]
            self.basins[place:] = [Basin(centre, cloud, quartile)]
            self.belief.proposal = centre
            run.end_generation(batch.points, batch.scores)
            room = run.budget.horizon > MIN_WINDOWS * window * size
            if (stalled and room) or not cma.radius > 1e-12:
                return
            points = cma.ask(0.0)
        run.evaluate(run.fresh_points(size))  # This ends the run if the guards admit nothing.

    def _stalled(self, earlier: list[Batch], later: list[Batch]) -> bool:
        """Tell whether later points are no better than earlier ones, in value or in violation."""
        old, new = (np.vstack([batch.scores for batch in part]) for part in (earlier, later))
        for before, after in zip(np.sort(old.T), new.T, strict=True):
            # The share of pairs that the later point wins, and ties by half: Mann and Whitney's U.
            below = np.searchsorted(before, after) + np.searchsorted(before, after, "right")
            wins = 1 - below.mean() / (2 * len(before))
            if abs(wins - 0.5) > 1 / math.sqrt(6 * len(before)):  # its standard error
                return False
        return True
