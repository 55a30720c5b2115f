"""The surrogate method as a search runs it: it proposes candidates while fits are in flight."""

import math

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.search.evaluator import FoldEvaluator
from herdtune.strategies.surrogate.herd import GuidedHerd

#: Fits in flight for each worker. They count oldest first, so while a slow one runs, the other
#: workers need several each to go on with.
FITS_PER_WORKER = 2.5
#: Without `concurrency`, the candidates' worth of fits that are in flight when more are proposed.
DEFAULT_LAG = 2


class TuningHerd(GuidedHerd):
    """Measures its lag in fits, and learns from a racing candidate before its race is over."""

    def __init__(
        self, run: Run, evaluator: FoldEvaluator, memory: int, pop_size: int | None
    ) -> None:
        super().__init__(run, memory, None, pop_size)
        self._evaluator = evaluator
        #: The fits with which a candidate begins.
        self._first_fits = 1 if evaluator.racing else evaluator.n_splits
        evaluator.thrifty = (run.concurrency or 1) <= 2 * evaluator.n_splits

    def search(self, starts: FloatArray | None, n_initial: int | None) -> None:
        """Search until the run stops. The values `starts` go out with the first sample."""
        run = self._run
        for values in () if starts is None else starts[:, None]:
            self._make_room(starts_only=True)
            points = run.space.encode(values)
            ticket = run.submit(points, values=values)
            if len(ticket.due):
                self._tickets[ticket] = self._cube.snap(run.space.to_unit(points))
            else:  # It is a repeat, or the checkpoint has given it already.
                run.collect(ticket)
        self.start(n_initial)
        while True:
            self.step()

    @property
    def _queue_limit(self) -> int:
        """The most fits that are still in flight when a batch is proposed."""
        if self._run.concurrency is None:
            n_splits = self._evaluator.n_splits
            # In a race most candidates have one fit in flight, so fewer fits make a longer lag.
            return max(n_splits, DEFAULT_LAG) if self._evaluator.racing else DEFAULT_LAG * n_splits
        in_flight = round(FITS_PER_WORKER * self._run.concurrency)
        return max(0, in_flight - self._batch * self._first_fits)

    @property
    def _lag(self) -> int:
        return math.ceil(self._queue_limit / self._first_fits)

    @property
    def _ticket_size(self) -> int:
        return 1

    @property
    def _progress(self) -> float:
        evaluator = self._evaluator
        return min((evaluator.n_fits + len(evaluator.queue)) / evaluator.max_fits, 1.0)

    def _observed(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        positions, rows, pending = [self._positions], [self._rows], [self._positions[:0]]
        for ticket, position in self._tickets.items():
            trial = self._evaluator.trial(ticket.values[0])
            if trial.fits and np.isfinite(row := self._evaluator.standings.row(trial)).all():
                positions.append(position)
                rows.append(row[None])
            else:
                pending.append(position)
        return np.vstack(positions), np.vstack(rows), np.vstack(pending)

    def _make_room(self, starts_only: bool = False) -> None:
        evaluator, budget, known = self._evaluator, self._run.budget, len(self._rows)
        while True:
            for ticket in list(self._tickets):
                if not evaluator.is_open(ticket.values[0]):
                    self._collect(ticket)
            full = len(evaluator.queue) > self._queue_limit and not starts_only
            if not (evaluator.queue and (full or evaluator.halted or not budget.remaining)):
                break
            evaluator.advance()
        self._adapt_ranking(known)
