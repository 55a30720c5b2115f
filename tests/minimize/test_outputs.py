"""Named outputs, limits, maximize, constants and several starts."""

from collections import namedtuple
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

from herdtune import Categorical, Integer, Limit, Real, minimize_herd, read_checkpoint

BOX = {"a": (0.1, 3), "b": (0.1, 3)}
QUICK = {"maxfev": 30, "method": "bsa", "pop_size": 10, "rng": 0}


def bars(x):
    return {"mass": x["a"] + 2 * x["b"], "stress": np.array([1 / x["a"], 2 / x["b"]]), "note": "ok"}


def solve(fun=bars, bounds=BOX, **options):
    return minimize_herd(fun, bounds, **{"objective": "mass", **QUICK, **options})


@pytest.mark.parametrize("options", [{}, {"vectorized": True}])
def test_one_call_gives_the_objective_and_the_limits(options):
    limits = [LinearConstraint([1, 1], ub=5), Limit("stress", max=2)]
    result = solve(constraints=limits, method="auto", maxfev=160, **options)
    assert result.x == pytest.approx({"a": 0.5, "b": 1}) and result.success
    assert result.outputs["mass"] == result.fun and result.outputs["note"] == "ok"
    assert result.outputs["stress"].tolist() == bars(result.x)["stress"].tolist()
    assert [violations.tolist() for violations in result.constr] == [[0], [0, 0]]
    assert result.x in result.population and result.fun in result.population_energies


@pytest.mark.parametrize(
    "kind", [pd.Series, lambda d: namedtuple("R", d)(**d), lambda d: make_dataclass("R", d)(**d)]
)
def test_other_kinds_of_named_outputs(kind, recorded):
    fun = recorded(lambda x: kind({"mass": x["a"], "other": -x["a"]}))
    result = solve(fun, constraints=Limit("other", max=-1))
    least = min(x["a"] for x in fun.points if x["a"] >= 1)
    assert result.outputs == {"mass": least, "other": -least} and len(fun.points) == 30


@pytest.mark.parametrize("on_error", ["raise", "skip"])
@pytest.mark.parametrize("wrong", [{"objective": "mas"}, {"constraints": Limit("mas", max=1)}])
def test_a_misspelt_output_ends_the_run_at_its_first_point(wrong, on_error, recorded, tmp_path):
    fun, path = recorded(bars), tmp_path / "run.db"
    with pytest.raises(ValueError, match=r"no 'mas'. Did you mean 'mass'.*'stress', 'note'"):
        solve(fun, on_error=on_error, checkpoint=path, **wrong)
    assert len(fun.points) == 1
    assert solve(fun, checkpoint=path).nfev == len(fun.points) == 30  # The first was not lost.


def test_outputs_come_back_from_workers():
    result = solve(lambda x: {"mass": x["a"], "both": [x["a"], x["b"]]}, n_jobs=2)
    assert result.outputs["both"].tolist() == list(result.x.values())


def test_an_output_that_goes_missing_later_may_be_skipped(tmp_path):
    def fun(x):
        return {"note": "diverged"} if x["a"] < 1 else bars(x)

    options = {"x0": {"a": 2, "b": 2}, "on_error": "skip", "checkpoint": tmp_path / "run.db"}
    results = []
    for function in (fun, pytest.fail):
        with pytest.warns(RuntimeWarning, match="no 'mass'"):
            results.append(solve(function, **options))
    assert results[0].x == results[1].x and results[0].x["a"] >= 1
    with pytest.raises(ValueError, match="no 'mass'"):
        solve(fun, x0=options["x0"])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"objective": None}, TypeError, "one of 'mass', 'stress', 'note', name it in objective"),
        ({"objective": None, "constraints": Limit("mass", 1)}, ValueError, "with objective="),
        ({"objective": "stress"}, ValueError, "must be one number"),
        ({"objective": "note"}, ValueError, "must be a number"),
        ({"objective": ["mass", "stress"]}, TypeError, "pareto_herd"),
        ({"fun": lambda x: 1.0}, TypeError, "must return named outputs"),
        ({"maximize": "yes"}, TypeError, "True or False"),
    ],
)
def test_errors(options, error, message):
    with pytest.raises(error, match=message):
        solve(**options)


@pytest.mark.parametrize("ends", [(), (2, 1), (np.nan,), (-np.inf, np.inf), (np.inf,)])
def test_a_limit_needs_sound_ends(ends):
    with pytest.raises(ValueError, match="Limit"):
        Limit("stress", *ends)


def test_a_checkpoint_serves_another_objective_and_other_limits(tmp_path):
    path = tmp_path / "run.db"
    solve(checkpoint=path, constraints=Limit("stress", max=2))
    table = read_checkpoint(path)
    assert list(table) == ["a", "b", "fun", "mass", "stress[0]", "stress[1]", "note"]
    result = solve(pytest.fail, checkpoint=path, maximize=True, constraints=Limit("mass", max=5))
    assert result.fun == table.query("mass <= 5")["mass"].max()
    with pytest.raises(ValueError, match="holds named outputs"):
        solve(objective=None, checkpoint=path)
    with pytest.warns(RuntimeWarning, match="30 evaluations .* no 'cost'"):
        result = solve(lambda x: bars(x) | {"cost": x["b"]}, objective="cost", checkpoint=path)
    assert result.fun == read_checkpoint(path)["cost"].min() and len(read_checkpoint(path)) == 60


def test_maximize_keeps_the_users_sign(bowl, capsys):
    seen, common = [], {"bounds": [(0, 1)] * 2, **QUICK, "maxfev": 900}
    low = minimize_herd(lambda x: bowl(x) - 5, target=-4.999, **common)
    high = minimize_herd(
        lambda x: 5 - bowl(x),
        target=4.999,
        maximize=True,
        callback=seen.append,
        verbose=1,
        **common,
    )
    assert (high.fun, high.status, high.nfev) == (-low.fun, 4, low.nfev)
    assert high.history["fun"].tolist() == (-low.history["fun"]).tolist()
    assert high.population_energies.max() == seen[-1].fun == high.fun
    assert f"best {high.fun:.8g}" in capsys.readouterr().err


def test_noisy_outputs_are_means(recorded):
    noise = np.random.default_rng(0)
    fun = recorded(lambda x: {"mass": x["a"] + noise.normal(0, 0.1), "other": noise.normal()})
    result = solve(fun, noisy=True, maxfev=100)
    there = [y["other"] for x, y in zip(fun.points, fun.values, strict=True) if x == result.x]
    assert len(there) > 5 and result.outputs["other"] == pytest.approx(np.mean(there))


def test_constants_are_handed_over_as_they_are():
    bounds = {"E": 2.1e5, "n": 3, "metal": "steel", "a": (0, 1)}
    result = minimize_herd(lambda x: x["a"], bounds, x0={"a": 0}, **QUICK)
    assert result.x == bounds | {"a": 0} and type(result.x["n"]) is int


@pytest.mark.parametrize("form", [list, np.array, pd.DataFrame])
def test_several_starts_come_first(form, recorded, bowl):
    fun, starts = recorded(bowl), [[0.9, 0.1], [0.3, 0.3], [0.9, 0.1], [0.5, 0.5]]
    result = minimize_herd(fun, [(0, 1), (0, None)], x0=form(starts), **QUICK)
    assert np.array(fun.points[:3]).tolist() == [starts[0], starts[1], starts[3]]
    assert result.fun == 0


def test_a_table_of_earlier_designs(recorded, tmp_path):
    bounds = {"t": Real(0, 1, shape=2), "n": Integer(1, 5), "coat": Categorical([None, "zinc"])}
    first, second = (recorded(lambda x: {"mass": x["t"].sum(), "n": -1}) for _ in range(2))
    solve(first, bounds, checkpoint=tmp_path / "run.db")
    solve(second, bounds, x0=read_checkpoint(tmp_path / "run.db")[:12], rng=1)
    assert repr(second.points[:12]) == repr(first.points[:12])
    with pytest.raises(ValueError, match=r"x0\[1\]\['a'\]: 7 is outside"):
        solve(x0=pd.DataFrame({"a": [1, 7], "b": [1, 1]}))


def test_one_start_whose_variables_are_sequences():
    bounds = [Categorical([(1, 2), (3, 4)])] * 2
    result = minimize_herd(lambda x: 0, bounds, x0=[(3, 4), (1, 2)], maxfev=1)
    assert result.x.tolist() == [(3, 4), (1, 2)]
