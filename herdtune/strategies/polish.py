"""Local refinement after a method that has none of its own."""

from collections.abc import Callable

from herdtune.engine.run import Run
from herdtune.engine.stopping import Status, Stop
from herdtune.strategies.local import Aim, Refinement


def then_polish(
    run: Run, search: Callable[[], object], refine: Callable[[int], object] | None = None
) -> None:
    """Run `search` on most of the budget, and refine its best point with the rest.

    `refine` takes the place of that descent, and is given its number of evaluations.
    """
    budget, free = run.budget, int(run.space.continuous.sum())
    allowance = 100 * (free + 1) if free else 0
    if budget.maxfev is not None:
        allowance = min(allowance, budget.remaining // 5)
    try:
        with budget.holding_back(allowance):
            search()
        status = Status.CONVERGED
    except Stop as stop:
        status = stop.status
    if allowance and status in (Status.CONVERGED, Status.MAXFEV, Status.MAXITER, Status.PATIENCE):
        with run.stage("descent"):
            if refine is None:
                Refinement(run, allowance, counted=False)(run.leader(), Aim(reach=1e-2))
            else:
                refine(allowance)
    raise Stop(status)
