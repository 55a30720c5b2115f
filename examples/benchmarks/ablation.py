"""Measure what each stage of the default method earns, by leaving it out."""

import argparse

import pandas as pd
from _race import bbob, compiled_cec2017, race, target_shares
from scipy.stats import mannwhitneyu

from herdtune.strategies.auto import Auto
from herdtune.strategies.stages import Stages


def without(stage):
    """Return the keywords for `auto` with a stage that does nothing; the others get its budget."""
    stages = type("Fewer", (Stages,), {stage: lambda *args, **kwargs: None})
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smoke", action="store_true", help="a tiny run, to check the script")
    limit, maxfev = (2, 400) if parser.parse_args().smoke else (None, 20_000)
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
