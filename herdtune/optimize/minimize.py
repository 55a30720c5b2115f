"""The SciPy-style door."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import Any, Literal

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune._checks import as_choice, as_flag, as_generator, as_number
from herdtune._keywords import explain_keywords
from herdtune._size import check_batch
from herdtune._typing import Seed
from herdtune.algorithms.base import Algorithm
from herdtune.checkpoints.journal import open_journal
from herdtune.checkpoints.problem import function_problem
from herdtune.constraints.forms import read_constraints
from herdtune.constraints.ranking import Penalty, check_handling
from herdtune.engine.concurrency import as_concurrency
from herdtune.engine.progress import ProgressBar
from herdtune.engine.run import Observer, Run
from herdtune.engine.stopping import Limits
from herdtune.methods import Plan, find_method
from herdtune.optimize.evaluator import FunctionEvaluator
from herdtune.optimize.failures import warn
from herdtune.optimize.objective import Objective
from herdtune.optimize.results import Callback, attach_result, final_result
from herdtune.space.bounds import space_with_start
from herdtune.strategies.auto import Auto
from herdtune.workers.pool import Pool, check_n_jobs

_STOPPING = "End a run with maxfev, target or patience."
_OPERATORS = "Choose a method, and give its parameters in options."
#: What to write for the keywords of SciPy's `differential_evolution` that we lack.
SCIPY_KEYWORDS = {
    "func": "Use fun.",
    "popsize": "Use pop_size, which is a number of points and not a multiplier.",
    "seed": "Use rng.",
    "workers": "Use n_jobs.",
    "disp": "Use verbose.",
    "init": "Use x0 for a starting point, and pop_size for the size of the first herd.",
    "updating": "Leave it out; concurrency sets how many points are evaluated at once.",
    **dict.fromkeys(["tol", "atol"], _STOPPING),
    **dict.fromkeys(["strategy", "mutation", "recombination"], _OPERATORS),
}


@explain_keywords(SCIPY_KEYWORDS)
def minimize_herd(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    method: str | type[Algorithm] = "auto",
    options: Mapping[str, Any] | None = None,
    pop_size: int | None = None,
    x0: Any = None,
    integrality: Any = None,
    constraints: Any = (),
    constraint_handling: str | Penalty = "auto",
    eq_tol: float = 1e-6,
    polish: bool | Literal["auto"] = "auto",
    maxfev: int | None = None,
    maxiter: int | None = None,
    maxtime: float | None = None,
    target: float | None = None,
    patience: int | None = None,
    noisy: bool = False,
    vectorized: bool = False,
    n_jobs: int | None = None,
    concurrency: int | Literal["auto"] | None = None,
    timeout: float | None = None,
    rng: Seed = None,
    on_error: Literal["raise", "skip"] = "raise",
    callback: Callable[[OptimizeResult], Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    verbose: int = 0,
) -> OptimizeResult:
    """Find the lowest value of a function within bounds and constraints.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns one number. A value that is NaN, infinite or masked fails.
    bounds : sequence, dict, DataFrame or scipy.optimize.Bounds
        For each variable a ``(low, high)`` pair, `Real`, `Integer` or `Categorical`.
        With a dict of names, ``x`` is a dict everywhere. Equal bounds fix a variable. With `x0`,
        the ends of a pair may be None or infinite, and `bounds` itself None.
    args : tuple, optional
        Further arguments of `fun`.
    method : str or subclass of Algorithm, default "auto"
        A key of `METHODS`, in any letter case, with or without hyphens.
    options : dict, optional
        The method's parameters.
    pop_size : int, optional
        The number of points in the herd (not a multiplier, as SciPy's ``popsize`` is).
    x0 : array, dict or Series, optional
        A point to evaluate first. It must be within the bounds, and is rounded to the grid.
    integrality : array of bool, optional
        Which variables are integers.
    constraints : constraint or list of constraints, optional
        ``NonlinearConstraint``, ``LinearConstraint``, ``Bounds`` or SciPy's dicts, in which
        ``"ineq"`` means ``fun(x) >= 0``. They need no scaling. Linear inequalities, and those
        with ``keep_feasible=True``, are guards: where one fails, `fun` is not called and no
        budget is spent.
    constraint_handling : {"auto", "feasibility", "penalty", "epsilon"} or Penalty
        How the search ranks infeasible points. The result is the best feasible point regardless.
    eq_tol : float, default 1e-6
        How closely an equality must hold. Inequalities must hold exactly.
    polish : bool or "auto"
        Refine the continuous variables locally, within the budget. "auto" means yes for the
        method "auto" and no for the others.
    maxfev : int, optional
        A hard cap on the points evaluated. If none of `maxfev`, `maxiter` and `maxtime` is given
        it is 5,000 for each variable, at most 200,000, and "auto" stops sooner once it has
        stopped finding anything.
    maxiter : int, optional
        A cap on generations, not counting the first herd.
    maxtime : float, optional
        Seconds after which no further evaluation is started.
    target : float, optional
        Stop at a feasible value this low.
    patience : int, optional
        Stop after this many generations in a row without a better point.
    noisy : bool, default False
        The same point gives another value each time. Points are repeated; ``x`` is the point
        believed best, ``fun`` the mean of evaluations that had no say in its choice, and
        ``fun_stderr`` its standard error. The whole budget is used.
    vectorized : bool, default False
        The functions take many points at once, shaped (n_variables, n_points).
    n_jobs : int, optional
        The number of joblib workers; -1 for all cores.
    concurrency : int or "auto", optional
        How many evaluations should be able to run at once; "auto" is the number of workers. With
        `vectorized` it is the number of points to aim for in a call. It steers the search.
    timeout : float, optional
        Seconds for one evaluation, after which it is killed, with any program that it started,
        and has failed.
    rng : int or numpy.random.Generator, optional
        The seed. With `concurrency` it fixes the result, whatever `n_jobs` is.
    on_error : {"raise", "skip"}
        Let an exception from your functions through, or rank the point last and warn. Under
        "skip" a function may also return None to fail.
    callback : callable, optional
        ``callback(intermediate_result)`` runs after each generation. Return True or raise
        ``StopIteration`` to end the run.
    checkpoint : str or path, optional
        A file that keeps every evaluation. The same call resumes from it.
    verbose : int, default 0
        Show a progress bar.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best feasible point and its value or, with ``success=False``,
        the least violating one. Also ``nfev``, ``nit``, ``status``, ``message``, ``maxcv`` and
        ``constr`` (the largest violation and each constraint's; 0 where it holds),
        ``population``, ``population_energies``, and ``history``, a structured array of
        ``nit, nfev, fun, maxcv`` by generation.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C, with the result so far as its attribute ``result``. Any other exception that
        ends the run has that too.

    Examples
    --------
    The can of one litre with the least surface, in centimetres:

    >>> from math import pi
    >>> result = minimize_herd(
    ...     lambda x: 2 * pi * x["r"] * (x["r"] + x["h"]),
    ...     {"r": (1, 20), "h": (1, 40)},
    ...     constraints={"type": "ineq", "fun": lambda x: pi * x["r"] ** 2 * x["h"] - 1000},
    ...     rng=0,
    ... )
    >>> round(result.x["r"], 2), round(result.x["h"], 2)
    (5.42, 10.84)
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable; got {fun!r}.")
    space, starts = space_with_start(bounds, integrality, x0)
    objective = Objective(
        fun,
        tuple(args) if isinstance(args, tuple | list) else (args,),
        read_constraints(constraints, space),
        space,
        as_flag("vectorized", vectorized),
        as_choice("on_error", on_error, ["raise", "skip"]) == "skip",
    )
    plan = Plan.of(method, options, pop_size, space.dim, _wants_polish(polish, method))
    limits = Limits(maxfev, maxiter, maxtime, target, patience)
    handling, eq_tol = check_handling(constraint_handling), as_number("eq_tol", eq_tol, 0)
    n_jobs, generator = check_n_jobs(n_jobs), as_generator(rng)
    noisy, concurrency = as_flag("noisy", noisy), as_concurrency(concurrency, n_jobs)
    check_batch("concurrency", concurrency or 1, space.dim)
    Pool(None, n_jobs, timeout=timeout)  # It starts nothing, but refuses what it could not enforce.
    observers: list[Observer] = [] if callback is None else [Callback(callback)]

    with ExitStack() as stack:
        journal = None
        if checkpoint is not None:
            problem = function_problem(objective.args, objective.constraints)
            journal = stack.enter_context(open_journal(checkpoint, space, problem))
            steering: list[Any] = [
                type(plan.method),
                options or {},
                plan.pop_size,
                plan.polish,
                starts,
            ]
            steering += [handling, eq_tol, limits.maxfev, limits.maxiter]
            if noisy or concurrency:
                steering += [noisy, concurrency]
            generator = journal.begin(None if rng is None else generator, steering)
        if verbose:
            observers.append(stack.enter_context(closing(ProgressBar())))
        evaluator = FunctionEvaluator(
            objective, n_jobs, journal, concurrency=concurrency, timeout=timeout
        )
        stack.callback(evaluator.close)
        run = Run(
            space,
            evaluator,
            limits,
            generator,
            handling=handling,
            eq_tol=eq_tol,
            observers=observers,
            journal=journal,
            concurrency=concurrency,
            noisy=noisy,
        )
        try:
            status = run.conduct(plan, starts)
        except BaseException as error:
            attach_result(error, run, evaluator)
            raise
    evaluator.failures.warn_at_end()
    if (guards := evaluator.guards).n_errors:
        warn(
            f"A keep_feasible constraint failed at {guards.n_errors} points, which were left out. "
            f"The first was {guards.first_error}"
        )
    return final_result(run, evaluator, status)


def _wants_polish(polish: Any, method: Any) -> bool:
    if isinstance(polish, bool | np.bool_):
        return bool(polish)
    if not (isinstance(polish, str) and polish == "auto"):
        raise ValueError(f"polish must be True, False or 'auto'; got {polish!r}.")
    return find_method(method) is Auto
