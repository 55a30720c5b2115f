"""Race campaigns with several goals: 48 experiments, in batches of four, by ask and tell.

A score is the true hypervolume of the designs that a solver reports, as a share of that of a long
run of NSGA-II. Objectives are scaled to run from 0 to 1 along that run's front, and the reference
point is 1.1. With --noise, `flattery` is how much better the reported values are than the true
ones, in standard deviations of the noise. The peers' runs are kept in results/peers. The default
seeds are for reporting: tune on others.
"""

import argparse
import importlib.util
import os
import pickle
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
from _fronts import bbob_pair, from_pymoo, with_pymoo
from _race import RESULTS, Cache

from herdtune import Limit, Optimizer, pareto_herd

BATCH, LONG_RUN, REFERENCE = 4, 20_000, 1.1
PROBLEMS = {
    **{name: partial(from_pymoo, name) for name in ["bnh", "tnk", "truss2d", "welded_beam"]},
    "carside": partial(from_pymoo, "carside"),
    "zdt1": partial(from_pymoo, "zdt1", n_var=5),
    "zdt3": partial(from_pymoo, "zdt3", n_var=4),
    "dtlz2": partial(from_pymoo, "dtlz2", n_var=5),
    "f1 and f8": partial(bbob_pair, 1, 8, 3, 11),
    "f14 and f21": partial(bbob_pair, 14, 21, 3, 11),
}


class Laboratory:
    """Gives a problem's outputs by name, with noise of these standard deviations on its goals."""

    def __init__(self, name, noise, seed):
        self.problem = problem = PROBLEMS[name]()
        self.name, self.noise, self.seed = name, noise, seed
        self.rng = np.random.default_rng([seed, 1])
        self.goals = [f"f{k}" for k in range(problem.n_objectives)]
        self.limits = [f"g{k}" for k in range(problem.n_limits)]
        self.task = {
            "bounds": list(zip(problem.lower, problem.upper, strict=True)),
            "objectives": self.goals,
            "constraints": [Limit(name, max=0) for name in self.limits],
            "rng": seed,
        }

    def __call__(self, x):
        objectives, limits = self.problem.outputs(np.array([x]))
        values = [*self.rng.normal(objectives[0], self.noise), *limits[0]]
        return dict(zip(self.goals + self.limits, map(float, values), strict=True))


def with_optimizer(lab, maxfev):
    study = Optimizer(**lab.task, maxfev=maxfev, concurrency=BATCH, noisy=any(lab.noise))
    while not study.done:
        for x in study.ask(BATCH):
            study.tell(x, lab(x))
    return study.result.x, study.result.fun


def with_gp_sampler(lab, maxfev):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranges = lab.task["bounds"]
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.GPSampler(
            seed=lab.seed,
            deterministic_objective=not any(lab.noise),
            constraints_func=(lambda trial: trial.user_attrs["limits"]) if lab.limits else None,
        )
        study = optuna.create_study(directions=["minimize"] * len(lab.goals), sampler=sampler)
        for _ in range(maxfev // BATCH):
            trials = [study.ask() for _ in range(BATCH)]
            points = [[t.suggest_float(f"x{i}", *r) for i, r in enumerate(ranges)] for t in trials]
            for trial, outputs in zip(trials, map(lab, points), strict=True):
                trial.set_user_attr("limits", [outputs[name] for name in lab.limits])
                study.tell(trial, [outputs[name] for name in lab.goals])
        best = study.best_trials
    return [list(trial.params.values()) for trial in best], [trial.values for trial in best]


def with_pareto_herd(lab, maxfev, concurrency):
    front = pareto_herd(lab, **lab.task, maxfev=maxfev, concurrency=concurrency)
    return front.x, front.fun


def with_release(folder, concurrency, lab, maxfev):
    """Have another checkout run `with_pareto_herd`."""
    program = (
        "import campaigns, pickle, sys\n"
        "name, noise, seed, *rest = pickle.load(sys.stdin.buffer)\n"
        "found = campaigns.with_pareto_herd(campaigns.Laboratory(name, noise, seed), *rest)\n"
        "pickle.dump(found, sys.stdout.buffer)"
    )
    paths = os.pathsep.join([str(folder.resolve()), str(Path(__file__).resolve().parent)])
    done = subprocess.run(
        [sys.executable, "-P", "-c", program],
        input=pickle.dumps([lab.name, lab.noise, lab.seed, maxfev, concurrency]),
        env=os.environ | {"PYTHONPATH": paths},
        stdout=subprocess.PIPE,
        check=True,
    )
    return pickle.loads(done.stdout)


def long_front(problem, maxfev):
    """Return the objectives of the best points that are known, or that NSGA-II finds."""
    seen = [] if problem.optima is None else [problem.optima]

    def outputs(points):
        seen.append(points)
        return problem.outputs(points)

    with_pymoo(problem._replace(outputs=outputs), maxfev, 0)
    objectives, limits = problem.outputs(np.vstack(seen))
    return moocore.filter_dominated(objectives[(limits <= 0).all(axis=1)])


def race(name, options, cache):
    """Yield the solver, share and flattery of each run on a problem."""
    problem, length = PROBLEMS[name](), 200 if options.smoke else LONG_RUN
    best = cache.get(["long campaign", name, length], partial(long_front, problem, length))
    ideal, span = best.min(axis=0), np.ptp(best, axis=0)
    noise = (options.noise * span).tolist()

    def volume(front):
        return moocore.hypervolume((front - ideal) / span, ref=[REFERENCE] * len(span))

    has_torch = importlib.util.find_spec("torch") is not None  # The GP sampler needs it.
    peers = {"Optuna GP": with_gp_sampler} if has_torch and not options.no_optuna else {}
    if options.release:
        peers["release, by 4"] = partial(with_release, options.release, BATCH)
        peers["release, by 2"] = partial(with_release, options.release, None)
    for label, solver in ({"Optimizer": with_optimizer} | peers).items():
        for seed in options.seeds:
            run = partial(solver, Laboratory(name, noise, seed), options.maxfev)
            key = ["campaign", label, name, options.noise, options.maxfev, seed]
            points, claimed = cache.get(key, run) if label in peers else run()
            if not len(points):
                yield label, 0.0, np.nan
                continue
            true, limits = problem.outputs(np.array(points))
            flattery = np.mean((true - claimed) / noise) if options.noise else 0.0
            yield label, volume(true[(limits <= 0).all(axis=1)]) / volume(best), flattery


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maxfev", type=int, default=48)
    parser.add_argument("--noise", type=float, default=0, help="as a share of the front's span")
    parser.add_argument("--release", type=Path, help="a checkout whose pareto_herd races too")
    parser.add_argument("--no-optuna", action="store_true", help="leave out the slowest solver")
    parser.add_argument("--only", nargs="+", default=list(PROBLEMS), choices=PROBLEMS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--smoke", action="store_true", help="a tiny run, to check the script")
    options = parser.parse_args()
    if options.smoke:
        options.only, options.maxfev, options.seeds, options.release = ["bnh"], 8, [0], None
    cache = Cache(None if options.smoke else RESULTS / "peers")
    rows = [(name, *row) for name in options.only for row in race(name, options, cache)]
    runs = pd.DataFrame(rows, columns=["problem", "solver", "share", "flattery"])
    table = runs.pivot_table("share", "problem", "solver", sort=False)
    table.loc["mean"] = table.mean()
    if options.noise:
        table.loc["flattery"] = runs.groupby("solver")["flattery"].mean()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
