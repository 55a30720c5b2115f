"""Our herd for general use: differential evolution that learns from its successes.

It is a simplified form of Tanabe and Fukunaga's L-SHADE (2014). Every move is a difference of
positions, so it favours no point of the box, and only the order of scores is used.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from herdtune._checks import as_count, as_number
from herdtune._typing import FloatArray, IntArray
from herdtune.algorithms.base import Algorithm
from herdtune.algorithms.stock import Luck, Stock

#: Random numbers are drawn for so many generations at once, or fewer if they fill so many cells.
STOCK_GENERATIONS, STOCK_CELLS = 16, 30_000


@dataclass(kw_only=True)
class Adaptive(Algorithm):
    """A herd that remembers where it has been, follows its leaders and thins out.

    Parameters
    ----------
    leaders : float, default 0.2
        The share of the herd that the others are pulled toward. It halves during the run.
    memory : int, default 5
        How many generations' successful step and crossover rates are remembered.
    final_size : int, optional
        The size to which the herd shrinks, at least 4. Less converges further, in smaller batches.
        By default it is the number of variables, but at most a third of the first size. If you
        give `pop_size` it is 60% of that, so that the batches stay near the size you asked for.
    """

    leaders: float = 0.2
    memory: int = 5
    final_size: int | None = None

    def __post_init__(self) -> None:
        self.leaders = as_number("leaders", self.leaders, 0, 1)
        self.memory = as_count("memory", self.memory)
        if self.final_size is not None:
            self.final_size = as_count("final_size", self.final_size, self.min_pop_size())

    def min_pop_size(self) -> int:
        return 4

    def choose_pop_size(self, dim: int, budget: int) -> int:
        size = max(int(min(0.6 * budget**0.5, 18 * dim, 2e5 / dim)), 6)
        self.final_size = self.final_size or max(min(dim, size // 3), 4)
        return size

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        self._floor = np.tile(self.lower, (len(points), 1))
        self._ceiling = np.tile(self.upper, (len(points), 1))
        self._last_size = self.final_size or max(round(0.6 * self.pop_size), 4)
        self._past = points[:0]
        self._ranges = np.empty((3, 1))
        self._rates = deque([(0.5, 0.8)] * self.memory, maxlen=self.memory)
        self._stock = Stock()

    def ask(self, progress: float) -> FloatArray:
        size = round(self.pop_size + (self._last_size - self.pop_size) * progress)
        order = self.ranking.order(self.scores)[:size]
        herd = self.points = self.points.take(order, 0)
        self.scores = self.scores.take(order, 0)
        size = len(herd)
        if self._stock.left < size:
            rows = max(size, min(STOCK_CELLS // self.dim, STOCK_GENERATIONS * size))
            self._stock = Stock(self._draw(rows), rows)
        picks, step_noise, self._crossover_noise, thresholds = self._stock.take(size).values()
        picks = picks.T
        step, self._crossover = self._rates[int(picks[3, 0] * self.memory)]
        self._steps = np.minimum(np.abs(step + step_noise), 1.0)

        # Toward a leader, and along the gap between a member and a present or past one.
        pool = np.concatenate([herd, self._past])
        leaders = max(2.0, self.leaders * (1 - progress / 2) * size)
        self._ranges[:, 0] = leaders, size, len(pool)
        chosen = pool.take((picks[:3] * self._ranges).astype(np.intp), 0)
        moves = chosen[0] - herd
        moves += chosen[1]
        moves -= chosen[2]
        moves *= self._steps[:, None]
        moves *= thresholds < self._crossover
        moves += herd

        # A move that would cross a wall goes halfway to it.
        inside = np.minimum(np.maximum(moves, self._floor[:size]), self._ceiling[:size])
        if len(cells := (inside != moves).ravel().nonzero()[0]):
            inside.put(cells, (inside.take(cells) + herd.take(cells)) / 2)
        return inside

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        wins = self.ranking.better(scores, self.scores).nonzero()[0]
        if len(wins):
            self._learn(wins)
            self._past = np.concatenate([self.points.take(wins, 0), self._past])[: 2 * len(points)]
        # Ties move too, so that the herd drifts across plateaus.
        stay = self.ranking.better(self.scores, scores).nonzero()[0]
        points[stay], scores[stay] = self.points.take(stay, 0), self.scores.take(stay, 0)
        self.points, self.scores = points, scores

    def _learn(self, wins: IntArray) -> None:
        steps = self._steps.take(wins)
        step = steps.dot(steps) / sum(steps.tolist())  # a mean that leans to the longer steps
        crossover = self._crossover + sum(self._crossover_noise.take(wins).tolist()) / len(wins)
        self._rates.append((step, min(max(crossover, 0.0), 1.0)))

    def _draw(self, rows: int) -> Luck:
        """Draw for so many members.

        Each gets uniform picks, the scatter of its step and of its crossover rate, and for each
        variable the herd's crossover rate above which it moves.
        """
        picks = self.rng.random((6, rows))
        cauchy = 0.1 * np.tan(np.pi * (picks[4] - 0.5))
        normal = 0.1 * self.rng.standard_normal(rows)
        thresholds = self.rng.random((rows, self.dim))
        thresholds -= normal[:, None]
        # One variable of each member always moves.
        thresholds[np.arange(rows), (picks[5] * self.dim).astype(np.intp)] = -1.0
        return {"picks": picks.T, "step": cauchy, "crossover": normal, "thresholds": thresholds}
