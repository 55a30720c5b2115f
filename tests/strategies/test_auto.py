"""The default method on problems whose optimum is known in closed form or verified."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen
from scipy.stats import ortho_group

from engineering import PROBLEMS
from herdtune import Categorical, Integer, Real, minimize_herd

DISCRETE = ["pressure_vessel_stepped", "gear_train"]
CENTRE = np.array([1.3, -2.1, 0.4, 3.2, -0.7])
BOX = [(-5, 5)] * 5
TURN = ortho_group.rvs(5, random_state=0)
seeds = pytest.mark.parametrize("rng", range(3))


def at_most(fun, limit=0.0):
    return NonlinearConstraint(fun, -np.inf, limit)


def sphere(x):
    return np.sum((x - CENTRE) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PROBLEMS if name not in DISCRETE])
def test_continuous_designs_for_ten_seeds(name):
    problem = PROBLEMS[name]
    results = [problem.solve(target=problem.f_best * (1 + 1e-6), rng=seed) for seed in range(10)]
    for result in results:
        assert (problem.inequalities(result.x) <= 0).all()
        assert result.fun == pytest.approx(problem.f_best, rel=1e-6)
    assert np.median([result.nfev for result in results]) <= 500


@pytest.mark.slow
@seeds
def test_discrete_designs(rng):
    vessel, gears = (PROBLEMS[name] for name in DISCRETE)
    result = vessel.solve(maxfev=5000, target=vessel.f_best * (1 + 1e-6), rng=rng)
    assert result.x[:2].tolist() == [0.8125, 0.4375]
    assert result.fun == pytest.approx(vessel.f_best, rel=1e-6)
    assert gears.solve(maxfev=10_000, target=1e-9, rng=rng).fun <= 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e6), (1, -1e6)])
@pytest.mark.parametrize("constraints", [(), at_most(np.sum, 9)])
def test_offset_and_scale_of_the_objective_do_not_matter(scale, offset, constraints):
    result = minimize_herd(
        lambda x: scale * rosen(x) + offset, BOX[:3], constraints=constraints, maxfev=1000, rng=0
    )
    assert rosen(result.x) < 1e-7


@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_moving_and_scaling_the_box_moves_the_search_with_it(method):
    widths = 2.0 ** np.array([-20, 0, 3, 10, 30])
    # The budget is past the model stage's, which may take the logarithm of a positive variable.
    settings = {"method": method, "maxfev": 1200, "polish": False, "rng": 0}
    plain = minimize_herd(sphere, BOX, **settings)
    box = np.outer(widths, [95, 105])
    moved = minimize_herd(lambda x: sphere(x / widths - 100), box, **settings)
    assert moved.x / widths - 100 == pytest.approx(plain.x, abs=1e-9)


@seeds
def test_a_narrow_oblique_valley(rng):
    weights = np.logspace(0, 8, 5)
    result = minimize_herd(lambda x: weights @ (TURN @ (x - CENTRE)) ** 2, BOX, maxfev=600, rng=rng)
    assert result.fun < 1e-12


@seeds
def test_an_optimum_on_the_walls(rng):
    result = minimize_herd(sphere, [(-1, 1)] * 5, maxfev=200, rng=rng)
    assert result.x == pytest.approx(CENTRE.clip(-1, 1), abs=1e-7)


@seeds
def test_independent_variables_with_many_dips(rng):
    def rastrigin(x):
        return sphere(x) + 10 * np.sum(1 - np.cos(2 * np.pi * (x - CENTRE)))

    assert minimize_herd(rastrigin, BOX, maxfev=1200, rng=rng).fun < 1e-8


@seeds
def test_plateaus(rng):
    def terraces(x):
        return np.sum(np.round(4 * TURN @ (x - CENTRE)) ** 2)

    assert minimize_herd(terraces, BOX, maxfev=2500, target=0, rng=rng).fun == 0


@seeds
def test_noise(rng):
    noise = np.random.default_rng(9)
    result = minimize_herd(lambda x: sphere(x) + 0.01 * noise.normal(), BOX, maxfev=2000, rng=rng)
    assert sphere(result.x) < 0.03


@seeds
def test_an_optimum_at_the_edge_of_a_nan_region(rng):
    result = minimize_herd(lambda x: sphere(x) if x[0] <= 1 else np.nan, BOX, maxfev=3000, rng=rng)
    assert result.fun == pytest.approx(0.3**2, abs=1e-4)


@seeds
def test_a_thin_feasible_shell(rng):
    shell = NonlinearConstraint(np.linalg.norm, 2, 2 + 1e-9)
    result = minimize_herd(sphere, BOX, constraints=shell, maxfev=500, rng=rng)
    assert 2 <= np.linalg.norm(result.x) <= 2 + 1e-9
    assert result.x == pytest.approx(2 * CENTRE / np.linalg.norm(CENTRE), abs=1e-5)


@pytest.mark.slow
@seeds
def test_feasible_islands(rng):
    # Discs of radius 0.1 around the whole numbers; that at (1, -2) is nearest to the centre.
    islands = at_most(lambda x: np.sum((x - np.round(x)) ** 2), 0.01)
    result = minimize_herd(
        lambda x: np.sum((x - CENTRE[:2]) ** 2), BOX[:2], constraints=islands, maxfev=1000, rng=rng
    )
    assert result.fun == pytest.approx((np.hypot(0.3, 0.1) - 0.1) ** 2, abs=1e-9)


@seeds
def test_scales_that_differ_by_1e8(rng):
    # With a = 1e4 x[0] and b = 1e-4 x[1]: the least a + b with a b >= 4 and a <= 1.
    limits = [at_most(lambda x: 1e8 * (4 - x[0] * x[1])), at_most(lambda x: 1e-4 * (x[0] - 1e-4))]
    result = minimize_herd(
        lambda x: 1e4 * x[0] + 1e-4 * x[1],
        [(0, 1e-3), (0, 1e5)],
        constraints=limits,
        maxfev=300,
        rng=rng,
    )
    assert result.success and result.fun == pytest.approx(5, rel=1e-9)


@seeds
def test_redundant_equalities(rng):
    level = NonlinearConstraint(lambda x: [x.sum(), -x.sum(), 2 * x.sum()], 0, 0)
    result = minimize_herd(sphere, BOX, constraints=level, maxfev=300, rng=rng)
    assert result.success and result.x == pytest.approx(CENTRE - CENTRE.mean(), abs=1e-5)


@pytest.mark.slow
@seeds
def test_a_budget_that_ends_mid_descent_still_gives_a_feasible_design(rng):
    reducer = PROBLEMS["speed_reducer"]
    result = reducer.solve(maxfev=70, rng=rng)
    assert result.success and result.fun < 1.01 * reducer.f_best


@pytest.mark.slow
@seeds
def test_a_choice_that_pays_only_once_the_rest_has_followed(rng):
    strength, price = {"pine": 1, "oak": 2, "steel": 16}, {"pine": 1, "oak": 1.5, "steel": 3}
    result = minimize_herd(
        lambda x: price[x["material"]] * x["depth"] + x["bolts"] / 100,
        {
            "material": Categorical(list(price)),
            "depth": Real(0.01, 100, log=True),
            "bolts": Integer(0, 1000),
        },
        constraints=[
            at_most(lambda x: 1 - strength[x["material"]] * x["depth"] ** 2),
            at_most(lambda x: 36.5 - x["bolts"]),
        ],
        maxfev=600,
        rng=rng,
    )
    assert result.x == {"material": "steel", "depth": pytest.approx(0.25), "bolts": 37}


def test_many_variables():
    centre = np.linspace(-3, 4, 200)
    result = minimize_herd(
        lambda x: np.sum((x.T - centre) ** 2, axis=1),
        [(-5, 5)] * 200,
        vectorized=True,
        maxfev=12_000,
        rng=0,
    )
    assert result.fun < 1e-10


def test_x0_gets_a_descent_of_its_own():
    # A well that no sample would find; at x0 it is still shallower than the ground elsewhere.
    def fun(x):
        return 0.01 * x @ x - 5 * np.exp(-2000 * sphere(x))

    assert minimize_herd(fun, BOX, x0=CENTRE + 0.02, maxfev=400, rng=0).fun < -4.8
