"""The slopes of a design's objective and constraints, also where their values are imprecise."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from engineering.formulas import Array
from engineering.margins import is_guard, measure
from engineering.model import Model

#: The steps of a difference, as shares of a variable's size: for exact outputs, and the least and
#: the most for others. Between those it is the cube root of the objective's relative noise.
FINE, COARSE, WIDEST = 1e-5, 0.03, 0.1
#: An output is exact if its fine differences miss a straight line by less than this share of them.
STRAIGHT = 1e-3
#: The ratio of two steps along a line. It is irrational, so that rounding cannot look straight.
GOLDEN = (math.sqrt(5) - 1) / 2


class NoSlopes(Exception):
    """Says why the slopes could not be measured."""


class Neighbourhood:
    """Moves the continuous variables of a design, within its bounds and its guards.

    A *move* has an entry for each of them, in units of its size.
    """

    def __init__(self, model: Model, constraints: list[Any]) -> None:
        self._model, self._constraints = model, constraints
        self._guards = [constraint for constraint in constraints if is_guard(constraint)]
        free = {i: kind for i, v in enumerate(model.variables) if (kind := v.range) is not None}
        #: The places of the continuous variables, their values, and their bounds.
        self.places = list(free)
        self.centre = np.array([model.values[place] for place in free], dtype=float)
        self.low, self.high = np.array([[k.low, k.high] for k in free.values()]).reshape(-1, 2).T
        spans = self.high - self.low
        # A value near zero says nothing of its variable's size.
        floors = np.where((self.low <= 0) & (self.high >= 0), np.minimum(spans / 10, 1.0), 0.0)
        self.sizes = np.minimum(np.maximum(np.abs(self.centre), floors), spans / (4 * COARSE))

    def objective_varies(self, value: float) -> bool:
        """Tell whether any continuous variable has an effect on the objective."""
        axes = np.eye(len(self.places))
        moves = [move for move in COARSE * np.vstack([axes, -axes]) if self._allowed(move)]
        values = (self._guarded(self._model.value, move) for move in moves)
        return len(moves) < len(axes) or any(other != value for other in values)

    def slopes(self, here: Array) -> Array:
        """Return the slopes, shaped (output, variable), of the objective and the constraints.

        `here` holds their values at the design, the objective first.
        """
        fine, bends = self._differences(here, FINE)
        exact = np.abs(bends).max(axis=1) < STRAIGHT * np.abs(fine).max(axis=1)
        if (exact | ~np.isfinite(here)).all():
            return fine
        noise = np.abs(bends[0]).mean() * FINE / abs(here[0])
        step = np.fmin(np.fmax(np.cbrt(noise), COARSE), WIDEST)
        return np.where(exact[:, None], fine, self._differences(here, step)[0])

    def _differences(self, here: Array, step: float) -> tuple[Array, Array]:
        """Fit a parabola along a line for each variable; return the slopes and the misfits."""
        lines, slopes, bends = [], [], []
        steps = np.minimum(step, (self.high - self.low) / (4 * self.sizes))
        for axis, length in zip(np.eye(len(self.places)), steps, strict=True):
            line, (one, other) = self._line(axis, length)
            first, second = ((self._outputs(t * line) - here) / t for t in (one, other))
            lines.append(line)
            slopes.append((first * other - second * one) / (other - one))
            bends.append(first - second)
        return (np.linalg.pinv(lines) @ np.array(slopes)).T, np.transpose(bends)

    def _line(self, axis: Array, step: float) -> tuple[Array, tuple[float, float]]:
        """Return a direction, the axis if that is allowed, and two allowed steps along it."""
        pairs = [(step, -GOLDEN * step), *((s * GOLDEN * step, s * 2 * step) for s in (1, -1))]
        for slanted in (False, True):
            line = axis + 2 * self._inward() if slanted else axis
            line = line / np.linalg.norm(line)
            for pair in pairs:
                if all(self._allowed(t * line) for t in pair):
                    return line, pair
        raise NoSlopes("the guards leave no room to measure slopes in")

    def _inward(self) -> Array:
        """Return a direction that leads away from all the guards and bounds that are near."""
        axes = np.eye(len(self.places))
        toward = np.where(self.centre - self.low < self.high - self.centre, 1.0, -1.0)
        room = self._room(0 * toward)
        normals = np.transpose([self._room(move) - room for move in FINE * toward * axes])
        normals = normals * toward / FINE
        lengths = np.linalg.norm(normals, axis=1)
        near = room < 2 * WIDEST * lengths
        normals = normals[near] / lengths[near, None]
        return np.asarray(np.linalg.lstsq(normals, np.ones(len(normals)))[0])

    def _room(self, move: Array) -> Array:
        """Return the room that the bounds and the guards leave after a move."""
        point = self.centre + move * self.sizes
        room = np.fmin(np.append(point - self.low, self.high - point), 1e300)
        if room.min() < 0 or not self._guards:
            return room
        margins = measure(self._model, self._guards, self._values(move), 0.0)
        return np.append(room, margins.room[margins.guarded])

    def _allowed(self, move: Array) -> bool:
        return bool((self._room(move) >= 0).all())

    def _values(self, move: Array) -> list[Any]:
        values = self._model.values
        for place, value, change in zip(self.places, self.centre, move * self.sizes, strict=True):
            values[place] = float(value + change) if change else values[place]
        return values

    def _outputs(self, move: Array) -> Array:
        def outputs(values: list[Any]) -> Array:
            value = self._model.value(values)
            return np.append(value, measure(self._model, self._constraints, values, 0.0).outputs)

        return np.asarray(self._guarded(outputs, move))

    def _guarded(self, function: Callable[[list[Any]], Any], move: Array) -> Any:
        """Evaluate after a move. A simulation that fails there must not cost the whole report."""
        try:
            return function(self._values(move))
        except Exception as error:
            raise NoSlopes(f"an evaluation nearby raised {error!r:.200}") from error
