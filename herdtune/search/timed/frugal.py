"""The surrogate method for a search whose only budget is time: it weighs gain against cost."""

import math
import time
import warnings

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._threads import one_blas_thread
from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.search.fitting.steering import TuningHerd
from herdtune.search.spaces.starts import Starts
from herdtune.search.timed.audition import Audition, nearest_in_time
from herdtune.search.timed.costs import MEMORY, CostModel
from herdtune.search.timed.deadline import CANDIDATE_SHARE, DeadlineEvaluator, seconds_per_fit
from herdtune.search.timed.scout import Scout
from herdtune.search.timed.shrinkage import Shrinkage
from herdtune.strategies.surrogate.advisor import Advisor
from herdtune.strategies.surrogate.proposer import PROPOSALS, novel

#: The share of the time for the first sample.
SAMPLE_SHARE = 0.15
#: A table is large if the model as given, with all its folds and the refit, takes this share of it.
LARGE_SHARE = 0.35
#: On such a table, the shares of the time for comparing candidates on a sample, and for one fit of
#: the model as given if there is no time for its others; and how many go on from the sample.
AUDITION_SHARE, GLIMPSE_SHARE, PROMOTED = 0.25, 0.1, 3
#: The share of the longest possible fit that is aimed at, since forecasts from samples are rough.
SAFE_SHARE = 0.85
#: A search warns if one candidate is expected to take this many times its whole time.
OVERRUN = 1.15
#: A booster is begun only if it may grow for this share of the time of a finished one's fit.
WORTH_GROWING = 0.5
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
        self,
        run: Run,
        evaluator: DeadlineEvaluator,
        memory: int,
        pop_size: int | None,
        scout: Scout,
    ) -> None:
        self._scout = scout
        self._workers = run.concurrency or evaluator.workers
        super().__init__(run, evaluator, memory, pop_size)
        evaluator.thrifty = True
        self._costs = CostModel(self._cube)
        self._shrinkage = shrinkage = None if evaluator.rounds else Shrinkage.of(run.space)
        if shrinkage is not None:
            self._advisor = Advisor(
                run, self._cube, self._temper, lambda at: shrinkage(at) / SHRINKAGE_SPAN
            )
        #: The seconds that the last batch took to propose, and a recent fit's.
        self._proposing, self._fitting = 0.0, math.inf
        #: Positions with the seconds that samples lead one to expect of a fit there.
        self._expected: list[tuple[FloatArray, float]] = []

    def search(self, starts: Starts, n_initial: int | None) -> None:
        run, evaluator = self._run, self._evaluator
        self._open_with(starts)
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

    def _open_with(self, starts: Starts) -> None:
        """Try the user's candidates, and those of the others that there is time for."""
        evaluator, forecast = self._evaluator, self._scout.forecast or 0.0
        untuned, firsts = list(starts.untuned), [*starts.listed, *starts.suggested]
        needed = evaluator.seconds_needed(forecast, evaluator.n_splits)
        if needed > LARGE_SHARE * evaluator.maxtime:
            given = self._positions(untuned)
            self._expected = [(position, forecast) for position in given]
            tried = (
                needed <= evaluator.seconds_left or forecast <= GLIMPSE_SHARE * evaluator.maxtime
            )
            if not evaluator.rounds:  # A booster that grows against the clock needs no sample.
                firsts = self._audition(firsts, given, needed, tried and bool(untuned))
            if not tried:  # It is begun after all if the search has gone over to fewer rows.
                firsts, untuned = firsts and [firsts[0], *untuned, *firsts[1:]], []
            evaluator.comparing = evaluator.racing and evaluator.standings.best is None
        elif untuned and not (forecast or starts.own):
            self._time_in_full(untuned.pop())
        self._submit_starts(Starts(starts.own, untuned).values)
        self._make_room()
        for values in firsts:
            with one_blas_thread():
                self._learn_costs()
            if not evaluator.trials or self._has_time_for(values):
                self._submit_starts(values[None])
                self._make_room()
            if not evaluator.rounds and (slow := evaluator.too_slow()) is not None:
                self._scale_down(slow.values)
        while evaluator.comparing and evaluator.queue:
            evaluator.advance()
        evaluator.promote()
        self._make_room()

    def _time_in_full(self, given: FloatArray) -> None:
        """Let the first fit of the model as given tell whether a table of few rows is large."""
        evaluator = self._evaluator
        evaluator.comparing = evaluator.racing and evaluator.standings.best is None
        self._submit_starts(given[None])
        self._make_room()
        trial = evaluator.trial(given)
        seconds = seconds_per_fit(trial) if trial.fits else 0.0
        if evaluator.seconds_needed(seconds, evaluator.n_splits) <= LARGE_SHARE * evaluator.maxtime:
            evaluator.promote()

    def _audition(
        self, firsts: list[FloatArray], given: FloatArray, needed: float, tried: bool
    ) -> list[FloatArray]:
        """Return the values of the best candidates on a sample, in place of the `firsts`.

        The model as given, at the position `given`, has `needed` seconds kept for it if it can be
        finished at all, and is `tried` in any case or not.
        """
        evaluator, forecast = self._evaluator, self._scout.forecast or 0.0
        left, seconds = evaluator.seconds_left, AUDITION_SHARE * evaluator.maxtime
        if needed <= left and (seconds := min(seconds, left - needed - forecast)) < forecast / 2:
            return firsts
        fits = evaluator.seconds_needed(1.0, evaluator.n_splits) + 1  # with one for a rival
        longest = SAFE_SHARE * (left - seconds - tried * forecast) / fits
        audition = Audition(self._run, self._cube, evaluator, self._scout)
        audition.hold(self._positions(firsts), given, seconds, max(longest, 1e-6))
        if not (ranked := audition.ranked()):
            return firsts
        self._expected += [(heard.position, heard.seconds) for heard in audition.heard]
        if needed > evaluator.seconds_left:
            self._make_time_for(ranked[0].seconds)
        points = self._cube.points(np.array([heard.position for heard in ranked[:PROMOTED]]))
        return list(self._run.space.decode(points))

    def _make_time_for(self, seconds: float) -> None:
        """Go on with fewer rows, or else warn, if fits of so many `seconds` would overrun."""
        evaluator, scout = self._evaluator, self._scout
        needed, left = evaluator.seconds_needed(seconds, evaluator.n_splits), evaluator.seconds_left
        if scout.keep_sample is not None and needed > SAFE_SHARE * left:
            left = max(left, (OVERRUN - 1) * evaluator.maxtime)  # A few rows would serve nobody.
            size, share = scout.size_for(SAFE_SHARE * left / (needed + seconds))
            scout.keep_sample(size)
            self._expected = [(position, share * own) for position, own in self._expected]
        elif needed > OVERRUN * evaluator.maxtime:
            warnings.warn(
                f"No candidate is quick enough for maxtime={evaluator.maxtime:g}. Scoring one on "
                f"every fold is expected to take {needed:.3g} s. Use fewer rows or fewer folds.",
                stacklevel=2,
            )

    def _scale_down(self, values: FloatArray) -> None:
        """Try the candidate nearest to a good one that has proved too slow to be finished."""
        longest, aim = SAFE_SHARE * self._evaluator.longest_fit, self._positions([values])[0]
        seconds = seconds_per_fit(self._evaluator.trial(values))
        for position, expected in self._expected:  # Samples are taken to err alike everywhere.
            if np.allclose(position, aim):
                self._expected = [(at, own * seconds / expected) for at, own in self._expected]
                break
        with one_blas_thread():
            self._learn_costs()
            nearest = nearest_in_time(self._run, self._cube, self._costs, aim, longest)
        for found in self._run.space.decode(self._cube.points(nearest)):
            if self._has_time_for(found):
                self._submit_starts(found[None])
                self._make_room()

    def _positions(self, values: list[FloatArray]) -> FloatArray:
        return self._cube.positions(np.reshape(values, (-1, len(self._run.space.dimensions))))

    def _has_time_for(self, values: FloatArray) -> bool:
        """Tell whether one of the first candidates should be begun."""
        evaluator = self._evaluator
        if not self._costs.fitted:
            return True
        if evaluator.rounds.growing(values):
            return self._may_grow()
        return (
            math.exp(self._costs.predict(self._positions([values]))[0][0]) < evaluator.longest_fit
        )

    def _may_grow(self) -> bool:
        """Tell whether a booster would have the time to catch up with the best so far."""
        tried = [trial for trial in self._evaluator.trials if trial.fits]
        rivals = [trial for trial in tried if not trial.todo] or tried
        seconds = np.median([seconds_per_fit(trial) for trial in rivals] or [0.0])
        return bool(self._evaluator.longest_fit > WORTH_GROWING * seconds)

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
        positions = self._positions([trial.values for trial in trials])
        timed = [*self._expected, *zip(positions, map(seconds_per_fit, trials), strict=True)]
        if timed:
            positions, seconds = map(np.array, zip(*timed, strict=True))
            self._costs.fit(positions, seconds)
            self._fitting = max(seconds[-10:].mean(), 1e-6)

    def _forecast(self, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the deviation of log seconds. A booster that grows cannot overrun."""
        cost, deviation = self._costs.predict(positions)
        if rounds := self._evaluator.rounds:
            deviation[rounds.growing(self._run.space.decode(self._cube.points(positions)))] = 0.0
        return cost, deviation

    def _explore(self, n_initial: int) -> FloatArray:
        """Return a position that is far from those tried, and cheap enough for the first sample."""
        run, evaluator = self._run, self._evaluator
        pool = novel(run, self._cube, self._cube.latin_hypercube(PROPOSALS, run.rng))
        if not len(pool):
            pool = self._cube.of_points(run.fresh_points(PROPOSALS))
        cost, deviation = self._forecast(pool)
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
        cost, deviation = self._forecast(positions)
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
        cost, deviation = self._forecast(positions)
        stunted = (deviation == 0) & (not self._may_grow())
        return positions[(self._overrun(cost, deviation) == 0) & ~stunted]
