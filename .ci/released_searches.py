"""Searches and checkpoints of every kind: a release writes them, and today's code reads them.

python .ci/released_searches.py write|check FOLDER

.ci/run_released.py calls both, each with its own herdtune. So this uses the names of 0.1.0 only.
"""

import logging
import pickle
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.optimize import LinearConstraint, NonlinearConstraint
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ShuffleSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.tree import DecisionTreeClassifier

from herdtune import (
    METHODS,
    Algorithm,
    Categorical,
    HerdSearchCV,
    Integer,
    Penalty,
    Real,
    ScoreConstraint,
    minimize_herd,
    read_checkpoint,
)

X, y = make_classification(90, 5, random_state=0)
X = pd.DataFrame(X, columns=list("abcde"))


class Scatter(Algorithm):
    """A user's own method."""

    def ask(self, progress):
        return self.uniform(len(self.points))

    def tell(self, points, scores):
        self.keep_better(points, scores)


def is_shallow(params):
    return params["max_depth"] < 6


def searches():
    """Return unfitted searches by name. Between them they hold every class that a search can."""
    tree, depth = DecisionTreeClassifier(random_state=0), {"max_depth": Integer(1, 20)}
    dimensions = {
        "ccp_alpha": Real(1e-4, 0.1, log=True),
        "max_features": Real(0.2, 1, step=0.2),
        "max_depth": Integer(1, 30, log=True),
        "criterion": Categorical(["gini", "entropy"]),
        "min_samples_leaf": stats.randint(1, 5),
        "min_impurity_decrease": stats.uniform(0, 0.01),
        "min_samples_split": range(2, 9, 2),
        "class_weight": [None, {0: 1, 1: 2}],
    }
    pipeline = Pipeline([("scale", StandardScaler()), ("model", LogisticRegression())])
    branches = [
        {"scale": [MinMaxScaler(), "passthrough"], "model__C": stats.loguniform(0.1, 10)},
        {"model": [tree], "model__max_depth": Integer(1, 4)},
    ]
    limited = {
        "scoring": ["accuracy", "recall"],
        "refit": "accuracy",
        "constraints": [ScoreConstraint("recall", min=0.5), is_shallow],
    }
    kinds = {
        "dimensions": (tree, dimensions, {"return_train_score": True}),
        "branches": (pipeline, branches, {}),
        "limits": (tree, depth, limited),
        "penalty": (tree, depth, limited | {"constraint_handling": Penalty(10), "method": "eho"}),
        "method class": (tree, depth, {"method": METHODS["bsa"], "pop_size": 4}),
        "own method": (tree, depth, {"method": Scatter}),
        "racing": (tree, dimensions, {"racing": True}),
        "unseeded folds": (tree, depth, {"cv": ShuffleSplit(2, test_size=0.3)}),
    }
    common = {"n_iter": 5, "cv": 3, "random_state": 0}
    return {name: HerdSearchCV(*kind[:2], **common | kind[2]) for name, kind in kinds.items()}


class Rig:
    """Among a function's args: state that matters, beside state that does not."""

    def __init__(self):
        self.load, self.calls, self.lock, self.log = 2.0, 0, threading.Lock(), logging.getLogger()


def cost(x, rig, table):
    rig.calls += 1
    return rig.load * (x[0] - 1) ** 2 + x[1] * table["price"].sum()


def design(path, maxfev):
    """Run a design problem, and return the number of evaluations that were paid for."""
    rig, table = Rig(), pd.DataFrame({"price": [1, 2]}, ["oak", "steel"])
    constraints = [
        NonlinearConstraint(np.prod, -np.inf, 5),
        LinearConstraint([[1, 1]], 0, 10),
        LinearConstraint(sparse.csr_array([[1.0, 0]]), ub=9),
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (0.5,)},
    ]
    options = {"method": "bsa", "maxfev": maxfev, "constraints": constraints, "checkpoint": path}
    minimize_herd(cost, [(0, 3), Integer(0, 4)], args=(rig, table), **options)
    return rig.calls


def write_search(folder, name, search):
    search.set_params(checkpoint=str(folder / f"{name}.db")).fit(X, y)
    (folder / f"{name}.pickle").write_bytes(pickle.dumps(search))
    facts = search.predict_proba(X), search.best_params_, pd.DataFrame(search.cv_results_)
    (folder / f"{name}.facts").write_bytes(pickle.dumps(facts))


def write(folder):
    for name, search in searches().items():
        write_search(folder, name, search)
    design(folder / "design.db", 40)
    for path in folder.glob("*.db"):
        read_checkpoint(path).to_pickle(path.with_suffix(".table"))


def check_search(folder, name):
    search = pickle.loads((folder / f"{name}.pickle").read_bytes())
    chances, best, results = pickle.loads((folder / f"{name}.facts").read_bytes())
    np.testing.assert_array_equal(search.predict_proba(X), chances)
    np.testing.assert_array_equal(search.predict(X), chances.argmax(axis=1))
    assert repr(search.best_params_) == repr(best)
    assert pd.DataFrame(search.cv_results_).to_csv() == results.to_csv()
    assert repr(search).startswith("HerdSearchCV(") and "HerdSearchCV" in search._repr_html_()
    assert pickle.loads(pickle.dumps(search)).score(X, y) == search.score(X, y)
    assert clone(search).set_params(checkpoint=None).fit(X, y).score(X, y) > 0.6
    stored = read_checkpoint(search.checkpoint)
    search.fit(X, y)  # The old instance itself, on the old checkpoint.
    table = read_checkpoint(search.checkpoint)
    assert table[: len(stored)].to_csv() == stored.to_csv()
    assert search.n_fits_ == len(table) and not table.duplicated(["candidate", "fold"]).any()


def check(folder):
    names = list(searches())
    for name in [*names, "design"]:
        table = pd.read_pickle(folder / f"{name}.table")
        pd.testing.assert_frame_equal(read_checkpoint(folder / f"{name}.db"), table)
    # 0.1.0 recorded less of a problem than is compared today, and the first resume says so.
    warnings.filterwarnings("ignore", "The checkpoint .*not recorded by the release")
    for name in names:
        check_search(folder, name)
        print(f"ok     the release's search: {name}", flush=True)
    assert design(folder / "design.db", 50) == 10
    print("ok     the release's checkpoint of a design")


if __name__ == "__main__":
    {"write": write, "check": check}[sys.argv[1]](Path(sys.argv[2]).resolve())
