"""How a descent weighs the sum of squares against the constraints, and keeps clear of them."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.models.gauss_newton import Outputs, ResidualModel
from herdtune.strategies.fitting.frame import Frame
from herdtune.strategies.fitting.points import Point

#: The least distance that a step keeps from a limit.
CLEARANCE = 1e-11


class Merit:
    """The sum of squares plus a penalty times the violation, as in COBYLA."""

    def __init__(self, run: Run) -> None:
        self._scorer, self._penalty = run.scorer, 0.0
        count = run.archive.width - 1
        self._equal = np.arange(count) >= count - run.scorer.n_equalities
        #: The room that steps leave to each inequality: the last error of its model.
        self.margins = np.zeros(count)

    def __call__(self, point: Point) -> float:
        return point.total + self._penalty * self.violation(point.row[1:])

    def violation(self, limits: FloatArray) -> float:
        """Return the total by which some values of the constraints miss."""
        if not len(limits):
            return 0.0
        return float((self._scorer.excess(np.append(0, limits)[None]) / self._scorer.scales).sum())

    def gain(self, centre: Point, frame: Frame, model: ResidualModel, move: FloatArray) -> float:
        """Return the fall that the model predicts. The penalty grows until a repair pays."""
        residuals = model.residuals(move)[0]
        gain = centre.total - float(residuals @ residuals)
        if not len(self.margins):
            return gain
        left = self.violation(self._limits(frame, model, move)[0])
        if (repair := self.violation(centre.row[1:]) - left) > 0:
            self._penalty = max(self._penalty, -2 * gain / repair, 1e-6 * centre.total)
        return gain + self._penalty * repair

    def learn(self, model: ResidualModel, move: FloatArray, found: Point) -> None:
        """Set the margins from what was `found` at a move."""
        self.margins = np.abs(found.row[1:] - model.limits(move)[0]) * ~self._scorer.guarded

    def inequalities(self, frame: Frame, model: ResidualModel | None) -> Outputs:
        """Return what a step must keep below 0; without a model, the guards alone."""

        def outputs(move: FloatArray) -> tuple[FloatArray, FloatArray]:
            values, slopes = self._limits(frame, model, move)
            clearance, equal = CLEARANCE * np.linalg.norm(slopes, axis=0), self._equal
            above = np.where(equal, -clearance - self._scorer.eq_tol / 10, clearance + self.margins)
            return np.append(values + above, (above - values)[equal]), np.c_[
                slopes, -slopes[:, equal]
            ]

        return outputs

    def _limits(
        self, frame: Frame, model: ResidualModel | None, move: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the constraints and their slopes: guards as they are, the others by the model."""
        guarded = self._scorer.guarded
        unknown = np.zeros(len(guarded)), np.zeros((len(move), len(guarded)))
        values, slopes = unknown if model is None else model.limits(move)
        if guarded.any():
            values[guarded], slopes[:, guarded] = frame.guards(move)
        return values, slopes
