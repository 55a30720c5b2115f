"""The expected prices come from each problem's optimum, worked out by hand."""

from math import pi

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from engineering import report
from herdtune import Limit, Real

CAN = {"r": (1, 5), "h": (1, 40)}
BOX = [(0, 10)] * 2


def least_surface(radius, volume):
    return 2 * pi * radius**2 + 2 * volume / radius


@pytest.mark.parametrize(("digits", "error"), [(17, 0.07), (6, 0.07), (4, 0.2)])
def test_a_limit_and_a_bound(digits, error):
    def can(x):
        assert x["r"] <= 5
        outputs = {"area": 2 * pi * x["r"] * (x["r"] + x["h"]), "volume": pi * x["r"] ** 2 * x["h"]}
        return {name: float(f"{value:.{digits}g}") for name, value in outputs.items()}

    design = {"r": 5, "h": 1000.0001 / (25 * pi)}
    found = report(design, can, CAN, objective="area", constraints=Limit("volume", min=1000))
    best = least_surface(5, 1000)
    assert found.prices["volume"] == pytest.approx(best - least_surface(5, 990), rel=0.01)
    assert found.prices["r (upper bound)"] == pytest.approx(best - least_surface(5.05, 1000), error)
    assert found.easing == {"volume": 10, "r (upper bound)": 0.05}
    assert "1% more room in" in str(found)


def test_guards_hold_at_every_probe_even_in_a_corner():
    def profit(x):
        assert x[0] + x[1] <= 6 and x[1] - x[0] <= 2
        return x[0] + 3 * x[1]

    corner = LinearConstraint([[1, 1], [-1, 1]], ub=[6, 2])
    found = report([2, 4], profit, BOX, constraints=corner, maximize=True)
    assert found.prices == pytest.approx({"constraint_0[0]": 0.12, "constraint_0[1]": 0.02})


def test_a_price_ends_where_another_constraint_takes_over():
    limits = NonlinearConstraint(lambda x: [x[0], x[0], x[1], x[1]], [2, 2, 4, 3.99], np.inf)
    found = report([2, 4], sum, BOX, constraints=limits, constraint_names=list("abcd"))
    assert found.prices == pytest.approx({"a": 0, "b": 0, "c": 0.01})


def test_a_limit_on_an_array_has_one_price_and_an_equality_moves_the_better_way():
    def simulate(x):
        return {"mass": x["t"].sum() - x["c"], "stress": 8 / x["t"], "c": x["c"]}

    bounds, limits = (
        {"t": Real(1, 9, shape=3), "c": (0, 9)},
        [Limit("stress", max=4), Limit("c", 5, 5)],
    )
    found = report({"t": [2] * 3, "c": 5}, simulate, bounds, objective="mass", constraints=limits)
    assert found.prices == pytest.approx({"stress": 6 - 6 / 1.01, "c": 0.05}, rel=0.02)


@pytest.mark.parametrize(
    ("fun", "reason"),
    [
        (sum, "do not balance"),
        (lambda x: 1 if x[1] == 5 else np.nan, "no finite value"),
        (lambda x: {5: 1}[x[1]], "raised KeyError"),
    ],
)
def test_the_report_says_why_it_has_no_prices(fun, reason):
    found = report([0, 5], fun, BOX)
    assert found.prices == {} and reason in str(found)
    assert "No prices" not in str(report([0, 5], fun, BOX, prices=False))
