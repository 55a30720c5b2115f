"""Elephant herding optimization and its six individual updating strategies.

EHO is by Wang, Deb, Gao and Coelho (2016). The strategies and the equation numbers are from J. Li,
L. Guo, Y. Li and C. Liu, "Enhancing Elephant Herding Optimization with Novel Individual Updating
Strategies for Large-Scale Optimization Problems", Mathematics 7(5), 395, 2019.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from herdtune._checks import as_count, as_flag, as_number
from herdtune._typing import FloatArray, IntArray
from herdtune.algorithms.published import PublishedHerd, Record
from herdtune.algorithms.stock import Luck
from herdtune.constraints.ranking import VALUE, VIOLATION


@dataclass(kw_only=True, eq=False)
class EHO(PublishedHerd):
    """Move each clan toward its matriarch, and send its worst member to a random place.

    Parameters
    ----------
    alpha : float, default 0.5
        The longest step toward the matriarch, as a share of the way. It may exceed 1.
    beta : float, default 0.1
        The matriarch moves to this multiple of her clan's mean position.
    clans : int, optional
        By default 5, or as many as can have four members each.
    elites : int, optional
        How many of the best members survive a generation. By default 2, or 1 in a herd below 8.
    plus_one : bool, default False
        Redraw the worst members in a box one unit too wide, as the papers' Eq. 4 does.
    recenter : bool, default False
        Let `beta` scale the distance from the best point, not from the origin.
    """

    default_pop_size: ClassVar[int] = 100

    alpha: float = 0.5
    beta: float = 0.1
    clans: int | None = None
    elites: int | None = None
    plus_one: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.alpha = as_number("alpha", self.alpha, 0)
        self.beta = as_number("beta", self.beta, 0, 1)
        self.clans = None if self.clans is None else as_count("clans", self.clans)
        self.elites = None if self.elites is None else as_count("elites", self.elites, 0)
        self.plus_one = as_flag("plus_one", self.plus_one)

    def min_pop_size(self) -> int:
        return max(2 * (self.clans or 1), (self.elites or 0) + 1)

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        self._clans = self.clans or min(5, max(1, self.pop_size // 4))
        self._elites = (1 if self.pop_size < 8 else 2) if self.elites is None else self.elites
        # The sorted herd is dealt out like cards, so the matriarchs are its first rows and the
        # worst member of each clan is among its last.
        self._clan_of = np.arange(self.pop_size) % self._clans
        self._sizes = np.bincount(self._clan_of)[:, None].repeat(self.dim, 1).astype(float)
        self._record = Record(self)

    def _draw(self, count: int) -> dict[str, Any]:
        steps = self._factors(count, self.pop_size, self.dim).astype(float)
        steps *= self.alpha
        width = self.upper - self.lower + self.plus_one
        leavers = self.lower + width * self.rng.random((count, self._clans, self.dim))  # Eq. 4
        return {"steps": steps, "leavers": leavers}

    def ask(self, progress: float) -> FloatArray:
        self._reorder(self.ranking.order(self.scores))
        return self._move(self._next_luck())

    def _move(self, luck: Luck) -> FloatArray:
        """Return the proposals of the sorted herd."""
        herd, clans = self.points, self._clans
        moved = herd.take(self._clan_of, 0)
        moved -= herd
        moved *= luck["steps"]
        moved += herd  # Eq. 1

        dealt = self.pop_size // clans * clans
        centers = np.add.reduce(herd[:dealt].reshape(-1, clans, self.dim))
        if dealt < self.pop_size:
            centers[: self.pop_size - dealt] += herd[dealt:]
        centers /= self._sizes  # Eq. 3
        if self.recenter:
            self._record.offer(herd[0], self.scores[0])
            moved[:clans] = self._record.point + self.beta * (centers - self._record.point)
        else:
            moved[:clans] = self.beta * centers  # Eq. 2; this is what pulls EHO to the origin
        moved[-clans:] = luck["leavers"]
        return moved

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        worst = self.ranking.order(scores)[self.pop_size - self._elites :]
        points[worst], scores[worst] = self.points[: self._elites], self.scores[: self._elites]
        self.points, self.scores = points, scores


class BlendingEHO(EHO):
    """EHO whose proposals are blended with members of the last few generations."""

    #: How many generations each give one member to a blend; the current one counts.
    depth: ClassVar[int]
    #: Whether those members are drawn at random, rather than being of the proposal's own rank.
    at_random: ClassVar[bool]

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        self._reorder(self.ranking.order(scores))
        # A ring of generations: the weights do not depend on which is the newest.
        self._past = np.stack([self.points] * self.depth)
        self._past_scores = np.stack([self.scores] * self.depth)
        self._oldest = 0
        self._first_rows = self.pop_size * np.arange(self.depth)[:, None]

    def _draw(self, count: int) -> dict[str, Any]:
        own = self.rng.random((count, self.pop_size))
        luck: dict[str, Any] = {"own": own[..., None].repeat(self.dim, 2), "theirs": 1 - own}
        if self.at_random:
            rows = self.pop_size * self.rng.random((count, self.depth, self.pop_size))
            luck["mentors"] = rows.astype(np.intp) + self._first_rows
        return super()._draw(count) | luck

    def _move(self, luck: Luck) -> FloatArray:
        moved = super()._move(luck)
        np.maximum(moved, self._floor, out=moved)
        np.minimum(moved, self._ceiling, out=moved)

        self._past[self._oldest], self._past_scores[self._oldest] = self.points, self.scores
        self._oldest = (self._oldest + 1) % self.depth
        rows: IntArray
        if self.at_random:
            rows = luck["mentors"]
        else:
            rows = self.ranking.order(self._past_scores) + self._first_rows
        mentors = self._past.reshape(-1, self.dim).take(rows, 0)
        weights = luck["theirs"] * self._weights(self._past_scores.reshape(-1, 2).take(rows, 0))
        moved *= luck["own"]
        moved += np.einsum("mi,mij->ij", weights, mentors)  # Eqs. 5, 7 and 9
        return moved

    def _weights(self, scores: FloatArray) -> FloatArray:
        """Weigh the mentors, whose scores are shaped (generation, member, 2). Eqs. 6, 8 and 10."""
        if self.depth == 1:
            return np.ones((1, 1))
        fitness = scores[..., VALUE]
        total = np.add.reduce(fitness)
        usable = (fitness > 0) & (scores[..., VIOLATION] == 0) & (total < np.inf)
        if np.count_nonzero(usable) < usable.size:
            # The formula needs positive values. Ranks from 1, with ties averaged, stand in.
            beats = self.ranking.better(scores[:, None], scores)
            ranks = (self.depth + 1 + np.add.reduce(beats, 0) - np.add.reduce(beats, 1)) / 2
            fitness = np.where(np.logical_and.reduce(usable), fitness, ranks)
            total = np.add.reduce(fitness)
        return (1 - fitness / total) / (self.depth - 1)


class EHOR1(BlendingEHO):
    """Blend each proposal with the member that made it. The options are those of `EHO`."""

    depth, at_random = 1, False


class EHORR1(BlendingEHO):
    """Blend each proposal with a random member. The options are those of `EHO`."""

    depth, at_random = 1, True


class EHOR2(BlendingEHO):
    """Blend with the members of the same rank in two generations. Options as in `EHO`."""

    depth, at_random = 2, False


class EHORR2(BlendingEHO):
    """Blend with a random member from each of two generations. Options as in `EHO`."""

    depth, at_random = 2, True


class EHOR3(BlendingEHO):
    """Blend with the members of the same rank in three generations. Options as in `EHO`."""

    depth, at_random = 3, False


class EHORR3(BlendingEHO):
    """Blend with a random member from each of three generations. Options as in `EHO`."""

    depth, at_random = 3, True
