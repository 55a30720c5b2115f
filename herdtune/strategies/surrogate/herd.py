"""One search by the surrogate method: learn, propose, evaluate."""

import sys

import numpy as np

from herdtune._threads import one_blas_thread
from herdtune._typing import BoolArray, FloatArray
from herdtune.engine.run import Batch, Run, Ticket
from herdtune.space.cube import Cube
from herdtune.strategies.surrogate.advisor import Advisor, Observed, Temper
from herdtune.strategies.surrogate.memory import Memory
from herdtune.strategies.surrogate.proposer import Request, novel

#: For exact evaluations, and for noisy ones.
EXACT, NOISY = Temper(returns=True), Temper(doubt=2.0, crowding=0.3)
#: Up to so many evaluations for each of n + 1, batches keep a distance from earlier points.
SPACED_EACH = 15


class GuidedHerd:
    """A first sample, and then batches that the models choose.

    With `reports`, the models' means decide the answer of a noisy run.
    """

    #: Points in flight for each worker. They are collected oldest first, so a worker that is done
    #: early needs more to go on with.
    IN_FLIGHT = 1.5

    def __init__(
        self, run: Run, cube: Cube, memory: int, pop_size: int | None, reports: bool = False
    ) -> None:
        self._run, self._cube, self._pop_size, self._reports = run, cube, pop_size, reports
        self._memory, self._advisor = Memory(run, cube, memory), Advisor(run, cube, self._temper)
        #: The positions of each open ticket, oldest first.
        self._tickets: dict[Ticket, FloatArray] = {}
        #: Whether the models have been fitted to all that is in the memory.
        self._fitted = False
        self._read()

    @property
    def _temper(self) -> Temper:
        return NOISY if self._run.noisy else EXACT

    @property
    def _in_flight(self) -> int:
        return sum(map(len, self._tickets.values()))

    @property
    def _batch(self) -> int:
        """The number of points that are proposed together."""
        run = self._run
        if run.concurrency and run.evaluator.vectorized:
            return self._pop_size or run.concurrency
        # Even sizes, here and in `start`, keep two workers busy whatever the number of folds.
        return self._pop_size or min(2 + 2 * (run.budget.nfev // 50), 32)

    @property
    def _lag(self) -> int:
        """The most points that are still in flight when a batch is proposed.

        It is fixed, so that the search does not depend on which evaluation ends first.
        """
        run = self._run
        if not run.concurrency or run.evaluator.vectorized:
            return 0
        return max(0, int(self.IN_FLIGHT * run.concurrency) - self._batch)

    @property
    def _first_pairs(self) -> int:
        """Half the size of the first sample, if the budget is ample."""
        return max(6, self._cube.active_dim)

    @property
    def _ticket_size(self) -> int:
        """The most points that are collected together."""
        return 1 if self._lag else sys.maxsize

    @property
    def _progress(self) -> float:
        return self._run.budget.progress

    def members(self) -> Batch:
        """Return the points remembered, best first."""
        positions, rows, inside = self._memory.observed
        order = self._advisor.rank(rows, inside)[0][: inside.sum()]
        points, rows = self._cube.points(positions[order]), rows[order]
        return Batch(points, self._run.rescore(rows), rows)

    def start(self, n_initial: int | None) -> None:
        """Evaluate a first sample, spread over the box."""
        run, known = self._run, len(self._memory) + self._in_flight
        if n_initial is None:
            pairs = min(self._first_pairs, (known + run.budget.horizon) // 5)
            n_initial = max(2 * pairs, self._pop_size or 0, 4, self._lag + self._batch)
        if (count := min(n_initial - known, run.budget.remaining)) > 0:
            with run.stage("sample"):
                self._submit(self._cube.latin_hypercube(count, run.rng), count)
                self._make_room()
        self._make_room()
        self.report()
        run.population = self.members()[:2]

    def step(self, most: float = np.inf) -> None:
        """Propose and submit one batch, of at `most` so many points."""
        run = self._run
        # With no budget left, the attempt to evaluate a point is what ends the run.
        count = int(max(1, min(self._batch, most, run.budget.remaining)))
        with run.stage("model"):
            self._submit(self._choose(count), count)
            self._make_room()
        self.report()

    def end_generation(self) -> None:
        """Show the run the points remembered, as a generation."""
        self._run.end_generation(*self.members()[:2])

    def report(self) -> None:
        """Bring the answer of a noisy run up to date."""
        if self._reports and self._learn():
            self._advisor.report(self._memory.values)

    def _read(self) -> None:
        """Take in the log, which also holds starts, and results that were stored or told."""
        memory, advisor = self._memory, self._advisor
        if len(rows := memory.update()):
            advisor.ranking.adapt(self._run.rescore(rows), self._progress)
            order, on_front = advisor.rank(*memory.observed[1:])
            # To keep the front's draws and forget the others would flatter the models' means.
            memory.forget(order[:0] if on_front and self._run.noisy else order)
            self._fitted = False

    def _observed(self) -> tuple[Observed, FloatArray]:
        """Return what has a result, and the positions that have none yet."""
        observed = self._memory.observed
        return observed, np.vstack([observed.positions[:0], *self._tickets.values()])

    def _noisy_columns(self) -> BoolArray:
        noisy = np.full(self._memory.observed.rows.shape[1], self._run.noisy)
        if self._run.noisy and (varying := self._memory.varying()) is not None and varying.any():
            return varying
        return noisy

    def _learn(self) -> bool:
        """Fit the models if that is due, and tell whether they can be used."""
        self._read()
        if not self._fitted and len(self._memory):
            with one_blas_thread():
                self._fitted = self._advisor.learn(self._observed()[0], self._noisy_columns())
        return self._fitted

    def _choose(self, count: int) -> FloatArray:
        """Return up to `count` positions that the models favour."""
        run, usable = self._run, self._learn()
        observed, pending = self._observed()
        if not usable:
            return pending[:0]
        early = run.budget.nfev <= SPACED_EACH * (self._cube.active_dim + 1)
        # An equality is met only by points that close in on it.
        spaced = early and (run.noisy or (run.concurrency or 1) > 1)
        spaced = spaced and not (~run.guarded)[len(run.guarded) - run.scorer.n_equalities :].any()
        request = Request(count, pending, observed.positions if spaced else pending[:0])
        with one_blas_thread():
            return self._advisor.propose(request, self._progress, self._preference)

    def _preference(self, positions: FloatArray) -> FloatArray | float:
        """Return a further term of the log merit of some positions."""
        return 0.0

    def _submit(self, positions: FloatArray, count: int) -> None:
        """Submit the first `count` novel `positions`.

        Random points make up for any shortfall and, if there are none under noise, repeats.
        """
        run, cube = self._run, self._cube
        points = cube.points(novel(run, cube, positions)[:count])
        repeats = bool(run.noisy and self._fitted and self._memory.observed.inside.any())
        if len(points) < count:
            points = run.novel(np.vstack([points, run.fresh_points(count, not repeats)]))[:count]
        if repeats and len(points) < count:
            points = np.vstack([points, cube.points(self._advisor.repeats(count - len(points)))])
        size = self._ticket_size
        for first in range(0, len(points), size):
            ticket = run.submit(points[first : first + size], repeats)
            self._tickets[ticket] = cube.of_points(ticket.points)

    def _make_room(self) -> None:
        """Collect results until the next batch may be proposed, or all if there is to be none."""
        while self._tickets and (self._in_flight > self._lag or not self._run.budget.remaining):
            self._collect(next(iter(self._tickets)))
        self._read()

    def _collect(self, ticket: Ticket) -> None:
        self._run.collect(ticket)
        del self._tickets[ticket]
