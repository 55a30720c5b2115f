"""The rules that say which of two evaluated points is better.

A *score* is a pair (objective value, total violation), and scores travel as arrays of shape
(n, 2). Lower is better, and a violation of 0 is feasible. Scores never hold NaN.

A point whose objective is not finite has the value inf and is never feasible, but its violation
still says how near it came. That is inf only if none of its constraints is known.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from herdtune._checks import as_choice, as_number
from herdtune._typing import BoolArray, FloatArray, IntArray

VALUE, VIOLATION = 0, 1

#: Violations from here up belong to points at which some constraint is not finite, and from
#: `REFUSED` up to those that a guard turned away. What is not known must never look like a gain.
PARTLY_KNOWN, REFUSED = 1e100, 1e200


def _fully_known(scores: FloatArray) -> FloatArray:
    return scores[(scores[:, VIOLATION] < PARTLY_KNOWN) & (scores[:, VALUE] < np.inf)]


@dataclass(frozen=True)
class Penalty:
    """Steer the search by ``objective + weight * total violation``.

    Parameters
    ----------
    weight : float, optional
        The price of one unit of violation, in the constraints' own units. By default violations
        are brought to a common scale and the weight adapts during the search.

    Examples
    --------
    >>> Penalty(weight=1e3)
    Penalty(weight=1000.0)
    """

    weight: float | None = None

    def __post_init__(self) -> None:
        if self.weight is not None and as_number("Penalty weight", self.weight) <= 0:
            raise ValueError(f"Penalty weight must be above 0; got {self.weight}.")


class Ranking:
    """Rank by objective value alone: the rule for problems without constraints."""

    def _keys(self, scores: FloatArray) -> tuple[FloatArray, ...]:
        """Return one or two sort keys, the deciding one last."""
        return (scores[..., VALUE],)

    def scores(self, scores: FloatArray, rows: FloatArray) -> FloatArray:
        """Return what a herd that steers by this rule is told of newly evaluated points."""
        return scores

    def adapt(self, scores: FloatArray, progress: float) -> None:
        """Adjust the rule to a generation's scores, `progress` (0 to 1) into the search."""

    def order(self, scores: FloatArray) -> IntArray:
        """Return the indices that sort `scores` best first. Ties keep their order.

        Scores shaped (group, member, 2) are sorted within each group.
        """
        keys = self._keys(scores)
        return keys[0].argsort(kind="stable") if len(keys) == 1 else np.lexsort(keys)

    def better(self, scores: FloatArray, others: FloatArray) -> BoolArray:
        """Tell where `scores` is strictly better than `others`; the two broadcast."""
        ours, theirs = self._keys(scores), self._keys(others)
        if len(ours) == 1:
            return ours[0] < theirs[0]
        return (ours[1] < theirs[1]) | ((ours[1] == theirs[1]) & (ours[0] < theirs[0]))


class FeasibilityRanking(Ranking):
    """Deb's rules: the smaller violation wins, and between feasible points the smaller value."""

    def _keys(self, scores: FloatArray) -> tuple[FloatArray, ...]:
        return scores[..., VALUE], scores[..., VIOLATION]


class EpsilonRanking(Ranking):
    """Takahama and Sakai's rule: violations up to a shrinking level count as none."""

    #: The share of the search after which the level is zero.
    END = 0.6

    def __init__(self) -> None:
        self._first: float | None = None
        self._level = 0.0

    def _keys(self, scores: FloatArray) -> tuple[FloatArray, ...]:
        values, violations = scores[..., VALUE], scores[..., VIOLATION]
        # Nothing is forgiven a point without a value.
        return values, np.maximum(violations + self._level * (values == np.inf), self._level)

    def adapt(self, scores: FloatArray, progress: float) -> None:
        if self._first is None:
            violations = _fully_known(scores)[:, VIOLATION]
            if not len(violations):
                return
            self._first = float(np.quantile(violations, 0.2))
        # Six orders of magnitude at an even pace, then down to nothing.
        share = min(progress / self.END, 1.0)
        self._level = self._first * 1e-6**share * (1.0 - share)


class PenaltyRanking(Ranking):
    """Rank by value plus weighted violation. The worst value seen stands in for a missing one."""

    #: An adaptive weight stays within this factor of its first estimate, either way.
    REACH = 1e12

    def __init__(self, weight: float | None) -> None:
        self._adaptive = weight is None
        self._unit = weight
        self._factor = 1.0
        self._best_feasible = np.inf
        self._worst = -np.inf

    def _keys(self, scores: FloatArray) -> tuple[FloatArray, ...]:
        weight = (self._unit or 1.0) * self._factor
        values, violations = scores[..., VALUE], scores[..., VIOLATION]
        if self._worst > -np.inf:
            values = np.where(values == np.inf, self._worst, values)
        with np.errstate(over="ignore"):
            return violations, values + weight * violations

    def adapt(self, scores: FloatArray, progress: float) -> None:
        """Raise the weight while an infeasible point leads, and ease it while none does."""
        scores = _fully_known(scores)
        values, violations = scores.T
        self._worst = values.max(initial=self._worst)
        if not (self._adaptive and len(scores)):
            return
        if self._unit is None and violations.any() and np.ptp(values) > 0:
            spread = np.subtract(*np.quantile(values, [0.75, 0.25])) or np.ptp(values)
            self._unit = float(spread / np.median(violations[violations > 0]))
        self._best_feasible = values[violations == 0].min(initial=self._best_feasible)
        infeasible_leads = self._keys(scores)[-1].min() < self._best_feasible
        self._factor *= 1.5 if infeasible_leads else 0.97
        self._factor = min(max(self._factor, 1 / self.REACH), self.REACH)


def check_handling(handling: Any) -> str | Penalty:
    """Validate the `constraint_handling` argument."""
    if isinstance(handling, Penalty):
        return handling
    names = ["auto", "feasibility", "penalty", "epsilon"]
    return Penalty() if as_choice("constraint_handling", handling, names) == "penalty" else handling


def make_ranking(handling: str | Penalty, has_equalities: bool) -> Ranking:
    """Return a fresh rule for a constrained problem."""
    if isinstance(handling, Penalty):
        return PenaltyRanking(handling.weight)
    if handling == "epsilon" or (handling == "auto" and has_equalities):
        return EpsilonRanking()
    return FeasibilityRanking()
