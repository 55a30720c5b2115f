"""Calibrate a model of a fermenter: find the parameters that matter, fit those, and plot the fit.

The measurements are generated from the model itself, so that the answer can be checked. The plot
goes to calibration.png in the working folder.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

from engineering import report
from herdtune import Real, minimize_herd
from herdtune.sensitivity import sobol_indices

HOURS = np.linspace(0, 24, 25)
BOUNDS = {
    "growth": (0.1, 0.6),  # 1/h, with sugar in plenty
    "saturation": Real(0.01, 0.3, log=True),  # g/l of sugar at which growth halves
    "crop": (0.2, 0.7),  # g of cells from 1 g of sugar
    "death": (0.0, 0.08),  # 1/h
    "upkeep": (0.0, 0.004),  # g of sugar for 1 g of cells, each hour
    "seed": Real(0.03, 0.5, log=True),  # g/l of cells at the start
}
#: What the parameters that turn out not to matter are held at.
HANDBOOK = {
    "growth": 0.3,
    "saturation": 0.1,
    "crop": 0.5,
    "death": 0.02,
    "upkeep": 0.002,
    "seed": 0.1,
}
TRUTH = {
    "growth": 0.38,
    "saturation": 0.08,
    "crop": 0.46,
    "death": 0.03,
    "upkeep": 0.0025,
    "seed": 0.12,
}
#: The standard deviations of the two instruments, in g/l.
NOISE = {"cells": 0.15, "sugar": 0.3}


def simulate(p, hours=HOURS):
    def rates(state, _):
        cells, sugar = state
        fed = cells * sugar / (p["saturation"] + abs(sugar))
        return p["growth"] * fed - p["death"] * cells, -(
            p["growth"] / p["crop"] + p["upkeep"]
        ) * fed

    return dict(zip(NOISE, odeint(rates, [p["seed"], 20.0], hours).T, strict=True))


rng = np.random.default_rng(0)
MEASURED = {name: rng.normal(curve, NOISE[name]) for name, curve in simulate(TRUTH).items()}


def misfit(p):
    """Return the residuals of both curves, each in units of its instrument's noise."""
    curves = simulate(p)
    return np.concatenate([(MEASURED[name] - curves[name]) / NOISE[name] for name in NOISE])


def plot(result):
    figure, (above, below) = plt.subplots(
        2, sharex=True, figsize=(7, 5), height_ratios=[5, 2], layout="constrained"
    )
    hours = np.linspace(0, 24, 300)
    curves = simulate(result.x, hours)
    for name, residuals, marker in zip(NOISE, np.split(result.residuals, 2), "os", strict=True):
        (line,) = above.plot(hours, curves[name], label=f"{name}, fitted")
        style = {"color": line.get_color(), "marker": marker, "markersize": 4, "linestyle": ""}
        above.plot(HOURS, MEASURED[name], label=f"{name}, measured", **style)
        below.plot(HOURS, residuals, **style)
    below.axhspan(-2, 2, color="0.92", zorder=0)
    below.axhline(0, color="0.5", linewidth=0.8, zorder=1)
    above.set(ylabel="concentration (g/l)")
    above.legend()
    below.set(xlabel="time (h)", ylabel="residual / noise", ylim=(-3.5, 3.5))
    return figure


if __name__ == "__main__":
    # A parameter matters if it has a share in the variance of the distance from the data.
    indices = sobol_indices(lambda p: np.linalg.norm(misfit(p)), BOUNDS, maxfev=300, rng=0)
    shares = dict(zip(indices.names, indices.ST, strict=True))
    print(indices, end="\n\n")

    bounds = {name: BOUNDS[name] if shares[name] > 0.02 else HANDBOOK[name] for name in BOUNDS}
    result = minimize_herd(misfit, bounds, residuals=True, maxfev=100, rng=0)
    print(report(result, misfit, bounds))
    plot(result).savefig("calibration.png", dpi=90)
