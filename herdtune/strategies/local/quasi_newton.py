"""BFGS within bounds, for an objective without constraints."""

import math

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import VALUE
from herdtune.engine.batch import Batch
from herdtune.strategies.local import curvature
from herdtune.strategies.local.differences import Lengths, Stencil, differentiate, plan_stencil
from herdtune.strategies.local.frame import EPS, Frame
from herdtune.strategies.local.line_search import search_line
from herdtune.strategies.local.precision import Noise

#: The curvature with which a patient descent starts, over that of its first step.
PATIENT_CURVATURE = 3e-4
#: A descent ends after so many line searches in a row have met undefined ground.
UNDEFINED_LIMIT = 6
#: After an iteration without gain, the noise is taken to be this many times larger. A descent
#: ends after so many of them in a row. The first is for exact values, the second for noisy ones.
EXACT_INFLATION, EXACT_FAILURES = 1e3, 3
NOISY_INFLATION, NOISY_FAILURES = 3.0, 4
#: A change is trusted if it is this many rounding errors, or standard deviations of noise.
EXACT_SIGNAL, NOISY_SIGNAL = 4.0, 2.0
#: With noise, the longest difference step over the root of the relative noise.
LONGEST_STEP = 10.0
#: Differences are always central from this relative noise on.
CENTRAL_FROM = 1e-5


class QuasiNewton:
    """One descent over the continuous variables.

    `reach` is the length of the first step. A `patient` descent starts from a model that is far
    too flat, which costs line searches at first but learns a narrow valley in fewer iterations.
    """

    def __init__(
        self, frame: Frame, start: Batch, reach: float, noise: Noise, patient: bool
    ) -> None:
        self._frame, self.at, self._reach, self._noise = frame, start, reach, noise
        self._flatness = PATIENT_CURVATURE if patient else 1.0
        self._hessian: FloatArray | None = None
        self._gradient = np.zeros(frame.dim)
        self._move: FloatArray | None = None
        #: The next differences, if their points have been evaluated already.
        self._planned: Stencil | None = None
        self._gain = 0.0
        self._failures = 0
        #: The line searches in a row that met undefined ground, along whose edge BFGS only crawls.
        self._undefined = 0
        #: How much noisier than it seems the objective is taken to be.
        self._inflation = 1.0

    def step(self) -> bool:
        """Make one iteration; return False when there is no way down."""
        exact, before = self._noise.exact, self.at.value
        below, above = self._frame.room(self.at)
        grain = self._frame.grain(self.at)
        error = EPS * abs(before) + float(np.abs(self._gradient) @ grain)
        error += self._noise.expect(np.abs(self.at.rows[0]))[0]
        self._update_model(self._planned or self._plan(below, above, grain.max(), error), error)
        self._planned = None
        direction = self._direction(below, above)
        slope = float(self._gradient @ direction)
        if slope < -error * (1 if exact else 0.1) and (np.abs(direction) > grain).any():
            self._search(direction, slope, grain.max(), error)
        self._gain = before - self.at.value
        if self._gain > (EXACT_SIGNAL if exact else NOISY_SIGNAL) * error:
            self._failures = 0
            return self._undefined < UNDEFINED_LIMIT
        self._planned = None
        if self._noise.revise(self.at, np.abs(self.at.rows[0])):
            self._failures, self._inflation = 1, 1.0
            return True
        # The gradient may be wrong: try again with central differences and longer steps.
        self._failures += 1
        self._inflation *= EXACT_INFLATION if exact else NOISY_INFLATION
        limit = EXACT_FAILURES if exact else NOISY_FAILURES
        return self._failures < limit and self._inflation < 1e13

    def finish(self) -> None:
        """Do nothing: every point of this descent is feasible."""

    def _search(self, direction: FloatArray, slope: float, grain: float, error: float) -> None:
        """Move along a direction. With workers to spare, take the next gradient meanwhile."""
        frame, ahead, stencil = self._frame, None, None
        goal = frame.run.space.clip(frame.moved(self.at.points, direction[None]))
        if (frame.run.concurrency or 0) > frame.dim + 2 and self._hessian is not None:
            stencil = self._plan(*frame.room(self.at._replace(points=goal)), grain, error)
            ahead = frame.moved(goal, stencil.moves)
        self.at, self._move, undefined = search_line(frame, self.at, direction, slope, ahead)
        self._undefined = self._undefined + 1 if undefined else 0
        if (self.at.points == goal).all():
            self._planned = stencil

    def _probe(self, moves: FloatArray) -> tuple[FloatArray, FloatArray]:
        batch, made = self._frame.evaluate(self.at, moves)
        return batch.scores[:, VALUE] - self.at.value, made

    def _plan(self, below: FloatArray, above: FloatArray, grain: float, error: float) -> Stencil:
        """Return the steps of the next differences."""
        shortest, central = 16 * grain * math.sqrt(len(below)), self._failures > 0
        noise = self._inflation * error + 1e-12 * self._gain
        if self._hessian is None:
            shortest = max(shortest, 1e-7 * self._inflation ** (2 / 3))
        lengths = Lengths(shortest, longest=1e-2, wall=1e-6)
        if not self._noise.exact:
            relative = min(error / max(abs(self.at.value), error), 1e-2)
            central = central or relative > CENTRAL_FROM
            root = math.sqrt(relative) * self._inflation
            if self._hessian is None:
                step = max(shortest, min(root, 0.1))
                lengths = Lengths(step, step, wall=step)
            else:
                longest = min(LONGEST_STEP * root, 0.1)
                lengths = Lengths(shortest, longest, wall=0.2 * longest)
        return plan_stencil(self._hessian, below, above, noise, lengths, central)

    def _update_model(self, stencil: Stencil, error: float) -> None:
        """Find the gradient here, and what it says of the curvature."""
        gradient, bends = differentiate(stencil, self._probe)
        exact, modelled = self._noise.exact, self._hessian is not None
        least = 1.5 * NOISY_SIGNAL * error if not exact else 2 * EXACT_SIGNAL * error
        if exact:
            bends[bends <= least] = math.nan
        else:  # A bend that is lost in the noise still shows that the model may be too steep.
            expected = 0.5 * stencil.curvatures * stencil.sizes**2
            bends = np.where(bends <= least, np.minimum(expected, least), bends)
        measured = modelled and (bends > 0).any()
        if self._move is not None and not (exact and measured):
            self._learn(self._move, gradient - self._gradient)
        if measured and self._hessian is not None:
            axes = stencil.axes
            factors = (
                np.sqrt(2 * bends / ((axes @ self._hessian) * axes).sum(axis=1)) / stencil.sizes
            )
            stretch = (axes.T * np.where(factors > 0, factors, 1.0)) @ axes
            self._hessian = stretch @ self._hessian @ stretch
        if self._hessian is not None and not np.isfinite(self._hessian).all():
            self._hessian = None
        self._gradient, self._move = gradient, None

    def _learn(self, move: FloatArray, change: FloatArray) -> None:
        """Take in a move and the change of gradient along it."""
        if self._hessian is None:
            scale = abs(move @ change) / (move @ move) or 1e-3 * np.abs(self._gradient).max()
            self._hessian = np.eye(len(move)) * scale * self._flatness
        self._hessian = curvature.updated(self._hessian, move, change)

    def _direction(self, below: FloatArray, above: FloatArray) -> FloatArray:
        gradient = self._gradient
        moving = ~(((below <= 0) & (gradient > 0)) | ((above <= 0) & (gradient < 0)))
        direction = np.zeros(len(gradient))
        if self._hessian is None:
            direction[moving] = -gradient[moving]
            return direction * self._reach / (math.hypot(*direction) or 1)
        try:
            inverse = np.linalg.inv(self._hessian[moving][:, moving]).astype(float)
        except np.linalg.LinAlgError:
            return direction
        direction[moving] = _slide(inverse, gradient[moving], -below[moving], above[moving])
        return direction


def _slide(
    inverse: FloatArray, gradient: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Head for the model's minimum, and keep to each wall that is met on the way."""
    goal = -inverse @ gradient
    here = np.zeros(len(goal))
    for _ in range(len(goal)):
        walls = np.minimum(np.maximum(goal, low), high)
        shares = np.where(walls != goal, (walls - here) / (goal - here), np.inf)
        hit = shares.argmin()
        if shares[hit] == np.inf or not inverse[hit, hit] > 0:
            break
        here += shares[hit] * (goal - here)
        column = inverse[:, hit] / inverse[hit, hit]
        goal += column * (walls[hit] - goal[hit])
        inverse -= np.outer(column, inverse[hit])
        goal[hit], inverse[:, hit] = walls[hit], 0.0
    return goal / max(1.0, np.abs(goal).max(initial=0.0))
