"""Race minimize_herd's default against other optimisers, on equal numbers of evaluations.

The peers' runs are kept in results/peers; delete that folder after upgrading one of them.
The default instances and seed are for reporting. Tune on BBOB instances 1 to 10 and other seeds.
"""

import argparse

import _peers
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _race import RESULTS, bbob, compiled_cec2017, race, target_shares

from engineering import PROBLEMS
from herdtune import plots
from herdtune.benchmarks import cec2017_constrained

OURS = {"auto": {"method": "auto"}, "adaptive": {"method": "adaptive"}}


def on_bbob(options):
    problems = bbob(options.dim, options.instances)[: options.limit]
    ours, peers = ({"auto": OURS["auto"]}, {}) if options.alone else (OURS, _peers.UNCONSTRAINED)
    comparison = run(ours, peers, problems, options, runs=1)
    shares = target_shares(comparison)
    if peers:
        shares["best peer"] = shares[list(_peers.UNCONSTRAINED)].max(axis=1)
    shares.loc["mean"] = shares.mean()
    print(shares.round(3).to_string())
    ax = plots.targets_reached(comparison)
    ax.set_title(f"BBOB, 24 functions, {options.dim} variables")
    RESULTS.mkdir(exist_ok=True)
    ax.figure.savefig(RESULTS / f"bbob-{options.dim}-{options.maxfev}.png", dpi=100)
    plt.close(ax.figure)


def on_cec(options):
    problems = compiled_cec2017(options.dim)[: options.limit]
    ranked(run({"auto": OURS["auto"]}, _peers.UNCONSTRAINED, problems, options), "error")


def on_constrained(options):
    numbers = range(1, 29)[: options.limit]
    problems = [cec2017_constrained(k, dim=options.dim, data=options.data) for k in numbers]
    comparison = run({"auto": OURS["auto"]}, _peers.CONSTRAINED, problems, options)
    ranked(comparison, "fun")
    print(comparison.to_frame().groupby("solver")["feasible"].mean().round(2).to_string())


def on_designs(options):
    rows = {}
    for name, problem in list(PROBLEMS.items())[: options.limit]:
        # The gear train's optimum is next to zero, where a relative error says nothing.
        target = max(problem.f_best * (1 + 1e-6), 1e-9)
        maxfev = options.maxfev // (4 if problem.constraints else 2)
        seeds = range(options.seed, options.seed + 25)[: options.limit]
        results = [problem.solve(target=target, maxfev=maxfev, rng=seed) for seed in seeds]
        costs = [result.nfev for result in results]
        solved = sum(result.success and result.fun <= target for result in results)
        rows[name] = {"solved": solved, "median": np.median(costs), "most": max(costs)}
    print(pd.DataFrame(rows).T.astype(int).to_string())


def run(ours, peers, problems, options, runs=None):
    settings = {"maxfev": options.maxfev, "runs": runs or options.runs, "seed": options.seed}
    return race(ours, peers, problems, **settings, keep=not options.smoke)


def ranked(comparison, of):
    medians = comparison.summary(of)["median"].unstack().loc[comparison.problems]
    print(medians[comparison.solvers].to_string(float_format="{:.4g}".format))
    print(comparison.friedman().ranks.round(2).to_string())


SUITES = {"bbob": on_bbob, "cec": on_cec, "constrained": on_constrained, "designs": on_designs}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", nargs="?", choices=SUITES, help="all of them by default")
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--maxfev", type=int, default=20_000)
    parser.add_argument("--instances", type=int, nargs="+", default=[11, 12, 13], help="of BBOB")
    parser.add_argument("--runs", type=int, default=3, help="on each CEC problem")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--data", default="generated", help="see cec2017_constrained")
    parser.add_argument("--alone", action="store_true", help="on BBOB, run only the default")
    parser.add_argument("--smoke", action="store_true", help="a tiny run, to check the script")
    options = parser.parse_args()
    options.limit = None
    if options.smoke:
        options.limit, options.maxfev, options.runs, options.data = 2, 400, 1, "generated"
    for suite in [options.suite] if options.suite else SUITES:
        SUITES[suite](options)
