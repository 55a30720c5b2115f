"""Fill the gaps of a front, one evaluation to a point."""

import math

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import VIOLATION
from herdtune.engine.run import Run
from herdtune.models.radial import LocalModel
from herdtune.strategies.fronts import geometry, moves
from herdtune.strategies.fronts.gaps import Gaps
from herdtune.strategies.fronts.samples import Samples
from herdtune.strategies.fronts.screening import Screen, projected

#: The least points in a batch, and the share of the evaluations so far that it grows to.
BATCH, BATCH_SHARE = 4, 0.01
#: The kinds of move that use no model.
BLIND = {
    "mutate": moves.mutate,
    "scatter": moves.scatter,
    "leap": moves.leap,
    "recombine": moves.recombine,
}
#: Those that a model screens, with the arguments of `Screen.choose`. "extend" works on an end.
SCREENED = {
    "interpolate": {"cross": False, "descend": False},
    "descend": {"cross": False, "descend": True},
    "cross": {"cross": True, "descend": False},
    "explore": {"cross": True, "descend": True},
    "extend": {"cross": False, "descend": True},
}
#: The reward that each kind is credited with at first.
FIRST_REWARDS = dict.fromkeys(BLIND, 0.1) | dict.fromkeys(SCREENED, 0.4)
FIRST_REWARDS |= {"leap": 0.3, "extend": 0.2}
#: The least chance of each kind, and the weight of a result in its running mean.
LEAST_CHANCE, LEARNING_RATE = 0.015, 0.06
#: Beyond that, a kind's chance goes by this power of its reward.
GREED = 3
#: So many gaps are screened until one promises this share of the recent gain of a point.
TRIES, WORTHWHILE = 3, 0.5
#: The weight of a batch in that recent gain, and the most times the gain that it counts for.
LEVEL_RATE, LEVEL_JUMP = 0.3, 5
#: The Newton steps that a promising point gets toward the constraints. Each aims the first share
#: of the violation further inside, and must leave less than the second.
REPAIRS, REPAIR_MARGIN, REPAIR_PACE = 3, 0.3, 0.3


class Filler:
    """Proposes points for the widest gaps, by the kinds of move that have lately gained most."""

    def __init__(self, run: Run, samples: Samples) -> None:
        self._run, self._samples = run, samples
        self.gaps = Gaps(samples, run.rng)
        self._rewards = dict(FIRST_REWARDS)
        #: The running mean of the gain of one point.
        self._level = 0.0

    def generation(self, size: int | None) -> float:
        """Evaluate one batch, and return about the scaled hypervolume that it has gained."""
        run, samples = self._run, self._samples
        samples.update()
        front, ideal, span, before = samples.front, samples.ideal, samples.span, run.budget.nfev
        size = min(size or max(BATCH, int(BATCH_SHARE * before)), max(run.budget.remaining, 1))
        weights = np.array(list(self._rewards.values())) ** GREED + 1e-12
        chances = LEAST_CHANCE + (1 - LEAST_CHANCE * len(weights)) * weights / weights.sum()
        kinds = run.rng.choice(list(self._rewards), size, p=chances).tolist()
        self._expected = front
        rows = self._evaluate(np.array([self._propose(kind) for kind in kinds]))
        gains = np.zeros(size)
        if (feasible := run.rescore(rows)[:, VIOLATION] == 0).any():
            gains[feasible] = geometry.gains(front, (rows[feasible, : len(span)] - ideal) / span)
        self._learn(kinds, gains)
        if 2 * (repeats := size - (run.budget.nfev - before)) > size:
            self._evaluate_new(repeats)
        run.end_generation()
        return float(gains.sum())

    def _propose(self, kind: str) -> FloatArray:
        run, samples, choices = self._run, self._samples, []
        if kind in BLIND or not len(samples.rows):
            return BLIND.get(kind, moves.recombine)(run, samples, self.gaps.any())
        for _ in range(TRIES):
            gap = self.gaps.end() if kind == "extend" else self.gaps.widest()
            choices.append(Screen(run, samples, self._expected, gap).choose(**SCREENED[kind]))
            if choices[-1].gain > WORTHWHILE * self._level:
                break
        best = max(choices, key=lambda choice: choice.gain)
        self._expected = np.vstack([self._expected, best.objectives])
        return best.position

    def _evaluate_new(self, count: int) -> None:
        """Evaluate points that are sure to be new, since on a grid most moves end up repeats."""
        run, samples = self._run, self._samples
        near = [moves.mutate(run, samples, self.gaps.any()) for _ in range(3 * count)]
        points = run.novel(run.space.from_unit(np.array(near)))[:count]
        run.evaluate(points if len(points) else run.fresh_points(count))

    def _evaluate(self, positions: FloatArray) -> FloatArray:
        """Return the rows of positions, once those that only constraints hold back are repaired."""
        run = self._run
        _, scores, rows = run.evaluate(run.space.from_unit(positions))
        violations, places = scores[:, VIOLATION], np.flatnonzero(scores[:, VIOLATION])
        for _ in range(REPAIRS if run.evaluator.constrained else 0):
            moved = {place: self._repaired(positions[place], rows[place]) for place in places}
            places = np.array([place for place in places if moved[place] is not None], dtype=int)
            if not len(places):
                break
            positions[places] = [moved[place] for place in places]
            _, scores, rows[places] = run.evaluate(run.space.from_unit(positions[places]))
            before, violations[places] = violations[places], scores[:, VIOLATION]
            places = places[(violations[places] > 0) & (violations[places] < REPAIR_PACE * before)]
        return rows

    def _repaired(self, position: FloatArray, row: FloatArray) -> FloatArray | None:
        """Return a position nearby that should be feasible, if that would be worth having."""
        samples = self._samples
        if not (len(samples.rows) and np.isfinite(row).all()):
            return None
        positions, rows = np.vstack([samples.positions, position]), np.vstack([samples.rows, row])
        model = LocalModel(positions, rows, position)
        moved = projected(self._run, model, position, REPAIR_MARGIN)
        gain = geometry.gains(samples.front, samples.scaled(model(moved[None])))[0]
        return moved if gain > WORTHWHILE * self._level and (moved != position).any() else None

    def _learn(self, kinds: list[str], gains: FloatArray) -> None:
        level = self._level or gains.mean()
        for kind, gain in zip(kinds, gains.tolist(), strict=True):
            reward = math.log1p(gain / (level + 1e-300))
            self._rewards[kind] += LEARNING_RATE * (reward - self._rewards[kind])
        self._level = level + LEVEL_RATE * (min(gains.mean(), LEVEL_JUMP * level) - level)
