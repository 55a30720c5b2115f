import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import minimize

from engineering import PROBLEMS, TRADE_OFFS, report
from engineering.__main__ import main

# Optima found apart from this code: the value, the design and the active constraints from 1.
VERIFIED = {
    "welded_beam": (
        1.72485231,
        [0.2057296398, 3.470488666, 9.03662391, 0.2057296398],
        [1, 2, 4, 5],
    ),
    "welded_beam_iwho": (
        1.69524716,
        [0.2057296398, 3.253120041, 9.03662391, 0.2057296398],
        [1, 2, 4, 5],
    ),
    "spring": (0.0126652328, [0.05168906108, 0.3567177397, 11.28896576], [1, 2]),
    "three_bar_truss": (263.895843, [0.7886751346, 0.4082482905], [1]),
    "car_side_impact": (
        22.8429692,
        [0.5, 1.116365585, 0.5, 1.302197193, 0.5, 1.5, 0.5, 0.345, 0.345, -19.56153033, 0],
        [7, 8],
    ),
    "speed_reducer": (2996.34816, [3.5, 0.7, 17, 7.3, 7.8, 3.350214666, 5.28668323], [5, 6, 8]),
    "pressure_vessel": (5885.33277, [0.7781686414, 0.3846491626, 40.31961872, 200], [1, 2, 3]),
    "pressure_vessel_stepped": (6059.71434, [0.8125, 0.4375, 42.0984456, 176.6365958], [1, 3]),
    "gear_train": (2.70085715e-12, [43, 16, 19, 49], []),
    "cantilever_beam": (
        1.33995636,
        [6.016015894, 5.309173857, 4.494329573, 3.50147497, 2.15266533],
        [1],
    ),
}

# The inequalities at those optima, as the literature prints them, rescaled to ours.
INEQUALITIES = {
    "welded_beam": [0, 0, -0.235540 / 0.25, 0, 0, -0.080730, -3.432984 / 5],
    "spring": [0, 0, -4.053786, -0.727729],
    "three_bar_truss": [0, 2 - 2 * 3**0.5, 2 * 3**0.5 - 4],
    "car_side_impact": [
        -0.6546,
        -0.07424,
        -0.10226,
        -0.04688,
        -3.71465,
        -6.12248,
        0,
        0,
        -0.96537,
        -0.29605,
    ],
    "speed_reducer": [
        -0.073915,
        -0.197999,
        -0.499172,
        -0.901472,
        0,
        0,
        -0.7025,
        0,
        -0.583333,
        -0.051326,
        -0.010852,
    ],
    "pressure_vessel_stepped": [0, -0.035881, 0, -63.363404 / 240],
}


def test_there_are_these_ten():
    assert list(PROBLEMS) == list(VERIFIED)


@pytest.mark.parametrize("name", VERIFIED)
def test_the_verified_optimum(name):
    problem, (value, x, active) = PROBLEMS[name], VERIFIED[name]
    assert [problem.fun(x), problem.f_best] == pytest.approx([value] * 2, rel=5e-9, abs=0)
    assert problem.violation(x) <= 1e-8
    found = report(problem.x_best, problem)
    assert found.feasible and abs(found.gap) <= 1e-10 * value
    assert [problem.constraint_names.index(each) + 1 for each in found.active] == active
    assert problem.units.keys() <= {problem.objective_name, *found.design, *found.margins}


@pytest.mark.parametrize("name", INEQUALITIES)
def test_inactive_constraints_too(name):
    values = PROBLEMS[name].inequalities(VERIFIED[name][1])
    assert values == pytest.approx(INEQUALITIES[name], abs=1e-5)


@pytest.mark.parametrize("name", [n for n in VERIFIED if "stepped" not in n and n != "gear_train"])
def test_slsqp_comes_back_to_the_optimum(name):
    problem = PROBLEMS[name]
    result = minimize(
        lambda x: problem.fun(x) / problem.f_best,
        np.clip(1.02 * problem.x_best, problem.lower, problem.upper),
        bounds=problem.bounds,
        constraints=problem.constraints,
        options={"ftol": 1e-12, "maxiter": 300},
    )
    assert result.fun == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("name", VERIFIED)
def test_batches_match_single_points_to_the_bit_even_at_corners(name):
    problem = pickle.loads(pickle.dumps(PROBLEMS[name]))
    corners = list(
        itertools.islice(itertools.product(*zip(problem.lower, problem.upper, strict=True)), 32)
    )
    inside = np.random.default_rng(0).uniform(problem.lower, problem.upper, (200, problem.dim))
    points = np.vstack([corners, inside])
    assert_array_equal(problem.fun(points.T), [problem.fun(x) for x in points])
    assert_array_equal(problem.inequalities(points.T).T, [problem.inequalities(x) for x in points])


@pytest.mark.parametrize(
    ("name", "x"),
    [("spring", [0.5, 0.5, 3]), ("three_bar_truss", [0, 0]), ("three_bar_truss", [0, 0.5])],
)
def test_singular_points_are_infeasible_without_a_warning(name, x):
    assert PROBLEMS[name].violation(x) == np.inf
    assert not report(x, PROBLEMS[name]).feasible


def test_the_command_lists(capsys):
    main([])
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == list(VERIFIED)
    main(["--trade-offs"])
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(TRADE_OFFS)


def test_the_command_solves_a_trade_off(capsys):
    main(["welded_beam_front", "--method", "bsa", "--maxfev", "100"])
    output = capsys.readouterr().out
    assert "designs on the front" in output and "$ (feasible)" in output


def test_the_trade_offs_agree_with_the_problems_that_they_come_from():
    beam, cantilever = (
        TRADE_OFFS[f"{name}_front"].fun(dict(zip(p.variable_names, p.x_best, strict=True)))
        for name, p in [
            ("welded_beam", PROBLEMS["welded_beam"]),
            ("cantilever", PROBLEMS["cantilever_beam"]),
        ]
    )
    # The deflection is 2.1952 / (height**3 * width).
    assert list(beam.values()) == pytest.approx([1.724852, 0.0144597, 13600, 30000, 6000, 0], 1e-5)
    assert cantilever == pytest.approx({"weight": 1.33995636, "deflection": 1})


def test_the_command_solves(capsys):
    main(["Three-Bar-Truss", "--method", "who", "--maxfev", "3e2", "--seed", "4"])
    problem = PROBLEMS["three_bar_truss"]
    expected = report(problem.solve(method="who", maxfev=300, rng=4), problem)
    output = capsys.readouterr().out
    assert "300 evaluations" in output and str(expected) in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sprung", "welded_beam"),
        ("spring --method whoo", "Did you mean 'who'"),
        ("spring --maxfev 0", "maxfev must be at least 1"),
        ("spring --seed -1", "at least 0"),
        ("--seed 0", "name the problem"),
    ],
)
def test_the_command_explains_a_mistake(capsys, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        main(arguments.split())
    assert message in capsys.readouterr().err
