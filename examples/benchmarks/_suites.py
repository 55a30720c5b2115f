"""The suites of the ablation. Each maps a seed to some runs, and each run returns a score.

A score lies between 0 and 1, and higher is better. A run ends as soon as it has all its targets.
"""

from functools import partial

import moocore
import numpy as np
from _filter import chebyshev_filter
from _fronts import PAIRS, bbob_pair, from_pymoo
from _parts import PARTS
from _race import SOLVED, TARGETS, bbob
from _simulators import BLURS, blurred, on_grids
from fronts import REFERENCE, best_of, exact, front_of, with_herdtune
from simulators import COARSE_TARGETS, ROUNDS, WORKERS, error_after_rounds, herd_in_rounds

from engineering import PROBLEMS
from herdtune import Categorical, Limit, minimize_herd
from herdtune.benchmarks import cec2017_constrained

#: A design is solved within this share of its best cost, and is scored at each of these budgets.
TOLERANCE, BUDGETS = 1e-3, np.array([125, 250, 500, 1000])
#: The simulators that need no other library.
PLAIN_PARTS = ["bridge", "controller", "amplifier", "reactor", "mast"]
#: The levels of a list of stock sizes, and the targets there: shares above the continuous optimum.
STOCK_SIZES, STOCK_TARGETS = 30, np.geomspace(0.01, 0.5, 12)


def _targets(problem, seed, maxfev):
    result = problem.solve(maxfev=maxfev, target=problem.f_best + SOLVED / 2, rng=seed)
    return np.mean(result.fun - problem.f_best <= TARGETS)


def _coarse_targets(problem, seed, kind):
    result = blurred(problem, kind, 1.0).solve(maxfev=2000, target=1.004, rng=seed)
    return np.mean(problem.fun(result.x) - problem.f_best <= COARSE_TARGETS)


def _in_rounds(problem, seed):
    return np.mean(error_after_rounds(herd_in_rounds(WORKERS), problem, seed, ROUNDS) <= TARGETS)


def _on_bbob(score, seed, dim=10, change=lambda problem: problem):
    problems = bbob(dim, [1 + seed % 15])
    return [partial(score, change(problem), 100 * seed + k) for k, problem in enumerate(problems)]


def design(name):
    """Return a function that gives a cost and ratios that may not pass 1, its box and its best."""
    if name in PROBLEMS:
        problem = PROBLEMS[name]
        return (
            lambda x: (problem.fun(x), problem.inequalities(x) + 1),
            problem.bounds,
            problem.f_best,
        )
    simulate, bounds, limits, best = PARTS[name]

    def outputs(x):
        found = simulate(x)
        ratios = [found[key] / high for key, (_, high) in limits.items() if high is not None]
        ratios += [2 - found[key] / low for key, (low, _) in limits.items() if low is not None]
        return found["cost"], np.hstack(ratios)

    return outputs, bounds, best


def _solve(outputs, bounds, kind="exact", worst_only=False, **settings):
    def simulate(x):
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            cost, ratios = outputs(x)
            values = BLURS[kind](np.append(cost, ratios.max() if worst_only else ratios), x)
        return {"cost": values[0], "use": values[1:]}

    limit = Limit("use", max=1)
    return minimize_herd(simulate, bounds, objective="cost", constraints=limit, **settings)


def _budgets(name, seed, kind):
    """Return the share of the budgets within which a design is solved."""
    outputs, bounds, best = design(name)
    target = best * (1 + TOLERANCE)
    result = _solve(outputs, bounds, kind, maxfev=BUDGETS[-1], target=target, rng=seed)
    return np.mean(result.nfev <= BUDGETS) * (result.success and result.fun <= target)


def _on_designs(seed):
    names = [name for name, problem in PROBLEMS.items() if problem.constraints] + PLAIN_PARTS
    kinds = ["6 digits", "noise 1e-6"]
    return [partial(_budgets, name, seed, kind) for name in names for kind in kinds]


def _best_basin(order, seed, worst_only):
    outputs, bounds, best = chebyshev_filter(order)
    result = _solve(outputs, bounds, worst_only=worst_only, maxfev=1000, target=best + 1, rng=seed)
    return result.success and result.fun <= best + 1


def _on_filters(seed):
    cases = [(5, True), (7, False)] * 3
    return [partial(_best_basin, n, 10 * seed + k, worst) for k, (n, worst) in enumerate(cases)]


def _in_stock(name, seed):
    outputs, bounds, best = design(name)
    sizes = [Categorical(np.geomspace(*ends, STOCK_SIZES).tolist()) for ends in bounds]
    result = _solve(outputs, sizes, maxfev=600, rng=seed)
    return np.mean(result.fun <= best * (1 + STOCK_TARGETS)) * result.success


def _on_stock(seed):
    names = ["welded_beam", "speed_reducer", "bridge", "amplifier", "mast"]
    return [partial(_in_stock, name, seed) for name in names]


def _violation_and_value(number, seed):
    result = cec2017_constrained(number, dim=10, data="generated").solve(maxfev=2000, rng=seed)
    return result.maxcv, result.fun


def _on_cec(seed):
    """Return every other constrained problem. They have no known optimum, and so no score."""
    return [partial(_violation_and_value, number, seed) for number in range(1 + seed % 2, 29, 2)]


def _volume(problem, seed):
    """Return the share of the box around the true front that 1,000 evaluations dominate."""
    optima = best_of(problem, problem.optima)
    front = front_of(with_herdtune, problem, exact, 1000, seed)
    scaled = (front - optima.min(axis=0)) / np.ptp(optima, axis=0) / REFERENCE
    return moocore.hypervolume(scaled, ref=np.ones(problem.n_objectives))


def _on_fronts(seed):
    """Return the problems whose fronts are rugged or in pieces."""
    problems = [from_pymoo(name) for name in ("zdt3", "zdt4", "zdt6", "dtlz1", "dtlz7")]
    problems += [bbob_pair(*pair, 1 + seed % 14) for pair in [*PAIRS[4:], (3, 16, 5), (19, 22, 5)]]
    return [partial(_volume, problem, seed) for problem in problems]


SUITES = {
    "BBOB, long": partial(_on_bbob, partial(_targets, maxfev=10_000), dim=5),
    "4 digits": partial(_on_bbob, partial(_coarse_targets, kind="4 digits")),
    "grids": partial(_on_bbob, partial(_targets, maxfev=2000), change=on_grids),
    "workers": partial(_on_bbob, _in_rounds),
    "designs": _on_designs,
    "filters": _on_filters,
    "stock": _on_stock,
    "CEC": _on_cec,
    "fronts": _on_fronts,
}
