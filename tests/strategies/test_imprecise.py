"""The default method on outputs that are rounded or noisy, with optima known in closed form."""

import zlib

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen
from scipy.stats import ortho_group

from engineering import PROBLEMS
from herdtune import minimize_herd
from herdtune.strategies.base import Strategy
from herdtune.strategies.local.frame import Frame
from herdtune.strategies.local.precision import measure_noise

WEIGHTS = np.array([1.0, 2.0, 4.0, 8.0])


def digits(count):
    return lambda values, x: np.array([float(f"{value:.{count}g}") for value in np.ravel(values)])


def scatter(size):
    def blur(values, x):
        luck = np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal(np.size(values))
        return values * (1 + size * luck)

    return blur


def single(values, x):
    return np.float32(values).astype(float)


FINE = {"float32": single, "6 digits": digits(6), "noise 1e-6": scatter(1e-6)}
COARSE = {"4 digits": digits(4), "noise 1e-3": scatter(1e-3)}
BLURS = FINE | COARSE


def measured(fun, point):
    """Return the noise that is found in an objective at a point, and the evaluations it took."""
    found = []

    class Measure(Strategy):
        def search(self, run, pop_size, polish):
            found.append(measure_noise(Frame(run, run.leader()), run.leader())[0])

    result = minimize_herd(fun, [(-2, 2)] * 3, x0=point, method=Measure, rng=0)
    return found[0], result.nfev - 1


@pytest.mark.parametrize(
    ("blur", "deviation"),
    [
        # The value is about 6, and a rounding error is even over one step: step / sqrt(12).
        (digits(4), 1e-3 / 12**0.5),
        (digits(8), 1e-7 / 12**0.5),
        (single, 2.0**-21 / 12**0.5),
        (scatter(1e-3), 6e-3),
        (scatter(1e-10), 6e-10),
    ],
)
def test_noise_is_measured_within_a_factor_of_five(blur, deviation):
    found, _ = measured(lambda x: blur(np.exp(x).sum(), x).item(), [0.2, 0.7, 1.0])
    assert deviation / 5 < found < deviation * 5


@pytest.mark.parametrize("fun", [rosen, lambda x: 1e6 + rosen(x), lambda x: np.sin(9 * x).sum()])
def test_an_exact_function_is_known_for_three_evaluations(fun):
    assert measured(fun, [0.2, 0.7, 1.3]) == (0, 3)


@pytest.mark.parametrize("kind", BLURS)
@pytest.mark.parametrize("name", ["welded_beam", "spring", "pressure_vessel"])
def test_designs(name, kind):
    problem, blur, tolerance = PROBLEMS[name], BLURS[kind], 1e-3 if kind in FINE else 1e-2
    result = minimize_herd(
        lambda x: blur(problem.fun(x), x).item(),
        problem.bounds,
        constraints=NonlinearConstraint(lambda x: blur(problem.inequalities(x) + 1, x), -np.inf, 1),
        target=problem.f_best * (1 + tolerance / 2),
        maxfev=500,
        rng=1,
    )
    assert result.success and problem.fun(result.x) < problem.f_best * (1 + tolerance)
    assert problem.violation(result.x) < tolerance / 2


@pytest.mark.parametrize("kind", BLURS)
def test_a_narrow_oblique_valley(kind):
    turn, weights = ortho_group.rvs(4, random_state=0), np.logspace(0, 4, 4)

    def error(x):
        return weights @ (turn @ (x - 1.3)) ** 2

    result = minimize_herd(
        lambda x: BLURS[kind](1 + error(x), x).item(), [(-5, 5)] * 4, maxfev=600, rng=0
    )
    assert error(result.x) < (1e-4 if kind in FINE else 1e-2)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: round(rosen(x), 5),  # a fixed number of decimals
        lambda x: rosen(digits(6)(x, x)),  # the input file is what is rounded
        lambda x: digits(7)(100 + rosen(x), x).item() - 100,
    ],
)
def test_noise_that_does_not_shrink_with_the_value(fun):
    assert rosen(minimize_herd(fun, [(-2, 2)] * 3, maxfev=700, rng=0).x) < 1e-3


@pytest.mark.parametrize("count", [4, 6])
def test_a_rounded_equality(count):
    blur = digits(count)
    result = minimize_herd(
        lambda x: blur(20 + WEIGHTS @ x, x).item(),
        [(-2, 2)] * 4,
        constraints=NonlinearConstraint(lambda x: blur(x @ x, x), 1, 1),
        maxfev=400,
        rng=0,
    )
    assert result.success
    assert WEIGHTS @ result.x == pytest.approx(
        -np.linalg.norm(WEIGHTS), abs=20 * 10.0 ** (1 - count)
    )


def test_polish_after_a_herd():
    result = minimize_herd(
        lambda x: digits(6)(1 + rosen(x), x).item(),
        [(-2, 2)] * 3,
        method="bsa",
        polish=True,
        maxfev=2000,
        rng=0,
    )
    assert rosen(result.x) < 1e-3


def test_many_variables_in_single_precision():
    result = minimize_herd(
        lambda x: single(1 + np.sum((x - 0.3) ** 2, axis=0), x),
        [(-1, 1)] * 150,
        vectorized=True,
        maxfev=3000,
        rng=0,
    )
    assert result.x == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize(("count", "tolerance"), [(17, 1e-9), (6, 1e-4), (4, 2e-2)])
def test_a_descent_on_a_curved_guard(count, tolerance):
    def fun(x):
        assert x @ x <= 1
        return digits(count)(15 + WEIGHTS @ x, x).item()

    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    result = minimize_herd(fun, [(-2, 2)] * 4, constraints=ball, maxfev=200, rng=0)
    assert WEIGHTS @ result.x == pytest.approx(-np.linalg.norm(WEIGHTS), abs=tolerance)


@pytest.mark.parametrize(("count", "tolerance"), [(17, 1e-6), (6, 1e-2)])
def test_a_descent_along_an_edge_of_guards(count, tolerance):
    # The rising sequence nearest to a falling one is level, at its mean.
    def fun(x):
        assert (np.diff(x) >= 0).all()
        return digits(count)(np.sum((x - [3, 2, 1, 0, -1]) ** 2), x).item()

    rising = LinearConstraint(np.diff(np.eye(5), axis=0), 0)
    result = minimize_herd(fun, [(-5, 5)] * 5, constraints=rising, maxfev=200, rng=0)
    assert result.x == pytest.approx(1, abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_trend_under_a_rippled_constraint_leads_to_feasibility(seed):
    centre = np.linspace(-40, 55, 8)

    def rippled(x):  # Every whole-numbered offset is a local minimum.
        return 60 - np.sum((x - centre) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - centre))))

    limit = {"type": "ineq", "fun": rippled}
    result = minimize_herd(np.sum, [(-100, 100)] * 8, constraints=limit, maxfev=800, rng=seed)
    assert result.success
