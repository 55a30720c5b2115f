import copy
import os
import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.optimize import differential_evolution

from engineering import PROBLEMS
from herdtune import METHODS, Integer, Real
from herdtune.benchmarks import Comparison, Problem, centre_bias, classic, compare

SPHERE = classic("sphere", 3, shift=0)


def once(solver, problem, maxfev=100):
    return compare(solver, problem, maxfev=maxfev, runs=1, rng=0).to_frame(details=True).iloc[0]


def logged(bounds=((0, 1), (0, 1)), **options):
    """Return a problem, and the list of the points at which its objective is evaluated."""
    seen = []

    def fun(x):
        seen.append(x.copy())
        return x.sum()

    return Problem("logged", fun, bounds, vectorized=False, **options), seen


def race(**options):
    def sampler(problem, maxfev, seed):
        rng = np.random.default_rng(seed)
        while True:
            problem.fun(rng.uniform(problem.lower, problem.upper, (7, problem.dim)).T)

    problems = [classic("quartic_noisy", 3, shift=1), PROBLEMS["pressure_vessel_stepped"]]
    return compare(["who", "auto", sampler], problems, maxfev=120, runs=2, rng=0, **options)


def assert_same(first, second):
    assert_frame_equal(first.to_frame(), second.to_frame(), check_exact=True)
    assert_frame_equal(first.curves(), second.curves(), check_exact=True)


@pytest.fixture(scope="module")
def serial():
    return race()


@pytest.mark.slow
@pytest.mark.whole_route  # A shorter one would hold for the threads, but not for `serial`.
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_change_nothing(serial, backend):
    with joblib.parallel_config(backend=backend):
        assert_same(race(n_jobs=2), serial)
    assert (serial.to_frame()["crash"] == "").all()


@pytest.mark.slow
def test_a_dask_cluster_changes_nothing(serial, dask_client, on_dask):
    def where(problem, maxfev, seed):
        raise RuntimeError(os.getpid())

    with on_dask():
        assert_same(race(), serial)
        workers = {f"RuntimeError: {pid}" for pid in dask_client.run(os.getpid).values()}
        assert once(where, SPHERE).crash in workers


def test_a_run_is_the_one_that_solve_makes_with_its_seed():
    problem = PROBLEMS["spring"]
    run = once(("eho", {"alpha": 2}), problem, 500)
    result = problem.solve(method="eho", options={"alpha": 2}, maxfev=500, rng=run.seed)
    assert (run.fun, run.nfev, run.error) == (result.fun, 500, result.fun - problem.f_best)
    assert_array_equal(run.x, result.x)


def test_our_methods_get_batches_and_both_kinds_of_constraint():
    ranks = set()
    problem = Problem(
        "p",
        lambda x: ranks.add(x.ndim) or x[0] + x[1],
        [(0, 1)] * 2,
        ineq=lambda x: 0.5 - x[0],
        eq=lambda x: x[1] - 0.3,
        eq_tol=0.1,
    )
    assert once("auto", problem, 500).fun == pytest.approx(0.7, abs=1e-4)
    assert ranks == {2}


@pytest.mark.parametrize("vectorized", [False, True])
def test_scipy_is_stopped_at_the_budget(vectorized):
    problem, seen = logged(ineq=lambda x: 0.5 - x[0])

    def scipy_de(problem, maxfev, seed):
        differential_evolution(
            problem.fun,
            problem.bounds,
            constraints=problem.constraints,
            rng=seed,
            vectorized=vectorized,
            updating="deferred",
        )

    run = once(scipy_de, problem, 107)
    assert (run.nfev, len(seen), run.crash) == (107, 107, "")
    assert run.fun == min(x.sum() for x in seen if x[0] >= 0.5)


def test_a_point_counts_once_in_any_order_but_a_repeated_objective_counts_again():
    problem, _ = logged(ineq=lambda x: x - 0.5, eq=lambda x: x[0])
    batch, answers = np.array([[0.0, 0.25, 1], [0.5, 0.5, 0.5]]), []

    def solver(problem, maxfev, seed):
        answers.append(problem.inequalities(batch))
        answers.append(problem.fun(batch[:, 1:]))
        answers.append(problem.equalities(batch[:, 2]))
        answers.append(problem.fun(batch[:, 0]))

    def repeater(problem, maxfev, seed):
        solver(problem, maxfev, seed)
        problem.fun(batch[:, 0])

    assert (once(solver, problem).nfev, once(repeater, problem).nfev) == (3, 4)
    for answer, expected in zip(answers, [batch - 0.5, [0.75, 1.5], [1], 0.5] * 2, strict=True):
        assert_array_equal(answer, expected)


@pytest.mark.parametrize("function", ["fun", "inequalities"])
def test_a_solver_that_is_stuck_and_swallows_errors_still_ends(function):
    def stuck(problem, maxfev, seed):
        while True:
            try:
                getattr(problem, function)([0.5, 0.5])
            except Exception:
                continue

    run = once(stuck, logged(ineq=lambda x: x[0])[0], 3)
    assert (run.nfev, run.crash) == (3, "")


def test_outside_points_are_brought_into_the_box_and_onto_the_grid():
    problem, seen = logged([(0, 1), Integer(0, 5), Real(0, 2, step=0.25)], f_best=0)

    def solver(problem, maxfev, seed):
        assert problem.f_best is None
        problem.fun([7, 2.4, 0.7])
        copy.deepcopy(problem).fun([[-1], [9], [1.1]])

    assert once(solver, problem).nfev == 2
    assert_array_equal(seen, [[1, 2, 0.75], [0, 5, 1]])


@pytest.mark.parametrize("size", [1, 37])
def test_the_curve_is_the_running_best_feasible_value(size):
    points = np.random.default_rng(1).random((2, 1110))
    problem = Problem(
        "p", lambda x: np.where(x[0] < 0.01, np.nan, x[0]), [(0, 1)] * 2, ineq=lambda x: x[1] - 0.1
    )

    def solver(problem, maxfev, seed):
        for batch in np.split(points, 1110 // size, axis=1):
            problem.fun(batch.squeeze())

    curve = compare(solver, problem, maxfev=1000, runs=1).curves()
    usable = np.where((points[0] >= 0.01) & (points[1] <= 0.1), points[0], np.inf)
    assert len(curve) <= 200 and curve["nfev"].iloc[[0, -1]].tolist() == [1, 1000]
    assert_array_equal(curve["fun"], np.minimum.accumulate(usable)[curve["nfev"] - 1])


@pytest.mark.slow
def test_crashes_are_recorded_and_lose_no_other_run():
    solvers = {
        "raises": lambda *_: 1 / 0,
        "dies": lambda *_: os._exit(1),
        "idles": lambda *_: None,
        "forks": lambda problem, *_: pickle.dumps(problem),
        "who": "who",
    }
    runs = compare(solvers, SPHERE, maxfev=60, runs=1, rng=0, n_jobs=2).to_frame()
    causes = ["ZeroDivisionError", "process died", "without evaluating", "another process"]
    assert all(cause in crash for cause, crash in zip(causes, runs["crash"][:4], strict=True))
    assert runs["feasible"].tolist() == [False] * 4 + [True]
    assert runs["fun"][4] == once("who", SPHERE, 60).fun


def test_labels_and_budgets():
    solvers = ["bco", METHODS["bsa"], ("eho", {"alpha": 2}), {"method": "who", "pop_size": 8}]
    problems = [classic("sphere", 2), classic("sphere", 3), classic("step", 2), classic("step", 2)]
    comparison = compare(solvers, problems, maxfev=lambda problem: 5 * problem.dim, runs=1)
    assert comparison.solvers == ["bco", solvers[1].__name__, "eho(alpha=2)", "who(pop_size=8)"]
    assert comparison.problems == ["sphere (2-D)", "sphere (3-D)", "step (2-D) #3", "step (2-D) #4"]
    assert comparison.to_frame()["nfev"][::4].tolist() == [10, 15, 10, 10]


def test_progress_only_when_asked(capsys):
    compare("who", SPHERE, maxfev=10, runs=2)
    assert capsys.readouterr() == ("", "")
    compare("who", SPHERE, maxfev=10, runs=2, verbose=1)
    assert "2/2" in capsys.readouterr().err


def test_parts_join_into_the_whole():
    problems = {"a": SPHERE, "b": classic("ackley", 2)}

    def part(solvers, labels, maxfev=20, rng=0):
        return compare(solvers, {k: problems[k] for k in labels}, maxfev=maxfev, runs=2, rng=rng)

    parts = [part("who", "ab"), part("eho", "b"), pickle.loads(pickle.dumps(part("eho", "a")))]
    assert_same(Comparison.join(parts), part(["who", "eho"], "ab"))
    for last, message in [
        (parts[1], "more than one"),
        (part("bco", "b"), "None of the parts has eho on a"),
        (part("eho", "a", rng=1), "different seeds"),
        (part("eho", "a", maxfev=21), "different budgets"),
    ]:
        with pytest.raises(ValueError, match=message):
            Comparison.join([*parts[:2], last])


@pytest.mark.parametrize(
    ("solvers", "problems", "error", "message"),
    [
        ("whoo", SPHERE, ValueError, "Did you mean 'who'"),
        (("eho", {"alfa": 1}), SPHERE, ValueError, "alpha"),
        ([{"method": "eho", "maxfev": 9}], SPHERE, ValueError, "cannot set 'maxfev'"),
        (["eho", "eho"], SPHERE, ValueError, "Two solvers"),
        ([], SPHERE, ValueError, "solvers is empty"),
        (lambda fun, bounds: None, SPHERE, TypeError, r"solver\(problem, maxfev, seed\)"),
        (3, SPHERE, TypeError, "A solver must be"),
        ("eho", "sphere", TypeError, "Expected a Problem"),
        ("eho", [], ValueError, "problems is empty"),
    ],
)
def test_mistakes_are_refused_before_any_run(solvers, problems, error, message):
    with pytest.raises(error, match=message):
        compare(solvers, problems, maxfev=10, runs=1)


def test_centre_bias_of_a_solver_that_only_tries_the_origin():
    table = centre_bias({"zero": lambda p, *_: p.fun(np.zeros(p.dim))}, runs=1).loc["zero"]
    assert table["centred"].tolist() == pytest.approx([0, 0, 0], abs=1e-15)
    assert [float(f"{error:.3g}") for error in table["shifted"]] == [27000, 663, 19.3]
    assert table.loc["sphere", "ratio"] == pytest.approx(27000 / 1e-8)


def test_centre_bias_keeps_the_optimum_off_the_diagonal():
    def diagonal(problem, maxfev, seed):
        problem.fun(np.linspace(problem.lower, problem.upper, 101).T)

    assert centre_bias(diagonal, dim=2, runs=1)["shifted"].iloc[0] == pytest.approx(1800)


def test_centre_bias_does_not_hide_a_crash():
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        centre_bias(lambda *_: 1 / 0, runs=1)
