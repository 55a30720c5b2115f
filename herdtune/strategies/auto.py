"""The default method: which stage runs when, and on how much of the budget.

docs/performance.md gives the measurements behind the shares, and what each stage earns.
"""

from functools import partial

from herdtune.engine.batch import Batch
from herdtune.engine.run import Run
from herdtune.strategies.base import Strategy
from herdtune.strategies.lanes import Stage, together
from herdtune.strategies.local import Aim
from herdtune.strategies.local.frame import distance
from herdtune.strategies.local.line_search import LADDER
from herdtune.strategies.stages import LARGEST_SAMPLE, Stages

#: The evaluations for each variable: of the first descent, of a round, and of the first round of
#: a run without a budget.
FIRST_DESCENT, ROUND, FIRST_OPEN_ROUND = 300, 10_000, 500
#: The share of a round that restarts get. Constraints often split the feasible region into pieces.
RESTART_SHARE, CONSTRAINED_RESTART_SHARE = 0.1, 0.45
#: Under constraints they get at least so many evaluations a variable: a herd needs far more.
CONSTRAINED_RESTART_EACH = 200
#: The share of what is then left that CMA-ES gets, and the most that it may take while it leads.
CMA_SHARE, CMA_MOST = 0.35, 0.5
#: With `concurrency`, it gets at least so many turns of the workers.
CMA_GENERATIONS = 100
#: The last descent of a round gets so many evaluations a variable, within these shares of it.
POLISH_EACH, POLISH_SHARES = 30, (0.025, 0.1)
#: The first step of that descent, and of the one after the model stage.
POLISH_REACH, MODEL_REACH = 1e-3, 0.02
#: With at least this share of discrete variables and no constraints, the herd does best. The
#: first descent then gets only the second share of the budget.
MOSTLY_DISCRETE, DISCRETE_DESCENT_SHARE = 0.5, 0.05
#: A herd then ends when its best cell has stood for so many evaluations a variable, or for this
#: share of the round, and a walk from there gets so many a variable.
GRID_PATIENCE, GRID_PATIENCE_SHARE, GRID_WALK = 35, 0.15, 40
#: The herd within the best cell gets so many evaluations for each continuous variable, and at most
#: this share of the round.
CELL_EACH, CELL_SHARE = 200, 0.25
#: The most of the workers that descents then get, if that leaves room for more than one.
DESCENT_WORKERS = 0.7
#: The share of a round that is then left for the last descent, which cannot use many workers.
SIDE_POLISH_SHARE = 0.15


class Auto(Strategy):
    """Models of the outputs first; then a descent, and rounds of restarts, CMA-ES and a herd.

    The cheap bets come first: most problems are smooth, and are solved before a herd has got
    going. A stage that stalls hands its evaluations to the next one. It has no options;
    `pop_size` sets the size of the adaptive herd.
    """

    stages = Stages

    def min_pop_size(self) -> int:
        return 4

    def search(self, run: Run, pop_size: int | None, polish: bool) -> None:
        self.rounds(run, pop_size, polish)

    def rounds(
        self,
        run: Run,
        pop_size: int | None,
        polish: bool,
        start: Batch | None = None,
        wide: bool = False,
    ) -> None:
        """Search from the `start` that the model stage has found; if `wide`, side by side."""
        stages = self.stages(run, pop_size, polish)
        dim, budget, open_ended = stages.dim, run.budget, run.limits.open_ended
        known = run.known()
        given = [known.best()] if len(known.points) else []
        starts = [*given, *_first_points(stages)] if start is None else [start, *given]
        if not wide:
            _descend_first(stages, starts, Aim() if start is None else Aim(reach=MODEL_REACH))
            stages.axes()
        size = FIRST_OPEN_ROUND * (dim + 1) if open_ended else ROUND * dim
        while True:
            before, begun = run.leader(), budget.nfev
            if wide:
                with run.stage("side by side"):
                    _round_side_by_side(stages, min(size, budget.horizon), starts)
            else:
                _round(stages, min(size, budget.horizon))
            starts = []
            if budget.nfev == begun:  # nothing but repeats
                run.evaluate(run.fresh_points(10))
                run.end_generation()
            if open_ended:
                if not _worth_going_on(run, before):
                    return
                size *= 2


def _first_points(stages: Stages) -> list[Batch]:
    """Return starts for the first descents: the best points of samples."""
    run, horizon = stages.run, stages.budget.horizon
    count = min(2 * stages.dim + 2, LARGEST_SAMPLE, max(horizon // 8, 1))
    count = max(count, min(run.concurrency or 0, horizon // 2))
    starts = [stages.sample(count)]
    if stages.decades:
        small = stages.sample(count, by_decade=True)
        starts = [small, *starts] if small.beats(starts[0]) else [*starts, small]
    return starts


def _descend_first(stages: Stages, starts: list[Batch], aim: Aim) -> None:
    horizon, rival = stages.budget.horizon, None
    allowance: float = min(horizon, FIRST_DESCENT * stages.dim)
    if _is_mostly_discrete(stages):
        allowance = min(allowance, max(DISCRETE_DESCENT_SHARE * horizon, 10 * stages.dim))
    for start in starts:
        found = stages.descend(start, allowance, aim._replace(rival=rival))
        rival = found if rival is None or found.beats(rival) else rival


def _is_mostly_discrete(stages: Stages) -> bool:
    discrete = 1 - stages.space.continuous.mean()
    return bool(discrete >= MOSTLY_DISCRETE) and not stages.run.evaluator.constrained


def _round(stages: Stages, size: int) -> None:
    run, end = stages.run, stages.budget.nfev + size
    least, most = (share * size for share in POLISH_SHARES)
    on_grid = _is_mostly_discrete(stages)
    count = int(stages.space.continuous.sum()) if on_grid else stages.dim
    reserve = min(most, max(least, POLISH_EACH * count)) if stages.polish else 0
    if on_grid:
        _search_grid(stages, size, end - reserve)
    else:
        if run.evaluator.constrained:
            fewest = min(CONSTRAINED_RESTART_EACH * stages.dim, size - reserve)
            stages.restarts(max(CONSTRAINED_RESTART_SHARE * size, fewest))
        else:
            stages.restarts(RESTART_SHARE * size)
        found = _evolve(stages, size, end, reserve)
        if found is not None and run.leader().beats(found):
            stages.descend(found, reserve / 2, Aim(run.leader(), POLISH_REACH))
    stages.descend(run.leader(), max(reserve, end - stages.budget.nfev), Aim(reach=POLISH_REACH))


def _search_grid(stages: Stages, size: int, end: float) -> None:
    """Run one herd after another, since each soon settles on a cell, right or wrong."""
    budget = stages.budget
    in_cell = min(CELL_EACH * int(stages.space.continuous.sum()), CELL_SHARE * size)
    patience = max(GRID_PATIENCE * stages.dim, GRID_PATIENCE_SHARE * size)
    while found := stages.herd(end - in_cell - (before := budget.nfev), patience):
        allowance = min(GRID_WALK * stages.dim, end - in_cell - budget.nfev)
        stages.descend(found, allowance, Aim(reach=POLISH_REACH))
        if budget.nfev == before:
            break
    stages.cell_herd(min(in_cell, end - budget.nfev))


def _evolve(stages: Stages, size: int, end: float, reserve: float) -> Batch | None:
    """Run CMA-ES and then the herd, until `reserve` evaluations are left before the `end`."""
    left = end - stages.budget.nfev
    if not _is_mostly_discrete(stages):
        least = min(CMA_GENERATIONS * (stages.run.concurrency or 0), left - reserve)
        stages.cma(size, max(CMA_SHARE * left, least), max(CMA_MOST * (left - reserve), least))
    return stages.herd(end - stages.budget.nfev - reserve)


def _round_side_by_side(stages: Stages, size: int, starts: list[Batch]) -> None:
    """Give some workers to descents and the rest to the other stages, for a whole round.

    All count the same evaluations against their allowances, which so become spans of time.
    """
    run, budget, workers = stages.run, stages.budget, stages.run.concurrency or 0
    end, gradient = budget.nfev + size, stages.dim + 1
    # BFGS takes a gradient and a line search at once; SQP takes a gradient or a step, in turns.
    width = gradient / 2 if run.evaluator.constrained else gradient + min(len(LADDER), gradient)
    n_descents = max(1, int(DESCENT_WORKERS * workers / width))
    stages.batch = max(int(workers - n_descents * width), gradient // 2)

    def descents(first: bool) -> None:
        stages.restarts(end - first * SIDE_POLISH_SHARE * size - budget.nfev)
        if first:
            stages.descend(run.leader(), end - budget.nfev, Aim(reach=POLISH_REACH))
            stages.restarts(end - budget.nfev)

    def herds() -> None:
        while (before := budget.nfev) < end:
            _evolve(stages, size, end, 0)
            if budget.nfev == before:
                return

    # Earlier lanes are served first. The first descent goes before the axes, and restarts after.
    lanes = [Stage(partial(_descend_first, stages, starts, Aim()), workers)]
    lanes += [Stage(stages.axes, workers)] if starts else []
    lanes += [Stage(partial(descents, True), workers, after=0)]
    lanes += [Stage(partial(descents, False), workers)] * (n_descents - 1)
    together(run, [*lanes, Stage(herds, stages.batch)])


def _worth_going_on(run: Run, before: Batch) -> bool:
    """Tell whether there is no solution yet, or one that is better by more than rounding."""
    now = run.leader()
    moved = distance(run, now, before) > 1e-7
    return before.violation > 0 or (moved and before.value - now.value > 1e-11 * abs(now.value))
