"""Measure how precise each output is near a point.

A simulator prints a few digits, computes in single precision or stops its solver early. Along a
very short line a smooth function is a parabola, so what a parabola leaves over is noise (Moré and
Wild, Estimating Computational Noise, 2011). A rounded output does not change there at all; its
noise follows from the smallest jump along a longer line.
"""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.strategies.local.frame import EPS, Frame

#: Places on the line, in the frame's units. They are uneven, so that no rounding keeps in step.
FIRST_PLACES = 1e-6 * np.array([0.0, 1.0, 2.3, 3.9])
NOISE_PLACES = 1e-6 * np.array([5.9, 8.6, 13.1, 21.7])
JUMP_PLACES = np.geomspace(2e-5, 6e-2, 6)
#: Noise counts as none up to this many rounding errors of the output or of its change in one unit.
EXACT = 300
#: The standard deviation of a rounding error, over the smallest jump that the line shows.
JUMP_TO_NOISE = 0.25
#: A measurement is out of date once an output's size has changed by this factor.
STALE = 3.0
#: Noise that is this many times what was expected does not shrink with its output.
ABSOLUTE = 30.0


class Noise:
    """The noise of each output in the course of a descent.

    It is taken to be proportional to the output's size, until a measurement shows otherwise.
    """

    def __init__(self, frame: Frame, levels: FloatArray) -> None:
        self._frame = frame
        #: The latest measurement; 0 for an output that is exact.
        self.levels = levels
        self._floors = np.zeros(len(self.levels))
        self._sizes: FloatArray | None = None

    @property
    def exact(self) -> bool:
        """Whether all outputs have the full precision of floating point."""
        return not self.levels.any()

    def expect(self, sizes: FloatArray) -> FloatArray:
        """Return the noise where the outputs have these sizes. The first call is at the start."""
        if self._sizes is None:
            self._sizes = sizes
        return np.maximum(
            self.levels * np.where(sizes == self._sizes, 1, np.fmin(sizes / self._sizes, STALE)),
            self._floors,
        )

    def revise(self, at: Batch, sizes: FloatArray) -> bool:
        """Measure again if the outputs' sizes have changed; tell whether the noise has too."""
        expected = self.expect(sizes)
        changed = (expected * STALE < self.levels) | (expected >= STALE * self.levels)
        if not (changed & (self.levels > 0)).any():
            return False
        self.levels, self._sizes = measure_noise(self._frame, at), sizes
        self._floors = np.where(self.levels > ABSOLUTE * expected, self.levels, 0.0)
        return bool((np.maximum(self.levels / expected, expected / self.levels) > STALE).any())


def measure_noise(frame: Frame, at: Batch) -> FloatArray:
    """Return the standard deviation of each output's error; 0 where it is exact or unknown.

    Exact outputs cost three evaluations, and others up to thirteen.
    """
    below, above = frame.room(at)
    lengths = frame.run.rng.uniform(0.5, 1.5, frame.dim) / np.sqrt(frame.dim)
    direction = np.where(above >= below, lengths, -lengths)
    levels, measured = np.zeros(at.rows.shape[1]), ~frame.linear_outputs(at)
    if not measured.all():
        # The line heads for a random point on the equalities, and so meets no bound on its way.
        goal = frame.run.conform(frame.moved(at.points, direction[None]))
        direction = frame.move_to(at, goal)[0]
        direction /= np.linalg.norm(direction) or 1.0

    def along(places: FloatArray) -> FloatArray:
        return (frame.evaluate(at, np.outer(places, direction))[0].rows - at.rows)[:, measured]

    changes = along(FIRST_PLACES[1:])
    if not np.isfinite(changes[:, 0]).all() and np.isfinite(at.rows[0, 0]):
        direction = -direction  # The point lies at the edge of where the objective is defined.
        changes = along(FIRST_PLACES[1:])
    changes = np.vstack([np.zeros(changes.shape[1]), changes])
    slopes = np.abs(changes[-1]) / FIRST_PLACES[-1]
    sizes = np.abs(at.rows[0, measured])
    negligible = EXACT * (EPS * sizes + np.fmax(EPS, frame.grain(at).max()) * slopes)
    flat = (np.diff(changes, axis=0) == 0).any(axis=0)
    noise = np.where(flat, 0.0, _residual(FIRST_PLACES, changes))
    if (noise > negligible).any():
        places = np.concatenate([FIRST_PLACES, NOISE_PLACES])
        noise = _residual(places, np.vstack([changes, along(NOISE_PLACES)]))
    if flat.any():
        jumps = np.diff(np.sort(np.vstack([changes, along(JUMP_PLACES)]), axis=0), axis=0)
        noise[flat] = JUMP_TO_NOISE * np.where(jumps > 0, jumps, np.inf).min(axis=0)[flat]
    levels[measured] = np.where((noise > negligible) & np.isfinite(noise), noise, 0.0)
    return levels


def _residual(places: FloatArray, changes: FloatArray) -> FloatArray:
    """Return the standard deviation of each column about a parabola through it."""
    basis = np.linalg.qr(np.vander(places / places[-1], 3), mode="complete")[0][:, 3:]
    return np.hypot.reduce(basis.T @ changes, axis=0, initial=0.0) / np.sqrt(len(places) - 3)
