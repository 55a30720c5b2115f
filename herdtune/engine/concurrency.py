"""The `concurrency` argument, which both doors take, and when to recommend it."""

import time
from typing import Any

from herdtune._checks import as_count
from herdtune.workers.pool import count_workers

#: Workers are mostly idle if they are busy for less than this share of the time.
IDLE_SHARE = 0.5
#: Seconds that a task must take on average for idle workers to be worth a word.
COSTLY_TASK = 0.005


def as_concurrency(concurrency: Any, n_jobs: int | None) -> int | None:
    """Validate the argument, and turn "auto" into the number of workers."""
    if isinstance(concurrency, str):
        if concurrency != "auto":
            raise ValueError(f"concurrency must be a number or 'auto'; got {concurrency!r}.")
        return count_workers(n_jobs)
    return None if concurrency is None else as_count("concurrency", concurrency)


class Utilisation:
    """How busy the workers have been, from the start of the first task to the end of the last."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        #: The tasks that have ended, and the seconds over which they were spread.
        self.tasks, self.seconds = 0, 0.0
        self._busy = self._began = 0.0

    def add(self, seconds: float) -> None:
        """Count a task that has just ended, after running for so long."""
        now = time.monotonic()
        self._began = min(self._began if self.tasks else now, now - seconds)
        self.tasks, self.seconds = self.tasks + 1, now - self._began
        self._busy += seconds

    def advice(self, concurrency: int | None) -> str | None:
        """Return a sentence for the user if the workers sat mostly idle."""
        if self.workers < 2 or self._busy <= COSTLY_TASK * self.tasks:
            return None
        if (busy := self._busy / self.seconds) >= IDLE_SHARE * self.workers:
            return None
        remedy = (
            'concurrency="auto"' if concurrency is None else f"A concurrency above {concurrency}"
        )
        return (
            f"The workers are mostly idle: {busy:.1f} of {self.workers} are busy on average. "
            f"{remedy} lets the search propose more at a time."
        )
