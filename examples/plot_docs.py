"""Draw the pictures of the guides into the working folder, from the code on their pages.

Name pages, such as "tuning", to draw only theirs. The benchmarks, calibrate_an_ode.py and
ask_and_tell.py draw the other pictures in docs/.
"""

import argparse
import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import rosen

from engineering import PROBLEMS
from herdtune import minimize_herd

DOCS = Path(__file__).resolve().parents[1] / "docs"
#: The plots that a page's own code makes: the page's name for each, its file, and its inches.
SHOWN = {
    "tuning": [
        ("progress", "search-progress", (5.5, 3.4)),
        ("panels", "search-parameters", (7, 3.4)),
    ],
    "tuning-trade-offs": [("ax", "search-front", (5.5, 3.4))],
    "trade-offs": [("ax", "front", (5.5, 3.6))],
    "sensitivity": [
        ("bars", "sensitivity-bars", None),
        ("grid", "sensitivity-outputs", None),
        ("lines", "sensitivity-series", None),
    ],
    "benchmarks": [("left", "comparison", (8, 3.4))],
}


def run(page, *wanted):
    """Run a page's code until it has defined some names, and return all that it has."""
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.DOTALL):
        exec(block, names)
        if names.keys() >= set(wanted):
            break
    return names


def run_and_record(page):
    """Run a page's first example; return its names, and a row for each call of its simulator."""
    rows = []

    def recording(simulate, *args, **options):
        def recorded(x):
            rows.append(dict(x))
            rows[-1] |= (outputs := simulate(x))
            return outputs

        return minimize_herd(recorded, *args, **options)

    code = re.search(r"```python\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.DOTALL)[1]
    names = {"recording": recording}
    with warnings.catch_warnings():
        exec(code.replace("= minimize_herd(", "= recording("), names)
    return names, pd.DataFrame(rows)


def new_figure(columns=1, **options):
    size = (4 + 2 * columns, 3.4)
    return plt.subplots(1, columns, figsize=size, layout="constrained", **options)


def design():
    page, tried = run_and_record("design")
    figure, axes = new_figure(2, sharey=True)
    width, height = np.meshgrid(np.linspace(10, 60, 200), np.linspace(20, 100, 200))
    best = page["result"].x
    for ax, metal in zip(axes, page["METALS"], strict=True):
        outputs = page["simulate"](best | {"width": width, "height": height, "metal": metal})
        load = np.max([outputs[limit.name] / limit.max for limit in page["limits"]], axis=0)
        ax.contourf(width, height, load, [1, np.inf], colors="0.9")
        ax.text(12, 24, "breaks a limit", color="0.4")
        own = tried[tried["metal"] == metal]
        ax.plot(own["width"], own["height"], ".", clip_on=False, label="tried")
        if metal == best["metal"]:
            ring = {"markersize": 12, "fillstyle": "none", "clip_on": False}
            ax.plot(best["width"], best["height"], "o", label="lightest", **ring)
            ax.legend(loc="lower right")
        ax.set_title(metal, pad=12)
        ax.set_xlabel("width (mm)")
    axes[0].set_ylabel("height (mm)")
    figure.savefig("design.png", dpi=90)


def simulators():
    _, tried = run_and_record("simulators")
    figure, ax = new_figure()
    tried.index += 1
    ax.plot(tried["mass"][tried["sag"] <= 1], ".", label="feasible")
    ax.plot(tried["mass"][tried["sag"] > 1], ".", color="0.6", label="sags too much")
    failed = tried.index[tried["mass"].isna()]
    at_the_foot = {"transform": ax.get_xaxis_transform(), "color": "tab:red"}
    ax.plot(failed, np.full(len(failed), 0.03), "x", label="failed", **at_the_foot)
    ax.set(xlabel="evaluation", ylabel="mass", ylim=(0, None))
    ax.legend()
    figure.savefig("failures.png", dpi=90)


def parallel():
    figure, (by_round, by_count) = new_figure(2, sharey=True)
    for workers in (1, 4, 16):
        settings = {"maxfev": 800, "target": 1e-6, "concurrency": workers}
        result = minimize_herd(rosen, [(-2, 2)] * 4, rng=0, **settings)
        counts, values = result.history["nfev"], result.history["fun"]
        by_round.step(counts / workers, values, where="post", label=f"concurrency={workers}")
        by_count.step(counts, values, where="post")
    by_round.set(xlabel="evaluations for each worker", ylabel="best value", yscale="log")
    by_count.set(xlabel="evaluations in all")
    by_round.legend()
    figure.savefig("concurrency.png", dpi=90)


def default():
    beam, budgets = PROBLEMS["welded_beam"], [30, 100, 300, 1000, 3000]
    spent = pd.DataFrame([beam.solve(maxfev=n, rng=0).stages for n in budgets], budgets)
    figure, ax = new_figure()
    (100 * spent.div(spent.sum(axis=1), axis=0)).plot.barh(stacked=True, width=0.7, ax=ax)
    ax.set(xlabel="share of the evaluations (%)", ylabel="maxfev", xlim=(0, 100))
    ax.invert_yaxis()
    ax.legend(title="stage", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig("stages.png", dpi=90)


def save_shown(page):
    names = run(page, *(name for name, _, _ in SHOWN[page]))
    for name, file, inches in SHOWN[page]:
        figure = np.ravel(names[name])[0].figure
        figure.set_size_inches(inches or figure.get_size_inches())
        figure.savefig(f"{file}.png", dpi=90)


DRAWN = {draw.__name__: draw for draw in (design, simulators, parallel, default)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", default=[*DRAWN, *SHOWN])
    parser.add_argument("--smoke", action="store_true", help="draw two quick ones")
    arguments = parser.parse_args()
    for page in ["design", "simulators"] if arguments.smoke else arguments.pages:
        if page in DRAWN:
            DRAWN[page]()
        else:
            save_shown(page)
