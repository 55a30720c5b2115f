"""Round a point to the digits that a person can set, without breaking a constraint."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.optimize.asktell.ledger import Ledger
from herdtune.optimize.guards import Guards
from herdtune.optimize.setup import Setup
from herdtune.space.base import bounds_of
from herdtune.space.measured import extents, out_of_space

#: The last digit that is written is worth at most this share of the variable's range.
RESOLUTION = 1e-3
#: To meet the constraints, up to so many numbers are rounded the other way, out of so many.
MOST_TURNED, TURNABLE = 3, 12
#: So many further digits are tried, before a point is written in full.
MORE_DIGITS = 8


def last_digits(values: FloatArray, setup: Setup) -> FloatArray:
    """Return the worth of the last digit to write of each number; 0 for one that is exact."""
    with np.errstate(divide="ignore"):
        return np.asarray(
            10 ** np.floor(np.log10(RESOLUTION * extents(setup.space, values)) + 1e-6)
        )


def is_as_asked(values: FloatArray, asked: FloatArray | None, ledger: Ledger) -> bool:
    """Tell whether some settings are an asked point's, but for the rounding on a sheet."""
    if asked is None or out_of_space(ledger.measured, values):
        return False
    units = last_digits(asked, ledger.setup)
    return bool(np.isclose(values, asked, 0, units * (1 + 1e-9), equal_nan=True).all())


def rounded(asked: FloatArray, ledger: Ledger) -> FloatArray:
    """Return the shortest settings near a point that meet each constraint that it meets."""
    units = last_digits(asked, ledger.setup)
    if not len(columns := np.flatnonzero(units)):
        return asked
    decimals = np.rint(-np.log10(units[columns])).astype(int)
    guards = Guards(replace(ledger.setup.objective, fun=lambda x: math.nan))
    wanted = _met(asked, guards, ledger.setup)
    # Shares of a whole add up once they all have as many decimals, so short ones grow first.
    for least in range(decimals.min(), decimals.max() + MORE_DIGITS):
        for numbers in _roundings(asked[columns], np.maximum(decimals, least), ledger, columns):
            values = asked.copy()
            values[columns] = numbers
            if (_met(values, guards, ledger.setup) >= wanted).all():
                return values
    return asked


def _roundings(
    numbers: FloatArray, decimals: IntArray, ledger: Ledger, columns: IntArray
) -> Iterator[FloatArray]:
    """Yield ways to round each number up or down within its bounds, the nearest first."""
    options = []
    for number, places, column in zip(numbers.tolist(), decimals.tolist(), columns, strict=True):
        nearest, dimension = round(number, places), ledger.setup.space.dimensions[column]
        other = round(nearest + math.copysign(10.0**-places, number - nearest), places)
        low, high = bounds_of(dimension)
        within = [each + 0.0 for each in (nearest, other) if low <= each <= high] or [number]
        options.append([within[0], within[-1]])
    nearest, other = np.array(options).T
    costs = np.abs(other - numbers) * 10.0**decimals
    turnable = [place for place in costs.argsort() if other[place] != nearest[place]][:TURNABLE]
    for count in range(MOST_TURNED + 1):
        for turned in itertools.combinations(turnable, count):
            yield np.where(np.isin(range(len(numbers)), turned), other, nearest)


def _met(values: FloatArray, guards: Guards, setup: Setup) -> BoolArray:
    """Tell which of the constraints hold at a point, of those that need no experiment."""
    points = values[None]
    constraints = [c for c in setup.objective.constraints if c.output is None]
    met = np.zeros(len(constraints), dtype=bool)
    if constraints and guards.admit(points, setup.eq_tol)[0]:
        outputs = guards.complete(points, guards.rest(points)).outputs
        for place, constraint in enumerate(constraints):
            if (block := outputs[constraint.index]) is not None:
                met[place] = constraint.holds(block, setup.eq_tol).all()
    return met
