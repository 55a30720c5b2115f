"""Measure the error bars of a fit, by differences whose length suits the outputs' precision.

Along a line through the best point, the second difference shows what rounding and curvature
together add to a difference. One step along each axis then gives the Jacobian. Directions in which
that is too weak to stand out, as between correlated parameters, are measured again with long
central differences.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from herdtune._threads import one_blas_thread
from herdtune._typing import FloatArray
from herdtune.engine.residuals import ErrorBars
from herdtune.engine.run import Run
from herdtune.models.covariance import inverse_normal_matrix, principal_moves
from herdtune.models.gauss_newton import least_squares_step
from herdtune.space.measured import extents
from herdtune.strategies.decades import Decades

#: With more continuous parameters than this there are no error bars.
MOST_PARAMETERS = 1_000
#: The steps that are tried in turn, as shares of each parameter's size. The second may be cut.
STEPS = (1e-6, 1e-3, 3e-2, 3e-5)
#: The error of a change, as a share of it: one that ends those trials, and the most that will do.
GOOD, USELESS = 0.02, 0.2
#: The share to which a step should bring rounding. A longer one only adds curvature.
AIM = 0.004
#: A direction is measured again if its change is less than so many errors.
WEAK = 30.0
#: The `leak` of `inverse_normal_matrix`: as a rule, and after coarse differences.
LEAK, WARY_LEAK = 2.0, 0.5
#: A parameter's size is at least this share of its range; and of one that has both signs.
LEAST_SIZE, LEAST_SIGNED_SIZE = 1e-3, 0.1
#: In standard errors: a bound or limit this near is active, and a fit this far off is unfinished.
ACTIVE, UNFINISHED = 0.1, 3.0


class _Differences(NamedTuple):
    """Moves in units of the parameters' sizes, and the changes of the residuals and constraints."""

    moves: FloatArray
    residuals: FloatArray
    limits: FloatArray

    def mixed(self, weights: FloatArray) -> "_Differences":
        return _Differences(*(weights @ part for part in self))


def least_cost(run: Run) -> int:
    """Return the evaluations that error bars take, if the outputs are exact."""
    return int(run.space.continuous.sum()) + 2


def lacks_errors(run: Run) -> bool:
    """Tell whether the best point has no error bars, or has moved from where they were measured."""
    assert run.log.residuals is not None
    bars, best = run.log.residuals.error_bars, run.best
    return best is not None and not (bars and bars.hold_at(best.values, best.value, ACTIVE))


def measure_errors(run: Run) -> None:
    """Log the error bars at the best point, unless there can be none."""
    residuals, best = run.log.residuals, run.best
    assert residuals is not None
    if best is None or not np.isfinite(best.value):
        return
    if not 0 < run.space.continuous.sum() <= MOST_PARAMETERS:
        return
    if run.noisy and run.budget.remaining:  # Its best row is a mean, whose vector is not kept.
        run.evaluate(run.leader().points, repeat=True)
    vector = residuals.of(best.values)
    if vector is None or run.budget.remaining < least_cost(run):
        return
    old, new = residuals.error_bars, _Gauge(run, best.values, best.row, vector)()
    if new and not (new.coarse and old and not old.coarse and old.hold_at(best.values, best.value)):
        residuals.error_bars = new


class _Gauge:
    """The differences around one candidate, in its continuous parameters."""

    def __init__(self, run: Run, values: FloatArray, row: FloatArray, vector: FloatArray) -> None:
        self._run, self._values, self._row, self._vector = run, values, row, vector
        space = run.space
        axes = space.continuous & ~np.isnan(values[space.free])
        self._columns = columns = space.free[axes]
        ends = np.array([[d.decode(np.array(d.box))] for d in space.free_dimensions])[axes, 0]
        x, extent = values[columns], extents(space, values)[columns]
        least = np.where(ends.prod(axis=1) < 0, LEAST_SIGNED_SIZE, LEAST_SIZE) * extent
        self._sizes = np.abs(x).clip(np.minimum(least, 10 * Decades(space).floors[axes]), extent)
        self._low, self._high = (ends.T - x) / self._sizes
        self._n_stepped = int((~space.continuous & ~np.isnan(values[space.free])).sum())

    def __call__(self) -> ErrorBars | None:
        run, directions = self._run, np.eye(len(self._columns))
        if run.evaluator.linear_equalities is not None and len(directions):
            normals = run.evaluator.linear_equalities[0][:, self._columns] * self._sizes
            directions = null_space(normals).T
        if not 0 < len(directions) < len(self._vector) - self._n_stepped:
            return None
        inward = np.where(directions @ (self._low + self._high) < 0, -1.0, 1.0)
        directions = directions * inward[:, None]
        step, error = self._choose_step(directions)
        if not step:
            return None
        found = self._changes(step * directions)
        lost = np.flatnonzero(np.isnan(found.residuals[:, 0]))
        if len(lost := lost[: run.budget.remaining]):
            for part, other in zip(found, self._changes(-step * directions[lost]), strict=True):
                part[lost] = other
        if np.isnan(found.residuals[:, 0]).any():
            return None
        found, sharp = self._sharpened(found, step**0.5, error)
        with one_blas_thread():
            return self._bars(found, error, coarse=not sharp or step > STEPS[1])

    def _choose_step(self, directions: FloatArray) -> tuple[float, float]:
        """Return the best step and the norm of a change's error; 0 if none will do."""
        # Uneven weights keep the effects of parameters from cancelling.
        line = np.sqrt(np.linspace(0.3, 1, len(directions))) @ directions
        least, chosen, steps = USELESS, (0.0, 0.0), list(STEPS)
        for step in steps:
            if least <= GOOD or self._run.budget.remaining < len(directions) + 2:
                break
            if (found := self._along(step * line)) is not None:
                size, error = np.linalg.norm(found.residuals, axis=1)
                if error < least * size:
                    least, chosen = error / size, (step, max(error, 1e-8 * size))
                # Rounding's share falls as 1 / step, once a change stands out from it at all.
                if step == STEPS[0] and error < size:
                    steps[1] = step * error / size / AIM
        return chosen

    def _sharpened(
        self, found: _Differences, length: float, error: float
    ) -> tuple[_Differences, bool]:
        """Measure the weak directions again, by moves of this `length`; tell if all could be."""
        with one_blas_thread():
            rotation, sizes = principal_moves(found.residuals)
            found = found.mixed(rotation)
        sharp = True
        for place in np.flatnonzero(sizes < WEAK * error)[::-1]:
            move = found.moves[place] * length / np.linalg.norm(found.moves[place])
            if (longer := self._along(move)) is None:
                sharp = False
                continue
            for part, other in zip(found, longer, strict=True):
                part[place] = other[0]
        return found, sharp

    def _along(self, move: FloatArray) -> _Differences | None:
        """Return the first and second difference of a parabola along a move, if there is room."""
        for places in np.array([[1.0, -1.0], [1.0, 2.0], [-1.0, -2.0]]):
            moves = np.outer(places, move)
            inside = ((self._low <= moves) & (moves <= self._high)).all()
            if inside and self._run.budget.remaining >= 2 and self._admitted(moves):
                found = self._changes(moves)
                if not np.isnan(found.residuals[:, 0]).any():
                    return found.mixed(np.linalg.inv(np.column_stack([places, places**2 / 2])))
        return None

    def _points(self, moves: FloatArray) -> FloatArray:
        values = np.tile(self._values, (len(moves), 1))
        values[:, self._columns] += moves.clip(self._low, self._high) * self._sizes
        return self._run.conform(self._run.space.encode(values))

    def _admitted(self, moves: FloatArray) -> bool:
        admitted = self._run.evaluator.admissible(self._run.space.decode(self._points(moves)))
        return admitted is None or bool(admitted.all())

    def _changes(self, moves: FloatArray) -> _Differences:
        """Evaluate some moves. The residuals of one that fails are NaN."""
        run, failed = self._run, self._vector * np.nan
        assert run.log.residuals is not None
        batch = run.evaluate(self._points(moves))
        values = run.space.decode(batch.points)
        vectors = [failed if own is None else own for own in map(run.log.residuals.of, values)]
        made = (values - self._values)[:, self._columns] / self._sizes
        limits = np.nan_to_num((batch.rows - self._row)[:, 1:], posinf=0.0, neginf=0.0)
        return _Differences(made, np.array(vectors) - self._vector, limits)

    def _least(self, found: _Differences) -> float:
        """Return the least sum of squares that the slopes promise nearby, within the bounds."""
        slopes, vector = np.linalg.pinv(found.moves) @ found.residuals, self._vector
        move = least_squares_step(lambda s: (vector + s @ slopes, slopes), self._low, self._high, 1)
        return float(np.sum((vector + move @ slopes) ** 2))

    def _bars(self, found: _Differences, error: float, coarse: bool) -> ErrorBars:
        scorer, vector, columns = self._run.scorer, self._vector, self._columns
        equal = np.arange(len(self._row) - 1) >= len(self._row) - 1 - scorer.n_equalities
        if (curved := equal & ~scorer.guarded).any():
            found = found.mixed(null_space(found.limits[:, curved].T).T)
        total = float(vector @ vector)
        freedom = len(vector) - len(found.moves) - self._n_stepped
        both = np.hstack([found.moves, found.limits[:, ~equal]])
        leak = WARY_LEAK if coarse else LEAK
        inverse, undetermined = inverse_normal_matrix(both, found.residuals, error, leak)
        errors, count = np.sqrt(inverse.diagonal() * total / freedom), len(columns)
        undetermined = undetermined[:count] | (errors[:count] > self._high - self._low)
        errors[:count][undetermined] = 0.0
        room = np.append(np.minimum(-self._low, self._high), -self._row[1:][~equal])
        active = room <= ACTIVE * errors + np.where(np.arange(len(room)) < count, 1e-12, 0.0)
        least = total if active[count:].any() else self._least(found)
        spread = np.zeros((len(self._values),) * 2)
        spread[np.ix_(columns, columns)] = inverse[:count, :count] / freedom
        sizes, at_bound, lost = np.zeros((3, len(self._values)))
        sizes[columns], at_bound[columns], lost[columns] = self._sizes, active[:count], undetermined
        return ErrorBars(
            self._values,
            spread * np.outer(sizes, sizes),
            at_bound > 0,
            lost > 0,
            np.abs(found.moves).max() * sizes + 1e-3 * sizes,
            bool(active[count:].any()),
            coarse,
            least * (1 + UNFINISHED**2 / freedom) + (error / GOOD) ** 2,
        )
