"""One run: the only way from a proposed point to its score."""

import contextvars
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.checkpoints.journal import Journal
from herdtune.constraints.ranking import VALUE, Penalty, Ranking, make_ranking
from herdtune.constraints.scoring import Scorer
from herdtune.engine.budget import Budget
from herdtune.engine.cache import Cache, row_keys
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.history import History
from herdtune.engine.stopping import Limits, Status, Stop
from herdtune.space.space import Space


class Batch(NamedTuple):
    """Evaluated points, their scores (value, violation) and their rows (value, g, h)."""

    points: FloatArray
    scores: FloatArray
    rows: FloatArray

    def take(self, index: int) -> "Batch":
        """Return one point as a batch."""
        part = slice(index, index + 1)
        return Batch(self.points[part], self.scores[part], self.rows[part])

    def best(self) -> "Batch":
        """Return the best point by Deb's rules as a batch."""
        return self.take(np.lexsort(self.scores.T)[0])

    @property
    def key(self) -> tuple[float, float]:
        """The first point's (violation, value); such tuples compare by Deb's rules."""
        value, violation = self.scores[0].tolist()
        return violation, value

    def beats(self, other: "Batch") -> bool:
        """Tell whether the first point is strictly better than the other batch's."""
        return self.key < other.key


class Best(NamedTuple):
    """The best feasible candidate so far, or else the least violating one."""

    values: FloatArray
    row: FloatArray
    #: (total violation, value), so that tuples compare by Deb's rules.
    key: tuple[float, float]


class Observer:
    """Follows a run. Subclasses override what they need."""

    def evaluated(self, run: "Run", pending: int) -> None:
        """Note new evaluations, of which `pending` are not yet counted in the budget."""

    def generation(self, run: "Run") -> bool:
        """Note the end of a generation; return True to stop the run."""
        return False


class Run:
    """Owns the budget, the cache, the best point and the journal, for every stage of a method.

    Stages call `evaluate` and `end_generation`, either of which raises `Stop` when the run is over.
    """

    #: Finite spaces up to this size are remembered whole, so that their end is noticed.
    COUNTABLE = 1_000_000
    #: Random draws that `fresh_points` makes before it gives up on chance.
    DRAWS = 20_000
    #: With more variables than this, all plain reals, a herd hardly ever repeats a point, and
    #: looking for repeats would take as long as the herd's own update.
    ROOMY = 20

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
        journal: Journal | None = None,
    ) -> None:
        self.space, self.evaluator, self.limits, self.rng = space, evaluator, limits, rng
        self.handling = handling
        self.budget = Budget(limits, space.dim)
        self.scorer = Scorer(eq_tol, not (isinstance(handling, Penalty) and handling.weight))
        self.history = History()
        self.best: Best | None = None
        #: The points and scores of the current herd.
        self.population: tuple[FloatArray, FloatArray] | None = None
        self._observers, self._journal = observers, journal
        self._size = space.size
        self._cache = Cache(len(space.dimensions), evaluator.costly or self._size <= self.COUNTABLE)
        self._known = np.empty((0, len(space.dimensions))), np.empty((0, 1))
        self._width = 1
        self._maxcv = 0.0
        self._improved_at = 0
        self._roomy = space.dim > self.ROOMY and space.plain and not evaluator.costly
        # NumPy keeps its floating-point error settings in a context variable.
        self._user_context = contextvars.copy_context()

    def conduct(self, search: Callable[["Run"], None], starts: FloatArray | None = None) -> Status:
        """Evaluate the values in `starts`, let `search` use the rest, and say why it ended."""
        # Infinite scores are ordinary here. The user's code gets its own settings back.
        with np.errstate(all="ignore"):
            try:
                if self._journal:
                    self._adopt(self._journal.inherited())
                if not self.space.dim:
                    starts = self.space.decode(np.empty((1, 0)))
                if starts is not None:
                    self._keep_known(starts, self._rows(starts))
                self._check()
                search(self)
                self._check()
                status = Status.CONVERGED
            except Stop as stop:
                status = stop.status
            if self._journal:
                self._adopt(self._journal.unclaimed())
        if status in (Status.MAXFEV, Status.MAXTIME) and self._on_target():
            return Status.TARGET
        return status

    def evaluate(self, points: FloatArray, scattered: bool = False) -> Batch:
        """Clip points to the box and evaluate them. Repeats and inadmissible points are free.

        `scattered` says that the points are random moves, which in a `ROOMY` space skip the cache.
        """
        remaining = self._check()
        points = self.space.clip(points)
        if scattered and self._roomy and len(points) <= remaining:
            rows, scores = self._pay_in_full(points, None)
            return Batch(points, scores, rows)
        rows = self._rows(self.space.decode(points))
        return Batch(points, self.scorer(rows), rows)

    def rescore(self, rows: FloatArray) -> FloatArray:
        """Return the scores of old rows. Those from the first batches go stale as scales settle."""
        return self.scorer(self._padded(rows))

    def known(self) -> Batch:
        """Return what was evaluated before the search began, best first: starts, a checkpoint."""
        values, rows = self._known
        rows = self._padded(rows)
        scores = self.scorer(rows)
        order = np.lexsort(scores.T)
        return Batch(self.space.encode(values[order]), scores[order], rows[order])

    def leader(self) -> Batch:
        """Return the best point so far as a batch of one."""
        if self.best is None:
            return self.evaluate(self.fresh_points(1))
        rows = self._padded(self.best.row[None])
        return Batch(self.space.encode(self.best.values[None]), self.scorer(rows), rows)

    def new_ranking(self) -> Ranking:
        """Return a rule, of the kind that the user chose, for one herd to steer by."""
        if not self.evaluator.constrained:
            return Ranking()
        return make_ranking(self.handling, self.evaluator.has_equalities)

    def novel(self, points: FloatArray) -> FloatArray:
        """Return those of `points` that are admissible, distinct and not evaluated yet."""
        values = self.space.decode(points)
        if (unknown := self._cache.unknown(row_keys(values))) is not None:
            points, values = points[unknown], values[unknown]
        admissible = self.evaluator.admissible(values)
        return points if admissible is None else points[admissible]

    def fresh_points(self, count: int) -> FloatArray:
        """Draw from 1 to `count` novel points at random; end the run if there are none."""
        found = np.empty((0, self.space.dim))
        drawn = 0
        while len(found) < count and drawn < self.DRAWS + count:
            draws = self.space.uniform(max(count, drawn), self.rng)
            found = self.novel(np.vstack([found, draws]))
            drawn += len(draws)
        if not len(found) and self._size <= self.COUNTABLE:
            every = self.space.enumerate()
            while not len(found) and (part := list(itertools.islice(every, 10_000))):
                found = self.novel(self.space.encode(np.array(part)))
        if not len(found):
            raise Stop(Status.EXHAUSTED)
        return found[:count]

    def end_generation(self, *herd: FloatArray) -> None:
        """Count a generation and show it to the observers. A herd gives its points and scores."""
        if herd:
            self.population = herd[0], herd[1]
        self.budget.nit += 1
        self.history.add(*self.state())
        if self._observers:
            wishes = [self._user_context.run(o.generation, self) for o in self._observers]
            if any(wishes):
                raise Stop(Status.CALLBACK)
        nit, limits = self.budget.nit, self.limits
        if self._on_target():
            raise Stop(Status.TARGET)
        if limits.maxiter is not None and nit >= limits.maxiter:
            raise Stop(Status.MAXITER)
        if limits.patience is not None and nit - self._improved_at >= limits.patience:
            raise Stop(Status.PATIENCE)

    def state(self) -> tuple[int, int, float, float]:
        """Return nit, nfev, and the best point's value and largest violation."""
        fun = math.nan if self.best is None else float(self.best.row[0])
        return self.budget.nit, self.budget.nfev, fun, self._maxcv

    def _on_target(self) -> bool:
        target = self.limits.target
        return target is not None and self.best is not None and self.best.key <= (0.0, target)

    def _check(self) -> int:
        """End the run if it is over, and otherwise return the evaluations that remain."""
        if self._on_target():
            raise Stop(Status.TARGET)
        if len(self._cache) >= self._size:
            raise Stop(Status.EXHAUSTED)
        if not (remaining := self.budget.remaining):
            raise Stop(Status.MAXFEV)
        if self.best is not None and self.budget.expired():
            raise Stop(Status.MAXTIME)
        return remaining

    def _rows(self, values: FloatArray) -> FloatArray:
        """Return the row of each candidate, paying for those that need it."""
        self._cache.make_room()
        keys = row_keys(values)
        due = self._cache.unknown(keys)
        admissible = self.evaluator.admissible(values if due is None else values[due])
        if due is None and admissible is None and len(values) <= self.budget.remaining:
            return self._pay_in_full(values, keys)[0]
        queue = np.arange(len(values)) if due is None else np.array(due, dtype=int)
        if admissible is not None:
            refused, queue = queue[~admissible], queue[admissible]
            self._cache.store([keys[i] for i in refused], np.full((len(refused), 1), np.nan))
        while len(queue):  # Racing may hand back enough budget for another round.
            now, queue = np.split(queue, [min(self._check(), len(queue))])
            self._pay_in_full(values[now], [keys[i] for i in now])
        return self._cache.rows(keys, self._width)

    def _pay_in_full(
        self, values: FloatArray, keys: list[bytes] | None
    ) -> tuple[FloatArray, FloatArray]:
        rows, scores = self._pay(values, keys, self.budget.expired)
        if len(rows) < len(values):
            raise Stop(Status.MAXTIME)
        if self._journal and self._journal.has_grown:
            # The replay is over. Should it have strayed, what it missed still counts.
            self._adopt(self._journal.unclaimed())
        return rows, scores

    def _pay(
        self, values: FloatArray, keys: list[bytes] | None, expired: Callable[[], bool]
    ) -> tuple[FloatArray, FloatArray]:
        """Return rows and scores. Whatever the evaluator finishes is booked, even if it raises."""
        parts: list[FloatArray] = []

        def deliver(rows: FloatArray) -> None:
            parts.append(rows)
            self._width = max(self._width, rows.shape[1])
            for observer in self._observers:
                observer.evaluated(self, sum(map(len, parts)))

        try:
            self._user_context.run(self.evaluator.evaluate, values, deliver, expired)
        finally:
            if parts:
                whole = len(parts) == 1
                rows = self._padded(parts[0]) if whole else np.vstack([*map(self._padded, parts)])
                if keys is not None:
                    self._cache.store(keys[: len(rows)], rows)
                scores = self._book(values, rows)
        return rows, scores

    def _book(self, values: FloatArray, rows: FloatArray) -> FloatArray:
        """Count new rows, update the best point, and return their scores."""
        self.budget.nfev += len(rows)
        self.budget.saved = self.evaluator.saved
        constrained = self._width > 1
        stale = constrained and self.scorer.calibrate(rows, self.evaluator.n_equalities)
        if stale and self.best is not None:
            value, violation = self.rescore(self.best.row[None])[0].tolist()
            self.best = self.best._replace(key=(violation, value))
        scores = self.scorer(rows)
        index = np.lexsort(scores.T)[0] if constrained else scores[:, VALUE].argmin()
        value, violation = scores[index].tolist()
        if self.best is None or (violation, value) < self.best.key:
            self.best = Best(values[index].copy(), rows[index].copy(), (violation, value))
            # The first herd is generation 0; any later point belongs to the one under way.
            self._improved_at = self.budget.nit + (self.population is not None)
            if constrained:
                self._maxcv = float(self.scorer.excess(self.best.row[None]).max())
            elif self.evaluator.constrained:  # no constraint has been computed yet
                self._maxcv = math.inf if value == math.inf else 0.0
        for observer in self._observers:
            observer.evaluated(self, 0)
        return scores

    def _adopt(self, values: FloatArray) -> None:
        """Take in candidates that the journal holds, whatever the limits say."""
        if len(values):
            self._roomy = False
            self._keep_known(values, self._pay(values, row_keys(values), lambda: False)[0])

    def _keep_known(self, values: FloatArray, rows: FloatArray) -> None:
        old_values, old_rows = self._known
        self._known = np.vstack([old_values, values]), np.vstack([self._padded(old_rows), rows])

    def _padded(self, rows: FloatArray) -> FloatArray:
        """Widen the rows of failures that came before the number of constraints was known."""
        return rows if rows.shape[1] == self._width else np.full((len(rows), self._width), np.nan)
