"""One run: the only way from a proposed point to its score."""

import contextvars
import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np
from greenlet import getcurrent, greenlet

from herdtune._blocks import Steps, block
from herdtune._typing import BoolArray, FloatArray
from herdtune.constraints.ranking import Penalty, Ranking, make_ranking
from herdtune.constraints.scoring import Scorer
from herdtune.engine.archive import MAX_ENUMERATED, Archive, Best
from herdtune.engine.batch import Batch
from herdtune.engine.budget import Budget
from herdtune.engine.equalities import LinearEqualities
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.history import History
from herdtune.engine.replay import Replay, Store
from herdtune.engine.sampling import Sampler
from herdtune.engine.scheduler import Scheduler, Ticket
from herdtune.engine.stopping import Limits, Status, Stop
from herdtune.engine.tally import GIVEN, Tally
from herdtune.engine.termination import Termination
from herdtune.space.space import Space

__all__ = ["Batch", "Fiber", "Observer", "Run", "Ticket"]

#: With more variables than this, all plain reals, a herd hardly ever repeats a point, and looking
#: for repeats would take as long as the herd's own update.
MAX_CACHED_DIM = 20
#: After so many refusals in a row the run pays for a random point, so that no method can spin.
MAX_REFUSALS = 1_000


class State(NamedTuple):
    """How far a run has come, and its best point's value and largest violation."""

    nit: int
    nfev: int
    fun: float
    maxcv: float


class Observer:
    """Follows a run. Subclasses override what they need."""

    def evaluated(self, run: "Run", pending: int) -> None:
        """Note new evaluations, of which `pending` are not yet counted in the budget."""

    def generation(self, run: "Run") -> bool:
        """Note the end of a generation; return True to stop the run."""
        return False


class Fiber(greenlet):
    """A stage that runs beside others. Its calls of `run.evaluate` switch to the parent greenlet.

    The parent gets the points, has them evaluated through tickets, and switches back with a batch.
    """

    def __init__(self, owner: "Run", stage: Callable[[], object]) -> None:
        super().__init__(stage)
        self.owner = owner
        self.gr_context = contextvars.copy_context()  # which has NumPy's error settings


class Run:
    """The search loop, as every stage of a method sees it.

    Stages call `evaluate`, or `submit` and `collect`, and `end_generation`. Any of these raises
    `Stop` when the run is over, after booking what is in flight and closing every ticket.
    """

    def __init__(
        self,
        space: Space,
        evaluator: Evaluator,
        limits: Limits,
        rng: np.random.Generator,
        *,
        handling: str | Penalty = "auto",
        eq_tol: float = 0.0,
        observers: Sequence[Observer] = (),
        journal: Store | None = None,
        concurrency: int | None = None,
        noisy: bool = False,
    ) -> None:
        self.space, self.evaluator, self.limits, self.rng = space, evaluator, limits, rng
        self.handling, self.noisy = handling, noisy
        #: How many evaluations should be able to run at once, if the user said.
        self.concurrency = concurrency
        self.budget = Budget(limits, space.dim)
        self.scorer = Scorer(eq_tol, not (isinstance(handling, Penalty) and handling.weight))
        self.history = History()
        self.tally = Tally(self.budget)
        #: Names the stage that spends the evaluations within a ``with`` block.
        self.stage = self.tally.stage
        evaluator.attach(self.budget, eq_tol)
        self.archive = archive = Archive(space, evaluator, self.scorer, self.budget)
        #: What has been evaluated, for every stage to read.
        self.log = archive.log
        self._observers = observers
        notify = self._notify if observers else None
        self._scheduler = scheduler = Scheduler(evaluator, archive, self.budget, notify)
        linear = evaluator.linear_equalities if space.dim else None
        #: The linear equalities, if there are any.
        self.equalities = LinearEqualities(space, *linear, eq_tol) if linear else None
        self._sampler = Sampler(space, rng, evaluator, scheduler, archive, self.equalities)
        self._replay = Replay(journal, evaluator, scheduler, archive) if journal else None
        self._termination = Termination(space, self.budget, archive, scheduler, noisy)
        #: The open tickets, oldest first.
        self.pending = scheduler.pending
        self._review: Callable[[], None] | None = None
        self._population: tuple[FloatArray, FloatArray] | None = None
        self._skips_cache = space.dim > MAX_CACHED_DIM and space.plain and not evaluator.costly

    @property
    def best(self) -> Best | None:
        """The point that the result would report."""
        return self.archive.best

    @property
    def population(self) -> tuple[FloatArray, FloatArray] | None:
        """The points and scores of the current herd."""
        return self._population

    @population.setter
    def population(self, herd: tuple[FloatArray, FloatArray] | None) -> None:
        self._population, self.budget.has_population = herd, herd is not None

    @property
    def guarded(self) -> BoolArray:
        """Which constraint columns, of a row of today's width, are guards."""
        return self.scorer.guarded

    def conduct(self, search: Callable[["Run"], None], starts: FloatArray | None = None) -> Status:
        """Evaluate the values in `starts`, let `search` use the rest, and say why it ended."""
        # Infinite scores are ordinary here. The user's code gets its own settings back.
        with np.errstate(all="ignore"):
            try:
                status = self._search(search, starts)
                self._scheduler.drain()
            except BaseException:
                self._scheduler.salvage()
                raise
            if self._replay:
                with self.stage(GIVEN):
                    self._replay.finish()
        if status in (Status.MAXFEV, Status.MAXTIME) and self._termination.on_target():
            return Status.TARGET
        return status

    def conform(self, points: FloatArray) -> FloatArray:
        """Return points clipped to the box and moved onto the linear equalities, at no cost."""
        return self._sampler.conform(points)

    def evaluate(self, points: FloatArray, scattered: bool = False, repeat: bool = False) -> Batch:
        """Conform points and evaluate them. Inadmissible points are free.

        So are known points, unless `repeat` asks to pay for each of them again. `scattered` says
        that the points are random moves, which in a large continuous space skip the cache.
        """
        caller = getcurrent()
        if isinstance(caller, Fiber) and caller.owner is self and not repeat:
            assert caller.parent is not None
            return cast(Batch, caller.parent.switch(points))
        if self.budget.refused > MAX_REFUSALS:
            self._end_refusals()
        check = self._termination.check
        remaining = check(repeat)
        points = self.conform(points)
        if scattered and self._skips_cache and len(points) <= remaining and self._all_due(points):
            return self._batch(points, *self._scheduler.pay(points, None))
        return self._batch(points, *self._scheduler.rows(self.space.decode(points), repeat, check))

    def submit(
        self, points: FloatArray, repeat: bool = False, values: FloatArray | None = None
    ) -> Ticket:
        """Start to evaluate as many of the first points as the budget has room for, perhaps none.

        Their results count only once they are collected. `values` are the points' own, where
        decoding might change their last digit.
        """
        if self.budget.refused > MAX_REFUSALS:
            self._end_refusals()
        self._termination.check(repeat)
        points = self.conform(points) if values is None else self.space.clip(points)
        values = self.space.decode(points) if values is None else values
        return self._scheduler.submit(points, values, repeat)

    def collect(self, ticket: Ticket) -> Batch:
        """Wait for the evaluations of `ticket.points`, and close the ticket."""
        return self._batch(ticket.points, self._scheduler.collect(ticket))

    def observe(self, values: FloatArray, rows: FloatArray, charged: bool) -> None:
        """Log results from outside the space. Models may use them, but none is ever the best."""
        self.log.add(values, self.archive.widen(rows), outside=True)
        self.budget.nfev += len(rows) * charged

    def screen(self, points: FloatArray) -> FloatArray:
        """Return rows that hold the guards' values and NaN elsewhere, at no cost in budget."""
        return self.archive.widen(self.evaluator.screen(self.space.decode(self.space.clip(points))))

    def believe(
        self, point: FloatArray, row: FloatArray, stderr: float, pinned: bool = True
    ) -> None:
        """Report `point` as the best, with an estimate of its row and of that value's error.

        If it is `pinned`, no single evaluation of a noisy run displaces it from then on.
        """
        values = self.space.decode(self.space.clip(np.atleast_2d(point)))[0]
        best = self.best
        if best is not None and np.array_equal(self.space.encode(best.values[None])[0], point):
            values = best.values  # Encoding and decoding may change the last digit.
        self.archive.believe(values, row, stderr, pinned and self.noisy)

    @block
    def reviewing(self, review: Callable[[], None]) -> Steps[None]:
        """Within this block, call `review` before a generation is counted. It may evaluate."""
        outer, self._review = self._review, review
        yield
        self._review = outer

    @block
    def past_target(self) -> Steps[None]:
        """Within this block the target does not end the run, so that its answer can be examined."""
        self._termination.heeds_target = False
        yield
        self._termination.heeds_target = True

    def rescore(self, rows: FloatArray) -> FloatArray:
        """Return the scores of old rows. Those from the first batches go stale as scales settle."""
        return self.archive.rescore(rows)

    def known(self) -> Batch:
        """Return what was evaluated before the search began, best first: starts, a checkpoint."""
        return self.archive.known()

    def leader(self) -> Batch:
        """Return the best point so far as a batch of one."""
        if (best := self.best) is None:
            return self.evaluate(self.fresh_points(1))
        rows = best.row[None]
        return Batch(self.space.encode(best.values[None]), self.scorer(rows), rows)

    def new_ranking(self) -> Ranking:
        """Return a rule, of the kind that the user chose, for one herd to steer by."""
        if not self.evaluator.constrained:
            return Ranking()
        return make_ranking(self.handling, self.evaluator.has_equalities)

    def novel(self, points: FloatArray) -> FloatArray:
        """Conform points; return those that are admissible, distinct, and not known or pending."""
        return self._sampler.novel(points)

    def admitted_near(self, points: FloatArray, count: int) -> FloatArray:
        """Return up to `count` novel points, each a step, long or short, from one of `points`."""
        return self._sampler.near(points, count)

    def fresh_points(self, count: int, needed: bool = True) -> FloatArray:
        """Draw up to `count` novel points at random. If `needed`, end the run if there are none."""
        if not len(found := self._sampler.draw(count)) and needed:
            if self.budget.expired():
                self._scheduler.stop(Status.MAXTIME)
            proven = self.space.size <= MAX_ENUMERATED or not self.evaluator.has_guards
            self._scheduler.stop(Status.EXHAUSTED if proven else Status.NONE_ADMITTED)
        return found

    def end_generation(
        self, points: FloatArray | None = None, scores: FloatArray | None = None
    ) -> None:
        """Count a generation and show it to the observers. A herd gives its points and scores."""
        if self._review is not None:
            self._review()
        if points is not None and scores is not None:
            self.population = points, scores
        self.budget.nit += 1
        self.history.add(*self.state())
        if self._observers:
            stops = [self._scheduler.as_user(o.generation, self) for o in self._observers]
            if any(stops):
                self._scheduler.stop(Status.CALLBACK)
        self._termination.check_generation()

    def state(self) -> State:
        """Return what the history records."""
        best = self.archive.best
        fun = math.nan if best is None else best.row.item(0)
        return State(self.budget.nit, self.budget.nfev, fun, self.archive.maxcv)

    def preview(self, evaluated: Sequence[tuple[FloatArray, FloatArray]]) -> "Run":
        """Return a copy to report from, in which some more (values, rows) have been booked."""
        run = copy.copy(self)
        run.budget, run.scorer = copy.copy(self.budget), copy.deepcopy(self.scorer)
        run.archive = archive = self.archive.fork(run.scorer, run.budget)
        run.log = archive.log
        with np.errstate(all="ignore"):
            for values, rows in evaluated:
                archive.add(values, rows := archive.widen(rows))
                run.log.add(values, rows)
                run.budget.nfev += len(rows)
        return run

    def _search(self, search: Callable[["Run"], None], starts: FloatArray | None) -> Status:
        try:
            if not self.space.dim:
                starts = self.space.decode(np.empty((1, 0)))
            with self.stage(GIVEN):
                if self._replay:
                    self._replay.begin()
                if starts is not None:
                    self._start_from(starts)
            self._termination.check()
            search(self)
            self._scheduler.drain()
            self._termination.check()
        except Stop as stop:
            return stop.status
        return Status.CONVERGED

    def _start_from(self, starts: FloatArray) -> None:
        """Evaluate the user's points and, for those that a guard refuses, admitted ones nearby."""
        rows = self._rows(starts, repeat=False)
        self.archive.keep_known(starts, rows)
        if self.space.dim and (refused := self.scorer.refused(rows)).any():
            nearby = self.space.decode(self._sampler.project(self.space.encode(starts[refused])))
            if len(nearby):
                self.archive.keep_known(nearby, self._rows(nearby, repeat=False))

    def _notify(self, pending: int) -> None:
        for observer in self._observers:
            observer.evaluated(self, pending)

    def _all_due(self, points: FloatArray) -> bool:
        """Tell whether random points of a plain space can be paid for without a look at each."""
        if self.pending or (self._replay and self._replay.adopted):
            return False
        admissible = self.evaluator.admissible(points)
        return admissible is None or bool(admissible.all())

    def _end_refusals(self) -> None:
        """Pay for a random point that the guards admit."""
        self.budget.refused = 0
        self._termination.check()
        self._rows(self.space.decode(self.fresh_points(1)), repeat=False)

    def _rows(self, values: FloatArray, repeat: bool) -> FloatArray:
        return self._scheduler.rows(values, repeat, self._termination.check)[0]

    def _batch(
        self, points: FloatArray, rows: FloatArray, scores: FloatArray | None = None
    ) -> Batch:
        before = self.budget.nfev
        if self._replay and self._replay.catch_up():
            self.tally.given(self.budget.nfev - before)
            rows, scores = self.archive.widen(rows), None
        return Batch(points, self.scorer(rows) if scores is None else scores, rows)
