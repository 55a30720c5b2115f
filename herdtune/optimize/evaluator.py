"""The evaluator for plain functions: an objective and its constraints."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from herdtune._typing import FloatArray
from herdtune.checkpoints.journal import Journal
from herdtune.engine.budget import Budget
from herdtune.engine.cache import row_keys
from herdtune.optimize.dispatch import Dispatcher, Request
from herdtune.optimize.objective import Objective
from herdtune.optimize.outcome import Outcome
from herdtune.optimize.reading import Listener, OutcomeEvaluator
from herdtune.optimize.stored import stored_outcome


@dataclass(eq=False)
class _Job:
    """One array of candidates on its way through the journal and the dispatcher."""

    values: FloatArray
    #: The stretches of it that are not stored.
    requests: list[Request] = field(default_factory=list)
    #: Outcomes that have not been delivered, by the place of their first point.
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    delivered: int = 0
    #: Set while the run waits for this job.
    deliver: Callable[[FloatArray], None] | None = None


class FunctionEvaluator(OutcomeEvaluator):
    """Evaluates an `Objective`, taking from the journal what it holds and adding what is new.

    Outcomes are stored as they end, and are read only in the order in which the run asks for them.
    `listener` gets each in that order.
    """

    def __init__(
        self,
        objective: Objective,
        n_jobs: int | None,
        journal: Journal | None = None,
        *,
        concurrency: int | None = None,
        timeout: float | None = None,
        listener: Listener | None = None,
        noisy: bool = False,
    ) -> None:
        super().__init__(objective)
        self._objective, self._listener = objective, listener
        self._plain = self.rows.plain and not (objective.skip_errors or listener)
        #: An error in what has been read, to be raised once that has been delivered.
        self._mistake: Exception | None = None
        self._dispatcher = Dispatcher(
            self.guards.rest, n_jobs, concurrency, timeout, stores=journal is not None, noisy=noisy
        )
        self.utilisation = self._dispatcher.utilisation
        self._journal = journal
        #: The jobs that have not been delivered, by the identity of their array.
        self._jobs: dict[int, _Job] = {}
        #: The jobs in which the time limit left a gap before some outcomes.
        self._cut_short: list[_Job] = []
        #: How often each candidate has been asked for, which numbers its records in the journal.
        self._asked: Counter[bytes] = Counter()

    def attach(self, budget: Budget, eq_tol: float = 0.0) -> None:
        super().attach(budget, eq_tol)
        if budget.limits.maxtime is not None:
            self._dispatcher.mind_the_clock()

    def submit(self, values: FloatArray) -> None:
        self._start(values)

    def evaluate(
        self, values: FloatArray, deliver: Callable[[FloatArray], None], expired: Callable[[], bool]
    ) -> None:
        if self._journal is None and not self._jobs and self._dispatcher.stays_here(len(values)):
            if self._plain:
                self._dispatcher(values, lambda outcome: deliver(outcome.objective), expired)
            else:
                self._evaluate_here(values, deliver, expired)
            return
        job = self._jobs.get(id(values)) or self._start(values)
        self.replaying, job.deliver = not job.requests, deliver
        self._flush(job)
        for request in job.requests:
            self._dispatcher.wait(request, expired)
        del self._jobs[id(values)]
        if job.outcomes:
            self._cut_short.append(job)
        if self._journal is not None:
            self._journal.flush()

    def stranded(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        while self._cut_short:
            yield from self._undelivered(self._cut_short.pop())

    def abandon(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        for job in self._jobs.values():
            job.deliver = None
        self.close()
        for job in self._jobs.values():
            yield from self._undelivered(job)

    def close(self) -> None:
        """Free the workers."""
        self._dispatcher.close()

    def with_repeats(self, values: FloatArray) -> FloatArray:
        assert self._journal is not None
        counts = []
        for key, row in zip(row_keys(values), values, strict=True):
            stored, first = self._journal.claim(row), self._asked[key]
            counts.append(next(n for n in itertools.count() if first + n not in stored))
        return values.repeat(counts, axis=0)

    def _undelivered(self, job: _Job) -> Iterator[tuple[FloatArray, FloatArray]]:
        for start, outcome in job.outcomes.items():
            yield job.values[start:], self._read(job.values[start:], outcome)

    def _evaluate_here(
        self, values: FloatArray, deliver: Callable[[FloatArray], None], expired: Callable[[], bool]
    ) -> None:
        """Evaluate candidates in order, with no job to keep track of."""

        def finished(outcome: Outcome) -> None:
            nonlocal values
            deliver(self._read(values, self.guards.complete(values, outcome)))
            values = values[outcome.n_points :]
            self._complain()

        self._dispatcher(values, finished, expired)

    def _start(self, values: FloatArray) -> _Job:
        """Read what is stored of some candidates, and queue the rest."""
        job, folds = _Job(values), [0] * len(values)
        self._jobs[id(values)] = job
        if self._journal is not None:
            for place, key in enumerate(row_keys(values)):
                folds[place] = self._asked[key]
                self._asked[key] += 1
                if record := self._journal.claim(values[place]).get(folds[place]):
                    job.outcomes[place] = stored_outcome(record, self._objective)

        def finished(first: int, offset: int, outcome: Outcome) -> None:
            start = first + offset
            job.outcomes[start] = outcome = self.guards.complete(values[start:], outcome)
            try:
                self._flush(job)
            finally:
                if self._journal is not None:
                    records = outcome.records(self._objective.constraints)
                    end = start + outcome.n_points
                    entries = zip(values[start:end], folds[start:end], records, strict=True)
                    self._journal.append(entries, flush=not self._dispatcher.was_quick)

        for stored, group in itertools.groupby(range(len(values)), set(job.outcomes).__contains__):
            if not stored:
                places = list(group)
                stretch = values[places[0] : places[-1] + 1]
                job.requests.append(Request(stretch, partial(finished, places[0])))
                self._dispatcher.submit(job.requests[-1])
        return job

    def _flush(self, job: _Job) -> None:
        """Deliver the outcomes that are next in order, if the run is waiting for them."""
        if job.deliver is None:
            return
        parts = []
        while outcome := job.outcomes.pop(job.delivered, None):
            parts.append(self._read(job.values[job.delivered :], outcome))
            job.delivered += outcome.n_points
        for _, alike in itertools.groupby(parts, key=lambda rows: rows.shape[1]):
            job.deliver(np.concatenate(list(alike)))
        self._complain()

    def _read(self, values: FloatArray, outcome: Outcome) -> FloatArray:
        """Take note of the outcome at the first of `values`, and return its rows."""
        self.note(values, outcome)
        if self._listener is not None:
            self._listener(values, outcome)
        if outcome.named:
            self._mistake = self._mistake or self.rows.mistake(outcome)
        return self.rows_of(outcome)

    def _complain(self) -> None:
        if self._mistake is not None:
            mistake, self._mistake = self._mistake, None
            raise mistake
        self.failures.warn_early()
