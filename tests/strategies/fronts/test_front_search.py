"""The searches for a front, against fronts whose hypervolume is known in closed form."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from herdtune import METHODS, Algorithm, Categorical, Integer, pareto_herd

A, B = np.array([0.3, -0.4, 1.1, 0.7]), np.array([0.8, 0.1, 0.6, 1.2])
BOX = [(-2, 3)] * 4
#: The front of `two_bowls` is sqrt(f1) + sqrt(f2) = 1, which dominates this much of the square.
BOWLS = 5 / 6


def two_bowls(x):
    return [(x - A) @ (x - A), (x - B) @ (x - B)]


def quarter_circle(x):
    radius = 1 + (x[1:] - A[1:]) @ (x[1:] - A[1:])
    return [radius * math.cos(x[0]), radius * math.sin(x[0])]


def share(result, whole):
    return result.hypervolume(np.ones(result.fun.shape[1])) / whole


@pytest.mark.slow
@pytest.mark.parametrize("digits", [17, 6, 4])
def test_convex_front(digits):
    def printed(x):
        return [float(f"{value + 1:.{digits}g}") - 1 for value in two_bowls(x)]

    result = pareto_herd(printed, BOX, maxfev=450, rng=0)
    assert result.nfev == 450
    assert share(result, BOWLS) > 0.99
    assert result.fun.min(axis=0) == pytest.approx([0, 0], abs=2e-3)


@pytest.mark.slow
def test_concave_front():
    result = pareto_herd(quarter_circle, [(0, math.pi / 2), *BOX[1:]], maxfev=750, rng=1)
    assert share(result, 1 - math.pi / 4) > 0.98


@pytest.mark.slow
def test_every_piece_of_a_disconnected_front_is_found():
    def stairs(x):  # Only the first half of each fifth of the line f1 + f2 = 1 is undominated.
        penalty = max(-math.sin(10 * math.pi * x[0]), 0)
        return [x[0], 1 - x[0] + penalty + (x[1:] - A[1:]) @ (x[1:] - A[1:])]

    result = pareto_herd(stairs, [(0, 0.95), *BOX[1:]], maxfev=500, rng=0)
    on_line = result.fun[result.fun.sum(axis=1) < 1.01]
    assert set((on_line[:, 0] * 5).astype(int)) == {0, 1, 2, 3, 4}


@pytest.mark.slow
def test_three_objectives_under_a_constraint():
    above_plane = NonlinearConstraint(np.sum, 1, np.inf)
    result = pareto_herd(lambda x: x, [(0, 1)] * 3, constraints=above_plane, maxfev=400, rng=0)
    assert (result.x.sum(axis=1) >= 1).all()
    assert share(result, 5 / 6) > 0.93


@pytest.mark.slow
def test_front_along_a_curved_equality():
    on_circle = NonlinearConstraint(lambda x: (x - 1) @ (x - 1), 1, 1)
    result = pareto_herd(lambda x: x, [(-1, 1)] * 2, constraints=on_circle, maxfev=400, rng=0)
    assert share(result, math.pi / 4) > 0.98


@pytest.mark.slow
def test_guards_are_kept_and_their_edge_is_the_front():
    def guarded(x):
        assert x.sum() >= 1
        return x

    above_line = LinearConstraint([[1, 1]], 1, np.inf)
    result = pareto_herd(guarded, [(0, 1)] * 2, constraints=above_line, maxfev=350, rng=0)
    assert share(result, 0.5) > 0.98


@pytest.mark.slow
def test_a_small_feasible_region_among_failures():
    def fragile(x):
        return two_bowls(x) if np.abs(x - (A + B) / 2).max() < 0.6 else [math.nan] * 2

    near = NonlinearConstraint(lambda x: np.abs(x - (A + B) / 2), -np.inf, 0.5)
    result = pareto_herd(fragile, BOX, constraints=near, maxfev=450, rng=0)
    assert share(result, BOWLS) > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("rng", [0, 2])
def test_rugged_variables_are_searched_over_their_whole_range(rng):
    def rippled(x):
        off = x[1:] - A[1:]
        return np.array([x[0], 1 - x[0]]) + (off**2 + 1 - np.cos(9 * off)).sum()

    result = pareto_herd(rippled, [(0, 1), *BOX[1:]], maxfev=700, rng=rng)
    assert share(result, 0.5) > 0.97


@pytest.mark.slow
def test_each_choice_holds_its_part_of_the_front():
    def design(x):
        extra = (x["n"] - 7) ** 2 / 10
        cost = {"steel": 0.8 - x["t"] / 2, "wood": 1.2 - 1.5 * x["t"], "lead": 2.0}[x["of"]]
        return [x["t"] + extra, max(cost, 0) + extra]

    bounds = {"t": (0, 1), "n": Integer(0, 20), "of": Categorical(["lead", "steel", "wood"])}
    result = pareto_herd(design, bounds, maxfev=350, rng=0)
    # Steel is cheaper up to t = 0.4, and wood costs nothing from t = 0.8.
    assert share(result, 1 - 0.4 * 0.7 - 0.4 * 0.3) > 0.98


@pytest.mark.slow
def test_a_finite_space_gives_its_exact_front():
    values = np.random.default_rng(0).random((18, 18, 2))
    result = pareto_herd(
        lambda x: values[int(x[0]), int(x[1])], [Integer(0, 17)] * 2, maxfev=1000, rng=0
    )
    rows = values.reshape(-1, 2)
    expected = [row for row in rows if not (rows < row).all(axis=1).any()]
    assert result.nfev == 18 * 18
    assert sorted(map(tuple, result.fun)) == sorted(map(tuple, expected))


def test_objectives_that_agree_have_a_front_of_one_point():
    result = pareto_herd(lambda x: [two_bowls(x)[0]] * 2, BOX, maxfev=320, rng=0)
    assert result.x == pytest.approx(A[None], abs=1e-3)


@pytest.mark.slow
def test_a_run_without_a_budget_ends_by_itself():
    result = pareto_herd(lambda x: [x[0] ** 2, (x[0] - 1) ** 2], [(-2, 3)], rng=0)
    assert result.nfev < 2000
    assert share(result, BOWLS) > 0.998


@pytest.mark.slow
def test_many_workers_get_full_batches():
    sizes = []

    def batch(x):
        sizes.append(x.shape[1])
        return np.transpose([two_bowls(point) for point in x.T])

    result = pareto_herd(batch, BOX, vectorized=True, concurrency=16, maxfev=480, rng=0)
    assert len(sizes) < 50
    assert share(result, BOWLS) > 0.98


@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("auto", "surrogate")])
def test_every_herd_gains_on_its_first_generation(method):
    def volume(**limits):
        wall = NonlinearConstraint(lambda x: x[0], -np.inf, 2)
        result = pareto_herd(two_bowls, BOX, method=method, constraints=wall, rng=0, **limits)
        return result.hypervolume([9, 9])

    assert volume(maxfev=600) > volume(maxfev=20)


def test_a_herd_is_told_that_what_dominates_is_better():
    checked = []

    class Judge(Algorithm):
        def ask(self, progress):
            return self.uniform(self.pop_size)

        def tell(self, points, scores):
            new, old = (np.array([*map(two_bowls, herd)]) for herd in (points, self.points))
            dominates = (new[:, None] < old).all(axis=2)
            checked.extend(self.ranking.better(scores[:, None], self.scores)[dominates])

    pareto_herd(two_bowls, BOX, method=Judge, maxfev=150, rng=0)
    assert len(checked) > 100
    assert all(checked)


@pytest.mark.slow
def test_the_adaptive_herd_nears_the_front_and_polish_fills_it():
    plain, polished = (
        share(pareto_herd(two_bowls, BOX, method="adaptive", polish=p, maxfev=1000, rng=0), BOWLS)
        for p in (False, True)
    )
    assert 0.9 < plain < polished
