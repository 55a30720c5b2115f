import itertools
import pickle
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from herdtune import Categorical, Integer, Real
from herdtune.space.dimensions import Distribution
from herdtune.space.space import Space

lows, widths = st.floats(-1e6, 1e6), st.floats(1e-3, 1e6)
positive = st.floats(1e-9, 1e3)
ranges = st.one_of(
    st.builds(lambda low, width: Real(low, low + width), lows, widths),
    st.builds(lambda low, width: Real(low, low * (1 + width), log=True), positive, widths),
    st.builds(lambda low, w, n: Real(low, low + w, step=w / n), lows, widths, st.floats(1, 50)),
    st.builds(lambda low, n: Integer(low, low + n), st.integers(-999, 999), st.integers(1, 999)),
    st.builds(lambda low, n: Integer(low, low + n, log=True), *[st.integers(1, 999)] * 2),
    st.builds(
        lambda low, n, log, step: Integer(low, low + n + step, log, step),
        *[st.integers(1, 999)] * 2,
        st.booleans(),
        st.integers(1, 50),
    ),
)


@given(ranges, st.floats(0, 1))
def test_values_are_in_range_and_survive_a_round_trip(dimension, share):
    space = Space([dimension])
    values = space.decode(space.from_unit(np.array([[0.0], [share], [1.0]])))
    assert dimension.low == pytest.approx(values[0, 0], rel=1e-12)
    assert dimension.low <= values[0, 0] <= values[1, 0] <= values[2, 0] <= dimension.high
    assert space.decode(space.encode(values)) == pytest.approx(values, rel=1e-9)
    if dimension.size < np.inf:
        assert set(values.ravel()) <= set(dimension.levels())


@given(positive, widths)
def test_both_ends_of_a_log_range_are_reached_exactly(low, width):
    space = Space([Real(low, low * (1 + width), log=True)])
    assert space.decode(np.array([[-1.0], [1.0]])).ravel().tolist() == [low, low * (1 + width)]


@pytest.mark.parametrize(
    ("dimension", "expected"),
    [
        (Integer(1, 4), [1, 2, 3, 4]),
        (Integer(100, 290, step=50), [100, 150, 200, 250]),
        (Real(0, 0.3, step=0.1), [0, 0.1, 0.2, 0.3]),
        (Categorical([30, 1, 200, 4]), [1, 4, 30, 200]),
        (Categorical([True, 1, 1.0, "1", 1]), [True, 1, 1.0, "1"]),
        (Distribution(stats.randint(5, 9)), [5, 6, 7, 8]),
    ],
)
def test_levels_are_in_order_and_have_equal_shares(dimension, expected):
    space = Space([dimension], ["a"])
    values = space.decode(space.from_unit((np.arange(400)[:, None] + 0.5) / 400))
    assert [space.present(row)["a"] for row in values[::100]] == expected
    assert set(Counter(values.ravel()).values()) == {100}


def test_a_distribution_is_searched_through_its_quantiles():
    space = Space([Distribution(stats.expon(scale=2))])
    values = space.decode(np.array([[0.0], [1.0]])).ravel()
    assert values[0] == pytest.approx(2 * np.log(2)) and np.isfinite(values[1])


def test_inactive_variables_do_not_tell_candidates_apart():
    space = Space.conditional(
        [{"kernel": Categorical(["linear"])}, {"kernel": Categorical(["poly"]), "n": Integer(2, 4)}]
    )
    drawn = space.decode(space.uniform(200, np.random.default_rng(0)))
    every = list(space.enumerate())
    assert {row.tobytes() for row in drawn} == {row.tobytes() for row in every}
    candidates = [space.present(row) for row in every]
    assert candidates == [{"kernel": "linear"}, *({"kernel": "poly", "n": n} for n in (2, 3, 4))]
    assert space.size == 4
    np.testing.assert_array_equal([space.values_of(c, "x0") for c in candidates], every)


@pytest.mark.parametrize("step", [0, -2, 1.5, "2"])
def test_a_bad_step_is_named(step):
    with pytest.raises((TypeError, ValueError), match="Integer step"):
        Integer(0, 10, step=step)


def test_pickles_of_the_first_release_have_no_step():
    old = pickle.loads(
        b"cherdtune.space.dimensions\nInteger\n)\x81(dVlow\nI2\nsVhigh\nI4\nsVlog\nI00\nsb."
    )
    assert old == Integer(2, 4) == Integer(2, 4, step=1)
    assert old.levels().tolist() == [2, 3, 4]
    assert pickle.loads(b"cherdtune.space.dimensions\nCategorical\n.") is Categorical


class Counted:
    """A number that counts the comparisons in which it takes part."""

    comparisons = 0

    def __init__(self, number):
        self.number = number

    def __hash__(self):
        return hash(self.number)

    def __eq__(self, other):
        Counted.comparisons += 1
        return self.number == other.number


@dataclass
class Unhashable:
    item: Counted


@pytest.mark.parametrize(
    "wrap",
    [
        lambda item: item,
        lambda item: (item, [1]),
        lambda item: [item],
        lambda item: {"weight": item},
        lambda item: {item},
        lambda item: np.array([item]),
        Unhashable,
    ],
)
def test_choices_of_any_type_are_read_and_found_in_linear_time(wrap):
    Counted.comparisons = 0
    choices = Categorical([wrap(Counted(n)) for n in itertools.chain(range(300), range(300))])
    assert [choices.value_of(wrap(Counted(n))) for n in range(300)] == list(range(300))
    assert choices.size == 300
    assert Counted.comparisons <= 900
