"""Decide when a run is over."""

import math

from herdtune.engine.archive import Archive
from herdtune.engine.budget import Budget
from herdtune.engine.scheduler import Scheduler
from herdtune.engine.stopping import Status
from herdtune.space.space import Space

#: A noisy estimate meets the target if it is this many standard errors below it.
TARGET_STDERRS = 2


class Termination:
    """Compares a run with its limits, and has the scheduler stop it when one is reached."""

    def __init__(
        self, space: Space, budget: Budget, archive: Archive, scheduler: Scheduler, noisy: bool
    ) -> None:
        self._budget, self._limits, self._archive = budget, budget.limits, archive
        self._stop, self._noisy = scheduler.stop, noisy
        #: Whether a point on target ends the run.
        self.heeds_target = True
        # Noise leaves something to learn at every point.
        self._size = math.inf if noisy else space.size

    def on_target(self) -> bool:
        """Tell whether the best point is good enough."""
        target, best = self._limits.target, self._archive.best
        if target is None or best is None or best.violation or not self.heeds_target:
            return False
        # A single draw of a noisy function has no standard error, and so meets no target.
        return best.value + (TARGET_STDERRS * best.stderr if self._noisy else 0.0) <= target

    def check(self, repeat: bool = False) -> int:
        """End the run if nothing more may be evaluated, and otherwise return how much may."""
        budget, limits = self._budget, self._limits
        if limits.target is not None and self.on_target():
            self._stop(Status.TARGET)
        if self._size < math.inf and not repeat and len(self._archive.cache) >= self._size:
            self._stop(Status.EXHAUSTED)
        if not (remaining := budget.remaining) and not budget.in_flight:
            self._stop(Status.MAXFEV)
        if limits.maxtime is not None and self._archive.best is not None and budget.expired():
            self._stop(Status.MAXTIME)
        return remaining

    def check_generation(self) -> None:
        """End the run if the generation that has just been counted was its last."""
        nit, limits = self._budget.nit, self._limits
        if limits.target is not None and self.on_target():
            self._stop(Status.TARGET)
        if limits.maxiter is not None and nit >= limits.maxiter:
            self._stop(Status.MAXITER)
        if limits.patience is not None and nit - self._archive.improved_at >= limits.patience:
            self._stop(Status.PATIENCE)
