"""The search of `minimize_herd`, run as far as a ledger's results take it."""

import copy
from collections import Counter

from scipy.optimize import OptimizeResult

from herdtune._typing import FloatArray
from herdtune.engine.stopping import Status
from herdtune.optimize.asktell.coroutine import Coroutine
from herdtune.optimize.asktell.evaluator import ToldEvaluator
from herdtune.optimize.asktell.ledger import Ledger
from herdtune.optimize.results import Report
from herdtune.optimize.setup import Setup


class SteppedSearch:
    """A run that pauses where it lacks a result. Its course depends on the events alone.

    The results from before the first point was handed out seed it, as a checkpoint's do. After each
    later result it goes on as far as it can, so that an unasked one always finds it in one place.
    """

    def __init__(self, setup: Setup, ledger: Ledger) -> None:
        self._ledger, self._edition = ledger, ledger.edition
        self._coroutine = Coroutine()
        self.close = self._coroutine.cancel
        self._evaluator = evaluator = ToldEvaluator(setup.objective, self._coroutine.pause)
        self._report = Report(setup.goal, setup.noisy)
        # The set-up must stay fit for another search, and a method keeps its state in itself.
        self._plan, self._starts = copy.deepcopy(setup.plan), setup.starts
        self._run = setup.new_run(evaluator, (), evaluator, copy.deepcopy(setup.generator))
        #: Why the run ended, once it has.
        self.status: Status | None = None
        self._read = 0
        self._started = self._has_asked = False

    @property
    def outdated(self) -> bool:
        """Whether the ledger now calls for a search that starts otherwise."""
        if self._edition != self._ledger.edition or self._coroutine.forked:
            return True
        first = self._ledger.events[self._read : self._read + 1]
        return bool(first) and not self._has_asked and first[0].record is not None

    def catch_up(self) -> None:
        """Read the new events."""
        for event in self._ledger.events[self._read :]:
            if event.record is not None:
                outcome = self._ledger.outcome(event)
                self._evaluator.take(event.values, outcome)
                if self._report.kept is not None:
                    self._report.kept.note(event.values[None], outcome)
            elif not event.inherited:
                self._has_asked = True
            self._read += 1
            if self._has_asked:
                self._advance()
        self._advance()

    def proposals(self, count: int) -> list[FloatArray]:
        """Return up to `count` of the points that the run wants and that are not handed out."""
        out = Counter(values.tobytes() for values in self._ledger.pending)
        found: list[FloatArray] = []
        for slot in self._evaluator.wanted:
            if len(found) >= count:
                break
            out[key := slot.values.tobytes()] -= 1
            if out[key] < 0:
                found.append(slot.values)
        return found

    def result(self, status: Status) -> OptimizeResult:
        """Return the result, with all that has been told."""
        run = self._run.preview(self._evaluator.undelivered())
        return self._report.final(run, self._evaluator, status)

    def _advance(self) -> None:
        if self.status is None and not (self._started and self._evaluator.blocked):
            self._started = True
            self._coroutine.resume(self._conduct)

    def _conduct(self) -> None:
        self.status = self._run.conduct(self._plan, self._starts)
