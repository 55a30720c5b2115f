"""The loop between an ask/tell algorithm and a run."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.algorithms.base import Algorithm
from herdtune.constraints.ranking import Ranking
from herdtune.engine.run import Batch, Run


class Herd:
    """An algorithm at work on a run. Creating it evaluates the first generation.

    The points of `seeds`, evaluated already and best first, take the first places in the herd.
    `box` gives the algorithm lower and upper limits other than the space's, and `ranking` a rule
    other than the run's.
    """

    def __init__(
        self,
        run: Run,
        algorithm: Algorithm,
        pop_size: int,
        seeds: Batch | None = None,
        box: tuple[FloatArray, FloatArray] | None = None,
        ranking: Ranking | None = None,
    ) -> None:
        self.run, self.algorithm = run, algorithm
        space = run.space
        ranking = ranking or run.new_ranking()
        lower, upper = box or (space.lower, space.upper)
        algorithm.setup(lower.copy(), upper.copy(), pop_size, run.rng, ranking)
        points = space.clip(self._checked(algorithm.initial(), "initial"))
        scores = np.empty((len(points), 2))
        given = 0 if seeds is None else min(len(seeds.points), len(points))
        if given < len(points):
            batch = run.evaluate(self._admitted(points[given:]))
            points[given:], scores[given:] = batch.points, ranking.scores(batch.scores, batch.rows)
        if seeds is not None:
            points[:given], rows = seeds.points[:given], seeds.rows[:given]
            scores[:given] = ranking.scores(run.rescore(rows), rows)
        ranking.adapt(scores, 0.0)
        algorithm.start(points, scores)
        run.population = points, scores

    def step(self, progress: float) -> bool:
        """Run one generation, and tell whether it held any new point."""
        run, algorithm = self.run, self.algorithm
        before = run.budget.nfev
        proposals = self._checked(algorithm.ask(progress), "ask")
        points, scores, rows = run.evaluate(proposals, scattered=True)
        scores = algorithm.ranking.scores(scores, rows)
        algorithm.ranking.adapt(scores, progress)
        algorithm.tell(points, scores)
        run.end_generation(algorithm.points, algorithm.scores)
        return run.budget.nfev > before

    def _checked(self, points: FloatArray, source: str) -> FloatArray:
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.run.space.dim or not len(points):
            raise ValueError(
                f"{type(self.algorithm).__name__}.{source} must return points of shape "
                f"(n, {self.run.space.dim}); got {points.shape}."
            )
        return points

    def _admitted(self, points: FloatArray) -> FloatArray:
        """Swap first points that may not be evaluated for random ones that may."""
        points = self.run.conform(points)
        admissible = self.run.evaluator.admissible(self.run.space.decode(points))
        if admissible is not None and not admissible.all():
            refused = np.flatnonzero(~admissible)
            fresh = self.run.fresh_points(len(refused))
            points[refused[: len(fresh)]] = fresh
        return points


def evolve(
    run: Run,
    algorithm: Algorithm,
    pop_size: int | None,
    ranking: Ranking | None = None,
    seeds: Batch | None = None,
) -> None:
    """Let one algorithm use the whole run, from some `seeds` or else from the given points."""
    pop_size = pop_size or algorithm.choose_pop_size(run.space.dim, run.budget.horizon)
    herd = Herd(run, algorithm, pop_size, run.known() if seeds is None else seeds, ranking=ranking)
    while True:
        if not herd.step(run.budget.progress):
            # Repeats are free, so a collapsed herd would spin for ever. Look elsewhere meanwhile.
            run.evaluate(run.fresh_points(pop_size))
