"""Median results against the papers' tables, and against an independent prototype's."""

import math

import numpy as np
import pytest

from herdtune.benchmarks import classic, classic_set


def median_error(problem, method, runs, **settings):
    values = [problem.solve(method=method, rng=seed, **settings).fun for seed in range(runs)]
    return np.median(values) - problem.f_best


def assert_near(error, expected, factor=10):
    """Compare within a factor, or by the number of zeros where an error has dozens of them."""
    if expected < 1e-20:
        assert math.log(error) == pytest.approx(math.log(expected), rel=0.25)
    else:
        assert expected / factor < error < expected * factor


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "row", "error", "factor"),
    [
        ("hoa", "Rosenbrock 5", 3.33, 2),
        ("hoa", "Trid 20", 11.8 + 1520, 1.1),
        ("hoa", "Michalewicz 10", -6.27 + 9.66, 1.5),
        ("mhoa", "Michalewicz 10", -9.599 + 9.66, 10),
        ("mhoa", "Rosenbrock-2.0 30", 43.4 - 11.05, 3),
        ("mhoa", "Power sum 4", 0.0023, 10),
        ("bsa", "Styblinski-Tang 100", -3286 + 3916.6, 1.3),  # the prototype's
    ],
)
def test_shreshth_and_verma(method, row, error, factor):
    assert_near(median_error(classic_set("mhoa")[row], method, 5, maxiter=1000), error, factor)


@pytest.mark.parametrize(
    ("method", "row", "error", "factor"),
    [
        ("eho", "F01", 2.57e-4, 1.3),
        ("eho", "F05", 4.49, 1.3),
        ("eho", "F14", 1.27e-8, 1.3),
        ("eho-rr1", "F01", 0.05, 10),
        ("eho-r2", "F14", 7.0e-10, 10),
        ("eho-r3", "F14", 2.5e-9, 10),
        # The paper's figures for these three are not reproduced. These are the prototype's.
        ("eho-r1", "F14", 1.1e-9, 3),
        ("eho-rr2", "F14", 3.1e-9, 3),
        ("eho-rr3", "F01", 1.6e-3, 3),
    ],
)
def test_li_et_al(method, row, error, factor):
    settings = {"maxiter": 99, "options": {"plus_one": True}}
    assert_near(median_error(classic_set("eho")[row], method, 5, **settings), error, factor)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options", "row", "error", "factor"),
    [
        ("who", {}, "F1", 3.1e-43, 10),
        ("who", {}, "F5", 35.8, 2),
        ("who", {}, "F8", 12569.5 - 8800, 1.3),
        ("iwho", {"diagonal_running": True}, "F7", 2.2e-4, 10),
        # The prototype's, with running in the whole box.
        ("iwho", {}, "F5", 25.9, 1.3),
        ("iwho", {}, "F8", 12569.5 - 9330, 1.3),
    ],
)
def test_zheng_et_al(method, options, row, error, factor):
    problem = classic_set("iwho")[row]
    assert_near(median_error(problem, method, 5, maxiter=500, options=options), error, factor)


def test_running_on_the_diagonal_solves_schwefel():
    settings = {"maxiter": 500, "options": {"diagonal_running": True}}
    assert median_error(classic_set("iwho")["F8"], "iwho", 3, **settings) < 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dim", "options", "error", "factor"),
    [
        ("rosenbrock", 30, {}, 28.86, 1.02),
        ("step_smooth", 30, {}, 7.498, 1.1),
        ("schwefel_2_26", 30, {}, 12569.5 - 4056, 1.1),
        # The prototype's medians: the rounding accident needs an even number of variables.
        ("sphere", 30, {}, 9e-78, 10),
        ("sphere", 31, {}, 0.016, 10),
        ("sphere", 30, {"time_rule": "average"}, 6e-65, 10),
    ],
)
def test_dutta_et_al(name, dim, options, error, factor):
    median = median_error(classic(name, dim), "bco", 7, maxiter=200, options=options)
    assert_near(median, error, factor)


#: The prototype's medians on a shifted sphere, without and with `recenter`.
OFF_CENTRE = {
    "hoa": (1740, 3890),
    "bsa": (273, 273),
    "mhoa": (0.62, 0.47),
    "eho": (15500, 6730),
    "eho-r1": (13500, 9700),
    "eho-rr1": (12000, 7930),
    "eho-r2": (13300, 9710),
    "eho-rr2": (12300, 8690),
    "eho-r3": (13000, 10900),
    "eho-rr3": (12500, 8740),
    "who": (0.075, 0.048),
    "iwho": (0.13, 4.9e-4),
    "bco": (22900, 32600),
}


@pytest.mark.slow
@pytest.mark.parametrize("recenter", [False, True])
@pytest.mark.parametrize("method", OFF_CENTRE)
def test_off_centre(method, recenter):
    problem = classic("sphere", 30, shift=[30, -30] * 15)
    # WHO's errors spread over five orders of magnitude, so it needs all of the prototype's runs.
    runs = {"who": 15, "iwho": 5, "mhoa": 5}.get(method, 3)
    median = median_error(problem, method, runs, maxfev=15_000, options={"recenter": recenter})
    expected = OFF_CENTRE[method][recenter]
    assert_near(median, expected, 2 if expected > 1000 else 10)
