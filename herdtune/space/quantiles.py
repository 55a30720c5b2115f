"""Variables that are searched through the quantiles of a distribution."""

import math
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.space.base import Dimension, number_within

#: The probability left out at each end, where an unbounded quantile would be infinite.
TAIL = 1e-9
#: The probability left out of a heavy tail. A search tries the ends of its box, and there zipf(2)
#: would ask for 600 million trees, where a thousand random draws ask for about 600 at most.
HEAVY_TAIL = 1e-3
#: A tail is heavy if `TAIL` lies this many times as far from the median as `HEAVY_TAIL` does.
#: For the normal distribution the ratio is 2, and for the exponential 3.
HEAVY_RATIO = 10
#: `tabulate` adds up to so many masses one by one, and integrates the rest over as many knots.
TABLE = 2**14


@dataclass(frozen=True)
class Distribution(Dimension):
    """A frozen SciPy distribution, searched through its quantiles."""

    frozen: Any

    def __post_init__(self) -> None:
        if not np.isfinite(self._ends).all() or self._ends.shape != (2,):
            raise ValueError("the distribution has no finite quantiles; check its parameters.")

    @cached_property
    def _shares(self) -> FloatArray:
        """The lowest and the highest quantile that are searched."""
        near, far = np.array([HEAVY_TAIL, 1 - HEAVY_TAIL]), np.array([TAIL, 1 - TAIL])
        with np.errstate(all="ignore"):
            median = self.frozen.ppf(0.5)
            reach = HEAVY_RATIO * (abs(self.frozen.ppf(near) - median) + self.discrete)
            light = abs(self.frozen.ppf(far) - median) <= reach
        bounded = np.isfinite(self.frozen.support()) & (not self.discrete)
        return np.where(light | bounded, far, near)

    @cached_property
    def _ends(self) -> FloatArray:
        return np.asarray(self.frozen.ppf(self._shares), dtype=float)

    @cached_property
    def discrete(self) -> bool:
        """Whether the distribution takes whole numbers only."""
        return hasattr(self.frozen, "pmf")

    @cached_property
    def size(self) -> float:
        return int(self._ends[1] - self._ends[0]) + 1 if self.discrete else math.inf

    def decode(self, coordinates: FloatArray) -> FloatArray:
        shares = np.clip((coordinates + 1) / 2, *self._shares)
        return np.clip(self.frozen.ppf(shares), *self.frozen.support()).astype(float)

    def encode(self, values: FloatArray) -> FloatArray:
        shares = self.frozen.cdf(values)
        if self.discrete:
            shares = shares - self.frozen.pmf(values) / 2
        return 2 * shares - 1

    def levels(self) -> FloatArray:
        values = np.arange(self._ends[0], self._ends[1] + 1)
        return values[self.frozen.pmf(values) > 0]

    def value_of(self, obj: Any) -> float:
        value = number_within(obj, *self.frozen.support())
        return float(round(value)) if self.discrete else value

    def present(self, value: float) -> Any:
        return int(value) if self.discrete else value


def tabulate(frozen: Any) -> Any:
    """Return a discrete distribution with quantiles from a table, or else as it is.

    Where SciPy has no formula, it sums every mass up to a quantile, and does so for each step of a
    bisection. Here the first masses are summed once, and those beyond them are integrated.
    """
    low, high = frozen.support()
    if np.ndim(low) or not (np.isfinite(low) and low % 1 == 0 and low <= high):
        return frozen
    high = min(high, 2.0**53)
    with np.errstate(all="ignore"):
        for count in (TABLE // 64, TABLE):
            knots = np.arange(low, min(low + count, high + 1), dtype=float)
            masses = frozen.pmf(knots)
            if complete := knots[-1] == high or masses.sum() > 1 - TAIL / 10:
                break
        if not complete:
            far = np.unique(np.geomspace(count, high - low + 1, TABLE).round()) + low - 1
            heights, widths = np.nan_to_num(frozen.pmf(far)), np.diff(far)
            between = (heights[:-1] + heights[1:]) / 2 * (widths - 1) + heights[1:]
            knots, masses = np.append(knots, far[1:]), np.append(masses, between)
            # Knots can miss a narrow peak, but they cannot miss any of a falling tail.
            if not (abs(masses.sum() - 1) < 1e-3 or (heights[0] > 0 and heights.argmax() == 0)):
                return frozen
    knots, shares = np.append(low - 1, knots), np.cumsum([0, *masses]) / masses.sum()

    def cdf(values: Any) -> Any:
        return np.interp(values, knots, shares)

    return SimpleNamespace(
        ppf=lambda share: np.ceil(np.interp(share, shares, knots)),
        cdf=cdf,
        pmf=lambda values: cdf(values) - cdf(values - 1),
        support=frozen.support,
    )


def interpolated(
    shares: FloatArray, values: FloatArray, support: tuple[float, float] | None = None
) -> Any:
    """Return a continuous distribution with these quantiles, of which some may be equal."""
    distinct, inverse = np.unique(values, return_inverse=True)
    middles = np.bincount(inverse, shares) / np.bincount(inverse)
    return SimpleNamespace(
        ppf=lambda share: np.interp(share, shares, values),
        cdf=lambda value: np.interp(value, distinct, middles),
        support=lambda: support or (values[0], values[-1]),
    )
