import math
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from herdtune import Algorithm, Categorical, Integer
from herdtune.benchmarks import Problem, classic
from herdtune.sensitivity import algorithm_sensitivity

LINE = Problem("line", lambda x: x[0], [(-20, 20)])


@dataclass(kw_only=True)
class Thrower(Algorithm):
    """Evaluates one point, at a + 2 b + luck * U, so its indices are known."""

    a: float = 0
    b: float = 0
    unused: float = 0
    luck: float = 0

    def initial(self):
        return np.array([[self.a + 2 * self.b + self.luck * self.rng.random()]])

    def ask(self, progress):
        return self.points + 1

    def tell(self, points, scores):
        pass


def throw(problem=LINE, **keywords):
    factors = dict.fromkeys(["a", "b", "unused"], (0, 1))
    return algorithm_sensitivity(Thrower, problem, factors, maxfev=1, rng=0, **keywords)


@pytest.mark.slow
def test_shared_seeds_keep_luck_out_of_the_indices():
    found = throw(n=64, runs=2, options={"luck": 10})
    assert_allclose(found.ST, [0.2, 0.8, 0], atol=0.04)
    assert found.ST[2] == 0
    assert found.nfev == 64 * 5 * 2


@pytest.mark.slow
def test_the_seed_as_a_factor_gets_the_share_of_luck():
    found = throw(n=512, runs=1, seed_as_factor=True, options={"luck": math.sqrt(15)})
    assert found.names == ["a", "b", "unused", "seed"]
    assert_allclose(found.ST, np.array([1, 4, 0, 15]) / 20, atol=0.08)


@pytest.mark.slow
def test_the_output_is_the_log_of_the_error_if_the_optimum_is_known():
    curve = Problem("curve", lambda x: 10 ** x[0] - 5, [(-20, 20)], f_best=-5)
    assert_allclose(throw(curve, n=64, runs=1).S1, throw(n=64, runs=1).S1, atol=1e-9)
    custom = throw(curve, n=64, runs=1, output=lambda result: result.x[0])
    assert_allclose(custom.S1, [0.2, 0.8, 0], atol=0.04)


@pytest.mark.slow
def test_infeasible_runs_need_a_fill_value():
    walled = Problem("walled", lambda x: x[0], [(-20, 20)], ineq=lambda x: [x[0] - 2.5])
    with pytest.raises(ValueError, match=r"runs ended infeasible.*the first at \{'a'"):
        throw(walled, n=32, runs=1)
    assert "count as 2.5" in throw(walled, n=64, runs=1, fill_value=2.5).notes[0]


def test_arguments_and_options_of_a_real_method():
    factors = {"maxiter": Categorical([1, 12]), "recenter": Categorical([False, True])}
    first, second = (
        algorithm_sensitivity("BSA", classic("sphere", 2), factors, n=64, pop_size=8, rng=0)
        for _ in range(2)
    )
    assert_allclose(first.ST, [1, 0], atol=0.05)  # BSA ignores recenter
    assert first.nfev == 4 * 5
    assert_frame_equal(first.to_frame(), second.to_frame(), check_exact=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": {"alfa": (0, 1)}}, "no option 'alfa'. Did you mean 'alpha'"),
        ({"parameters": {"beta": (0, 1.1)}}, "beta must be at most 1"),
        ({"parameters": {"pop_size": Integer(1, 30)}}, "pop_size .* at least 2"),
        ({"parameters": {"pop_size": (10, 30)}}, "Use Integer or Categorical"),
        ({"parameters": {"seed": Integer(0, 9)}}, "seed_as_factor"),
        ({"parameters": [(0, 1)]}, "parameters must be a dict"),
        ({"parameters": {"beta": (1, 0)}}, r"parameters\['beta'\]"),
        ({"options": {"beta": 0.5}}, "both a factor and a fixed setting"),
        ({"maxfev": None}, "Give each run a budget"),
        ({"checkpoint": "runs"}, "checkpoint belongs to one run"),
        ({"problem": sum}, "problem must be a"),
        ({"output": "fun"}, "output must be a function"),
        ({"method": "elephant"}, "Unknown method"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, message):
    problem = Problem("untouched", lambda x: pytest.fail("evaluated"), [(0, 1)])
    valid = {"method": "eho", "problem": problem, "parameters": {"beta": (0, 1)}, "maxfev": 200}
    with pytest.raises((TypeError, ValueError), match=message):
        algorithm_sensitivity(**valid | arguments, rng=0)
