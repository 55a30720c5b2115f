"""One Gauss-Newton descent in a trust region, on a model through the points nearest its centre."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from herdtune._threads import one_blas_thread
from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.models import gauss_newton
from herdtune.models.gauss_newton import Outputs, ResidualModel
from herdtune.strategies.fitting.frame import Frame, cube_around, reaches
from herdtune.strategies.fitting.merit import Merit
from herdtune.strategies.fitting.points import Point, evaluate

#: For each variable, the points that a model goes through and those that are remembered.
MODELLED, REMEMBERED = 3, 5
#: The share of its predicted gain that a step must achieve: to keep the radius, and to double it.
FAIR, GOOD = 0.1, 0.6
#: The factor on the radius after a poor step, and when the model promises nothing.
SHRINK, CLOSE_IN = 0.7, 0.3
#: The radius stays within these.
LEAST_RADIUS, MOST_RADIUS = 1e-10, 0.5
#: A variable's unit is this power of its effect on the residuals, within these limits.
UNIT_POWER, UNIT_LIMITS = -0.35, (0.2, 3.0)
#: Progress is judged over so many rounds of n + 1 steps. A descent ends if so many such stretches
#: would not catch up with its rival.
STRETCH, STRETCHES = 3, 6
#: So many failures in one stretch are taken for the edge of where the function works.
FAILURES = 3


class Tolerance(NamedTuple):
    """A descent ends when a model within this radius promises less than this share of the sum."""

    radius: float
    gain: float


ROUGH, FINE = Tolerance(1e-2, 5e-4), Tolerance(1e-5, 1e-12)


class Descent:
    """Goes downhill from `start`, with batches of `width` points, and learns from `known` ones.

    Choices without an order keep their values; with `held`, all that is not continuous does.
    """

    def __init__(
        self,
        run: Run,
        start: Point,
        radius: float,
        width: int,
        known: list[Point] | None = None,
        held: bool = False,
    ) -> None:
        self._run, self._width, self.radius, self.centre = run, width, radius, start
        self._cube = cube = cube_around(run.space, start.values)
        self._movable = run.space.continuous if held else ~cube.unordered
        self._movable = self._movable & ~np.isnan(start.values[run.space.free])
        self._points = [start, *(known or ())]
        self._positions = self._place(self._points)
        self._at, self._reaches = self._positions[0], reaches(run.space)
        self._units = self._reaches.copy()
        self._merit = Merit(run)
        #: Whether the model is to be mended before the next step.
        self._doubted = False
        #: Whether probes go away from the middle of the box, and the axis of the last spare one.
        self._outward, self._axis = False, 0
        each = 1 + int(self._movable.sum())
        self._lap = max(each // width, 2)
        #: For each of the last steps: where it failed, if it did; and the centre after it.
        self._failed: deque[FloatArray | None] = deque(maxlen=STRETCH * self._lap)
        self._trail: deque[Point] = deque(maxlen=(STRETCH + 1) * self._lap)

    @property
    def leads(self) -> bool:
        """Whether the run's best point is among its own."""
        best = self._run.best
        key = None if best is None else best.values.tobytes()
        return any(point.values.tobytes() == key for point in self._points)

    @property
    def falling(self) -> bool:
        """Whether it is so far from its end that error bars would mean nothing."""
        if len(self._trail) <= self._lap:
            return True
        return self.radius > ROUGH.radius / 10 and self._fall(self._lap) > 0.3

    def step(self, tolerance: Tolerance) -> bool:
        """Evaluate one batch, and tell so, unless it is time to end."""
        if self._lags(tolerance):
            return False
        while self.radius > LEAST_RADIUS:
            with one_blas_thread():
                frame = self._frame()
                if len(normals := frame.normals()) == len(frame.axes):
                    return False  # Nothing is left that could move.
                model, axes = self._model(frame, normals)
                if model is not None:
                    move = self._best_move(frame, model, self.radius)
                    gain = self._merit.gain(self.centre, frame, model, move)
            if model is None:
                self._mend(frame, axes)
                return True
            if self._is_worth(move, gain, tolerance):
                self._doubted = not self._try(frame, model, move, gain) and bool(axes)
                return True
            self._merit.margins *= CLOSE_IN**2
            if axes:
                self._doubted = True
            elif self.radius < tolerance.radius:
                break
            else:
                self.radius *= CLOSE_IN
        return False

    def _is_worth(self, move: FloatArray, gain: float, tolerance: Tolerance) -> bool:
        """Tell whether to try a move. One that the radius has cut short needs to gain less."""
        length, least = float(np.linalg.norm(move)), tolerance.gain * self.centre.total
        if self._merit.violation(self.centre.row[1:]):
            least = 0.0
        return length > 1e-15 and gain > (least / 10 if length > 0.9 * self.radius else least)

    def _fall(self, steps: int) -> float:
        """Return the logarithm of the factor by which the merit has fallen in the last `steps`."""
        before, now = self._merit(self._trail[-1 - steps]), self._merit(self.centre)
        return math.log((before + 1e-300) / (now + 1e-300))

    def _lags(self, tolerance: Tolerance) -> bool:
        """Tell whether it has stalled, or is too slow to catch up with the best point."""
        if len(self._trail) != self._trail.maxlen:
            return False
        fall, best = self._fall(STRETCH * self._lap), self._run.best
        rival = math.inf if best is None or best.violation else best.value
        behind = self.centre.total > rival * math.exp(min(STRETCHES * fall, 100))
        return behind or abs(fall) < STRETCHES * tolerance.gain

    def _place(self, points: list[Point]) -> FloatArray:
        return self._cube.of_points(self._run.space.encode(np.array([p.values for p in points])))

    def _frame(self) -> Frame:
        """Return today's coordinates. A grid whose steps exceed the radius by far is left out."""
        fine = self._cube.sizes * self._units * self.radius >= 0.3
        axes = np.flatnonzero(self._movable & fine)
        return Frame(self._run, self._cube, self._at, axes, self._units)

    def _model(self, frame: Frame, normals: FloatArray) -> tuple[ResidualModel | None, list[int]]:
        """Return a model, unless more points must come first, and the axes that lack some."""
        dim, moves = len(frame.axes), frame.moves(self._positions)
        lengths = np.linalg.norm(moves, axis=1)
        aside = np.delete(self._positions != self._at, frame.axes, axis=1).any(axis=1)
        order = np.lexsort((lengths, aside))[: 1 + REMEMBERED * int(self._movable.sum())]
        self._points, self._positions = [self._points[i] for i in order], self._positions[order]
        near = np.flatnonzero((~aside & (lengths > 0))[order])
        moves = moves[order[near]]
        chosen, axes = gauss_newton.spanning(moves, self.radius, normals)
        if len(chosen) < dim - len(normals) or (self._doubted and axes):
            return None, axes
        chosen += [i for i in range(len(near)) if i not in chosen][: (MODELLED - 1) * dim]
        points = [self.centre, *(self._points[i] for i in near[chosen])]
        residuals = np.array([point.residuals for point in points])
        limits = np.array([point.row[1:] for point in points])
        model = ResidualModel(moves[chosen], residuals, limits, self.radius)
        reach = self._reaches[frame.axes]
        effects = np.linalg.norm(model.residuals(np.zeros(dim))[1], axis=1) * reach / frame.units
        effects += 1e-300
        units = ((effects / np.exp(np.log(effects).mean())) ** UNIT_POWER).clip(*UNIT_LIMITS)
        self._units[frame.axes] = np.sqrt(frame.units * units * reach)
        return model, axes

    def _limits(self, frame: Frame, model: ResidualModel) -> list[Outputs]:
        """Return the constraints and, if runs have failed of late, a wall that keeps them off."""
        limits = [self._merit.inequalities(frame, model)] * self._run.evaluator.constrained
        if len(failed := [own for own in self._failed if own is not None]) >= FAILURES:
            good, bad = frame.moves(self._positions), frame.moves(np.array(failed))
            if (wall := gauss_newton.wall_between(good, bad, self.radius)) is not None:
                limits.append(wall)
        return limits

    def _best_move(self, frame: Frame, model: ResidualModel, radius: float) -> FloatArray:
        """Return the model's best move. If grids shift it, the continuous part is found anew."""
        limits = self._limits(frame, model)

        def solve(low: FloatArray, high: FloatArray) -> FloatArray:
            if not limits:
                return gauss_newton.least_squares_step(model.residuals, low, high, radius)
            return gauss_newton.limited_step(model.residuals, limits, low, high, radius)

        move = solve(frame.low, frame.high)
        if frame.stepped.any():
            move = frame.snapped(move)
            move = solve(*(np.where(frame.stepped, move, end) for end in (frame.low, frame.high)))
        return move

    def _try(self, frame: Frame, model: ResidualModel, move: FloatArray, gain: float) -> bool:
        """Take a step, and tell if it went well. Other workers try another length too."""
        before, length, moves = self._merit(self.centre), float(np.linalg.norm(move)), [move]
        if self._width > 2:
            other = 2.5 * self.radius if length > 0.9 * self.radius else 0.4 * length
            with one_blas_thread():
                moves.append(self._best_move(frame, model, other))
        found = self._evaluate(frame, moves, 0.3 * length)
        ratio = (before - self._merit(self.centre)) / gain
        if found and self._run.evaluator.constrained:
            self._merit.learn(model, frame.moves(self._place(found[:1]))[0], found[0])
        length = max(length, float(np.linalg.norm(frame.moves(self._at[None]))))
        if ratio > FAIR:
            self.radius = min(max(self.radius / 2, length * (1 + (ratio > GOOD))), MOST_RADIUS)
        else:
            self.radius = max(SHRINK * min(length, self.radius), self.radius / 10)
        return ratio > FAIR

    def _mend(self, frame: Frame, axes: list[int]) -> None:
        """Evaluate points along the first of the axes whose slopes are unknown or in doubt."""
        origin = np.zeros(len(frame.axes))
        moves = [self._probe(frame, origin, axis, self.radius) for axis in axes[: self._width]]
        seen = {point.values.tobytes() for point in self._points}
        found = self._evaluate(frame, moves, self.radius / 2)
        if all(point.values.tobytes() in seen for point in found):
            # The same point would come again. It may have failed, or a guard may be in the way.
            self.radius *= SHRINK
            self._outward = not self._outward
        self._doubted = False

    def _probe(self, frame: Frame, start: FloatArray, axis: int, length: float) -> FloatArray:
        """Return a move along an axis from `start`, in a direction that has room."""
        along = np.eye(len(start))[axis]
        inward = 1.0 if frame.positions(start[None])[0, frame.axes[axis]] < 0.5 else -1.0
        moves = []
        for sign in (-inward, inward) if self._outward else (inward, -inward):
            move = frame.snapped((start + sign * length * along).clip(frame.low, frame.high))
            if frame.stepped[axis] and move[axis] == start[axis]:
                move = frame.snapped(start, sign * along)
            if self._run.guarded.any():
                guards = self._merit.inequalities(frame, None)
                move = gauss_newton.restored([guards], move, frame.low, frame.high)
            moves.append(move)
            if abs(move - start)[axis] > length / 2:
                break
        return max(moves, key=lambda move: abs(move - start)[axis])

    def _evaluate(self, frame: Frame, moves: list[FloatArray], spread: float) -> list[Point]:
        """Fill the batch with points at this `spread` from the first, and go to the best of all."""
        while len(moves) < self._width:
            self._axis = (self._axis + 1) % len(frame.axes)
            moves.append(self._probe(frame, moves[0], self._axis, spread))
        asked = frame.positions(np.array(moves))
        found = evaluate(self._run, self._cube.points(asked))
        self._failed.append(None if found else asked[0])
        if found:
            positions = self._place(found)
            self._points += found
            self._positions = np.vstack([self._positions, positions])
            for point, position in zip(found, positions, strict=True):
                if self._merit(point) < self._merit(self.centre):
                    self.centre, self._at = point, position
        self._trail.append(self.centre)
        return found
