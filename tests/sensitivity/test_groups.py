import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from herdtune import Real
from herdtune.sensitivity import sobol_from_data, sobol_indices

ROUTES = pytest.mark.parametrize("route", [{"n": 1024}, {"maxfev": 40, "n": 2048}])
SIGNED = (-1, 1)


@ROUTES
def test_an_array_counts_as_one(route):
    bounds = {"load": (0, 1), "t": Real(0, 0.5, shape=12)}  # 12 / 4 against 1
    found = sobol_indices(
        lambda x: x["load"] + x["t"].sum(), bounds, groups={"wall": ["t"]}, rng=0, **route
    )
    assert found.names == ["load", "wall"]
    assert_allclose([found.S1, found.ST], [[0.25, 0.75]] * 2, atol=0.01)
    assert found.nfev == route.get("maxfev", 4 * 1024)


@ROUTES
def test_interactions_within_a_group_and_between_groups(route):
    # The variances are 1/9 within the group, 1/3 for x2, and 4/9 between the two.
    found = sobol_indices(
        lambda x: x[1] * x[3] + x[2] + 2 * x[2] * x[3],
        [(2, 2), SIGNED, SIGNED, SIGNED],
        groups={"pair": ["x3", 1], "rest": [0, 2]},
        second_order=True,
        rng=0,
        **route,
    )
    assert found.names == ["rest", "pair"]
    assert_allclose([found.S1, found.ST], np.array([[3, 1], [7, 5]]) / 8, atol=0.03)
    assert found.S2[0, 1] == pytest.approx(0.5, abs=0.04)


@ROUTES
@pytest.mark.parametrize("second_order", [False, True])
def test_one_group_of_everything(route, second_order):
    options = {"groups": {"all": [0, 1]}, "second_order": second_order, "rng": 0}
    found = sobol_indices(lambda x: x[0] - x[1], [SIGNED] * 2, **options, **route)
    assert_allclose([found.S1, found.ST], 1, atol=0.02)


def test_groups_of_columns():
    columns = ["t[0]", "Width ", "t[1]", "load"]
    runs = pd.DataFrame(np.random.default_rng(0).random((40, 4)), columns=columns)
    groups = {"t": "t", "size": ["width"]}
    found = sobol_from_data(runs, runs @ [1, 1, -1, 2], [(0, 1)] * 4, groups=groups, rng=0)
    assert found.names == ["t", "size", "load"]
    assert_allclose(found.ST, np.array([2, 1, 4]) / 7, atol=0.01)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (["a", "a", "b"], "must be a dict"),
        ({"g": []}, "is empty"),
        ({"g": ["widht"]}, "'widht', which is not an input. Did you mean 'width'"),
        ({"g": ["t"], "h": ["t[1]"]}, r"'t\[1\]' in both 'g' and 'h'"),
        ({"width": ["t"]}, "'width', the name of an input that is in no group"),
        ({"g": [["t"]]}, "must list names"),
    ],
)
def test_bad_groups_cost_no_evaluation(groups, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sobol_indices(pytest.fail, {"width": (0, 1), "t": Real(0, 1, shape=2)}, groups=groups)
