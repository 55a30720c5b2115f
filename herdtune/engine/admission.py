"""Find points that the guards admit, where chance alone would not. Only guards are called."""

from collections.abc import Callable

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.archive import Archive
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.walk import some_variables
from herdtune.models.limits import LinearLimits
from herdtune.space.space import Space

#: The step of a difference along a continuous variable, as a share of the box.
DIFFERENCE_STEP = 1e-6
#: How far inside the guards successive Newton steps aim, as shares of the box.
MARGINS = np.repeat([1e-3, 1e-5, 1e-7, 1e-9, 1e-12], 4)
#: The shares of a Newton step that are tried.
STEP_LENGTHS = 0.5 ** np.arange(8)
#: The random search that follows: its generations, their size, and how many may bring nothing.
GENERATIONS, OFFSPRING, PATIENCE = 300, 32, 25
#: The most numbers in one block of points.
BLOCK = 500_000


class Projection:
    """Moves a point to a nearby one at which the guards hold. It works in the unit cube.

    Newton steps do this for smooth guards. A (1 + λ) evolution strategy takes over for rough ones
    and for discrete variables. `conform` is `Run.conform`.
    """

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        evaluator: Evaluator,
        archive: Archive,
        conform: Callable[[FloatArray], FloatArray],
    ) -> None:
        self._space, self._rng, self._budget = space, rng, evaluator.budget
        self._evaluator, self._archive, self._conform = evaluator, archive, conform
        levels = np.array([float(dimension.size) for dimension in space.free_dimensions])
        self._steps = np.maximum(1 / levels, DIFFERENCE_STEP)
        #: The guards' gradients where they were last taken; for linear guards they stay true.
        self._slopes = np.empty((0, space.dim))
        linear = evaluator.linear_equalities
        self._tolerances = np.full(len(linear[1]) if linear else 0, evaluator.eq_tol)

    def __call__(self, point: FloatArray) -> FloatArray:
        """Return an admitted point near `point`, or else the least violating one found."""
        here = self._conformed(self._space.to_unit(point[None]))[0]
        if self._guards(here[None]).shape[1] > len(self._tolerances):
            here = self._evolve(self._newton(here))
        return self._conform(self._space.from_unit(here[None]))[0]

    def _conformed(self, shares: FloatArray) -> FloatArray:
        if not len(self._tolerances):
            return shares.clip(0, 1)
        return self._space.to_unit(self._conform(self._space.from_unit(shares)))

    def _guards(self, shares: FloatArray) -> FloatArray:
        """Return the guards' values, those of the linear equalities last."""
        rows = self._evaluator.screen(self._space.decode(self._space.from_unit(shares)))
        guarded = self._evaluator.guarded
        assert guarded is not None
        return self._archive.widen(rows)[:, 1:][:, guarded]

    def _violation(self, guards: FloatArray) -> FloatArray:
        """Return, for each row, about how far it is from being admitted."""
        inequalities, equalities = np.hsplit(guards, [guards.shape[1] - len(self._tolerances)])
        excess = np.hstack([inequalities, np.abs(equalities) - self._tolerances]).clip(0)
        if len(self._slopes) == guards.shape[1]:
            lengths = np.linalg.norm(self._slopes, axis=1)
            excess = excess / np.where(lengths > 0, lengths, 1.0)
        return np.nan_to_num(np.linalg.norm(excess, axis=1), nan=np.inf, posinf=np.inf)

    def _newton(self, here: FloatArray) -> FloatArray:
        guards, current = self._guards(here[None])[0], False
        for margin in MARGINS:
            if not 0 < self._violation(guards[None])[0] < np.inf or self._budget.expired():
                break
            if len(self._slopes) != len(guards):
                self._slopes, current = self._differences(here, guards), True
            limits = LinearLimits(self._slopes, self._tolerances)
            move = limits.step(guards, -here, 1 - here, margin)
            found = self._guards(trials := self._conformed(here + np.outer(STEP_LENGTHS, move)))
            violations, before = self._violation(found), self._violation(guards[None])[0]
            if violations[best := violations.argmin()] < before:
                here, guards, current = trials[best], found[best], False
            if violations[best] > 0.1 * before and not current:
                self._slopes, current = self._differences(here, guards), True
        return here

    def _differences(self, here: FloatArray, guards: FloatArray) -> FloatArray:
        steps = np.where(here + self._steps <= 1, self._steps, -self._steps)
        slopes = []
        for axes in np.array_split(np.arange(len(here)), len(here) ** 2 // BLOCK + 1):
            moved = np.tile(here, (len(axes), 1))
            moved[np.arange(len(axes)), axes] += steps[axes]
            slopes.append((self._guards(moved.clip(0, 1)) - guards) / steps[axes, None])
        return np.nan_to_num(np.vstack(slopes).T, posinf=0.0, neginf=0.0)

    def _evolve(self, here: FloatArray) -> FloatArray:
        rng, shape = self._rng, (OFFSPRING, len(here))
        violation, idle = self._violation(self._guards(here[None]))[0], 0
        for _ in range(GENERATIONS):
            if violation == 0 or idle >= PATIENCE or self._budget.expired():
                break
            # Each offspring has its own step size, and changes from about one variable to all.
            sizes = np.maximum(10 ** rng.uniform(-4, 0, (OFFSPRING, 1)), self._steps)
            changed = some_variables(shape, rng)
            trials = self._conformed(here + changed * sizes * rng.standard_normal(shape))
            violations = self._violation(self._guards(trials))
            best = violations.argmin()
            idle = 0 if violations[best] < 0.999 * violation else idle + 1
            if violations[best] <= violation:
                here, violation = trials[best], violations[best]
        return here
