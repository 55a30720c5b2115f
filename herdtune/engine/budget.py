"""Account for the evaluations, generations and time that a run uses."""

import math
import sys
import time

from herdtune._blocks import Steps, block
from herdtune.engine.stopping import Limits, default_budget


class Budget:
    """What has been used, and how much a stage may still count on."""

    #: Evaluations assumed for each generation when only `maxiter` limits the run.
    GENERATION = 50

    def __init__(self, limits: Limits, dim: int) -> None:
        self.limits = limits
        self._default = default_budget(dim)
        self.maxfev = self._default if limits.open_ended else limits.maxfev
        self.nfev = 0
        self.nit = 0
        #: The part of `nfev` that was not paid for, because racing cut evaluations short.
        self.saved = 0.0
        #: Evaluations that are submitted and not yet counted in `nfev`.
        self.in_flight = 0
        #: Points that a guard has turned away since the last evaluation.
        self.refused = 0
        #: Whether the first herd, which is generation 0, has been evaluated.
        self.has_population = False
        self._reserve = 0
        self._started = time.monotonic()

    @block
    def holding_back(self, count: int) -> Steps[None]:
        """Keep `count` of the evaluations of `maxfev` for the stage that follows the block."""
        self._reserve += count
        yield
        self._reserve -= count

    @property
    def generation(self) -> int:
        """The number of the generation under way."""
        return self.nit + self.has_population

    @property
    def spent(self) -> float:
        """The evaluations paid for."""
        return self.nfev - self.saved

    @property
    def remaining(self) -> int:
        """The evaluations that may still be submitted."""
        if self.maxfev is None:
            return sys.maxsize
        unspent = self.maxfev - self._reserve - self.in_flight - self.nfev + self.saved
        return max(0, math.floor(unspent + 1e-9))

    @property
    def horizon(self) -> int:
        """The evaluations to plan for: `remaining`, or a guess where other limits bind.

        The clock counts only if it is the sole limit, so that a seed fixes every other run.
        """
        maxiter, maxtime = self.limits.maxiter, self.limits.maxtime
        if self.maxfev is not None:
            return self.remaining
        if maxiter is not None:
            return max(maxiter - self.nit, 1) * self.GENERATION
        if maxtime is None or not self.nfev:
            return self._default
        return max(1, int(self.nfev * (maxtime / max(self.elapsed, 1e-6) - 1)))

    @property
    def progress(self) -> float:
        """The share of the run that is over, from 0 to 1."""
        maxiter, maxtime = self.limits.maxiter, self.limits.maxtime
        share = 0.0 if maxiter is None else self.nit / maxiter
        if self.maxfev is not None:
            share = max(share, self.spent / max(self.maxfev - self._reserve, 1))
        elif maxiter is None and maxtime is not None:
            share = self.elapsed / maxtime
        return min(share, 1.0)

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return time.monotonic() - self._started

    def expired(self) -> bool:
        """Tell whether the time limit has passed."""
        return self.limits.maxtime is not None and self.elapsed >= self.limits.maxtime
