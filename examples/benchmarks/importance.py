"""Compare parameter_importance and Optuna's evaluators with the true indices of YAHPO tasks.

python examples/benchmarks/importance.py FOLDER           # the reporting tasks
python examples/benchmarks/importance.py FOLDER --tuning  # other tasks, for work on the model

FOLDER holds the scenarios of YAHPO Gym (Pfisterer, Schneider, Moosbauer, Binder and Bischl, 2022),
each with its model.onnx, config_space.json and encoding.json. Reading them needs onnxruntime.
Every space gets two idle parameters. All methods see the same 50 candidates of a default search.
"""

import argparse
import itertools
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from herdtune import Categorical, HerdSearchCV, Integer, Real
from herdtune.sensitivity import parameter_importance, sobol_indices

#: For each scenario: its categorical inputs with their values, its numbers in order, and the
#: column of its accuracy. None stands for the task.
SCENARIOS = {
    "rbv2_xgboost": (
        {"task_id": None, "booster": "gbtree", "num.impute.selected.cpo": "impute.mean"},
        "nrounds eta gamma lambda alpha subsample max_depth min_child_weight colsample_bytree "
        "colsample_bylevel rate_drop skip_drop trainsize repl",
        0,
    ),
    "rbv2_rpart": (
        {"task_id": None, "num.impute.selected.cpo": "impute.mean"},
        "cp maxdepth minbucket minsplit trainsize repl",
        0,
    ),
    "lcbench": (
        {"OpenML_task_id": None},
        "epoch batch_size learning_rate momentum weight_decay num_layers max_units max_dropout",
        1,
    ),
}
FIXED = {"rate_drop": 0, "skip_drop": 0, "trainsize": 1, "repl": 1, "epoch": 50}
IDLE = {"idle_number": Real(0, 1), "idle_choice": Categorical(["a", "b", "c"])}
#: A case is clear if the top parameter's true total index leads by this much.
CLEAR = 0.15
TASKS = 8


class Task:
    """The accuracy that a scenario's model predicts for one data set."""

    def __init__(self, folder, task):
        import onnxruntime

        labels, names, self._column = SCENARIOS[folder.name]
        codes = json.loads((folder / "encoding.json").read_text())
        self._codes = [codes[name][label or task] for name, label in labels.items()]
        self.name, self._names, self.space = f"{folder.name} {task}", names.split(), dict(IDLE)
        for entry in json.loads((folder / "config_space.json").read_text())["hyperparameters"]:
            if entry["name"] in self._names and entry["name"] not in FIXED:
                kind = Integer if "int" in entry["type"] else Real
                self.space[entry["name"]] = kind(entry["lower"], entry["upper"], entry["log"])
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._model = onnxruntime.InferenceSession(folder / "model.onnx", options)

    def __deepcopy__(self, memo):
        return self

    def __call__(self, params):
        """Return the accuracy for a dict of numbers, or for one of arrays."""
        columns = np.broadcast_arrays(*((FIXED | params)[name] for name in self._names))
        numbers = np.column_stack(columns).astype(np.float32)
        rows = np.tile(np.int32(self._codes), (len(numbers), 1)), numbers
        inputs = {slot.name: row for slot, row in zip(self._model.get_inputs(), rows, strict=True)}
        return self._model.run(None, inputs)[0][:, self._column].astype(float)


class Smoke:
    """A task that needs no files."""

    def __init__(self):
        self.name, self.space = "smoke", {"a": Real(0, 1), "b": Real(0, 1), **IDLE}

    def __call__(self, params):
        return np.atleast_1d(-4 * params["a"] ** 2 - params["b"])


class Model(BaseEstimator):
    """Puts a task behind an estimator's interface."""

    def __init__(self, task=None):
        self.task = task

    def set_params(self, **params):
        self.params_ = params
        return self

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.task(self.params_)[0]


def yahpo_tasks(folder, tuning):
    """Yield tasks with even ids: every other one for tuning, and the rest for reporting."""
    for scenario, (labels, *_) in SCENARIOS.items():
        entries = json.loads((folder / scenario / "config_space.json").read_text())
        (ids,) = (
            e["choices"] for e in entries["hyperparameters"] if labels.get(e["name"], 0) is None
        )
        even = sorted((task for task in ids if int(task) % 2 == 0), key=int)
        yield from (Task(folder / scenario, task) for task in even[not tuning :: 2][:TASKS])


def search_for(task, seed):
    search = HerdSearchCV(Model(task), task.space, cv=[([0], [0])], refit=False, random_state=seed)
    return search.fit(np.zeros((1, 1)))


def true_indices(task):
    return sobol_indices(task, task.space, n=4096, vectorized=True, rng=0).to_frame()["ST"]


def optuna_importances(search, seed):
    """Yield the name and the result of each of Optuna's evaluators."""
    import optuna
    from optuna import distributions, importance

    def convert(d):
        if isinstance(d, Categorical):
            return distributions.CategoricalDistribution(d.choices)
        whole = isinstance(d, Integer)
        kind = distributions.IntDistribution if whole else distributions.FloatDistribution
        return kind(d.low, d.high, log=d.log)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, results = optuna.create_study(direction="maximize"), search.cv_results_
    space = {name: convert(d) for name, d in search.param_distributions.items()}
    for params, score in zip(results["params"], results["mean_test_score"], strict=True):
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=score))
    for label, evaluator in {
        "Optuna's fANOVA": importance.FanovaImportanceEvaluator(seed=seed),
        "Optuna's impurity": importance.MeanDecreaseImpurityImportanceEvaluator(seed=seed),
        "Optuna's PED-ANOVA": importance.PedAnovaImportanceEvaluator(),
    }.items():
        yield label, pd.Series(importance.get_param_importances(study, evaluator=evaluator))


def cases(task, seeds, peers):
    """Yield a row for each seed and method."""
    truth = true_indices(task)
    first, second = truth.nlargest(2)
    for seed in seeds:
        search = search_for(task, seed)
        ours = parameter_importance(search, rng=seed)
        table = ours.to_frame()
        covered = ((table["ST"] - truth).abs() <= table["ST_conf"] + 0.005).mean()
        extras = {"can rank": ours.can_rank, "intervals cover": covered}
        methods = [("parameter_importance", table["ST"])]
        for label, found in [*methods, *(optuna_importances(search, seed) if peers else ())]:
            hit, idle = found.idxmax() == truth.idxmax(), found[list(IDLE)].max()
            yield {
                "method": label,
                "top named": hit,
                "in clear cases": float(hit) if first - second >= CLEAR else np.nan,
                "idle under 0.05": idle < 0.05,
                "largest idle": idle,
                **(extras if label == methods[0][0] else {}),
            }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="where YAHPO's scenarios are")
    parser.add_argument("--tuning", action="store_true", help="use the tuning tasks")
    parser.add_argument("--seeds", type=int, default=2, help="the searches for each task")
    parser.add_argument("--smoke", action="store_true", help="one made-up task, without peers")
    args = parser.parse_args()
    if not (args.smoke or args.folder):
        parser.error("name the folder that holds YAHPO's scenarios")
    tasks = [Smoke()] if args.smoke else yahpo_tasks(args.folder, args.tuning)
    with warnings.catch_warnings(action="ignore"):
        # A seed fixes a search's first candidates, so no two tasks may share one.
        seeds = (range(start, start + args.seeds) for start in itertools.count(1000, 100))
        pairs = zip(tasks, seeds, strict=False)
        rows = [row for task, own in pairs for row in cases(task, own, not args.smoke)]
    table = pd.DataFrame(rows).set_index("method").astype(float).groupby("method", sort=False)
    counts = table.count().iloc[0]
    print(f"{counts['top named']} searches, {counts['in clear cases']} of them clear cases")
    print(table.mean().assign(**{"largest idle": table["largest idle"].max()}).round(2).to_string())


if __name__ == "__main__":
    main()
