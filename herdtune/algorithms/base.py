"""The ask/tell interface that every herd implements."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import Ranking


class Algorithm(ABC):
    """Base class of the herds. Pass a subclass as ``method=`` to run your own.

    The keyword arguments of a subclass's constructor are its ``options``. The engine calls
    `setup`, evaluates `initial` and passes it to `start`, then alternates `ask` and `tell`. It
    clips proposals to the box, rounds them to the grid, counts the budget and keeps the best
    point, so an algorithm only has to move its herd.

    Points are arrays of shape (n, dim). Scores have shape (n, 2): the objective value and the
    total constraint violation, both inf where the evaluation failed. Compare scores through
    `ranking` and the algorithm works with every form of constraint handling.

    Attributes
    ----------
    lower, upper : ndarray of shape (dim,)
        The box, with ``lower < upper`` throughout.
    pop_size : int
    rng : numpy.random.Generator
        The only source of randomness that an algorithm may use.
    ranking
        ``ranking.order(scores)`` gives indices, best first, and ``ranking.better(a, b)`` a mask.
    points, scores : ndarray
        The current herd, which the result reports as its population.

    Examples
    --------
    >>> from herdtune import minimize_herd
    >>> class Huddle(Algorithm):
    ...     def ask(self, progress):
    ...         leader = self.points[self.ranking.order(self.scores)[0]]
    ...         return self.rng.normal(leader, abs(self.points - leader) + 0.01)
    ...
    ...     def tell(self, points, scores):
    ...         self.keep_better(points, scores)
    >>> result = minimize_herd(lambda x: x @ x, [(-1, 2)] * 2, method=Huddle, maxfev=600, rng=0)
    >>> result.fun < 1e-3
    True
    """

    #: The size of the herd when the user names none and the budget is ample.
    default_pop_size: ClassVar[int] = 30

    points: FloatArray
    scores: FloatArray

    def min_pop_size(self) -> int:
        """Return the smallest herd that works with these options."""
        return 2

    def choose_pop_size(self, dim: int, budget: int) -> int:
        """Return the size of the herd when the user names none."""
        return max(self.default_pop_size, self.min_pop_size())

    def setup(
        self,
        lower: FloatArray,
        upper: FloatArray,
        pop_size: int,
        rng: np.random.Generator,
        ranking: Ranking,
    ) -> None:
        """Attach the algorithm to a problem."""
        self.lower, self.upper = lower, upper
        self.dim = len(lower)
        self.pop_size = pop_size
        self.rng = rng
        self.ranking = ranking

    def initial(self) -> FloatArray:
        """Propose the first herd. The engine may swap in the user's starting points."""
        return self.uniform(self.pop_size)

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        """Take the evaluated first herd."""
        self.points, self.scores = points, scores

    @abstractmethod
    def ask(self, progress: float) -> FloatArray:
        """Propose one generation; `progress` is the share of the run that is over, 0 to 1."""

    @abstractmethod
    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        """Take the last proposals, clipped to the box, and their scores. Both are yours to keep."""

    def uniform(self, count: int) -> FloatArray:
        """Draw `count` points uniformly from the box."""
        return self.lower + (self.upper - self.lower) * self.rng.random((count, self.dim))

    def keep_better(self, points: FloatArray, scores: FloatArray) -> None:
        """Let each proposal replace the member in its row if it is strictly better."""
        wins = self.ranking.better(scores, self.scores).nonzero()[0]
        self.points[wins] = points.take(wins, 0)
        self.scores[wins] = scores.take(wins, 0)
