"""The surrogate method for a search whose only budget is time: it weighs gain against cost."""

import math
import time

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._threads import one_blas_thread
from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.search.costs import MEMORY, CostModel
from herdtune.search.deadline import DeadlineEvaluator, seconds_per_fit
from herdtune.search.shrinkage import Shrinkage
from herdtune.search.steering import TuningHerd
from herdtune.strategies.surrogate.advisor import Advisor
from herdtune.strategies.surrogate.proposer import PROPOSALS, novel

#: The share of the time for the first sample.
SAMPLE_SHARE = 0.15
#: The largest share of the time that one candidate may be expected to take.
CANDIDATE_SHARE = 0.35
#: Merit is divided by a power of the cost, which falls from this to 0 (Lee et al., 2020).
COST_POWER = 0.25
#: Fits that take less than this share of the workers' time all count as equally cheap.
NEGLIGIBLE = 0.008
#: The standard deviations by which a first fit may exceed its forecast and still end in time.
CAUTION = 2.5
#: The cap on that margin, as a log. Without it, one slow fit could rule out all that is unlike it.
MAX_MARGIN = 3.0
#: The loss of log merit for each factor of e by which a candidate takes too long.
OVERRUN_PENALTY = 30.0
#: What keeps the first sample from the corners of the space, which are the farthest apart.
EXTREMITY_PENALTY = 1.5
#: The change in the log of rounds × rate that the model takes as the width of the space.
SHRINKAGE_SPAN = 4.0
#: Batches grow until proposing them takes about this share of the time of their first fits.
PROPOSAL_SHARE = 0.15
MAX_BATCH = 16


class FrugalHerd(TuningHerd):
    """Begins with cheap candidates, and starts none that it does not expect to finish."""

    _evaluator: DeadlineEvaluator

    def __init__(
        self, run: Run, evaluator: DeadlineEvaluator, memory: int, pop_size: int | None
    ) -> None:
        self._workers = run.concurrency or evaluator.workers
        super().__init__(run, evaluator, memory, pop_size)
        evaluator.thrifty = True
        self._costs = CostModel(self._cube)
        self._shrinkage = shrinkage = Shrinkage.of(run.space)
        if shrinkage is not None:
            self._advisor = Advisor(
                run, self._cube, self._temper, lambda at: shrinkage(at) / SHRINKAGE_SPAN
            )
        #: The seconds that the last batch took to propose, and a recent fit's.
        self._proposing, self._fitting = 0.0, math.inf

    def search(self, starts: FloatArray | None, n_initial: int | None) -> None:
        run, evaluator = self._run, self._evaluator
        self._submit_starts(starts)
        self._make_room()
        run.population = self.members()[:2]
        n_initial = n_initial or max(6, self._cube.active_dim + 2, self._workers)
        while True:
            started, tried = time.perf_counter(), len(evaluator.trials)
            sampling = tried < n_initial and (tried < 4 or self._progress < SAMPLE_SHARE)
            with one_blas_thread():
                self._learn_costs()
                chosen = np.empty((0, run.space.dim)) if sampling else self._choose(self._batch)
                if not len(chosen := self._in_time(chosen)):
                    sampling, chosen = True, self._in_time(self._explore(n_initial))
            self._proposing = time.perf_counter() - started
            if len(chosen):
                self._submit(chosen, len(chosen))
            elif evaluator.queue:
                evaluator.advance()
                self._make_room()
                continue
            else:
                return
            self._make_room()
            if len(evaluator.trials) > n_initial or not sampling:
                self.end_generation()

    @property
    def _batch(self) -> int:
        suited = round(self._proposing * self._workers / (PROPOSAL_SHARE * self._fitting))
        return self._pop_size or min(max(suited, 1), max(MAX_BATCH, self._workers))

    @property
    def _queue_limit(self) -> int:
        # Until one fit has shown the scale of the costs, nothing else is begun.
        known = self._evaluator.n_fits and not self._evaluator.fitter.pool.inline
        return self._workers if known and self._workers > 1 else 0

    @property
    def _progress(self) -> float:
        return self._run.budget.progress

    def _learn_costs(self) -> None:
        """Fit the cost model to the latest candidates."""
        trials = [
            trial
            for trial in self._evaluator.trials[-MEMORY:]
            if trial.fits and not any(fit.broke_off for fit in trial.fits.values())
        ]
        if trials:
            seconds = np.array([seconds_per_fit(trial) for trial in trials])
            self._costs.fit(self._cube.positions(np.array([t.values for t in trials])), seconds)
            self._fitting = max(seconds[-10:].mean(), 1e-6)

    def _explore(self, n_initial: int) -> FloatArray:
        """Return a position that is far from those tried, and cheap enough for the first sample."""
        run, evaluator = self._run, self._evaluator
        pool = novel(run, self._cube, self._cube.latin_hypercube(PROPOSALS, run.rng))
        if not len(pool):
            pool = self._cube.of_points(run.fresh_points(PROPOSALS))
        cost, deviation = self._costs.predict(pool)
        tried = np.vstack([self._memory.observed.positions, *self._tickets.values()])
        extremity = ((2 * pool - 1) ** 2).mean(axis=1)
        if not self._costs.fitted:
            first = (cost + 2 * EXTREMITY_PENALTY * extremity).argmin()
            return pool[[0 if len(tried) else first]]  # If all so far have failed, any will do.
        sample_seconds = SAMPLE_SHARE * evaluator.maxtime * self._workers
        allowance = sample_seconds / (n_initial * self._first_fits)
        excess = np.maximum(cost + deviation - math.log(allowance), 0)
        spacing = np.log(cdist(pool, tried).min(axis=1) + 1e-9) - EXTREMITY_PENALTY * extremity
        if self._shrinkage is not None and (best := evaluator.standings.best) is not None:
            # Far from the leader's product a model is so badly fitted that nothing else shows.
            leaders = self._shrinkage(self._cube.positions(best.values[None]))
            spacing -= (self._shrinkage(pool) - leaders) ** 2 / 2
        merit = spacing - excess - OVERRUN_PENALTY * self._overrun(cost, deviation)
        return pool[[merit.argmax()]]

    def _preference(self, positions: FloatArray) -> FloatArray:
        """Return what their costs add to the log merit of some positions."""
        cost, deviation = self._costs.predict(positions)
        floor = math.log(NEGLIGIBLE * self._evaluator.maxtime * self._workers)
        thrift = COST_POWER * (1 - self._progress) * np.logaddexp(cost, floor)
        return -thrift - OVERRUN_PENALTY * self._overrun(cost, deviation, CANDIDATE_SHARE)

    def _overrun(
        self, cost: FloatArray, deviation: FloatArray, share: float = math.inf
    ) -> FloatArray:
        """Return the log of the factor by which candidates are too slow, or 0 if they are not."""
        evaluator = self._evaluator
        left = max(evaluator.seconds_left - self._proposing, 1e-9)
        mean = np.exp(cost + np.minimum(deviation**2 / 2, MAX_MARGIN))
        whole = evaluator.seconds_needed(mean, evaluator.n_splits)
        first = np.exp(cost + np.minimum(CAUTION * deviation, MAX_MARGIN)) + evaluator.leaders_refit
        ratio = np.maximum(whole / min(left, share * evaluator.maxtime), first / left)
        return np.log(np.maximum(ratio, 1.0)) * self._costs.fitted

    def _in_time(self, positions: FloatArray) -> FloatArray:
        """Return those of some positions that there is time for."""
        return positions[self._overrun(*self._costs.predict(positions)) == 0]
