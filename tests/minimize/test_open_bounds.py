"""With x0, a bound may be None or infinite."""

import numpy as np
import pytest

from herdtune import Real, minimize_herd

SETTINGS = {"maxfev": 1000, "rng": 0}


@pytest.mark.parametrize("pair", [(0, None), (None, None), (-3, np.inf)])
@pytest.mark.parametrize(
    ("start", "answer"), [(1, 1e6), (1, 1e-6), (4e7, 30), (3e-8, 0.02), (0, 5)]
)
def test_answers_far_from_the_start_are_reached(pair, start, answer):
    def misfit(x):
        return np.sum((x / answer - [1, 2]) ** 2)

    result = minimize_herd(misfit, [pair] * 2, x0=[start] * 2, **SETTINGS)
    assert result.success and result.x / answer == pytest.approx([1, 2], rel=1e-4)


def test_the_start_and_a_finite_end_are_exact(recorded):
    fun = recorded(lambda x: x["a"] - x["b"] + abs(x["c"] - 0.7) + x["d"].sum())
    bounds = {"d": Real(0, 1, shape=2), "a": (0.1, None), "b": (None, 7.3), "c": (None, None)}
    x0 = {"a": 0.3, "b": -1.1, "c": 0.7, "d": [0, 0]}
    result = minimize_herd(fun, bounds, x0=x0, **SETTINGS)
    assert [fun.points[0][name] for name in "abc"] == [0.3, -1.1, 0.7]
    assert [result.x[name] for name in "ab"] == [0.1, 7.3]
    assert min(x["a"] for x in fun.points) == 0.1 and max(x["b"] for x in fun.points) == 7.3


def test_whole_numbers(recorded):
    fun = recorded(lambda x: abs(x["n"] - 1234567) + abs(x["m"] + 8) + x["k"])
    bounds = {"n": (0, None), "m": (None, None), "k": (2.5, None)}
    result = minimize_herd(fun, bounds, x0={"n": 3, "m": 100, "k": 9}, integrality=True, rng=0)
    assert result.x == {"n": 1234567, "m": -8, "k": 3}
    assert {type(value) for x in fun.points for value in x.values()} == {int}


def test_an_unbounded_problem_is_no_success():
    result = minimize_herd(lambda x: -x["load"], None, x0={"load": 2}, **SETTINGS)
    assert not result.success and "unbounded: x['load'] went to 2e+12" in result.message
