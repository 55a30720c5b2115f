"""What release 0.2.0 added that users store: fronts, indices, comparisons and further searches.

python .ci/released_results.py write|check FOLDER

Each result is pickled beside its `facts`, which hold nothing of herdtune's.
"""

import pickle
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from released_searches import X, check_search, write_search, y
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.tree import DecisionTreeClassifier

from herdtune import (
    EarlyStopping,
    HerdSearchCV,
    Integer,
    Limit,
    Real,
    minimize_herd,
    pareto_herd,
    read_checkpoint,
)
from herdtune.benchmarks import classic, compare
from herdtune.sensitivity import parameter_importance, sobol_from_data, sobol_indices

SECTION = {"width": (1, 5), "height": (1, 8)}
calls = []


def beam(x):
    calls.append(x)
    return {"mass": x["width"] * x["height"], "stress": 600 / (x["width"] * x["height"] ** 2)}


def distances(x):
    calls.append(x)
    return x @ x, (x - 1) @ (x - 1), abs(x[0] - x[1])


def waves(x):
    calls.append(x)
    return np.sin(x[0]) + 2 * x[1] ** 2 + x[0] * x[2]


def goes_on(candidate):
    return False


def searches():
    tree = DecisionTreeClassifier(random_state=0)
    space = {"max_depth": Integer(1, 20), "ccp_alpha": Real(1e-4, 0.1, log=True)}
    booster = EarlyStopping(HistGradientBoostingClassifier(max_iter=5), random_state=0)
    limited = {"scoring": ["accuracy", "recall"], "refit": "accuracy"}
    kinds = {
        "objectives": (tree, space, {"objectives": ["accuracy", "recall"]}),
        "limit": (tree, space, limited | {"constraints": Limit("recall", min=0.5)}),
        "early stopping": (booster, {"estimator__learning_rate": Real(0.1, 1)}, {}),
        "time budget": (tree, space, {"n_iter": None, "maxtime": 600, "target": 0.6}),
        "watched": (tree, space, {"callback": goes_on, "concurrency": 6, "n_iter": 20}),
    }
    common = {"n_iter": 5, "cv": 3, "random_state": 0}
    return {name: HerdSearchCV(*kind[:2], **common | kind[2]) for name, kind in kinds.items()}


def runs(folder):
    """Return by name the calls that keep a checkpoint, each as a function of its budget."""

    def stored(name, door, *args, **keywords):
        path = folder / f"{name}.db"
        return name, lambda maxfev: door(*args, maxfev=maxfev, checkpoint=path, rng=0, **keywords)

    both, strong = ["mass", "stress"], Limit("stress", max=50)
    return dict(
        [
            stored("front", pareto_herd, distances, [(-1, 2)] * 2),
            stored("named front", pareto_herd, beam, SECTION, objectives=both, constraints=strong),
            stored("minimum", minimize_herd, beam, SECTION, objective="mass", constraints=strong),
            stored("noisy minimum", minimize_herd, waves, [(-1, 1)] * 3, noisy=True),
        ]
    )


def stored_indices(folder):
    path = folder / "indices.db"
    return sobol_indices(waves, [(-1, 1)] * 3, n=64, second_order=True, checkpoint=path, rng=0)


def results(folder):
    inputs = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (60, 3)), columns=list("abc"))
    problems = [classic("sphere", dim=2)]
    return {name: run(40) for name, run in runs(folder).items()} | {
        "indices": stored_indices(folder),
        "indices of outputs": sobol_indices(beam, SECTION, n=64, rng=0),
        "emulated indices": sobol_indices(waves, [(-1, 1)] * 3, maxfev=60, rng=0),
        "indices from data": sobol_from_data(inputs, [*map(waves, inputs.to_numpy())], rng=0),
        "importance": parameter_importance(searches()["watched"].fit(X, y), n=64, rng=0),
        "comparison": compare(["bsa", "eho"], problems, maxfev=100, runs=2, rng=0),
    }


def facts(name, result):
    """Use a result as its owner would, and return what must not change."""
    assert repr(result)
    if name == "comparison":
        return [result.to_frame().to_csv(), result.summary().to_csv()]
    if "minimum" in name:
        keys = ["x", "fun", "nfev", "status", "history", "outputs", "fun_stderr"]
        return [result.get(key) for key in keys]
    plt.close(result.plot().figure)
    found = [result.to_frame().to_csv(), result.nfev]
    if "front" in name:
        reference = [1000] * len(result.objectives)
        return [*found, result.x, result.fun, result.pick().index, result.hypervolume(reference)]
    assert result._repr_html_()
    parts = [result[output].ST for output in result.outputs or ()]
    return [*found, *parts, result.names, result.S2, result.n, result.model_r2, result.notes]


def write(folder):
    for name, search in searches().items():
        write_search(folder, name, search)
    made = {name: (result, facts(name, result)) for name, result in results(folder).items()}
    tables = {path.name: read_checkpoint(path) for path in folder.glob("*.db")}
    (folder / "results.pickle").write_bytes(pickle.dumps((made, tables)))


def check(folder):
    made, tables = pickle.loads((folder / "results.pickle").read_bytes())
    for name, table in tables.items():
        pd.testing.assert_frame_equal(read_checkpoint(folder / name), table, obj=name)
    for name, (result, expected) in made.items():
        for twin in (result, pickle.loads(pickle.dumps(result))):
            np.testing.assert_equal(facts(name, twin), expected, name)
    for name, run in runs(folder).items():
        calls.clear()
        stored, result = tables[f"{name}.db"], run(50)
        table = read_checkpoint(folder / f"{name}.db")
        assert table[: len(stored)].to_csv() == stored.to_csv(), name
        assert result.success and result.nfev == len(table) == len(stored) + len(calls) <= 50, name
    calls.clear()
    np.testing.assert_allclose(stored_indices(folder).ST, made["indices"][0].ST)
    assert not calls
    for name in searches():
        check_search(folder, name)


if __name__ == "__main__":
    warnings.filterwarnings(
        "ignore", ".*(to rank the factors|may mislead)"
    )  # The samples are small.
    {"write": write, "check": check}[sys.argv[1]](Path(sys.argv[2]).resolve())
