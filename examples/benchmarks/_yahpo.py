"""Tuning tasks from YAHPO Gym (Pfisterer et al., 2022), and workers on a simulated clock.

Its neural models give the score and the training time of a candidate in a tenth of a millisecond.
They are in the folders of https://github.com/slds-lmu/yahpo_data, and need onnxruntime.
"""

import heapq
import itertools
import json
import math
from collections import deque
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace
from unittest import mock

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold

from herdtune import HerdSearchCV, Integer, Real
from herdtune.search.fitting.fits import Fit
from herdtune.workers.tasks import Task

N_SPLITS = 5
#: For each scenario: the numbers that its model takes, in order, and the library's defaults.
SCENARIOS = {
    "rbv2_xgboost": {
        "nrounds": 100,
        "eta": 0.3,
        "gamma": 1e-4,
        "lambda": 1.0,
        "alpha": 1e-3,
        "subsample": 1.0,
        "max_depth": 6,
        "min_child_weight": 2.72,
        "colsample_bytree": 1.0,
        "colsample_bylevel": 1.0,
    },
    "rbv2_rpart": {"cp": 0.01, "maxdepth": 30, "minbucket": 7, "minsplit": 20},
    "lcbench": {
        "epoch": 26,
        "batch_size": 91,
        "learning_rate": 0.003,
        "momentum": 0.545,
        "weight_decay": 0.05,
        "num_layers": 3,
        "max_units": 256,
        "max_dropout": 0.5,
    },
}


@cache
def _session(path):
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options)


class YahpoTask:
    """One data set of a scenario. The score is minus the log loss."""

    def __init__(self, folder, task_id):
        self.name, self.defaults = f"{folder.name}-{task_id}", SCENARIOS[folder.name]
        self._model = _session(str(folder / "model.onnx"))
        self._scenario, self._known = folder.name, {}
        codes = json.loads((folder / "encoding.json").read_text())
        if folder.name == "lcbench":
            self._codes = [codes["OpenML_task_id"][task_id]]
        else:
            booster = [codes["booster"]["gbtree"]] if "booster" in codes else []
            imputation = codes["num.impute.selected.cpo"]["impute.mean"]
            self._codes = [codes["task_id"][task_id], *booster, imputation]
        self.space = {
            p["name"]: (Integer if "int" in p["type"] else Real)(p["lower"], p["upper"], p["log"])
            for p in _parameters(folder)
            if p["name"] in self.defaults
        }

    def fit(self, params, fold):
        """Return the score and the seconds of one fit. Folds from `N_SPLITS` on are held out."""
        numbers = tuple(params[name] for name in self.defaults)
        if numbers not in self._known:
            if len(self._known) > 1000:
                self._known.clear()
            self._known[numbers] = self._all_folds(numbers)
        return self._known[numbers][fold]

    def _all_folds(self, numbers):
        if self._scenario == "lcbench":  # It has no folds, but a validation and a test set.
            [out] = self._predict([numbers])
            return [(-out[column], max(out[0], 1e-3)) for column in (2, 4) for _ in range(N_SPLITS)]
        unused = [0, 0] if self._scenario == "rbv2_xgboost" else []
        rows = [[*numbers, *unused, 1, fold + 1] for fold in range(2 * N_SPLITS)]
        return [(-out[5], max(out[6], 1e-3)) for out in self._predict(rows)]

    def _predict(self, rows):
        inputs = np.array([self._codes] * len(rows), np.int32), np.array(rows, np.float32)
        names = [entry.name for entry in self._model.get_inputs()]
        return self._model.run(None, dict(zip(names, inputs, strict=True)))[0].tolist()


class ToyTask:
    """Stands in for YAHPO in a smoke run."""

    name = "toy"

    def __init__(self):
        self.defaults = {"size": 30, "rate": 0.1}
        self.space = {"size": Integer(1, 300, log=True), "rate": Real(1e-3, 1, log=True)}

    def fit(self, params, fold):
        miss = math.log(params["size"] * params["rate"] / 9) ** 2 / 20 + params["rate"]
        return -1 - miss - 0.01 * math.sin(fold + params["size"]), params["size"] / 100


def _parameters(folder):
    return json.loads((folder / "config_space.json").read_text())["hyperparameters"]


def load_tasks(folder, part):
    """Return tasks with even ids: eight of each scenario to tune on, or others to report on."""
    tasks = []
    for name in SCENARIOS:
        [choices] = [p["choices"] for p in _parameters(folder / name) if "task_id" in p["name"]]
        ids = sorted((one for one in choices if int(one) % 2 == 0), key=int)
        tasks += [YahpoTask(folder / name, one) for one in ids[part == "reporting" :: 2][:8]]
    return tasks


def mean_score(task, params, held_out=False):
    """Return a candidate's mean score on the search's folds, or on the others."""
    folds = range(held_out * N_SPLITS, (1 + held_out) * N_SPLITS)
    return float(np.mean([task.fit(params, fold)[0] for fold in folds]))


class SimulatedPool:
    """Takes the place of the search's pool. Only fits take time, and `now` is the clock."""

    timeout = None

    def __init__(self, task, size):
        self.size, self.inline, self.now = size, size == 1, 0.0
        self._task, self._order = task, itertools.count()
        self._queued, self._running = deque(), []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    @property
    def pending(self):
        return len(self._queued) + len(self._running)

    def submit(self, function, request, tag, **_):
        self._queued.append(Task(function, (request,), tag))
        if not self.inline:
            self._feed()

    def wait(self, seconds=math.inf):
        self._feed()
        if not self._running:
            return None
        if self._running[0][0] > self.now + seconds and not self.inline:
            self.now += seconds
            return None
        self.now, _, task = heapq.heappop(self._running)
        if not self.inline:
            self._feed()
        return task

    def cancel(self, which):
        dropped = list(filter(which, self._queued))
        self._queued = deque(task for task in self._queued if task not in dropped)
        return dropped

    def close(self):
        self._queued, self._running = deque(), []

    def _feed(self):
        while self._queued and len(self._running) < self.size:
            task = self._queued.popleft()
            score, task.seconds = self._task.fit(task.tag.params, task.tag.fold)
            task.value = Fit(task.seconds, 0.0, score)
            heapq.heappush(self._running, (self.now + task.seconds, next(self._order), task))


class Stub(BaseEstimator):
    """Has a task's parameters. The simulated pool never fits it."""

    def __init__(self, **params):
        self.params = params

    def get_params(self, deep=True):
        return self.params

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        raise NotImplementedError


@contextmanager
def _simulating(pool):
    clock = SimpleNamespace(monotonic=lambda: pool.now)
    with (
        mock.patch("herdtune.search.fitting.fits.Pool", lambda *_, **__: pool),
        mock.patch("herdtune.engine.budget.time", clock),
    ):
        yield


def simulate(task, seed, workers=1, *, untuned=False, **options):
    """Return a fitted search, and the seconds that it took on so many simulated workers.

    With `untuned` the estimator has the library's defaults, and else none that is in the space.
    """
    model = Stub(**(task.defaults if untuned else dict.fromkeys(task.defaults)))
    options = {"cv": KFold(N_SPLITS), "refit": False, "random_state": seed, **options}
    with _simulating(pool := SimulatedPool(task, workers)):
        return HerdSearchCV(model, task.space, **options).fit(np.zeros((N_SPLITS, 1))), pool.now


def suggest(trial, space):
    """Return the parameters of an Optuna trial."""
    return {
        name: (trial.suggest_int if isinstance(d, Integer) else trial.suggest_float)(
            name, d.low, d.high, log=d.log
        )
        for name, d in space.items()
    }
