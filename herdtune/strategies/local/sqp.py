"""Sequential quadratic programming in a trust region, for outputs of any precision.

Each iteration differences all outputs, and minimises a quadratic model of the Lagrangian subject
to the linearised constraints. A step that their curvature spoils is corrected with the same
derivatives (Nocedal and Wright, Numerical Optimization, chapter 18). The outputs' noise sets the
difference steps, the margin kept from each limit, and what counts as progress.
"""

import math
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.models.polytope import DENSE, Polytope, Solution
from herdtune.strategies.local import curvature
from herdtune.strategies.local.frame import EPS, Frame
from herdtune.strategies.local.jacobian import jacobian
from herdtune.strategies.local.kinks import Bundle
from herdtune.strategies.local.linearisation import Linearisation
from herdtune.strategies.local.precision import Noise

#: Difference steps over the root of the outputs' relative noise: the first, shortest and longest.
FIRST_STEP, SHORTEST_STEP, LONGEST_STEP = 0.3, 0.03, 3.0
#: Between those, a step's second-order change is half of this squared, times the noise.
FORWARD_STEP, CENTRAL_STEP = 2.0, 4.0
#: The margin kept from a limit, in standard deviations of noise and in rounding errors.
NOISE_MARGIN, ROUNDING_MARGIN = 1.0, 8.0
#: The margin while looking for a point with a value, which may be poor at the very edge.
ENTRY_MARGIN = 1e-2
#: That search goes on while each step leaves at most this share of the violation.
ENTRY_PACE = 0.99
#: The first trust radius over `reach`, and the first curvature over gradient / radius.
FIRST_RADIUS, FIRST_CURVATURE = 10.0, 0.3
#: A step is accepted, or good, if it gains this share of what the model predicts.
ACCEPTED, GOOD = 0.1, 0.6
#: The least price of violation, over the length of the vector of multipliers.
PRICE = 3.0
#: The new radius over the length of a step that is rejected, or good.
SHRINK, GROW = 0.35, 2.5
#: The radii that are tried with one set of derivatives, and the corrections of each step.
RADII, CORRECTIONS = 6, 3
#: A correction aims this share of the violation further inside; more if the step had no value.
OVERSHOOT, BLIND_OVERSHOOT = 0.1, 0.5
#: A descent ends after so many iterations without a clear gain. A gain takes back half of one.
STALLS = 4
#: The most iterations: so many, and so many more for each variable.
ITERATIONS, ITERATIONS_EACH = 100, 10


class _Merit(NamedTuple):
    """The objective plus a price on violation, and how a step should lower that."""

    price: float
    predicted: float
    noise: float


class Sqp:
    """One descent over the continuous variables; `reach` is about the length of its first step.

    A step goes at most the share `to_bound` of the way to a bound.
    From a point that lacks some outputs it seeks feasibility alone, until more are known.
    """

    def __init__(
        self, frame: Frame, start: Batch, reach: float, noise: Noise, to_bound: float
    ) -> None:
        self._frame, self.at, self._noise, self._to_bound = frame, start, noise, to_bound
        self._known = np.isfinite(start.rows[0])
        self._radius = FIRST_RADIUS * reach
        self._slopes = np.zeros((len(self._known), frame.dim))
        self._hessian = np.empty(0)
        self._weights = np.eye(1, len(self._known))[0]
        self._move: FloatArray | None = None
        self._central = False
        self._stalls = 0.0
        self._bundle = Bundle(frame)
        # The merit function changes from step to step, so nothing else rules out a cycle.
        self._iterations_left = ITERATIONS + ITERATIONS_EACH * frame.dim

    def step(self) -> bool:
        """Make one iteration; return False when there is no way down."""
        steps = self._differentiate()
        errors = self._errors()
        margins = errors * np.where(self._noise.levels > 0, NOISE_MARGIN, ROUNDING_MARGIN)
        if not self._known[0]:
            margins += ENTRY_MARGIN * np.linalg.norm(self._slopes, axis=1)
        self._planes = Linearisation(self._frame, self.at, self._slopes, margins, self._cuts)
        before = self.at.violation
        gained = self._advance(errors)
        self._iterations_left -= 1
        if not self._iterations_left:
            return False
        if not self._known[0]:
            more_known = (np.isfinite(self.at.rows[0]) > self._known).any()
            return gained and 0 < self.at.violation < ENTRY_PACE * before and not more_known
        if gained:
            self._stalls = max(self._stalls - 0.5, 0)
            return True
        if not self._noise.revise(self.at, self._sizes()):
            self._stalls += 1
        self._central, self._radius = True, max(self._radius, 4 * steps.max())
        return self._stalls < STALLS

    def finish(self) -> None:
        """Step inside the constraints, if the descent has ended just outside."""
        self._planes.repair(self.at)

    def _row(self, at: Batch) -> FloatArray:
        return np.where(self._known, at.rows[0], 0.0)

    def _sizes(self) -> FloatArray:
        """Return about how large the outputs were before their limits were taken from them."""
        return np.abs(self._row(self.at)) + 0.1 * np.linalg.norm(self._slopes, axis=1) + 1e-300

    def _errors(self) -> FloatArray:
        """Return each output's noise here, rounding included."""
        grain = np.maximum(self._frame.grain(self.at), EPS / 10)
        rounding = EPS * np.abs(self._row(self.at)) + np.abs(self._slopes) @ grain
        return self._noise.expect(self._sizes()) + rounding

    def _steps(self) -> FloatArray:
        """Return difference steps that balance noise against curvature."""
        if not self._hessian.size:
            sizes = np.abs(self._row(self.at))
            sizes[1:] = np.clip(self._frame.run.scorer.scales, sizes[1:], 10 * sizes[1:])
            relative = np.fmax(self._noise.levels / sizes, self._frame.grain(self.at).max()).max()
            return np.full(self._frame.dim, FIRST_STEP * math.sqrt(np.clip(relative, EPS, 1e-2)))
        errors = self._errors()
        root = math.sqrt(np.clip((errors / self._sizes()).max(), EPS, 1e-2))
        diagonal = self._hessian.diagonal() if self._hessian.ndim == 2 else self._hessian
        steps = np.sqrt(np.abs(self._weights) @ errors / diagonal)
        steps *= CENTRAL_STEP if self._central else FORWARD_STEP
        return np.fmin(np.fmax(steps, SHORTEST_STEP * root), LONGEST_STEP * root)

    def _differentiate(self) -> FloatArray:
        """Find the derivatives here and what they say of the curvature; return the steps."""
        steps, before, dim = self._steps(), self._slopes, self._frame.dim
        self._slopes = jacobian(self._frame, self.at, steps, self._central)
        self._cuts = self._bundle.add(self.at, self._slopes)
        if not self._hessian.size:
            size = FIRST_CURVATURE * np.linalg.norm(self._slopes[0]) / self._radius or 1.0
            self._hessian = size * (np.eye(dim) if dim <= DENSE else np.ones(dim))
        elif (move := self._move) is not None:
            change = self._weights @ (self._slopes - before)
            if self._weights[self._cuts.outputs].any():
                move, change = self._bundle.secant(self._weights)
            signal = max(abs(move @ change), move @ curvature.times(self._hessian, move))
            if signal > np.abs(self._weights) @ self._errors() * np.linalg.norm(move / steps):
                self._hessian = curvature.updated(self._hessian, move, change)
        self._move = None
        return steps

    def _advance(self, errors: FloatArray) -> bool:
        """Shorten the step until it is accepted; tell whether it gained more than noise."""
        for _ in range(RADII):
            region = self._planes.region(self.at)
            low, high = self._to_bound * region.low, self._to_bound * region.high
            region = region._replace(low=low, high=high).within(self._radius)
            solution, relaxed = self._solve(region)
            merit = self._merit(region, solution, relaxed, errors)
            if not merit.predicted > 0.1 * merit.noise:
                return False
            gain, trial, made = self._try(region, solution.move, relaxed, merit)
            share = (gain + 2 * merit.noise) / (merit.predicted + 2 * merit.noise)
            length = np.abs(solution.move).max()
            if not share > ACCEPTED:
                self._radius = SHRINK * length
                continue
            self.at, self._move = trial, made
            if self._noise.exact or not relaxed:  # A relaxed step's multipliers magnify noise.
                self._weights = self._planes.weights(solution.multipliers)
            if share > GOOD:
                self._radius = min(max(self._radius, GROW * length), 1.0)
            return gain > 2 * merit.noise
        return False

    def _solve(self, region: Polytope) -> tuple[Solution, bool]:
        """Return the model's best step, and whether the constraints had to be relaxed for it."""
        gradient, hessian = self._slopes[0], self._hessian
        least = 1e-5 * np.linalg.norm(gradient) / self._radius + 1e-12 * hessian.max()
        hessian = hessian + (least * np.eye(len(gradient)) if hessian.ndim == 2 else least)
        return region.step(gradient, hessian, 0.9 * self._radius)

    def _merit(
        self, region: Polytope, solution: Solution, relaxed: bool, errors: FloatArray
    ) -> _Merit:
        """Price violation so that the step is worth taking."""
        gradient, (move, multipliers) = self._slopes[0], solution
        rise = self._known[0] * (move @ (gradient + curvature.times(self._hessian, move) / 2))
        mended = _violation(region.gaps) - _violation(region.excess(move))
        price = max(
            0.0 if relaxed else PRICE * float(np.linalg.norm(multipliers)),
            2 * rise / mended if mended > 0 else 0.0,
            float(np.linalg.norm(gradient)) or 1.0,
        )
        active = (multipliers > 0) | (region.gaps > 0)
        noise = errors[0] + price * _violation(self._planes.scaled(errors)[active])
        return _Merit(price, price * mended - rise, noise)

    def _try(
        self, region: Polytope, move: FloatArray, relaxed: bool, merit: _Merit
    ) -> tuple[float, Batch, FloatArray]:
        """Evaluate a step and its corrections; return the best one's gain, point and move."""
        planes, best, last_miss = self._planes, (-math.inf, self.at, move), math.inf
        before = self._row(self.at)[0] + merit.price * _violation(region.gaps)
        for corrections in range(2 * CORRECTIONS + 1):
            trial, (made,) = self._frame.evaluate(self.at, move[None])
            gaps, linear = planes.gaps(trial), planes.normals @ made
            gain = before - self._row(trial)[0] - merit.price * _violation(gaps)
            if math.inf > gain > best[0]:
                best = gain, trial, made
            has_value = best[0] > -math.inf
            miss = _violation(np.nan_to_num(gaps))
            good = best[0] > GOOD * merit.predicted and (relaxed or trial.feasible or corrections)
            enough = has_value and corrections >= (1 if relaxed else CORRECTIONS)
            if good or enough or not miss < 0.7 * last_miss:
                break
            extra = (OVERSHOOT if has_value else BLIND_OVERSHOOT) * gaps.clip(0)
            bent = planes.gaps(trial, extra) - linear
            corrected = region._replace(gaps=np.where(np.isfinite(bent), bent, region.gaps))
            move, last_miss = self._solve(corrected)[0].move, miss
            if np.abs(move - made).max() <= 1e-3 * miss + EPS:
                break
        return best


def _violation(gaps: FloatArray) -> float:
    excess = np.maximum(gaps, 0.0)
    return math.sqrt(excess @ excess)
