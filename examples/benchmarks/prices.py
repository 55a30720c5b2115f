"""Check the prices in `engineering.report` against solving each problem again with more room.

The second solution is SLSQP's, on the exact functions. An error is given as a share of the
problem's largest price, since that is what a designer compares the others with.
"""

import argparse
import hashlib

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from engineering import PROBLEMS, report
from herdtune import minimize_herd

NAMES = [name for name in PROBLEMS if name not in ("gear_train", "pressure_vessel_stepped")]


def digits(count):
    return lambda values, x: np.array([float(f"{value:.{count}g}") for value in values])


def noise(level):
    def disturbed(values, x):
        seed = int.from_bytes(hashlib.sha256(np.asarray(x).tobytes()).digest()[:8], "little")
        return values * (1 + level * np.random.default_rng(seed).uniform(-1, 1, len(values)))

    return disturbed


OUTPUTS = {
    "exact": lambda values, x: values,
    "6 digits": digits(6),
    "4 digits": digits(4),
    "noise of 1e-3": noise(1e-3),
}


def optimum(problem, name=None, easing=0.0):
    """Return the lowest value once the constraint or bound called `name` is eased."""
    start, bounds = np.array(problem.x_best, dtype=float), np.array(problem.bounds)
    room = np.array([easing * (name == other) for other in problem.constraint_names])
    for row, variable in zip(bounds, problem.variable_names, strict=True):
        row += easing * np.array(
            [-(name == f"{variable} (lower bound)"), name == f"{variable} (upper bound)"]
        )
    sizes = np.abs(start) + (start == 0)
    found = minimize(
        lambda u: problem.fun(u * sizes) / problem.f_best,
        start / sizes,
        method="SLSQP",
        bounds=bounds / sizes[:, None],
        constraints={"type": "ineq", "fun": lambda u: room - problem.inequalities(u * sizes)},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return found.fun * problem.f_best


def errors(problem, spoil, seed):
    """Solve and report on spoilt outputs. Return the error of each price, or None for no prices."""
    exact = report(problem.x_best, problem)

    def simulate(x):  # Each constraint is an output near 1, so that digits are lost from it.
        return spoil(np.append(problem.fun(x), problem.inequalities(x) + 1), x)

    limits = NonlinearConstraint(lambda x: simulate(x)[1:], -np.inf, 1)
    task = (lambda x: simulate(x)[0]), problem.bounds
    result = minimize_herd(*task, constraints=limits, maxfev=150 * problem.dim, rng=seed)
    names = {"constraint_names": problem.constraint_names, "variable_names": problem.variable_names}
    found = report(result, *task, constraints=limits, **names)
    if not found.prices:
        return None
    easing = {name: 0.01 for name in exact.prices if "bound)" not in name}
    easing = exact.easing | easing | found.easing
    true = {name: problem.f_best - optimum(problem, name, room) for name, room in easing.items()}
    return [abs(found.prices.get(name, 0) - true[name]) / max(true.values()) for name in true]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smoke", action="store_true", help="one problem and one seed")
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    arguments = parser.parse_args()
    names, seeds = (["three_bar_truss"], [0]) if arguments.smoke else (NAMES, arguments.seeds)
    print("| Outputs | Designs priced | Prices | Median error | 90th percentile | Worst |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for label, spoil in OUTPUTS.items():
        runs = [errors(PROBLEMS[name], spoil, seed) for name in names for seed in seeds]
        priced = [run for run in runs if run is not None]
        every = np.concatenate(priced)
        figures = " | ".join(f"{share:.1%}" for share in np.quantile(every, [0.5, 0.9, 1]))
        print(f"| {label} | {len(priced)} of {len(runs)} | {len(every)} | {figures} |")


if __name__ == "__main__":
    main()
