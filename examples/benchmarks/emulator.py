"""Compare Sobol indices from a small budget with the true ones, and with SALib's on that budget.

python examples/benchmarks/emulator.py [--maxfev 200] [--seeds 5] [--models NAME ...]

The true indices are SciPy's, from a base sample of 65,536. SALib's direct method gets the largest
Saltelli sample that the budget pays for. Its methods for given data get the same Latin hypercube
as sobol_from_data; RBD-FAST and the delta method estimate first-order indices only.
"""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _sensitivity_models import HELD_OUT, TUNING
from SALib.analyze import delta, rbd_fast
from scipy import stats

from herdtune.sensitivity import sobol_from_data, sobol_indices

sys.path.append(str(Path(__file__).resolve().parents[1]))
from _cache import Cache

MODELS = TUNING | HELD_OUT
OURS = ["maxfev", "from data"]


def distributions(model):
    return [stats.uniform(b[0], b[1] - b[0]) if isinstance(b, tuple) else b for b in model.bounds]


def true_indices(model, n):
    found = stats.sobol_indices(func=model.fun, n=n, dists=distributions(model), rng=0)
    return {"S1": found.first_order, "ST": found.total_order}


def estimates(model, budget, seed, with_peers):
    """Yield the name of each method, and its indices by kind."""
    count, options = len(model.bounds), {"vectorized": True, "rng": seed}
    yield "maxfev", vars(sobol_indices(model.fun, model.bounds, maxfev=budget, **options))
    direct = sobol_indices(model.fun, model.bounds, n=budget // (count + 2), **options)
    yield "SALib direct", vars(direct)
    if not with_peers:
        return
    shares = stats.qmc.LatinHypercube(count, rng=seed).random(budget)
    x = np.column_stack([d.ppf(own) for d, own in zip(distributions(model), shares.T, strict=True)])
    y = model.fun(x.T)
    yield "from data", vars(sobol_from_data(x, y, model.bounds, rng=seed))
    problem = {"num_vars": count, "names": list(map(str, range(count))), "bounds": [[0, 1]] * count}
    yield (
        "RBD-FAST",
        {"S1": rbd_fast.analyze(problem, shares, y, num_resamples=2, seed=seed + 1)["S1"]},
    )
    yield "delta", {"S1": delta.analyze(problem, shares, y, num_resamples=2, seed=seed + 1)["S1"]}


def cases(name, args):
    """Yield a row for each seed, method and kind of index."""
    truth = true_indices(MODELS[name], 2**10 if args.smoke else 2**16)
    for turn in range(args.seeds):
        for method, found in estimates(MODELS[name], args.maxfev, 100 + turn, turn < args.given):
            for kind in found.keys() & truth.keys():
                errors = np.abs(found[kind] - truth[kind])
                covered = np.mean(errors <= found[f"{kind}_conf"]) if method in OURS else np.nan
                row = {"model": name, "method": method, "kind": kind, "error": errors.max()}
                yield row | {"covered": covered, "R²": found.get("model_r2")}


def report(table):
    def shown(rows, value, statistic):
        wide = rows.pivot_table(value, "model", "method", statistic, sort=False)
        return wide.round(3).to_string()

    totals, ours = table[table["kind"] == "ST"], table[table["method"].isin(OURS)]
    limits = totals["model"].map(lambda name: 0.02 if MODELS[name].smooth else 0.06)
    totals = totals.assign(within=totals["error"] <= limits)
    for title, rows, value, statistic in [
        ("Largest error of a total index, median run", totals, "error", "median"),
        ("The same, worst run", totals, "error", "max"),
        ("Runs with every ST within 0.02, or 0.06 if not smooth", totals, "within", "mean"),
        (
            "Largest error of a first-order index, median run",
            table[table["kind"] == "S1"],
            "error",
            "median",
        ),
        ("Intervals of ST that hold the truth", ours[ours["kind"] == "ST"], "covered", "mean"),
        ("Intervals of S1 that hold the truth", ours[ours["kind"] == "S1"], "covered", "mean"),
        ("Cross-validated R², median run", ours, "R²", "median"),
    ]:
        print(title, shown(rows, value, statistic), sep="\n", end="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--maxfev", type=int, default=200, help="the budget of every method")
    parser.add_argument("--seeds", type=int, default=5, help="the runs on each model")
    parser.add_argument("--given", type=int, default=2, help="those of the methods for given data")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS), metavar="NAME")
    parser.add_argument("--cache", help="a folder that keeps the results of each model")
    parser.add_argument("--smoke", action="store_true", help="one small run of one model")
    args = parser.parse_args()
    if args.smoke:
        args.models, args.seeds, args.maxfev = ["Ishigami"], 1, 60
    cache, rows = Cache(args.cache), []
    for name in args.models:
        key = name, args.maxfev, args.seeds, args.given
        # They are recorded, as SALib's delta method turns warnings back on.
        with warnings.catch_warnings(record=True, action="ignore"):
            rows += cache.get(key, partial(list, cases(name, args)))
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
