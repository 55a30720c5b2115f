"""The evaluator for plain functions: an objective and its constraints."""

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.checkpoints.journal import Journal
from herdtune.constraints.forms import Layout
from herdtune.engine.cache import row_keys
from herdtune.engine.evaluator import Evaluator
from herdtune.optimize.dispatch import Dispatcher, Request
from herdtune.optimize.objective import Objective, Outcome, check_sizes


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


class FunctionEvaluator(Evaluator):
    """Evaluates an `Objective`, taking from the journal what it holds and adding what is new.

    Outcomes are stored as they end, and are read only in the order in which the run asks for them.
    """

    def __init__(
        self,
        objective: Objective,
        n_jobs: int | None,
        journal: Journal | None = None,
        *,
        concurrency: int | None = None,
    ) -> None:
        self._constraints = objective.constraints
        self.constrained = bool(self._constraints)
        self.has_equalities = any((c.lower == c.upper).any() for c in self._constraints)
        self.layout: Layout | None = None
        #: The number of points at which an exception was skipped, and the first such exception.
        self.n_errors = 0
        self.first_error = ""
        self._dispatcher = Dispatcher(objective, n_jobs, concurrency)
        self._journal = journal
        self._submitted: dict[int, _Job] = {}
        #: How often each candidate has been asked for, which numbers its records in the journal.
        self._asked: Counter[bytes] = Counter()

    def submit(self, values: FloatArray) -> None:
        self._submitted[id(values)] = self._start(values)

    def evaluate(
        self, values: FloatArray, deliver: Callable[[FloatArray], None], expired: Callable[[], bool]
    ) -> None:
        if self._journal is None and not self._submitted:
            self._dispatcher(values, lambda outcome: deliver(self._rows(outcome)), expired)
            return
        job = self._submitted.pop(id(values), None) or self._start(values)
        self.replaying, job.deliver = not job.requests, deliver
        self._flush(job)
        for request in job.requests:
            self._dispatcher.wait(request, expired)

    def with_repeats(self, values: FloatArray) -> FloatArray:
        assert self._journal is not None
        counts = []
        for key, row in zip(row_keys(values), values, strict=True):
            stored, first = self._journal.claim(row), self._asked[key]
            counts.append(next(n for n in itertools.count() if first + n not in stored))
        return values.repeat(counts, axis=0)

    def _start(self, values: FloatArray) -> _Job:
        """Read what is stored of some candidates, and queue the rest."""
        job, folds = _Job(values), [0] * len(values)
        if self._journal is not None:
            for place, key in enumerate(row_keys(values)):
                folds[place] = self._asked[key]
                self._asked[key] += 1
                if record := self._journal.claim(values[place]).get(folds[place]):
                    job.outcomes[place] = _outcome(record)

        def finished(first: int, offset: int, outcome: Outcome) -> None:
            start = first + offset
            job.outcomes[start] = outcome
            try:
                self._flush(job)
            finally:
                if self._journal is not None:
                    self._journal.append(zip(values[start:], folds[start:], _records(outcome)))  # noqa: B905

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
            parts.append(self._rows(outcome))
            job.delivered += len(outcome.raw)
        for _, alike in itertools.groupby(parts, key=lambda rows: rows.shape[1]):
            job.deliver(np.vstack(list(alike)))

    def _rows(self, outcome: Outcome) -> FloatArray:
        if outcome.errors:
            self.n_errors += len(outcome.errors)
            self.first_error = self.first_error or next(iter(outcome.errors.values()))
        if not outcome.sizes:
            return outcome.raw
        if self.layout is None:
            self.layout = Layout(self._constraints, outcome.sizes)
            self.n_equalities = self.layout.n_equalities
        check_sizes(self.layout.sizes, outcome.sizes)
        return self.layout.rows(outcome.raw)


def _records(outcome: Outcome) -> list[dict[str, Any]]:
    """Return the journal's record of each point; docs/checkpoints.md gives the format."""
    ends = list(itertools.accumulate(outcome.sizes or (), initial=1))
    return [
        {"error": outcome.errors[index]}
        if index in outcome.errors
        else {"fun": row[0], "constraints": [row[a:b] for a, b in itertools.pairwise(ends)]}
        for index, row in enumerate(outcome.raw.tolist())
    ]


def _outcome(record: dict[str, Any]) -> Outcome:
    if "error" in record:
        return Outcome(np.full((1, 1), np.nan), None, {0: record["error"]})
    outputs = record["constraints"]
    raw = np.array([[record["fun"], *itertools.chain(*outputs)]], dtype=float)
    return Outcome(raw, tuple(map(len, outputs)), {})
