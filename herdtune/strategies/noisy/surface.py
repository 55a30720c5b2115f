"""The local search under noise: response surfaces, as in Box and Wilson (1951).

A regression over hundreds of points sees differences far below the noise of one. Its region is
kept as wide as it can be while the model's misfit stays below the noise.
"""

import math

import numpy as np

from herdtune._threads import one_blas_thread
from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.models.quadratic import MAX_FULL_DIM, Quadratic, count_terms, typical_size
from herdtune.strategies.noisy.estimates import Estimate
from herdtune.strategies.noisy.region import Region, principal_axes
from herdtune.strategies.noisy.samples import Samples
from herdtune.strategies.noisy.subproblem import Subproblem

#: The share of a round's evaluations that repeat another, to tell noise from misfit.
REPEAT_SHARE = 0.3
#: The ratio of the residuals to the noise at which the region keeps its size.
MISFIT = 1.2
#: The most that the region shrinks and grows in a round, and grows if it shows nothing but noise.
SHRINK, GROW, GROW_IF_FLAT = 0.6, 1.25, 2.0
#: The most that one axis is stretched against the others in a round.
MAX_STRETCH = 1.4
#: Steps are damped by this many standard errors of the curvature.
DAMPING = 1.0
#: A step is taken back if it loses more than this many standard deviations of the noise.
WORSE = 4.0
#: The distance kept from failed points, in standard deviations of the region.
CLEARANCE = 0.3
#: The standard errors that the answer keeps from a noisy limit.
SAFETY = 2.5
#: The most points that a model is fitted to, for each of its coefficients.
MAX_POINTS_PER_TERM = 100
#: The most corrections of the answer for what its own evaluations show.
MAX_CORRECTIONS = 12


class Surface:
    """Samples a region, fits models of all outputs, and moves to their best point."""

    def __init__(self, samples: Samples, region: Region) -> None:
        self.samples, self.run, self.region = samples, samples.run, region
        self._differences = np.empty((0, self.run.archive.width))
        #: The last centre that was no worse than the one before, and its row.
        self._accepted: tuple[FloatArray, FloatArray] | None = None
        #: The price of a unit of each output's violation, and the loss that a step may bring.
        self._prices, self._tolerance = np.ones(0), 0.0
        #: The share of the next step that is taken.
        self._stride = 1.0

    def step(self, count: int) -> Batch | None:
        """Spend up to `count` evaluations on one round, and return them."""
        run, region = self.run, self.region
        repeats = int(REPEAT_SHARE * count)
        points = self._design(count - repeats)
        if not len(points):
            region.stretch(np.full(region.dim, SHRINK), np.eye(region.dim))
            return None
        repeats = min(count - len(points), len(points))
        batch = run.evaluate(np.vstack([points, points[:repeats]]), repeat=True)
        pairs = np.stack([batch.rows[:repeats], batch.rows[len(points) :]], axis=1)
        self.samples.note_repeats(pairs)
        older = run.archive.widen(self._differences)[-max(repeats, 10) :]
        self._differences = np.vstack([older, (pairs[:, 0] - pairs[:, 1]) / math.sqrt(2)])
        with one_blas_thread():
            if self._went_wrong(batch):
                assert self._accepted is not None
                region.centre, self._stride = self._accepted[0], self._stride / 2
                region.stretch(np.full(region.dim, SHRINK), np.eye(region.dim))
                return batch
            if (model := self._fit()) is not None:
                self._move(model, batch)
        return batch

    def answer(self, allowance: int, later: int) -> tuple[FloatArray, FloatArray]:
        """Return the models' best point, corrected until it holds its limits, and its rows.

        The margin is such that the mean of `later` further evaluations will hold them too.
        """
        run, region, samples = self.run, self.region, self.samples
        point, rows = region.centre, np.empty((0, run.archive.width))
        with one_blas_thread():
            model = self._fit()
        if model is None or rows.shape[1] == 1:
            return point, rows
        noisy = samples.varies
        equal = np.arange(len(noisy)) >= len(noisy) - run.scorer.n_equalities
        repeats = samples.in_waves(max(allowance // 3, 2))
        margins = self._margins(model, later)
        offsets, z, problem = np.zeros(len(noisy)), np.zeros(region.dim), self._subproblem(model)
        for attempt in range(MAX_CORRECTIONS):
            if allowance < 1:
                break
            with one_blas_thread():
                shifts = margins + offsets
                z = problem.repair(z, shifts) if attempt > 1 else problem.solve(shifts)
            point = region.from_z(z[None])[0]
            predicted = model(region.to_z(point[None]))[0] + offsets
            # One evaluation shows whether the exact constraints hold.
            single = not noisy[1:].all()
            rows = samples.draw(point[None], 1 if single else min(repeats, allowance))[0]
            allowance -= len(rows)
            missed = ~noisy & (np.append(0.0, run.scorer.excess(rows[:1])[0]) > 0)
            if single and noisy[1:].any() and not missed.any() and allowance > 1:
                rows = samples.draw(point[None], min(repeats, allowance))[0]
                allowance -= len(rows)
            estimate = Estimate.of(rows)
            surprise = np.nan_to_num(estimate.mean - predicted, posinf=0.0, neginf=0.0)
            error = np.maximum(estimate.deviation, model.scatter) / math.sqrt(len(rows))
            doubtful = np.where(equal, abs(estimate.mean) > SAFETY * error, estimate.mean > -error)
            missed |= noisy & doubtful & (len(rows) > 1)
            if not missed[1:].any() and (attempt or noisy[1:].all()):
                break
            offsets += np.where(~noisy | missed, surprise, 0.0)
            margins = np.where(noisy | equal, margins, 0.1 * abs(surprise) * missed + margins)
        return point, rows

    def on_grid(self, later: int) -> FloatArray:
        """Return the centre with each grid variable in turn rounded the way that costs least."""
        region, space = self.region, self.run.space
        point, fixed = region.centre, np.full(space.dim, np.nan)
        with one_blas_thread():
            if region.dim > MAX_FULL_DIM or (model := self._fit()) is None:
                return point
            margins, problem = self._margins(model, later), self._subproblem(model)
            for axis in region.axes[~space.continuous[region.axes]]:
                half = (space.upper - space.lower)[axis] / space.free_dimensions[axis].size / 2
                either = point + np.outer([-half, half], np.arange(space.dim) == axis)
                outcomes = []
                for level in np.unique(space.snap(either)[:, axis]):
                    fixed[axis] = level
                    z = problem.solve(margins, fixed)
                    outcomes.append((problem.merit(z, margins), z, level))
                _, z, fixed[axis] = min(outcomes, key=lambda outcome: outcome[0])
                point = region.from_z(z[None])[0]
        return point

    def _margins(self, model: Quadratic, later: int) -> FloatArray:
        errors = np.hypot(model.stderr(np.zeros(model.dim)), model.scatter / math.sqrt(later))
        margins = np.where(self.samples.varies, SAFETY * errors, 1e-9 * model.signal)
        margins[len(margins) - self.run.scorer.n_equalities :] = 0.0
        return margins

    def _design(self, count: int) -> FloatArray:
        """Return up to `count` points that the guards admit: the centre, and draws around it."""
        region, rng = self.region, self.run.rng
        for tries in (1, 8, 64):
            half = rng.standard_normal((math.ceil(count * tries / 2), 1, region.dim))
            z = np.vstack([np.zeros(region.dim), np.hstack([half, -half]).reshape(-1, region.dim)])
            points = self.run.conform(region.space.snap(region.from_z(z)))
            admitted = self.run.evaluator.admissible(region.space.decode(points))
            points = points if admitted is None else points[admitted]
            if len(points) >= count:
                break
        return points[:count]

    def _fit(self) -> Quadratic | None:
        points, rows = self.samples.since()
        inside = np.flatnonzero(self.region.holds(points))
        inside = inside[-MAX_POINTS_PER_TERM * min(count_terms(self.region.dim), 50) :]
        if np.isfinite(rows[inside, 0]).sum() < self.region.dim + 3:
            return None
        model = Quadratic(self.region.to_z(points[inside]), rows[inside])
        return model if np.isfinite(model.signal + model.scatter).all() else None

    def _subproblem(self, model: Quadratic) -> Subproblem:
        damping = DAMPING * _curvature_error(model, model.scatter[0])
        return Subproblem(model, self.region, self.run.scorer.n_equalities, damping)

    def _went_wrong(self, batch: Batch) -> bool:
        """Tell whether the centre is worse than the last one by more than noise explains."""
        centre, row = self.region.centre, batch.rows[0]
        if not np.array_equal(batch.points[0], self.run.space.snap(centre[None])[0]):
            return False  # A guard refused it, as it will many a point on its boundary.
        if self._accepted is not None and len(self._prices) == len(row):
            old, old_row = self._accepted
            rows = np.array([old_row, row])
            merits = np.column_stack([rows[:, 0], self.run.scorer.excess(rows)]) @ self._prices
            noise = math.hypot(*map(typical_size, (self._differences * self._prices).T))
            loss = merits[1] - merits[0]
            if loss > WORSE * noise + self._tolerance and not np.array_equal(old, centre):
                return True
        if np.isfinite(row).all():
            self._accepted = centre, row
        return False

    def _move(self, model: Quadratic, batch: Batch) -> None:
        region, problem = self.region, self._subproblem(model)
        z = problem.solve(np.zeros(len(model.signal)))
        multipliers = problem.multipliers(z)
        residuals = (batch.rows - model(region.to_z(batch.points))) * multipliers
        scatter = math.hypot(*map(typical_size, residuals.T))
        scatter /= math.sqrt(max(1 - 1 / model.redundancy, 0.1))
        noise = math.hypot(*map(typical_size, (self._differences * multipliers).T))
        signal = math.hypot(*model.signal * multipliers)
        size = np.clip(math.sqrt(MISFIT * noise / scatter) if scatter else GROW, SHRINK, GROW)
        if signal < noise / 2 + 2 * noise / math.sqrt(model.redundancy) and size > 1:
            size = GROW_IF_FLAT
        if np.linalg.norm(z) > 0.9 * region.reach and scatter < signal / 4:
            size = max(size, 1.0)  # The model is good enough to travel by.

        curvatures, directions = principal_axes(model.hessian(multipliers))
        curvatures = np.abs(curvatures) + 2 * _curvature_error(model, scatter) + 1e-300
        stretch = (np.exp(np.log(curvatures).mean()) / curvatures) ** 0.25

        if (safe := _safe_share(z, region.to_z(batch.points), batch.rows)) is not None:
            z, size = safe * z, min(size, math.sqrt(SHRINK))
        spread = model.signal + model.scatter
        on_a_par = spread[0] / np.where(spread > 0, spread, np.inf)
        self._prices = np.append(1.0, np.maximum(2 * abs(multipliers), on_a_par)[1:])
        self._tolerance = spread[0]
        region.centre = region.from_z(self._stride * z[None])[0]
        self._stride = min(2 * self._stride, 1.0)
        region.stretch(size * np.clip(stretch, 1 / MAX_STRETCH, MAX_STRETCH), directions)


def _safe_share(step: FloatArray, z: FloatArray, rows: FloatArray) -> float | None:
    """Return the share of a step that ends short of failures, if they lie mostly ahead."""
    failed, along = ~np.isfinite(rows[:, 0]), z @ step
    ahead = along > 0
    if failed[ahead].sum() <= 2 * failed[~ahead].sum() + 1:
        return None
    length = float(np.linalg.norm(step))
    return min(float(np.quantile(along[ahead & failed], 0.1) / length - CLEARANCE) / length, 1.0)


def _curvature_error(model: Quadratic, scatter: float) -> float:
    """Return how large an eigenvalue noise alone gives the Hessian of a fitted model."""
    return 2 * scatter * math.sqrt(min(model.dim, MAX_FULL_DIM) / model.count)
