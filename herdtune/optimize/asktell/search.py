"""The search of `minimize_herd` or `pareto_herd`, run as far as a ledger's results take it."""

import copy
from collections import Counter

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune._typing import FloatArray
from herdtune.engine.stopping import Status
from herdtune.optimize.asktell.coroutine import Coroutine
from herdtune.optimize.asktell.evaluator import ToldEvaluator
from herdtune.optimize.asktell.experiments import Experiment
from herdtune.optimize.asktell.ledger import Ledger
from herdtune.optimize.results import report_for
from herdtune.space.measured import out_of_space


class SteppedSearch:
    """A run that pauses where it lacks a result. Its course depends on the events alone.

    The results from before the first point was handed out seed it, as a checkpoint's do. After each
    later result it goes on as far as it can, so that an unasked one always finds it in one place.

    A run cannot take back a result, or give up a point that it waits for. So a correction or an
    edit *restarts* the search, with all results so far as its seed. With `concurrency`, this is
    a search that restarts now.
    """

    def __init__(self, ledger: Ledger, concurrency: int = 0) -> None:
        setup, experiments = copy.copy(ledger.setup), ledger.experiments
        self._ledger, self._edition = ledger, ledger.edition
        self._restart = len(experiments.events) if concurrency else experiments.restart
        if (concurrency := concurrency or experiments.concurrency) > 1:
            setup.concurrency = concurrency
        self.concurrency = setup.concurrency or 1
        self._coroutine = coroutine = Coroutine()
        self.close = coroutine.cancel
        self._evaluator = ToldEvaluator(setup.objective, coroutine.pause, coroutine.call_outside)
        self._report = report_for(setup.goal, setup.noisy)
        # The set-up must stay fit for another search, and a method keeps its state in itself.
        plan, generator = copy.deepcopy((setup.plan, setup.generator))
        self._search = plan.for_front if setup.goal.is_front else plan
        self._starts = setup.starts
        if self._restart:  # It must not propose again what has been handed out.
            generator = np.random.default_rng([int(generator.integers(2**63)), self._restart])
            self._starts = self._unused(setup.starts)
        self._run = setup.new_run(self._evaluator, (), self._evaluator, generator)
        #: Why the run ended, once it has.
        self.status: Status | None = None
        #: The settings that were run for a point of the search, where a sheet has rounded them.
        self._as_run: dict[bytes, FloatArray] = {}
        self._read = 0
        self._started = self._has_asked = False

    @property
    def outdated(self) -> bool:
        """Whether the ledger now calls for a search that starts otherwise."""
        ledger, experiments = self._ledger, self._ledger.experiments
        if (self._edition, self._restart) != (ledger.edition, experiments.restart):
            return True
        first = experiments.events[self._read : self._read + 1]
        seeds = bool(first) and not self._has_asked and first[0].record is not None
        return seeds or self._coroutine.forked

    def catch_up(self) -> None:
        """Read the new events."""
        experiments = self._ledger.experiments
        for place in range(self._read, len(experiments.events)):
            event, experiment = experiments.events[place], experiments.owners[place]
            if event is experiment.result:
                self._take(experiment)
            elif event.record is None and not event.inherited and place >= self._restart:
                self._has_asked = True
            self._read += 1
            if self._has_asked:
                self._advance()
        self._advance()

    def proposals(self, count: int) -> list[FloatArray]:
        """Return up to `count` of the points that the run wants and that are not handed out."""
        out = Counter(values.tobytes() for values in self._ledger.experiments.pending.values())
        found: list[FloatArray] = []
        for slot in self._evaluator.wanted:
            if len(found) >= count:
                break
            out[key := slot.values.tobytes()] -= 1
            if out[key] < 0:
                found.append(slot.values)
        return found

    def apart_from_pending(self, count: int) -> list[FloatArray]:
        """Return proposals, less those nearest to the pending points that the run is unaware of."""
        space, pending = self._run.space, list(self._ledger.experiments.pending.values())
        found = self.proposals(count + len(pending))
        for other in pending[: max(len(found) - count, 0)]:
            here, *positions = space.to_unit(space.encode(np.array([other, *found])))
            del found[int(np.linalg.norm(positions - here, axis=1).argmin())]
        return found

    def result(self, status: Status) -> OptimizeResult:
        """Return the result, with all that has been told, at the settings that were run."""
        run, evaluator = self._run, self._evaluator
        unread = evaluator.undelivered()
        result = self._report.final(run, evaluator, status, unread, self._as_run)
        if run.best is None and run.log.total and not unread:
            result.message = f"No result lies within the bounds and on the steps. {status.message}"
        return result

    def _take(self, experiment: Experiment) -> None:
        assert experiment.result is not None
        values, outcome = experiment.values, self._ledger.outcome(experiment.result)
        if self._is_outside(values):
            self._run.observe(values[None], self._evaluator.rows_of(outcome), experiment.counts)
            return
        if self._report.kept is not None:
            self._report.kept.note(values[None], outcome)
        point = values if self._is_outside(experiment.point) else experiment.point
        self._as_run[point.tobytes()] = values
        self._evaluator.take(point, outcome)

    def _is_outside(self, values: FloatArray) -> bool:
        return bool(out_of_space(self._ledger.measured, values))

    def _unused(self, starts: FloatArray | None) -> FloatArray | None:
        """Return those of the user's first points that were not handed out before the restart."""
        events = self._ledger.experiments.events[: self._restart]
        used = {event.key[0] for event in events}
        left = [row for row in (() if starts is None else starts) if row.tobytes() not in used]
        return np.array(left) if left else None

    def _advance(self) -> None:
        if self.status is None and not (self._started and self._evaluator.blocked):
            self._started = True
            self._coroutine.resume(self._conduct)

    def _conduct(self) -> None:
        self.status = self._run.conduct(self._search, self._starts)
