"""Race minimize_herd's default where a budget is tens of evaluations.

A run scores the share of the targets 10%, 1% and 0.1% above the best known cost that a feasible
point reaches. Budgets are multiples of n + 1, for n variables. The simulators print six digits.
Settings were chosen on the half `--tuning`; the other half and the default seeds are for reporting.

Runs are kept under results/few_runs, ours under a `--label`. To race an earlier release, run the
script with that on PYTHONPATH and `--label NAME --solvers auto`, then pass `--solvers auto NAME`.
"""

import argparse
import importlib.util
import itertools
import time
import warnings
from contextlib import suppress
from functools import lru_cache, partial

import _peers
import numpy as np
import pandas as pd
from _parts import PARTS
from _race import RESULTS, Cache
from _simulators import BLURS
from scipy.optimize import minimize

from engineering import PROBLEMS
from herdtune import Limit, minimize_herd
from herdtune.benchmarks import Problem

TUNING = ["welded_beam", "spring", "speed_reducer", "cantilever_beam"]
TUNING += ["bridge", "controller", "amplifier", "exchanger", "reactor"]
REPORTING = ["three_bar_truss", "pressure_vessel", "pressure_vessel_stepped", "car_side_impact"]
REPORTING += ["frame", "suspension", "coating", "fin", "mast"]
TARGETS = np.array([0.1, 0.01, 0.001])


class _Spent(Exception):
    pass


class Task:
    """A design or a simulator, which keeps a record of its runs."""

    def __init__(self, name, maxfev=np.inf, blur="6 digits"):
        self.name, self.maxfev = name, maxfev
        #: The cost of each run; inf if it was not feasible.
        self.costs = []
        if name in PARTS:
            self._simulate, self.bounds, self.limits, self.best = PARTS[name]
        else:
            design, blur = PROBLEMS[name], "exact"
            self._simulate = lambda x: {"cost": design.fun(x), "g": design.inequalities(x)}
            self.bounds, self.limits, self.best = design.bounds, {"g": (None, 0)}, design.f_best
        self._blur = BLURS[blur]
        steps = [getattr(bound, "step", None) for bound in self.bounds]
        self._stepped = [(i, self.bounds[i].value_of) for i, step in enumerate(steps) if step]
        self.box = [b if isinstance(b, tuple) else (b.low, b.high) for b in self.bounds]
        # A peer asks for the cost and the limits at a point in separate calls.
        self._once = lru_cache(None)(lambda x: self.outputs(np.array(x)))

    def outputs(self, x):
        if len(self.costs) >= self.maxfev:
            raise _Spent
        with np.errstate(all="ignore"):
            outputs = {k: self._blur(np.atleast_1d(v), x) for k, v in self._simulate(x).items()}
        outputs["cost"] = outputs["cost"].item()
        self.costs.append(outputs["cost"] if (self.margins(outputs) <= 0).all() else np.inf)
        return outputs

    def margins(self, outputs):
        """Return each limit as g <= 0, relative to its size as a peer's user would write it."""
        return np.concatenate(
            [
                sign * (outputs[name] - limit) / (abs(limit) or 1)
                for name, ends in self.limits.items()
                for sign, limit in zip((-1, 1), ends, strict=True)
                if limit is not None
            ]
        )

    def as_problem(self):
        """Return it for the peers, whose points are rounded to any steps."""

        def at(x):
            x = np.clip(x, *np.transpose(self.box))
            for axis, rounded in self._stepped:
                x[axis] = rounded(x[axis])
            return self._once(tuple(x))

        outputs = {"fun": lambda x: at(x)["cost"], "ineq": lambda x: self.margins(at(x))}
        return Problem(self.name, bounds=self.box, vectorized=False, **outputs)


def ours(task, seed, **settings):
    limits = [Limit(name, *ends) for name, ends in task.limits.items()]
    settings = {"objective": "cost", "constraints": limits, "maxfev": task.maxfev, **settings}
    minimize_herd(task.outputs, task.bounds, rng=seed, **settings)


def powell(solver, task, seed):
    solver(task.as_problem(), task.maxfev, seed)


def optuna_gp(task, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem = task.as_problem()

    def objective(trial):
        x = [trial.suggest_float(f"x{i}", *ends) for i, ends in enumerate(task.box)]
        trial.set_user_attr("g", np.nan_to_num(problem.inequalities(x), nan=1e9, posinf=1e9))
        return problem.fun(x)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sampler = optuna.samplers.GPSampler(
            seed=seed, deterministic_objective=True, constraints_func=lambda t: t.user_attrs["g"]
        )
        optuna.create_study(sampler=sampler).optimize(objective, task.maxfev)


SOLVERS = {
    "auto": ours,
    "COBYLA": partial(powell, _peers.restarted_cobyla),
    "COBYQA": partial(powell, _peers.restarted_cobyqa),
    "Optuna GP": optuna_gp,
}


def one_run(solver, name, multiple, seed):
    """Return the excess over the best known cost after every n + 1 runs, and seconds a run."""
    task, begun = Task(name), time.process_time()
    task.maxfev = multiple * (len(task.bounds) + 1)
    with suppress(_Spent):
        SOLVERS[solver](task, seed)
    costs = np.pad(task.costs, (0, task.maxfev - len(task.costs)), constant_values=np.inf)
    lowest = np.minimum.accumulate(costs.reshape(multiple, -1).min(axis=1))
    return lowest / task.best - 1, (time.process_time() - begun) / len(task.costs)


def race(options):
    cache, rows = Cache(None if options.smoke else RESULTS / "few_runs"), []
    names = options.only or (TUNING if options.tuning else REPORTING)
    for solver, name, multiple in itertools.product(options.solvers, names, options.budgets):
        for seed in range(options.seed, options.seed + (1 if "GP" in solver else options.runs)):
            if solver in SOLVERS.keys() - {
                "auto"
            }:  # A peer's course does not depend on its budget.
                run = partial(one_run, solver, name, max(options.budgets), seed)
                excess, seconds = cache.get(run.args, run)
            elif solver != "auto":
                excess, seconds = cache.get(
                    (solver, name, multiple, seed), partial(_lacking, solver)
                )
            elif options.label:
                run = partial(one_run, solver, name, multiple, seed)
                excess, seconds = cache.get((options.label, name, multiple, seed), run)
            else:
                excess, seconds = one_run(solver, name, multiple, seed)
            kind = "simulators" if name in PARTS else "formulas"
            share = (excess[multiple - 1] <= TARGETS).mean()
            rows.append([solver, kind, name, multiple, seed, share, seconds])
    columns = ["solver", "kind", "problem", "budget", "seed", "share", "seconds"]
    runs = pd.DataFrame(rows, columns=columns)
    for index in ["problem", "kind"]:
        table = runs.pivot_table("share", index, ["budget", "solver"], sort=False)
        print(table.round(2).to_string(), end="\n\n")
    by_seed = runs.groupby(["budget", "solver", "seed"], sort=False)[["share", "seconds"]].mean()
    summary = by_seed.groupby(["budget", "solver"], sort=False).agg(["mean", "sem"])
    print(summary.round(3))
    if options.plot:
        plot(summary["share"], options.plot)


def _lacking(label):
    raise SystemExit(f"{label} is no solver, and these runs were not kept under that label.")


def plot(shares, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
    for solver, own in shares.groupby("solver", sort=False):
        budgets = own.index.get_level_values("budget")
        axes.errorbar(budgets, own["mean"], own["sem"], marker="o", capsize=3, label=solver)
    axes.set(xscale="log", xlabel="Evaluations / (n + 1)", ylabel="Share of targets")
    axes.set_ylim(0, 1.03)
    axes.set_xticks(budgets, map(str, budgets))
    axes.minorticks_off()
    axes.legend()
    figure.savefig(path, dpi=110)


def optima(options):
    """Print each simulator's lowest cost, by SLSQP from 20 random points on exact outputs."""
    rng = np.random.default_rng(options.seed)
    for name in options.only or PARTS:
        problem, found = Task(name, blur="exact").as_problem(), []
        for _ in range(1 if options.smoke else 20):
            point = _peers.box_shares(problem)
            size = problem.fun(point(start := rng.random(problem.dim)))
            end = minimize(
                lambda shares, p=point, s=size, f=problem.fun: f(p(shares)) / s,
                start,
                method="SLSQP",
                bounds=[(0, 1)] * problem.dim,
                constraints={
                    "type": "ineq",
                    "fun": lambda shares, p=point, g=problem.inequalities: -g(p(shares)),
                },
                options={"maxiter": 60, "ftol": 1e-9, "eps": 1e-6},
            )
            found += [end.fun * size] * (problem.violation(point(end.x)) < 1e-6)
        print(name, " ".join(f"{cost:.7g}" for cost in sorted(found)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["race", "optima"], default="race")
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), help="or labels")
    parser.add_argument("--label", help="keep our runs under this name, and reuse them")
    parser.add_argument("--plot", help="a file for the plot of share against budget")
    parser.add_argument("--budgets", type=int, nargs="+", default=[6, 12], help="times n + 1")
    parser.add_argument("--only", nargs="+", choices=TUNING + REPORTING, help="these problems")
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--smoke", action="store_true", help="a tiny run, to check the script")
    options = parser.parse_args()
    if importlib.util.find_spec("torch") is None:  # Optuna's GP sampler needs it.
        options.solvers = [solver for solver in options.solvers if solver != "Optuna GP"]
    if options.smoke:
        options.solvers = [solver for solver in options.solvers if solver in SOLVERS]
        options.runs, options.budgets, options.only = 1, [2], ["frame", "coating", "exchanger"]
    {"race": race, "optima": optima}[options.what](options)
