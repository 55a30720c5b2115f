"""How many workers a search keeps busy, and how good its result is with many of them.

python examples/benchmarks/many_workers.py busy            # sleeping fits, in real threads
python examples/benchmarks/many_workers.py quality FOLDER  # YAHPO's data, on a simulated clock

Both have 5 folds and, by default, 50 candidates.
The peers' runs on YAHPO are kept under results/workers/.
"""

import argparse
import heapq
import importlib.util
import math
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import joblib
import numpy as np
from _yahpo import N_SPLITS, ToyTask, load_tasks, mean_score, simulate, suggest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV, cross_val_score

from herdtune import HerdSearchCV

sys.path.append(str(Path(__file__).resolve().parents[1]))
from _cache import Cache

RESULTS = Path(__file__).resolve().parent / "results" / "workers"
X = np.arange(100.0)[:, None]
SPACE = dict.fromkeys(["a", "b", "size"], stats.uniform(0, 1))
HAS_OPTUNA = importlib.util.find_spec("optuna") is not None


class Sleeper(BaseEstimator):
    """Sleeps for `longest` seconds or down to a twentieth of that, by its `size`."""

    #: The seconds of every fit. Threads share this list.
    slept = []  # noqa: RUF012

    def __init__(self, longest=1.0, a=None, b=None, size=None):
        self.longest, self.a, self.b, self.size = longest, a, b, size

    def fit(self, X, y=None):
        self.slept.append(seconds := self.longest / 20**self.size)
        time.sleep(seconds)
        return self

    def score(self, X, y=None):
        return 0.01 * np.sin(X[0, 0] + 40 * self.a) - (self.a - 0.3) ** 2 - (self.b - 0.6) ** 2


def search_with(cls, model, n_iter, workers, seed, **options):
    options |= {"n_iter": n_iter, "n_jobs": workers, "random_state": seed}
    cls(model, SPACE, cv=N_SPLITS, refit=False, **options).fit(X)


def optuna_threads(model, n_iter, workers, seed):
    import optuna

    def objective(trial):
        params = {name: trial.suggest_float(name, 0, 1) for name in SPACE}
        return cross_val_score(Sleeper(model.longest, **params), X, cv=N_SPLITS).mean()

    _study("TPE", seed, optuna).optimize(objective, n_trials=n_iter, n_jobs=workers)


def _study(sampler, seed, optuna):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        sampler = getattr(optuna.samplers, f"{sampler}Sampler")(seed=seed)
    return optuna.create_study(direction="maximize", sampler=sampler)


def busy(n_iter, longest, seeds, sizes):
    """Print the mean number of busy workers, and the seconds that a search takes."""
    ours = partial(search_with, HerdSearchCV)
    searches = {
        "RandomizedSearchCV": partial(search_with, RandomizedSearchCV),
        **({"Optuna's TPE, `n_jobs`": optuna_threads} if HAS_OPTUNA else {}),
        "HerdSearchCV": ours,
        "`racing=True`": partial(ours, racing=True),
        '`concurrency="auto"`': partial(ours, concurrency="auto"),
        '`concurrency="auto", racing=True`': partial(ours, concurrency="auto", racing=True),
    }
    print("| Search |", " | ".join(f"Busy of {size} | Seconds" for size in sizes), "|")
    print("| --- |" + " ---: |" * 2 * len(sizes))
    for label, search in searches.items():
        cells = []
        for workers in sizes:
            Sleeper.slept.clear()
            started = time.perf_counter()
            with joblib.parallel_config(backend="threading"):
                for seed in range(seeds):
                    search(Sleeper(longest), n_iter, workers, seed)
            seconds = time.perf_counter() - started
            cells += [f"{sum(Sleeper.slept) / seconds:.1f}", f"{seconds / seeds:.1f}"]
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


def herd(task, seed, n_iter, workers=1, **options):
    return simulate(task, seed, workers, n_iter=n_iter, **options)[0].best_score_


def peer(sampler, at_once, task, seed, n_iter):
    """Run Optuna with so many trials in flight; each is told when its simulated time is up."""
    import optuna

    study, running, now = _study(sampler, seed, optuna), [], 0.0
    for number in range(n_iter):
        params = suggest(trial := study.ask(), task.space)
        seconds = task.fit(params, 0)[1]
        heapq.heappush(running, (now + seconds, number, trial, mean_score(task, params)))
        while len(running) >= (at_once if number < n_iter - 1 else 1):
            now, _, trial, score = heapq.heappop(running)
            study.tell(trial, score)
    return study.best_value


OURS = {
    "HerdSearchCV": herd,
    "`concurrency=1`": partial(herd, concurrency=1),
    "`concurrency=32`": partial(herd, workers=32, concurrency=32),
    "`racing=True`": partial(herd, racing=True),
    "`concurrency=32, racing=True`": partial(herd, workers=32, concurrency=32, racing=True),
}
PEERS = {
    "TPE": partial(peer, "TPE", 1),
    "GP sampler": partial(peer, "GP", 1),
    "TPE, 7 trials at once": partial(peer, "TPE", math.ceil(32 / N_SPLITS)),
    "TPE, 32 trials at once": partial(peer, "TPE", 32),
    "Random": partial(peer, "Random", 1),
}


def quality(tasks, n_iter, seeds, ours, peers, cache):
    """Print the share of comparisons that we win: each seed with each, within a task."""

    def scores(tuner, task):
        first = seeds * tasks.index(task)  # No two tasks share a first sample.
        count = 1 if tuner is PEERS["GP sampler"] else seeds  # It takes seconds for a run.
        return [tuner(task, seed, n_iter) for seed in range(first, first + count)]

    def kept(label, task):
        return cache.get([task.name, n_iter, seeds, label], partial(scores, PEERS[label], task))

    theirs = {label: np.array([kept(label, task) for task in tasks]) for label in peers}
    print("| Wins against |", " | ".join(peers), "|\n| --- |" + " ---: |" * len(peers))
    for label in ours:
        own, cells = np.array([scores(OURS[label], task) for task in tasks]), []
        for rival in theirs.values():
            gaps = np.round(own[:, :, None] - rival[:, None], 7)
            wins = (1 + np.sign(gaps)).mean(axis=(1, 2)) / 2
            cells.append(f"{wins.mean():.0%} ± {100 * wins.std() / len(tasks) ** 0.5:.0f}")
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=["busy", "quality"], default="busy")
    parser.add_argument("folder", nargs="?", type=Path, help="YAHPO's data, for quality")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--candidates", type=int, default=50, help="for quality")
    parser.add_argument("--every", type=int, default=1, help="use only every n-th task")
    parser.add_argument("--tuning", action="store_true", help="use the tasks for work on a tuner")
    parser.add_argument("--results", type=Path, default=RESULTS, help="where runs are kept")
    parser.add_argument("--smoke", action="store_true", help="a tiny run that keeps nothing")
    args = parser.parse_args()
    peers = [label for label in PEERS if HAS_OPTUNA]
    if importlib.util.find_spec("torch") is None and HAS_OPTUNA and args.part == "quality":
        print("Leaving out Optuna's GP sampler, which needs torch.", file=sys.stderr)
        peers.remove("GP sampler")
    if args.smoke:
        peers = peers[:1]
        busy(4, 0.005, 1, [4])
        quality([ToyTask()], 6, 1, OURS, peers, Cache(None))
    elif args.part == "busy":
        busy(50, 1.0, args.seeds, [8, 32])
    elif args.folder is None or not HAS_OPTUNA:
        parser.error('quality needs the folder of YAHPO\'s data, and pip install ".[peers]"')
    else:
        tasks = load_tasks(args.folder, "tuning" if args.tuning else "reporting")
        tasks = tasks[:: args.every]
        quality(tasks, args.candidates, args.seeds, OURS, peers, Cache(args.results))


if __name__ == "__main__":
    main()
