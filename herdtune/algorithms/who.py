"""The wild horse optimizer, plain and improved.

WHO is by Naruei and Keynia. IWHO and the equation numbers are from R. Zheng, A. G. Hussien,
H.-M. Jia, L. Abualigah, S. Wang and D. Wu, "An Improved Wild Horse Optimizer for Solving
Optimization Problems", Mathematics 10(8), 1311, 2022.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from herdtune._checks import as_flag, as_number
from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.algorithms.published import PublishedHerd, copy_rows
from herdtune.algorithms.stock import Luck
from herdtune.constraints.ranking import VALUE, VIOLATION

#: A foal's parents come from two groups other than its own.
MIN_GROUPS = 3


@dataclass(kw_only=True, eq=False)
class WHO(PublishedHerd):
    """Let foals graze around their group's stallion, and stallions around the best point.

    Parameters
    ----------
    stallion_share : float, default 0.2
        The number of groups as a share of the herd, at most 0.5. There are at least three.
    crossover_rate : float, default 0.13
        The chance that a foal is replaced by the offspring of two other groups.
    recenter : bool, default False
        Drop the stallions' move to the mirror image of the best point in the origin.
    """

    default_pop_size: ClassVar[int] = 30

    stallion_share: float = 0.2
    crossover_rate: float = 0.13

    def __post_init__(self) -> None:
        super().__post_init__()
        self.stallion_share = as_number("stallion_share", self.stallion_share, 0, 0.5)
        self.crossover_rate = as_number("crossover_rate", self.crossover_rate, 0, 1)

    def min_pop_size(self) -> int:
        return 2 * MIN_GROUPS

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        self._reorder(self.rng.permutation(self.pop_size))
        wanted = math.ceil(round(self.stallion_share * self.pop_size, 9))
        self._groups = min(max(wanted, MIN_GROUPS), self.pop_size // 2)
        # Rows belong to the groups in turn, and each group is kept sorted. So the stallions are the
        # first rows, and the worst foal of each group is among the last.
        self._group_of = np.arange(self.pop_size) % self._groups
        self._seats = np.argsort(np.argsort(self._group_of, kind="stable"))
        last_rows = np.arange(self.pop_size - self._groups, self.pop_size)
        self._worst_foals = np.roll(last_rows, self.pop_size)

    def _draw(self, count: int) -> dict[str, Any]:
        factors = self._factors(count, 2, self.pop_size, self.dim)
        shared = self.rng.random((count, self.pop_size, 1), dtype=np.float32).repeat(self.dim, 2)
        mates = self.rng.random((count, self.pop_size)) < self.crossover_rate
        mates[:, : self._groups] = False
        return {
            "shared": shared,
            "fresh": factors[:, 0] - shared,  # added to the shared number, it gives a fresh one
            "until": factors[:, 1],  # the progress up to which a coordinate gets the fresh one
            "parents": self._draw_parents(mates),
            **self._draw_stallions(mates),
        }

    def _draw_parents(self, mates: BoolArray) -> IntArray:
        """Return two rows for each horse: its own, or the worst foals' of two other groups."""
        turns, foals = mates.nonzero()
        first = self.rng.integers(self._groups - 1, size=len(foals))
        second = self.rng.integers(self._groups - 2, size=len(foals))
        second += second >= first
        parents = np.tile(np.arange(self.pop_size), (len(mates), 2, 1))
        parents[turns, 0, foals] = self._worst_foals[(foals + 1 + first) % self._groups]
        parents[turns, 1, foals] = self._worst_foals[(foals + 1 + second) % self._groups]
        return parents

    def _draw_stallions(self, mates: BoolArray) -> dict[str, Any]:
        """Draw what `_lead` needs, for as many generations as `mates` has rows."""
        heads = self.rng.random((len(mates), self._groups, 1)) > 0.5
        return {"sign": np.where(heads | self.recenter, 1.0, -1.0)}

    def ask(self, progress: float) -> FloatArray:
        return self._move(self._next_luck(), progress)

    def _move(self, luck: Luck, progress: float) -> FloatArray:
        order = self.ranking.order(self.scores)
        best = self.points[order[0]]  # a stallion never worsens, so this is the best so far
        by_group = order.take(self._group_of.take(order).argsort(kind="stable"))
        self._reorder(by_group.take(self._seats))  # Eq. 6

        # Eqs. 2 and 3: as the run goes on, more of a horse's coordinates share one number.
        z = luck["fresh"] * (luck["until"] >= progress).astype(np.float32)
        z += luck["shared"]
        swing = np.cos(8 * math.pi * z)  # cos(2 pi R Z), with R Z taken as 4 Z - 2
        swing *= z + z

        centers = self.points.take(self._group_of, 0)
        waterhole = centers[: self._groups]
        waterhole[:] = best
        moved = centers - self.points
        moved *= swing.astype(float)
        self._lead(moved[: self._groups], waterhole, z[: self._groups], luck)
        moved += centers  # Eq. 1

        np.maximum(moved, self._floor, out=moved)
        np.minimum(moved, self._ceiling, out=moved)
        moved *= 0.5
        parents: IntArray = luck["parents"]
        halves = moved.take(parents, 0)
        return np.add(halves[0], halves[1], out=moved)  # Eq. 4; most are their own two parents

    def _lead(self, steps: FloatArray, waterhole: FloatArray, z: Any, luck: Luck) -> None:
        """Adjust in place the two parts of the stallions' proposals, ``steps + waterhole``."""
        waterhole *= luck["sign"]  # Eq. 5

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        stallions = slice(self._groups)
        stays = ~self.ranking.better(scores[stallions], self.scores[stallions])
        copy_rows(stays, (self.points, points), (self.scores, scores))
        self.points, self.scores = points, scores


@dataclass(kw_only=True, eq=False)
class IWHO(WHO):
    """WHO with random running, a weight on the best point and contests between stallions.

    Parameters
    ----------
    running_rate : float, default 0.1
        The chance that a stallion, or a foal chosen for crossover, jumps to a random place.
    diagonal_running : bool, default False
        Jump to the diagonal of the box, which is what reproduces the paper's tables.
    min_weight, max_weight : float, default 0.01 and 0.99
        The weight on the best point for the best stallion, and for those worse than average.
    recenter : bool, default False
        Measure contests from the best point, not from the origin. The weight then drops out.
    stallion_share, crossover_rate
        As in `WHO`.
    """

    running_rate: float = 0.1
    diagonal_running: bool = False
    min_weight: float = 0.01
    max_weight: float = 0.99

    def __post_init__(self) -> None:
        super().__post_init__()
        self.running_rate = as_number("running_rate", self.running_rate, 0, 1)
        self.diagonal_running = as_flag("diagonal_running", self.diagonal_running)
        self.min_weight = as_number("min_weight", self.min_weight, 0)
        self.max_weight = as_number("max_weight", self.max_weight, 0)
        if self.min_weight > self.max_weight:
            raise ValueError(
                f"min_weight is {self.min_weight}, which is above max_weight, {self.max_weight}."
            )

    def _draw_stallions(self, mates: BoolArray) -> dict[str, Any]:
        count, groups = len(mates), self._groups
        rivals = self.rng.integers(1, groups, (count, groups)) + np.arange(groups)
        contests = self.rng.random((count, groups, 1)) < 0.5
        q = self.rng.uniform(-1, 1, (count, 2, groups, 1)) * contests[:, None]

        # Eq. 7 applies to the stallions, and to the foals that were chosen to mate.
        restless = mates | (np.arange(self.pop_size) < groups)
        turns, runners = (restless & (self.rng.random(mates.shape) < self.running_rate)).nonzero()
        shares = self.rng.random((len(runners), 1 if self.diagonal_running else self.dim))
        places = self.lower + (self.upper - self.lower) * shares
        ends = pairwise(turns.searchsorted(np.arange(count + 1)).tolist())
        return {
            "rivals": rivals % groups,
            "contests": contests[..., 0],
            "approaches": (1.0 - contests).repeat(self.dim, 2),
            "q": q.repeat(self.dim, 3),
            "running": [(runners[first:end], places[first:end]) for first, end in ends],
        }

    def _move(self, luck: Luck, progress: float) -> FloatArray:
        moved = super()._move(luck, progress)
        runners, places = luck["running"]
        moved[runners] = places
        return moved

    def _lead(self, steps: FloatArray, waterhole: FloatArray, z: Any, luck: Luck) -> None:
        """Eq. 11: a stallion approaches the waterhole, with q = 0, or contests it with another."""
        stallions = self.points[: self._groups]
        if self.recenter:
            stallions = stallions - waterhole
        else:
            weights = self._inertia()
            weights[luck["contests"]] = 1.0
            waterhole *= weights[:, None]  # Eq. 9
        q = luck["q"]
        contest = q[0] * stallions
        contest -= q[1] * stallions.take(luck["rivals"], 0)
        contest *= z.astype(float)
        steps *= luck["approaches"]
        steps -= contest

    def _inertia(self) -> FloatArray:
        """Eq. 8, or the same rise over ranks where the values cannot be averaged."""
        scores = self.scores[: self._groups]
        values = scores[:, VALUE]
        excess = values - values[values.argmin()]
        mean = sum(excess.tolist()) / self._groups
        if np.count_nonzero(scores[:, VIOLATION]) or not math.isfinite(mean):
            excess = self.ranking.order(scores).argsort().astype(float)
            mean = (self._groups - 1) / 2
        rise = np.minimum(excess / (mean or 1.0), 1.0)
        return self.min_weight + (self.max_weight - self.min_weight) * rise
