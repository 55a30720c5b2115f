"""Bad input fails at once and names its cause; ordinary variety just works."""

import inspect
import re
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, differential_evolution

from herdtune import Algorithm, Categorical, Integer, Penalty, Real, minimize_herd

BOX = [(-1, 1)] * 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bounds": [(0, 1), (5, 1)]}, r"bounds\[1\] is \(5.0, 1.0\): the lower bound is above"),
        ({"bounds": {"a": (0, np.inf)}}, r"bounds\['a'\].*finite"),
        ({"bounds": [(np.nan, 1)]}, "finite"),
        ({"bounds": [(None, 1)]}, "finite"),
        ({"bounds": [(-1e308, 1e308)]}, "finite"),
        ({"bounds": Bounds()}, "finite"),
        ({"bounds": []}, "empty"),
        ({"bounds": {}}, "empty"),
        ({"bounds": None}, "bounds must be"),
        ({"bounds": (0, 1)}, r"\(low, high\) pair"),
        ({"bounds": [("a", "b")]}, "Categorical"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "holds no integer"),
        ({"integrality": [True] * 3}, "each of the 2 variables"),
        ({"method": "ehoo"}, "Did you mean 'eho'"),
        ({"method": 3}, "name or a subclass"),
        ({"method": "eho", "options": {"alpah": 1}}, "no option 'alpah'. Did you mean 'alpha'"),
        ({"options": {"maxfev": 1}}, "no option 'maxfev'"),
        ({"x0": [0]}, "x0 has 1 entries, but there are 2"),
        ({"x0": [0, 2]}, r"x0\[1\]: 2 is outside"),
        ({"x0": [0, np.nan]}, r"x0\[1\]"),
        ({"bounds": {"width": (0, 1)}, "x0": {"widht": 0}}, "Did you mean 'width'"),
        ({"bounds": {"a": (0, 1), "b": (0, 1)}, "x0": {"a": 0}}, "no value for 'b'"),
        ({"maxfev": 0}, "maxfev must be at least 1"),
        ({"maxfev": 10.5}, "whole number"),
        ({"maxiter": -1}, "maxiter"),
        ({"maxtime": 0}, "maxtime"),
        ({"target": np.nan}, "target"),
        ({"patience": 0}, "patience"),
        ({"pop_size": 1, "method": "who"}, "pop_size for method 'who' must be at least"),
        ({"pop_size": 10**12}, "memory"),
        ({"concurrency": 10**12}, "smaller concurrency"),
        ({"concurrency": 0}, "concurrency must be at least 1"),
        ({"concurrency": "all"}, "'auto'"),
        ({"timeout": 0}, "timeout"),
        ({"noisy": "yes"}, "noisy"),
        ({"bounds": [(0, 1)] * 100_001}, "at most 100,000"),
        ({"bounds": {"a": Real(0, 1, shape=(10**5, 10**5))}}, "10,000,000,000 variables"),
        ({"bounds": pd.DataFrame(np.eye(3))}, "two columns"),
        ({"bounds": [(0, None)], "x0": [np.inf]}, "not finite"),
        ({"bounds": [(np.inf, None)], "x0": [1]}, "not a finite range"),
        ({"seed": 0, "popsize": 5}, "Use rng.\n.*Use pop_size"),
        ({"maxfevs": 5}, "'maxfevs'. Did you mean 'maxfev'"),
        ({"constraints": NonlinearConstraint(sum, [0] * 2, 1, keep_feasible=[1] * 3)}, "3 flags"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"rng": "seed"}, "rng must be"),
        ({"rng": -1}, "rng must be"),
        ({"eq_tol": -1}, "eq_tol"),
        ({"polish": "yes"}, "polish"),
        ({"on_error": "ignore"}, "'raise', 'skip'"),
        ({"callback": 3}, "callback"),
        ({"callback": lambda xk, convergence: None}, "one argument.*needs xk, convergence"),
        ({"constraint_handling": "death"}, "'feasibility'"),
        ({"constraints": lambda x: x[0]}, r"NonlinearConstraint\(g, -np.inf, 0\).*\"ineq\""),
        ({"constraints": {"type": "leq", "fun": sum}}, "'eq' or 'ineq'"),
        ({"constraints": {"type": "eq", "func": sum}}, "func"),
        ({"constraints": NonlinearConstraint(sum, 1, 0)}, "nothing can meet"),
        ({"constraints": LinearConstraint([[1, 2, 3]], 0, 1)}, "3 columns"),
    ],
)
def test_bad_arguments_fail_before_any_evaluation(settings, message, recorded, bowl):
    fun = recorded(bowl)
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_herd(fun, **{"bounds": BOX, **settings})
    assert not fun.points


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(2, 1), "lower bound is above"),
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Real(0, 1, step=0), "step"),
        (lambda: Real(0, np.inf), "finite"),
        (lambda: Integer(0.5, 3), "whole number"),
        (lambda: Categorical([]), "at least one"),
        (lambda: Categorical("abc"), "list of choices"),
        (lambda: Categorical({"a", "b"}), "fixed order"),
        (lambda: Penalty(weight=-1), "above 0"),
    ],
)
def test_bad_dimensions_and_penalties(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize("on_error", ["raise", "skip"])
@pytest.mark.parametrize(
    ("value", "message"),
    [([1, 2], "one number"), ("1.5", "real numbers"), (1j, "real")],
)
def test_a_bad_objective_fails_on_its_first_call(value, message, on_error, recorded):
    fun = recorded(lambda x: value)
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_herd(fun, BOX, on_error=on_error)
    assert len(fun.points) == 1


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ({"type": "ineq", "fun": lambda x: None}, r"constraints\[0\] must return real"),
        ({"type": "ineq", "fun": lambda x: x[0] > 0}, "True or False"),
        ({"type": "ineq", "fun": lambda x: x[: 1 + (x[0] > 0)]}, "always return the same number"),
        (NonlinearConstraint(lambda x: x, [0] * 3, 1), "gave 2 values, but has 3"),
    ],
)
def test_bad_constraint_results(constraint, message, bowl):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_herd(bowl, BOX, constraints=constraint, rng=0)


@pytest.mark.parametrize("fun", [np.sum, lambda x: x.sum(axis=1), lambda x: x])
@pytest.mark.parametrize("pop_size", [2, 5])
def test_wrong_batch_shape(fun, pop_size):
    with pytest.raises(ValueError, match=r"\(n_variables, n_points\)"):
        minimize_herd(fun, [(0, 1)] * 3, vectorized=True, method="bsa", pop_size=pop_size)


@pytest.mark.parametrize(
    "bounds",
    [
        np.array([[-1, 1], [-1, 1]], dtype=np.float32),
        Bounds([-1, -1], 1),
        ((np.int8(-1), np.int64(1)), [-1.0, 1.0]),
        [Real(-1, 1), (-1, 1)],
        pd.DataFrame({"low": [-1, -1], "high": [1.0, 1.0]}, index=["a", "b"]),
    ],
)
def test_forms_of_bounds(bounds, bowl):
    result = minimize_herd(bowl, bounds, maxfev=1e2, rng=np.int32(0), pop_size=np.int64(8))
    assert result.x.tolist() == minimize_herd(bowl, BOX, maxfev=100, rng=0, pop_size=8).x.tolist()


@pytest.mark.parametrize("wrap", [np.float32, np.atleast_1d, np.atleast_2d, lambda v: [v], Decimal])
def test_forms_of_value(wrap, bowl):
    result = minimize_herd(lambda x: wrap(bowl(x)), BOX, maxfev=300, rng=0)
    assert type(result.fun) is float
    assert result.x == pytest.approx([0.3, 0.3], abs=1e-4)


@pytest.mark.parametrize(
    "rng", [np.random.default_rng(3), np.random.SeedSequence(3), np.random.PCG64(3)]
)
def test_forms_of_seed(rng, bowl):
    expected = minimize_herd(bowl, BOX, maxfev=9, rng=3).fun
    assert minimize_herd(bowl, BOX, maxfev=9, rng=rng).fun == expected


@pytest.mark.parametrize(("spelling", "name"), [("m-HOA", "mhoa"), ("EHOR2", "eho-r2")])
def test_spellings_of_a_method(spelling, name, bowl):
    first, second = (
        minimize_herd(bowl, BOX, method=m, maxfev=250, rng=0) for m in (spelling, name)
    )
    assert first.fun == second.fun


def test_a_series_is_matched_by_its_labels():
    x0, pairs = pd.Series({"b": 2.5, "a": 0.5}), {"a": (0, 1), "b": (2, 3)}
    assert minimize_herd(lambda x: 0, pairs, x0=x0, maxfev=1).x == {"a": 0.5, "b": 2.5}
    assert minimize_herd(sum, pd.DataFrame(pairs).T, x0=x0, maxfev=1).x.tolist() == [0.5, 2.5]
    assert minimize_herd(sum, [(0, 3)] * 2, x0=x0, maxfev=1).x.tolist() == [2.5, 0.5]


def test_every_keyword_of_differential_evolution_works_or_names_ours():
    ours = inspect.signature(minimize_herd).parameters
    for name in {*inspect.signature(differential_evolution).parameters, "seed"} - set(ours):
        with pytest.raises(TypeError, match=name) as caught:
            minimize_herd(sum, BOX, **{name: 1})
        advice = str(caught.value).partition("'.")[2]
        assert "Did you" not in advice and set(re.findall(r"\w+", advice)) & set(ours)


def test_a_method_that_memory_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr("herdtune._size.available_memory", lambda: 2**27)
    with pytest.raises(ValueError, match=r"'surrogate' with 5000 variables needs about 0\.2 GiB"):
        minimize_herd(lambda x: 1 / 0, [(0, 1)] * 5000, method="surrogate")


@pytest.mark.slow
def test_more_whole_number_combinations_than_a_float_can_count():
    assert minimize_herd(sum, [Integer(0, 10**6)] * 400, maxfev=20, rng=0).nfev == 20


def test_args_and_integrality():
    result = minimize_herd(
        lambda x, a, b: (x[0] - a) ** 2 + (x[1] - b) ** 2,
        [(-4.5, 4.5)] * 2,
        args=(2.4, 1.25),
        integrality=[True, False],
        rng=0,
    )
    assert result.x == pytest.approx([2, 1.25])


def test_choices_come_back_as_the_users_objects():
    steel = {"density": 7.8}
    result = minimize_herd(
        lambda x: (x[0] is not steel) + x[1], [Categorical([None, steel, "oak"]), Integer(1, 5)]
    )
    assert result.x[0] is steel and result.x[1] == 1


@pytest.mark.slow
def test_vectorized_named_variables_are_a_dict_of_arrays():
    result = minimize_herd(
        lambda x: (x["a"] - 0.3) ** 2 + (x["kind"] != "b") + x["n"],
        {"a": (0, 1), "kind": Categorical(["a", "b"]), "n": Integer(0, 4)},
        constraints={"type": "ineq", "fun": lambda x: x["n"] - 2},
        vectorized=True,
        rng=0,
    )
    assert result.x == {"a": pytest.approx(0.3), "kind": "b", "n": 2}


def test_own_algorithm_gets_its_options_and_cannot_leave_the_box(recorded, bowl):
    class Wild(Algorithm):
        def __init__(self, *, leap):
            self.leap = leap

        def ask(self, progress):
            return np.where(self.points > 0, self.points + self.leap, np.nan)

        def tell(self, points, scores):
            self.keep_better(points, scores)

    fun = recorded(bowl)
    assert minimize_herd(fun, BOX, method=Wild, options={"leap": 9}, maxfev=99, rng=0).nfev == 99
    assert np.abs(fun.points).max() == 1


@pytest.mark.slow
def test_importing_the_optimiser_loads_no_heavy_library():
    code = (
        "import sys; from herdtune import minimize_herd;"
        "print([m for m in ('sklearn', 'SALib', 'pandas', 'matplotlib') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
