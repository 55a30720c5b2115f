"""Variables that span several columns."""

import math
import pickle
from collections import namedtuple

import numpy as np
import pytest

from herdtune import Categorical, Integer, Real, minimize_herd
from herdtune.space.nested import expand, read_dimension
from herdtune.space.space import Space

Pair = namedtuple("Pair", "left right")
TWO = Integer(1, 2)


def space_of(**entries):
    return expand(Space(list(map(read_dimension, entries.values())), list(entries)))


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ([None, TWO], [None, 1, 2]),
        (Categorical([TWO, "auto"]), [1, 2, "auto"]),
        ((TWO, TWO), [(1, 1), (1, 2), (2, 1), (2, 2)]),
        ([(TWO,), (8, TWO)], [(1,), (2,), (8, 1), (8, 2)]),
        ([[TWO, 7]], [[1, 7], [2, 7]]),
        (Pair(TWO, "x"), [Pair(1, "x"), Pair(2, "x")]),
        (["balanced", {0: 1, 1: TWO}], ["balanced", {0: 1, 1: 1}, {0: 1, 1: 2}]),
        ([None, (Categorical(["a", TWO]),)], [None, ("a",), (1,), (2,)]),
        ([Real(0.5, 1, step=0.5), TWO], [0.5, 1.0, 1, 2]),
    ],
)
def test_each_object_is_one_candidate(entry, expected):
    space = pickle.loads(pickle.dumps(space_of(v=entry)))
    every = list(space.enumerate())
    assert repr([space.present(row)["v"] for row in every]) == repr(expected)
    assert space.size == len(expected)
    drawn = space.decode(space.uniform(300, np.random.default_rng(0)))
    assert {row.tobytes() for row in drawn} == {row.tobytes() for row in every}
    np.testing.assert_array_equal(space.decode(space.encode(drawn)), drawn)
    np.testing.assert_array_equal([space.values_of({"v": obj}, "x0") for obj in expected], every)


def test_branches_keep_their_own_ranges():
    branches = [{"a": read_dimension([None, TWO])}, {"b": read_dimension((TWO,))}]
    space = expand(Space.conditional(branches))
    expected = [{"a": None}, {"a": 1}, {"a": 2}, {"b": (1,)}, {"b": (2,)}]
    assert space.present_each(list(space.enumerate())) == expected
    drawn = space.decode(space.uniform(100, np.random.default_rng(0)))
    assert {row.tobytes() for row in drawn} == {space.values_of(c, "").tobytes() for c in expected}


def test_the_names_of_columns_are_those_that_checkpoints_store():
    space = space_of(d=[None, TWO], h=(TWO, 3), x=Real(0, 1, shape=(1, 2)))
    assert space.names == ["d", "d#1", "h[0]", "h[1]", "x[0, 0]", "x[0, 1]"]
    assert space.labels[:3] == ["d", "d", "h[0]"]


def test_arrays():
    space = space_of(x=Real(0, 2, shape=3), on=Integer(0, 1, shape=(40, 40)), t=Real(0, 1))
    assert (space.dim, space.size) == (1604, math.inf)
    values = space.values_of({"x": [0.5, 1, 2], "on": np.eye(40), "t": 0.25}, "x0")
    found = space.present(values)
    assert found["x"].tolist() == [0.5, 1, 2] and found["t"] == 0.25
    assert found["on"].dtype == int and (found["on"] == np.eye(40)).all()
    batch = space.present_batch(np.stack([values] * 5))
    assert [column.shape for column in batch.values()] == [(3, 5), (40, 40, 5), (5,)]


def test_variables_without_names():
    space = expand(Space([read_dimension([None, TWO]), Real(0, 1)]))
    assert space.present(space.values_of([2, 0.5], "x0")).tolist() == [2, 0.5]
    with pytest.raises(ValueError, match="needs a name"):
        expand(Space([Real(0, 1, shape=2)]))


@pytest.mark.parametrize(
    ("entry", "start", "message"),
    [
        ([None, TWO], {"v": 7}, r"x0\['v'\]: 7 is none of the choices, and 7 is outside \[1, 2\]"),
        ((TWO, TWO), {"v": (1,)}, "not a sequence of 2 items"),
        ({0: TWO}, {"v": {1: 1}}, r"not a dict with the keys \[0\]"),
        (Real(0, 1, shape=3), {"v": [0, 1]}, r"its shape is \(2,\), not \(3,\)"),
        ([None, TWO], {}, "no value for 'v'"),
        ([None, TWO], {"v": 1, "w": 1}, "'w', which is not a variable"),
    ],
)
def test_a_start_outside_the_space_is_explained(entry, start, message):
    with pytest.raises(ValueError, match=message):
        space_of(v=entry).values_of(start, "x0")


def test_minimize_herd_searches_nested_and_foreign_ranges():
    def fun(p):
        depth = 9 if p["depth"] is None else abs(p["depth"] - 7)
        return depth + abs(p["layers"][0] - 3) + abs(p["trees"] - 260) + math.log(p["rate"]) ** 2

    bounds = {
        "depth": [None, Integer(2, 20)],
        "layers": (Integer(1, 9), "x"),
        "trees": Integer(100, 400, step=50),
        "rate": (0.01, 10.0, "log-uniform"),
    }
    found = minimize_herd(fun, bounds, maxfev=1000, rng=0).x
    assert found == {"depth": 7, "layers": (3, "x"), "trees": 250, "rate": pytest.approx(1, 1e-2)}
