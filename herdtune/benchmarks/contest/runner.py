"""Run every solver on every problem."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
from tqdm import tqdm

from herdtune._checks import as_count, as_generator
from herdtune._threads import one_blas_thread
from herdtune._typing import Seed
from herdtune.benchmarks.contest.comparison import Comparison, Record
from herdtune.benchmarks.contest.meter import Meter
from herdtune.benchmarks.contest.solvers import (
    Outcome,
    Solver,
    read_solvers,
    run_once,
)
from herdtune.benchmarks.problem import Problem
from herdtune.workers.pool import Pool, check_n_jobs

#: The arguments of `run_once`.
_Task = tuple[Solver, Problem, int, int]


def compare(
    solvers: Any,
    problems: Any,
    *,
    maxfev: int | Callable[[Problem], int],
    runs: int,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Comparison:
    """Run solvers on problems, on equal budgets that are counted outside the solvers.

    Parameters
    ----------
    solvers : list, or dict of labels to solvers
        Each is a method's name or class, a ``(method, options)`` pair, a dict of keywords for
        `minimize_herd`, or any optimiser as a function ``solver(problem, maxfev, seed)``. Such a
        function evaluates the `Problem` that it is given, and is stopped when it asks for too
        much. What it returns is ignored: the best point that it evaluated counts.
    problems : list of Problem, or dict of labels to them
    maxfev : int or callable
        The points that a run may evaluate, or a function of the problem that gives that number.
        The objective and the constraints at one point count once.
    runs : int
        The number of runs of each solver on each problem.
    rng : int or numpy.random.Generator, optional
        Gives each run number a seed, which all solvers and problems share.
    n_jobs : int, optional
        The number of joblib workers. It does not change the result.
    verbose : int, default 0
        Show a progress bar.

    Returns
    -------
    Comparison
        A run that crashes is recorded there, and ranks last.

    Examples
    --------
    >>> from herdtune.benchmarks import classic
    >>> sphere = classic("sphere", dim=5, shift=0)
    >>> comparison = compare(["eho", "who"], [sphere], maxfev=2000, runs=3, rng=0)
    >>> comparison.friedman().ranks.to_dict()
    {'who': 1.0, 'eho': 2.0}
    """
    solvers, problems = read_solvers(solvers), _read_problems(problems)
    budgets = {
        label: as_count("maxfev", maxfev(problem) if callable(maxfev) else maxfev)
        for label, problem in problems.items()
    }
    # 0 is left out, since some solvers take it to mean no seed.
    seeds = as_generator(rng).integers(1, 2**31, as_count("runs", runs)).tolist()
    n_jobs = check_n_jobs(n_jobs)
    first = next(iter(problems))
    for solver in solvers.values():
        solver.check(problems[first], budgets[first])

    keys = list(product(problems, solvers, range(len(seeds))))
    tasks = [(solvers[s], problems[p], budgets[p], seeds[run]) for p, s, run in keys]
    with one_blas_thread():  # Runs in threads would otherwise restore each other's limit.
        outcomes = _outcomes(tasks, n_jobs, verbose)
    records = [
        Record(s, p, run, seeds[run], budgets[p], _f_best(problems[p]), outcome)
        for outcome, (p, s, run) in zip(outcomes, keys, strict=True)
    ]
    return Comparison(records)


def _f_best(problem: Problem) -> float:
    return math.nan if problem.f_best is None else problem.f_best


def _read_problems(problems: Any) -> dict[str, Problem]:
    """Return the `problems` argument by label. Namesakes are told apart by size, then by place."""
    if isinstance(problems, str) or not np.iterable(problems):
        problems = [problems]
    listed = list(problems.values() if isinstance(problems, Mapping) else problems)
    if not listed:
        raise ValueError("problems is empty: give at least one.")
    for problem in listed:
        if not isinstance(problem, Problem):
            raise TypeError(f"Expected a Problem, such as classic('sphere'); got {problem!r}.")
    if isinstance(problems, Mapping):
        return {str(label): problem for label, problem in problems.items()}
    names = Counter(problem.name for problem in listed)
    labels = [p.name if names[p.name] == 1 else f"{p.name} ({p.dim}-D)" for p in listed]
    counts = Counter(labels)
    return {
        label if counts[label] == 1 else f"{label} #{place}": problem
        for place, (label, problem) in enumerate(zip(labels, listed, strict=True), start=1)
    }


def _outcomes(tasks: list[_Task], n_jobs: int | None, verbose: int) -> list[Outcome]:
    """Return the outcome of each task, even if a solver takes its worker process down with it."""
    outcomes = {}
    with (
        Pool(None, n_jobs) as pool,
        tqdm(total=len(tasks), unit="run", disable=not verbose) as bar,
    ):
        for index, arguments in enumerate(tasks):
            pool.submit(_run, arguments, tag=index)
        while task := pool.wait():
            if task.failure:
                _, problem, maxfev, _ = tasks[task.tag]
                meter = Meter(problem, maxfev)
                outcomes[task.tag] = Outcome.of(meter, math.nan, "The worker process died.")
            else:
                outcomes[task.tag] = task.result()
            bar.update()
    return [outcomes[index] for index in range(len(tasks))]


def _run(_: None, task: _Task) -> Outcome:
    """Make one run. Its solver and problem travel with it, so no state passes between runs."""
    return run_once(*task)
