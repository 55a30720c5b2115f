"""The surrogate method as a whole. The contract suites hold what it shares with other methods."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from threadpoolctl import ThreadpoolController

from herdtune import Categorical, Integer, Optimizer, Real, minimize_herd
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.run import Run
from herdtune.engine.stopping import Limits, Status
from herdtune.models.process import GaussianProcess
from herdtune.space.space import Space
from herdtune.strategies.surrogate import Surrogate

BOX = [(-2, 3)] * 2


def bowl(x):
    return np.sum((x - 0.3) ** 2, axis=0)


def solve(fun=bowl, bounds=BOX, **settings):
    return minimize_herd(fun, bounds, **{"method": "surrogate", "maxfev": 40, "rng": 0, **settings})


def batch_sizes(**settings):
    sizes = []
    solve(lambda x: sizes.append(x.shape[1]) or bowl(x), vectorized=True, **settings)
    return sizes


class Table(Evaluator):
    """Evaluates a function of a dict, where `allowed` lets it, and keeps the dicts."""

    costly = True

    def __init__(self, space, fun, allowed=lambda params: True):
        self.space, self.fun, self.allowed, self.seen = space, fun, allowed, []

    def evaluate(self, values, deliver, expired):
        self.seen += self.space.present_each(values)
        deliver(np.array([[self.fun(params)] for params in self.seen[-len(values) :]], float))

    def admissible(self, values):
        return np.array(list(map(self.allowed, self.space.present_each(values))), bool)


def conduct(table, maxfev, search=lambda run: Surrogate().search(run, None, False)):
    run = Run(table.space, table, Limits(maxfev), np.random.default_rng(0))
    return run, run.conduct(search)


def test_finds_the_minimum_of_branin():
    def branin(x):
        valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
        return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10

    assert solve(branin, [(-5, 10), (0, 15)], maxfev=50).fun == pytest.approx(0.397887, abs=0.01)


def test_units_change_nothing():
    plain = solve()
    scaled = solve(lambda x: 2**17 * bowl(x / 1024), [(-2 * 1024, 3 * 1024)] * 2)
    np.testing.assert_allclose(scaled.population / 1024, plain.population, atol=1e-6)


@pytest.mark.slow
def test_a_shift_changes_the_answer_little():
    # The path differs, as the models may take the logarithm of whatever is positive.
    moved = solve(lambda x: bowl(x - 70) - 3, [(68, 73)] * 2)
    np.testing.assert_allclose(moved.x - 70, solve().x, atol=1e-4)


@pytest.mark.slow
def test_log_integer_and_categorical_variables():
    result = solve(
        lambda x: np.log10(x["rate"] / 0.02) ** 2 + (x["depth"] - 7) ** 2 / 9 + (x["kind"] != "c"),
        {"rate": Real(1e-5, 1, log=True), "depth": Integer(1, 20), "kind": Categorical([*"abcd"])},
        maxfev=50,
    )
    assert result.x == {"rate": pytest.approx(0.02, rel=0.2), "depth": 7, "kind": "c"}


def test_a_conditional_space_gets_most_effort_in_its_best_branch():
    space = Space.conditional([{name: Real(-2, 3)} for name in "abc"])
    table = Table(space, lambda p: sum((x - 1) ** 2 for x in p.values()) + 3 * ("b" not in p))
    run, _ = conduct(table, 40)
    assert run.best.row[0] < 1e-3
    assert sum("b" in params for params in table.seen) > 20


@pytest.mark.slow
@pytest.mark.parametrize("bad", [np.nan, 1e15, 1e308])
def test_learns_to_avoid_failures_and_catastrophes(bad):
    result = solve(lambda x: bad if x[0] > 1 else bowl(x))
    assert result.fun < 0.01
    assert (result.population[:, 0] > 1).mean() < 0.3  # 0.4 of the box


def test_finds_the_lowest_step_of_a_staircase():
    assert solve(lambda x: np.floor(10 * bowl(x))).fun == 0


def test_keeps_exploring_a_plateau():
    cells = (solve(lambda x: 1.0, [(0, 3)] * 2).population).clip(max=2.9).astype(int)
    assert len(np.unique(cells, axis=0)) == 9


@pytest.mark.slow
@pytest.mark.parametrize("handling", ["feasibility", "penalty", "epsilon"])
def test_an_inequality_and_a_curved_equality(handling):
    # The highest point of the unit circle that has x >= 0.6.
    limits = NonlinearConstraint(lambda x: [1e6 * x[0], x @ x], [6e5, 1], [np.inf, 1])
    result = solve(lambda x: -x[1], constraints=limits, constraint_handling=handling, maxfev=70)
    assert result.success
    assert result.fun == pytest.approx(-0.8, abs=0.03)


def test_finds_a_small_feasible_region():
    result = solve(constraints=NonlinearConstraint(lambda x: bowl(x - 2), -np.inf, 0.02))
    assert result.success  # The disc is 0.25% of the box.


@pytest.mark.slow
def test_constraints_whose_number_is_unknown_until_a_point_succeeds():
    with pytest.warns(RuntimeWarning, match="skipped"):
        result = solve(
            lambda x: bowl(x) if x.min() > 2 else 1 / 0,
            constraints=NonlinearConstraint(lambda x: x, 2.3, 3),
            x0=[0, 0],
            options={"n_initial": 1},
            on_error="skip",
            maxfev=80,
        )
    assert result.fun == pytest.approx(2 * 2**2, abs=0.1)


def test_inadmissible_points_cost_nothing():
    space = Space([Real(0, 1)] * 2, ["a", "b"])
    table = Table(space, lambda p: -p["a"] - p["b"], lambda p: p["a"] + p["b"] < 0.3)
    run, _ = conduct(table, 30)
    assert len(table.seen) == 30
    assert -0.3 < run.best.row[0] < -0.29


def test_a_space_ends_when_its_admissible_points_do():
    space = Space([Integer(0, 6)] * 2, ["a", "b"])
    table = Table(space, lambda p: p["a"], lambda p: p["a"] <= p["b"])
    assert conduct(table, 100)[1] is Status.EXHAUSTED
    assert len(table.seen) == 28


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"maxfev": 60}, [12] + [2] * 19 + [4, 4, 2]),
        ({"maxfev": 40, "pop_size": 16}, [16, 16, 8]),
        ({"maxfev": 8, "pop_size": 1, "options": {"n_initial": 5}}, [5, 1, 1, 1]),
        ({"maxfev": 7, "x0": [0, 0], "options": {"n_initial": 1}}, [1, 2, 2, 2]),
        ({"maxfev": 200, "pop_size": 100}, [100, 100]),
    ],
)
def test_batch_sizes(settings, expected):
    assert batch_sizes(**settings) == expected


@pytest.mark.slow
def test_the_model_never_outgrows_its_memory(monkeypatch):
    sizes, fit = [], GaussianProcess.fit
    monkeypatch.setattr(
        GaussianProcess, "fit", lambda self, x, *rest: sizes.append(len(x)) or fit(self, x, *rest)
    )
    result = solve(maxfev=150, options={"memory": 20})
    assert max(sizes) == 20
    assert result.fun < 1e-4


def test_hundreds_of_variables():
    result = solve(lambda x: bowl(x[:3]), [(-2, 3)] * 200, maxfev=30, pop_size=6)
    assert result.nfev == 30
    assert result.population_energies[0] == result.fun


def test_polish_sharpens_the_result():
    assert solve(maxfev=60, polish=True).fun < 1e-10


@pytest.mark.parametrize("options", [{"memory": 2}, {"n_initial": 0}, {"n_initial": 2.5}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        solve(options=options)


def test_the_model_has_one_thread_and_the_objective_as_many_as_before(monkeypatch):
    blas = ThreadpoolController().select(user_api="blas")
    if not blas.info():
        pytest.skip("this BLAS has no thread control")
    in_model, in_objective, fit = set(), set(), GaussianProcess.fit

    def note(counts):
        counts.update(library["num_threads"] for library in blas.info())

    monkeypatch.setattr(GaussianProcess, "fit", lambda *args: note(in_model) or fit(*args))
    with blas.limit(limits=2):
        solve(lambda x: note(in_objective) or bowl(x), maxfev=8)
    assert (in_model, in_objective) == ({1}, {2})


def test_concurrency_is_the_batch_of_a_vectorized_function():
    assert batch_sizes(maxfev=40, concurrency=16) == [16, 16, 8]


@pytest.mark.slow
def test_concurrency_keeps_points_in_flight_and_apart():
    table, in_flight = Table(Space([Real(0, 1)] * 2, "ab"), lambda p: (p["a"] - 0.3) ** 2), []
    table.submit = lambda values: in_flight.append(table.budget.in_flight)
    run = Run(table.space, table, Limits(60), np.random.default_rng(0), concurrency=8)
    run.conduct(lambda run: Surrogate().search(run, None, False))
    assert min(in_flight[12:]) > 8 and max(in_flight) == 12
    assert len(table.seen) == 60 and run.best.row[0] < 1e-4


def test_the_model_learns_from_a_point_that_is_told_unasked():
    def well(x):
        return -np.exp(-np.sum((x - 0.3) ** 2) / 0.02)

    optimizer = Optimizer([(-2, 3)] * 4, method="surrogate", maxfev=30, rng=0)
    for _ in range(14):
        optimizer.tell(x := optimizer.ask(), well(x))
    optimizer.tell(told := np.full(4, 0.35), well(told))
    distances = []
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), well(x))
        distances.append(np.linalg.norm(x - told))
    assert np.median(distances) < 1  # Between random points it is 4.
