"""Sobol indices of a user's function or of a problem's objective."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from herdtune._checks import as_count, as_flag, as_generator, as_number
from herdtune._typing import FloatArray, Seed
from herdtune.benchmarks.problem import Problem
from herdtune.checkpoints.journal import open_journal
from herdtune.checkpoints.problem import function_problem
from herdtune.optimize.goal import Goal
from herdtune.optimize.objective import Objective
from herdtune.sensitivity.direct import direct_indices, tie_by_failures
from herdtune.sensitivity.emulated import BASE_SIZE, FEWEST_POINTS, design, emulated_indices
from herdtune.sensitivity.emulator import MOST_POINTS
from herdtune.sensitivity.factors import Factors
from herdtune.sensitivity.indices import FEWEST, SobolIndices, warn_if_unranked
from herdtune.sensitivity.inputs import input_space
from herdtune.sensitivity.remarks import Remarks
from herdtune.sensitivity.runs import Runs, distinct_rows
from herdtune.sensitivity.sample import Sample, fill_failures
from herdtune.space.space import Space
from herdtune.workers.pool import check_workers

#: The base size of a sample of the function itself.
DIRECT_SIZE = 1024
#: In a finite space points repeat, so this many times as many are drawn as are needed.
SPARE = 16


def sobol_indices(
    fun: Callable[..., Any] | Problem,
    bounds: Any = None,
    *,
    args: Any = (),
    n: int | None = None,
    maxfev: int | None = None,
    second_order: bool = False,
    groups: Any = None,
    vectorized: bool = False,
    fill_value: float | None = None,
    on_error: str = "raise",
    timeout: float | None = None,
    checkpoint: Any = None,
    n_jobs: int | None = None,
    rng: Seed = None,
    verbose: int = 0,
) -> SobolIndices:
    """Find which variables account for the variance of a function's outputs.

    An exception that ends the analysis holds the finished evaluations as its ``inputs`` and
    ``outputs``.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns a number, an array such as a time series, or a mapping of named
        outputs. A problem gives its objective, its variables' names and its bounds. Its constraints
        play no part, as the variables must be independent.
    bounds : sequence, dict or scipy.optimize.Bounds
        As in `minimize_herd`, where each variable is uniform on its own scale. An entry may also be
        a SciPy distribution, such as ``scipy.stats.norm(10, 2)``. Optional for a problem.
    args : tuple, optional
        Further arguments of `fun`.
    n : int, optional
        The base size, best a power of two; by default 1024. With k factors that are not fixed, it
        costs at most ``n * (k + 2)`` evaluations, or ``n * (2 * k + 2)`` with `second_order`. With
        `maxfev` it is the emulator that is sampled, by default with 8192.
    maxfev : int, optional
        Evaluate `fun` at most this often, fit an emulator to the results, and analyse that.
        ``model_r2`` says how well it fits, and its error is part of the intervals.
    second_order : bool, default False
        Also estimate the interaction of each pair.
    groups : dict, optional
        Lists of inputs to count as one factor, such as ``{"geometry": ["width", "height"]}``. The
        name of an array stands for all its entries. Other inputs keep their own rows.
    vectorized : bool, default False
        `fun` takes many points at once, shaped (n_variables, n_points). The points lie along the
        last axis of what it returns.
    fill_value : float, optional
        Stands in for outputs that are NaN or infinite, or that were skipped.
    on_error : {"raise", "skip"}, default "raise"
        With "skip", an evaluation that raises an exception, returns None, crashes or times out is
        left out, with a warning. So is one that is not finite, which is otherwise an error unless
        `maxfev` or `fill_value` is given.
    timeout : float, optional
        The seconds after which one evaluation is killed, and counts as failed.
    checkpoint : str or path, optional
        A file that stores each evaluation as it ends. The same call then goes on where it stopped,
        and one with a larger `maxfev` or `n` pays only for the new points.
    n_jobs : int, optional
        The number of joblib workers; -1 for all cores.
    rng : int or numpy.random.Generator, optional
        The seed. It fixes the result, whatever `n_jobs` is. A checkpoint keeps one of its own.
    verbose : int, default 0
        Show a progress bar.

    Returns
    -------
    SobolIndices

    Warns
    -----
    UserWarning
        If evaluations were left out, no run has one of a variable's values, the emulator fits
        poorly, or the variables cannot be ranked.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> inputs = {"a": norm(10, 1), "b": norm(5, 3)}
    >>> indices = sobol_indices(lambda x: x["a"] + x["b"], inputs, maxfev=30, rng=0)
    >>> indices.names, indices.S1.round(2)
    (['a', 'b'], array([0.1, 0.9]))
    """
    space, labels = _variables(fun, bounds)
    function = fun.fun if isinstance(fun, Problem) else fun
    objective = Objective.of(function, args, (), space, vectorized, on_error, Goal("any"))
    if fill_value is not None:
        fill_value = as_number("fill_value", fill_value)
    factors, remarks, generator = Factors(space, labels, groups), Remarks(), as_generator(rng)
    pairs, count = as_flag("second_order", second_order), _emulated_points(maxfev, space, remarks)
    if n is None:
        n = DIRECT_SIZE if maxfev is None else BASE_SIZE
    n = as_count("n", n, FEWEST if count else 2)
    check_workers(n_jobs, timeout)

    with ExitStack() as stack:
        journal = None
        if checkpoint is not None:
            problem = function_problem(objective.args, ())
            journal = stack.enter_context(open_journal(checkpoint, space, problem))
            generator = journal.begin(None if rng is None else generator, ["sobol_indices"])
        sample = None if count else Sample(space, n, pairs, generator, factors)
        runs = Runs(objective, sample.values if sample else _design(space, count, generator))
        stack.enter_context(runs.kept())
        runs.evaluate(n_jobs, "Evaluations" if verbose else None, journal, timeout)
        outputs, names = runs.table()
        if blank := runs.never_finite():
            remarks.caution(
                f"The outputs {blank} are NaN or infinite at every point, and were left out."
            )
        _note_failures(
            runs, outputs, space, fill_value, objective.skip_errors or bool(count), remarks
        )
        link = sample and tie_by_failures(space, sample, outputs)
        if sample and not link:
            indices = direct_indices(space, sample, outputs, names, runs.nfev, remarks)
        else:
            values = runs.values
            if sample:
                values, outputs, n = sample.base(values), sample.base(outputs), BASE_SIZE
                remarks.notes[-1] += (
                    f" Where fun works its inputs are dependent: {link}. Saltelli's sample cannot "
                    "allow for that, so an emulator was fitted without the failures."
                )
            indices = emulated_indices(
                space, factors, values, outputs, names, n, pairs, generator, remarks
            )
            indices = replace(indices, nfev=runs.nfev)
        remarks.warn()
        return warn_if_unranked(indices)


def _variables(fun: Any, bounds: Any) -> tuple[Space, Any]:
    """Return the space, and a problem's names for its variables."""
    if not isinstance(fun, Problem):
        if not callable(fun):
            raise TypeError(f"fun must be callable or a Problem; got {fun!r}.")
        return input_space(bounds), None
    space = input_space(fun.bounds if bounds is None else bounds)
    if space.names is not None or len(space.dimensions) != fun.dim:
        raise ValueError(
            f"For {fun.name}, bounds must be a list with an entry for each of its "
            f"{fun.dim} variables."
        )
    return space, getattr(fun, "variable_names", None)


def _emulated_points(maxfev: int | None, space: Space, remarks: Remarks) -> int:
    """Return how many points to fit an emulator to; 0 if none is needed."""
    if maxfev is None:
        return 0
    if space.size <= as_count("maxfev", maxfev):
        remarks.notes.append(f"maxfev covers all {space.size:,} points, so no emulator is needed.")
        return 0
    if maxfev > MOST_POINTS:
        remarks.notes.append(
            f"An emulator takes at most {MOST_POINTS:,} of the {maxfev:,.0f} evaluations."
        )
    return min(as_count("maxfev", maxfev, FEWEST_POINTS), MOST_POINTS)


def _design(space: Space, count: int, rng: np.random.Generator) -> FloatArray:
    """Return at most `count` distinct rows of values that fill the space evenly."""
    shares = design(space.dim, count * (1 if space.continuous.all() else SPARE), rng)
    return distinct_rows(space.decode(space.from_unit(shares)))[0][:count]


def _note_failures(
    runs: Runs,
    outputs: FloatArray,
    space: Space,
    fill_value: float | None,
    may_skip: bool,
    remarks: Remarks,
) -> None:
    """Fill the outputs that are not finite, or count them in the last note, or raise an error."""
    failed = ~np.isfinite(outputs).all(axis=1)
    first = f" The first error was {runs.first_error.rstrip('.')}." if runs.first_error else ""
    failure = "evaluations failed" if first else "outputs are NaN or infinite"
    if fill_value is not None or not may_skip:
        hint = f" on_error='skip' would leave out their base rows.{first}"
        notes = fill_failures(outputs, runs.values, space, fill_value, failure, hint)
        remarks.notes += [note + first for note in notes]
    elif failed.any():
        remarks.notes.append(f"{failed.sum():,} of the {len(outputs):,} {failure}.{first}")
