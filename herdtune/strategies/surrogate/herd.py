"""One search by the surrogate method: propose, choose, evaluate, remember."""

import math
import sys

import numpy as np

from herdtune._threads import one_blas_thread
from herdtune._typing import FloatArray, IntArray
from herdtune.constraints.ranking import VIOLATION
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Batch, Run, Ticket
from herdtune.space.cube import Cube
from herdtune.strategies.surrogate.advisor import Advisor
from herdtune.strategies.surrogate.dominance import by_dominance
from herdtune.strategies.surrogate.moves import blend, newton_step, wander


class GuidedHerd:
    """The points that a search remembers, oldest first, and the steps that add to them."""

    #: How many of the best points the proposals start from.
    LEADERS = 8
    #: The number of proposals of each kind, for a small batch.
    PROPOSALS = 200
    #: Points in flight for each worker. They are collected oldest first, so a worker that is done
    #: early needs more to go on with.
    IN_FLIGHT = 1.5

    def __init__(
        self, run: Run, memory: int, evaluations: int | None, pop_size: int | None
    ) -> None:
        self._run, self._memory, self._pop_size = run, memory, pop_size
        self._evaluations, self._spent_before = evaluations, run.budget.spent
        self._cube = Cube(run.space)
        self._advisor, self._ranking = Advisor(self._cube), run.new_ranking()
        self._positions, self._rows = np.empty((0, run.space.dim)), np.empty((0, 1))
        self._adopted: set[bytes] = set()
        self._adopt()
        #: The positions of each open ticket, oldest first.
        self._tickets: dict[Ticket, FloatArray] = {}

    @property
    def left(self) -> int:
        """The evaluations left of this search's own allowance."""
        if self._evaluations is None:
            return sys.maxsize
        used = self._run.budget.spent - self._spent_before + self._in_flight
        return math.floor(self._evaluations - used + 1e-9)

    @property
    def _in_flight(self) -> int:
        return sum(map(len, self._tickets.values()))

    @property
    def _batch(self) -> int:
        """The number of points that are proposed together, which make a generation."""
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
        share = 1 - self.left / self._evaluations if self._evaluations else 0.0
        return max(share, self._run.budget.progress)

    def members(self) -> Batch:
        """Return the points remembered, best first."""
        order = self._order()
        points, rows = self._run.space.from_unit(self._positions[order]), self._rows[order]
        return Batch(points, self._run.rescore(rows), rows)

    def start(self, n_initial: int | None) -> None:
        """Evaluate a first sample, spread over the box."""
        run, known = self._run, len(self._rows) + self._in_flight
        if n_initial is None:
            n_initial = self._first_sample(known + min(self.left, run.budget.horizon))
        if (count := min(n_initial - known, self.left, run.budget.remaining)) > 0:
            self._submit(self._cube.latin_hypercube(count, run.rng), count)
        self._make_room()
        run.population = self.members()[:2]

    def step(self) -> None:
        """Run one generation."""
        run = self._run
        # With no budget left, the attempt to evaluate a point is what ends the run.
        count = max(1, min(self._batch, self.left, run.budget.remaining))
        self._adopt()
        self._forget()
        with one_blas_thread():
            chosen = np.vstack([self._repair(max(count, 2)), self._choose(count)])
        self._submit(chosen, count)
        self._make_room()
        run.end_generation(*self.members()[:2])

    def _adopt(self) -> None:
        """Remember what the run knows without having asked: starts, stored or told results."""
        run, known = self._run, self._run.known()
        keys = row_keys(known.points)
        new = np.array([key not in self._adopted for key in keys], dtype=bool)
        if new.any() or not len(self._rows):
            self._adopted.update(keys)
            positions = self._cube.snap(run.space.to_unit(known.points[new]))
            self._positions = np.vstack([self._positions, positions])
            self._rows = run.archive.stack([self._rows, known.rows[new]])

    def _first_sample(self, planned: int) -> int:
        """Return the default size of the first sample, for a search of so many evaluations."""
        pairs = min(self._first_pairs, planned // 5)
        return max(2 * pairs, self._pop_size or 0, 4, self._lag + self._batch)

    def _observed(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the positions that have results, their rows, and the positions that have none."""
        pending = np.vstack([self._positions[:0], *self._tickets.values()])
        return self._positions, self._rows, pending

    def _order(self) -> IntArray:
        return self._rank(self._rows, self._run.rescore(self._rows))[0]

    def _rank(self, rows: FloatArray, scores: FloatArray) -> tuple[IntArray, int]:
        """Return the order of some rows, and how many at its head make up a Pareto front."""
        order, n_objectives = self._ranking.order(scores), self._run.scorer.n_objectives
        if n_objectives == 1 or not (feasible := scores[order, VIOLATION] == 0).any():
            return order, 0
        within, size = by_dominance(rows[order[feasible], :n_objectives])
        return np.append(order[feasible][within], order[~feasible]), size

    def _choose(self, count: int) -> FloatArray:
        """Return up to `count` proposals that the models favour."""
        run, cube, advisor = self._run, self._cube, self._advisor
        positions, rows, pending = self._observed()
        scores = run.rescore(rows)
        order, on_front = self._rank(rows, scores)
        feasible = scores[:, VIOLATION] == 0
        n_objectives, n_equalities = run.scorer.n_objectives, run.scorer.n_equalities
        if not np.isfinite(rows[:, 0]).any():
            if not np.isfinite(rows).any():
                return positions[:0]
            # Until a point has a value, the violation stands in for it.
            rows, n_objectives, n_equalities = scores[:, [VIOLATION]], 1, 0
            order, feasible = rows[:, 0].argsort(kind="stable"), np.ones_like(feasible)
        positions, rows, feasible = positions[order], rows[order], feasible[order]
        advisor.learn(positions, rows, feasible, n_equalities, self._progress, n_objectives)

        size, reach = self.PROPOSALS + 4 * count, np.minimum(advisor.lengths, 1.0) / 2
        leaders = positions[: max(self.LEADERS, on_front)]
        if on_front:  # No point of a front is better than another, and gaps lie between them.
            leaders = blend(cube, leaders, size := 2 * size, run.rng)
        near = wander(cube, leaders, reach, size, run.rng)
        pool = self._conformed(np.vstack([near, cube.latin_hypercube(size, run.rng)]))
        merit = advisor.merit(pool)
        favourites = pool[np.argsort(-merit, kind="stable")[: self.LEADERS]]
        refined = self._conformed(wander(cube, favourites, reach / 3, size, run.rng))
        pool, merit = np.vstack([pool, refined]), np.append(merit, advisor.merit(refined))
        pool = pool[np.argsort(-merit, kind="stable")]

        # Asking whether a point is admissible may run the user's code, so most are spared that.
        shortlist = self._novel(pool[:size])
        if len(shortlist) < size // 4:
            walked = run.admitted_near(run.space.from_unit(leaders), size)
            shortlist = self._novel(np.vstack([pool, cube.snap(run.space.to_unit(walked))]))
        return advisor.choose(shortlist, count, pending) if len(shortlist) else shortlist

    def _repair(self, recent: int) -> FloatArray:
        """Return a step onto the equalities, if one of the `recent` points would then lead.

        The models find where equalities nearly hold, but rarely to within their tolerance.
        """
        scorer, usable = self._run.scorer, np.abs(self._rows).max(axis=1) < 1e100
        if not (scorer.n_equalities and usable.any()):
            return self._positions[:0]
        positions, rows = self._positions[usable], self._rows[usable]
        scores = scorer(rows)
        values = rows[:, : scorer.n_objectives]
        due = scorer.excess(rows)[:, -scorer.n_equalities :].any(axis=1)
        due &= (values[:, None] < values[scores[:, VIOLATION] == 0]).any(axis=2).all(axis=1)
        due[:-recent] = False
        if not due.any():
            return positions[:0]
        index = int(np.where(due, scores[:, VIOLATION], np.inf).argmin())
        return newton_step(self._cube, positions, rows[:, -scorer.n_equalities :], index)

    def _conformed(self, positions: FloatArray) -> FloatArray:
        run, space = self._run, self._run.space
        if run.equalities is None:
            return positions
        return space.to_unit(run.conform(space.from_unit(positions)))

    def _novel(self, positions: FloatArray) -> FloatArray:
        """Return those of `positions` that are admissible, distinct and not evaluated yet."""
        if not len(positions):
            return positions
        positions = self._conformed(positions)
        points = self._run.conform(self._run.space.from_unit(positions))
        places = {key: place for place, key in enumerate(row_keys(points))}
        return positions[[places[key] for key in row_keys(self._run.novel(points))]]

    def _submit(self, positions: FloatArray, count: int) -> None:
        """Submit the first `count` novel `positions`; random points make up for any shortfall."""
        run, space = self._run, self._run.space
        positions = self._novel(positions)[:count]
        points = space.from_unit(positions)
        if len(points) < count:
            points = run.novel(np.vstack([points, run.fresh_points(count)]))[:count]
            positions = self._cube.snap(space.to_unit(points))
        size = self._ticket_size
        for first in range(0, len(points), size):
            ticket = run.submit(points[first : first + size])
            self._tickets[ticket] = positions[first : first + len(ticket.points)]

    def _make_room(self) -> None:
        """Collect results until the next batch may be proposed, or all if there is to be none."""
        budget, known = self._run.budget, len(self._rows)
        while self._tickets and (
            self._in_flight > self._lag or min(self.left, budget.remaining) < 1
        ):
            self._collect(next(iter(self._tickets)))
        self._adapt_ranking(known)

    def _collect(self, ticket: Ticket) -> None:
        rows = self._run.collect(ticket).rows
        self._positions = np.vstack([self._positions, self._tickets.pop(ticket)])
        self._rows = self._run.archive.stack([self._rows, rows])

    def _adapt_ranking(self, known: int) -> None:
        """Show the ranking the rows that have come since there were only `known` of them."""
        if len(self._rows) > known:
            self._ranking.adapt(self._run.rescore(self._rows[known:]), self._progress)

    def _forget(self) -> None:
        """Keep the best points, the first ones, which map the box, and the latest ones."""
        if len(self._rows) > self._memory:
            priority = np.arange(len(self._rows), dtype=float)
            priority[: self._memory // 6] = priority[self._order()[: self._memory // 2]] = np.inf
            kept = np.sort(np.argsort(-priority, kind="stable")[: self._memory])
            self._positions, self._rows = self._positions[kept], self._rows[kept]
