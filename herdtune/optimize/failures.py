"""Count the evaluations that failed under ``on_error="skip"``, and warn of them."""

from herdtune._checks import warn
from herdtune.optimize.outcome import Outcome

#: If this many first points all fail in one way, the function is likely to have a mistake.
EARLY_FAILURES = 30


class Failures:
    """The failures of one run, in the order in which it reads them."""

    def __init__(self) -> None:
        self.count = 0
        self.first = ""
        self._points = 0
        #: How many of the first points failed in the same way.
        self._alike = 0
        self._warned = False

    def note(self, outcome: Outcome) -> None:
        """Count an outcome."""
        for place, error in sorted(outcome.errors.items()):
            self.first = self.first or error
            same_kind = error.partition(":")[0] == self.first.partition(":")[0]
            self._alike += same_kind and self._alike == self._points + place
        self.count += len(outcome.errors)
        self._points += outcome.n_points

    def warn_early(self) -> None:
        """Warn, once, if the function has failed alike from the start."""
        if self._alike >= EARLY_FAILURES and not self._warned:
            self._warned = True
            warn(
                f"The first {self._alike} evaluations all failed alike and were skipped. The run "
                f"goes on; on_error='raise' would show where they fail. The first was {self.first}",
                RuntimeWarning,
            )

    def summary(self) -> str:
        """Return a sentence on the failures so far."""
        return (
            f"{self.count} of {self._points} evaluations failed and were skipped. "
            f"The first was {self.first}"
        )

    def warn_at_end(self) -> None:
        """Give the count, unless the early warning has said all there is to say."""
        if self.count and not (self._warned and self.count == self._points):
            warn(self.summary(), RuntimeWarning)
