"""Sobol indices of a user's function or of a problem's objective."""

from collections.abc import Callable
from typing import Any

from herdtune._checks import as_flag, as_generator, as_number
from herdtune._typing import Seed
from herdtune.benchmarks.problem import Problem
from herdtune.optimize.objective import Objective
from herdtune.sensitivity.indices import SobolIndices
from herdtune.sensitivity.sample import Sample, evaluate, fill_failures, warn_if_unranked
from herdtune.space.bounds import space_from_bounds


def sobol_indices(
    fun: Callable[..., Any] | Problem,
    bounds: Any = None,
    *,
    args: Any = (),
    n: int = 1024,
    second_order: bool = False,
    vectorized: bool = False,
    fill_value: float | None = None,
    n_jobs: int | None = None,
    rng: Seed = None,
    verbose: int = 0,
) -> SobolIndices:
    """Find which variables account for the variance of a function over a box.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns one number. A problem gives its objective, its variables' names
        and its bounds. Its constraints play no part, as the variables must be independent.
    bounds : sequence, dict or scipy.optimize.Bounds
        As in `minimize_herd`; optional for a problem. Each variable is uniform on its own scale.
    args : tuple, optional
        Further arguments of `fun`.
    n : int, default 1024
        The base size, best a power of two. With k variables that are not fixed, it costs at most
        ``n * (k + 2)`` evaluations, or ``n * (2 * k + 2)`` with `second_order`.
    second_order : bool, default False
        Also estimate the interaction of each pair.
    vectorized : bool, default False
        `fun` takes many points at once, shaped (n_variables, n_points).
    fill_value : float, optional
        Stands in for outputs that are NaN or infinite. Without it they are an error.
    n_jobs : int, optional
        The number of joblib workers; -1 for all cores.
    rng : int or numpy.random.Generator, optional
        The seed. It fixes the result, whatever `n_jobs` is.
    verbose : int, default 0
        Show a progress bar.

    Returns
    -------
    SobolIndices

    Warns
    -----
    UserWarning
        If `n` proves too small to rank the variables.

    Examples
    --------
    >>> indices = sobol_indices(lambda x: x["a"] + 3 * x["b"], {"a": (0, 1), "b": (0, 1)}, rng=0)
    >>> indices.names, indices.S1.round(2)
    (['a', 'b'], array([0.1, 0.9]))
    """
    problem = fun if isinstance(fun, Problem) else None
    if problem is None and not callable(fun):
        raise TypeError(f"fun must be callable or a Problem; got {fun!r}.")
    space = space_from_bounds(problem.bounds if problem and bounds is None else bounds)
    if problem and (space.names is not None or len(space.dimensions) != problem.dim):
        raise ValueError(
            f"For {problem.name}, bounds must be a list with an entry for each of its "
            f"{problem.dim} variables."
        )
    if fill_value is not None:
        fill_value = as_number("fill_value", fill_value)
    objective = Objective(
        fun.fun if isinstance(fun, Problem) else fun,
        tuple(args) if isinstance(args, tuple | list) else (args,),
        (),
        space,
        as_flag("vectorized", vectorized),
    )
    labels = getattr(problem, "variable_names", None)
    sample = Sample(space, n, second_order, as_generator(rng), labels)
    outputs, nfev = evaluate(objective, sample.values, n_jobs, "Evaluations" if verbose else None)
    notes = fill_failures(outputs, sample.values, space, fill_value, "outputs are NaN or infinite")
    return warn_if_unranked(sample.analyse(outputs, nfev, notes))
