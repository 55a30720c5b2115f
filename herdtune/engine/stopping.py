"""The limits of a run, and the reasons for which it ends."""

from dataclasses import dataclass
from enum import IntEnum

from herdtune._checks import as_count, as_number


class Status(IntEnum):
    """Why a run ended. The numbers are public: add to them, never change them."""

    CONVERGED = 0
    MAXFEV = 1
    MAXITER = 2
    MAXTIME = 3
    TARGET = 4
    PATIENCE = 5
    CALLBACK = 6
    EXHAUSTED = 7
    INTERRUPTED = 8
    ERROR = 9
    NONE_ADMITTED = 10
    RUNNING = 11

    @property
    def message(self) -> str:
        """The reason as a sentence."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The search stopped finding improvements.",
    Status.MAXFEV: "The budget of evaluations (maxfev) is used up.",
    Status.MAXITER: "The limit on generations (maxiter) was reached.",
    Status.MAXTIME: "The time limit (maxtime) was reached.",
    Status.TARGET: "The target value was reached.",
    Status.PATIENCE: "The best point did not improve for `patience` generations.",
    Status.CALLBACK: "The callback asked to stop.",
    Status.EXHAUSTED: "The search space is exhausted: no point is left to evaluate.",
    Status.INTERRUPTED: "The run was interrupted.",
    Status.ERROR: "The run was ended by an exception.",
    Status.NONE_ADMITTED: "No new point could be found that the guards admit.",
    Status.RUNNING: "The search is not over.",
}


class Stop(Exception):
    """Unwinds whichever stage is running when the run is over."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


@dataclass
class Limits:
    """The user's limits, validated. None means that a limit does not apply."""

    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    target: float | None = None
    patience: int | None = None

    def __post_init__(self) -> None:
        for name in ("maxfev", "maxiter", "patience"):
            if getattr(self, name) is not None:
                setattr(self, name, as_count(name, getattr(self, name)))
        if self.target is not None:
            self.target = as_number("target", self.target)
        if self.maxtime is not None and as_number("maxtime", self.maxtime) <= 0:
            raise ValueError(f"maxtime must be a number of seconds above 0; got {self.maxtime}.")

    @property
    def open_ended(self) -> bool:
        """Whether the user set no budget of any kind, so that the default one applies."""
        return self.maxfev is None and self.maxiter is None and self.maxtime is None


def default_budget(dim: int) -> int:
    """Return the number of evaluations allowed when the user sets no budget."""
    return min(5_000 * max(dim, 1), 200_000)
