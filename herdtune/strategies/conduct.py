"""Take a run along its route."""

import math
import time
from dataclasses import dataclass
from functools import partial

from herdtune.algorithms.base import Algorithm
from herdtune.engine.herd import evolve
from herdtune.engine.run import Run
from herdtune.engine.stopping import Status, Stop
from herdtune.strategies.auto import Auto
from herdtune.strategies.base import Strategy
from herdtune.strategies.fitting.closing import then_error_bars
from herdtune.strategies.fitting.stage import FitStage
from herdtune.strategies.fronts.auto import FrontSearch
from herdtune.strategies.fronts.dominance import DominanceRanking
from herdtune.strategies.noisy import search_noisy
from herdtune.strategies.polish import then_polish
from herdtune.strategies.route import Facts, Rest, Route, choose_route
from herdtune.strategies.surrogate import Surrogate
from herdtune.strategies.surrogate.stage import ModelStage, sample_first


@dataclass
class Conductor:
    """One run, with the user's choices. `front` says that it has several objectives."""

    run: Run
    method: Algorithm | Strategy
    pop_size: int | None
    polish: bool
    front: bool

    def __call__(self) -> None:
        if self.front and not self.run.space.dim:  # The one candidate has been evaluated.
            raise Stop(Status.EXHAUSTED)
        run, facts = self.run, self._facts()
        if not facts.residuals:
            self._follow(facts)
            return
        route, fit = choose_route(facts), FitStage(run)

        def search() -> None:
            if route.fit:
                fit.spend(route.fit)
            self._follow(facts._replace(budget=min(facts.budget, run.budget.remaining)))

        then_error_bars(run, search, fit if route.fit else None)

    def _follow(self, facts: Facts) -> None:
        run, method = self.run, self.method
        route, begun = choose_route(facts), run.budget.nfev
        if route.model:
            facts = self._model_stage(facts, route)
            route = choose_route(facts)
        modelled = run.budget.nfev > begun or bool(route.fit)
        if route.rest is Rest.REPEATS:
            exact = partial(self._exact, choose_route(facts._replace(noisy=False)).rest, modelled)
            auto = isinstance(method, Auto)
            search_noisy(run, exact, auto, self.pop_size, self.polish, run.budget.nfev - begun)
        elif run.noisy and isinstance(method, Surrogate):
            method.spend(run, self.pop_size, reports=True)
        else:
            self._exact(route.rest, modelled, self.polish and not run.noisy)

    def _facts(self) -> Facts:
        """Return the facts. If time is the only budget, a first batch is evaluated to time it."""
        run, method, limits = self.run, self.method, self.run.limits
        budget = math.inf if limits.maxfev is None else run.budget.remaining
        facts = Facts(
            run.space.dim, budget, "herd", run.concurrency or 1, run.noisy, self.front, self.polish
        )
        facts = facts._replace(residuals=run.log.residuals is not None)
        if isinstance(method, Surrogate):
            return facts._replace(method="surrogate")
        if not isinstance(method, Auto):
            return facts
        ordered = all(dimension.ordered for dimension in run.space.free_dimensions)
        facts = facts._replace(method="auto", plain=ordered and not run.evaluator.constrained)
        if (
            limits.maxfev is None
            and limits.maxiter is None
            and (limits.maxtime or math.inf) < math.inf
        ):
            begun = time.monotonic()
            with run.stage("sample"):
                count = len(run.evaluate(run.fresh_points(facts.concurrency)).points)
            return self._timed(facts, (time.monotonic() - begun) / count)
        return facts

    def _timed(self, facts: Facts, seconds: float) -> Facts:
        """Return the facts of a run against the clock, given the seconds of an evaluation."""
        seconds = max(seconds, 1e-9)
        return facts._replace(budget=(self.run.limits.maxtime or 0) / seconds, seconds=seconds)

    def _model_stage(self, facts: Facts, route: Route) -> Facts:
        """Run it, and return the facts as they are by then."""
        run, begun = self.run, self.run.budget.nfev
        stage = ModelStage(run, cube := sample_first(run, facts.budget))

        def left() -> float:
            nonlocal facts
            if facts.seconds < math.inf and stage.seconds is not None:
                facts = self._timed(facts, stage.seconds)
            return choose_route(facts).model - (run.budget.nfev - begun)

        descends = route.rest is Rest.ROUNDS and self.polish and not cube.unordered.any()
        stage.spend(left, hands_over=descends and facts.concurrency == 1)
        return facts

    def _exact(self, rest: Rest, modelled: bool, polish: bool) -> None:
        """Spend what is left as if evaluations were exact."""
        run, method, pop_size = self.run, self.method, self.pop_size
        if rest is Rest.FRONT:
            FrontSearch(run, pop_size, polish)(modelled)
        elif isinstance(method, Auto):
            start = run.leader() if modelled else None
            method.rounds(run, pop_size, polish, start, wide=rest is Rest.SIDE_BY_SIDE)
        elif isinstance(method, Strategy) and not self.front:
            method.search(run, pop_size, polish)
        elif polish:
            refine = FrontSearch(run, pop_size, polish).polish if self.front else None
            then_polish(run, self._unpolished, refine)
        else:
            self._unpolished()

    def _unpolished(self) -> None:
        run, method = self.run, self.method
        if isinstance(method, Strategy):
            method.search(run, self.pop_size, False)
        else:
            evolve(run, method, self.pop_size, DominanceRanking(run) if self.front else None)
