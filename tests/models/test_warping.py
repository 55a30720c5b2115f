import numpy as np
import pytest

from herdtune.models.warping import warp_constraints, warp_values

VALUES = np.array([0.3, 0.1, 0.2, 0.6, 0.4, 0.25])


def test_order_is_kept_whatever_the_shift_and_scale():
    warped = warp_values(VALUES)
    np.testing.assert_array_equal(warped.argsort(), VALUES.argsort())
    np.testing.assert_allclose(warp_values(1e6 * VALUES - 5e7), warped, atol=1e-8)


def test_a_catastrophe_leaves_the_rest_distinguishable():
    warped = warp_values(np.append(VALUES, 1e300))
    assert np.ptp(warped[:-1]) > 0.2 * warped[-1]


def test_failures_equal_the_worst_value():
    warped = warp_values(np.append(VALUES, [np.nan, np.inf, -np.inf]))
    np.testing.assert_array_equal(warped[-3:], warped[3])


@pytest.mark.parametrize(
    ("values", "expected"),
    [([2.0, 2.0], [0, 0]), ([2.0, np.nan], [0, 1]), ([0.1 + 0.2, 0.3, 0.3], [0, 0, 0])],
)
def test_ties_stay_ties(values, expected):
    assert warp_values(np.array(values)).tolist() == expected


def test_constraints_keep_their_sign_and_lose_their_units():
    column = np.array([-2.0, 0.0, 1.0, 5.0, np.nan])
    warped = warp_constraints(np.column_stack([column, 1e9 * column]))
    assert np.sign(warped[:, 0]).tolist() == [-1, 0, 1, 1, 1]
    np.testing.assert_allclose(warped[:, 0], warped[:, 1], atol=1e-8)
