"""The objectives and inequalities (at most 0 holds) of the design problems.

Each function takes one point or a batch. Only +, -, *, / and square roots are used, which round
the same way everywhere. NumPy's ``**`` can differ in the last bit between a number and an array,
and a design that was found feasible in a batch must stay so when it is checked alone.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

ROOT2 = np.sqrt(2.0)
#: The load on the welded beam, in pounds.
BEAM_LOAD = 6000


def _square(x: Any) -> Any:
    return x * x


def _cube(x: Any) -> Any:
    return x * x * x


def welded_beam_cost(x: Array) -> Array:
    weld, length, height, width = x
    return 1.10471 * _square(weld) * length + 0.04811 * height * width * (14 + length)


def welded_beam_response(
    x: Array, polar_divisor: float = 12, sag_factor: float = 4
) -> tuple[Array, Array, Array, Array]:
    """Return the shear stress, the bending stress, the deflection and the buckling load."""
    weld, length, height, width = x
    load, span, young, rigidity = BEAM_LOAD, 14, 30e6, 12e6
    offset_squared = _square(weld + height) / 4
    radius = np.sqrt(_square(length) / 4 + offset_squared)
    polar_moment = 2 * ROOT2 * weld * length * (_square(length) / polar_divisor + offset_squared)
    direct = load / (ROOT2 * weld * length)
    twisting = load * (span + length / 2) * radius / polar_moment
    shear = np.sqrt(_square(direct) + direct * twisting * length / radius + _square(twisting))
    bending = 6 * load * span / (width * _square(height))
    sag = sag_factor * load * _cube(span) / (young * _cube(height) * width)
    buckling = 4.013 * young * height * _cube(width) / (6 * _square(span))
    buckling = buckling * (1 - height / (2 * span) * np.sqrt(young / (4 * rigidity)))
    return shear, bending, sag, buckling


def welded_beam_limits(
    x: Array, polar_divisor: float = 12, sag_factor: float = 4, weld_price: float = 0.10471
) -> Array:
    weld, length, height, width = x
    shear, bending, sag, buckling = welded_beam_response(x, polar_divisor, sag_factor)
    return np.array(
        [
            shear / 13600 - 1,
            bending / 30000 - 1,
            sag / 0.25 - 1,
            weld - width,
            1 - buckling / BEAM_LOAD,
            0.125 - weld,
            (weld_price * _square(weld) + 0.04811 * height * width * (14 + length)) / 5 - 1,
        ]
    )


def welded_beam_iwho_limits(x: Array) -> Array:
    return welded_beam_limits(x, polar_divisor=4, sag_factor=6, weld_price=1.10471)


def spring_weight(x: Array) -> Array:
    wire, coil, turns = x
    return (turns + 2) * coil * _square(wire)


@np.errstate(divide="ignore")  # The stress is infinite where the wire is as wide as the coil.
def spring_limits(x: Array) -> Array:
    wire, coil, turns = x
    stress = coil * (4 * coil - wire) / (12566 * _cube(wire) * (coil - wire))
    return np.array(
        [
            1 - _cube(coil) * turns / (71785 * _cube(wire) * wire),
            stress + 1 / (5108 * _square(wire)) - 1,
            1 - 140.45 * wire / (_square(coil) * turns),
            (wire + coil) / 1.5 - 1,
        ]
    )


def truss_volume(x: Array) -> Array:
    outer, middle = x
    return 100 * (2 * ROOT2 * outer + middle)


@np.errstate(all="ignore")  # Bars of no area give inf or NaN, and both count as infeasible.
def truss_limits(x: Array) -> Array:
    outer, middle = x
    stiffness = ROOT2 * _square(outer) + 2 * outer * middle
    return np.array(
        [
            2 * (ROOT2 * outer + middle) / stiffness - 2,
            2 * middle / stiffness - 2,
            2 / (outer + ROOT2 * middle) - 2,
        ]
    )


def car_weight(x: Array) -> Array:
    x1, x2, x3, x4, x5, _, x7 = x[:7]
    return 1.98 + 4.90 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.78 * x5 + 2.73 * x7


def car_limits(x: Array) -> Array:
    """Return response surfaces fitted to crash simulations, each less its limit."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11 = x
    # fmt: off
    return np.array([
        1.16 - 0.3717*x2*x4 - 0.00931*x2*x10 - 0.484*x3*x9 + 0.01343*x6*x10 - 1,
        0.261 - 0.0159*x1*x2 - 0.188*x1*x8 - 0.019*x2*x7 + 0.0144*x3*x5 + 0.0008757*x5*x10
            + 0.08045*x6*x9 + 0.00139*x8*x11 + 0.00001575*x10*x11 - 0.32,
        0.214 + 0.00817*x5 - 0.131*x1*x8 - 0.0704*x1*x9 + 0.03099*x2*x6 - 0.018*x2*x7
            + 0.0208*x3*x8 + 0.121*x3*x9 - 0.00364*x5*x6 + 0.0007715*x5*x10 - 0.0005354*x6*x10
            + 0.00121*x8*x11 + 0.00184*x9*x10 - 0.02*x2*x2 - 0.32,
        0.74 - 0.61*x2 - 0.163*x3*x8 + 0.001232*x3*x10 - 0.166*x7*x9 + 0.227*x2*x2 - 0.32,
        28.98 + 3.818*x3 - 4.2*x1*x2 + 0.0207*x5*x10 + 6.63*x6*x9 - 7.7*x7*x8 + 0.32*x9*x10 - 32,
        33.86 + 2.95*x3 + 0.1792*x10 - 5.057*x1*x2 - 11*x2*x8 - 0.0215*x5*x10 - 9.98*x7*x8
            + 22*x8*x9 - 32,
        46.36 - 9.9*x2 - 12.9*x1*x8 + 0.1107*x3*x10 - 32,
        4.72 - 0.5*x4 - 0.19*x2*x3 - 0.0122*x4*x10 + 0.009325*x6*x10 + 0.000191*x11*x11 - 4,
        10.58 - 0.674*x1*x2 - 1.95*x2*x8 + 0.02054*x3*x10 - 0.0198*x4*x10 + 0.028*x6*x10 - 9.9,
        16.45 - 0.489*x3*x7 - 0.843*x5*x6 + 0.0432*x9*x10 - 0.0556*x9*x11 - 0.000786*x11*x11
            - 15.7,
    ])
    # fmt: on


def reducer_weight(x: Array) -> Array:
    face, module, teeth, length1, length2, shaft1, shaft2 = x
    return (
        0.7854 * face * _square(module) * (3.3333 * _square(teeth) + 14.9334 * teeth - 43.0934)
        - 1.508 * face * (_square(shaft1) + _square(shaft2))
        + 7.4777 * (_cube(shaft1) + _cube(shaft2))
        + 0.7854 * (length1 * _square(shaft1) + length2 * _square(shaft2))
    )


def reducer_limits(x: Array) -> Array:
    face, module, teeth, length1, length2, shaft1, shaft2 = x
    pinion = module * teeth
    return np.array(
        [
            27 / (face * module * pinion) - 1,
            397.5 / (face * _square(pinion)) - 1,
            1.93 * _cube(length1) / (pinion * _cube(shaft1) * shaft1) - 1,
            1.93 * _cube(length2) / (pinion * _cube(shaft2) * shaft2) - 1,
            np.sqrt(_square(745 * length1 / pinion) + 16.9e6) / (110 * _cube(shaft1)) - 1,
            np.sqrt(_square(745 * length2 / pinion) + 157.5e6) / (85 * _cube(shaft2)) - 1,
            pinion / 40 - 1,
            5 * module / face - 1,
            face / (12 * module) - 1,
            (1.5 * shaft1 + 1.9) / length1 - 1,
            (1.1 * shaft2 + 1.9) / length2 - 1,
        ]
    )


def vessel_cost(x: Array) -> Array:
    shell, head, radius, length = x
    return (
        0.6224 * shell * radius * length
        + 1.7781 * head * _square(radius)
        + _square(shell) * (3.1661 * length + 19.84 * radius)
    )


def vessel_limits(x: Array) -> Array:
    shell, head, radius, length = x
    volume = np.pi * _square(radius) * (length + 4 / 3 * radius)
    return np.array(
        [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000, length / 240 - 1]
    )


def gear_error(x: Array) -> Array:
    driven1, driver1, driver2, driven2 = x
    return _square(1 / 6.931 - driver1 * driver2 / (driven1 * driven2))


def cantilever_weight(x: Array) -> Array:
    return 0.0624 * (x[0] + x[1] + x[2] + x[3] + x[4])


def cantilever_limits(x: Array) -> Array:
    a, b, c, d, e = _cube(x)
    return np.array([61 / a + 37 / b + 19 / c + 7 / d + 1 / e - 1])
