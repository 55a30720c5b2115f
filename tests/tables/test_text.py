"""Users' text stays text, in plots and in CSV files."""

import csv
import io
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.text import Text
from sklearn.dummy import DummyClassifier

from herdtune import HerdSearchCV, pareto_herd, plots
from herdtune.benchmarks import Problem, compare
from herdtune.sensitivity import sobol_indices


def drawn(plot):
    """Return the text that a plot shows as plain text, by Matplotlib's own rule."""
    figure = Figure()
    plot(figure.subplots())
    figure.draw_without_rendering()
    texts = [text._preprocess_math(text.get_text()) for text in figure.findobj(Text)]
    return " ".join(text for text, is_math in texts if not is_math)


@cache
def comparison(name):
    problems = [Problem(f"{name}p", lambda x: x[0] ** 2, [(-1, 1)], f_best=0)]
    return compare({name: "bsa", "other": "eho"}, problems, maxfev=60, runs=2, rng=0)


@pytest.mark.slow
@settings(max_examples=2)
@given(st.text("$_a\\^{", min_size=1, max_size=6).map("_${}$".format))
@example("_$x$")
def test_names_are_drawn_as_written(name):
    def indices(fun):
        return sobol_indices(fun, {name: (0, 1), "b": (0, 1)}, n=256, rng=0)

    goals = [name, "b", "c", "d"]
    fronts = [
        pareto_herd(dict, dict.fromkeys(goals, (0, 1)), objectives=goals[:n], maxfev=3, rng=0)
        for n in (2, 4)
    ]
    search = HerdSearchCV(
        DummyClassifier(strategy="constant"),
        {"constant": [name, "b"], "random_state": [0]},
        scoring={f"{name}s": "accuracy"},
        refit=f"{name}s",
        cv=2,
    ).fit([[0]] * 4, [name, "b"] * 2)
    found = comparison(name)
    for plot, expected in [
        (indices(lambda x: x[name]).plot, [name]),
        (indices(lambda x: np.arange(1, 7) * x[name]).plot, [name]),
        (indices(lambda x: {f"{name}y": x[name], "z": x["b"]}).plot, [f"{name} ", f"{name}y"]),
        *((front.plot, [name]) for front in fronts),
        (lambda ax: plots.search_progress(search, ax=ax), [f"{name}s"]),
        (lambda ax: plots.parameter_scores(search, "constant", ax=ax), [f"{name} ", f"{name}s"]),
        (lambda ax: plots.parameter_pair(search, "constant", "random_state", ax=ax), [f"{name} "]),
        *(
            (lambda ax, draw=draw: draw(found, ax=ax), [f"{name} ", f"{name}p"])
            for draw in (plots.convergence, plots.boxplot, plots.mean_ranks, plots.targets_reached)
        ),
    ]:
        shown = drawn(plot) + " "
        assert all(text in shown for text in expected), shown


@settings(max_examples=6)
@given(st.sampled_from("=+-@"), st.text('1A(", ', max_size=4))
def test_no_text_in_a_csv_file_is_a_formula(start, rest):
    found = comparison(start + rest)
    for table in ("runs", "curves", "summary", "wilcoxon", "friedman"):
        cells = [cell for row in csv.reader(io.StringIO(found.to_csv(table=table))) for cell in row]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert f"'{start}{rest}" in cells
