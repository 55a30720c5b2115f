"""Race HerdSearchCV(objectives=...) against Optuna's multi-objective TPE, on 50 candidates.

python examples/benchmarks/trade_off.py FOLDER  # FOLDER has YAHPO's data; see _yahpo.py

On YAHPO the log loss is traded against the time of a fit. With a real decision tree on generated
data, precision is traded against recall. Each objective is scaled to the front of all runs on a
task, and the reference point lies a tenth beyond that. TPE's runs are kept under results/fronts/.
"""

import argparse
import importlib.util
import sys
from functools import partial
from pathlib import Path

import moocore
import numpy as np
from _yahpo import N_SPLITS, ToyTask, load_tasks, simulate, suggest
from sklearn.datasets import make_classification
from sklearn.metrics import make_scorer, precision_score
from sklearn.model_selection import cross_validate
from sklearn.tree import DecisionTreeClassifier

from herdtune import HerdSearchCV, Integer, Real

sys.path.append(str(Path(__file__).resolve().parents[1]))
from _cache import Cache

RESULTS = Path(__file__).resolve().parent / "results" / "fronts"
SCORING = {"precision": make_scorer(precision_score, zero_division=0), "recall": "recall"}


class ScoreAndTime:
    """A YAHPO task, whose losses are the log loss and the logarithm of a fit's seconds."""

    def __init__(self, task):
        self.task, self.name, self.space = task, task.name, task.space

    def losses(self, params):
        score, seconds = np.mean([self.task.fit(params, fold) for fold in range(N_SPLITS)], axis=0)
        return -score, np.log(seconds)

    def ours(self, seed, n_iter):
        search, _ = simulate(self.task, seed, n_iter=n_iter, objectives=["score", "fit_time"])
        return list(map(self.losses, search.cv_results_["params"]))


class WeightedTree(DecisionTreeClassifier):
    """A tree in which the rare class has the weight `weight`."""

    def __init__(self, weight=None, max_depth=None, min_samples_leaf=None, ccp_alpha=None):
        super().__init__(max_depth=max_depth, min_samples_leaf=min_samples_leaf, random_state=0)
        self.weight, self.ccp_alpha = weight, ccp_alpha

    def fit(self, X, y):
        return super().fit(X, y, sample_weight=np.where(y, self.weight, 1.0))


class PrecisionAndRecall:
    """A tree on generated data with a rare class."""

    def __init__(self, number):
        self.name = f"tree-{number}"
        self.data = make_classification(
            600, 6, n_informative=4, weights=[0.8], flip_y=0.05, random_state=number
        )
        self.space = {
            "weight": Real(0.1, 30, log=True),
            "max_depth": Integer(1, 12),
            "min_samples_leaf": Integer(1, 60, log=True),
            "ccp_alpha": Real(1e-4, 0.05, log=True),
        }

    def losses(self, params):
        scores = cross_validate(WeightedTree(**params), *self.data, scoring=SCORING, cv=3)
        return [-scores[f"test_{name}"].mean() for name in SCORING]

    def ours(self, seed, n_iter):
        options = {"scoring": SCORING, "objectives": list(SCORING), "cv": 3, "refit": False}
        search = HerdSearchCV(WeightedTree(), self.space, n_iter=n_iter, random_state=seed)
        results = search.set_params(**options).fit(*self.data).cv_results_
        return -np.column_stack([results[f"mean_test_{name}"] for name in SCORING])


def tpe(task, seed, n_iter):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(lambda trial: task.losses(suggest(trial, task.space)), n_trials=n_iter)
    return [trial.values for trial in study.trials]


def hypervolumes(runs):
    """Return each run's share of the hypervolume of all, given losses shaped (..., point, 2)."""
    pooled = moocore.filter_dominated(runs.reshape(-1, 2))
    ideal, extent = pooled.min(axis=0), np.ptp(pooled, axis=0) + 1e-12

    def volume(points):
        return moocore.hypervolume((points - ideal) / extent, ref=[1.1, 1.1])

    return np.array([[volume(run) for run in own] for own in runs]) / volume(pooled)


def race(tasks, seeds, n_iter, cache):
    """Return the losses of all candidates, shaped (task, tuner, seed, candidate, objective)."""
    runs = []
    for number, task in enumerate(tasks):
        own = range(number * seeds, (number + 1) * seeds)  # No two tasks share a first sample.
        theirs = [cache.get([task.name, s, n_iter], partial(tpe, task, s, n_iter)) for s in own]
        runs.append([[task.ours(seed, n_iter) for seed in own], theirs])
    return np.array(runs)


def report(label, runs):
    shares = np.array([hypervolumes(own) for own in runs])
    wins = (1 + np.sign(shares[:, 0, :, None] - shares[:, 1, None])).mean(axis=(1, 2)) / 2
    ours, theirs = shares.mean(axis=(0, 2))
    error = 100 * wins.std() / len(wins) ** 0.5
    print(
        f"| {label} | {len(runs)} | {ours:.3f} | {theirs:.3f} | {wins.mean():.0%} ± {error:.0f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="YAHPO's data")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--tuning", action="store_true", help="use the tasks for work on a tuner")
    parser.add_argument("--results", type=Path, default=RESULTS, help="where runs are kept")
    parser.add_argument("--smoke", action="store_true", help="a tiny run that keeps nothing")
    args = parser.parse_args()
    if importlib.util.find_spec("optuna") is None:
        print('This race needs the peers: pip install ".[peers]"', file=sys.stderr)
        sys.exit(not args.smoke)
    if args.smoke:
        timed, trees, settings = [ToyTask()], [0], (1, 6, Cache(None))
    elif args.folder is None:
        parser.error("give the folder of YAHPO's data")
    else:
        timed = load_tasks(args.folder, "tuning" if args.tuning else "reporting")
        trees = range(10, 13) if args.tuning else range(6)
        settings = args.seeds, 50, Cache(args.results)
    print("| Objectives | Tasks | Hypervolume, ours | TPE | We win |\n| --- |" + " ---: |" * 4)
    runs = race(list(map(ScoreAndTime, timed)), *settings)
    report("Log loss and log seconds", runs)
    runs[..., 1] = np.exp(runs[..., 1])
    report("The same runs, in seconds", runs)
    report("Precision and recall", race(list(map(PrecisionAndRecall, trees)), *settings))


if __name__ == "__main__":
    main()
