"""Keep an honest answer ready at every moment, since a run may be stopped at any.

A point's evaluations either choose it or estimate its value, never both. The best of many noisy
values is too good, and so is the mean of any that helped a point to win.
"""

import math
from dataclasses import replace

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import is_better
from herdtune.strategies.noisy.estimates import Estimate, best_first, with_margins
from herdtune.strategies.noisy.samples import Samples

#: The share of the evaluations that keeps the answer up to date during a search.
REVIEW_SHARE = 0.05
#: The fewest evaluations of a point for each purpose: to choose it, and to estimate its value.
REPEATS = 3
#: Recent points that lead by this many standard deviations of the noise need no comparison.
CLEAR_LEAD = 4.0
#: A challenger must lead by this many standard errors, or patience would never run out.
LEAD = 1.0
#: The standard errors by which a mean must be inside an inequality to be trusted to hold it.
SAFETY = 2.0
#: The fresh evaluations that an estimate must rest on before it may meet the target, and the
#: most that are spent on proving that it does.
TARGET_REPEATS, MAX_TARGET_REPEATS = 16, 64


class Belief:
    """The incumbent, which the run reports, and its regular comparison with newer points."""

    def __init__(self, samples: Samples) -> None:
        self.samples, self.run = samples, samples.run
        self.point: FloatArray | None = None
        #: Where the search under way would put the answer, if it has a view.
        self.proposal: FloatArray | None = None
        self._choosing = self._estimating = np.empty((0, 1))
        self._spent = self._seen = 0
        self._deviation = 0.0

    @property
    def estimate(self) -> Estimate:
        """The incumbent's outputs, from the evaluations that had no say in its choice."""
        return Estimate.of(self.run.archive.widen(self._estimating))

    @property
    def noise(self) -> FloatArray:
        """The standard deviation of each output at the incumbent."""
        if self.point is None:
            return np.zeros(self.run.archive.width)
        return Estimate.of(self._stack(self._choosing, self._estimating)).deviation

    def adopt(self, point: FloatArray, fresh: FloatArray, used: FloatArray | None = None) -> None:
        """Report `point`, with rows that are `fresh` and rows that were `used` to choose it."""
        if self.point is not None and self.estimate.count and not Estimate.of(fresh).count:
            return  # It failed, and a worse point with a value is of more use.
        self.point, self._estimating = point, fresh
        self._choosing = fresh[:0] if used is None else used
        self._report()

    def extend(self, fresh: FloatArray) -> None:
        """Take more evaluations of the incumbent into its estimate."""
        self._estimating = self._stack(self._estimating, fresh)
        self._report()

    def review(self) -> None:
        """Let the best recent point challenge the incumbent, if that is due."""
        run, samples = self.run, self.samples
        budget, patience = run.budget, run.limits.patience or math.inf
        last_chance = budget.nit + 1 - run.archive.improved_at >= patience
        due = self._spent <= REVIEW_SHARE * budget.nfev or last_chance
        if not due or run.log.total == self._seen or budget.remaining < 4 * REPEATS:
            return
        before = budget.nfev
        points, rows = samples.since(self._seen)
        noise = self.noise
        scores = run.rescore(with_margins(rows, SAFETY * noise, noise, run.scorer))
        order = best_first(scores)
        best = challenger = points[order[0]]
        if self.proposal is not None and not run.evaluator.constrained:
            best = challenger = self.proposal
        elif self.proposal is not None and run.space.continuous.all():
            # The search's own centre lies on the limits, and the best single point is lucky.
            challenger = points[order[: max(len(order) // 10, 1)]].mean(axis=0)
        # The runner-up speaks for the recent points: the best may be an outlier.
        if self.point is None or self._is_clear(rows[order[min(REPEATS, len(order)) - 1]], noise):
            self.adopt(best, self._draw(best[None], REPEATS)[0])
        else:
            self._compare(challenger, self.point)
        self._spent += budget.nfev - before
        self._seen = run.log.total

    def _is_clear(self, row: FloatArray, noise: FloatArray) -> bool:
        """Tell whether a row beats the incumbent by more than noise could explain."""
        worst = with_margins(row[None], CLEAR_LEAD * noise, 0 * noise, self.run.scorer)[0]
        worst[0] += CLEAR_LEAD * noise[0]
        return is_better(self._key(worst), self._key(self.estimate.reported_row(self.run.scorer)))

    def _compare(self, challenger: FloatArray, incumbent: FloatArray) -> None:
        pair = self.samples.distinct(np.array([challenger, incumbent]))
        rows = self._draw(pair, 2 * REPEATS)
        used, fresh = rows[:, ::2], rows[:, 1::2]
        self._choosing = self._stack(self._choosing, used[-1])
        new, old = Estimate.of(used[0]), Estimate.of(self._choosing)
        noise = np.hypot(new.deviation, old.deviation) / math.sqrt(2)
        errors = noise / np.sqrt(np.maximum([[new.count], [old.count]], 1))
        means = np.array([new.mean, old.mean])
        means = with_margins(means, SAFETY * errors, SAFETY * errors[:1], self.run.scorer)
        means[0, 0] += LEAD * math.hypot(*errors[:, 0])
        if len(pair) == 2 and is_better(self._key(means[0]), self._key(means[1])):
            self.adopt(challenger, fresh[0], used[0])
        else:
            self.extend(fresh[-1])

    def _report(self) -> None:
        run, target = self.run, self.run.limits.target
        assert self.point is not None
        estimate = self.estimate
        reached = target is not None and self._key(self._row(estimate)) <= (0.0, target)
        if reached and estimate.count < TARGET_REPEATS <= run.budget.remaining:
            # Among many small samples one will be lucky, and the run would end on it.
            used = self._stack(self._choosing, self._estimating)
            self._estimating = self._draw(self.point[None], TARGET_REPEATS)[0]
            self._choosing, estimate = used, self.estimate
        while self._is_undecided(estimate):
            more = self._draw(self.point[None], len(self._estimating))[0]
            self._estimating = self._stack(self._estimating, more)
            estimate = self.estimate
        # A sample that lacks the rare large values has too low a mean and too little spread. The
        # other evaluations of the point may have met them, or else those of earlier points did.
        self._deviation = max(estimate.deviation[0], self.noise[0]) or self._deviation
        estimate = replace(estimate, deviation=np.array([self._deviation]))
        run.believe(self.point, self._row(estimate), estimate.reported_error[0])

    def _is_undecided(self, estimate: Estimate) -> bool:
        """Tell whether the mean meets the target, and more evaluations could prove it."""
        target, drawn = self.run.limits.target, len(self._estimating)
        if target is None or not drawn < min(MAX_TARGET_REPEATS, self.run.budget.remaining):
            return False
        violation, value = self._key(self._row(estimate))
        return violation == 0 and value <= target < value + 2 * estimate.reported_error[0]

    def _row(self, estimate: Estimate) -> FloatArray:
        """Return the row to report. The constraints are judged by every evaluation."""
        rows = self._stack(self._choosing, self._estimating)
        row = Estimate.of(rows).reported_row(self.run.scorer)
        return np.concatenate([estimate.mean[:1], row[1:]])

    def _draw(self, points: FloatArray, times: int) -> FloatArray:
        affordable = self.run.budget.remaining // len(points)
        return self.samples.draw(points, min(self.samples.in_waves(times, len(points)), affordable))

    def _key(self, row: FloatArray) -> tuple[float, float]:
        value, violation = self.run.rescore(row[None])[0].tolist()
        return violation, value

    def _stack(self, *parts: FloatArray) -> FloatArray:
        return self.run.archive.stack(list(parts))
