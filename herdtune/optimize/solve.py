"""Run a search on the user's function, from its checkpoint to its result."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Any

from scipy.optimize import OptimizeResult

from herdtune._checks import warn
from herdtune.checkpoints.journal import open_journal
from herdtune.engine.progress import ProgressBar
from herdtune.engine.stopping import Status
from herdtune.optimize.callback import Callback
from herdtune.optimize.evaluator import FunctionEvaluator
from herdtune.optimize.results import report_for
from herdtune.optimize.setup import Setup


def solve(setup: Setup, callback: Any, checkpoint: Any, verbose: int) -> OptimizeResult:
    """Return what `minimize_herd` or `pareto_herd` does."""
    search = setup.plan.for_front if setup.goal.is_front else setup.plan
    report = report_for(setup.goal, setup.noisy)
    observers = report.observers()
    if callback is not None:
        observers.append(Callback(callback, report))
    with ExitStack() as stack:
        journal = None
        if checkpoint is not None:
            journal = stack.enter_context(open_journal(checkpoint, setup.space, setup.problem()))
            setup.begin(journal)
        if verbose:
            observers.append(stack.enter_context(closing(ProgressBar(report.standing))))
        evaluator = FunctionEvaluator(
            setup.objective,
            setup.n_jobs,
            journal,
            concurrency=setup.concurrency,
            timeout=setup.timeout,
            listener=report.kept.note if report.kept else None,
            noisy=setup.noisy,
        )
        stack.callback(evaluator.close)
        run = setup.new_run(evaluator, observers, journal, setup.generator)
        try:
            status = run.conduct(search, setup.starts)
        except BaseException as error:
            ending = Status.ERROR if isinstance(error, Exception) else Status.INTERRUPTED
            _attach_result(error, lambda: report.final(run, evaluator, ending))
            raise
    evaluator.failures.warn_at_end()
    if (guards := evaluator.guards).n_errors:
        warn(
            f"A keep_feasible constraint failed at {guards.n_errors} points, which were left out. "
            f"The first was {guards.first_error}",
            RuntimeWarning,
        )
    return report.final(run, evaluator, status)


def _attach_result(error: BaseException, result: Callable[[], OptimizeResult]) -> None:
    """Give an exception the result so far, unless it has a `result` of its own kind."""
    with suppress(AttributeError):  # An exception may be frozen.
        if isinstance(getattr(error, "result", None), OptimizeResult | None):
            error.result = result()  # type: ignore[attr-defined]
