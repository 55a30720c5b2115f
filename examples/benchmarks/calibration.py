"""Race `residuals=True` against restarted least_squares and DFO-LS, and check its error bars.

Each peer works in the unit cube, with logarithms where the bounds ask for them. Without a given
start it begins, as we do, in the middle half of each range, and it starts again from a random point
whenever it stops. A peer's run is read off at each budget. Ours is made anew for each, and pays for
its error bars.
"""

import argparse
import time
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from _fits import CALIBRATIONS, MORE_WILD, calibration, from_start
from scipy.optimize import curve_fit, least_squares

from herdtune import Real, minimize_herd

BUDGETS = (10, 40, 200)


class Over(Exception):
    pass


class Counted:
    """A fit's residuals, which end the run at its goal or after `maxfev` calls."""

    def __init__(self, fit, maxfev):
        self.fit, self.maxfev, self.calls, self.solved_at = fit, maxfev, 0, np.inf

    def __call__(self, x):
        if self.calls == self.maxfev:
            raise Over
        self.calls += 1
        residuals = np.nan_to_num(self.fit.residuals(x), nan=1e50).clip(-1e50, 1e50)
        if residuals @ residuals <= self.fit.goal:
            self.solved_at = self.calls
            raise Over
        return residuals


def scipy_from(fun, start, maxfev):
    least_squares(fun, start, bounds=(0, 1))


def dfols_from(fun, start, maxfev):
    import dfols

    box = np.zeros(len(start)), np.ones(len(start))
    dfols.solve(fun, start, bounds=box, maxfun=maxfev, do_logging=False)


def restarted(solve, fit, maxfev, seed):
    """Return the number of calls after which a peer has solved a fit; inf if it has not."""
    logs = np.array([isinstance(entry, Real) for entry in fit.bounds])
    low, high = np.transpose(
        [np.log([b.low, b.high]) if isinstance(b, Real) else b for b in fit.bounds]
    )
    counted, rng = Counted(fit, maxfev), np.random.default_rng(seed)

    def in_cube(shares):
        x = low + shares * (high - low)
        return counted(np.exp(x, out=x, where=logs))

    start = rng.uniform(0.25, 0.75, len(low)) if fit.x0 is None else (fit.x0 - low) / (high - low)
    np.random.seed(seed)  # noqa: NPY002  DFO-LS draws from the global generator.
    with suppress(Over), warnings.catch_warnings(action="ignore"):
        while True:
            with suppress(np.linalg.LinAlgError, ValueError):
                solve(in_cube, start, maxfev)
            start = rng.random(len(low))
    return counted.solved_at


def ours(fit, maxfev, seed):
    """Return the same for herdtune."""
    counted = Counted(fit, maxfev)
    with suppress(Over):
        minimize_herd(counted, fit.bounds, x0=fit.x0, residuals=True, maxfev=maxfev, rng=seed)
    return counted.solved_at


def race(fits, seeds, budgets, peers):
    """Return the share of runs that are solved, by problem, budget and solver."""
    rows = []
    for fit in fits:
        size = len(fit.bounds) + 1
        for seed in seeds:
            calls = {k: restarted(v, fit, max(budgets) * size, seed) for k, v in peers.items()}
            for budget in budgets:
                solved = {"herdtune": ours(fit, budget * size, seed), **calls}
                rows += [(fit.name, budget, k, v <= budget * size) for k, v in solved.items()]
    runs = pd.DataFrame(rows, columns=["problem", "calls / (n + 1)", "solver", "solved"])
    return runs.pivot_table("solved", "problem", ["calls / (n + 1)", "solver"], margins=True)


def error_bars(entries, seeds, digits):
    """Return the shares of parameters with an error, with curve_fit's, and within two of the truth.

    Each data set has its own noise. A parameter without an error counts as not covered. curve_fit
    gets all the digits, and as many calls as it likes.
    """
    rows = []
    for place, (model, truth, bounds, noise) in enumerate(entries):
        for seed in seeds:
            exact = model(*truth)
            data = exact + np.random.default_rng([seed, place, 1]).normal(0, noise, len(exact))

            def residuals(x, model=model, data=data):
                with np.errstate(all="ignore"):
                    return np.array([float(f"{y:.{digits}g}") for y in model(*x.tolist())]) - data

            task = {"x0": truth, "maxfev": 10 * (len(truth) + 1), "rng": seed}
            found = minimize_herd(residuals, bounds, residuals=True, **task)
            with warnings.catch_warnings(action="ignore"):
                x, covariance = curve_fit(lambda _, *x, model=model: model(*x), None, data, truth)
            errors, given = np.sqrt(covariance.diagonal()), np.isfinite(found.x_stderr)
            checks = {
                "given": given,
                "within 10% of curve_fit": abs(found.x_stderr / errors - 1) <= 0.1,
                "covered": given & (abs(found.x - truth) <= 2 * found.x_stderr),
                "covered by curve_fit": abs(x - truth) <= 2 * errors,
            }
            rows.append(pd.DataFrame(checks).mean().rename(model.__name__))
    runs = pd.DataFrame(rows)
    table = runs.groupby(level=0, sort=False).mean()
    table.loc["All"], table.loc["Its standard error"] = runs.mean(), runs.sem()
    return 100 * table


def cost(count):
    """Return the milliseconds of a call that are not the model's, and the peak megabytes."""
    t, in_model = np.linspace(0, 10, count), []
    data = 5 * np.exp(-2.2 * t) + 2 * np.exp(-0.3 * t) + np.random.default_rng(0).normal(size=count)

    def residuals(x):
        begun = time.process_time()
        found = x[0] * np.exp(-x[1] * t) + x[2] * np.exp(-x[3] * t) + x[4] - data
        in_model.append(time.process_time() - begun)
        return found

    task = {"bounds": CALIBRATIONS[0][2], "residuals": True, "maxfev": 60, "rng": 0}
    begun = time.process_time()
    minimize_herd(residuals, **task)
    seconds = time.process_time() - begun - sum(in_model)
    tracemalloc.start()
    minimize_herd(residuals, **task)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1000 * seconds / 60, peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="*", default=["calibrations", "more-wild", "errors", "cost"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--tuning-half", action="store_true")
    parser.add_argument("--smoke", action="store_true")
    options = parser.parse_args()
    half = slice(0, 1) if options.smoke else slice(not options.tuning_half, None, 2)
    seeds = range(100, 101 if options.smoke else 100 + options.seeds)
    budgets = BUDGETS[:1] if options.smoke else BUDGETS
    peers = {"least_squares": scipy_from, "DFO-LS": dfols_from}
    tables = {}
    if "calibrations" in options.part:
        fits = [calibration(*entry) for entry in CALIBRATIONS[half]]
        tables["Calibrations"] = race(fits, seeds, budgets, peers).iloc[:, :-1]
    if "more-wild" in options.part:
        fits = [from_start(*entry) for entry in MORE_WILD[half]]
        tables["Moré and Wild"] = race(fits, seeds, budgets, peers).iloc[:, :-1]
    for digits in (17, 6) if "errors" in options.part else ():
        tables[f"Error bars, {digits} digits, %"] = error_bars(CALIBRATIONS[half], seeds, digits)
    if "cost" in options.part:
        costs = {count: cost(count) for count in ([100] if options.smoke else [1000, 100_000])}
        tables["Cost"] = pd.DataFrame(costs, ["ms a call", "MB"]).T
    for title, table in tables.items():
        print(f"{title}\n{table.round(2).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
