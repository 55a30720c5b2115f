"""The cube, and the moves within it."""

import numpy as np

from herdtune import Categorical, Integer, Real
from herdtune.space.cube import Cube
from herdtune.space.space import Space
from herdtune.strategies.surrogate.moves import newton_step, wander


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


def test_one_newton_step_solves_linear_equalities_of_any_scale():
    cube = Cube(Space([Real(0, 1), Real(0, 1), Integer(0, 4)]))
    positions = cube.latin_hypercube(8, np.random.default_rng(0))

    def errors(x):
        return np.column_stack([1e12 * (x[:, 0] - x[:, 1]), 1e-9 * (x.sum(axis=1) - 1.4)])

    moved = newton_step(cube, positions, errors(positions), 0)
    np.testing.assert_allclose(errors(moved) / [1e12, 1e-9], 0, atol=1e-9)
    assert moved[0, 2] == positions[0, 2]
