"""The surrogate method as a search runs it: it proposes candidates while fits are in flight."""

import math

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Run, Ticket
from herdtune.models.process import Prior
from herdtune.search.boosting.rounds import GrowingCube
from herdtune.search.fitting.evaluator import FoldEvaluator
from herdtune.search.fitting.trials import Trial
from herdtune.search.spaces.starts import Starts
from herdtune.strategies.surrogate.advisor import Observed, Temper
from herdtune.strategies.surrogate.herd import GuidedHerd

#: Fits in flight for each worker. They count oldest first, so while a slow one runs, the other
#: workers need several each to go on with.
FITS_PER_WORKER = 2.5
#: Without `concurrency`, the candidates' worth of fits that are in flight when more are proposed.
DEFAULT_LAG = 2
#: The same in a race, where most candidates have only one fit in flight.
RACING_LAG = 1.4
#: With `concurrency`, a batch fills at least this share of the workers, so that proposing keeps up.
BATCH_SHARE = 0.25
#: Scores are rougher than the outputs of a design, and have plateaus that a search must leave.
PRIOR = Prior(
    (0.35, 1.0), (0.01, 2.5), (0.003, 3.0), (0.003, 3.0), (1.0, 1.0), (0.05, 1.5), (0.01, 1.5)
)
TEMPER = Temper(doubt=1.0, crowding=0.6, prior=PRIOR, steps=False)


class TuningHerd(GuidedHerd):
    """Measures its lag in fits, and learns from a racing candidate before its race is over."""

    def __init__(
        self, run: Run, evaluator: FoldEvaluator, memory: int, pop_size: int | None
    ) -> None:
        self._evaluator = evaluator
        super().__init__(run, GrowingCube(run.space, evaluator.rounds), memory, pop_size)
        #: The trial of each candidate that has been collected.
        self._trials: dict[bytes, Trial] = {}
        #: The fits with which a candidate begins.
        self._first_fits = 1 if evaluator.racing else evaluator.n_splits
        evaluator.thrifty = (run.concurrency or 1) <= 2 * evaluator.n_splits

    def search(self, starts: Starts, n_initial: int | None) -> None:
        """Search until the run stops. The `starts` go out with the first sample."""
        self._submit_starts(starts.values)
        self.start(n_initial)
        while True:
            self.step()
            self.end_generation()

    def _submit_starts(self, starts: FloatArray | None) -> None:
        run = self._run
        for values in () if starts is None else starts[:, None]:
            self._make_room(starts_only=True)
            ticket = run.submit(run.space.encode(values), values=values)
            if len(ticket.due):
                self._tickets[ticket] = self._cube.positions(values)
            else:  # It is a repeat, or the checkpoint has given it already.
                run.collect(ticket)

    @property
    def _temper(self) -> Temper:
        return TEMPER

    @property
    def _batch(self) -> int:
        filling = int(BATCH_SHARE * (self._run.concurrency or 0) / self._first_fits)
        return self._pop_size or max(super()._batch, filling)

    @property
    def _queue_limit(self) -> int:
        """The most fits that are still in flight when a batch is proposed."""
        if self._run.concurrency is None:
            lag = RACING_LAG if self._evaluator.racing else DEFAULT_LAG
            return math.ceil(lag * self._evaluator.n_splits)
        in_flight = round(FITS_PER_WORKER * self._run.concurrency)
        return max(0, in_flight - self._batch * self._first_fits)

    @property
    def _lag(self) -> int:
        return math.ceil(self._queue_limit / self._first_fits)

    @property
    def _first_pairs(self) -> int:
        # Few of a model's parameters matter much, so the surrogate is of use early.
        return max(5, self._cube.active_dim // 2)

    @property
    def _ticket_size(self) -> int:
        return 1

    @property
    def _progress(self) -> float:
        evaluator = self._evaluator
        return min((evaluator.n_fits + len(evaluator.queue)) / evaluator.max_fits, 1.0)

    def _observed(self) -> tuple[Observed, FloatArray]:
        evaluator, standings = self._evaluator, self._evaluator.standings
        if not evaluator.racing or standings.leader is None:
            return super()._observed()
        known = self._memory.observed
        positions, rows, pending = [known.positions], [known.rows], [known.positions[:0]]
        trials = [self._trials.get(key) for key in row_keys(self._memory.values)]
        for ticket, position in self._tickets.items():
            trial = evaluator.trial(ticket.values[0])
            if trial.fits:
                positions.append(position)
                score_only = len(evaluator.goal.floors) == 1  # which is estimated below
                rows.append(np.zeros((1, 1)) if score_only else standings.row(trial)[None])
                trials.append(trial)
            else:
                pending.append(position)
        # Estimates are made afresh, since one from the day of a drop rests on an earlier leader.
        estimated, effects = np.vstack(rows), standings.fold_effects()
        for row, own in zip(estimated, trials, strict=True):
            if own is not None and own.todo and own.allowed:
                row[0] = math.nan if own.killed else -standings.adjusted_score(own, effects)
        inside = np.ones(len(estimated), dtype=bool)
        return Observed(np.vstack(positions), estimated, inside), np.vstack(pending)

    def _collect(self, ticket: Ticket) -> None:
        self._trials[ticket.values[0].tobytes()] = self._evaluator.trial(ticket.values[0])
        super()._collect(ticket)

    def _make_room(self, starts_only: bool = False) -> None:
        evaluator, budget = self._evaluator, self._run.budget
        while True:
            for ticket in list(self._tickets):
                if not evaluator.is_open(ticket.values[0]):
                    self._collect(ticket)
            full = len(evaluator.queue) > self._queue_limit and not starts_only
            if not (evaluator.queue and (full or evaluator.halted or not budget.remaining)):
                break
            evaluator.advance()
        self._read()
        self._fitted = False  # Races have moved on, even if none has ended.
