import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from engineering import PROBLEMS, report
from herdtune import Categorical, Integer, Limit, Real, minimize_herd
from herdtune.benchmarks import Problem

BOX = [(0, 4), (0, 4)]


def test_every_form_of_constraint():
    def stress(x):
        return [x[0], x[1]]

    constraints = [
        NonlinearConstraint(stress, [0.5, -np.inf], [3, 2]),
        LinearConstraint([[1, 1]], 4, np.inf),
        Bounds(0.75, 9),
        {"type": "ineq", "fun": lambda x, limit: limit - x[0], "args": (5,)},
        {"type": "eq", "fun": lambda x: x[1] - 2.0625},
    ]
    found = report(
        [1, 2],
        np.dot,
        Bounds(0, [4, 4]),
        args=([2, 3],),
        constraints=constraints,
        eq_tol=0.25,
        f_best=7,
    )
    assert found.margins == {
        "stress[0]": 0.5,
        "stress[1]": 0,
        "constraint_1": -1,
        "constraint_2[0]": 0.25,
        "constraint_2[1]": 1.25,
        "constraint_3": 4,
        "constraint_4": 0.1875,
    }
    assert (found.fun, found.gap, found.feasible) == (8, 1, False)
    assert (found.active, found.violated) == (("stress[1]", "constraint_4"), ("constraint_1",))


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_what_is_active_does_not_depend_on_units(scale):
    constraint = NonlinearConstraint(lambda x: scale * (x - [1 + 1e-7, 1.01]), -np.inf, 0)
    found = report([1, 1], sum, BOX, constraints=constraint, constraint_names=["tight", "slack"])
    assert found.active == ("tight",)


@pytest.mark.parametrize("vectorized", [False, True])
def test_named_variables_are_probed_only_inside_the_bounds_and_on_the_grid(vectorized):
    bounds = {"w": (0, 1), "k": Real(1e-9, 1, log=True), "n": (1, 5), "m": Categorical(["a", "b"])}
    seen = []

    def room(x):
        seen.append({name: value[0] if vectorized else value for name, value in x.items()})
        return 1 - x["w"]

    shared = {
        "constraints": {"type": "ineq", "fun": room},
        "integrality": {"n": True},
        "vectorized": vectorized,
    }
    design = {"w": 1.0, "k": 1e-6, "n": 3, "m": "b"}
    found = report(design, lambda x: x["n"], bounds, **shared)
    assert (found.design, found.active, len(seen)) == (design, ("room",), 3)
    assert all(x["w"] <= 1 and x["k"] < 1.001e-6 and (x["n"], x["m"]) == (3, "b") for x in seen)
    report(design, lambda x: x["n"], bounds, active_tol=0, **shared)
    assert len(seen) == 4


def test_the_text():
    found = report(
        {"depth": 0.1 + 0.2, "bolts": 2},
        lambda x: 11,
        {"depth": (0, 1), "bolts": Integer(2, 6)},
        constraints=NonlinearConstraint(lambda x: [x["bolts"], x["depth"]], 2, 5),
        f_best=10,
        objective_name="mass",
        constraint_names=["joint", "sag"],
        units={"mass": "kg", "depth": "m"},
    )
    assert str(found).splitlines() == [
        "mass = 11 kg (INFEASIBLE)",
        "best known = 10, gap = 1 (0.1 relative), which an infeasible design cannot claim",
        "",
        "variable  value                unit  bounds       status",
        "depth     0.30000000000000004  m     0 to 1",
        "bolts     2                          2 to 6 by 1  at lower bound",
        "",
        "constraint  margin  status",
        "joint       0       active",
        "sag         -1.7    VIOLATED",
    ]


@pytest.mark.parametrize(
    ("bound", "value", "fault"),
    [
        ((0, 1), 2, "OUT OF BOUNDS"),
        (Integer(0, 5), 2.5, "OFF THE GRID"),
        (Real(0, 1, step=0.1), 0.25, "OFF THE GRID"),
        (Categorical(["a"]), "b", "NOT A CHOICE"),
    ],
)
def test_a_value_that_the_bounds_forbid_is_infeasible(bound, value, fault):
    found = report([value], lambda x: 0, [bound])
    assert not found.feasible and fault in str(found)


def test_it_agrees_with_the_solver():
    bounds = [(0, 4), Real(0, 4, step=0.1), Categorical([2, 3])]
    constraint = LinearConstraint([[1, 2, 0]], 3.1, np.inf)
    result = minimize_herd(sum, bounds, constraints=constraint, maxfev=300, rng=0)
    found = report(result, sum, bounds, constraints=constraint)
    assert (found.fun, found.feasible) == (result.fun, True)


@pytest.mark.parametrize("vectorized", [False, True])
def test_named_outputs_arrays_and_constants(vectorized):
    calls = []

    def simulate(x):
        calls.append(x)
        return {"mass": x["t"].sum(axis=0), "stress": x["load"] / x["t"], "tip": x["t"][1]}

    bounds = {"t": Real(1, 9, shape=2), "load": 8}
    shared = {"objective": "mass", "constraints": Limit("stress", max=4), "vectorized": vectorized}
    found = report({"t": [2, 4]}, simulate, bounds, active_tol=0, units={"t": "mm"}, **shared)
    assert (found.fun, found.margins, len(calls)) == (6, {"stress[0]": 0, "stress[1]": 2}, 1)
    assert found.outputs["tip"] == 4 and found.design["t"].tolist() == [2, 4]
    assert "t[1]      4.0    mm    1 to 9" in str(found)
    with pytest.raises(TypeError, match="Name one in objective="):
        report({"t": [2, 4]}, simulate, bounds)


def test_a_series_names_its_constraints():
    sides = NonlinearConstraint(lambda x: pd.Series({"left": x[0], "right": x[1]}), 0, 3)
    assert report([1, 3], sum, BOX, constraints=sides).margins == {"left": 1, "right": 0}


@pytest.mark.parametrize(
    ("rib", "feasible"),
    [(None, True), (2.0, True), (7.0, False), (("T", 3), True), (("T", 9), False)],
)
def test_ranges_among_choices_and_open_bounds(rib, feasible):
    bounds = {"rib": [None, Real(1, 5), ("T", Integer(1, 4))], "span": (0, None)}
    found = report({"rib": rib, "span": 1e7}, lambda x: x["span"], bounds)
    assert (found.feasible, found.design["rib"]) == (feasible, rib)


def test_a_problem_supplies_the_rest():
    problem = Problem("p", lambda x: x[0], BOX, eq=lambda x: x[1], eq_tol=0.5, f_best=1)
    found = report([3, 0.25], problem)
    assert (found.gap, found.margins) == (2, {"equalities": 0.25})


def test_the_published_spring_is_infeasible():
    design = {"active_coils": 7.1564, "wire_diameter": 0.0517, "coil_diameter": 0.4155}
    found = report(design, PROBLEMS["spring"])
    assert found.margins["shear_stress"] == pytest.approx(-0.132, abs=5e-4)


@pytest.mark.parametrize(
    ("design", "bounds", "options", "error", "message"),
    [
        ([1], BOX, {}, ValueError, "list of 2 values"),
        ([1], {"a": (0, 1)}, {}, ValueError, r"dict with keys \['a'\]"),
        ([1, 1], None, {}, TypeError, "report.design, fun, bounds"),
        ([1, 1], BOX, {"constraints": sum}, TypeError, "NonlinearConstraint"),
        ([1, 1], BOX, {"constraints": {"fun": sum}}, ValueError, "'eq' or 'ineq'"),
        ([1, 1], BOX, {"constraint_names": ["a"]}, ValueError, "return 0 values"),
        ([1, 1], BOX, {"variable_names": ["a"]}, ValueError, "1 variable_names"),
    ],
)
def test_errors(design, bounds, options, error, message):
    with pytest.raises(error, match=message):
        report(design, sum, bounds, **options)
