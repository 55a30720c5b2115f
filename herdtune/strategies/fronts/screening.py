"""Moves that a local model chooses from many. All work in the unit cube."""

from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.models.limits import LinearLimits
from herdtune.models.polytope import DENSE, Polytope
from herdtune.models.radial import LocalModel
from herdtune.strategies.fronts import geometry
from herdtune.strategies.fronts.gaps import Gap
from herdtune.strategies.fronts.samples import Samples

#: The candidates that a model screens at a time.
CANDIDATES = 24
#: The share of them that lie beyond a gap's nearest corner, and not in the gap.
BEYOND = 0.2
#: The shares of a model's step downhill that are screened.
LADDER = np.array([0.0, 0.03, 0.1, 0.25, 0.5, 0.75, 0.97])
#: A step toward the constraints aims this share of the violation further inside.
MARGIN = 0.1
#: The scaled objective of a candidate that is not to be chosen.
HOPELESS = 1e9
#: The candidates of each kind in `_crossed`, and how far past a bound a variable may be drawn.
CROSSED, OVERHANG = 8, 0.15
#: A step off the front is so many decades of the model's radius, or of this if that is less.
STEP_DECADES, LONGEST_STEP = (-1.8, 0), 0.4


class Choice(NamedTuple):
    """A position, with the scaled objectives and the gain that are forecast for it."""

    position: FloatArray
    objectives: FloatArray
    gain: float


class Screen:
    """Looks for a point in one gap of `front`, which may hold points that are only forecast."""

    def __init__(self, run: Run, samples: Samples, front: FloatArray, gap: Gap) -> None:
        self._run, self._samples, self._front, self._gap = run, samples, front, gap
        self._model = LocalModel(samples.positions, samples.rows, gap.centre)
        self._slopes = self._model.jacobian(gap.centre) * run.space.continuous

    def choose(self, cross: bool, descend: bool) -> Choice:
        """Go between the gap's corners or past them and then, with `descend`, off the front.

        With `cross`, candidates that lie far from the gap compete too.
        """
        parts = [self._gap.centre, self._between(), *([self._crossed()] if cross else [])]
        best = self._best(np.vstack(parts))
        if descend:
            step = min(self._model.radius, LONGEST_STEP) * 10 ** self._run.rng.uniform(
                *STEP_DECADES
            )
            downhill = best.position + np.outer(LADDER, self._downhill(best.position, step))
            best = self._best(np.vstack([downhill, self._shaken(best.position, step)]))
        if self._run.evaluator.constrained:
            return best._replace(position=projected(self._run, self._model, best.position, MARGIN))
        return best

    def _between(self) -> FloatArray:
        rng, gap = self._run.rng, self._gap
        mixes = rng.dirichlet(np.ones(len(gap.corners)), CANDIDATES) @ gap.corners
        beyond = rng.random((CANDIDATES, 1)) < (1.0 if gap.at_end else BEYOND)
        factors = 10 ** rng.uniform(-1, 1, (CANDIDATES, 1))
        return np.where(beyond, gap.corners[0] + factors * (gap.corners[0] - mixes), mixes)

    def _crossed(self) -> FloatArray:
        """Return copies of a corner with variables from other members, or with one drawn anew.

        These reach the edges of a surface, which lie between no members.
        """
        rng, members, corner = self._run.rng, self._samples.members, self._gap.corners[0]
        others = members[rng.integers(len(members), size=CROSSED)]
        spread = members.var(axis=0) + 1e-30
        axes = rng.choice(len(spread), CROSSED, p=spread / spread.sum())
        redrawn = np.tile(corner, (CROSSED, 1))
        redrawn[np.arange(CROSSED), axes] = rng.uniform(-OVERHANG, 1 + OVERHANG, CROSSED)
        return np.vstack([np.where(rng.random(others.shape) < 0.5, others, corner), redrawn])

    def _shaken(self, position: FloatArray, step: float) -> FloatArray:
        rng, shape = self._run.rng, (CANDIDATES, len(position))
        chosen = rng.random(shape) < rng.random((CANDIDATES, 1))
        chosen[np.arange(CANDIDATES), rng.integers(len(position), size=CANDIDATES)] = True
        lengths = step * 10 ** rng.uniform(-1, 0, (CANDIDATES, 1))
        return position + lengths * chosen * rng.standard_normal(shape)

    def _downhill(self, position: FloatArray, step: float) -> FloatArray:
        """Return a move that lowers all objectives alike, within the linearised constraints."""
        samples, dim = self._samples, len(position)
        count = samples.n_objectives
        slopes = self._model.jacobian(position) * self._run.space.continuous
        gradients = slopes[:count] / samples.span[:, None]
        size = np.linalg.norm(gradients, axis=1).mean()
        if dim >= DENSE or not 0 < size < np.inf:
            return np.zeros(dim)
        limits, values = _limits(self._run, self._model, position, slopes)
        region = limits.region(values, -position, 1 - position).within(step)
        # One more variable bounds the change of each objective from above, and is minimised.
        changes = np.column_stack([gradients / size, -np.ones(count)])
        changes /= np.linalg.norm(changes, axis=1, keepdims=True)
        solution = Polytope(
            np.vstack([changes, np.pad(region.normals, [(0, 0), (0, 1)])]),
            np.concatenate([np.zeros(count), region.gaps]),
            np.append(region.low, -dim),
            np.append(region.high, dim),
        ).minimise(np.eye(dim + 1)[-1], np.eye(dim + 1) * 0.1 / step)
        return np.zeros(dim) if solution is None else solution.move[:dim]

    def _best(self, candidates: FloatArray) -> Choice:
        run, samples = self._run, self._samples
        candidates = run.space.snap_unit(candidates)
        rows = self._model(candidates)
        if run.evaluator.constrained:
            self._charge(rows)
        forecasts = np.nan_to_num(samples.scaled(rows), nan=HOPELESS).clip(-HOPELESS, HOPELESS)
        forecasts[(candidates == self._gap.corners[0]).all(axis=1)] = HOPELESS
        best, gain = geometry.most_gainful(self._front, forecasts)
        return Choice(candidates[best], forecasts[best], gain)

    def _charge(self, rows: FloatArray) -> None:
        """Add to the objectives what the step inside the worst constraint should cost."""
        count, slopes = self._samples.n_objectives, self._slopes
        lengths = np.linalg.norm(slopes[count:], axis=1) + 1e-100
        excess = self._run.scorer.excess(rows)[:, count - 1 :] / lengths
        worst, distances = excess.argmax(axis=1), excess.max(axis=1)
        prices = np.abs(slopes[count:][worst] @ slopes[:count].T) / lengths[worst, None]
        rows[:, :count] += 2 * distances[:, None] * prices
        rows[distances > self._model.radius] = np.inf


def projected(run: Run, model: LocalModel, position: FloatArray, margin: float) -> FloatArray:
    """Move the continuous variables to where a model's linearised constraints hold."""
    slopes = model.jacobian(position) * run.space.continuous
    limits, values = _limits(run, model, position, slopes)
    return (position + limits.step(values, -position, 1 - position, overshoot=margin)).clip(0, 1)


def _limits(
    run: Run, model: LocalModel, position: FloatArray, slopes: FloatArray
) -> tuple[LinearLimits, FloatArray]:
    """Return a model's constraints as planes, and their values at a position."""
    count, tolerances = run.scorer.n_objectives, np.zeros(run.scorer.n_equalities)
    return LinearLimits(slopes[count:], tolerances), model(position[None])[0, count:]
