"""Race minimize_herd's default on what real simulators give: imprecise outputs, grids, workers.

Every solver sees the blurred outputs alone, and is judged by the exact ones at its best point.
The default instances and seed are for reporting. Tune on BBOB instances 1 to 10 and other seeds.
"""

import argparse
import math
import warnings
from contextlib import suppress

import _peers
import numpy as np
import pandas as pd
from _race import SOLVED, TARGETS, bbob, race, target_shares
from _simulators import BLURS, blurred, on_grids

from engineering import PROBLEMS
from herdtune import Integer, Real, minimize_herd
from herdtune.benchmarks import cec2017_constrained

AUTO = {"auto": {"method": "auto"}}
POWELL = {"COBYQA": _peers.restarted_cobyqa, "COBYLA": _peers.restarted_cobyla}
#: A design counts as solved within this share of its optimum.
TOLERANCES = dict.fromkeys(BLURS, 1e-3) | {"4 digits": 1e-2, "noise 1e-3": 1e-2}
COARSE_TARGETS = np.logspace(2, -2, 21)
WORKERS, ROUNDS = 32, 100


def judged(ours, peers, problems, kind, options, lowest=None, **settings):
    """Race on blurred problems; add each best point's exact value and violation to the runs."""
    exact = {(copy := blurred(p, kind, lowest)).name: (copy, p) for p in problems}
    copies = [copy for copy, _ in exact.values()]
    runs = run(ours, peers, copies, options, **settings).to_frame(details=True)
    originals = [exact[name][1] for name in runs["problem"]]
    runs["best"] = [problem.f_best for problem in originals]
    runs["true"] = [problem.fun(x) for problem, x in zip(originals, runs["x"], strict=True)]
    runs["excess"] = [p.violation(x) for p, x in zip(originals, runs["x"], strict=True)]
    return runs


def on_designs(options):
    designs = [
        p for p in PROBLEMS.values() if not any(isinstance(b, Real | Integer) for b in p.bounds)
    ]
    rows = {}
    for kind in options.kinds or BLURS:
        tolerance = TOLERANCES[kind]
        runs = judged(
            AUTO,
            POWELL,
            designs[: options.limit],
            kind,
            options,
            maxfev=500,
            runs=options.runs or 10,
            goal=lambda problem, share=tolerance / 2: problem.f_best * (1 + share),
        )
        runs["solved"] = runs["feasible"] & (runs["true"] <= runs["best"] * (1 + tolerance))
        rows[kind] = runs.groupby("solver", sort=False)["solved"].mean()
        rows[kind]["auto's worst true violation"] = runs.query("solver == 'auto'")["excess"].max()
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format))


def on_constrained(options):
    problems = [cec2017_constrained(k, dim=10, data="generated") for k in range(1, 29)]
    equal = {p.name for p in problems if len(p.equalities(p.lower))}
    rows = {}
    for kind in options.kinds or ["exact", "6 digits", "4 digits", "noise 1e-6"]:
        peers = {"COBYLA": POWELL["COBYLA"]}
        settings = {"maxfev": 2000, "runs": options.runs or 2}
        runs = judged(AUTO, peers, problems[: options.limit], kind, options, **settings)
        # Values that the coarsest outputs cannot tell apart count as a tie.
        runs["key"] = [
            (float(f"{violation:.3g}"), 0 if violation else float(f"{round(value, 4):.3g}"))
            for violation, value in zip(runs["violation"], runs["true"], strict=True)
        ]
        ours, theirs = (runs[runs["solver"] == solver] for solver in ("auto", "COBYLA"))
        pairs = ours.merge(theirs, on="problem")
        pairs["wins"] = (pairs["key_x"] < pairs["key_y"]) + (pairs["key_x"] == pairs["key_y"]) / 2
        with_equalities = pairs["problem"].str.removesuffix(f", {kind}").isin(equal)
        rows[kind] = {
            "auto wins": pairs["wins"].mean(),
            "with equalities": pairs["wins"][with_equalities].mean(),
            "auto feasible": ours["feasible"].mean(),
            "COBYLA feasible": theirs["feasible"].mean(),
        }
    print(pd.DataFrame(rows).T.round(2).to_string())


def on_bbob(options):
    problems = bbob(10, options.instances)[: options.limit]
    peers = {"pycma": _peers.bipop, "BOBYQA": _peers.restarted_bobyqa}
    rows = {}
    for kind in options.kinds or ["exact", "6 digits", "4 digits", "noise 1e-3"]:
        settings = {"maxfev": 2000, "runs": 1, "goal": lambda problem: 1.004}
        runs = judged(AUTO, peers, problems, kind, options, lowest=1.0, **settings)
        errors = (runs["true"] - runs["best"]).to_numpy(float)
        runs["share"] = (errors[:, None] <= COARSE_TARGETS).mean(axis=1)
        rows[kind] = runs.groupby("solver", sort=False)["share"].mean()
    print(pd.DataFrame(rows).T.round(3).to_string())


def on_grid(options):
    problems = [on_grids(problem) for problem in bbob(10, options.instances)[: options.limit]]
    ours = AUTO | {"adaptive": {"method": "adaptive"}}
    comparison = run(ours, {"pycma": _peers.bipop}, problems, options, maxfev=2000, runs=1)
    shares = target_shares(comparison)
    shares.loc["mean"] = shares.mean()
    print(shares.round(3).to_string())


class _OutOfRounds(Exception):
    pass


def error_after_rounds(solve, problem, seed, rounds):
    """Return a solver's error once its calls have taken so many rounds of the workers."""
    used, error = 0, math.inf

    def fun(points):
        nonlocal used, error
        used += math.ceil(points.shape[1] / WORKERS)
        if used > rounds or error < SOLVED:
            raise _OutOfRounds
        values = problem.fun(points)
        error = min(error, values.min() - problem.f_best)
        return values

    with suppress(_OutOfRounds):
        solve(fun, problem, seed, WORKERS * rounds)
    return error


def herd_in_rounds(concurrency):
    def solve(fun, problem, seed, maxfev):
        settings = {"maxfev": maxfev, "concurrency": concurrency, "rng": seed}
        minimize_herd(fun, problem.bounds, vectorized=True, **settings)

    return solve


def pycma_in_rounds(fun, problem, seed, maxfev):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma

        start = np.random.default_rng(seed).uniform(-4, 4, problem.dim)
        settings = {"bounds": [-5, 5], "popsize": WORKERS, "seed": seed, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(start, 2, settings)
        while True:
            points = strategy.ask()
            strategy.tell(points, list(fun(np.transpose(points))))


def in_rounds(options):
    solvers = {
        f"auto, concurrency={WORKERS}": herd_in_rounds(WORKERS),
        "auto": herd_in_rounds(None),
        f"pycma, popsize={WORKERS}": pycma_in_rounds,
    }
    problems = list(enumerate(bbob(10, options.instances)[: options.limit], options.seed))
    for label, solve in solvers.items():
        rounds = 10 if options.smoke else ROUNDS
        errors = np.array([error_after_rounds(solve, p, seed, rounds) for seed, p in problems])
        print(f"{label}: {(errors[:, None] <= TARGETS).mean():.3f}")


def run(ours, peers, problems, options, **settings):
    if options.smoke:
        settings |= {"maxfev": 160, "runs": 1}
    return race(ours, peers, problems, seed=options.seed, keep=not options.smoke, **settings)


SUITES = {
    "designs": on_designs,
    "constrained": on_constrained,
    "bbob": on_bbob,
    "grids": on_grid,
    "rounds": in_rounds,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", nargs="?", choices=SUITES, help="all of them by default")
    parser.add_argument("--kinds", nargs="+", choices=BLURS, help="of imprecision")
    parser.add_argument("--instances", type=int, nargs="+", default=range(11, 16), help="of BBOB")
    parser.add_argument("--runs", type=int, help="on each constrained problem")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--smoke", action="store_true", help="a tiny run, to check the script")
    options = parser.parse_args()
    options.limit = None
    if options.smoke:
        options.limit, options.kinds = 1, ["4 digits"]
    for suite in [options.suite] if options.suite else SUITES:
        SUITES[suite](options)
