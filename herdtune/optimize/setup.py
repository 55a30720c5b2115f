"""What the doors for functions share: checking their arguments, and putting a run together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from herdtune._checks import as_flag, as_generator, as_number
from herdtune._size import check_batch
from herdtune._typing import Seed
from herdtune.checkpoints.journal import Journal
from herdtune.checkpoints.problem import Problem, function_problem
from herdtune.constraints.forms import read_constraints
from herdtune.constraints.ranking import check_handling
from herdtune.engine.concurrency import as_concurrency
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.replay import Store
from herdtune.engine.run import Observer, Run
from herdtune.engine.stopping import Limits
from herdtune.methods import Plan, find_method
from herdtune.optimize.goal import Goal
from herdtune.optimize.objective import Objective
from herdtune.optimize.stored import select_records
from herdtune.space.bounds import space_with_start
from herdtune.strategies.auto import Auto
from herdtune.workers.pool import check_workers


class Setup:
    """The arguments of a door, checked. An `Optimizer` lacks those that have a default."""

    def __init__(
        self,
        fun: Any,
        bounds: Any,
        goal: Goal,
        limits: Limits,
        *,
        method: Any,
        options: Any,
        pop_size: Any,
        x0: Any,
        integrality: Any,
        constraints: Any,
        constraint_handling: Any,
        eq_tol: Any,
        polish: Any,
        noisy: Any,
        concurrency: Any,
        rng: Seed,
        on_error: Any,
        args: Any = (),
        vectorized: Any = False,
        n_jobs: Any = None,
        timeout: Any = None,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable; got {fun!r}.")
        space, self.starts = space_with_start(bounds, integrality, x0)
        constraints = read_constraints(constraints, space)
        self.space, self.goal = space, goal.under(constraints)
        self.objective = Objective.of(
            fun, args, constraints, space, vectorized, on_error, self.goal
        )
        self.options = options
        self.plan = Plan.of(method, options, pop_size, space.dim, _wants_polish(polish, method))
        self.limits = limits
        if limits.target is not None:
            self.limits = replace(limits, target=limits.target * goal.signs.item())
        self.handling = check_handling(constraint_handling)
        self.eq_tol = as_number("eq_tol", eq_tol, 0)
        self.n_jobs, self.timeout = check_workers(n_jobs, timeout), timeout
        self.generator, self.seeded = as_generator(rng), rng is not None
        self.noisy = as_flag("noisy", noisy)
        self.concurrency = as_concurrency(concurrency, self.n_jobs)
        if self.concurrency == 1 and not self.objective.vectorized:
            self.concurrency = None  # The doors' defaults differ, and must give one search.
        check_batch("concurrency", self.concurrency or 1, space.dim)

    def steering(self) -> list[Any]:
        """Return all that steers the search, apart from its seed and its space."""
        plan, limits, goal = self.plan, self.limits, self.goal
        steering: list[Any] = [type(plan.method), self.options or {}, plan.pop_size, plan.polish]
        steering += [self.starts, self.handling, self.eq_tol, limits.maxfev, limits.maxiter]
        steering += [self.noisy, self.concurrency, goal.form, goal.names, goal.maximize]
        if goal.residuals:
            steering.append("residuals")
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


def _wants_polish(polish: Any, method: Any) -> bool:
    if isinstance(polish, bool | np.bool_):
        return bool(polish)
    if not (isinstance(polish, str) and polish == "auto"):
        raise ValueError(f"polish must be True, False or 'auto'; got {polish!r}.")
    return find_method(method) is Auto
