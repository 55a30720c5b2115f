"""What the models make of the evaluations so far: which points lead, and where to look next."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.constraints.ranking import VIOLATION
from herdtune.engine.cache import row_keys
from herdtune.engine.front import nondominated
from herdtune.engine.run import Run
from herdtune.models.improvement import DEEP, SHALLOW
from herdtune.models.outputs import Columns, OutputModels
from herdtune.models.process import Axes, Prior
from herdtune.models.warping import without_penalties
from herdtune.space.cube import Cube
from herdtune.strategies.noisy.estimates import with_margins
from herdtune.strategies.surrogate.acquisition import Acquisition
from herdtune.strategies.surrogate.dominance import by_dominance
from herdtune.strategies.surrogate.proposer import Proposer, Request, novel
from herdtune.strategies.surrogate.steps import Steps, reach, trust_radius

#: The standard errors by which a noisy output's mean must be inside its limit.
SAFETY = 1.5
#: The standard errors that count against an objective's mean when the answer is chosen.
CAUTION = 1.0
#: A model's standard error leaves out the doubt about its kernel, and so is widened by this.
WIDENING = 1.5
#: The crowding along a front, and the share of a search by which any crowding has all but gone.
FRONT_CROWDING, CROWDING_UNTIL = 0.3, 0.9
#: What is near the best point, as a share of its trust radius, and the log merit lost beyond.
NEAR, STRAY = 0.5, 50.0
#: From this share of a search on, near misses of an equality are mended: one of so many nearest.
RESTORE, RESTORED = 0.65, 8


class Temper(NamedTuple):
    """How boldly to search. See `Acquisition` and `OutputModels`."""

    doubt: float = 1.0
    crowding: float = 0.0
    prior: Prior | None = None
    #: Whether the models are trusted enough to seek their optima, away from the data too.
    steps: bool = True
    #: Whether a far point that fails is followed by a near one (Diouane and others, 2023).
    returns: bool = False


class Observed(NamedTuple):
    """Evaluated positions, oldest first."""

    positions: FloatArray
    rows: FloatArray
    #: Which are candidates of the space. Earlier data may lie outside it, or between its steps.
    inside: BoolArray


class Advisor:
    """Fits the models with `learn`; the other methods go by that fit."""

    def __init__(
        self,
        run: Run,
        cube: Cube,
        temper: Temper,
        derived: Callable[[FloatArray], FloatArray] | None = None,
    ) -> None:
        self._run, self._cube, self._temper = run, cube, temper
        axes = Axes(cube.unordered, cube.bends, cube.active_dim)
        self._models = OutputModels(axes, temper.prior, derived)
        self.ranking = run.new_ranking()
        #: The positions from which a step onto the equalities has been taken.
        self._mended: set[bytes] = set()

    def rank(self, rows: FloatArray, inside: BoolArray) -> tuple[IntArray, int]:
        """Return the order of some rows, and how many at its head make up a Pareto front."""
        scores, count = self._run.rescore(rows), self._run.scorer.n_objectives
        order = self.ranking.order(scores)
        order = np.append(order[inside[order]], order[~inside[order]])
        if count == 1 or not (feasible := ((scores[:, VIOLATION] == 0) & inside)[order]).any():
            return order, 0
        within, size = by_dominance(rows[order[feasible], :count])
        return np.append(order[feasible][within], order[~feasible]), size

    def learn(self, observed: Observed, noisy: BoolArray) -> bool:
        """Fit the models, and tell if there was anything to fit. `noisy` marks columns of a row."""
        run, scorer, (positions, rows, inside) = self._run, self._run.scorer, observed
        rows, count, guarded = without_penalties(rows), scorer.n_objectives, scorer.guarded.any()
        columns = Columns(count, scorer.n_equalities, np.append(False, scorer.guarded), noisy)
        order, self._on_front = self.rank(rows, inside)
        violations = run.rescore(rows)[:, VIOLATION]
        self._valued = bool(np.isfinite(rows[:, :count]).any(axis=0).all())
        if not self._valued:  # Until a point has a value, the violation stands in for it.
            if not np.isfinite(violations).any():
                return False
            rows, violations = without_penalties(violations[:, None]), np.zeros(len(rows))
            columns, self._on_front = Columns(1, 0, columns.free[:1], noisy[:1]), 0
        self._models.fit(positions[order], rows[order], columns)
        self._latest = positions[-1]
        self._observed, self._errors = rows, np.zeros(rows.shape)
        if noisy.any() and self._valued:
            rows, self._errors = self._smoothed(positions, rows, noisy)
            order, self._on_front = self.rank(rows, inside)
            violations = run.rescore(rows)[:, VIOLATION]
        self._positions, self._rows, self._inside = positions[order], rows, inside
        self._order = order
        values = rows[:, : columns.n_objectives]
        good = (violations == 0) & inside & np.isfinite(values).all(axis=1)
        self._feasible = bool(good.any())
        self._best = values[good] if self._feasible else np.fmax.reduce(values)[None]
        level = np.fmax.reduce(values) == np.fmin.reduce(values)
        self._flat = level.all() if self._feasible else not self._models.limits and not guarded
        return True

    def propose(
        self,
        request: Request,
        progress: float,
        preference: Callable[[FloatArray], FloatArray | float],
    ) -> FloatArray:
        """Return the positions to evaluate next, when a share of the search is over."""
        temper, models = self._temper, self._models
        if self._flat:  # All results are the same, so chance does better than the models.
            return self._positions[:0]
        if len(models.objectives) > 1:
            temper = temper._replace(doubt=1.0, crowding=FRONT_CROWDING)
        crowding = temper.crowding * max(1 - progress / CROWDING_UNTIL, 1e-3)
        # A larger batch has room for near and far points alike.
        # Under an equality hardly any point is feasible, so a far one has not failed for that.
        alone = len(models.objectives) == 1 and not models.n_equalities
        if temper.returns and self._feasible and alone and request.size < 3:
            preference = self._homeward() or preference
        best, depths = (self._best, self._feasible), DEEP if temper.steps else SHALLOW
        acquisition = Acquisition(models, *best, crowding, temper.doubt, preference, depths)
        proposer = Proposer(self._run, self._cube, models, temper.steps and self._valued)
        picks = proposer(acquisition, self._positions, self._on_front, request)
        if models.n_equalities and temper.returns and progress > RESTORE:
            return np.vstack([self._restored(), picks])
        return picks

    def repeats(self, count: int) -> FloatArray:
        """Draw positions to evaluate again, the more often the better they seem."""
        known = self._positions[: self._inside.sum()]
        known = known[np.sort(np.unique(known, axis=0, return_index=True)[1])]
        odds = 1 / np.arange(1, len(known) + 1)
        return self._run.rng.choice(known, count, count > len(known), odds / odds.sum())

    def report(self, values: FloatArray) -> None:
        """Have the run report the best of the observed candidates, by the models' means.

        A candidate counts as feasible if it was measured so, and its means are safely so.
        """
        run, rows, scorer = self._run, self._rows, self._run.scorer
        if not self._valued or not self._inside.any():
            return
        count, split = scorer.n_objectives, rows.shape[1] - scorer.n_equalities
        errors = WIDENING * self._errors
        rows = with_margins(rows, 0 * errors, 2 * errors, scorer)
        wary = rows.copy()
        wary[:, count:split] = np.fmax(rows + SAFETY * errors, self._observed)[:, count:split]
        wary[:, :count] += CAUTION * errors[:, :count]
        scores = run.rescore(wary)
        best = np.lexsort((*scores.T, ~self._inside))[0]
        stderr = errors[best, 0] if len(rows) > 2 else np.inf  # Two cannot tell noise from slope.
        run.archive.believe(values[best], rows[best], stderr)
        if count > 1:
            members = np.flatnonzero((scores[:, VIOLATION] == 0) & self._inside)
            members = members[nondominated(rows[members, :count])]
            run.archive.believe_front(values[members], rows[members])

    def _restored(self) -> FloatArray:
        """Return a step onto the equalities from the best position that all but meets them."""
        run, steps = self._run, Steps(self._run, self._cube, self._models)
        rows, keys = self._rows[self._order], row_keys(self._positions)
        violations = run.rescore(rows)[:, VIOLATION]
        hopeful = (violations > 0) & (violations < np.inf)
        hopeful &= (rows[:, None, : len(self._best.T)] < self._best).any(axis=2).all(axis=1)
        near = np.flatnonzero(hopeful & [key not in self._mended for key in keys])
        near = near[violations[near].argsort(kind="stable")[:RESTORED]]
        for place in near[rows[near, 0].argsort(kind="stable")]:
            if len(
                found := novel(run, self._cube, steps.restored(self._positions[place], rows[place]))
            ):
                self._mended.add(keys[place])
                return found
        return self._positions[:0]

    def _homeward(self) -> Callable[[FloatArray], FloatArray] | None:
        """Return a charge on positions far from the best one, if the latest was such a one."""
        cube, centre = self._cube, self._positions[0]
        radius = NEAR * trust_radius(cube, self._positions, centre)
        if reach(cube, self._latest[None], centre) <= radius:
            return None
        far = 1.001 * radius
        return lambda positions: np.where(reach(cube, positions, centre) > far, -STRAY, 0.0)

    def _smoothed(
        self, positions: FloatArray, rows: FloatArray, noisy: BoolArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return rows with the models' means in their noisy columns, and standard errors."""
        rows, errors = rows.copy(), np.zeros(rows.shape)
        for column, process in (
            dict(enumerate(self._models.objectives)) | self._models.limits
        ).items():
            if column >= 0 and noisy[column]:
                known = np.isfinite(rows[:, column])
                forecast = process.predict(positions[known])
                low, mean, high = (
                    process.expected(forecast.mean + k * forecast.deviation) for k in (-1, 0, 1)
                )
                rows[known, column], errors[known, column] = mean, (high - low) / 2
        return rows, errors
