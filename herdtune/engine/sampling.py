"""Find points that may be evaluated and have not been."""

import itertools

import numpy as np

from herdtune._typing import FloatArray, IntArray
from herdtune.engine.admission import BLOCK, Projection
from herdtune.engine.archive import MAX_ENUMERATED, Archive
from herdtune.engine.cache import row_keys
from herdtune.engine.equalities import LinearEqualities
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.scheduler import Scheduler
from herdtune.engine.walk import random_steps, sparse_points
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
#: How often a step of the walk is shortened before it is given up, and how often it is drawn anew.
SHRINKINGS, ANEW = 16, 0.3
#: The sparse points that are tried as ways in, and the walks that then spread the anchors.
SPARSE_DRAWS, SPREADINGS = 1_000, 12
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
        archive: Archive,
        equalities: LinearEqualities | None,
    ) -> None:
        self._space, self._rng, self._equalities = space, rng, equalities
        self._evaluator, self._scheduler, self._log = evaluator, scheduler, archive.log
        self._projection = None
        if evaluator.has_guards:
            self._projection = Projection(space, rng, evaluator, archive, self.conform)
        #: Whether chance alone may not do: there are guards, or rules that have proved strict.
        self._strict = evaluator.has_guards
        self._none = self._anchors = np.empty((0, space.dim))
        self._walks = 0

    def conform(self, points: FloatArray) -> FloatArray:
        """Return a copy of `points` inside the box and on the linear equalities."""
        points = self._space.clip(points)
        return points if self._equalities is None else self._equalities.move(points)

    def novel(self, points: FloatArray) -> FloatArray:
        """Conform points; return those that are admissible, distinct, and not known or pending."""
        points = self.conform(points)
        return points[self._novel_places(points)]

    def draw(self, count: int) -> FloatArray:
        """Return up to `count` novel points; none if there seem to be none."""
        # Mending a point on a grid takes longer than looking at many.
        if self._equalities is not None and self._space.size <= MAX_DRAWS:
            if not len(found := self._enumerated()) and not self._log.total:
                self.project(self._space.uniform(PROJECTIONS, self._rng))  # to report a near miss
            return self._rng.permutation(found)[:count]
        found = self._guarded(count) if self._strict else self._none
        if not len(found):
            found = self._uniform(count, MAX_DRAWS)
            self._anchor(found)
        if len(found) < count and not self._strict and self._space.size > MAX_DRAWS:
            self._strict = True
            found = self.novel(np.vstack([found, self._guarded(count)]))
        return (found if len(found) else self._enumerated())[:count]

    def near(self, points: FloatArray, count: int) -> FloatArray:
        """Step from admitted points, and shorten each step until it reaches a novel one."""
        if not (len(points) and count):
            return self._none
        bases, steps = random_steps(self._space, points, 2 * count, self._rng)
        found = []
        for _ in range(SHRINKINGS):
            trials = self.conform(bases + steps)
            inside = self._novel_places(trials)
            found.append(trials[inside])
            bases, steps = np.delete(bases, inside, axis=0), np.delete(steps, inside, axis=0)
            if len(bases) <= count or self._evaluator.budget.expired():
                break
            # A step that is refused is as likely to be of the wrong kind as to be too long.
            steps *= self._rng.random((len(steps), 1))
            anew = self._rng.random(len(steps)) < ANEW
            bases[anew], steps[anew] = random_steps(self._space, points, anew.sum(), self._rng)
        return self.novel(np.vstack(found))[:count]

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
            if self._evaluator.budget.expired() and self._evaluator.has_guards:
                break
        return found

    def _guarded(self, count: int) -> FloatArray:
        found = self._uniform(count, GUARDED_DRAWS * count)
        self._anchor(found)
        if len(found) >= count:
            return found
        if len(self._anchors) < PROJECTIONS or self._walks % PROJECTIONS == 0:
            self._explore()
        self._walks += 1
        for steps in (count, *LONG_WALKS):
            walked = self.near(self._anchors, steps)
            self._anchor(walked)
            if len(found := self.novel(np.vstack([found, walked]))) >= count:
                break
        return found if len(found) else self.novel(self._anchors)

    def _explore(self) -> None:
        """Look for ways into the region, perhaps into other pieces of it, and spread from them."""
        space, first = self._space, len(self._anchors) < PROJECTIONS
        if self._projection is not None:
            self.project(space.uniform(PROJECTIONS if first else 1, self._rng))
        if not first:
            return
        self._anchor(self._admitted(space.encode(self._log.since()[0][-MAX_ANCHORS:])))
        if len(self._anchors) < PROJECTIONS:
            count = max(min(SPARSE_DRAWS, BLOCK // space.dim), PROJECTIONS)
            sparse = self.conform(sparse_points(space, count, self._rng))
            self._anchor(self._admitted(sparse))
            if self._projection is not None and not len(self._anchors):
                self.project(sparse[: 4 * PROJECTIONS])
        for _ in range(SPREADINGS):
            self._anchor(self.near(self._anchors, min(MAX_ANCHORS // 2, BLOCK // space.dim)))

    def _admitted(self, points: FloatArray) -> FloatArray:
        admissible = self._evaluator.admissible(self._space.decode(points)) if len(points) else None
        return points if admissible is None else points[admissible]

    def _anchor(self, points: FloatArray) -> None:
        if self._strict:
            self._anchors = np.vstack([self._anchors, points])
            if len(self._anchors) > MAX_ANCHORS:
                self._anchors = self._rng.permutation(self._anchors)[:MAX_ANCHORS]

    def _enumerated(self) -> FloatArray:
        found = self._none
        if self._space.size <= MAX_ENUMERATED:
            every = self._space.enumerate()
            while not len(found) and (part := list(itertools.islice(every, ENUMERATION_BLOCK))):
                points = self._space.encode(np.array(part))
                found = points[self._novel_places(points)]
        return found
