"""Move points onto linear equalities, within the bounds and on the grids."""

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.models.limits import LinearLimits
from herdtune.space.numbers import Numbers
from herdtune.space.space import Space

#: An equality is met exactly if it misses by this share of the sum of its terms' sizes.
ROUNDING = 1e-12
#: The most rounds of projecting and clipping, and of those that only take out rounding errors.
ROUNDS, REFINEMENTS = 30, 3
#: The most moves by one level that a point gets, and for how many a move may not be taken back.
LEVEL_MOVES, TENURE = 60, 7
#: The most numbers in one block of work.
BLOCK = 2_000_000


class LinearEqualities:
    """The equalities  A x = b,  for the numbers x that the user's code gets.

    `matrix` has a column for every dimension of the space. An equality holds if it misses by at
    most `tolerance`, which only grids make use of: continuous variables meet it exactly.
    """

    def __init__(
        self, space: Space, matrix: FloatArray, sides: FloatArray, tolerance: float
    ) -> None:
        self._space, self._numbers = space, Numbers(space)
        fixed = space.numbers(space.decode(space.lower[None]))[0]
        fixed[space.free] = 0.0
        self._matrix, self._sides = matrix[:, space.free], sides - matrix @ fixed
        self._tolerance = tolerance
        self._used = self._matrix.any(axis=0)
        self._smooth = np.asarray(self._matrix[:, space.continuous].any(axis=1))
        middle = space.from_unit(np.full((1, space.dim), 0.5))
        self._spans = self._numbers.rates(middle)[0] * (space.upper - space.lower) ** 2
        self._lengths = np.linalg.norm(self._matrix, axis=1) + 1e-300
        relaxed = self._relaxed(self._numbers.at(middle), self._freedom(middle))
        slack = tolerance + ROUNDING * np.abs(relaxed) @ np.abs(self._matrix).T
        self._solvable = bool((np.abs(self._residuals(relaxed)) <= slack).all())

    def slopes(self, point: FloatArray) -> FloatArray:
        """Return the derivatives of A x at a point, shaped (equality, coordinate)."""
        return self._matrix * self._numbers.rates(point[None])

    def move(self, points: FloatArray) -> FloatArray:
        """Return points of the box, each moved a short way to where the equalities hold.

        A point that meets them stays as it is, bit for bit. One that cannot be mended is returned
        all the same, for the guards to refuse.
        """
        numbers = self._numbers.at(points)
        places = np.flatnonzero(self._misses(numbers, exactly=self._smooth))
        if not (len(places) and self._solvable):
            return points
        points = points.copy()
        n_parts = min(len(places), len(places) * self._matrix.size // BLOCK + 1)
        for part in np.array_split(places, n_parts):
            moved = self._moved(numbers[part], self._freedom(points[part]))
            points[part] = np.where(
                moved == numbers[part], points[part], self._numbers.points(moved)
            )
        return points

    def _freedom(self, points: FloatArray) -> FloatArray:
        """Return the weights W of `_projected`.

        They give the shortest move in the unit cube, and scale logarithmic variables in proportion.
        """
        return self._numbers.rates(points) * self._spans * self._used

    def _residuals(self, numbers: FloatArray) -> FloatArray:
        return (self._matrix @ numbers[:, :, None])[:, :, 0] - self._sides

    def _misses(self, numbers: FloatArray, exactly: BoolArray | bool = False) -> BoolArray:
        """Tell which points miss an equality: by the tolerance, or by rounding if `exactly`."""
        rounding = np.minimum(
            ROUNDING * (np.abs(numbers) @ np.abs(self._matrix).T), self._tolerance
        )
        allowed = np.where(exactly, rounding, self._tolerance)
        return np.asarray((np.abs(self._residuals(numbers)) > allowed).any(axis=1))

    def _moved(self, numbers: FloatArray, freedom: FloatArray) -> FloatArray:
        """Move as few kinds of variable as will do. An ingredient that is left out stays out."""
        smooth = freedom * self._space.continuous
        present = (numbers != self._numbers.low) & (numbers != 0)
        moved, left = numbers.copy(), np.arange(len(numbers))
        for weights in (smooth * present, smooth) if self._smooth.any() else ():
            trials = self._projected(numbers[left], weights[left])
            done = ~self._misses(trials, exactly=self._smooth)
            moved[left[done]], left = trials[done], left[~done]
        if len(left := left[self._misses(numbers[left])]):
            moved[left] = self._on_grids(self._relaxed(numbers[left], freedom[left]), freedom[left])
        return moved

    def _projected(self, numbers: FloatArray, weights: FloatArray) -> FloatArray:
        """Repeat  x <- clip(x - W A' (A W A')^+ (A x - b)),  with no weight for what is clipped.

        With one equality this ends at the nearest point. With more it nearly always ends at one.
        """
        numbers, weights, left = numbers.copy(), weights.copy(), np.arange(len(numbers))
        for turn in range(ROUNDS):
            weighted = self._matrix * weights[left, None]
            gram = weighted @ self._matrix.T
            scales = np.sqrt(gram.diagonal(axis1=1, axis2=2))
            scales = np.where(scales > 0, scales, np.inf)[:, :, None]
            inverse = gram / scales / scales.swapaxes(1, 2)
            if len(self._matrix) > 1:
                inverse = np.linalg.pinv(inverse, 1e-12, hermitian=True).astype(float)
            multipliers = inverse @ (self._residuals(numbers[left])[:, :, None] / scales) / scales
            goals = numbers[left] - (multipliers * weighted).sum(axis=1)
            numbers[left] = goals.clip(self._numbers.low, self._numbers.high)
            clipped = numbers[left] != goals
            weights[left] *= ~clipped
            hopeful = clipped.any(axis=1) | (turn < REFINEMENTS)
            if not len(left := left[hopeful & self._misses(numbers[left], exactly=True)]):
                break
        return numbers

    def _relaxed(self, numbers: FloatArray, freedom: FloatArray) -> FloatArray:
        """Return the nearest numbers that meet the equalities, as if there were no grids."""
        moved = self._projected(numbers, freedom)
        if len(self._matrix) > 1:
            for place in np.flatnonzero(self._misses(moved)):
                x, units = numbers[place], np.sqrt(freedom[place])
                limits = LinearLimits(self._matrix * units, np.zeros(len(self._matrix)))
                low, high = (
                    (end - x) / np.where(units > 0, units, 1.0)
                    for end in (self._numbers.low, self._numbers.high)
                )
                moved[place] = x + units * limits.step(self._residuals(x[None])[0], low, high)
            moved = self._projected(moved.clip(self._numbers.low, self._numbers.high), freedom)
        return moved

    def _on_grids(self, goals: FloatArray, freedom: FloatArray) -> FloatArray:
        """Round to the grids, and mend what that breaks by a tabu search over single levels.

        Each move is the one that leaves the least residual and, of equals, the one nearest to the
        goal. For shares of a whole that is the method of the largest remainder.
        """
        numbers, left = self._numbers.nearest(goals), np.arange(len(goals))
        smooth = freedom * self._space.continuous
        columns = self._matrix / self._lengths[:, None]
        free_from = np.where(freedom > smooth, 0, LEVEL_MOVES)[:, None].repeat(2, axis=1)
        for turn in range(LEVEL_MOVES):
            if self._smooth.any():
                numbers[left] = self._projected(numbers[left], smooth[left])
            if not len(left := left[self._misses(numbers[left])]):
                break
            here = numbers[left]
            levels = self._numbers.adjacent(here)
            steps = levels - here[:, None]
            pulls = (self._residuals(here) / self._lengths) @ columns
            changes = steps * (2 * pulls[:, None] + steps * (columns**2).sum(axis=0))
            changes += 1e-6 * steps * (here - goals[left])[:, None] * (columns**2).sum(axis=0)
            changes[(steps == 0) | (free_from[left] > turn)] = np.inf
            sides, axes = np.divmod(changes.reshape(len(left), -1).argmin(axis=1), here.shape[1])
            able = np.flatnonzero(changes[np.arange(len(left)), sides, axes] < np.inf)
            numbers[left[able], axes[able]] = levels[able, sides[able], axes[able]]
            free_from[left[able], 1 - sides[able], axes[able]] = turn + TENURE
        return numbers
