"""Find points that may be evaluated and have not been."""

import itertools

import numpy as np

from herdtune._typing import FloatArray, IntArray
from herdtune.engine.admission import BLOCK, Projection
from herdtune.engine.archive import MAX_ENUMERATED
from herdtune.engine.cache import row_keys
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.scheduler import Scheduler
from herdtune.space.space import Space

#: Uniform draws after which chance is given up.
MAX_DRAWS = 20_000
#: The same for each point wanted under guards, which offer a better way.
GUARDED_DRAWS = 10
#: The candidates of a finite space that are looked at together.
ENUMERATION_BLOCK = 10_000
#: How many random points are projected at first, and after how many calls another one is.
PROJECTIONS = 8
#: The admitted points that are kept to walk from.
MAX_ANCHORS = 200
#: How often a step of the walk is shortened before it is given up.
SHRINKINGS = 16
#: The numbers of steps that are tried if a short walk finds nothing new.
LONG_WALKS = (100, 2_000)


class Sampler:
    """Draws novel points: uniformly, by a walk inside the guards, or from a list of all."""

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        evaluator: Evaluator,
        scheduler: Scheduler,
        projection: Projection | None,
    ) -> None:
        self._space, self._rng, self._projection = space, rng, projection
        self._evaluator, self._scheduler = evaluator, scheduler
        self._none = self._anchors = np.empty((0, space.dim))
        self._walks = 0

    def novel(self, points: FloatArray) -> FloatArray:
        """Return those of `points` that are admissible, distinct, and neither known nor pending."""
        return points[self._novel_places(points)]

    def draw(self, count: int) -> FloatArray:
        """Return up to `count` novel points; none if there seem to be none."""
        found = self._none if self._projection is None else self._guarded(count)
        if not len(found):
            found = self._uniform(count, MAX_DRAWS)
            self._anchor(found)
        return (found if len(found) else self._enumerated())[:count]

    def project(self, points: FloatArray) -> FloatArray:
        """Return admitted points near `points`. A near miss is booked, and may be the result."""
        assert self._projection is not None
        ends = np.array([self._projection(point) for point in points])
        values = self._space.decode(ends)
        admitted = self._evaluator.admissible(values)
        assert admitted is not None
        if not admitted.all():
            self._scheduler.refuse(values[~admitted], row_keys(values[~admitted]))
        self._anchor(ends[admitted])
        return ends[admitted]

    def _novel_places(self, points: FloatArray) -> IntArray:
        if not len(points):
            return np.arange(0)
        values = self._space.decode(points)
        unknown = self._scheduler.unknown(row_keys(values))
        places = np.arange(len(points)) if unknown is None else np.array(unknown, dtype=int)
        admissible = self._evaluator.admissible(values[places]) if len(places) else None
        return places if admissible is None else places[admissible]

    def _uniform(self, count: int, max_draws: int) -> FloatArray:
        found, drawn = self._none, 0
        while len(found) < count and drawn < max_draws + count:
            size = max(count, min(drawn, BLOCK // max(self._space.dim, 1)))
            found = self.novel(np.vstack([found, self._space.uniform(size, self._rng)]))
            drawn += size
            if self._evaluator.budget.expired() and self._projection is not None:
                break
        return found

    def _guarded(self, count: int) -> FloatArray:
        found = self._uniform(count, GUARDED_DRAWS * count)
        self._anchor(found)
        if len(found) >= count:
            return found
        # Further projections may reach other pieces of the region.
        wanted = max(PROJECTIONS - len(self._anchors), int(self._walks % PROJECTIONS == 0))
        self._walks += 1
        if wanted:
            found = np.vstack([found, self.project(self._space.uniform(wanted, self._rng))])
        for steps in (count, *LONG_WALKS):
            if len(self._anchors) and len(
                found := self.novel(np.vstack([self._walk(steps), found]))
            ):
                break
        return found

    def _walk(self, count: int) -> FloatArray:
        """Step from admitted points, and shorten each step until it stays inside.

        Half of the steps head for a random point, in from about one variable to all. The others
        follow the difference between two admitted points, which fits a thin region.
        """
        rng, anchors = self._rng, self._anchors
        bases, ones, others = anchors[rng.integers(len(anchors), size=(3, 2 * count))]
        steps = ones - others
        dim = self._space.dim
        changed = rng.random((count, dim)) < dim ** -rng.random((count, 1))
        steps[::2] = changed * (self._space.uniform(count, rng) - bases[::2])
        found = []
        for _ in range(SHRINKINGS):
            trials = self._space.clip(bases + steps)
            inside = self._novel_places(trials)
            found.append(trials[inside])
            bases, steps = np.delete(bases, inside, axis=0), np.delete(steps, inside, axis=0)
            if len(bases) <= count:
                break
            steps *= rng.random((len(steps), 1))
        self._anchor(points := np.vstack(found))
        return points

    def _anchor(self, points: FloatArray) -> None:
        if self._projection is not None:
            self._anchors = np.vstack([self._anchors, points])
            if len(self._anchors) > MAX_ANCHORS:
                self._anchors = self._rng.permutation(self._anchors)[:MAX_ANCHORS]

    def _enumerated(self) -> FloatArray:
        found = self._none
        if self._space.size <= MAX_ENUMERATED:
            every = self._space.enumerate()
            while not len(found) and (part := list(itertools.islice(every, ENUMERATION_BLOCK))):
                found = self.novel(self._space.encode(np.array(part)))
        return found
