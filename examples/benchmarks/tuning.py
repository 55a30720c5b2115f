"""Race HerdSearchCV against other tuners, and print the tables of docs/tuning-performance.md.

python examples/benchmarks/tuning.py                          # every tuner, on the reporting tasks
python examples/benchmarks/tuning.py default racing --tuning  # for work on a tuner

Fold scores and finished runs are kept under results/tuning/. The peers' runs are reused; ours are
made again, unless --resume is given.
"""

import argparse
import importlib.util
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sklearn
from _tuners import OTHER_METHODS, PEERS, TUNERS, Scores
from _tuning_tasks import REPORTING, TASKS, TUNING
from sklearn.exceptions import ConvergenceWarning

sys.path.append(str(Path(__file__).resolve().parents[1]))
from _cache import Cache

RESULTS = Path(__file__).resolve().parent / "results" / "tuning"
N_ITER = 50
#: The rows that the targets rest on get more seeds than the rest.
SEEDS = dict.fromkeys(TUNERS, 8) | {"default": 16, "racing": 16, "tpe": 16}
MODULES = {"tpe": "optuna", "skopt": "skopt"}
LABELS = {
    "default": "**HerdSearchCV**",
    "racing": "**HerdSearchCV, `racing=True, n_iter=25`**",
    "halved": "HerdSearchCV, `n_iter=25`",
    "tpe": "Optuna's TPE",
    "skopt": "scikit-optimize",
    "random": "RandomizedSearchCV",
} | {name: f"`{name}`" for name in OTHER_METHODS}


class Outcome(NamedTuple):
    """The scores of the candidate that a run chose, and the fits that it took."""

    cv: float
    held_out: float
    fits: int


def run_once(tuner, scores, seed, n_iter):
    """Return the `Outcome` of one search."""
    scores.fits = 0
    quick = sklearn.config_context(assume_finite=True, skip_parameter_validation=True)
    with quick, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        params = TUNERS[tuner](scores, seed, n_iter)
        fits = scores.fits
        return Outcome(scores.mean(params), scores.task.held_out_score(params), fits)


def run_seeds(tuner, name, seeds, n_iter, cache, reuse):
    """Return a tuner's outcomes on a task, as one `Outcome` of arrays."""
    task = TASKS[name]
    key = [name, repr(task.space), task.data, task.folds, n_iter, sklearn.__version__]
    known, runs = cache.load(key, ({}, {}))
    if due := [seed for seed in seeds if not reuse or (tuner, seed) not in runs]:
        print(f"{tuner} on {name}", file=sys.stderr)
        for seed in due:
            runs[tuner, seed] = tuple(run_once(tuner, Scores(task, known), seed, n_iter))
        cache.save(key, (known, runs))
    return Outcome(*np.transpose([runs[tuner, seed] for seed in seeds]))


def wins(ours, theirs):
    """Return 1, 1/2 or 0 for each pair of seeds, shaped (ours, theirs)."""
    return (1 + np.sign(np.round(ours[:, None] - theirs, 10))) / 2


def share(outcomes, rival, score):
    """Return the share of wins over all tasks, and its standard error from the seeds, as text."""
    tables = [wins(getattr(outcomes[name], score), getattr(rival[name], score)) for name in rival]
    variance = sum(t.mean(axis).var(ddof=1) / t.shape[1 - axis] for t in tables for axis in (0, 1))
    return f"{np.mean(tables):.0%} ± {100 * variance**0.5 / len(tables):.0f}"


def print_table(header, rows):
    rule = ["---"] + ["---:"] * (len(header) - 1)
    print("\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows]), end="\n\n")


def report(results, reference):
    """Print the wins of each tuner against `reference`, and then those of ours task by task."""
    rival = results[reference]
    print(f"Wins against {LABELS[reference]}\n")
    print_table(
        ["Tuner", "Fits", "Cross-validated", "Held out"],
        [
            [
                LABELS[tuner],
                f"{np.mean([outcome.fits for outcome in outcomes.values()]):.0f}",
                share(outcomes, rival, "cv"),
                share(outcomes, rival, "held_out"),
            ]
            for tuner, outcomes in results.items()
            if tuner != reference
        ],
    )
    ours = [tuner for tuner in ("default", "racing") if tuner in results]
    print_table(
        ["Task"]
        + [f"Wins, {tuner}" for tuner in ours]
        + [f"CV / held out, {tuner}" for tuner in [*ours, reference]],
        [
            [name]
            + [f"{wins(results[t][name].cv, rival[name].cv).mean():.0%}" for t in ours]
            + [
                f"{results[t][name].cv.mean():.4f} / {results[t][name].held_out.mean():.4f}"
                for t in [*ours, reference]
            ]
            for name in rival
        ],
    )


def race(tuners, names, seeds, n_iter, cache, resume):
    """Run the tuners that are installed, and report. Without Optuna, random search is the rival."""
    missing = [t for t, module in MODULES.items() if importlib.util.find_spec(module) is None]
    if missing:
        print(f'Leaving out {", ".join(missing)}: pip install ".[peers]"', file=sys.stderr)
    reference = "random" if "tpe" in missing else "tpe"
    results = {
        tuner: {
            name: run_seeds(
                tuner, name, range(seeds or SEEDS[tuner]), n_iter, cache, resume or tuner in PEERS
            )
            for name in names
        }
        for tuner in dict.fromkeys([reference, *tuners])
        if tuner not in missing
    }
    report(results, reference)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tuners", nargs="*", help=f"any of {', '.join(TUNERS)}; by default all")
    parser.add_argument("--tuning", action="store_true", help="use the tuning tasks")
    parser.add_argument("--seeds", type=int, help="the number of seeds for every tuner")
    parser.add_argument("--resume", action="store_true", help="reuse our stored runs too")
    parser.add_argument("--smoke", action="store_true", help="a tiny run that keeps nothing")
    args = parser.parse_args()
    if unknown := [tuner for tuner in args.tuners if tuner not in TUNERS]:
        parser.error(f"unknown tuner {unknown[0]!r}; the tuners are {', '.join(TUNERS)}")
    if args.seeds is not None and args.seeds < 2:
        parser.error("--seeds must be at least 2")
    if args.smoke:
        tuners = args.tuners or ["default", "racing", *PEERS, "eho"]
        race(tuners, ["tree-sparse", "pipeline-cancer"], 2, 6, Cache(None), False)
    else:
        names = TUNING if args.tuning else REPORTING
        race(args.tuners or TUNERS, names, args.seeds, N_ITER, Cache(RESULTS), args.resume)


if __name__ == "__main__":
    main()
