"""Border collie optimization.

T. Dutta, S. Bhattacharyya, S. Dey and J. Platos, "Border Collie Optimization", IEEE Access, 2020.
The equation numbers are the paper's. The arithmetic is that of the authors' program where the two
differ, because only that reproduces the paper's tables; docs/algorithms.md lists the differences.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from herdtune._checks import as_choice, as_count, as_number, is_number
from herdtune._typing import FloatArray
from herdtune.algorithms.published import PublishedHerd, Record
from herdtune.algorithms.stock import Luck


@dataclass(kw_only=True, eq=False)
class BCO(PublishedHerd):
    """Derive positions from velocities that the best few members, the dogs, pass to the sheep.

    Parameters
    ----------
    dogs : int, default 3
    eyeing_step : int, default 5
        The sheep are eyed, which means slowed down, each time the trigger has come this often.
    eyeing_trigger : {"improvements", "stalls"}, default "improvements"
        Count the generations that improve the best point, or those in a row that do not.
    time_rule : {"sum", "average"}, default "sum"
        How Eq. 12 joins the coordinates. The paper's figures come from rounding errors in the sum.
    initial_velocity : float or (low, high), default 0
    initial_time : float or (low, high), default (0, 1)
        A starting value, or the range from which starting values are drawn.
    recenter : bool, default False
        Measure positions from the best point, not from the origin.
    """

    default_pop_size: ClassVar[int] = 30

    dogs: int = 3
    eyeing_step: int = 5
    eyeing_trigger: str = "improvements"
    time_rule: str = "sum"
    initial_velocity: float | tuple[float, float] = 0.0
    initial_time: float | tuple[float, float] = (0.0, 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.dogs = as_count("dogs", self.dogs)
        self.eyeing_step = as_count("eyeing_step", self.eyeing_step)
        as_choice("eyeing_trigger", self.eyeing_trigger, ["improvements", "stalls"])
        as_choice("time_rule", self.time_rule, ["sum", "average"])
        self._velocity_range = _as_range("initial_velocity", self.initial_velocity)
        self._time_range = _as_range("initial_time", self.initial_time)

    def min_pop_size(self) -> int:
        return self.dogs + 1

    def start(self, points: FloatArray, scores: FloatArray) -> None:
        super().start(points, scores)
        self._velocity = self.rng.uniform(*self._velocity_range, points.shape)
        # Only the dogs' accelerations outlast a generation.
        self._acceleration = self.rng.random((self.dogs, self.dim))
        self._time = self.rng.uniform(*self._time_range, self.pop_size)
        self._record = Record(self)
        self._zeros = np.zeros_like(points)
        self._any = np.ones(self.dim, dtype=bool)  # a product with this is a quick "any"
        self._count = 0
        self._first = True

    def _draw(self, count: int) -> dict[str, Any]:
        angles = self._keys(count, self.pop_size - self.dogs, self.dim)
        angles //= 2**32 // 89**2 + 1  # one of the 89 × 89 pairs of angles
        # The right and the left dog are two of those behind the lead dog, if there are so many.
        behind = range(1, self.dogs) if self.dogs > 2 else [self.dogs - 1] * 2
        return {
            "angles": angles,
            "flanks": self.rng.permuted(np.tile(behind, (count, 1)), axis=1)[:, :2].tolist(),
            "acceleration": self.rng.random((count, self.dogs, self.dim)),
            "time": self.rng.random((count, self.pop_size)),
        }

    def ask(self, progress: float) -> FloatArray:
        luck = self._next_luck()
        order = self.ranking.order(self.scores)
        self._reorder(order)
        before = self._velocity.take(order, 0)  # accelerations and times stay in their rows
        eyeing = self._is_eyeing()

        self._velocity = self._herd(before, eyeing, luck)
        acceleration = self._update_clock(self._velocity - before)
        time = self._time.repeat(self.dim).reshape(before.shape)
        moved = acceleration * time
        moved *= 0.5
        if eyeing:
            moved[self.dogs :] *= -1  # Eq. 18
        moved += self._velocity
        moved *= time  # Eqs. 13-17; the old position is not added
        self._acceleration = acceleration[: self.dogs]
        self._repair(moved, luck)
        return moved

    def _is_eyeing(self) -> bool:
        """Count the generation just evaluated, and tell whether that makes it time to eye."""
        improved = self._record.offer(self.points[0], self.scores[0]) or self._first
        self._first = False
        if self.eyeing_trigger == "improvements":
            self._count += improved
        else:
            self._count = 0 if improved else self._count + 1
        if self._count < self.eyeing_step:
            return False
        self._count = 0
        return True

    def _herd(self, before: FloatArray, eyeing: bool, luck: Luck) -> FloatArray:
        """Return the new velocities of the sorted herd."""
        dogs = self.dogs
        places = self.points - self._record.point if self.recenter else self.points
        doubled = self._acceleration + self._acceleration
        push = doubled * places[:dogs]
        pace = self._root(np.square(before[:dogs]) + push)  # Eqs. 1-3
        # Eq. 4 is never positive, so no sheep is ever gathered (Eq. 5).
        if eyeing:
            sheep = self._root(pace[-1] ** 2 - doubled[-1] * places[dogs:])  # Eq. 10
        else:
            angles, tangents = luck["angles"].astype(np.intp), _squared_tangents()
            sheep, left = tangents[0].take(angles), tangents[1].take(angles)
            for stalked, dog in zip((sheep, left), luck["flanks"], strict=True):
                stalked *= pace[dog]
                stalked += push[dog]
                self._root(stalked)  # Eqs. 6 and 7, with the dog's velocity not squared
            sheep += left
            sheep *= 0.5  # Eq. 8
        return np.concatenate([pace, sheep])

    def _root(self, values: FloatArray) -> FloatArray:
        """Take square roots in place; that of a negative number counts as 0."""
        return np.sqrt(np.maximum(values, self._zeros[: len(values)], out=values), out=values)

    def _update_clock(self, change: FloatArray) -> FloatArray:
        """Set the times and return the accelerations. A coordinate at rest gives a NaN time."""
        acceleration = np.abs(change)
        acceleration /= self._time.repeat(self.dim).reshape(change.shape)  # Eq. 11, unsigned
        if self.time_rule == "sum":
            # Each term is plus or minus the old time. Do not simplify: when the signs cancel, the
            # rounding error that is left is what throws the point at the origin.
            change /= acceleration
            self._time = np.abs(np.add.reduce(change, 1))  # Eq. 12
        else:
            change /= np.abs(change)
            self._time *= np.abs(np.add.reduce(change, 1)) / self.dim
        return acceleration

    def _repair(self, moved: FloatArray, luck: Luck) -> None:
        """Redraw the coordinates that stopped or left the box, with their acceleration and time."""
        sound = moved != self._zeros
        sound &= self._velocity > self._zeros
        if self.recenter:
            moved += self._record.point
        sound &= moved > self._floor
        sound &= moved < self._ceiling
        bad = ~sound
        cells = bad.ravel().nonzero()[0]
        moved.ravel()[cells] = self._redraw(cells)
        np.putmask(self._acceleration, bad[: self.dogs], luck["acceleration"])
        np.putmask(self._time, bad.dot(self._any), luck["time"])

    def tell(self, points: FloatArray, scores: FloatArray) -> None:
        self.points, self.scores = points, scores


@cache
def _squared_tangents() -> FloatArray:
    """Return tan² of each pair of a right and a left angle. The whole numbers count as radians."""
    return np.tan(np.mgrid[1:90, 91:180].reshape(2, -1)) ** 2


def _as_range(name: str, value: Any) -> tuple[float, float]:
    ends = [value, value] if is_number(value) else list(value) if np.iterable(value) else []
    if len(ends) != 2:
        raise ValueError(f"{name} must be a number or a (low, high) pair; got {value!r}.")
    low, high = (as_number(name, end, 0) for end in ends)
    if low > high:
        raise ValueError(f"{name} is {(low, high)}: the lower end is above the upper one.")
    return low, high
