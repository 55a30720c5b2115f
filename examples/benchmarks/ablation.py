"""Measure what each part of the default method earns, by leaving it out.

`stages` leaves out whole stages, without constraints. `parts` adds constraints, imprecise outputs,
grids and many workers too, and prints the change of each suite's score with its standard error. It
tries a part on the suites that it is there for. The model stage is off: see few_runs.py for that.
"""

import argparse
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
from _race import bbob, compiled_cec2017, race, target_shares
from _suites import SUITES
from scipy.stats import mannwhitneyu

from herdtune.strategies.auto import Auto
from herdtune.strategies.local.line_search import search_line
from herdtune.strategies.stages import Stages


def nothing(*args, **kwargs):
    return None


def no_gain(*args):
    return 0.0


def without(stage):
    """Return the keywords for `auto` with a stage that does nothing; the others get its budget."""
    stages = type("Fewer", (Stages,), {stage: nothing})
    return {"method": type("Ablated", (Auto,), {"stages": stages}), "polish": True}


VARIANTS = {
    "auto": {"method": "auto"},
    "no local search": {"method": "auto", "polish": False},
    **{f"no {stage}": without(stage) for stage in ["axes", "restarts", "cma", "herd"]},
}


def wins_against_auto(comparison):
    """Return the share of pairs of runs in which a variant beats the whole; ties count half."""
    errors = comparison.to_frame().round({"error": 6}).groupby(["solver", "problem"])["error"]
    errors = errors.apply(list).unstack()
    return errors.apply(
        lambda runs: runs.map(
            lambda own: mannwhitneyu(runs["auto"], own, method="exact").statistic / len(own) ** 2
        )
    ).mean(axis=1)


def on_stages(options):
    limit, maxfev = (2, 400) if options.smoke else (None, 20_000)
    functions = bbob(10, [11, 12, 13])[:limit]
    table = {
        f"BBOB {budget}": target_shares(
            race(VARIANTS, {}, functions, maxfev=budget, runs=1, seed=2026)
        ).mean()
        for budget in (maxfev // 10, maxfev)
    }
    cec = race(VARIANTS, {}, compiled_cec2017(10)[:limit], maxfev=maxfev, runs=3, seed=2026)
    table["CEC 2017 wins"] = wins_against_auto(cec)
    print(pd.DataFrame(table).loc[list(VARIANTS)].round(3).to_string())


def search_alone(solver, direction, slope, grain, error):
    """Search a line without evaluating the next gradient ahead."""
    found = search_line(solver._frame, solver.at, direction, slope, None)
    solver.at, solver._move = found.point, found.move


#: For each part, what takes the place of some names in `herdtune.strategies`, and its suites.
PARTS = {
    "restarts": ({"stages.Stages.restarts": nothing}, ["designs", "filters", "CEC"]),
    "CMA-ES": ({"stages.Stages.cma": nothing}, ["4 digits", "workers"]),
    "herd": ({"stages.Stages.herd": nothing}, ["4 digits", "workers"]),
    "CMA-ES's early and late ends": (
        {f"stages.CMA_{name}": 0 for name in ("JUDGED", "CLOSING", "SETTLED")},
        ["BBOB, long"],
    ),
    "measuring precision": (
        {"local.descent.measure_noise": lambda frame, at: np.zeros(at.rows.shape[1])},
        ["4 digits"],
    ),
    "planes at kinks": ({"local.kinks.MEMORY": 0}, ["filters"]),
    "ending a crawl": ({"local.descent.CRAWL": 0}, ["filters"]),
    "restarts from mid-range": ({"restarts.Starts._is_rippled": lambda *_: True}, ["filters"]),
    "long differences": ({"local.descent.coarse_descent": lambda frame, at, _: at}, ["CEC"]),
    "relaxed grids": ({"local.refinement.relaxed_descent": lambda run, at, *_: at}, ["stock"]),
    "quadratic on grids": ({"lattice.suits": nothing}, ["grids"]),
    "herds first on grids": ({"auto.MOSTLY_DISCRETE": 2}, ["grids"]),
    "herd in the best cell": ({"auto.CELL_EACH": 0}, ["grids"]),
    "stages side by side": ({"route.SIDE_BY_SIDE": np.inf}, ["workers"]),
    "gradient ahead": ({"local.quasi_newton.QuasiNewton._search": search_alone}, ["workers"]),
    **{
        f"the front's {stage}": ({f"fronts.stages.FrontStages.{stage}": no_gain}, ["fronts"])
        for stage in ("herd", "restart", "axes")
    },
}


def outcomes(suite, seeds, changes, limit=None):
    """Return the outcome of each run of a suite, with some names replaced."""
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(mock.patch(f"herdtune.strategies.{name}", value))
        return np.array([run() for seed in seeds for run in SUITES[suite](seed)[:limit]], float)


def gains(own, whole):
    """Return each run's change of score. Pairs of violation and value win or lose a half."""
    if own.ndim == 1:
        return own - whole

    def key(violation, value):
        return float(f"{violation:.2g}"), 0 if violation else float(f"{round(value, 4):.3g}")

    pairs = [(key(*one), key(*other)) for one, other in zip(own, whole, strict=True)]
    return np.array([((one < other) - (one > other)) / 2 for one, other in pairs])


def on_parts(options):
    limit, seeds = (1, [0]) if options.smoke else (None, options.seeds)
    for suite in ["designs", "workers"] if options.smoke else options.suites:
        whole = outcomes(suite, seeds, {}, limit)
        print(f"{suite}: {whole.mean() if whole.ndim == 1 else 0.5:.2f} in {len(whole)} runs")
        for part, (changes, suites) in PARTS.items():
            if suite in suites:
                found = gains(outcomes(suite, seeds, changes, limit), whole)
                error = found.std() / np.sqrt(len(found))
                print(f"  without {part}: {found.mean():+.2f} ± {error:.2f}", flush=True)


TABLES = {"stages": on_stages, "parts": on_parts}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=TABLES, help="both by default")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2], help="of the parts")
    parser.add_argument("--smoke", action="store_true", help="a tiny run, to check the script")
    options = parser.parse_args()
    with mock.patch("herdtune.strategies.route._share", lambda facts: 0):
        for table in [options.table] if options.table else TABLES:
            TABLES[table](options)
