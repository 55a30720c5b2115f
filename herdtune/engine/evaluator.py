"""What the engine needs from a door."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.engine.budget import Budget
from herdtune.engine.concurrency import Utilisation
from herdtune.engine.residuals import Residuals


class Evaluator(ABC):
    """Runs the user's code on candidates.

    The result for one candidate is a *row*: the value to minimise, then the inequalities
    (``g <= 0`` holds), then the equalities. A failure is a row of NaN, which may be of width 1 as
    long as the true width is unknown.

    With several objectives, the others stand between the value and the inequalities. If any of
    them is not finite, all are NaN.
    """

    #: How many of the first columns are objectives; known once a row has its full width.
    n_objectives = 1
    #: Whether rows have constraint columns.
    constrained = False
    #: Whether any of them is an equality.
    has_equalities = False
    #: How many of the last columns are equalities; known once a row has its full width.
    n_equalities = 0
    #: The evaluations saved so far by cutting candidates short; the budget gets them back.
    saved = 0.0
    #: Whether evaluations are so few and dear that the cache must never forget one.
    costly = False
    #: Whether a batch costs little more than one point.
    vectorized = False
    #: Whether `screen` says by how much an inadmissible candidate fails.
    has_guards = False
    #: Which columns after the first `screen` fills; None if none.
    guarded: BoolArray | None = None
    #: A and b of the equalities  A x = b  that a candidate's numbers must meet to be admissible.
    linear_equalities: tuple[FloatArray, FloatArray] | None = None
    #: By how much they may miss.
    eq_tol = 0.0
    #: Whether the last call of `evaluate` got all its results from the checkpoint. It matters only
    #: if submitted candidates are stored before they are asked for.
    replaying = False
    #: How busy the workers are, if the evaluator keeps count. The progress bar reports on it.
    utilisation: Utilisation | None = None
    #: For a sum of squares: where the evaluator puts each vector before it delivers the row.
    residuals: Residuals | None = None
    #: The run's account, to be read only: the generation under way, the clock, what is left.
    budget: Budget

    def attach(self, budget: Budget, eq_tol: float = 0.0) -> None:
        """Join a run, before it evaluates anything."""
        self.budget, self.eq_tol = budget, eq_tol

    def submit(self, values: FloatArray) -> None:  # noqa: B027
        """Take the hint that `evaluate` will be called later with this very array."""

    @abstractmethod
    def evaluate(
        self, values: FloatArray, deliver: Callable[[FloatArray], None], expired: Callable[[], bool]
    ) -> None:
        """Evaluate candidates, and `deliver` their rows in order, in one or more parts.

        What has been delivered counts even if an exception follows. Once the run has a result and
        `expired()` is true, the rest may be left out. Candidates are distinct unless a strategy
        asks for repeats.
        """

    def stranded(self) -> Iterable[tuple[FloatArray, FloatArray]]:
        """Give the values and rows that were finished, but lie beyond some that were left out."""
        return ()

    def abandon(self) -> Iterable[tuple[FloatArray, FloatArray]]:
        """Stop work after an exception, and give the values and rows that were not delivered."""
        return ()

    def admissible(self, values: FloatArray) -> BoolArray | None:
        """Tell which candidates may be evaluated at all; None means all. This costs no budget."""
        return None

    def screen(self, values: FloatArray) -> FloatArray:
        """Return the rows of candidates as far as they are known without an evaluation."""
        return np.full((len(values), 1), np.nan)

    def widen(self, rows: FloatArray, width: int) -> FloatArray:
        """Bring rows from before the true width was known to that width."""
        return np.full((len(rows), width), np.nan)

    def with_repeats(self, values: FloatArray) -> FloatArray:
        """Return stored candidates, each as often as the checkpoint has evaluated it."""
        return values
