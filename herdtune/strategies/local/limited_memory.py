"""SciPy's L-BFGS-B, for an objective of many variables without constraints."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.strategies.local.frame import EPS, Frame
from herdtune.strategies.local.jacobian import jacobian
from herdtune.strategies.local.precision import Noise

#: The most passes of one descent, each rescaled at its own start.
PASSES = 8
#: A pass that moves less than this ends the descent.
SETTLED = 1e-6
#: A difference step over the root of the relative noise.
STEP = 0.3
#: What stands in for a value that is not finite, in units of the first gradient.
UNDEFINED = 1e3


def limited_memory_descent(frame: Frame, noise: Noise, watch: Callable[[Batch], bool]) -> None:
    """Descend from the frame's best point while `watch`, which sees each iteration, allows it.

    The first pass takes cheap forward differences, and the later ones central differences.
    """
    for number in range(PASSES):
        one_pass = _Pass(frame, noise, central=number > 0)
        if not one_pass.run(watch) or (number and np.linalg.norm(one_pass.offset) < SETTLED):
            return
        noise.revise(frame.best, np.abs(frame.best.rows[0]))


class _Pass:
    """The objective as a function of the move from a start, with a gradient of length 1 there."""

    def __init__(self, frame: Frame, noise: Noise, central: bool) -> None:
        self._frame, self._noise, self._central = frame, noise, central
        self._start = self._at = frame.best
        self.offset = np.zeros(frame.dim)
        self._going, self._slope = True, math.inf
        self._scale = float(np.linalg.norm(self._gradient()))

    def run(self, watch: Callable[[Batch], bool]) -> bool:
        """Run the solver once; tell whether another pass may follow."""

        def after_iteration(intermediate_result: OptimizeResult) -> None:
            self._going = watch(self._at)
            if not self._going:
                raise StopIteration

        if not 0 < self._scale < math.inf:
            return False
        below, above = self._frame.room(self._start)
        minimize(
            self._value_and_gradient,
            self.offset,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-below, above),
            callback=after_iteration,
            options={"ftol": 0, "gtol": 0, "maxiter": 10**6, "maxfun": 10**7, "maxcor": 20},
        )
        return self._going

    def _value_and_gradient(self, offset: FloatArray) -> tuple[float, FloatArray]:
        if (offset != self.offset).any():
            self.offset = offset.copy()
            self._at = self._frame.evaluate(self._start, np.nan_to_num(offset)[None])[0]
            if self._at.value == math.inf:
                return UNDEFINED, np.zeros(len(offset))
            self._gradient()
        return (self._at.value - self._start.value) / self._scale, self._known / self._scale

    def _gradient(self) -> FloatArray:
        size = np.abs(self._at.rows[0])
        relative = np.fmax(self._noise.expect(size) / size, 0.0)[0]
        # A large constant in the objective leaves fewer digits for its differences.
        rounding = max(
            EPS, self._frame.grain(self._at).max(), min(EPS * size[0] / self._slope, 1e-10)
        )
        step = max(STEP * math.sqrt(min(relative, 1e-2)), math.sqrt(rounding))
        steps = np.full(self._frame.dim, step)
        self._known = jacobian(self._frame, self._at, steps, self._central)[0]
        self._slope = np.abs(self._known).max() or math.inf
        return self._known
