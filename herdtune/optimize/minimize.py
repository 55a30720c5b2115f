"""The SciPy-style door."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal

from scipy.optimize import OptimizeResult

from herdtune._keywords import explain_keywords
from herdtune._typing import Seed
from herdtune.algorithms.base import Algorithm
from herdtune.constraints.ranking import Penalty
from herdtune.engine.stopping import Limits
from herdtune.optimize.goal import Goal
from herdtune.optimize.setup import Setup
from herdtune.optimize.solve import solve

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


@explain_keywords(SCIPY_KEYWORDS | {"objectives": "For several objectives use pareto_herd."})
def minimize_herd(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    objective: str | None = None,
    residuals: bool = False,
    maximize: bool = False,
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
        ``fun(x, *args)`` returns one number or, with `objective`, named outputs. A value that is
        NaN, infinite or masked fails.
    bounds : sequence, dict, DataFrame or scipy.optimize.Bounds
        For each variable a ``(low, high)`` pair, `Real`, `Integer` or `Categorical`.
        With a dict of names, ``x`` is a dict everywhere. Equal bounds fix a variable, and so does a
        number in a dict. With `x0`, the ends of a pair may be None or infinite, and `bounds` None.
    objective : str, optional
        The output to minimise, if `fun` returns a dict, Series, named tuple or dataclass of them.
        A `Limit` among the constraints names another.
    residuals : bool, default False
        `fun` returns a vector, or `objective` names one, and its sum of squares is minimised.
        ``fun``, `target` and ``history`` are that sum. The error bars take some of `maxfev`,
        also once `target` is reached.
    maximize : bool, default False
        Look for the highest value. `target` and all that is reported keep your own sign.
    args : tuple, optional
        Further arguments of `fun`.
    method : str or subclass of Algorithm, default "auto"
        A key of `METHODS`, in any letter case, with or without hyphens.
    options : dict, optional
        The method's parameters.
    pop_size : int, optional
        The number of points in the herd (not a multiplier, as SciPy's ``popsize`` is).
    x0 : array, dict, Series, a list of them, or DataFrame, optional
        One or more points to evaluate first. They must be within the bounds, and are rounded to
        the grid.
    integrality : array of bool, optional
        Which variables are integers.
    constraints : constraint or list of constraints, optional
        `Limit`, ``NonlinearConstraint``, ``LinearConstraint``, ``Bounds`` or SciPy's dicts, where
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
        Stop at a feasible value this good.
    patience : int, optional
        Stop after this many generations in a row without a better point.
    noisy : bool, default False
        The same point gives another value each time. ``x`` is the point believed best, ``fun`` an
        estimate of its mean and ``fun_stderr`` that estimate's standard error: by a model on a
        small budget, and by repeats on a large one. The whole budget is used.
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
        Show a progress bar, with the stages so far.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best feasible point and its value or, with ``success=False``,
        the least violating one. Also ``nfev``, ``nit``, ``status``, ``message``, ``maxcv`` and
        ``constr`` (the largest violation and each constraint's; 0 where it holds),
        ``stages`` (the evaluations that each stage of the method spent),
        ``population``, ``population_energies``, and ``history``, a structured array of
        ``nit, nfev, fun, maxcv`` by generation. With `objective`, ``outputs`` has all that `fun`
        returned at ``x``. With `residuals`, ``residuals`` is the vector there, ``x_stderr`` has
        the standard errors in the shape of ``x``, and ``x_cov`` is their covariance matrix. Both
        are scaled as ``curve_fit`` scales them. An error is inf where the data do not determine a
        parameter, and NaN where there is none to give; ``message`` says which, and why.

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
    setup = Setup(
        fun,
        bounds,
        Goal.single(objective, maximize, residuals),
        Limits(maxfev, maxiter, maxtime, target, patience),
        method=method,
        options=options,
        pop_size=pop_size,
        x0=x0,
        integrality=integrality,
        constraints=constraints,
        constraint_handling=constraint_handling,
        eq_tol=eq_tol,
        polish=polish,
        noisy=noisy,
        concurrency=concurrency,
        rng=rng,
        on_error=on_error,
        args=args,
        vectorized=vectorized,
        n_jobs=n_jobs,
        timeout=timeout,
    )
    return solve(setup, callback, checkpoint, verbose)
