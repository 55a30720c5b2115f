"""Reshape an output so that a Gaussian process can model it.

Stresses, losses and costs are mostly products of powers, less a constant. Their logarithm, taken
from the right place, is nearly linear. Which place that is, the marginal likelihood decides
(Snelson, Rasmussen and Ghahramani, 2003).
"""

from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray

#: The distances of a logarithm's pole from the values, in typical gaps between them.
POLES = np.array([0.1, 0.3, 1.0, 3.0])
#: The factors on that distance with which the last fit's pole is tried again.
NUDGES = np.array([0.7, 0.9, 0.98, 1.0, 1.02, 1.1, 1.4])
#: The log odds against a pole that the data alone suggest.
FITTED_POLE = 2.0
#: A value is a penalty, and no measurement, if it is this many times the size of the first ones.
PENALTY = 1e6


class Warp(NamedTuple):
    """The map y → asinh((y - centre) / width), Johnson's unbounded transformation.

    It is linear if it is wide, and a logarithm if it is narrow and centred outside the values.
    Centres and widths that are arrays stand for as many warps.
    """

    centre: FloatArray
    width: FloatArray

    def __call__(self, values: FloatArray | float) -> FloatArray:
        return np.arcsinh((values - self.centre) / self.width)

    def inverse(self, warped: FloatArray) -> FloatArray:
        """Return the values that have these images."""
        return self.centre + self.width * np.sinh(warped)

    def log_slope(self, values: FloatArray) -> FloatArray:
        """Return the logarithm of the derivative."""
        return -np.log(np.hypot(values - self.centre, self.width))


def typical_gap(values: FloatArray) -> float:
    """Return the median distance from the lowest value, ties left out."""
    gaps = values - values.min()
    gaps = np.sort(gaps[gaps > 1e-15 * abs(values.min())])
    return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else abs(float(values[0])) or 1.0


def likely_warps(
    values: FloatArray, origins: list[float], last: Warp, limited: bool
) -> tuple[Warp, FloatArray]:
    """Return the warps that are worth trying on some values, and the log odds against each.

    `origins` are places from which the output may be measured. A `limited` one is compared with 0.
    """
    gap = typical_gap(values)
    low, high = values.min(), values.max()
    if limited:
        low, high = min(low, 0.0), max(high, 0.0)
    natural = [origin for origin in origins if not low <= origin <= high]
    fitted = [*(low - gap * POLES), *(high + gap * POLES[2 * (not limited) :])]
    if last.centre < low or last.centre > high:
        edge = low if last.centre < low else high
        if abs(last.centre - edge) > POLES[0] * gap:
            fitted += [*(edge + (last.centre - edge) * NUDGES)]
    poles = np.array([*natural, *fitted])
    widths = 1e-4 * np.maximum(low - poles, poles - high)
    near = 0.0 if limited else low
    warps = Warp(np.append([low, near], poles), np.append([1e4 * (high - low + gap), gap], widths))
    return warps, np.repeat([0.0, FITTED_POLE, 0.0, FITTED_POLE], [1, 1, len(natural), len(fitted)])


def without_penalties(rows: FloatArray) -> FloatArray:
    """Return rows, oldest first, with NaN for what is infinite or out of all proportion."""
    sizes = np.abs(rows)
    first = np.sort(np.where(sizes > 0, sizes, np.nan)[:12], axis=0)
    known = np.isfinite(first).sum(axis=0)
    typical = first[known // 4, np.arange(rows.shape[1])]
    return np.where(np.isfinite(rows) & ~(rows > PENALTY * typical), rows, np.nan)
