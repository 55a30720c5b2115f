"""Compare candidates on a sample of the rows, to find the few that are worth a full fit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._threads import one_blas_thread
from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.search.timed.costs import CostModel
from herdtune.search.timed.deadline import DeadlineEvaluator
from herdtune.search.timed.samples import LEAST_TEST
from herdtune.search.timed.scout import Scout
from herdtune.space.cube import Cube
from herdtune.strategies.surrogate.proposer import novel

#: The sample is sized for each worker to fit about so many candidates; and the most that are.
CANDIDATES, MOST = 15, 100
#: The proposals from which each is picked, and the length of a step from the best one.
PROPOSALS, STEP = 200, 0.2
#: If none is quick enough, those are considered that take up to so many times the quickest.
LENIENCY = 2.0


class Heard(NamedTuple):
    """A candidate on the sample: its rank, of which less is better, and a full fit's seconds."""

    rank: tuple[bool, float]
    position: FloatArray
    seconds: float


class Audition:
    """Tries the first candidates, and then by turns one near the best and one anywhere."""

    def __init__(self, run: Run, cube: Cube, evaluator: DeadlineEvaluator, scout: Scout) -> None:
        self._run, self._cube, self._evaluator, self._scout = run, cube, evaluator, scout
        self.heard: list[Heard] = []

    def hold(self, firsts: FloatArray, given: FloatArray, seconds: float, longest: float) -> None:
        """Spend some `seconds` on candidates whose full fit should take at most `longest`.

        `given` has the position of the model as given, if there is one, and `firsts` those to try.
        """
        run, evaluator, forecast = self._run, self._evaluator, self._scout.forecast or 0.0
        end, wanted, costs = evaluator.seconds_left - seconds, list(firsts), CostModel(self._cube)
        self._longest = longest
        # Without a position of its own, the model as given stands for the middle of the space.
        anchor = given if len(given) else np.full((1, run.space.dim), 0.5)
        timed = [(anchor[0], forecast)]
        costs.fit(anchor[:1], np.array([forecast]))
        quickest = np.exp(costs.predict(self._cube.latin_hypercube(PROPOSALS, run.rng))[0].min())
        # No parameter may turn out to save time, so the model as given must fit the sample too.
        usual = np.clip(max(longest, quickest), forecast / CANDIDATES, forecast)
        size, share = self._scout.size_for(seconds / CANDIDATES / usual)
        rows = self._scout.samples.fold(size, least_test=LEAST_TEST)
        while evaluator.seconds_left > end and len(timed) < MOST:
            with one_blas_thread():
                costs.fit(*map(np.array, zip(*timed, strict=True)))
                picks = [self._pick(costs, wanted) for _ in range(evaluator.workers)]
            if not len(positions := novel(run, self._cube, np.vstack(picks))):
                break
            params = run.space.present_each(run.space.decode(self._cube.points(positions)))
            for position, fit in zip(positions, self._scout.fit(params, rows), strict=True):
                timed.append((position, fit.seconds / share if fit else forecast))
                if fit is not None:
                    full = fit._replace(
                        fit_time=fit.fit_time / share, score_time=fit.score_time / share
                    )
                    self.heard.append(Heard(evaluator.goal.rank({0: full}), position, full.seconds))

    def ranked(self) -> list[Heard]:
        """Return the candidates that have a score and are quick enough, best first."""
        scored = [heard for heard in self.heard if heard.rank[1] < math.inf]
        limit = _limit(self._longest, min((heard.seconds for heard in scored), default=0.0))
        return sorted((h for h in scored if h.seconds <= limit), key=lambda heard: heard.rank)

    def _pick(self, costs: CostModel, wanted: list[FloatArray]) -> FloatArray:
        """Return the position that is nearest to the next aim, of those that are quick enough."""
        cube, rng, ranked = self._cube, self._run.rng, self.ranked()
        aim = rng.random(cube.space.dim)
        if wanted:
            aim = wanted.pop(0)
        elif ranked and len(self.heard) % 3:
            aim = ranked[0].position + rng.normal(0, STEP, len(aim))
        heard = [heard.position for heard in self.heard]
        return nearest_in_time(self._run, cube, costs, aim, self._longest, heard)


def nearest_in_time(
    run: Run,
    cube: Cube,
    costs: CostModel,
    aim: FloatArray,
    longest: float,
    taken: Sequence[FloatArray] = (),
) -> FloatArray:
    """Return the new position nearest to `aim` whose fit should take at most `longest`, if any."""
    pool = cube.latin_hypercube(PROPOSALS, run.rng)
    # Each of these has gone part of the way from the aim, in a few coordinates.
    shares = (run.rng.random(pool.shape) < 0.4) * run.rng.random((len(pool), 1))
    pool = novel(run, cube, cube.snap(np.vstack([aim, aim + shares * (pool - aim), pool])))
    if taken:
        pool = pool[cdist(pool, taken).min(axis=1) > 0]
    if not len(pool):
        return pool
    seconds = np.exp(costs.predict(pool)[0])
    pool = pool[seconds <= _limit(longest, seconds.min())]
    return pool[[cdist(pool, [aim]).argmin()]]


def _limit(longest: float, quickest: float) -> float:
    return longest if quickest <= longest else LENIENCY * quickest
