"""Count the evaluations that each stage of a search spends."""

from collections import Counter

from herdtune._blocks import Steps, block
from herdtune.engine.budget import Budget

#: The names for evaluations that no stage asked for, and for those of a method without stages.
GIVEN, METHOD = "given", "herd"


class Tally:
    """Credits an evaluation to the outermost stage that was open when it was submitted."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._open: str | None = None
        self._closed: Counter[str] = Counter()
        self._since = 0

    @property
    def current(self) -> str:
        """The name of the stage under way."""
        return self._open or METHOD

    @block
    def stage(self, name: str) -> Steps[None]:
        """Open a stage, unless another is open."""
        if self._open is not None:
            yield
            return
        self._switch(name)
        yield
        self._switch(None)

    def given(self, count: int) -> None:
        """Take the latest evaluations from the stage under way, which did not ask for them."""
        self._closed[GIVEN] += count
        self._since += count

    def counts(self, nfev: int) -> dict[str, int]:
        """Return how the first `nfev` evaluations were spent, in the order that stages began."""
        counts = self._closed.copy()
        counts[self.current] += max(nfev - self._since, 0)
        for name in reversed(counts):  # Some that were submitted may never have been made.
            counts[name] -= min(counts[name], counts.total() - nfev)
        return dict(+counts) or {GIVEN: 0}  # SciPy cannot print a result with an empty dict.

    def _switch(self, name: str | None) -> None:
        now = self._budget.nfev + self._budget.in_flight
        if now != self._since:
            self._closed[self.current] += now - self._since
        self._open, self._since = name, now
