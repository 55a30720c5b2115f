import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import Ridge

from herdtune import HerdSearchCV, Real, minimize_herd
from herdtune.sensitivity import sobol_from_data, sobol_indices

X = np.random.default_rng(0).random((40, 2))
Y = X[:, 0] + 3 * X[:, 1]
TABLE = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "y": Y})
UNIT, NAMED = [(0, 1)] * 2, {"a": (0, 1), "b": (0, 1)}


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        ((X, Y, UNIT), ["x0", "x1"]),
        ((X.tolist(), Y[:, None], NAMED), ["a", "b"]),
        ((TABLE, "y", UNIT), ["a", "b"]),
        ((TABLE[["b", "y", "a"]], TABLE["y"][::-1], NAMED), ["a", "b"]),
        ((pl.DataFrame(TABLE.to_dict("list")), ["y"], UNIT), ["a", "b"]),
        (({"a": X[:, 0], "b": X[:, 1].tolist()}, {"y": Y}, NAMED), ["a", "b"]),
    ],
)
def test_forms_of_data(arguments, names):
    found = sobol_from_data(*arguments, rng=0)
    assert (found.names, found.nfev) == (names, 40)
    assert_allclose(found.ST, [0.1, 0.9], atol=0.005)


def test_without_bounds_each_column_shows_its_distribution():
    rng, count = np.random.default_rng(1), 150
    table = pd.DataFrame(
        {
            "load": rng.normal(5, 1, count),
            "rate": 10 ** rng.uniform(-3, 0, count),
            "gap": rng.choice([-1, 1], count) + rng.normal(0, 0.1, count),
            "metal": rng.choice(["tin", "zinc"], count),
            "gravity": 9.81,
        }
    )
    cost = table["load"] + np.log10(table["rate"]) + table["gap"] + (table["metal"] == "tin")
    found = sobol_from_data(table, cost, rng=0)
    assert_allclose(found.ST, np.array([1, 0.75, 1.01, 0.25, 0]) / 3.01, atol=0.06)
    kinds = "normal (load); log-uniform (rate); as sampled (gap); discrete (metal, gravity)"
    assert kinds in found.notes[0]


def test_noise_is_not_shared_out():
    rng = np.random.default_rng(0)
    x = rng.random((150, 3))
    found = sobol_from_data(x, x[:, 0] + 3 * x[:, 1] + rng.normal(0, 0.3, 150), [(0, 1)] * 3, rng=0)
    assert_allclose(found.ST, [0.1, 0.9, 0], atol=0.04)
    assert found.model_r2 == pytest.approx(10 / (10 + 12 * 0.3**2), abs=0.04)


@pytest.mark.slow
def test_repeated_runs_do_not_flatter_the_fit():
    noise = np.random.default_rng(1).random(40)
    with pytest.warns(UserWarning, match="poor fit|too few points"):
        found = sobol_from_data(np.vstack([X, X + 1e-9]), np.tile(noise, 2), UNIT, rng=0)
    assert found.model_r2 < 0.2


@pytest.mark.slow
def test_checkpoints(tmp_path):
    def part(x):
        return {"cost": x["a"] + 3 * np.log10(x["b"]), "twice": 2 * x["a"], "status": "ok"}

    bounds = {"a": (0, 1), "b": Real(1, 10, log=True)}
    path = tmp_path / "design.db"
    minimize_herd(part, bounds, objective="cost", method="bsa", maxfev=50, checkpoint=path, rng=0)
    found = sobol_from_data(path, rng=0)
    assert (found.names, found.outputs) == (["a", "b"], ["cost", "twice"])
    assert_allclose(found.ST, [[0.1, 0.9], [1, 0]], atol=0.005)

    path, bounds = tmp_path / "study.db", {"a": stats.norm(0, 1), "b": stats.lognorm(np.log(10))}
    sobol_indices(part, bounds, maxfev=40, n=256, checkpoint=path, rng=0)
    assert_allclose(sobol_from_data(str(path), "cost", rng=0).ST, [0.1, 0.9], atol=0.01)


@pytest.mark.slow
def test_the_checkpoint_of_a_search(tmp_path):
    space = {"alpha": Real(1e-2, 1e2, log=True), "solver": ["svd", "cholesky"]}
    options = {"method": "bsa", "n_iter": 20, "cv": 2, "random_state": 0}
    HerdSearchCV(Ridge(), space, checkpoint=tmp_path / "search.db", **options).fit(X, Y)
    assert_allclose(sobol_from_data(tmp_path / "search.db", rng=0).ST, [1, 0], atol=0.02)


MIXTURE = np.random.default_rng(0).dirichlet([1] * 5, 60)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, Y, [(0, 3), (0, 1)]), "cover little .* of the values of 'x0'"),
        ((np.c_[X[:, 0], (2 * X[:, 0] - 1) ** 2], X[:, 0], UNIT), "strongly dependent"),
        ((np.c_[X[:, 0], X @ [0.9, 0.1]], X[:, 0], UNIT), "cover little .* of the box"),
        ((MIXTURE, MIXTURE[:, 0]), "strongly dependent"),
        ((X, Y, [(0, 0.5), (0, 1)]), f"{(X[:, 0] > 0.5).sum()} of the 40 runs were left out"),
        ((X, [None, *Y[1:]], UNIT), "1 of the 40 outputs are NaN"),
    ],
)
def test_warnings(arguments, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = sobol_from_data(*arguments, rng=0)
    [warning] = [one for one in caught if re.search(message, str(one.message))]
    assert (warning.category, warning.filename) == (UserWarning, __file__)
    assert str(warning.message) in found.notes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X.T, Y), "transposed"),
        ((X,), "outputs must be the results"),
        ((TABLE, "yy"), "Did you mean 'y'"),
        ((X, ["high"] * 39 + [1]), "must hold real numbers"),
        ((X, 0 * Y), "no variance"),
        ((X[:5], Y[:5]), "at least 10 runs"),
        ((X, Y, [(0, 1)] * 3), "3 variables, but inputs has 2 columns"),
        ((TABLE, "y", {"aa": (0, 1)}), "'aa', which is not a column"),
        ((X, Y, [(5, 6)] * 2), "outside its bounds"),
        ((TABLE.assign(run=list(map(str, range(40)))), "y"), "'run' is not made of numbers"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sobol_from_data(*arguments)
