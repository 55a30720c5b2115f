"""Least-squares problems: calibrations on generated data, and those of Moré and Wild (2009).

Of each family the even entries were used to tune the search, and the odd ones are reported.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.optimize import least_squares

from herdtune import Real


class Fit(NamedTuple):
    name: str
    residuals: Callable
    bounds: list
    #: A sum of squares that counts as solved.
    goal: float
    x0: np.ndarray | None = None


def decades(low, high):
    return Real(low, high, log=True)


def integrate(rates, state, step, count):
    """Take classical Runge-Kutta steps of two equations, and return both paths in one vector."""
    path, (u, v) = [], state
    for _ in range(count):
        a, b = rates(u, v)
        c, d = rates(u + step / 2 * a, v + step / 2 * b)
        e, f = rates(u + step / 2 * c, v + step / 2 * d)
        g, h = rates(u + step * e, v + step * f)
        u = min(max(u + step / 6 * (a + 2 * c + 2 * e + g), -1e4), 1e4)
        v = min(max(v + step / 6 * (b + 2 * d + 2 * f + h), -1e4), 1e4)
        path += [u, v]
    return np.array(path)


T = np.linspace(0, 10, 80)
OMEGA = 1j * np.geomspace(0.1, 1e5, 40)


def two_decays(a, k, b, m, c):
    return a * exp(-k * T) + b * exp(-m * T) + c


def stretched_decay(a, tau, beta, c):
    return a * exp(-((T / tau) ** beta)) + c


def gaussians(*p):
    height, centre, width = np.reshape(p[:-1], (3, -1, 1))
    return (height * exp(-0.5 * ((T - centre) / width) ** 2)).sum(axis=0) + p[-1]


def lorentzians(*p):
    height, centre, width = np.reshape(p[:-2], (3, -1, 1))
    return (height / (1 + ((T - centre) / width) ** 2)).sum(axis=0) + p[-2] + p[-1] * T


def ringing(a, k, omega, phase, c):
    return a * exp(-k * T) * cos(omega * T + phase) + c


def two_tones(a, b, omega, c, d, nu):
    return a * sin(omega * T) + b * cos(omega * T) + c * sin(nu * T) + d * cos(nu * T)


def predators(a, b, c, d, u, v):
    return integrate(lambda x, y: (x * (a - b * y), y * (d * x - c)), (u, v), 0.2, 40)


def epidemic(beta, gamma, waning, infected):
    def rates(s, i):
        return waning * (1 - s - i) - beta * s * i, beta * s * i - gamma * i

    return integrate(rates, (1 - infected, infected), 0.5, 50)


def impedance(series, r1, c1, r2, c2, warburg):
    z = series + r1 / (1 + OMEGA * r1 * c1) + 1 / (OMEGA * c2 + 1 / (r2 + warburg / sqrt(OMEGA)))
    return np.append(z.real, z.imag)


def relaxation(high, strength, tau, alpha, second, slow):
    z = high + strength / (1 + (OMEGA * tau) ** alpha) + second / (1 + OMEGA * slow)
    return np.append(z.real, z.imag)


def diode(light, dark, ideality, series, shunt):
    current = np.linspace(0, 0.74, 30)
    voltage = 0.04 * log(1 + (0.76 - current) / 3e-7) - 0.036 * current
    junction = voltage + series * current
    return light - dark * np.expm1(junction / (0.0264 * ideality)) - junction / shunt


def reactions(a1, e1, a2, e2, start):
    heat = np.array([[-0.03], [0.0], [0.03]])
    k, m = a1 * exp(e1 * heat), a2 * exp(e2 * heat)
    t = T[::4]
    return (start * k * t * exp(-np.minimum(k, m) * t) * _mean_decay(abs(m - k) * t)).ravel()


def _mean_decay(z):
    return -np.expm1(-z - 1e-300) / (z + 1e-300)


def two_sigmoids(base, a, half, slope, b, other, steep):
    dose = np.geomspace(1e-3, 1e3, 60)
    return base + a / (1 + (half / dose) ** slope) + b / (1 + (other / dose) ** steep)


def absorption(a, fast, b, slow, uptake):
    t = np.geomspace(0.05, 48, 50)
    return a * exp(-fast * t) + b * exp(-slow * t) - (a + b) * exp(-uptake * t)


def oscillator(stiffness, damping, cubic, u, v):
    return integrate(
        lambda x, y: (y, -stiffness * x - damping * y - cubic * x * x * x), (u, v), 0.15, 40
    )


def enzyme(top, half, crop, death, food):
    def rates(s, x):
        growth = top * abs(s) / (half + abs(s)) * x
        return -growth / crop * (s > 0), growth - death * x

    return integrate(rates, (food, 0.2), 0.25, 40)


def _peaks(count, *rest):
    return [(0, 10)] * count + [(0, 10)] * count + [(0.1, 3)] * count + [*rest]


#: A model, its true parameters, their bounds, and the noise.
CALIBRATIONS = [
    (two_decays, [5, 2.2, 2, 0.3, 0.5], [(0, 50), (0.01, 20)] * 2 + [(-5, 5)], 0.02),
    (stretched_decay, [7, 1.5, 0.6, 1], [(0, 100), (0.01, 100), (0.1, 3), (-10, 10)], 0.03),
    (gaussians, [4, 2, 6, 2.5, 4, 7.5, 0.5, 0.4, 0.7, 1], _peaks(3, (-2, 5)), 0.05),
    (lorentzians, [5, 3, 2, 2, 5.5, 7, 0.4, 0.3, 0.6, 1, 0.1], _peaks(3, (-5, 5), (-1, 1)), 0.05),
    (ringing, [3, 0.3, 4.2, 1, 0.5], [(0, 10), (0, 3), (0.5, 12), (-pi, pi), (-3, 3)], 0.05),
    (two_tones, [2, 1, 1.3, -1, 0.7, 3.1], [(-5, 5), (-5, 5), (0.2, 5)] * 2, 0.1),
    (predators, [1.1, 0.5, 0.9, 0.3, 4, 1], [(0.05, 3)] * 4 + [(0.5, 10)] * 2, 0.1),
    (epidemic, [1.1, 0.25, 0.04, 0.004], [(0, 3), (0, 2), (0, 1), decades(1e-6, 0.1)], 0.01),
    (
        impedance,
        [12, 80, 2e-6, 200, 3e-4, 60],
        [(0, 100)] + [decades(1, 1e4), decades(1e-8, 1e-2)] * 2 + [(0, 1000)],
        1.0,
    ),
    (
        relaxation,
        [3, 20, 4e-4, 0.7, 8, 0.3],
        [(1, 10), (0, 100), decades(1e-6, 10), (0.2, 1), (0, 100), decades(1e-6, 10)],
        0.1,
    ),
    (diode, [0.76, 3e-7, 1.5, 0.036, 54], [(0, 1), (0, 1e-6), (1, 2), (0, 0.5), (1, 100)], 1e-3),
    (reactions, [0.9, 25, 0.25, 14, 2], [(0.001, 10), (0, 60)] * 2 + [(0.1, 10)], 0.01),
    (
        two_sigmoids,
        [1, 4, 0.05, 1.5, 3, 20, 2],
        [(-5, 5)] + [(0, 20), decades(1e-4, 1e4), (0.3, 5)] * 2,
        0.05,
    ),
    (absorption, [8, 0.9, 3, 0.06, 4], [(0, 100), (0.001, 10)] * 2 + [(0.1, 50)], 0.03),
    (enzyme, [0.9, 2, 0.5, 0.08, 10], [(0.01, 3), (0.1, 50), (0.05, 2), (0, 1), (1, 30)], 0.05),
    (oscillator, [3, 0.3, 1, 1.5, 0], [(0, 20), (0, 3), (0, 5), (-3, 3), (-3, 3)], 0.03),
]


def calibration(model, truth, bounds, noise, seed=0):
    """Return the fit of a model to its own noisy output. Within 1% of the least sum is solved."""
    exact = model(*truth)
    data = exact + np.random.default_rng(seed).normal(0, noise, len(exact))

    def residuals(x):
        with np.errstate(all="ignore"):
            return model(*x.tolist()) - data

    ends = np.array([(b.low, b.high) if isinstance(b, Real) else b for b in bounds]).T
    least = 2 * least_squares(residuals, truth, bounds=ends, x_scale="jac").cost
    return Fit(model.__name__, residuals, bounds, 1.01 * least)


def linear_full_rank(x):
    return np.append(x, np.zeros(45 - len(x))) - 2 * x.sum() / 45 - 1


def linear_rank_one(x):
    return np.arange(1, 36) * (np.arange(1, len(x) + 1) @ x) - 1


def linear_with_zeros(x):
    return np.append(np.arange(34) * (np.arange(2, len(x)) @ x[1:-1]), 0) - 1


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical_valley(x):
    turn = (np.arctan2(x[1], x[0]) / (2 * pi) + 0.25) % 1 - 0.25
    return np.array([10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def powell_singular(x):
    a, b, c, d = x
    return np.array([a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2])


def freudenstein_roth(x):
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((1 + b) * b - 14) * b])


def watson(x):
    t, curve = np.arange(1, 30) / 29, np.polynomial.Polynomial(x)
    return np.append(curve.deriv()(t) - curve(t) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def box_3d(x):
    t = np.arange(1, 11) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def jennrich_sampson(x):
    i = np.arange(1, 11)
    return 2 + 2 * i - exp(i * x[0]) - exp(i * x[1])


def brown_dennis(x):
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def chebyquad(x):
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)[1:]
    return means + [0 if i % 2 else 1 / (i * i - 1) for i in range(1, len(x) + 1)]


def brown_almost_linear(x):
    return np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


def bdqrtic(x):
    q = x**2
    return np.append(3 - 4 * x[:-4], q[:-4] + 2 * q[1:-3] + 3 * q[2:-2] + 4 * q[3:-1] + 5 * q[-1])


def cube(x):
    return np.append(x[0] - 1, 10 * (x[1:] - x[:-1] ** 3))


def mancino(x):
    i = np.arange(1, len(x) + 1)
    v = sqrt(x[:, None] ** 2 + i[:, None] / i)
    return 1400 * x + (i - 50) ** 3 + (v * (sin(log(v)) ** 5 + cos(log(v)) ** 5)).sum(axis=1)


def heart_dipole(x):
    one, other, p, q = x[[0, 1, 4, 5]] + 1j * x[[2, 3, 6, 7]]
    sums = np.array([one * p**k + other * q**k for k in range(4)])
    sums -= [-0.69 - 0.044j, -1.57 - 1.31j, -2.65 + 2j, -12.6 + 9.48j]
    return np.append(sums.real, sums.imag)


#: The seventeen functions that need no table of data, each with its usual start.
MORE_WILD = [
    (linear_full_rank, [1] * 9),
    (linear_rank_one, [1] * 7),
    (linear_with_zeros, [1] * 7),
    (rosenbrock, [-1.2, 1]),
    (helical_valley, [-1, 0, 0]),
    (powell_singular, [3, -1, 0, 1]),
    (freudenstein_roth, [0.5, -2]),
    (watson, [0.5] * 9),
    (box_3d, [0, 10, 20]),
    (jennrich_sampson, [0.3, 0.4]),
    (brown_dennis, [25, 5, -5, -1]),
    (chebyquad, np.arange(1, 9) / 9),
    (brown_almost_linear, [0.5] * 10),
    (bdqrtic, [1] * 10),
    (cube, [0.5] * 6),
    (heart_dipole, [-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5]),
    (mancino, -8.71e-4 * mancino(np.zeros(8))),
]


def from_start(function, start):
    """Return a problem in a box around its start. All but 1e-5 of the fall from there is solved."""
    x0 = np.array(start, dtype=float)
    reach = 3 * max(np.abs(x0).max(), 1)
    ends = x0 - reach, x0 + reach

    def residuals(x):
        with np.errstate(all="ignore"):
            return function(x).clip(-1e100, 1e100)

    starts = [x0, *x0 + reach / 3 * np.random.default_rng(0).uniform(-1, 1, (4, len(x0)))]
    with np.errstate(all="ignore"):
        least = min(2 * least_squares(residuals, x, bounds=ends).cost for x in starts)
    goal = least + 1e-5 * (np.sum(residuals(x0) ** 2) - least)
    return Fit(function.__name__, residuals, np.transpose(ends).tolist(), goal, x0)
