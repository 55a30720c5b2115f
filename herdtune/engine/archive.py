"""What a run has found out: the rows of its points, and the best of them."""

import copy
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import VALUE, VIOLATION
from herdtune.constraints.scoring import Scorer
from herdtune.engine.batch import Batch, best_index, is_better
from herdtune.engine.budget import Budget
from herdtune.engine.cache import Cache, row_keys
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.front import Front
from herdtune.engine.log import Log
from herdtune.space.space import Space

#: Finite spaces up to this size are remembered whole, so that their end is noticed.
MAX_ENUMERATED = 1_000_000


class Best(NamedTuple):
    """The best feasible candidate so far, or else the least violating one."""

    values: FloatArray
    row: FloatArray
    violation: float
    value: float
    #: The standard error of `value`, where that is an estimate.
    stderr: float = math.nan

    @property
    def key(self) -> tuple[float, float]:
        """(violation, value); such tuples compare by Deb's rules."""
        return self.violation, self.value


class Archive:
    """Holds the cache, the log and the best point, and scores rows of any age."""

    def __init__(self, space: Space, evaluator: Evaluator, scorer: Scorer, budget: Budget) -> None:
        self._space, self._evaluator, self._scorer, self._budget = space, evaluator, scorer, budget
        n_variables = len(space.dimensions)
        self.cache = Cache(n_variables, evaluator.costly or space.size <= MAX_ENUMERATED)
        #: The number of columns in a row. It grows as the sizes of the constraints become known.
        self.width = 1
        self.best: Best | None = None
        #: The best point's largest violation, in the constraint's own units.
        self.maxcv = 0.0
        #: With several objectives, the best points. `best` then goes by the first objective.
        self.front = Front()
        #: The generation in which the best point, or the front's newest, was found.
        self.improved_at = 0
        #: Whether the best points are estimates, which no single evaluation displaces.
        self._pinned = False
        #: How many evaluations the log had when they were last estimated.
        self.estimated_at = 0
        self.log = Log(n_variables, self.stack, evaluator.residuals)
        self._known = np.empty((0, n_variables)), np.empty((0, 1))

    def fork(self, scorer: Scorer, budget: Budget) -> "Archive":
        """Return a copy whose best points can change without touching these."""
        twin = copy.copy(self)
        twin._scorer, twin._budget = scorer, budget
        twin.front, twin.log = copy.copy(self.front), self.log.fork(twin.stack)
        return twin

    def widen(self, rows: FloatArray) -> FloatArray:
        """Return rows at the full width, which wider ones than any before set anew."""
        if rows.shape[1] > self.width:
            self.width = rows.shape[1]
            self._calibrate(rows[:0])
            if len(self.front):
                self.front.rows = self.widen(self.front.rows)
        return rows if rows.shape[1] == self.width else self._evaluator.widen(rows, self.width)

    def stack(self, parts: list[FloatArray]) -> FloatArray:
        """Join blocks of rows that may differ in width."""
        widest = self.widen(max(parts, key=lambda part: part.shape[1]))
        return widest if len(parts) == 1 else np.vstack([*map(self.widen, parts)])

    def rescore(self, rows: FloatArray) -> FloatArray:
        """Return the scores of rows by today's scales."""
        return self._scorer(self.widen(rows))

    def rows(self, keys: list[bytes]) -> FloatArray:
        """Return the cached rows of some candidates."""
        return self.cache.rows(keys, self.width, self.widen)

    def add(self, values: FloatArray, rows: FloatArray) -> FloatArray:
        """Learn from new rows of full width, update the best point, and return their scores."""
        constrained = self.width > 1
        if constrained:
            self._calibrate(rows)
        scores = self._scorer(rows)
        if self._pinned:
            return scores
        index = best_index(scores) if constrained else scores[:, VALUE].argmin()
        value, violation = scores[index].tolist()
        best = self.best
        if best is None or (
            is_better((violation, value), best.key) if constrained else value < best.value
        ):
            self._set_best(Best(values[index].copy(), rows[index].copy(), violation, value))
            self.improved_at = self._budget.generation
        if (count := self._scorer.n_objectives) > 1:
            feasible = np.flatnonzero(scores[:, VIOLATION] == 0)
            if len(feasible) and self.front.add(values[feasible], rows[feasible], count):
                self.improved_at = self._budget.generation
        return scores

    def believe(
        self, values: FloatArray, row: FloatArray, stderr: float, pinned: bool = True
    ) -> None:
        """Make a candidate the best point, with an estimate of its row.

        No single evaluation displaces it from then on, if it is `pinned`.
        """
        self._pinned, self.estimated_at = pinned, self.log.total
        if self.best is None or values.tobytes() != self.best.values.tobytes():
            self.improved_at = self._budget.generation
        rows = self.widen(np.array(row, dtype=float, ndmin=2))
        value, violation = self._scorer(rows)[0].tolist()
        self._set_best(Best(values, rows[0], violation, value, float(stderr)))

    def believe_front(self, values: FloatArray, rows: FloatArray) -> None:
        """Make some candidates the front, with estimates of their rows."""
        old, self.front = set(row_keys(self.front.values)) if len(self.front) else (), Front()
        if len(values):
            self.front.add(values, rows, self._scorer.n_objectives)
            if any(key not in old for key in row_keys(values)):
                self.improved_at = self._budget.generation

    def restate(self, others: Mapping[bytes, FloatArray]) -> None:
        """Give the best points the values that `others` has under their keys, if it has any."""
        if (best := self.best) is not None:
            self.best = best._replace(values=others.get(best.values.tobytes(), best.values))
        if len(front := self.front):
            front.values = np.array([others.get(row.tobytes(), row) for row in front.values])

    def keep_known(self, values: FloatArray, rows: FloatArray) -> None:
        """Note evaluations that no stage of the search asked for."""
        old_values, old_rows = self._known
        self._known = np.vstack([old_values, values]), self.stack([old_rows, rows])

    def known(self) -> Batch:
        """Return what `keep_known` was given, best first."""
        values, rows = self._known
        rows = self.widen(rows)
        scores = self._scorer(rows)
        order = np.lexsort(scores.T)
        return Batch(self._space.encode(values[order]), scores[order], rows[order])

    def _calibrate(self, rows: FloatArray) -> None:
        evaluator = self._evaluator
        stale = self._scorer.calibrate(
            rows, evaluator.n_equalities, evaluator.guarded, evaluator.n_objectives
        )
        if self.best is not None and (stale or len(self.best.row) < self.width):
            widened = self.widen(self.best.row[None])
            value, violation = self._scorer(widened)[0].tolist()
            self._set_best(self.best._replace(row=widened[0], violation=violation, value=value))

    def _set_best(self, best: Best) -> None:
        self.best = best
        if not best.violation:
            self.maxcv = 0.0
        elif self.width > 1:
            self.maxcv = self._scorer.largest_excess(best.row)
        elif self._evaluator.constrained:  # no constraint has been computed yet
            self.maxcv = math.inf
