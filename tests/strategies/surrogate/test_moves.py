"""The cube, and the moves within it."""

import numpy as np

from herdtune import Categorical, Integer, Real
from herdtune.space.cube import Cube
from herdtune.space.space import Space
from herdtune.strategies.surrogate.moves import wander


def test_equal_candidates_have_one_position():
    space = Space.conditional(
        [{"a": Integer(1, 4, log=True), "b": Categorical(["x", "y"])}, {"c": Real(0, 1, step=0.5)}]
    )
    cube, raw = Cube(space), np.random.default_rng(0).random((500, space.dim))
    snapped = cube.snap(raw)
    assert len(np.unique(snapped, axis=0)) == 4 * 2 + 3
    values = [space.decode(space.from_unit(positions)) for positions in (raw, snapped)]
    np.testing.assert_array_equal(*values)


def test_the_first_sample_covers_every_slice():
    sample = Cube(Space([Real(-3, 9)] * 3)).latin_hypercube(10, np.random.default_rng(0))
    assert (np.arange(10) == np.sort((10 * sample).astype(int), axis=0).T).all()


def test_short_steps_still_reach_other_values_and_every_choice():
    cube = Cube(Space([Real(0, 1), Integer(0, 4), Categorical(list("abcde"))]))
    moved = wander(cube, np.full((1, 3), 0.5), np.full(3, 1e-3), 300, np.random.default_rng(0))
    values = cube.space.decode(cube.space.from_unit(moved))
    assert np.abs(values[:, 0] - 0.5).max() < 0.01
    assert set(values[:, 1]) == {1, 2, 3}
    assert set(values[:, 2]) == {0, 1, 2, 3, 4}


def test_stock_sizes_lie_where_their_numbers_put_them():
    sizes = [1, 2, 4, 8, 16, 33]
    cube = Cube(Space([Categorical(sizes)]), stock=True)
    positions = cube.positions(np.arange(6.0)[:, None])
    np.testing.assert_allclose(positions[:, 0], (np.array(sizes) - 1) / 32)
    assert cube.space.decode(cube.points(positions))[:, 0].tolist() == [0, 1, 2, 3, 4, 5]


def test_earlier_data_keeps_its_place_between_steps_and_outside():
    cube = Cube(Space([Real(0, 10), Integer(0, 4)]))
    positions = cube.positions(np.array([[12.0, 1.0], [5.0, 1.5], [-1.0, 2.0]]))
    np.testing.assert_allclose(positions, [[1.2, 0.3], [0.5, 0.4], [-0.1, 0.5]])
