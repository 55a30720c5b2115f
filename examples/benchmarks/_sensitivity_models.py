"""Standard models of sensitivity analysis. Each takes an array shaped (variable, point)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats


class Model(NamedTuple):
    fun: Callable
    bounds: list
    smooth: bool = True


def ishigami(x):
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def borehole(x):
    well, reach, upper, upper_head, lower, lower_head, length, conductivity = x
    log = np.log(reach / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (upper_head - lower_head) / (log * resistance)


def wing_weight(x):
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    loads = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * loads + area * paint


def g_function(*constants):
    a = np.array(constants)[:, None]
    return Model(lambda x: ((abs(4 * x - 2) + a) / (1 + a)).prod(axis=0), [(0, 1)] * len(a), False)


def oblique_jump(x):
    return 1.5 * (x[0] + 0.7 * x[1] > 0.9) + x[2] + 2 * x[3] ** 2 * x[0]


def twenty_factors(x):
    """Falling weights, some curvature and three interactions."""
    weights = 0.85 ** np.arange(20)
    return weights @ (x + 0.5 * np.sin(3 * x)) + 2 * x[0] * x[5] + x[2] * x[12] - x[1] * x[19] ** 2


def series_of_twenty(x):
    """The stiffness of ten unequal springs in series, each with a modulus and a length."""
    return 1 / (0.6 ** np.arange(10) @ (x[10:] ** 2 / x[:10]))


def morris(x):
    """Morris's function of 20 factors, with (-1)^i in place of its random coefficients."""
    w = 2 * x - 1
    w[[2, 4, 6]] = 2.2 * x[[2, 4, 6]] / (x[[2, 4, 6]] + 0.1) - 1
    signs = (-1.0) ** np.arange(1, 21)
    first, second = np.where(np.arange(20) < 10, 20, signs), np.outer(signs, signs)
    second[:6, :6] = -15
    pairs = (w * (np.triu(second, 1) @ w)).sum(axis=0)
    triples = sum(w[i] * w[j] * w[k] for k in range(5) for j in range(k) for i in range(j))
    return first @ w + pairs - 10 * triples + 5 * w[:4].prod(axis=0)


def piston(x):
    mass, area, volume, spring, pressure, ambient, gas = x
    force = pressure * area + 19.62 * mass - spring * volume / area
    work = pressure * volume * ambient / gas
    filled = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / filled**2))


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def cantilever(x):
    """The deflection of a beam's tip, with its sizes, material and loads as distributions."""
    width, height, modulus, sideways, downward = x
    return 4e6 / (modulus * width * height) * np.hypot(downward / height**2, sideways / width**2)


def switch(x):
    return np.where(x[0] > 0.6, 2 + 2 * x[1], x[2]) + np.sin(3 * x[3]) + 0.3 * x[4]


def weakest_link(x):
    return np.minimum.reduce([x[0] + x[1], 1.5 * x[2] + 0.3, 0.6 + x[3] * x[4]])


def decay(x):
    return x[0] * np.exp(-x[1] * x[2]) + 0.1 * x[3]


def _pairs(lows, highs):
    return list(zip(lows, highs, strict=True))


#: The emulator's priors and intervals were chosen on these.
TUNING = {
    "Ishigami": Model(ishigami, [(-np.pi, np.pi)] * 3),
    "borehole": Model(
        borehole,
        _pairs(
            [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855],
            [0.15, 50000, 115600, 1110, 116, 820, 1680, 12045],
        ),
    ),
    "g-function": g_function(0, 1, 4.5, 9, 99, 99, 99, 99),
    "oblique jump": Model(oblique_jump, [(0, 1)] * 5, False),
    "twenty factors": Model(twenty_factors, [(-1, 1)] * 20),
    "Morris": Model(morris, [(0, 1)] * 20),
    "cantilever": Model(
        cantilever,
        [
            stats.norm(2.5, 0.15),
            stats.triang(0.5, 3, 1),
            stats.lognorm(0.2, scale=2.9e7),
            stats.norm(500, 100),
            stats.gumbel_r(1000, 150),
        ],
    ),
}
#: These played no part in that, except that Friedman's showed that intervals needed a floor.
HELD_OUT = {
    "wing weight": Model(
        wing_weight,
        _pairs(
            [150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025],
            [200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08],
        ),
    ),
    "piston": Model(
        piston,
        _pairs([30, 0.005, 0.002, 1000, 9e4, 290, 340], [60, 0.02, 0.01, 5000, 11e4, 296, 360]),
    ),
    "Friedman": Model(friedman, [(0, 1)] * 10),
    "series of twenty": Model(series_of_twenty, [(0.5, 1.5)] * 20),
    "decay": Model(
        decay, [stats.lognorm(0.5), stats.gamma(3), stats.loguniform(0.03, 1), stats.norm()]
    ),
    "steeper g-function": g_function(0, 0.5, 1, 3, 9, 99),
    "switch": Model(switch, [(0, 1)] * 6, False),
    "weakest link": Model(weakest_link, [(0, 1)] * 6, False),
}
