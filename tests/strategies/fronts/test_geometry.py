"""Gains and ranks, against moocore's hypervolume and the definition of dominance."""

import moocore
import numpy as np
import pytest

from herdtune.models.radial import LocalModel
from herdtune.strategies.fronts import geometry


def on_sphere(count, n_objectives, rng):
    points = np.abs(rng.standard_normal((count, n_objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("n_objectives", [2, 3, 5])
def test_gains_are_what_each_point_adds_to_the_hypervolume(n_objectives):
    rng, corner = np.random.default_rng(0), np.full(n_objectives, geometry.REFERENCE)
    front = on_sphere(30, n_objectives, rng)
    candidates = on_sphere(20, n_objectives, rng) * rng.uniform(0.8, 1.4, (20, 1))
    before = moocore.hypervolume(front, ref=corner)
    added = [moocore.hypervolume([*front, point], ref=corner) - before for point in candidates]
    assert geometry.gains(front, candidates) == pytest.approx(added, abs=1e-12)
    best, gain = geometry.most_gainful(front, candidates)
    assert gain == pytest.approx(added[best])
    assert gain > 0.5 * max(added)


def test_a_point_that_gains_next_to_nothing_does_not_stretch_the_scale():
    front = np.array([[0.0, 1.0], [0.5, 0.4], [1.0, 1e-9], [500.0, 0.0]])
    ideal, span = geometry.extent(front, np.ones(2))
    assert ideal.tolist() == [0, 0]
    assert span == pytest.approx([1, 1])


@pytest.mark.parametrize("dim", [3, 200])
def test_the_model_interpolates_and_knows_its_own_slopes(dim):
    rng = np.random.default_rng(0)
    positions = rng.random((25, dim))
    rows = np.column_stack([np.sin(positions).sum(axis=1), positions[:, 0] ** 2])
    model, here = LocalModel(positions, rows, positions[0]), positions[:2].mean(axis=0)
    assert model(positions[:1]) == pytest.approx(rows[:1], abs=1e-6)
    differences = (model(here + 1e-6 * np.eye(dim)) - model(here - 1e-6 * np.eye(dim))) / 2e-6
    assert model.jacobian(here) == pytest.approx(differences.T, abs=1e-5)
