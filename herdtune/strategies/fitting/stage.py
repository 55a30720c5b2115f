"""The stage that minimises a sum of squares: one descent after another, from new starts."""

import math
from functools import partial

import numpy as np

from herdtune.engine.run import Run
from herdtune.strategies.base import stage
from herdtune.strategies.fitting import points, starts
from herdtune.strategies.fitting.descent import FINE, ROUGH, Descent, Tolerance
from herdtune.strategies.fitting.errors import lacks_errors, measure_errors
from herdtune.strategies.lanes import Stage, together

#: The first radius: of the first descent, of a restart, from a neighbour, and for the last digits.
FIRST_RADIUS, RESTART_RADIUS, NEIGHBOUR_RADIUS, SETTLE_RADIUS = 0.15, 0.25, 0.1, 0.02
#: In evaluations for each of n + 1: the budget that justifies another descent at the same time;
#: what must be left for a new best point to be settled at once; and the most that this may take.
LANE_EACH, SETTLE_ABOVE, SETTLE_MOST = 30, 50, 20


class FitStage:
    """Descends from the best of a few points, and gives up a basin that will not beat the best."""

    def __init__(self, run: Run) -> None:
        self.run, self._each, self._workers = run, run.space.dim + 1, run.concurrency or 1
        #: The descents that have not ended.
        self._open: list[Descent] = []
        #: The values of the last point whose digits were settled.
        self._settled = b""
        self._shown_at = run.budget.nfev

    @stage("fit")
    def spend(self, allowance: float, first: bool = True) -> None:
        """Search for about so many evaluations; at `first`, from what is known.

        Workers share one descent, which can use n + 1 of them, unless the budget is ample.
        """
        run, workers = self.run, self._workers
        end = run.budget.nfev + allowance
        affordable = int(min(allowance, run.budget.horizon) / (LANE_EACH * self._each))
        count = max(math.ceil(workers / self._each), min(affordable, workers))
        widths = [len(part) for part in np.array_split(range(workers), count)]
        lanes = [partial(self._restarts, end, own, first and not i) for i, own in enumerate(widths)]
        if count == 1:
            lanes[0]()
        else:
            together(run, map(Stage, lanes, widths))

    @stage("fit")
    def finish(self) -> None:
        """Go on with the best descent, for as long as it falls too fast to have error bars."""
        for descent in self._open:
            while descent.leads and descent.falling and descent.step(ROUGH):
                self._show()

    @stage("fit")
    def settle(self, width: int | None = None) -> None:
        """Find the last digits of the best point."""
        run, start = self.run, points.leader(self.run)
        if start is not None and start.values.tobytes() != self._settled:
            width = width or min(self._workers, self._each)
            descent = Descent(run, start, SETTLE_RADIUS, width, points.known(run))
            self._follow(descent, FINE, run.budget.nfev + SETTLE_MOST * self._each * self._workers)
            self._settled = descent.centre.values.tobytes()

    def use_up(self) -> None:
        """Spend what the error bars have left: on the best point, and then on others."""
        self.settle()
        self.spend(math.inf, first=False)

    def _restarts(self, end: float, width: int, first: bool) -> None:
        run = self.run
        while (before := run.budget.nfev) < end:
            known = points.known(run) if first else []
            if found := known or points.evaluate(run, starts.sample(run, width, first)):
                radius = FIRST_RADIUS if first else RESTART_RADIUS
                descent = Descent(run, points.best_of(run, found), radius, width, known)
                self._follow(descent, ROUGH, end)
                if descent.leads:
                    self._improve(width, end)
            if run.budget.nfev == before:  # nothing but repeats and refusals
                run.evaluate(run.fresh_points(width))
            self._show()
            first = False

    def _improve(self, width: int, end: float) -> None:
        """Fit again beside the best point's discrete values. A long run gets its error bars now."""
        run, untried = self.run, starts.neighbours(self.run)
        while len(untried) and run.budget.nfev < end:
            batch, untried = untried[:width], untried[width:]
            for start in points.evaluate(run, batch):
                descent = Descent(run, start, NEIGHBOUR_RADIUS, width, held=True)
                self._follow(descent, ROUGH, end)
                if descent.leads:
                    untried = starts.neighbours(run)
        if run.budget.horizon > SETTLE_ABOVE * self._each or run.limits.maxtime is not None:
            self.settle(width)
            if lacks_errors(run):
                measure_errors(run)

    def _follow(self, descent: Descent, tolerance: Tolerance, end: float) -> None:
        self._open.append(descent)
        while self.run.budget.nfev < end and descent.step(tolerance):
            self._show()
        self._open.remove(descent)

    def _show(self) -> None:
        """End a generation. If `maxiter` or `patience` counts them, each is worth a Jacobian."""
        run, limits = self.run, self.run.limits
        size = 1 if limits.maxiter is None and limits.patience is None else self._each
        if run.budget.nfev - self._shown_at >= size:
            self._shown_at = run.budget.nfev
            run.end_generation()
