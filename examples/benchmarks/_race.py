"""What the races share: their problems, and `compare` with the peers' runs kept on disk."""

import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from herdtune.benchmarks import Comparison, Problem, cec2017, compare

sys.path.append(str(Path(__file__).resolve().parents[1]))
from _cache import Cache

RESULTS = Path("results")
#: An error this small counts as none, and ends a run.
SOLVED = 1e-8
TARGETS = np.logspace(2, -8, 51)


def _in_batches(function, x):
    values = function(np.atleast_2d(x.T).tolist())
    return values[0] if x.ndim == 1 else values


def bbob(dim, instances, functions=range(1, 25)):
    """Return the noiseless BBOB functions, from ioh."""
    import ioh

    problems = []
    for number in functions:
        for instance in instances:
            function = ioh.get_problem(number, instance, dim)
            name = f"bbob f{number} i{instance} d{dim}"
            fun = partial(_in_batches, function)
            best = {"f_best": function.optimum.y, "x_best": function.optimum.x}
            problems.append(Problem(name, fun, [(-5, 5)] * dim, **best))
    return problems


def compiled_cec2017(dim, functions=(1, *range(3, 31))):
    """Return CEC 2017 through minionpy's C++, which is quicker than ours on single points."""
    import minionpy

    problems = []
    for number in functions:
        ours = cec2017(number, dim=dim)
        fun = partial(_in_batches, minionpy.CEC2017Functions(number, dim))
        sample = np.random.default_rng(0).uniform(-100, 100, (dim, 20))
        same = np.allclose(fun(sample), ours.fun(sample), rtol=1e-9)
        problems.append(Problem(ours.name, fun, ours.bounds, f_best=ours.f_best) if same else ours)
    return problems


class _Solved(Exception):
    pass


def _until(goal, peer, problem, maxfev, seed):
    def fun(x):
        values = problem.fun(x)
        if np.any(low := values <= goal) and np.any(low & (problem.violation(x) == 0)):
            raise _Solved
        return values

    with suppress(_Solved):
        peer(with_outputs(problem, problem.name, fun), maxfev, seed)


def with_outputs(problem, name, fun, wrap=lambda constraint: constraint, **options):
    """Return a problem with another objective, and with `wrap` around each kind of constraint."""
    kinds = [constraint.lb for constraint in problem.constraints]
    return Problem(
        name,
        fun,
        problem.bounds,
        ineq=wrap(problem.inequalities) if -np.inf in kinds else None,
        eq=wrap(problem.equalities) if 0 in kinds else None,
        eq_tol=problem.eq_tol,
        **options,
    )


def solved(problem):
    """Return the value at which a run may end, or None if it is to use its budget."""
    return None if problem.f_best is None or problem.constraints else problem.f_best + SOLVED / 2


def _one(label, solver, problem, maxfev, runs, seed, goal):
    if goal is not None:
        solver = partial(_until, goal, solver) if callable(solver) else {**solver, "target": goal}
    return compare({label: solver}, [problem], maxfev=maxfev, runs=runs, rng=seed)


def race(ours, peers, problems, *, maxfev, runs, seed, keep=True, goal=solved):
    """Compare our methods with the peers. If `keep`, a peer's runs are made only once."""
    parts, cache = [], Cache(RESULTS / "peers" if keep else None)
    for problem in problems:
        parts += [_one(*item, problem, maxfev, runs, seed, goal(problem)) for item in ours.items()]
        for label, peer in peers.items():
            make = partial(_one, label, peer, problem, maxfev, runs, seed, goal(problem))
            parts.append(cache.get([label, problem.name, maxfev, runs, seed], make))
    comparison = Comparison.join(parts).with_floor(SOLVED)
    crashes = comparison.to_frame().query("crash != ''")
    if len(crashes):
        raise RuntimeError(f"Some runs crashed:\n{crashes[['problem', 'solver', 'crash']]}")
    return comparison


def target_shares(comparison):
    """Return the share of the 51 targets reached, by BBOB function and solver."""
    runs = comparison.to_frame()
    runs["share"] = (runs["error"].to_numpy()[:, None] <= TARGETS).mean(axis=1)
    runs["function"] = runs["problem"].str.extract(r"f(\d+)").astype(int)
    return runs.pivot_table("share", "function", "solver")[comparison.solvers]
