import numpy as np
import pytest
from scipy.optimize import approx_fprime

from herdtune.models.warping import Warp, likely_warps, without_penalties

VALUES = np.array([0.3, 0.1, 0.2, 0.6, 0.4, 0.25])
NONE = Warp(np.nan, np.nan)


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("values", [VALUES, 1e6 * VALUES - 5e7, np.append(VALUES, 1e5)])
def test_every_warp_keeps_the_order_and_can_be_undone(values, limited):
    warps, odds = likely_warps(values, [0.0], NONE, limited)
    warped = warps(values[:, None])
    assert warped.shape == (len(values), len(odds))
    assert (warped.argsort(axis=0) == values.argsort()[:, None]).all()
    np.testing.assert_allclose(warps.inverse(warped), values[:, None] + 0 * warped, rtol=1e-7)


def test_the_slope_agrees_with_finite_differences():
    warps, _ = likely_warps(VALUES, [0.0], NONE, False)
    slopes = approx_fprime(np.array([0.35]), lambda y: warps(y[0]), 1e-7)[:, 0]
    np.testing.assert_allclose(np.exp(warps.log_slope(np.array(0.35))), slopes, rtol=1e-4)


def test_a_limit_has_no_pole_between_its_values_and_zero():
    warps, _ = likely_warps(VALUES, [0.05, -1.0], NONE, True)
    poles = warps.centre[2:]
    assert -1.0 in poles
    assert ((poles < 0) | (poles > VALUES.max())).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e15, 1e300])
def test_a_penalty_is_no_measurement(bad):
    cleaned = without_penalties(np.append(VALUES, [bad, 500.0])[:, None])[:, 0]
    np.testing.assert_array_equal(cleaned, [*VALUES, np.nan, 500.0])
