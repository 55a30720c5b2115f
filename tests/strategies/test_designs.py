"""The default method on designs with kinks, poor optima and stock sizes."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from engineering import PROBLEMS
from herdtune import Categorical, Integer, Limit, Real, minimize_herd

seeds = pytest.mark.parametrize("rng", range(3))


@pytest.mark.slow
@seeds
def test_a_limit_on_the_largest_of_several_outputs(rng):
    # All four pieces meet at the optimum, which therefore solves a linear system.
    pieces = np.eye(4) + 0.2 * np.random.default_rng(0).random((4, 4))
    worst = NonlinearConstraint(lambda x: np.max(pieces @ (1 / x)), -np.inf, 1)
    best = np.sum(1 / np.linalg.solve(pieces, np.ones(4)))
    result = minimize_herd(
        np.sum, [(0.5, 5)] * 4, constraints=worst, maxfev=1000, target=best * 1.0001, rng=rng
    )
    assert result.success and result.fun == pytest.approx(best, rel=1e-4)


@pytest.mark.slow
def test_restarts_find_the_filter_that_uses_all_its_parts():
    s = 1j * np.append(np.linspace(0.05, 1, 40), 2)

    def ladder(parts):
        near, far = np.ones((2, len(s)))
        for part in parts:
            near, far = far + s * part * near, near
        loss = 20 * np.log10(np.abs(near + far) / 2)
        return {"gain": -loss[-1], "loss": loss[:-1]}

    # Chebyshev's polynomial of degree 5 is 362 at 2. The best filter of four parts is 11 dB worse.
    target = 0.5 - 10 * np.log10(1 + (10**0.1 - 1) * 362**2)
    task = {"objective": "gain", "constraints": Limit("loss", max=1), "target": target}
    parts = [Real(0.1, 10, log=True)] * 5
    found = [minimize_herd(ladder, parts, maxfev=1000, rng=rng, **task).fun for rng in range(5)]
    assert np.median(found) <= target


@seeds
@pytest.mark.parametrize(
    "sizes", [np.arange(1, 61), np.geomspace(1, 60, 35)], ids=["even", "stock"]
)
def test_grids_do_as_well_as_rounding_up(sizes, rng):
    # The lightest bars in series that stretch by 1: by Lagrange, each area goes as its load's root.
    loads = np.array([1.0, 2, 3, 5, 8, 13])
    rounded = sizes[np.searchsorted(sizes, np.sqrt(loads) * np.sqrt(loads).sum())].sum()
    size = Integer(1, 60) if sizes.dtype == int else Categorical(sizes.tolist())
    stretch = NonlinearConstraint(lambda x: np.sum(loads / x), -np.inf, 1)
    result = minimize_herd(
        np.sum, [size] * 6, constraints=stretch, maxfev=1400, target=rounded, rng=rng
    )
    assert result.success and result.fun <= rounded and result.nfev <= 200


@pytest.mark.parametrize("rng", [0, 10])
def test_neither_kinks_nor_restarts_hold_up_a_smooth_design(rng, monkeypatch):
    monkeypatch.setattr("herdtune.strategies.route.WHOLE_EACH", 1)
    spring = PROBLEMS["spring"]
    assert spring.solve(maxfev=250, target=spring.f_best * 1.0001, rng=rng).nfev < 125
