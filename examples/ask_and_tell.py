"""Plan experiments four at a time, with a spreadsheet between the optimizer and the laboratory.

Each step makes its own Optimizer, as a program that is started once a day would. All that it needs
to remember is in the checkpoint. The laboratory here is a made-up formula.
"""

import math
import tempfile
from pathlib import Path

import pandas as pd

from herdtune import Categorical, Limit, Optimizer


def open_study(folder):
    return Optimizer(
        {"temperature": (40, 120), "minutes": (5, 60), "catalyst": Categorical(["A", "B"])},
        objective="yield",
        maximize=True,
        constraints=Limit("impurity", max=2),
        method="surrogate",
        maxfev=32,
        concurrency=4,
        checkpoint=folder / "study.db",
        rng=0,
    )


def plan(folder):
    """Write the next experiments to a sheet, after any that are still without a result."""
    study = open_study(folder)
    study.ask(max(0, 4 - len(study.pending)))
    pd.DataFrame(study.pending).round(1).to_csv(folder / "sheet.csv", index=False)


def laboratory(folder):
    """Fill in the sheet."""
    sheet = pd.read_csv(folder / "sheet.csv")
    speed = sheet["catalyst"].map({"A": 0.02, "B": 0.03})
    progress = sheet["minutes"] * speed * math.e ** ((sheet["temperature"] - 70) / 25)
    sheet["impurity"] = (progress * sheet["temperature"] / 100).round(2)
    sheet["yield"] = (100 * (1 - math.e**-progress) - sheet["impurity"]).round(1)
    sheet.to_csv(folder / "sheet.csv", index=False)


def record(folder):
    """Tell the results. Rounded settings are matched to the points that were asked."""
    study = open_study(folder)
    for _, row in pd.read_csv(folder / "sheet.csv").iterrows():
        study.tell(row, row[["yield", "impurity"]])
    return study


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = open_study(folder)
        while not study.done:
            plan(folder)
            laboratory(folder)
            result = record(folder).result
            print(f"After {result.nfev} experiments: {result.outputs}")
        print("Best settings:", study.result.x)


if __name__ == "__main__":
    main()
