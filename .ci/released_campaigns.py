"""Optimizers in the middle of a campaign: release 0.2.0 stores them, and today's code goes on.

python .ci/released_campaigns.py write|check FOLDER

A seed's path may change between releases, so the points still to come are not compared. What was
told and what is pending must be there, and the campaign must reach its end.
"""

import copy
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, NonlinearConstraint

from herdtune import (
    METHODS,
    Algorithm,
    Categorical,
    Integer,
    Limit,
    Optimizer,
    Penalty,
    Real,
    read_checkpoint,
)

MAXFEV, TOLD = 30, 13
METHODS_OF_RELEASE = ["hoa", "bsa", "mhoa", "eho", "eho-r1", "eho-rr1", "eho-r2", "eho-rr2"]
METHODS_OF_RELEASE += ["eho-r3", "eho-rr3", "who", "iwho", "bco", "adaptive", "surrogate", "auto"]
BOX = [(-2, 2), (-2, 2)]
RECIPE = {
    "heat": Real(150, 250, step=0.5),
    "dose": Real(1e-3, 1, log=True),
    "passes": Integer(1, 6),
    "solvent": Categorical(["water", "ethanol"]),
    "profile": Real(0, 1, shape=2),
}


class Scatter(Algorithm):
    """A user's own method."""

    def ask(self, progress):
        return self.uniform(len(self.points))

    def tell(self, points, scores):
        self.keep_better(points, scores)


def bowl(x):
    return float((x[0] - 0.5) ** 2 + 3 * (x[1] + 0.3) ** 2)


def brittle(x):
    return None if x[0] < -0.5 else bowl(x)


def reaction(x):
    loss = (x["heat"] - 210) ** 2 / 50 + np.log10(x["dose"]) ** 2 + np.ptp(x["profile"])
    return {"yield": 90 - loss + 2 * (x["solvent"] == "water"), "hours": 0.5 * x["passes"]}


def campaigns():
    """Return by name each campaign's experiment, bounds and keywords."""
    named = {"objective": "yield", "maximize": True, "constraints": Limit("hours", max=4)}
    guards = [LinearConstraint([[1, 1]], ub=3), NonlinearConstraint(np.prod, -5, 5)]
    table = pd.DataFrame({"low": [-2, -2], "high": [2, 2]}, ["a", "b"])
    return {
        **{name: (bowl, BOX, {"method": name}) for name in METHODS_OF_RELEASE},
        "batches": (bowl, BOX, {"concurrency": 4, "x0": [1, 1]}),
        "surrogate batches": (reaction, RECIPE, named | {"method": "surrogate", "concurrency": 3}),
        "named outputs": (reaction, RECIPE, named),
        "noisy": (bowl, BOX, {"noisy": True}),
        "noisy named outputs": (reaction, RECIPE, named | {"noisy": True, "concurrency": 2}),
        "noisy surrogate": (bowl, BOX, {"noisy": True, "method": "surrogate"}),
        "noisy herd": (bowl, BOX, {"noisy": True, "method": "bsa", "pop_size": 5}),
        "failures": (brittle, BOX, {"x0": [-1, 0]}),
        "constraints": (bowl, BOX, {"constraints": guards, "constraint_handling": Penalty(10)}),
        "integers": (bowl, [(-20, 20), (-2, 2)], {"integrality": [True, False]}),
        "open bounds": (bowl, [(None, None), (-2, None)], {"x0": [1, 1]}),
        "table": (bowl, table, {}),
        "options": (bowl, BOX, {"method": METHODS["eho"], "options": {"clans": 2}}),
        "polish": (bowl, BOX, {"method": "bsa", "pop_size": 5, "polish": True}),
        "own method": (bowl, BOX, {"method": Scatter, "pop_size": 5}),
        "unseeded": (bowl, BOX, {"rng": None}),
    }


def new(name, **more):
    _, bounds, keywords = campaigns()[name]
    return Optimizer(bounds, **{"maxfev": MAXFEV, "rng": 0} | keywords | more)


def begin(name, optimizer):
    """Tell some results and leave some points pending. Return what must be found again."""
    experiment = campaigns()[name][0]
    for _ in range(TOLD):
        x = optimizer.ask()
        optimizer.tell(x, experiment(x))
    assert optimizer.ask(3)
    result = optimizer.result
    return {"pending": optimizer.pending, "x": result.x, "fun": result.fun}


def write(folder):
    assert list(METHODS) == METHODS_OF_RELEASE
    for name in campaigns():
        (folder / f"{name}.fresh").write_bytes(pickle.dumps(new(name)))
        optimizer = new(name)
        facts = begin(name, optimizer)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps((optimizer, facts)))
        optimizer = new(name, checkpoint=folder / f"{name}.db")
        facts = begin(name, optimizer)
        facts["table"] = read_checkpoint(folder / f"{name}.db")
        (folder / f"{name}.stored").write_bytes(pickle.dumps((optimizer, facts)))


def finish(name, optimizer, told):
    """Take a campaign to its end, within what is left of its budget."""
    experiment = campaigns()[name][0]
    while not optimizer.done:
        for x in optimizer.pending or [optimizer.ask()]:
            optimizer.tell(x, experiment(x))
            told += 1
            assert told <= MAXFEV
    result = optimizer.result
    assert result.success and result.nfev == told, (told, result)
    return result


def resume(name, optimizer, facts):
    keywords = campaigns()[name][2]
    np.testing.assert_equal(optimizer.pending, facts["pending"])
    assert optimizer.result.nfev == TOLD and not optimizer.done
    assert f"{TOLD} of {MAXFEV} results told" in repr(optimizer)
    exact = not keywords.get("noisy")  # Under noise the best point is an estimate.
    if exact:
        np.testing.assert_equal(optimizer.result.x, facts["x"])
        assert optimizer.result.fun == facts["fun"]
    gain = finish(name, optimizer, TOLD).fun - facts["fun"]
    assert not exact or (gain >= 0 if keywords.get("maximize") else gain <= 0)


def check_campaign(folder, name):
    finish(name, pickle.loads((folder / f"{name}.fresh").read_bytes()), 0)
    optimizer, facts = pickle.loads((folder / f"{name}.pickle").read_bytes())
    resume(name, pickle.loads(pickle.dumps(copy.deepcopy(optimizer))), facts)
    np.testing.assert_equal(optimizer.pending, facts["pending"])

    path = folder / f"{name}.db"
    optimizer, facts = pickle.loads((folder / f"{name}.stored").read_bytes())
    pd.testing.assert_frame_equal(read_checkpoint(path), facts["table"])
    resume(name, new(name, checkpoint=shutil.copy(path, folder / "copy.db")), facts)
    resume(name, optimizer, facts)
    table = read_checkpoint(path)
    assert table[:TOLD].to_csv() == facts["table"].to_csv() and len(table) == optimizer.result.nfev


def check(folder):
    for name in campaigns():
        try:
            check_campaign(folder, name)
        except Exception as error:
            error.add_note(f"The campaign was {name!r}.")
            raise


if __name__ == "__main__":
    {"write": write, "check": check}[sys.argv[1]](Path(sys.argv[2]).resolve())
