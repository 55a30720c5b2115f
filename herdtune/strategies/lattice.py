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
from herdtune.space.space import Space

#: The model has a term for each pair of variables, so it is used with no more than this many.
MOST_VARIABLES = 16
#: A variable with more values than this counts as continuous here.
MOST_LEVELS = 64
#: The best points that are kept for each term of the model, and those that are needed.
KEPT, NEEDED = 8, 1.2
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

    def __init__(self, space: Space, final_size: int) -> None:
        super().__init__(final_size=final_size)
        self._space = space
        self._grid = [i for i, d in enumerate(space.free_dimensions) if d.size <= MOST_LEVELS]
        self._levels = []
        for axis in self._grid:
            dimension, (low, high) = space.free_dimensions[axis], space.free_dimensions[axis].box
            self._levels.append((dimension.encode(dimension.levels()) - low) / (high - low))
        self._n_terms = (space.dim + 1) * (space.dim + 2) // 2
        self._seen: dict[bytes, float] = {}
        self._visits: Counter[bytes] = Counter()
        self._wait = self._pause = 0

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        self._remember(points, scores)

    def ask(self, progress: float) -> FloatArray:
        moves = super().ask(progress)
        self._wait -= 1
        if self._wait > 0 or len(self._seen) < NEEDED * self._n_terms:
            return moves
        return np.vstack([moves, self._space.from_unit(self._propose())])

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        self._remember(points, scores)
        size = len(self.points)
        super().tell(points[:size], scores[:size])
        if len(points) > size:
            best = size + scores[size:, VALUE].argmin()
            useful = self._admit(points[best], scores[best])
            self._wait = self._pause = 0 if useful else min(self._pause + 1, LONGEST_PAUSE)

    def _snapped(self, points: FloatArray) -> FloatArray:
        return self._space.to_unit(self._space.snap(points))

    def _remember(self, points: FloatArray, scores: FloatArray) -> None:
        finite = np.isfinite(scores[:, VALUE])
        keys = row_keys(self._snapped(points[finite]))
        self._seen.update(zip(keys, scores[finite, VALUE].tolist(), strict=True))

    def _admit(self, point: FloatArray, score: FloatArray) -> bool:
        """Let a point replace the member in its cell, or else the worst, if it is better."""
        cells = self._snapped(np.vstack([point, self.points]))[:, self._grid]
        same = np.flatnonzero((cells[1:] == cells[0]).all(axis=1))
        place = same[0] if len(same) else self.scores[:, VALUE].argmax()
        if better := bool(score[VALUE] < self.scores[place, VALUE]):
            self.points[place], self.scores[place] = point, score
        return better

    def _propose(self) -> FloatArray:
        best = sorted(self._seen.items(), key=lambda item: item[1])[: KEPT * self._n_terms]
        self._seen = dict(best)
        positions = np.frombuffer(b"".join(self._seen)).reshape(-1, self._space.dim)
        values = np.array(list(self._seen.values()))
        try:
            gradient, hessian = _fit(positions - positions[0], values - values[0])
            candidates = self._lowest(positions[0], gradient, hessian)
        except np.linalg.LinAlgError:  # level ground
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


def _fit(moves: FloatArray, heights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a quadratic's gradient and Hessian, given moves from the best point, best first."""
    dim = moves.shape[1]
    first, second = np.triu_indices(dim)
    terms = np.column_stack([np.ones(len(moves)), moves, moves[:, first] * moves[:, second]])
    reference = heights[int(REFERENCE_RANK * terms.shape[1])] or heights.max()
    weights = 1 / (heights / reference + 1)
    terms *= weights[:, None]
    sizes = np.linalg.norm(terms, axis=0) + 1e-300
    terms /= sizes
    normal = terms.T @ terms + 1e-11 * np.eye(len(sizes))
    coefficients = np.linalg.solve(normal, terms.T @ (heights / reference * weights)) / sizes
    if not np.isfinite(coefficients).all():
        raise np.linalg.LinAlgError
    hessian = np.zeros((dim, dim))
    hessian[first, second] = coefficients[dim + 1 :]
    return coefficients[1 : dim + 1], hessian + hessian.T
