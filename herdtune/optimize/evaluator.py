"""The evaluator for plain functions: an objective and its constraints."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.checkpoints.journal import Journal
from herdtune.constraints.forms import Layout
from herdtune.engine.evaluator import Evaluator
from herdtune.optimize.dispatch import Dispatcher
from herdtune.optimize.objective import Objective, Outcome, check_sizes


class FunctionEvaluator(Evaluator):
    """Evaluates an `Objective`, taking from the journal what it holds and adding what is new."""

    def __init__(
        self, objective: Objective, n_jobs: int | None, journal: Journal | None = None
    ) -> None:
        self._constraints = objective.constraints
        self.constrained = bool(self._constraints)
        self.has_equalities = any((c.lower == c.upper).any() for c in self._constraints)
        self.layout: Layout | None = None
        #: The number of points at which an exception was skipped, and the first such exception.
        self.n_errors = 0
        self.first_error = ""
        self._dispatch = Dispatcher(objective, n_jobs)
        self._journal = journal

    def evaluate(
        self, values: FloatArray, deliver: Callable[[FloatArray], None], expired: Callable[[], bool]
    ) -> None:
        if self._journal is None:
            self._dispatch(values, lambda outcome: deliver(self._rows(outcome)), expired)
        else:
            self._with_journal(self._journal, values, deliver, expired)

    def _with_journal(
        self,
        journal: Journal,
        values: FloatArray,
        deliver: Callable[[FloatArray], None],
        expired: Callable[[], bool],
    ) -> None:
        done = 0

        def store(outcome: Outcome) -> None:
            nonlocal done
            rows = self._rows(outcome)
            deliver(rows)
            journal.append(zip(values[done:], itertools.repeat(0), _records(outcome)))
            done += len(rows)

        stored = [journal.holds(row) for row in values]
        for in_journal, group in itertools.groupby(stored):
            end = done + len(list(group))
            if in_journal:
                parts = [self._rows(_outcome(journal.claim(row)[0])) for row in values[done:end]]
                for _, alike in itertools.groupby(parts, key=np.shape):
                    deliver(np.vstack(list(alike)))
                done = end
            else:
                self._dispatch(values[done:end], store, expired)
                if done < end:
                    return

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
