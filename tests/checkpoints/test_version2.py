"""Files in format 2 open and resume for good.

`write_fixtures` made the two files, once. Neither they nor the problems here may ever change: a
failure means that users' files would be refused or misread.
"""

import datetime
import logging
import os
import shutil
import time
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler, StandardScaler

from herdtune import Categorical, HerdSearchCV, Integer, Real, minimize_herd, read_checkpoint

HERE = Path(__file__).parent
X = np.arange(60.0).reshape(20, 3) % 7
y = np.arange(20.0) % 5


class Rig:
    def __init__(self, load):
        self.load, self.log, self.itself = load, logging.root, self


def data(load=2.0):
    table = pd.DataFrame(
        {"price": [Decimal("1.5"), None], "grade": pd.Categorical(["a", "b"]), "name": ["x", "y"]},
        pd.to_datetime(["2020-01-01", "2021-01-01"]),
    )
    arrays = [np.ma.array([1, 2], np.int32, mask=[0, 1]), sparse.eye_array(2), np.array(["oak"])]
    return Rig(load), table, {"arrays": arrays, ("day", 1): {datetime.date(2020, 1, 1), "a"}}


def mass(x, rig, *data):
    if x["bolts"] == 4:
        raise ValueError("even")
    if x["bolts"] == 10:
        time.sleep(60)
    if x["bolts"] == 12:
        os._exit(1)
    return rig.load * x["depth"] + x["bolts"] + (x["finish"] is None)


def design(path, bolts, fun=mass, load=2.0, **options):
    bounds = {"depth": Real(1, 2, step=1), "bolts": bolts, "finish": Categorical([None, (1, 2)])}
    limit = {"type": "ineq", "fun": lambda x: [x["depth"] - 1.5, x["bolts"] - 3]}
    common = {"args": data(load), "constraints": limit, "on_error": "skip", "rng": 0}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*skipped", RuntimeWarning)
        return minimize_herd(fun, bounds, checkpoint=path, **common, **options)


def fussy(model, X, y):
    if model[-1].alpha == 99:
        raise ValueError("too smooth")
    return model.score(X, y)


SCORING = {"r2": fussy, "pinball": make_scorer(mean_pinball_loss, alpha=0.7)}
FOLDS = KFold(3, shuffle=True, random_state=0)


def search(path, alphas, n_iter, tol=0.01):
    space = [
        {"ridge__alpha": alphas, "standardscaler": [MaxAbsScaler(), "passthrough"]},
        {"ridge__max_iter": [None, Integer(100, 200, step=100)], "ridge__alpha": [99]},
    ]
    model = make_pipeline(StandardScaler(), Ridge(tol=tol))
    options = {"scoring": SCORING, "cv": FOLDS, "refit": "r2", "random_state": 0}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*(too smooth|non-finite|edited since)")
        return HerdSearchCV(model, space, n_iter=n_iter, checkpoint=path, **options).fit(X, y)


def write_fixtures(folder):
    path = folder / "version2.sqlite"
    design(path, Integer(2, 6, step=2), maxfev=30, noisy=True)
    for bolts in (10, 12):
        design(path, Integer(bolts, bolts), maxfev=1, timeout=15)
    search(folder / "version2-search.sqlite", [0.5, 2.0], 7)
    search(folder / "version2-search.sqlite", stats.loguniform(1, 10), 7)


def test_a_functions_file(tmp_path):
    path = shutil.copy(HERE / "version2.sqlite", tmp_path)
    table = read_checkpoint(path)
    good = table[table["error"].isna()]
    assert len(table) == 32 and table[["depth", "bolts", "finish"]].map(repr).duplicated().any()
    assert table["failure"].dropna().tolist() == ["timeout", "crash"]
    assert set(table["error"][table["bolts"] == 4]) == {"ValueError: even"}
    assert good["fun"].tolist() == [mass(row, Rig(2.0)) for row in good.to_dict("records")]
    assert good["constraint0_1"].equals(good["bolts"] - 3.0)
    with pytest.raises(ValueError, match=r"Look at args\[0\]\.load\. "):
        design(path, Integer(2, 6), load=3.0)
    result = design(path, Integer(2, 12), pytest.fail, maxfev=32)
    assert result.nfev == 32
    assert result.fun == good.query("depth > 1.5 and bolts >= 3")["fun"].min()


def test_a_searchs_file(tmp_path):
    path = shutil.copy(HERE / "version2-search.sqlite", tmp_path)
    stored = read_checkpoint(path)
    failed = stored[stored["param_ridge__alpha"] == 99]
    assert set(failed["failure"]) == {"scorer"} and failed["test_pinball"].notna().all()
    assert set(failed["param_ridge__max_iter"].fillna(0)) == {0, 100, 200}
    with pytest.raises(ValueError, match=r"Look at estimator\.steps\[1\]\[1\]\.tol\. "):
        search(path, [1], 1, tol=0.1)
    resumed = search(path, Real(0.1, 10), 3)
    assert resumed.n_fits_ == len(stored) == len(read_checkpoint(path))
    afresh = cross_validate(resumed.best_estimator_, X, y, scoring=SCORING, cv=FOLDS)
    assert resumed.best_score_ == pytest.approx(afresh["test_r2"].mean())
