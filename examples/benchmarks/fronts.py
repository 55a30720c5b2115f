"""Race pareto_herd against pymoo and Optuna, by the hypervolume of all that each has evaluated.

Objectives are scaled to run from 0 to 1 along the true front, or along that of a long run of
NSGA-II where the true one is not known, and the reference point is 1.1. A score is a share of the
hypervolume of those fronts and of all the runs together. The peers' runs are kept in
results/peers. The default instance and seeds are for reporting: tune on others.
"""

import argparse
from functools import partial

import moocore
import numpy as np
import pandas as pd
from _fronts import printed, problems, with_pymoo, with_tpe
from _race import RESULTS, Cache

from herdtune import Limit, pareto_herd

LONG_RUN, REFERENCE = 40_000, 1.1


def with_herdtune(problem, maxfev, seed, **settings):
    names = [f"f{k}" for k in range(problem.n_objectives)]
    limits = [f"g{k}" for k in range(problem.n_limits)]

    def simulate(x):
        return dict(zip(names + limits, np.hstack(problem.outputs(x[None]))[0], strict=True))

    pareto_herd(
        simulate,
        list(zip(problem.lower, problem.upper, strict=True)),
        objectives=names,
        constraints=[Limit(name, max=0) for name in limits],
        maxfev=maxfev,
        rng=seed,
        **settings,
    )


def front_of(solver, problem, blur, maxfev, seed):
    """Return the exact objectives of the best of the points that a solver found feasible."""
    shown, feasible, count = blur(problem), [], 0

    def outputs(points):
        nonlocal count
        objectives, limits = shown.outputs(points)
        paid = np.arange(count, count := count + len(points)) < maxfev
        feasible.append(points[(limits <= 0).all(axis=1) & paid])
        return objectives, limits

    solver(problem._replace(outputs=outputs), maxfev, seed)
    return best_of(problem, np.vstack(feasible))


def best_of(problem, points):
    if not len(points):
        return np.empty((0, problem.n_objectives))
    objectives = problem.outputs(points)[0]
    return moocore.filter_dominated(objectives[np.isfinite(objectives).all(axis=1)])


def shares(problem, fronts, reference):
    """Return each solver's mean share of the hypervolume."""
    ideal, span = reference.min(axis=0), np.ptp(reference, axis=0)

    def volume(front):
        corner = np.full(problem.n_objectives, REFERENCE)
        return moocore.hypervolume((front - ideal) / span, ref=corner) if len(front) else 0.0

    whole = volume(np.vstack([reference, *(front for runs in fronts.values() for front in runs)]))
    return {label: np.mean([*map(volume, runs)]) / whole for label, runs in fronts.items()}


def exact(problem):
    return problem


def race(problem, options, cache):
    blur, budget, seeds = printed if options.rounded else exact, options.maxfev, options.seeds
    ours = {
        method: partial(with_herdtune, method=method, concurrency=options.concurrency)
        for method in options.methods
    }
    peers = {
        "NSGA-II": (with_pymoo, budget, seeds),
        "NSGA-II × 10": (with_pymoo, 10 * budget, seeds),
        "SMS-EMOA": (partial(with_pymoo, algorithm="sms"), budget, seeds),
    }
    if options.tpe:
        peers["TPE"] = with_tpe, budget, seeds[:1]

    def kept(label, solver, blur, maxfev, seed):
        key = ["front", label, problem.name, blur.__name__, maxfev, seed]
        return cache.get(key, partial(front_of, solver, problem, blur, maxfev, seed))

    fronts = {
        label: [front_of(solver, problem, blur, budget, seed) for seed in seeds]
        for label, solver in ours.items()
    }
    for label, (solver, maxfev, its_seeds) in peers.items():
        fronts[label] = [kept(label, solver, blur, maxfev, seed) for seed in its_seeds]
    if problem.optima is not None:
        return shares(problem, fronts, best_of(problem, problem.optima))
    length = 10 * budget if options.smoke else LONG_RUN
    return shares(problem, fronts, kept("long", with_pymoo, exact, length, 0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto"], help="of pareto_herd")
    parser.add_argument("--maxfev", type=int, default=1000)
    parser.add_argument("--concurrency", type=int)
    parser.add_argument("--rounded", action="store_true", help="outputs have 6 digits")
    parser.add_argument("--tpe", action="store_true", help="one run of Optuna too, which is slow")
    parser.add_argument("--only", nargs="+", default=[""], help="how the problems' names begin")
    parser.add_argument("--instance", type=int, default=11, help="of BBOB; the next is used too")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--smoke", action="store_true", help="a tiny run, to check the script")
    options = parser.parse_args()
    if options.smoke:
        options.only, options.maxfev, options.seeds, options.tpe = ["bnh", "f1 "], 30, [0], True
    cache = Cache(None if options.smoke else RESULTS / "peers")
    chosen = [p for p in problems(options.instance) if p.name.startswith(tuple(options.only))]
    table = pd.DataFrame({problem.name: race(problem, options, cache) for problem in chosen}).T
    table.loc["mean"] = table.mean()
    print(table.round(4).to_string())


if __name__ == "__main__":
    main()
