"""End any search for the least squares with error bars, within its budget."""

from collections.abc import Callable
from contextlib import suppress

from herdtune.engine.run import Run
from herdtune.engine.stopping import Status, Stop
from herdtune.strategies.fitting.errors import (
    MOST_PARAMETERS,
    lacks_errors,
    least_cost,
    measure_errors,
)
from herdtune.strategies.fitting.stage import FitStage

#: The share of the budget that is held back, and its most in units of the error bars' least cost.
SHARE, MOST = 0.15, 8
#: What is held back beyond that cost in any case, for outputs that turn out to be rounded.
SPARE = 4
#: The endings after which a run may still evaluate.
ORDINARY = Status.CONVERGED, Status.MAXFEV, Status.MAXITER, Status.PATIENCE, Status.TARGET


def then_error_bars(run: Run, search: Callable[[], object], fit: FitStage | None) -> None:
    """Run `search` on most of the budget. A `fit` refines its answer, and spends what is left."""
    budget, cost = run.budget, least_cost(run)
    ample = 2 * cost + SPARE
    reserve = min(max(int(SHARE * budget.remaining), cost + SPARE), budget.remaining // 2)
    reserve = min(reserve, ample if fit is None else MOST * cost)
    if reserve < cost or not 0 < run.space.continuous.sum() <= MOST_PARAMETERS:
        reserve = 0
    status = _ending(run, reserve, search)
    if fit is not None and status in (Status.CONVERGED, Status.MAXFEV):
        for step, spared in (fit.finish, 0), (fit.settle, min(reserve, ample)):
            if (ending := _ending(run, spared, step)) not in (Status.CONVERGED, Status.MAXFEV):
                status = ending
                break
    _measure(run, status)
    if fit is not None and status is Status.MAXFEV:
        status = _ending(run, 0, fit.use_up)
        _measure(run, status)
    raise Stop(status)


def _ending(run: Run, reserve: int, search: Callable[[], object]) -> Status:
    try:
        with run.budget.holding_back(reserve):
            search()
    except Stop as stop:
        return stop.status
    return Status.CONVERGED


def _measure(run: Run, status: Status) -> None:
    if status in ORDINARY and lacks_errors(run):
        with suppress(Stop), run.past_target(), run.stage("errors"):
            measure_errors(run)
