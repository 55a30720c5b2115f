"""Horse herd optimization, plain and modified.

HOA is by MiarNaeimi, Azizyan and Rashki (2021). m-HOA and the equation numbers are from
T. Shreshth and A. Verma, "Improved Horse Herd Optimization with Backtracking Search Algorithm".
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from herdtune._checks import as_choice, as_count, as_number
from herdtune._typing import FloatArray
from herdtune.algorithms.bsa import crossover_map, shuffles
from herdtune.algorithms.published import PublishedHerd, copy_rows
from herdtune.algorithms.stock import Luck

#: The strength of the pull to a horse's pasture, at every age.
GRAZING = 1.5
#: The places that the other pulls aim at.
MEAN, GOOD, BAD, ORIGIN, BEST = range(5)


@dataclass(kw_only=True, eq=False)
class HOA(PublishedHerd):
    """Move each horse by a sum of pulls whose strengths depend on its rank, called its age.

    Parameters
    ----------
    damping : float, default 1
        Each generation multiplies every pull but hierarchy by this.
    good_share, bad_share : float, default 0.02
        The shares of the herd that are imitated and avoided; at least one horse each.
    delta_imitation : float, default 0
        The strength of imitation in the worst 40% of the herd.
    velocity_limit : float, default 0.1
        The longest step in each coordinate, as a share of the box's width.
    recenter : bool, default False
        Measure roaming and the alpha horses' defence from the best point, not from the origin.
    """

    default_pop_size: ClassVar[int] = 50

    damping: float = 1.0
    good_share: float = 0.02
    bad_share: float = 0.02
    delta_imitation: float = 0.0
    velocity_limit: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        self.damping = as_number("damping", self.damping, 0, 1)
        self.good_share = as_number("good_share", self.good_share, 0, 1)
        self.bad_share = as_number("bad_share", self.bad_share, 0, 1)
        self.delta_imitation = as_number("delta_imitation", self.delta_imitation, 0)
        self.velocity_limit = as_number("velocity_limit", self.velocity_limit, 0, 1)
        if self.velocity_limit == 0:
            raise ValueError("velocity_limit must be above 0, or no horse could move.")

    def _pulls(self) -> list[tuple[int, tuple[float, ...]]]:
        """Return each pull's place, and its strength for alpha, beta, gamma and delta horses."""
        return [
            (MEAN, (0, 0.2, 0.1, 0)),  # sociability, Eq. 10
            (GOOD, (0, 0, 0.3, self.delta_imitation)),  # imitation, Eq. 12
            (BAD, (0, -0.2, -0.1, 0)),  # defence, Eq. 14
            (ORIGIN, (0.5, 0, 0, 0)),  # the alpha horses' defence
            (ORIGIN, (0, 0, -0.05, -0.1)),  # roaming, Eq. 16
            (BEST, (1.5, 0.9, 0.5, 0)),  # hierarchy, Eq. 8; last, as it alone is not damped
        ]

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        self._bests, self._best_scores = points.copy(), scores.copy()
        self._fading = 1.0
        self._forward = self.velocity_limit * self._width
        self._backward = -self._forward
        self._averages = self._place_weights()
        self._lay_out_terms(self._pulls())

    def _place_weights(self) -> FloatArray:
        """Return the matrix that turns the sorted personal bests into the places."""
        good = max(1, round(self.good_share * self.pop_size))
        bad = max(1, round(self.bad_share * self.pop_size))
        weights = np.zeros((5, self.pop_size))
        weights[MEAN] = 1 / self.pop_size
        weights[GOOD, :good] = 1 / good
        weights[BAD, -bad:] = 1 / bad
        weights[ORIGIN, 0] = self.recenter
        weights[BEST, 0] = 1
        return weights

    def _lay_out_terms(self, table: list[tuple[int, tuple[float, ...]]]) -> None:
        """List the terms of Eqs. 2-5, one for each pull on each horse, to compute them at once."""
        ages = np.searchsorted([1, 3, 6], 10 * np.arange(self.pop_size) / self.pop_size, "right")
        places, by_age = zip(*table, strict=True)
        strengths = np.array(by_age)[:, ages]
        pulls, self._horses = strengths.nonzero()
        self._places = np.take(places, pulls)
        self._strengths = strengths[pulls, self._horses, None].repeat(self.dim, 1).astype("f4")
        # The herd is kept sorted, so each pull adds one run of terms to one run of horses.
        ends = np.flatnonzero(np.diff(pulls, prepend=-1, append=-1)).tolist()
        self._runs = [
            (slice(first, end), slice(self._horses[first], self._horses[end - 1] + 1))
            for first, end in pairwise(ends)
        ]

    def _draw(self, count: int) -> dict[str, Any]:
        if 0 < self._fading < 2.0**-53:  # the damped pulls are lost in rounding from here on
            self._fading = 0.0
            self._lay_out_terms(self._pulls()[-1:])
        grazing = self._factors(count, self.pop_size, self.dim)
        grazing += 9.5  # a tenth of this lies between 0.95 and 1.05
        grazing *= GRAZING / 10
        pulls = self._factors(count, *self._strengths.shape)
        pulls *= self._strengths
        return {"grazing": grazing, "pulls": pulls}

    def ask(self, progress: float) -> FloatArray:
        order = self.ranking.order(self._best_scores)
        self._reorder(order)
        self._bests, self._best_scores = (
            self._bests.take(order, 0),
            self._best_scores.take(order, 0),
        )
        return self._gallop(self._bests, self._bests, self._next_luck())

    def _gallop(self, bests: FloatArray, pastures: FloatArray, luck: Luck) -> FloatArray:
        """Return the sorted herd after one step, given its personal bests and where each grazes."""
        places = self._averages.dot(bests)
        if bests is not self.points:
            places[MEAN] = self._averages.dot(self.points)[MEAN]
        terms = places.take(self._places, 0)
        terms -= self.points.take(self._horses, 0)
        terms *= luck["pulls"].astype(float)
        velocity = pastures - self.points
        velocity *= luck["grazing"].astype(float)  # Eq. 6
        for rows, horses in self._runs[:-1]:
            pulled = velocity[horses]
            pulled += terms[rows]
        velocity *= self._fading
        rows, horses = self._runs[-1]
        velocity[horses] += terms[rows]
        self._fading *= self.damping  # Eqs. 7, 11, 13, 15 and 17

        np.minimum(velocity, self._forward, out=velocity)
        np.maximum(velocity, self._backward, out=velocity)
        velocity += self.points  # Eq. 1
        return velocity

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        self.points, self.scores = points, scores
        wins = self.ranking.better(scores, self._best_scores)
        copy_rows(wins, (points, self._bests), (scores, self._best_scores))


@dataclass(kw_only=True, eq=False)
class MHOA(HOA):
    """HOA with neighbourhoods, BSA's mutation and crossover, and greedy selection.

    Parameters
    ----------
    damping : float, default 0.9
    neighborhood_size : int, optional
        By default 5, or half the herd if that is smaller.
    mix_rate : float, default 1
        The largest share of a horse's coordinates that mutate.
    amplitude : {"exponential", "normal"}, default "exponential"
        The mutation's factor is 4 times an exponential variate, or 3 times a normal one.
    good_share, bad_share, delta_imitation, velocity_limit, recenter
        As in `HOA`.
    """

    damping: float = 0.9
    neighborhood_size: int | None = None
    mix_rate: float = 1.0
    amplitude: str = "exponential"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.neighborhood_size is not None:
            self.neighborhood_size = as_count("neighborhood_size", self.neighborhood_size)
        self.mix_rate = as_number("mix_rate", self.mix_rate, 0, 1)
        self.amplitude = as_choice("amplitude", self.amplitude, ["exponential", "normal"])

    def min_pop_size(self) -> int:
        return max(2, self.neighborhood_size or 2)

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        size = self.neighborhood_size or min(5, max(2, self.pop_size // 2))
        self._neighborhoods = self.rng.permutation(self.pop_size) % (self.pop_size // size)
        self._worst_first = np.arange(self.pop_size)[::-1].copy()
        self._old = self.uniform(self.pop_size)  # Eq. 23; never evaluated

    def _draw(self, count: int) -> dict[str, Any]:
        heads = self.rng.random((count, 2, self.pop_size)) < 0.5
        if self.amplitude == "normal":
            amplitudes = self.rng.normal(0, 3, (count, self.pop_size, 1))
        else:
            amplitudes = self.rng.exponential(4, (count, self.pop_size, 1))
        mutation = amplitudes.repeat(self.dim, 2)
        mutation *= crossover_map(self, self.mix_rate, heads[:, 0])
        # Eqs. 24 and 25, horse by horse: rows of the old herd, or of the current one after it.
        memories = shuffles(self, count) + self.pop_size * heads[:, 1]
        return super()._draw(count) | {"mutation": mutation, "memories": memories}

    def ask(self, progress: float) -> FloatArray:
        luck = self._next_luck()
        # Selection is greedy, so every horse stands on its personal best.
        order = self.ranking.order(self.scores)
        self._reorder(order)
        self._neighborhoods = self._neighborhoods.take(order)
        leaders = np.empty_like(order)
        leaders[self._neighborhoods[::-1]] = self._worst_first  # the last one written is the best
        pastures = self.points.take(leaders.take(self._neighborhoods), 0)  # Eq. 28
        trials = self._gallop(self.points, pastures, luck)

        mutation = self._old - trials
        mutation *= luck["mutation"]
        trials += mutation  # Eq. 27
        self._old = np.concatenate([self._old, self.points]).take(luck["memories"], 0)
        return trials

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        self.keep_better(points, scores)
