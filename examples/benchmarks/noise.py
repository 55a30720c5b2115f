"""Race minimize_herd(noisy=True) against pycma, and check its error bars and its limits.

Every answer is judged by its true values, which no solver sees. The default instances and seed
are for reporting. Tune on BBOB instances 1 to 10 and other seeds.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from _race import bbob
from scipy.optimize import NonlinearConstraint

from engineering import PROBLEMS
from herdtune import minimize_herd

TARGETS = np.logspace(2, -2, 21)
#: The standard deviation of the logarithm of the factor on a BBOB error.
LOG_DEVIATION = 0.1
#: The noise on a design's objective, and on its limits, as a share of their size.
DESIGN_NOISE = 0.01


def ours(fun, bounds, maxfev, seed, **options):
    result = minimize_herd(fun, bounds, maxfev=maxfev, rng=seed, vectorized=True, **options)
    return result.x, result.fun, result.get("fun_stderr", np.nan)


def pycma(fun, bounds, maxfev, seed, handler=False):
    """Return the mean of pycma's distribution when it stops or the budget is used."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma

        lower, upper = np.transpose(bounds)
        start = lower + (upper - lower) * np.random.default_rng(seed).uniform(0.1, 0.9, len(lower))
        options = {"bounds": [lower, upper], "maxfevals": maxfev, "seed": seed + 1, "verbose": -9}
        _, strategy = cma.fmin2(
            lambda x: fun(np.asarray(x)[:, None])[0],
            start,
            0.2 * (upper - lower)[0],
            options,
            noise_handler=cma.NoiseHandler(len(start)) if handler else None,
        )
    return strategy.result.xfavorite, np.nan, np.nan


#: "unaware" is the default method without noisy=True.
SOLVERS = {
    "auto": partial(ours, noisy=True),
    "adaptive": partial(ours, noisy=True, method="adaptive"),
    "who": partial(ours, noisy=True, method="who"),
    "unaware": ours,
    "pycma": pycma,
    "pycma-handler": partial(pycma, handler=True),
}


def noisy_error(problem, rng, points):
    errors = np.asarray(problem.fun(points)) - problem.f_best
    return errors * rng.lognormal(0, LOG_DEVIATION, errors.shape) + rng.normal(size=errors.shape)


def on_bbob(options):
    runs = []
    for number, problem in enumerate(bbob(options.dim, options.instances)[: options.limit]):
        for label in options.solvers:
            seed = options.seed + number
            fun = partial(noisy_error, problem, np.random.default_rng([seed, 1]))
            begun = time.process_time()
            x, estimate, stderr = SOLVERS[label](fun, problem.bounds, options.maxfev, seed)
            cost = 1e3 * (time.process_time() - begun) / options.maxfev
            error = problem.fun(x) - problem.f_best
            miss = abs(estimate - error * np.exp(LOG_DEVIATION**2 / 2))
            covered = np.nan if np.isnan(stderr) else float(miss <= 2 * stderr)
            runs.append((label, np.mean(error <= TARGETS), covered, cost))
    table = pd.DataFrame(runs, columns=["solver", "targets", "covered", "CPU ms per evaluation"])
    print(table.groupby("solver", sort=False).mean().round(3).to_string())


def noisy_design(problem, rng):
    """Return a design's objective and limits with normal noise.

    A limit's size is the length of its gradient at the optimum by relative changes of the
    variables, so its noise is worth a change of about 1% in the design.
    """
    best = problem.x_best[:, None]
    moved = best + 1e-6 * np.diag(np.maximum(abs(problem.x_best), 1e-3))
    sizes = np.linalg.norm(problem.inequalities(moved) - problem.inequalities(best), axis=1) / 1e-6

    def fun(points):
        return problem.fun(points) * rng.normal(1, DESIGN_NOISE, points.shape[1])

    def limits(points):
        return rng.normal(problem.inequalities(points), DESIGN_NOISE * sizes[:, None])

    return fun, NonlinearConstraint(limits, -np.inf, 0)


def on_designs(options):
    runs = []
    problems = [problem for problem in PROBLEMS.values() if problem.constraints]
    for problem in problems[: options.limit]:
        for label in [label for label in options.solvers if "pycma" not in label]:
            for seed in range(options.seed, options.seed + options.runs):
                fun, limits = noisy_design(problem, np.random.default_rng([seed, 1]))
                x, estimate, stderr = SOLVERS[label](
                    fun, problem.bounds, options.maxfev, seed, constraints=limits
                )
                value = problem.fun(x)
                covered = np.nan if np.isnan(stderr) else float(abs(estimate - value) <= 2 * stderr)
                gap = 100 * (value / problem.f_best - 1)
                runs.append((label, problem.name, problem.violation(x) == 0, covered, gap))
    if not runs:
        return
    table = pd.DataFrame(runs, columns=["solver", "design", "feasible", "covered", "% above best"])
    summary = {"feasible": "mean", "covered": "mean", "% above best": "median"}
    print(table.groupby("solver", sort=False).agg(summary).round(2).to_string())
    gaps = table.pivot_table("% above best", "design", "solver", "median", sort=False)
    print(gaps.round(1).to_string())


SUITES = {"bbob": on_bbob, "designs": on_designs}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", nargs="?", choices=SUITES, help="both by default")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--dim", type=int, default=5, help="of BBOB")
    parser.add_argument("--maxfev", type=int, default=2000)
    parser.add_argument("--instances", type=int, nargs="+", default=range(11, 16), help="of BBOB")
    parser.add_argument("--runs", type=int, default=5, help="on each design")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--smoke", action="store_true", help="a tiny run, to check the script")
    options = parser.parse_args()
    options.limit = None
    if options.smoke:
        options.limit, options.maxfev, options.runs = 2, 200, 1
    for suite in [options.suite] if options.suite else SUITES:
        SUITES[suite](options)
