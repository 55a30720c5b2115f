"""Take in the evaluations of a checkpoint that the search itself does not ask for."""

from typing import Protocol

from herdtune._typing import FloatArray
from herdtune.engine.archive import Archive
from herdtune.engine.cache import row_keys
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.scheduler import Scheduler


class Store(Protocol):
    """Holds evaluations that the evaluator can deliver at once; see `Journal`."""

    @property
    def has_grown(self) -> bool:
        """Whether the search has gone beyond what is stored."""

    def inherited(self) -> FloatArray:
        """Return the values of the candidates that are to seed the search."""

    def unclaimed(self) -> FloatArray:
        """Return the values of the candidates that the search has not asked for."""


class Replay:
    """Adopts what was stored under other settings, and what a replay that strayed has missed."""

    def __init__(
        self, journal: Store, evaluator: Evaluator, scheduler: Scheduler, archive: Archive
    ) -> None:
        self._journal, self._evaluator = journal, evaluator
        self._scheduler, self._archive = scheduler, archive
        #: Whether anything has been adopted.
        self.adopted = False

    def begin(self) -> None:
        """Adopt the inherited evaluations, before the search starts."""
        self._adopt(self._journal.inherited())

    def catch_up(self) -> bool:
        """Adopt what is left, once the search has waited for a result that was not stored.

        The run that wrote the file cannot have got past that result, so by then a faithful replay
        has submitted every stored point. Tell whether anything was left.
        """
        return self._journal.has_grown and not self._evaluator.replaying and self.finish()

    def finish(self) -> bool:
        """Adopt the stored evaluations that the search has not asked for, and tell if any were."""
        values = self._journal.unclaimed()
        if len(values) and (in_flight := self._scheduler.in_flight()):
            values = values[[key not in in_flight for key in row_keys(values)]]
        self._adopt(values)
        return bool(len(values))

    def _adopt(self, values: FloatArray) -> None:
        """Book stored candidates, whatever the limits say."""
        if len(values):
            self.adopted = True
            values = self._evaluator.with_repeats(values)
            rows, _ = self._scheduler.pay(values, row_keys(values), lambda: False)
            self._archive.keep_known(values, rows)
