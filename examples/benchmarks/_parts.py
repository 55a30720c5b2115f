"""Ten small simulators, none of them a polynomial, each with a part to design.

Each returns a "cost" to minimise and other outputs, in their own units, that have limits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint
from scipy.linalg import eigh, expm


class Part(NamedTuple):
    simulate: Callable
    bounds: list
    #: The (lowest, highest) value of each limited output.
    limits: dict
    #: The lowest feasible cost that restarted SLSQP finds: see `few_runs.py optima`.
    best: float


def bridge(x):
    """A Warren truss of five bays under a load at each joint: three heights, and the areas."""
    heights, areas = x[[0, 1, 2, 1, 0]], x[3:] * 1e-4
    nodes = np.vstack(
        [np.c_[4.0 * np.arange(6), np.zeros(6)], np.c_[2 + 4 * np.arange(5), heights]]
    )
    bars = [(i, i + 1) for i in (0, 1, 2, 3, 4, 6, 7, 8, 9)]
    bars += [(i + side, i + 6) for i in range(5) for side in (0, 1)]
    groups = [0, 1, 2, 1, 0, 3, 4, 4, 3, 5, 6, 7, 8, 9, 9, 8, 7, 6, 5]
    ends = np.array([np.eye(11)[j] - np.eye(11)[i] for i, j in bars])
    spans, areas = ends @ nodes, areas[groups]
    lengths = np.linalg.norm(spans, axis=1)
    strains = (ends[:, :, None] * spans[:, None]).reshape(19, 22) / lengths[:, None] ** 2
    strains = np.delete(strains, [0, 1, 11], axis=1)
    loads = np.zeros(19)
    loads[[1, 3, 5, 7]] = [-150e3, -250e3, -100e3, -100e3]
    moves = np.linalg.solve(210e9 * strains.T * (areas * lengths) @ strains, loads)
    stress = np.abs(210e3 * strains @ moves)
    worst = [stress[np.equal(groups, group)].max() for group in range(10)]
    return {"cost": 7850 * areas @ lengths, "stress": np.array(worst), "sag": -1e3 * moves[3]}


def controller(x):
    """A PID controller on three lags and a delay: the time-weighted error after a step."""
    gain, reset, rate = x
    step, delay = 0.1, 4
    plant = expm(step * np.array([[-1, 0, 0, 1], [2, -2, 0, 0], [0, 5, -5, 0], [0, 0, 0, 0.0]]))
    state, inputs, outputs, integral = np.zeros(3), [0.0] * delay, [0.0, 0.0], 0.0
    for _ in range(200):
        integral += step * (error := 1 - outputs[-1])
        slope = (outputs[-1] - outputs[-2]) / step
        inputs.append(min(max(gain * (error + integral / reset - rate * slope), -5), 5))
        state = plant[:3, :3] @ state + plant[:3, 3] * inputs[-1 - delay]
        outputs.append(state[2])
    s = 1j * np.geomspace(0.05, 20, 300)
    loop = gain * (1 + 1 / (reset * s) + rate * s) * np.exp(-delay * step * s)
    loop /= (1 + s) * (1 + s / 2) * (1 + s / 5)
    cost = step**2 * np.arange(202) @ np.abs(1 - np.array(outputs))
    return {"cost": cost, "peak": max(outputs), "sensitivity": np.abs(1 / (1 + loop)).max()}


def amplifier(x):
    """A two-stage amplifier with Miller compensation, by nodal analysis: the supply current."""
    first, second, wide_in, wide_out, length, miller = x * [1e-6, 1e-6, 1, 1, 1, 1e-12]
    currents, widths = np.array([first / 2, second]), np.array([wide_in, wide_out])
    gm = currents / 0.034 / (0.5 + np.sqrt(0.25 + currents * length / widths / 4e-7))
    leaks, inner = 0.16 * currents / length, 4e-15 * wide_out * length + 1e-15 * wide_in
    s = 2j * np.pi * np.geomspace(1, 1e10, 400)
    own, load = leaks[0] + s * (inner + miller), leaks[1] + s * (5e-12 + miller)
    response = gm[0] * (gm[1] - s * miller) / (own * load + s * miller * (gm[1] - s * miller))
    decibels = 20 * np.log10(np.abs(response))
    crossing = [np.log(s.imag / 2e6 / np.pi), 180 + np.degrees(np.unwrap(np.angle(response)))]
    unity, margin = (np.interp(0, -decibels, curve) for curve in crossing)
    outputs = {"gain": decibels[0], "unity": np.exp(unity), "margin": margin}
    return {"cost": 1e6 * (first + second), "slew": 1e-6 * first / miller, **outputs}


def exchanger(x):
    """A shell-and-tube exchanger of water against water, with ht's correlations: a year's cost."""
    import fluids
    import ht

    bore, length, shell, baffles, pitch = x
    outer = 1.2 * bore
    tubes = 0.78 * (shell / (pitch * outer)) ** 2
    speed = 18 / 990 / (tubes / 2 * np.pi * bore**2 / 4)
    reynolds = 990 * speed * bore / 6e-4
    friction = fluids.Churchill_1977(reynolds, 4e-5 / bore)
    inside = ht.turbulent_Dittus_Boelter(reynolds, 3.9) * 0.63 / bore
    crossing = 12 / 980 / (shell * baffles * (1 - 1 / pitch))
    across = 980 * crossing * outer / 4.5e-4
    outside = 0.33 * across**0.6 * 2.9 ** (1 / 3) * 0.65 / outer
    area = np.pi * outer * length * tubes
    units = area / (1.2 / inside + 1 / outside + 3e-4) / (12 * 4190)
    duty = ht.effectiveness_from_NTU(units, 12 / 18, "S&T", 1) * 12 * 4.19 * 60
    tube_drop = (2 * friction * length / bore + 8) * 990 * speed**2 / 2
    shell_drop = (
        1.4 * across**-0.15 * shell / (pitch * outer) * length / baffles * 490 * crossing**2
    )
    cost = 1500 + 90 * area**0.85 + 1.2 * (18 * tube_drop / 990 + 12 * shell_drop / 980)
    return {"cost": cost, "duty": duty, "speed": speed, "shell_drop": shell_drop / 1e3}


def reactor(x):
    """A batch of A → B → C, with a side reaction, at six temperatures in turn: the lost share."""

    def rates(amounts, _, kelvin):
        k = np.array([4e3, 6.2e5, 2e7]) * np.exp(-np.array([2500, 5000, 6500]) / kelvin)
        made, spoilt, aside = k * [amounts[0] ** 2, amounts[1], amounts[0]]
        return [-made - aside, made - spoilt, aside]

    amounts = [1.0, 0.0, 0.0]
    for kelvin in x:
        amounts = odeint(rates, amounts, [0, 1 / 6], args=(kelvin,), rtol=1e-10, atol=1e-12)[-1]
    return {"cost": 1 - amounts[1], "left": amounts[0], "aside": amounts[2]}


def frame(x):
    """A pitched portal frame of solid sections, under snow and wind, by anaStruct: its mass."""
    from anastruct import SystemElements

    width, rise, depths = x[0], x[1], x[2:]
    corners = np.array([[0, 0], [0, 4], [5, 4 + rise], [10, 4], [10, 0]])
    system = SystemElements()
    for start, end, depth in zip(corners, corners[1:], depths, strict=False):
        stiffness = {"EA": 11e6 * width * depth, "EI": 11e6 * width * depth**3 / 12}
        system.add_element([start.tolist(), end.tolist()], **stiffness)
    system.add_support_fixed(1)
    system.add_support_hinged(5)
    system.q_load(-8, [2, 3], "y")
    system.point_load(2, Fx=15)
    system.solve()
    forces = system.get_element_results()
    moments, axial = (
        np.array([max(abs(each[f"{kind}min"]), abs(each[f"{kind}max"])) for each in forces])
        for kind in "MN"
    )
    return {
        "cost": 480 * width * depths @ np.linalg.norm(np.diff(corners, axis=0), axis=1),
        "stress": (6 * moments / depths + axial) / (width * depths) / 1e3,
        "sway": 1e3 * abs(system.get_node_displacements(4)["ux"]),
        "slenderness": depths / width,
    }


def suspension(x):
    """A quarter of a car over a bump, with a damper that differs by direction: the discomfort."""
    spring, bump, rebound, tyre = x * 1e3

    def road(t):
        return 0.03 * (1 - np.cos(2 * np.pi * np.minimum(t / 0.25, 1)))

    def force(body, wheel, body_speed, wheel_speed):
        closing = wheel_speed - body_speed
        damping = rebound + (bump - rebound) * (1 + np.tanh(closing / 0.05)) / 2
        return spring * (wheel - body) + damping * closing

    def rates(state, t):
        strut = force(*state)
        return [*state[2:], strut / 320, (tyre * (road(t) - state[1]) - strut) / 40]

    times = np.linspace(0, 2, 801)
    states = odeint(rates, np.zeros(4), times, rtol=1e-9, atol=1e-11).T
    return {
        "cost": np.sqrt(np.mean((force(*states) / 320) ** 2)),
        "travel": 1e3 * np.abs(states[0] - states[1]).max(),
        "grip": tyre * np.abs(road(times) - states[1]).max() / 1e3,
        "settling": 1e3 * np.sqrt(np.mean(states[0, 400:] ** 2)),
    }


def coating(x):
    """Three layers on glass, by tmm's transfer matrices: the mean reflectance, in percent."""
    import tmm

    indices, layers = [1, 1.38, 2.1, x[3], 1.52], [np.inf, *x[:3], np.inf]
    waves = np.linspace(420, 700, 8)
    reflected = np.array([100 * tmm.coh_tmm("s", indices, layers, 0, wave)["R"] for wave in waves])
    return {"cost": reflected.mean(), "blue": reflected[0], "thickness": x[:3].sum()}


def fin(x):
    """A cooling fin with eight thicknesses along it, by scikit-fem in two dimensions: its mass."""
    import skfem
    from skfem.models import laplace, mass

    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 0.07, 15), np.linspace(0, 1, 3))
    along, across = mesh.p
    halves = np.interp(along, np.linspace(0, 0.07, 8), x / 2e3)
    mesh = skfem.MeshQuad(np.array([along, across * halves]), mesh.t)
    element = skfem.ElementQuad1()
    surface, root = (
        mass.assemble(
            skfem.FacetBasis(mesh, element, facets=on[mesh.facets].all(axis=0).nonzero()[0])
        )
        for on in (across == 1, along == 0)
    )
    conduction = 200 * laplace.assemble(skfem.Basis(mesh, element))
    heat = skfem.solve(conduction + 120 * surface, root @ np.full(len(along), 250 / halves[0]))
    return {"cost": 2.7 * np.trapezoid(x, dx=0.01), "root": heat.max(), "tip": heat.min()}


def mast(x):
    """A tube of ten elements with a mass on top, each with a diameter and a wall: its mass."""
    outer, wall = x[:10], x[10:] / 1e3
    area, inertia = np.pi * outer * wall, np.pi * outer**3 * wall / 8
    element = np.array(
        [[12, 18, -12, 18], [18, 36, -18, 18], [-12, -18, 12, -18], [18, 18, -18, 36]]
    )
    stiffness, masses = np.zeros((22, 22)), np.full(22, 1.0)
    for i in range(10):
        stiffness[2 * i : 2 * i + 4, 2 * i : 2 * i + 4] += 210e9 * inertia[i] / 27 * element
        masses[[2 * i, 2 * i + 2]] += 7850 * area[i] * 1.5
    masses[20] += 1500
    loads = np.zeros(20)
    loads[::2], loads[18] = 2.4e3 * outer, 2.4e3 * outer[-1] + 20e3
    moments = np.array([loads[2 * i :: 2] @ (3.0 * np.arange(1, 11 - i)) for i in range(10)])
    lowest = eigh(stiffness[2:, 2:], np.diag(masses[2:]), eigvals_only=True)[0]
    return {
        "cost": 7850 * 3 * area.sum(),
        "buckling": moments * outer / 2 / inertia / (0.12 * 210e9 * wall / outer),
        "sway": np.linalg.solve(stiffness[2:, 2:], loads)[18],
        "frequency": np.sqrt(lowest) / (2 * np.pi),
    }


PARTS = {
    "bridge": Part(
        bridge,
        [(1.5, 6)] * 3 + [(4, 100)] * 10,
        {"stress": (None, 160), "sag": (None, 30)},
        955.9978,
    ),
    "controller": Part(
        controller,
        [(0.2, 3), (0.5, 5), (0, 1)],
        {"peak": (None, 1.05), "sensitivity": (None, 1.5)},
        1.45466,
    ),
    "amplifier": Part(
        amplifier,
        [(5, 200), (20, 1000), (2, 100), (10, 300), (0.3, 2), (0.5, 5)],
        {"gain": (78, None), "unity": (20, None), "margin": (60, None), "slew": (15, None)},
        138.7203,
    ),
    "exchanger": Part(
        exchanger,
        [(0.01, 0.03), (1.5, 7), (0.25, 0.9), (0.1, 0.6), (1.25, 1.8)],
        {"duty": (1750, None), "speed": (0.9, 2.5), "shell_drop": (None, 20)},
        4103.476,
    ),
    "reactor": Part(
        reactor, [(298, 398)] * 6, {"left": (None, 0.25), "aside": (None, 0.06)}, 0.4313328
    ),
    "frame": Part(
        frame,
        [(0.08, 0.3), (0.5, 3)] + [(0.15, 0.8)] * 4,
        {"stress": (None, 14), "sway": (None, 30), "slenderness": (None, 5)},
        415.0459,
    ),
    "suspension": Part(
        suspension,
        [(10, 50), (0.3, 4), (0.3, 5), (150, 300)],
        {"travel": (None, 52), "grip": (None, 2.6), "settling": (None, 1.5)},
        1.09758,
    ),
    "coating": Part(
        coating,
        [(50, 150), (60, 180), (40, 130), (1.55, 1.9)],
        {"blue": (None, 0.2), "thickness": (None, 280)},
        0.2432515,
    ),
    "fin": Part(fin, [(0.3, 6)] * 8, {"root": (None, 55), "tip": (12, None)}, 0.2456059),
    "mast": Part(
        mast,
        [(0.4, 1.6)] * 10 + [(3, 15)] * 10,
        {"buckling": (None, 1), "sway": (None, 0.45), "frequency": (0.8, None)},
        3305.45,
    ),
}
