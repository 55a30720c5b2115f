"""A model of each residual near a point, and the step that makes their squares small.

A *move* s leads away from that point, the centre. Residuals r and constraints g are interpolated as
in POUNDERS (Wild, 2017): by the quadratics whose Hessians have the least Frobenius norm. All share
one linear system, so the cost is linear in their number.
"""

from collections.abc import Callable

import numpy as np

from herdtune._typing import FloatArray
from herdtune.models.polytope import Polytope

#: Gives outputs at a move, and their derivatives shaped (coordinate, output).
Outputs = Callable[[FloatArray], tuple[FloatArray, FloatArray]]

#: A move longer than so many radii says less about the slopes, in proportion.
NEAR = 2.5
#: What a move must add to the span of the others: to be of use, and to pin a slope down.
USEFUL, POISED = 1e-3, 0.1
#: The variance of the cubic terms over that of the quadratic ones, at a radius of 1.
CUBIC = 0.3
#: A secant that is so many times as steep as most has met a blow-up, and counts for little.
WILD = 5.0
#: Keeps the system solvable.
NUGGET = 1e-10
#: The most Gauss-Newton iterations on the model.
ITERATIONS = 6


def spanning(moves: FloatArray, radius: float, normals: FloatArray) -> tuple[list[int], list[int]]:
    """Return the moves that best show the slopes, and axes along which more are wanted.

    No slope is needed along the `normals`, which are orthonormal.
    """
    lengths = np.linalg.norm(moves, axis=1, keepdims=True)
    unseen = np.eye(moves.shape[1]) - normals.T @ normals
    rest = moves / lengths * np.minimum(1, NEAR * radius / lengths) @ unseen
    chosen, axes = [], []
    for _ in range(min(moves.shape)):
        squares = np.einsum("ij,ij->i", rest, rest)
        row = int(squares.argmax())
        if (size := squares[row] ** 0.5) < USEFUL:
            break
        chosen.append(row)
        direction = rest[row] / size
        rest = rest - (rest @ direction)[:, None] * direction
        if size > POISED:
            unseen -= direction[:, None] * direction
    for _ in range(round(unseen.trace())):
        axes.append(axis := int(unseen.diagonal().argmax()))
        unseen -= unseen[:, [axis]] * unseen[axis] / unseen[axis, axis]
    return chosen, axes


class ResidualModel:
    """Quadratics through the outputs at the centre, which come first, and at some `moves`.

    The further a move goes beyond the `radius`, the less closely they follow it.
    """

    def __init__(
        self, moves: FloatArray, residuals: FloatArray, limits: FloatArray, radius: float
    ) -> None:
        if residuals.shape[1] > len(residuals):  # A rotation leaves every sum of squares as it is.
            residuals = np.transpose(np.linalg.qr(residuals.T, mode="r"))
        outputs = np.hstack([residuals, limits])
        lengths = np.linalg.norm(moves, axis=1)
        self._n_residuals, self._centre = residuals.shape[1], outputs[0]
        self._directions = directions = moves / lengths[:, None]
        # The secant slope along a direction u is  gradient u + length u'Hu / 2.
        secants, spans = (outputs[1:] - outputs[0]) / lengths[:, None], lengths / radius
        count, dim = moves.shape
        system = np.zeros((count + dim, count + dim))
        system[:count, :count] = (directions @ directions.T) ** 2 * np.outer(spans, spans)
        system[:count, count:], system[count:, :count] = directions, directions.T
        sizes = np.linalg.norm(secants[:, : self._n_residuals], axis=1)
        wild = 1 + np.minimum(sizes / (WILD * np.sort(sizes)[count // 2] + 1e-300), 1e50)
        doubts = CUBIC * min(radius, 0.1) ** 2 * (wild * spans) ** 4 + NUGGET * (1 + spans**2)
        system += np.diag(np.append(doubts, np.full(dim, -NUGGET)))
        solution = np.linalg.solve(system, np.vstack([secants, np.zeros((dim, outputs.shape[1]))]))
        self._curvatures = solution[:count] * (spans / radius)[:, None]
        self._slopes = solution[count:]

    def residuals(self, move: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the residuals at a move, rotated, and their derivatives."""
        return self._outputs(move, slice(self._n_residuals))

    def limits(self, move: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the constraints at a move, and their derivatives."""
        return self._outputs(move, slice(self._n_residuals, None))

    def _outputs(self, move: FloatArray, part: slice) -> tuple[FloatArray, FloatArray]:
        along, slopes = self._directions @ move, self._slopes[:, part]
        added = (self._directions.T * along) @ self._curvatures[:, part]
        return self._centre[part] + move @ (slopes + added), slopes + 2 * added


def least_squares_step(
    residuals: Outputs, low: FloatArray, high: FloatArray, radius: float
) -> FloatArray:
    """Solve  min |r(s)|  subject to  |s| <= radius,  low <= s <= high,  by Gauss-Newton steps."""
    move, share = np.zeros(len(low)).clip(low, high), 1.0
    values, slopes = residuals(move)
    for _ in range(ITERATIONS):
        goal = _linear_step(slopes.T, values - move @ slopes, low, high, radius)[0]
        trial = goal if share == 1 else move + share * (goal - move)
        if (trial - move) @ (trial - move) <= 4e-4 * (move @ move):
            break
        found = residuals(trial)
        if found[0] @ found[0] < values @ values:
            move, (values, slopes) = trial, found
        else:
            share /= 2
    return move


def limited_step(
    residuals: Outputs, limits: list[Outputs], low: FloatArray, high: FloatArray, radius: float
) -> FloatArray:
    """Solve the same subject to  g(s) <= 0,  with a box in place of the ball.

    If no move meets the limits, return one that comes near.
    """
    move = np.zeros(len(low)).clip(low, high)
    low, high = np.maximum(low, move - radius), np.minimum(high, move + radius)
    for _ in range(ITERATIONS // 2):
        values, slopes = residuals(move)
        damping = _linear_step(slopes.T, values - move @ slopes, low, high, radius)[1]
        hessian = slopes @ slopes.T
        damping = max(damping, NUGGET * hessian.trace()) or 1.0
        hessian += damping * np.eye(len(move))
        polytope = _linearised(limits, move, low, high)
        move = move + polytope.step(slopes @ values + damping * move, hessian, radius)[0].move
    return restored(limits, move, low, high)


def restored(
    limits: list[Outputs], move: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Return a move near the given one with  g(s) <= 0,  as far as Newton's method finds one."""
    for _ in range(ITERATIONS // 2):
        if not ((polytope := _linearised(limits, move, low, high)).gaps > 0).any():
            break
        move = move + polytope.shortest()
    return move.clip(low, high)


def wall_between(good: FloatArray, bad: FloatArray, radius: float) -> Outputs | None:
    """Return the plane of widest margin that is negative at `good` moves and positive at `bad`."""
    signs = np.append(np.ones(len(good)), -np.ones(len(bad)))[:, None]
    offset = 10 * radius  # A large one leaves the plane's constant term nearly free.
    normals = (
        signs * np.column_stack([np.vstack([good, bad]), np.full(len(signs), offset)]) / radius
    )
    lengths, far = np.linalg.norm(normals, axis=1), np.full(normals.shape[1], 1e4)
    polytope = Polytope(normals / lengths[:, None], 1 / lengths, -far, far)
    if (found := polytope.minimise(0 * far, np.eye(len(far)))) is None:
        return None
    slopes, constant = found.move[:-1, None], offset * found.move[-1]
    return lambda move: (move @ slopes + constant, slopes)


def _linearised(
    limits: list[Outputs], move: FloatArray, low: FloatArray, high: FloatArray
) -> Polytope:
    values, slopes = map(np.hstack, zip(*(own(move) for own in limits), strict=True))
    lengths = np.linalg.norm(slopes, axis=0)
    kept = lengths > 0
    return Polytope((slopes / lengths).T[kept], (values / lengths)[kept], low - move, high - move)


def _linear_step(
    jacobian: FloatArray, residuals: FloatArray, low: FloatArray, high: FloatArray, radius: float
) -> tuple[FloatArray, float]:
    """Solve  min |r + J s|  in the ball and the box; return s and Levenberg's damping.

    A coordinate that meets a wall stays there, and no longer counts against the radius.
    """
    step, damping = np.zeros(len(low)).clip(low, high), 0.0
    gradient = (residuals + jacobian @ step) @ jacobian
    free = (high > low) & ~((step == low) & (gradient > 0)) & ~((step == high) & (gradient < 0))
    while free.any():
        goal = np.where(free, 0.0, step)
        goal[free], damping = _in_ball(jacobian[:, free], residuals + jacobian @ goal, radius)
        inside = goal.clip(low, high)
        if not (outside := np.flatnonzero(inside != goal)).size:
            return goal, damping
        shares = (inside - step)[outside] / (goal - step)[outside]
        first = outside[shares.argmin()]
        step = (step + shares.min() * (goal - step)).clip(low, high)
        step[first], free[first] = inside[first], False
    return step, damping


def _in_ball(
    jacobian: FloatArray, residuals: FloatArray, radius: float
) -> tuple[FloatArray, float]:
    """Find the damping by Newton's method on 1 / |s|, as in Moré (1978)."""
    left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
    if not (largest := sizes[0]) > 0:
        return np.zeros(jacobian.shape[1]), 0.0
    sizes = sizes / largest
    pull, damping = sizes * (residuals @ left) / largest, 1e-18
    for _ in range(20):
        parts = pull / (divisors := sizes**2 + damping)
        if not (square := parts @ parts) > (1.05 * radius) ** 2:
            break
        damping += (square**0.5 / radius - 1) * square / (parts @ (parts / divisors))
    return -parts @ right, damping * largest**2
