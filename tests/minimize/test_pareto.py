"""The door for several objectives, and its result. The search has tests of its own."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from herdtune import Categorical, Integer, Limit, Real, pareto_herd, read_checkpoint

QUICK = {"maxfev": 40, "method": "bsa", "pop_size": 10, "rng": 0}
BOX = [(0, 1)] * 2
#: Mass and sag. The last design is dominated.
DESIGNS = [(1, 10), (2, 3), (4, 2), (9, 1), (5, 5)]


def two(x):
    return x[0], 1 - x[0] + x[1]


def of_table(designs=DESIGNS, **options):
    def fun(x):
        mass, sag = designs[x["i"]]
        return {"mass": mass, "stiffness": -sag, "price": 10 - x["i"]}

    named = {"objectives": ["mass", "stiffness"], "maximize": [False, True]}
    return pareto_herd(fun, {"i": Integer(0, len(designs) - 1)}, **named, **QUICK, **options)


def non_dominated(rows):
    rows = np.array(rows)
    beaten = [((rows <= row).all(axis=1) & (rows < row).any(axis=1)).any() for row in rows]
    return np.unique(rows[~np.array(beaten)], axis=0).tolist()


def test_the_front_holds_the_best_of_all_that_was_evaluated(recorded):
    fun, seen = recorded(two), []
    limit = NonlinearConstraint(lambda x: x[0], 0.2, 1)
    front = pareto_herd(fun, BOX, constraints=limit, callback=seen.append, **QUICK)
    assert front.fun.tolist() == non_dominated([y for y in fun.values if y[0] >= 0.2])
    assert front.fun.tolist() == [list(two(x)) for x in front.x]
    assert front.success and front.nfev == 40 and seen[0].hypervolume([2, 2]) > 0


@pytest.mark.parametrize("options", [{"vectorized": True}, {"n_jobs": 2, "timeout": 60}])
def test_where_points_are_evaluated_changes_nothing(options):
    fronts = [pareto_herd(lambda x: x * 1, BOX, **QUICK, **extra) for extra in ({}, options)]
    assert fronts[0].fun.tolist() == fronts[1].fun.tolist()


def test_sizes_may_be_unknown_until_a_point_succeeds(recorded, tmp_path):
    fun = recorded(lambda x: (*two(x), -x[1]) if x[0] > 0.6 else np.nan)
    limit = {"type": "ineq", "fun": lambda x: [x[1] - 0.1, 1] if x[0] > 0.3 else np.nan}
    guard = NonlinearConstraint(lambda x: x[1], 0, 0.9, keep_feasible=True)
    options = {"x0": [[0.1, 0.5], [0.5, 0.5]], "constraints": [limit, guard], **QUICK}
    front = pareto_herd(fun, BOX, checkpoint=tmp_path / "run.db", **options)
    good = [y for y in fun.values if isinstance(y, tuple) and y[2] <= -0.1]
    assert front.fun.tolist() == non_dominated(good)
    again = pareto_herd(pytest.fail, BOX, checkpoint=tmp_path / "run.db", **options)
    assert again.fun.tolist() == front.fun.tolist()
    assert list(read_checkpoint(tmp_path / "run.db"))[:5] == ["x0", "x1", "fun0", "fun1", "fun2"]


def test_the_table_and_the_hypervolume():
    front = pickle.loads(pickle.dumps(of_table()))
    assert front.to_frame().to_dict("list") == {
        "i": [0, 1, 2, 3],
        "mass": [1, 2, 4, 9],
        "stiffness": [-10, -3, -2, -1],
        "price": [10, 9, 8, 7],
    }
    assert front.hypervolume([5, -4]) == front.hypervolume({"stiffness": -4, "mass": 5}) == 4
    assert front.hypervolume([0, 0]) == 0


@pytest.mark.parametrize(
    ("options", "index"),
    [
        ({}, 1),
        ({"weights": [1, 0]}, 0),
        ({"weights": {"stiffness": 1}}, 3),
        ({"weights": [1, 3]}, 2),
        ({"limits": {"mass": 5}}, 2),
        ({"limits": {"stiffness": -2.5}}, 2),
        ({"limits": Limit("price", max=8), "weights": [1, 0]}, 2),
    ],
)
def test_pick(options, index):
    chosen = of_table().pick(**options)
    assert (chosen.index, chosen.x, chosen.outputs["price"]) == (index, {"i": index}, 10 - index)


def test_the_middle_of_a_concave_front_can_be_picked():
    front = of_table([(0, 10), (7, 7), (9, 4), (10, 0)])
    assert front.pick().index == front.pick([1, 1]).index == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": {"mass": 0.5}}, "mass runs from 1 to 9"),
        ({"limits": Limit("prize", max=1)}, "Did you mean 'price'"),
        ({"weights": {"mas": 1}}, "Did you mean 'mass'"),
        ({"weights": [1, 2, 3]}, "a number for each"),
        ({"weights": [1, -1]}, "0 or more"),
    ],
)
def test_what_pick_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        of_table().pick(**options)


def test_nothing_feasible():
    front = of_table(constraints=Limit("price", max=4))
    assert (front.success, front.fun.shape, front.x) == (False, (0, 2), [])
    assert (front.closest, front.maxcv, len(front.to_frame())) == ({"i": 4}, 2, 0)
    with pytest.raises(ValueError, match="No feasible point"):
        front.pick()


def test_an_exception_carries_the_front(recorded):
    fun = recorded(lambda x: two(x) if len(fun.values) < 15 else 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        pareto_herd(fun, BOX, **QUICK)
    front = caught.value.result
    assert front.fun.tolist() == non_dominated(fun.values) and not front.success


def test_a_front_can_start_another_search():
    bounds = {"t": Real(0, 1, shape=2), "metal": Categorical(["steel", "brass"])}
    front = pareto_herd(lambda x: two(x["t"]), bounds, **QUICK)
    options = QUICK | {"x0": front.to_frame(), "maxfev": len(front.x), "rng": 1}
    assert pareto_herd(lambda x: two(x["t"]), bounds, **options).fun.tolist() == front.fun.tolist()


@pytest.mark.parametrize("count", [2, 3, 5])
def test_the_plot_shows_every_point(count):
    front = pareto_herd(lambda x: [*two(x), *-x, x.sum()][:count], BOX, **QUICK)
    drawn = front.plot(mark=front.pick()).collections[0]
    assert len(drawn.get_segments() if count > 3 else drawn.get_offsets()) == len(front.x)
    plt.close()


@pytest.mark.parametrize(
    ("fun", "options", "error", "message"),
    [
        (sum, {}, ValueError, "use minimize_herd"),
        (lambda x: [1] * (2 + (x[0] > 0.5)), {}, ValueError, "always return the same number"),
        (lambda x: {"a": 1, "b": 2}, {}, TypeError, "objectives="),
        (two, {"maximize": [True] * 3}, ValueError, "3 flags"),
        (two, {"objectives": ["a"]}, ValueError, "two or more"),
        (two, {"objectives": "ab"}, TypeError, "a list of the names"),
        (two, {"target": 0}, TypeError, "no one value"),
    ],
)
def test_errors(fun, options, error, message):
    with pytest.raises(error, match=message):
        pareto_herd(fun, BOX, **QUICK, **options)


def test_every_point_of_a_long_run_keeps_its_outputs():
    def fun(x):
        return {"a": x[0], "b": 1 - x[0] + x[1] / 50, "copy": x}

    front = pareto_herd(fun, BOX, objectives=["a", "b"], **QUICK | {"maxfev": 700})
    assert np.array_equal([outputs["copy"] for outputs in front.outputs], front.x)
