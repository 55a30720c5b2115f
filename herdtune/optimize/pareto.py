"""The door for several objectives."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, cast

from herdtune._keywords import explain_keywords
from herdtune._typing import Seed
from herdtune.algorithms.base import Algorithm
from herdtune.constraints.ranking import Penalty
from herdtune.engine.stopping import Limits
from herdtune.optimize.front import ParetoResult
from herdtune.optimize.goal import Goal
from herdtune.optimize.minimize import SCIPY_KEYWORDS
from herdtune.optimize.setup import Setup
from herdtune.optimize.solve import solve

_KEYWORDS = SCIPY_KEYWORDS | {
    "objective": "Use objectives, a list of two or more names.",
    "target": "A front has no one value to reach. A callback that returns True ends the run.",
    **dict.fromkeys(["tol", "atol"], "End a run with maxfev or patience."),
    **dict.fromkeys(["n_obj", "n_objectives"], "Leave it out; it is the length of fun's result."),
    "directions": "Use maximize, with True or False for each objective.",
}


@explain_keywords(_KEYWORDS)
def pareto_herd(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    objectives: Sequence[str] | None = None,
    maximize: bool | Sequence[bool] = False,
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
    patience: int | None = None,
    noisy: bool = False,
    vectorized: bool = False,
    n_jobs: int | None = None,
    concurrency: int | Literal["auto"] | None = None,
    timeout: float | None = None,
    rng: Seed = None,
    on_error: Literal["raise", "skip"] = "raise",
    callback: Callable[[ParetoResult], Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    verbose: int = 0,
) -> ParetoResult:
    """Find the best trade-offs between two or more objectives: the Pareto front.

    Arguments that are not described here are those of `minimize_herd`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns a sequence with a number for each objective, or named outputs. A
        point fails if any objective is not finite. With `vectorized`, the sequence has the shape
        (n_objectives, n_points).
    bounds : sequence, dict, DataFrame or scipy.optimize.Bounds
    objectives : list of str, optional
        Which of the named outputs are objectives. A `Limit` may name these or others.
    maximize : bool or list of bool, default False
        One flag for all objectives, or one for each.
    patience : int, optional
        Stop after this many generations in a row in which no point joined the front.
    noisy : bool, default False
        Whether a point may give other values each time. The front is then that of the means of
        models that are fitted to the evaluations, and ``fun`` holds those means.
    callback : callable, optional
        It gets the front so far after each generation. Return True to end the run.

    Returns
    -------
    ParetoResult
        ``x`` and ``fun`` have a row for each feasible point that no other one dominates, out of
        all that were evaluated. Its methods are ``pick``, ``plot``, ``to_frame`` and
        ``hypervolume``.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C, with the front so far as its attribute ``result``. Any other exception that
        ends the run has that too.

    Examples
    --------
    >>> front = pareto_herd(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), [(-5, 5)], maxfev=300, rng=0)
    >>> front.fun.shape[1], round(front.pick().x.item())
    (2, 1)
    """
    setup = Setup(
        fun,
        bounds,
        Goal.several(objectives, maximize),
        Limits(maxfev, maxiter, maxtime, patience=patience),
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
    return cast(ParetoResult, solve(setup, callback, checkpoint, verbose))
