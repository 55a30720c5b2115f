"""The default for fronts: which stage runs when, and on how much of the budget.

docs/default.md describes the stages, and docs/performance.md gives the measurements.
"""

import math
from collections.abc import Callable
from functools import partial

from herdtune.engine.run import Run
from herdtune.strategies.fronts.filling import Filler
from herdtune.strategies.fronts.samples import Samples
from herdtune.strategies.fronts.stages import FrontStages
from herdtune.strategies.lanes import Stage, together
from herdtune.strategies.survey import Landscape, survey

#: The landscape is surveyed if the budget is at least this.
SURVEY_BUDGET = 400
#: A run without a budget plans for so many evaluations an objective, and so many a variable. It
#: goes on, doubling them, while a doubling adds this much to the scaled hypervolume.
OPEN_EACH_OBJECTIVE, OPEN_EACH, OPEN_GAIN = 500, 100, 0.01
#: The share of the budget for the ends together, and the most for each, a variable.
ENDS_SHARE, END_EACH = 0.3, 100
#: Each gets at least so many gradients, if that is within the second share of the budget.
END_GRADIENTS, ENDS_MOST = 3, 0.8
#: The ends are sought again if the front's span is below this share of an objective's spread.
NARROW = 0.01
#: On a rugged landscape, the herd's share of the budget, and what then remains of the ends' share.
HERD_SHARE, RUGGED_ENDS = 0.4, 0.3
#: A search of the axes gets so many evaluations a variable, within these shares of what is left.
AXES_EACH, AXES_LEAST, AXES_SHARE = 60, 0.1, 0.65
#: A descent gets so many evaluations a variable, or this share of those made so far.
DESCENT_EACH, DESCENT_SHARE = 15, 0.03
#: The generations of filling in one turn.
FILLING_TURN = 8
#: The gain for each evaluation that a stage is credited with before its first turn.
FIRST_RATES = {"middle": 1e-3, "restart": 1e-4, "ends": 3e-6, "axes": 1e-6}
#: The same where there is a reason to expect more of it.
PROMISING_RATE = 1e-4
#: Restarts promise more under constraints, which often cut the feasible region into pieces.
CONSTRAINED_RESTART_RATE = 5e-3
#: The weight that a stage's earlier rate keeps after a turn.
MEMORY = 0.12
#: After an advance, filling is expected to gain this many times as fast as the advance did.
FOLLOW_UP = 10


class FrontSearch:
    """Finds the ends of the front, then gives each turn to the stage that has been gaining most.

    Without `polish` it makes no descents. `pop_size` is the size of the herd on rugged landscapes.
    """

    def __init__(self, run: Run, pop_size: int | None, polish: bool) -> None:
        self._run, self._pop_size, self._polish, self._dim = run, pop_size, polish, run.space.dim
        self._samples = Samples(run)
        self._stages = FrontStages(run, self._samples, polish)
        self._filler = Filler(run, self._samples)
        self._rates = {"fill": math.inf, **FIRST_RATES}
        if run.evaluator.constrained:
            self._rates["restart"] = CONSTRAINED_RESTART_RATE

    def __call__(self, sampled: bool) -> None:
        """Search until the run stops; from what it has evaluated, if it has `sampled` the box."""
        with self._run.stage("sample"):
            if not sampled:
                self._stages.sample()
            self._stages.find_feasible()
        if self._polish:
            with self._run.stage("ends"):
                self._find_ends()
        else:
            self._rates = {"fill": math.inf}
        with self._run.stage("front"):
            self._take_turns(math.inf)

    def polish(self, allowance: int) -> None:
        """Improve the front that another method has found, if it has found one."""
        if len(self._run.archive.front):
            self._rates = {name: self._rates[name] for name in ("fill", "middle")}
            self._take_turns(self._run.budget.nfev + allowance)

    def _take_turns(self, end: float) -> None:
        """Go on until so many evaluations, or until a run without a budget has no more to gain."""
        run, rates = self._run, self._rates
        review, gained = self._planned(), 0.0
        while run.budget.nfev < end:
            name, before = max(rates, key=rates.__getitem__), run.budget.nfev
            gain = self._turn(name)
            if run.budget.nfev == before:
                run.evaluate(run.fresh_points(1))
            rate, old = gain / max(run.budget.nfev - before, 1), rates[name]
            rates[name] = rate if old == math.inf else MEMORY * old + (1 - MEMORY) * rate
            if name != "fill":
                rates["fill"] = max(rates["fill"], FOLLOW_UP * rate)
            gained += gain * (run.budget.nfev > review / 2)
            if run.limits.open_ended and run.budget.nfev >= review:
                if gained < OPEN_GAIN:
                    return
                review, gained = 2 * run.budget.nfev, 0.0

    def _planned(self) -> int:
        """Return the evaluations to plan for."""
        run = self._run
        wanted = OPEN_EACH_OBJECTIVE * run.scorer.n_objectives + OPEN_EACH * self._dim
        return min(wanted, run.budget.horizon) if run.limits.open_ended else run.budget.horizon

    def _find_ends(self) -> None:
        run, samples, stages = self._run, self._samples, self._stages
        landscape, share = Landscape.SMOOTH, ENDS_SHARE
        if self._planned() >= SURVEY_BUDGET:
            samples.update()
            knee = samples.members[samples.front.sum(axis=1).argmin()]
            landscape = survey(run, run.space.from_unit(knee), run.scorer.n_objectives)
        if landscape is Landscape.SEPARABLE:
            self._turn("axes")
        if landscape in (Landscape.SEPARABLE, Landscape.DOUBTFUL):
            self._rates["axes"] = PROMISING_RATE
        elif landscape is Landscape.RUGGED:
            stages.herd(HERD_SHARE * self._planned(), self._pop_size)
            share *= RUGGED_ENDS
        count = run.scorer.n_objectives
        each = self._planned() / count
        least = min(END_GRADIENTS * (self._dim + 1), ENDS_MOST * each)
        allowance = max(min(share * each, END_EACH * self._dim), least)
        if allowance > self._dim:
            self._side_by_side([partial(stages.end, end, allowance) for end in range(count)])
        samples.update()
        if (samples.span < NARROW * samples.spread()[:count]).any():
            self._turn("ends")

    def _turn(self, name: str) -> float:
        """Run one stage, and return about the scaled hypervolume that it has gained."""
        if name == "fill":
            return sum(self._filler.generation(self._run.concurrency) for _ in range(FILLING_TURN))
        dim, nfev = self._dim, self._run.budget.nfev
        if name == "axes":
            planned = self._planned()
            allowance = min(AXES_SHARE * planned, max(AXES_EACH * dim, AXES_LEAST * planned))
        else:
            allowance = max(DESCENT_EACH * dim, DESCENT_SHARE * nfev)
        return self._side_by_side([partial(getattr(self._stages, name), allowance)])

    def _side_by_side(self, stages: list[Callable[[], float]]) -> float:
        """Run stages at once if `concurrency` has room, with filling on the spare workers."""
        workers, gains = self._run.concurrency or 0, list[float]()
        spare = max(workers - len(stages) * (self._dim + 1) // 2, workers // 4)

        def keep_gain(stage: Callable[[], float]) -> None:
            gains.append(stage())

        def fill() -> None:
            before = -1
            while len(gains) < len(stages) and before < (before := self._run.budget.nfev):
                self._filler.generation(spare)

        if workers > self._dim + 1:
            lanes = [Stage(partial(keep_gain, stage), workers) for stage in stages]
            together(self._run, [*lanes, Stage(fill, spare)])
        else:
            gains += [stage() for stage in stages]
        self._filler.gaps.forget()
        return sum(gains)
