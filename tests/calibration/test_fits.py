"""The search for the least squares, and its error bars, against SciPy and the truth."""

import numpy as np
import pytest
from scipy.optimize import (
    LinearConstraint,
    NonlinearConstraint,
    curve_fit,
    least_squares,
    minimize,
)

from engineering import report
from herdtune import Categorical, Integer, Limit, Real, minimize_herd
from herdtune.engine.residuals import Residuals
from herdtune.models.gauss_newton import ResidualModel, least_squares_step

T = np.linspace(0, 6, 30)
TRUTH = np.array([4.0, 0.9, 0.5])
BOX = [(0, 20), (0.01, 10), (-5, 5)]


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2]


def measured(seed=0):
    return decay(TRUTH) + np.random.default_rng(seed).normal(0, 0.03, len(T))


DATA = measured()
BEST, COVARIANCE = curve_fit(lambda _, *x: decay(x), None, DATA, TRUTH)
ERRORS, LEAST = np.sqrt(COVARIANCE.diagonal()), np.sum((decay(BEST) - DATA) ** 2)


def misfit(x):
    return decay(x) - DATA


def printed(numbers, digits):
    return np.array([float(f"{number:.{digits}g}") for number in numbers])


def fit(fun=misfit, bounds=BOX, **task):
    return minimize_herd(fun, bounds, **{"residuals": True, "maxfev": 50, "rng": 0} | task)


def test_the_model_of_quadratic_residuals_is_exact():
    rng = np.random.default_rng(0)
    slopes, bends = rng.normal(size=(2, 50)), rng.normal(size=(2, 2, 50))

    def residuals(s):
        return 1e-3 + s @ slopes + 100 * np.einsum("i,j,ijk->k", s, s, bends)

    moves = rng.normal(0, 1e-3, (6, 2))
    outputs = np.array([residuals(s) for s in [np.zeros(2), *moves[:5]]])
    model = ResidualModel(moves[:5], outputs, outputs[:, :1], 2e-3)
    assert np.linalg.norm(model.residuals(moves[5])[0]) == pytest.approx(
        np.linalg.norm(residuals(moves[5])), rel=1e-3
    )
    assert model.limits(moves[5])[0] == pytest.approx(residuals(moves[5])[0], rel=1e-3)


@pytest.mark.parametrize("radius", [0.1, 100])
def test_a_step_solves_linear_least_squares_in_a_ball(radius):
    rng = np.random.default_rng(1)
    slopes, offset, far = rng.normal(size=(4, 9)), rng.normal(size=9), np.full(4, 50.0)
    step = least_squares_step(lambda s: (offset + s @ slopes, slopes), -far, far, radius)
    ball = NonlinearConstraint(
        lambda s: s @ s, 0, min(radius**2 * 1.11, step @ step + radius - 0.1)
    )
    peer = minimize(
        lambda s: np.sum((offset + s @ slopes) ** 2), 0 * far, constraints=ball, tol=1e-12
    )
    assert np.linalg.norm(step) <= 1.05 * radius
    assert step == pytest.approx(peer.x, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_ten_calls_for_each_of_n_plus_1_give_what_curve_fit_gives(seed):
    result = fit(maxfev=40, rng=seed)
    assert result.x == pytest.approx(BEST, rel=1e-3)
    assert result.x_cov == pytest.approx(COVARIANCE, rel=0.02)
    assert result.stages == {"fit": 35, "errors": 5}
    assert result.message == "The budget of evaluations (maxfev) is used up."


def test_restarts_leave_a_wrong_frequency():
    def wave(x):
        return x[0] * np.sin(x[1] * T) - 2 * np.sin(5 * T)

    result = fit(wave, [(0, 5), (0.5, 7)], x0=[1, 1], maxfev=400, target=1e-12)
    assert result.x == pytest.approx([2, 5])


@pytest.mark.parametrize("digits", [17, 6])
def test_two_standard_errors_cover_the_truth(digits):
    covered = []
    for seed in range(12):
        data = measured(seed)
        result = fit(lambda x, y=data: printed(decay(x), digits) - y, x0=TRUTH, maxfev=18, rng=seed)
        peer = curve_fit(lambda _, *x: decay(x), None, data, TRUTH)[1]
        assert result.x_stderr == pytest.approx(np.sqrt(peer.diagonal()), rel=0.1)
        covered += list(abs(result.x - TRUTH) <= 2 * result.x_stderr)
    assert np.mean(covered) >= 0.9


def tones(x):
    t = np.linspace(0, 10, 80)
    return sum(a * np.sin(k * t) + b * np.cos(k * t) for a, b, k in np.reshape(x, (2, 3)))


@pytest.mark.parametrize("digits", [6, 7, 8])
@pytest.mark.parametrize("seed", range(2))
def test_rounded_outputs_of_a_sharply_curved_model_get_errors_from_a_small_budget(seed, digits):
    truth = [2, 1, 1.3, -1, 0.7, 3.1]
    bounds = [(-5, 5), (-5, 5), (0.2, 2), (-5, 5), (-5, 5), (2, 6)]  # The tones cannot swap.
    data = tones(truth) + np.random.default_rng(seed).normal(0, 0.1, 80)
    result = fit(lambda x: printed(tones(x), digits) - data, bounds, x0=truth, maxfev=70, rng=seed)
    peer = curve_fit(lambda _, *x: tones(x), None, data, truth)[1]
    assert result.x_stderr == pytest.approx(np.sqrt(peer.diagonal()), rel=0.1)


def test_errors_survive_parameters_that_are_nearly_collinear():
    basis = np.vander(T + 20, 4)
    data = basis @ [0.01, -0.5, 3, 9] + np.random.default_rng(0).normal(0, 0.01, len(T))
    best, (least,), *_ = np.linalg.lstsq(basis, data)
    errors = np.sqrt(least / (len(T) - 4)) * np.linalg.norm(np.linalg.pinv(basis), axis=1)
    result = fit(lambda x: basis @ x - data, [(-1, 1), (-5, 5), (-50, 50), (-500, 500)], maxfev=80)
    assert result.x == pytest.approx(best, rel=1e-4)
    assert result.x_stderr == pytest.approx(errors, rel=0.01)


def test_a_parameter_on_a_bound_is_named_and_gets_no_number():
    bounds = {"height": BOX[0], "rate": BOX[1], "floor": (0.6, 5)}
    result = fit(lambda x: misfit([*x.values()]), bounds)
    assert result.x["floor"] == 0.6
    assert "On a bound, and so without a standard error: floor." in result.message
    assert np.isfinite([*result.x_stderr.values()]).tolist() == [True, True, False]
    assert np.isnan(result.x_cov[2]).all()


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize(
    ("merged", "lost"),
    [
        (lambda x: [x[0] * x[3], x[1], x[2]], [0, 3]),
        (lambda x: [x[0], x[1] + x[3] / 5, x[2]], [1, 3]),
        (lambda x: x[:3], [3]),
    ],
)
def test_what_the_data_cannot_tell_apart_is_named(merged, lost, digits):
    result = fit(lambda x: printed(decay(merged(x)), digits) - DATA, [*BOX, (0.3, 3)], maxfev=100)
    assert np.flatnonzero(~np.isfinite(result.x_stderr)).tolist() == lost
    assert all(f"x[{place}]" in result.message for place in lost)
    assert result.x_stderr[2] == pytest.approx(ERRORS[2], rel=0.05)


def test_errors_are_shaped_like_x():
    def fun(x):
        floor = {"none": 0.0, "some": x["unit"] / 2, "much": 3.0}[x["floor"]]
        return misfit([x["height"], x["rates"] @ [1, 0], floor]) + 1e-3 * x["rates"][1] * np.sin(
            5 * T
        )

    bounds = {
        "height": Integer(0, 20),
        "rates": Real(0.01, 100, log=True, shape=2),
        "floor": Categorical(["none", "some", "much"]),
        "unit": 1.0,
    }
    result = fit(fun, bounds, maxfev=150)
    assert (result.x["height"], result.x["floor"]) == (4, "some")
    errors = result.x_stderr
    assert (list(errors), errors["rates"].shape, errors["unit"]) == (list(bounds), (2,), 0)
    assert np.isnan([errors["height"], errors["floor"]]).all()
    assert result.x_cov.shape == (5, 5)
    assert result.x_cov[1, 1] == pytest.approx(errors["rates"][0] ** 2)
    assert "height, floor" in result.message


@pytest.mark.parametrize(
    "task",
    [
        {"bounds": [Real(1e-3, 1e3, log=True)] * 3},
        {"bounds": None, "x0": [1, 1, 0]},
        {"bounds": [(0, 1e6)] * 3, "maxfev": 300},
        {"concurrency": 3},
        {"concurrency": 12, "maxfev": 300},
        {"fun": lambda x: misfit(x) if int(x.sum() * 1e9) % 5 else np.nan},
        {"fun": lambda x: misfit(x) if x[1] < 1 else None, "on_error": "skip"},
        {"fun": lambda x: misfit(x) * (1e80 if x[1] > 1.2 else 1)},
        {"fun": lambda x: printed(decay(x), 4) - DATA},
    ],
)
@pytest.mark.filterwarnings("ignore:.*evaluations failed and were skipped")
def test_other_features_leave_the_fit_and_its_errors_as_they_are(task):
    result = fit(**{"maxfev": 120, "target": 1.01 * LEAST} | task)
    assert result.status == 4
    assert result.x_stderr == pytest.approx(ERRORS, rel=0.1)


def product(x):
    return x[0] * x[1]


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([1, 0, 1], -np.inf, 4.3),
        LinearConstraint([1, 0, 1], 4.3, 4.3),
        NonlinearConstraint(product, -np.inf, 3, keep_feasible=True),
        NonlinearConstraint(product, 3, 3),
    ],
)
def test_a_constrained_fit_agrees_with_slsqp(constraint):
    result = fit(constraints=constraint, maxfev=45)
    plain = NonlinearConstraint(product, constraint.lb, constraint.ub)
    plain = constraint if isinstance(constraint, LinearConstraint) else plain
    peer = minimize(lambda x: misfit(x) @ misfit(x), TRUTH, constraints=plain, tol=1e-12)
    assert result.success
    assert result.fun == pytest.approx(peer.fun, rel=1e-3)
    assert ("A constraint is active" in result.message) == (constraint.lb != constraint.ub)


def test_an_equality_gives_the_errors_of_the_model_with_one_parameter_less():
    result = fit(constraints=LinearConstraint([1, 0, 1], 4.5, 4.5))
    peer = curve_fit(lambda _, a, k: decay([a, k, 4.5 - a]), None, DATA, [4, 1])[1]
    assert result.x_stderr == pytest.approx(np.sqrt(peer.diagonal())[[0, 1, 0]], rel=0.02)


def test_an_equality_may_leave_only_a_whole_number_free():
    result = fit(
        lambda x: misfit([x[0], 0.9, x[1]]),
        [Integer(0, 9), (-5, 5)],
        constraints=LinearConstraint([1, 1], 4.5, 4.5),
        maxfev=10,
    )
    assert result.x == pytest.approx([4, 0.5])


def test_a_limit_on_another_output_holds():
    def fun(x):
        return {"gap": misfit(x), "floor": x[2]}

    result = fit(fun, objective="gap", constraints=Limit("floor", max=0.4), maxfev=70)
    peer = least_squares(misfit, [4, 1, 0], bounds=(-9, [9, 9, 0.4]))
    assert result.outputs["floor"] <= 0.4
    assert result.fun == pytest.approx(2 * peer.cost, rel=1e-3)


@pytest.mark.slow
def test_workers_change_nothing():
    def fun(x, t=T, data=DATA):
        return x[0] * np.exp(-x[1] * t) + x[2] - data

    here, there = (fit(fun, concurrency=2, n_jobs=n_jobs, maxfev=40) for n_jobs in (None, 2))
    assert np.isfinite(here.x_cov).all()
    assert there.x_cov.tolist() == here.x_cov.tolist()


def test_a_published_herd_gets_error_bars_and_is_told_if_it_fell_short():
    result = fit(method="bsa", maxfev=80)
    assert [*result.stages] == ["herd", "errors"]
    assert result.fun > 10 * LEAST
    assert "has not converged" in result.message


def test_a_long_run_that_is_cut_off_has_its_error_bars():
    result = fit(maxfev=5000, callback=lambda result: result.nfev >= 90)
    assert result.x == pytest.approx(BEST, rel=1e-5)
    assert result.x_stderr == pytest.approx(ERRORS, rel=0.01)


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"maxfev": 6}, "No standard errors were measured"),
        ({"fun": lambda x: misfit(x)[:3]}, "need more residuals than parameters"),
        ({"fun": lambda x: np.nan}, "No point had a finite objective"),
    ],
)
def test_where_there_are_no_errors_the_message_says_why(task, message):
    result = fit(**task)
    assert not np.isfinite(result.x_stderr).any()
    assert message in result.message


def test_long_vectors_are_forgotten_but_for_the_best():
    log, vector, points = Residuals(), np.zeros(1_000_000), np.arange(30.0)[:, None]
    for values in points:
        log.add(values, vector)
        log.make_room(points[3], batch=1)
    kept = [place for place, values in enumerate(points) if log.of(values) is not None]
    assert kept == [3, *range(25, 30)]


def test_the_report_shows_values_errors_and_strong_correlations():
    def line(x):
        return x["slope"] * (T + 20) + x["offset"] - DATA

    bounds = {"slope": (-5, 5), "offset": (-50, 50), "idle": (0, 1)}
    result = fit(line, bounds)
    found = report(result, line, bounds, units={"slope": "V/s"})
    best, covariance = np.polyfit(T + 20, DATA, 1, cov=True)
    errors = np.sqrt(covariance.diagonal())
    assert found.fun == pytest.approx(result.fun)
    assert found.stderr == result.x_stderr
    assert found.correlations == pytest.approx(
        {("slope", "offset"): covariance[0, 1] / errors.prod()}
    )
    rows = {row.split()[0]: row.split()[1:] for row in str(found).splitlines() if row}
    assert rows["slope"][0::2][:2] == [f"{best[0]:.3f}", "V/s"]
    assert float(rows["slope"][1]) == pytest.approx(errors[0], rel=0.04)
    assert rows["slope,"] == ["offset", "-0.9970"]
    assert "idle" in str(found).partition("Not determined")[2] + str(found).partition("On a")[2]
    with pytest.raises(ValueError, match="residuals=True"):
        report(result.x, line, bounds)
    assert report(result.x, line, bounds, residuals=True).fun == found.fun
