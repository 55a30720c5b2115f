"""Develop a glue in twelve days, with a sheet of four experiments for each.

Three shares add up to 100, and the solvent is one of three. The glue should be strong and dry
fast, and must be thin enough to spread. The laboratory is a made-up formula with errors of
measurement. The front is drawn as campaign.png, which docs/ask-tell.md shows.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint

from herdtune import Categorical, Limit, Optimizer


def open_study(folder):
    """Return the study as the checkpoint has it, on whichever day the program is run."""
    return Optimizer(
        {
            "resin": (30, 70),
            "hardener": (5, 30),
            "thinner": (10, 50),
            "solvent": Categorical(["acetone", "ethanol", "butanone"]),
        },
        objectives=["strength", "minutes"],
        maximize=[True, False],
        constraints=[LinearConstraint([1, 1, 1, 0], 100, 100), Limit("viscosity", max=8)],
        noisy=True,
        maxfev=48,
        concurrency=4,
        checkpoint=folder / "glue.db",
        rng=0,
    )


def laboratory(path, rng):
    """Fill in a sheet, as a person would in a spreadsheet."""
    sheet = pd.read_csv(path)
    wetting = sheet["solvent"].map({"acetone": 0.8, "ethanol": 0.75, "butanone": 1.0})
    slowness = sheet["solvent"].map({"acetone": 0.6, "ethanol": 1.0, "butanone": 1.1})
    ratio = sheet["hardener"] / sheet["resin"]
    cured = np.exp(-(((ratio - 0.2) / 0.4) ** 2))
    sheet["strength"] = rng.normal(0.4 * sheet["resin"] * wetting * cured, 0.4).round(1)
    sheet["minutes"] = rng.normal(slowness * (sheet["thinner"] / 2 + 8 / ratio), 1).round()
    sheet["viscosity"] = rng.normal(30 * np.exp(-sheet["thinner"] / 15), 0.1).round(1)
    sheet.to_csv(path, index=False)


def main():
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = open_study(folder)
        for day in range(1, 13):
            sheet = folder / f"day{day}.csv"
            study.write_sheet(sheet)
            laboratory(sheet, rng)
            study.read_sheet(sheet)
        front = study.result
    print(front.to_frame().round(1).to_string(index=False))
    choice = front.pick(limits={"minutes": 30})
    print("The strongest glue that dries in half an hour:", choice.x)
    figure = front.plot(mark=choice).figure
    figure.set_size_inches(5.5, 3.6)
    figure.savefig("campaign.png", dpi=90)


if __name__ == "__main__":
    main()
