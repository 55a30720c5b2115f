"""The backtracking search algorithm.

P. Civicioglu (2013), as described by T. Shreshth and A. Verma in "Improved Horse Herd Optimization
with Backtracking Search Algorithm". The equation numbers are theirs.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from herdtune._checks import as_number
from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.algorithms.published import PublishedHerd


def crossover_map(herd: PublishedHerd, mix_rate: float, mixes: BoolArray) -> BoolArray:
    """Mark random coordinates: ceil(mix_rate U D) where `mixes` is true, and one elsewhere."""
    draws = herd.rng.random((*mixes.shape, 2))
    shares = draws[..., :1] * mixes[..., None]
    if mix_rate == 1:
        # One sure coordinate, and each other one with probability U, gives the same distribution
        # as below without a sort: every count from 1 to D is equally likely.
        marked = herd._factors(*mixes.shape, herd.dim) < shares.astype(np.float32)
        sure = (draws[..., 1].ravel() * herd.dim).astype(np.intp)
        marked.put(sure + np.arange(0, marked.size, herd.dim), True)
        return marked
    keys = herd.rng.random((*mixes.shape, herd.dim))
    last = (shares * (mix_rate * herd.dim)).astype(np.intp)
    return keys <= np.take_along_axis(np.sort(keys), last, -1)


def shuffles(herd: PublishedHerd, count: int) -> IntArray:
    """Draw `count` orders of the herd."""
    return herd.rng.permuted(np.tile(np.arange(herd.pop_size), (count, 1)), axis=1)


@dataclass(kw_only=True, eq=False)
class BSA(PublishedHerd):
    """Move some coordinates of each member along the line to a member of an earlier generation.

    Parameters
    ----------
    mix_rate : float, default 1
        The largest share of a member's coordinates that one move changes.
    recenter : bool, default False
        Changes nothing: no step of BSA depends on the origin.
    """

    default_pop_size: ClassVar[int] = 50

    mix_rate: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.mix_rate = as_number("mix_rate", self.mix_rate, 0, 1)

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        self._old = self.uniform(self.pop_size)  # Eq. 23; never evaluated

    def _draw(self, count: int) -> dict[str, Any]:
        heads = self.rng.random((count, 2)) < 0.5
        marked = crossover_map(self, self.mix_rate, heads[:, 1:].repeat(self.pop_size, 1))
        return {
            "refresh": heads[:, 0],
            "shuffle": shuffles(self, count),
            "mutation": marked * self.rng.normal(0, 3, (count, 1, 1)),
        }

    def ask(self, progress: float) -> FloatArray:
        luck = self._next_luck()
        old = self.points if luck["refresh"] else self._old  # Eq. 24
        shuffle: IntArray = luck["shuffle"]
        self._old = old.take(shuffle, 0)  # Eq. 25
        trials = self._old - self.points
        trials *= luck["mutation"]
        trials += self.points  # Eq. 26

        # Half of the coordinates that left the box are redrawn. The engine clips the others.
        inside = (trials >= self._floor) & (trials <= self._ceiling)
        cells = (~inside).ravel().nonzero()[0]
        cells = cells.compress(self.rng.random(len(cells)) < 0.5)
        trials.put(cells, self._redraw(cells))
        return trials

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        self.keep_better(points, scores)
