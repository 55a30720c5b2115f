"""Find points that may be evaluated and have not been."""

import itertools

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.archive import MAX_ENUMERATED
from herdtune.engine.cache import row_keys
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.scheduler import Scheduler
from herdtune.space.space import Space

#: Uniform draws after which chance is given up.
MAX_DRAWS = 20_000
#: The candidates of a finite space that are looked at together.
ENUMERATION_BLOCK = 10_000


class Sampler:
    """Draws novel points: uniformly, and from a list of all where few are left."""

    def __init__(
        self, space: Space, rng: np.random.Generator, evaluator: Evaluator, scheduler: Scheduler
    ) -> None:
        self._space, self._rng = space, rng
        self._evaluator, self._scheduler = evaluator, scheduler

    def novel(self, points: FloatArray) -> FloatArray:
        """Return those of `points` that are admissible, distinct, and neither known nor pending."""
        values = self._space.decode(points)
        if (unknown := self._scheduler.unknown(row_keys(values))) is not None:
            points, values = points[unknown], values[unknown]
        admissible = self._evaluator.admissible(values)
        return points if admissible is None else points[admissible]

    def draw(self, count: int) -> FloatArray:
        """Return up to `count` novel points; none if there seem to be none."""
        found = self._uniform(count, MAX_DRAWS)
        return (found if len(found) else self._enumerated())[:count]

    def _uniform(self, count: int, max_draws: int) -> FloatArray:
        found = np.empty((0, self._space.dim))
        drawn = 0
        while len(found) < count and drawn < max_draws + count:
            draws = self._space.uniform(max(count, drawn), self._rng)
            found = self.novel(np.vstack([found, draws]))
            drawn += len(draws)
        return found

    def _enumerated(self) -> FloatArray:
        found = np.empty((0, self._space.dim))
        if self._space.size <= MAX_ENUMERATED:
            every = self._space.enumerate()
            while not len(found) and (part := list(itertools.islice(every, ENUMERATION_BLOCK))):
                found = self.novel(self._space.encode(np.array(part)))
        return found
