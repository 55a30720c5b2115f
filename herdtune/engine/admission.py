"""Find points that the guards admit, where chance alone would not. Only guards are called."""

import numpy as np
from scipy.optimize import Bounds, minimize

from herdtune._typing import FloatArray
from herdtune.engine.archive import Archive
from herdtune.engine.evaluator import Evaluator
from herdtune.space.space import Space

#: The step of a difference along a continuous variable, as a share of the box.
DIFFERENCE_STEP = 1e-6
#: How far inside the guards successive Newton steps aim, as shares of the box.
MARGINS = np.repeat([1e-3, 1e-5, 1e-7, 1e-9, 1e-12], 4)
#: The shares of a Newton step that are tried.
STEP_LENGTHS = 0.5 ** np.arange(8)
#: Iterations on one linear model of the guards.
MODEL_ITERATIONS = 300
#: The random search that follows: its generations, their size, and how many may bring nothing.
GENERATIONS, OFFSPRING, PATIENCE = 300, 32, 25
#: The most numbers in one block of points.
BLOCK = 500_000


class Projection:
    """Moves a point to a nearby one at which the guards hold. It works in the unit cube.

    Gauss-Newton steps on the squared violations do this for smooth guards. A (1 + λ) evolution
    strategy takes over for rough ones and for discrete variables.
    """

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        evaluator: Evaluator,
        archive: Archive,
    ) -> None:
        self._space, self._rng, self._budget = space, rng, evaluator.budget
        self._evaluator, self._archive = evaluator, archive
        levels = np.array([float(dimension.size) for dimension in space.free_dimensions])
        self._steps = np.maximum(1 / levels, DIFFERENCE_STEP)
        #: The guards' gradients where they were last taken; for linear guards they stay true.
        self._normals = np.empty((0, space.dim))

    def __call__(self, point: FloatArray) -> FloatArray:
        """Return an admitted point near `point`, or else the least violating one found."""
        here = self._evolve(self._newton(self._space.to_unit(point)))
        return self._space.from_unit(here)

    def _guards(self, shares: FloatArray) -> FloatArray:
        rows = self._evaluator.screen(self._space.decode(self._space.from_unit(shares)))
        guarded = self._evaluator.guarded
        assert guarded is not None
        return self._archive.widen(rows)[:, 1:][:, guarded]

    def _violation(self, guards: FloatArray) -> FloatArray:
        """Return, for each row, about how far it is from being admitted."""
        excess = np.maximum(guards, 0.0)
        if len(self._normals) == guards.shape[1]:
            excess = excess / self._lengths()
        return np.nan_to_num(np.linalg.norm(excess, axis=1), nan=np.inf, posinf=np.inf)

    def _lengths(self) -> FloatArray:
        lengths = np.linalg.norm(self._normals, axis=1)
        return np.where(lengths > 0, lengths, 1.0)

    def _newton(self, here: FloatArray) -> FloatArray:
        guards, current = self._guards(here[None])[0], False
        for margin in MARGINS:
            if (guards <= 0).all() or not np.isfinite(guards).all() or self._budget.expired():
                break
            if len(self._normals) != len(guards):
                self._normals, current = self._differences(here, guards), True
            trials = here + np.outer(STEP_LENGTHS, self._model_step(here, guards, margin))
            found = self._guards(trials := trials.clip(0, 1))
            violations, before = self._violation(found), self._violation(guards[None])[0]
            if violations[best := violations.argmin()] < before:
                here, guards, current = trials[best], found[best], False
            if violations[best] > 0.1 * before and not current:
                self._normals, current = self._differences(here, guards), True
        return here

    def _differences(self, here: FloatArray, guards: FloatArray) -> FloatArray:
        steps = np.where(here + self._steps <= 1, self._steps, -self._steps)
        slopes = []
        for axes in np.array_split(np.arange(len(here)), len(here) ** 2 // BLOCK + 1):
            moved = np.tile(here, (len(axes), 1))
            moved[np.arange(len(axes)), axes] += steps[axes]
            slopes.append((self._guards(moved.clip(0, 1)) - guards) / steps[axes, None])
        return np.nan_to_num(np.vstack(slopes).T, posinf=0.0, neginf=0.0)

    def _model_step(self, here: FloatArray, guards: FloatArray, margin: float) -> FloatArray:
        """Return a move within the cube that brings the linearised guards `margin` inside."""
        lengths = self._lengths()
        normals, gaps = self._normals / lengths[:, None], guards / lengths + margin
        unit = min(gaps.max(), 1.0)

        def squared_violation(move: FloatArray) -> tuple[float, FloatArray]:
            excess = np.maximum(normals @ move + gaps / unit, 0.0)
            return excess @ excess / 2, excess @ normals

        solution = minimize(
            squared_violation,
            np.zeros(len(here)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-here / unit, (1 - here) / unit),
            options={"maxiter": MODEL_ITERATIONS, "ftol": 1e-15, "gtol": 1e-12},
        )
        return np.nan_to_num(solution.x) * unit

    def _evolve(self, here: FloatArray) -> FloatArray:
        rng, shape = self._rng, (OFFSPRING, len(here))
        violation, idle = self._violation(self._guards(here[None]))[0], 0
        for _ in range(GENERATIONS):
            if violation == 0 or idle >= PATIENCE or self._budget.expired():
                break
            # Each offspring has its own step size, and changes from about one variable to all.
            sizes = np.maximum(10 ** rng.uniform(-4, 0, (OFFSPRING, 1)), self._steps)
            changed = rng.random(shape) < len(here) ** -rng.random((OFFSPRING, 1))
            trials = (here + changed * sizes * rng.standard_normal(shape)).clip(0, 1)
            violations = self._violation(self._guards(trials))
            best = violations.argmin()
            idle = 0 if violations[best] < 0.999 * violation else idle + 1
            if violations[best] <= violation:
                here, violation = trials[best], violations[best]
        return here
