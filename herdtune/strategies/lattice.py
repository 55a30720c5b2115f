"""The adaptive herd, helped over a grid by a quadratic model.

In a narrow oblique valley all neighbours of a good grid point are bad, and the next good one is
several steps away along several axes. A quadratic, fitted to the points so far, says where.
"""

from collections import Counter

import numpy as np

from herdtune._typing import FloatArray
from herdtune.algorithms.adaptive import Adaptive
from herdtune.constraints.ranking import VALUE
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Run
from herdtune.models.quadratic import POINTS_PER_TERM, Quadratic, count_terms
from herdtune.space.space import Space

#: The model has a term for each pair of variables, so it is used with no more than this many.
MOST_VARIABLES = 16
#: A variable with more values than this counts as continuous here.
MOST_LEVELS = 64
#: The model is fitted to so many of the best points for each term, among the latest so many.
KEPT, LATEST = 8, 4000
#: Errors are weighed relative to a point's height above the best, plus that of a point which
#: ranks this far down for each term.
REFERENCE_RANK = 0.3
#: The partial choices that the search of the grid keeps.
BEAM = 60
#: The model's proposals in a generation, and how often it may propose one cell of the grid.
PROPOSALS, VISITS = 12, 3
#: The longest pause, in generations, after proposals that were of no use.
LONGEST_PAUSE = 8


def suits(space: Space) -> bool:
    """Tell whether a space has coarse grids, and only variables that a quadratic can describe."""
    dimensions = space.free_dimensions
    coarse = any(dimension.size <= MOST_LEVELS for dimension in dimensions)
    return coarse and space.dim <= MOST_VARIABLES and all(d.ordered for d in dimensions)


class GuidedAdaptive(Adaptive):
    """Adds the model's best grid points to each generation. It is for unconstrained problems."""

    def __init__(self, run: Run, final_size: int) -> None:
        super().__init__(final_size=final_size)
        space = self._space = run.space
        self._log, self._begun = run.log, run.log.total
        self._grid = [i for i, d in enumerate(space.free_dimensions) if d.size <= MOST_LEVELS]
        self._levels = []
        for axis in self._grid:
            dimension, (low, high) = space.free_dimensions[axis], space.free_dimensions[axis].box
            self._levels.append((dimension.encode(dimension.levels()) - low) / (high - low))
        self._visits: Counter[bytes] = Counter()
        self._wait = self._pause = 0

    def ask(self, progress: float) -> FloatArray:
        moves = super().ask(progress)
        self._wait -= 1
        if self._wait > 0:
            return moves
        return np.vstack([moves, self._space.from_unit(self._propose())])

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        size = len(self.points)
        super().tell(points[:size], scores[:size])
        if len(points) > size:
            best = size + scores[size:, VALUE].argmin()
            useful = self._admit(points[best], scores[best])
            self._wait = self._pause = 0 if useful else min(self._pause + 1, LONGEST_PAUSE)

    def _admit(self, point: FloatArray, score: FloatArray) -> bool:
        """Let a point replace the member in its cell, or else the worst, if it is better."""
        cells = self._space.snap(np.vstack([point, self.points]))[:, self._grid]
        same = np.flatnonzero((cells[1:] == cells[0]).all(axis=1))
        place = same[0] if len(same) else self.scores[:, VALUE].argmax()
        if better := bool(score[VALUE] < self.scores[place, VALUE]):
            self.points[place], self.scores[place] = point, score
        return better

    def _propose(self) -> FloatArray:
        space, terms = self._space, count_terms(self._space.dim)
        values, rows = self._log.since(max(self._begun, self._log.total - LATEST))
        best = rows[:, 0].argsort(kind="stable")[: min(KEPT * terms, np.isfinite(rows).sum())]
        positions = space.to_unit(space.encode(values[best]))
        if len(best) < POINTS_PER_TERM * terms or not np.ptp(rows[best]):
            return positions[:0]
        heights = rows[best] - rows[best[0]]
        heights /= heights[int(REFERENCE_RANK * terms)] or heights.max()
        moves = positions - positions[0]
        units = np.where(moves.any(axis=0), moves.std(axis=0), 1.0)
        try:
            model = Quadratic(moves / units, heights, 1 / (heights[:, 0] + 1))
            gradient = model.jacobian(moves[0])[0] / units
            hessian = model.hessian(np.ones(1)) / np.outer(units, units)
            candidates = self._lowest(positions[0], gradient, hessian)
        except np.linalg.LinAlgError:
            return positions[:0]
        chosen: list[FloatArray] = []
        for candidate, cell in zip(candidates, row_keys(candidates[:, self._grid]), strict=True):
            if len(chosen) < PROPOSALS and (not chosen or self._visits[cell] < VISITS):
                self._visits[cell] += 1
                chosen.append(candidate)
        return np.array(chosen)

    def _lowest(self, centre: FloatArray, gradient: FloatArray, hessian: FloatArray) -> FloatArray:
        """Return grid points where the model is low, lowest first.

        It is a beam search: each variable in turn is put on its grid, and the later ones follow.
        """
        curvatures, axes = np.linalg.eigh(hessian)
        curvatures = np.maximum(np.abs(curvatures), 1e-10 * np.abs(curvatures).max())
        inverse = (axes / curvatures) @ axes.T
        order = [*self._grid, *(axis for axis in range(len(centre)) if axis not in self._grid)]
        responses = np.empty_like(inverse)
        responses[order] = np.linalg.cholesky(inverse[np.ix_(order, order)])
        beam, costs = (centre - inverse @ gradient)[None], np.zeros(1)
        for response, axis, levels in zip(responses.T, self._grid, self._levels, strict=False):
            shifts = (levels - beam[:, axis, None]) / response[axis]
            totals = (costs[:, None] + shifts**2).ravel()
            kept = totals.argsort(kind="stable")[:BEAM]
            beam = beam[kept // len(levels)] + shifts.ravel()[kept, None] * response
            beam[:, axis], costs = levels[kept % len(levels)], totals[kept]
        moves = beam.clip(0, 1) - centre
        heights = moves @ gradient + (moves @ axes) ** 2 @ curvatures / 2
        return beam.clip(0, 1)[heights.argsort(kind="stable")]
