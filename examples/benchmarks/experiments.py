"""Race the default on laboratory campaigns: noise, batches, and measured reactions.

`peak` has ten runs a variable on a smooth peak of height 1, with a ridge and a lesser hill, in 2 to
6 variables. It reports the true shortfall of the answer. `reactions FOLDER` replays ten batches of
five on the tables of https://github.com/b-shields/edbo (Shields and others, 2021), and reports the
best yield. Settings were chosen on seeds below 1,000.
"""

import argparse
import importlib.util
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _race import RESULTS, Cache
from scipy.stats import ortho_group

from herdtune import Categorical, Optimizer

#: The standard deviation of the noise, the size of a batch, and whether `noisy` is set.
SETTINGS = {
    "exact": (0.0, 1, False),
    "exact, 4 at a time": (0.0, 4, False),
    "noisy": (0.03, 1, True),
    "noisy, 4 at a time": (0.03, 4, True),
    "noisy, without the flag": (0.03, 1, False),
}


def make_peak(dim, rng):
    """Return a function on the unit cube whose highest value is 1."""
    top, lesser = rng.uniform(0.15, 0.85, (2, dim))
    widths = rng.uniform(0.25, 0.5, dim) * np.sqrt(dim / 2)
    widths[0] *= 0.6
    turn = ortho_group.rvs(dim, random_state=rng) / widths[:, None]

    def height(x):
        main = np.exp(-np.sum((turn @ (x - top)) ** 2))
        return main + (1 - main) * 0.6 * np.exp(-np.sum((x - lesser) ** 2) / (0.04 * dim))

    return height


def ours(measure, bounds, maxfev, batch, noisy, seed):
    """Return the answer, its estimated value and that estimate's standard error."""
    settings = {"maxfev": maxfev, "concurrency": batch, "noisy": noisy}
    study = Optimizer(bounds, maximize=True, rng=seed, **settings)
    while not study.done:
        for x in study.ask(batch):
            study.tell(x, measure(x))
    return study.result.x, study.result.fun, study.result.get("fun_stderr", np.nan)


def by_optuna(sampler, measure, bounds, maxfev, batch, noisy, seed):
    import optuna

    def suggest(trial, name, bound):
        if isinstance(bound, Categorical):
            return trial.suggest_categorical(name, bound.choices)
        return trial.suggest_float(name, *bound)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        options = {"constant_liar": True} if sampler == "TPE" else {}
        sampler = getattr(optuna.samplers, f"{sampler}Sampler")(seed=seed, **options)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        for done in range(0, maxfev, batch):
            trials = [study.ask() for _ in range(min(batch, maxfev - done))]
            points = [[suggest(t, f"x{i}", b) for i, b in enumerate(bounds)] for t in trials]
            for trial, x in zip(trials, points, strict=True):
                study.tell(trial, measure(np.array(x)))
    return np.array(list(study.best_params.values())), np.nan, np.nan


def climb(solver, setting, dim, seed, each=10):
    """Return the true shortfall of the answer, and its estimate's error in standard errors."""
    rng, (noise, batch, noisy) = np.random.default_rng([dim, seed]), SETTINGS[setting]
    height = make_peak(dim, rng)
    x, value, stderr = SOLVERS[solver](
        lambda x: rng.normal(height(x), noise), [(0, 1)] * dim, each * dim, batch, noisy, seed
    )
    return 1 - height(x), (value - height(x)) / stderr


def replay(solver, path, seed):
    """Return the best yield after 25 and 50 runs. A combination that was never run yields 0."""
    table, yields = pd.read_csv(path).drop(columns="entry"), []
    measured = table.set_index(list(table.columns[:-1]))["yield"].to_dict()
    bounds = [Categorical(sorted(set(table[factor]))) for factor in table.columns[:-1]]

    def measure(x):
        yields.append(measured.get(tuple(x), 0.0))
        return yields[-1]

    SOLVERS[solver](measure, bounds, 50, 5, False, seed)
    return max(yields[:25]), max(yields)


SOLVERS = {"auto": ours, "GP": partial(by_optuna, "GP"), "TPE": partial(by_optuna, "TPE")}


def outcome(options, function, solver, *arguments):
    keep = solver != "auto" and not options.smoke
    run = partial(function, solver, *arguments)
    return Cache(RESULTS / "experiments" if keep else None).get(run.args, run)


def available(solvers):
    if "GP" in solvers and importlib.util.find_spec("torch") is None:
        print("Leaving out Optuna's GP sampler, which needs torch.", file=sys.stderr)
        return [solver for solver in solvers if solver != "GP"] or ["auto"]
    return solvers


def on_peaks(options, seeds):
    solvers = available(options.solvers or ["auto", "GP"])
    rows = [
        [setting, solver, *outcome(options, climb, solver, setting, dim, seed)]
        for setting in options.settings
        for solver in solvers
        for dim in ([2] if options.smoke else range(2, 7))
        for seed in seeds
        if solver == "auto" or "without" not in setting
    ]
    runs = pd.DataFrame(rows, columns=["setting", "solver", "shortfall", "miss"])
    runs["covered"] = (runs["miss"].abs() <= 2).astype(float).where(runs["miss"].notna())
    summary = {"shortfall": ["median", "mean", "sem"], "covered": "mean", "miss": ["mean", "std"]}
    print(runs.groupby(["setting", "solver"], sort=False).agg(summary).round(4).to_string())


def on_reactions(options, seeds):
    if not (options.folder and options.folder.is_dir()):
        print("The reactions need a folder that holds suzuki.csv and aryl_amination.csv.")
        return
    rows = [
        [solver, name, *outcome(options, replay, solver, options.folder / f"{name}.csv", seed)]
        for solver in available(options.solvers or ["auto", "TPE"])
        for name in ("suzuki", "aryl_amination")
        for seed in seeds
    ]
    runs = pd.DataFrame(rows, columns=["solver", "table", "after 25", "after 50"])
    print(runs.groupby(["table", "solver"]).agg(["mean", "sem"]).round(1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["peak", "reactions"], default="peak")
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS)
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--runs", type=int, default=8, help="on each problem")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--smoke", action="store_true", help="a tiny run, to check the script")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + (1 if options.smoke else options.runs))
    {"peak": on_peaks, "reactions": on_reactions}[options.what](options, seeds)
