"""What the doors for functions share: checking their arguments, and putting a run together."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune._checks import as_choice, as_flag, as_generator, as_number
from herdtune._size import check_batch
from herdtune.checkpoints.journal import Journal, open_journal
from herdtune.checkpoints.problem import Problem, function_problem
from herdtune.constraints.forms import read_constraints
from herdtune.constraints.ranking import check_handling
from herdtune.engine.concurrency import as_concurrency
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.progress import ProgressBar
from herdtune.engine.replay import Store
from herdtune.engine.run import Observer, Run
from herdtune.engine.stopping import Limits, Status
from herdtune.methods import Plan, find_method
from herdtune.optimize.evaluator import FunctionEvaluator
from herdtune.optimize.failures import warn
from herdtune.optimize.goal import Goal
from herdtune.optimize.objective import Objective
from herdtune.optimize.results import Callback, Report, attach_result
from herdtune.optimize.stored import select_records
from herdtune.space.bounds import space_with_start
from herdtune.strategies.auto import Auto
from herdtune.workers.pool import Pool, check_n_jobs


class Setup:
    """The arguments of a door, checked. `given` has them by name; a door may lack some."""

    def __init__(self, goal: Goal, given: Mapping[str, Any]) -> None:
        fun, args, method = given["fun"], given.get("args", ()), given["method"]
        if not callable(fun):
            raise TypeError(f"fun must be callable; got {fun!r}.")
        space, self.starts = space_with_start(given["bounds"], given["integrality"], given["x0"])
        constraints = read_constraints(given["constraints"], space)
        self.space, self.goal = space, goal.under(constraints)
        self.objective = Objective(
            fun,
            tuple(args) if isinstance(args, tuple | list) else (args,),
            constraints,
            space,
            as_flag("vectorized", given.get("vectorized", False)),
            as_choice("on_error", given["on_error"], ["raise", "skip"]) == "skip",
            self.goal,
        )
        self.options, polish = given["options"], _wants_polish(given["polish"], method)
        self.plan = Plan.of(method, self.options, given["pop_size"], space.dim, polish)
        self.limits = Limits(
            *map(given.get, ["maxfev", "maxiter", "maxtime", "target", "patience"])
        )
        if self.limits.target is not None:
            self.limits.target *= goal.signs.item()
        self.handling = check_handling(given["constraint_handling"])
        self.eq_tol = as_number("eq_tol", given["eq_tol"], 0)
        self.n_jobs, self.timeout = check_n_jobs(given.get("n_jobs")), given.get("timeout")
        self.generator, self.seeded = as_generator(given["rng"]), given["rng"] is not None
        self.noisy = as_flag("noisy", given.get("noisy", False))
        self.concurrency = as_concurrency(given["concurrency"], self.n_jobs)
        if self.concurrency == 1 and not self.objective.vectorized:
            self.concurrency = None  # The doors' defaults differ, and must give one search.
        check_batch("concurrency", self.concurrency or 1, space.dim)
        # It starts nothing, but refuses what it could not enforce.
        Pool(None, self.n_jobs, timeout=self.timeout)

    def steering(self) -> list[Any]:
        """Return all that steers the search, apart from its seed and its space."""
        plan, limits, goal = self.plan, self.limits, self.goal
        steering: list[Any] = [type(plan.method), self.options or {}, plan.pop_size, plan.polish]
        steering += [self.starts, self.handling, self.eq_tol, limits.maxfev, limits.maxiter]
        steering += [self.noisy, self.concurrency, goal.form, goal.names, goal.maximize]
        steering += ["residuals"] * goal.residuals
        return steering + [[c.index, c.output, c.lower, c.upper] for c in goal.limits]

    def problem(self) -> Problem:
        """Return what a checkpoint must have been made for."""
        return function_problem(self.objective.args, self.objective.constraints)

    def begin(self, journal: Journal) -> None:
        """Declare this run to a checkpoint, and take the generator from it."""
        select_records(journal, self.goal)
        self.generator = journal.begin(self.generator if self.seeded else None, self.steering())
        if self.goal.names:
            journal.note(objectives=list(self.goal.names), residuals=self.goal.residuals or None)

    def new_run(
        self,
        evaluator: Evaluator,
        observers: Sequence[Observer],
        journal: Store | None,
        generator: np.random.Generator,
    ) -> Run:
        """Return a run that is ready for `Run.conduct`."""
        return Run(
            self.space,
            evaluator,
            self.limits,
            generator,
            handling=self.handling,
            eq_tol=self.eq_tol,
            observers=observers,
            journal=journal,
            concurrency=self.concurrency,
            noisy=self.noisy,
        )


def solve(
    setup: Setup, search: Callable[[Run], None], report: Report, given: Mapping[str, Any]
) -> OptimizeResult:
    """Run `search` on the user's function, and return what `report` makes of it."""
    observers = report.observers()
    if given["callback"] is not None:
        observers.append(Callback(given["callback"], report))
    with ExitStack() as stack:
        journal = None
        if (path := given["checkpoint"]) is not None:
            journal = stack.enter_context(open_journal(path, setup.space, setup.problem()))
            setup.begin(journal)
        if given["verbose"]:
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
            attach_result(error, lambda: report.final(run, evaluator, ending))
            raise
    evaluator.failures.warn_at_end()
    if (guards := evaluator.guards).n_errors:
        warn(
            f"A keep_feasible constraint failed at {guards.n_errors} points, which were left out. "
            f"The first was {guards.first_error}"
        )
    return report.final(run, evaluator, status)


def _wants_polish(polish: Any, method: Any) -> bool:
    if isinstance(polish, bool | np.bool_):
        return bool(polish)
    if not (isinstance(polish, str) and polish == "auto"):
        raise ValueError(f"polish must be True, False or 'auto'; got {polish!r}.")
    return find_method(method) is Auto
