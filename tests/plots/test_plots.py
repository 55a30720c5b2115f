from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from scipy.optimize import OptimizeResult
from sklearn.linear_model import Ridge

from herdtune import HerdSearchCV, Real, plots
from herdtune.benchmarks import Problem, compare


@pytest.fixture
def ax():
    """Axes that must still draw without a warning when the test is over."""
    figure = Figure(figsize=(3, 2), dpi=40)
    yield figure.subplots()
    figure.draw_without_rendering()


def race(f_best=1.0, copies=1):
    """One solver's values go infeasible, 11, 2, 1 in every run. The other is never feasible."""
    problem = Problem("p", lambda x: x[0], [(0, 99)], ineq=lambda x: 1 - x[0], f_best=f_best)
    solvers = {"good": lambda p, *_: p.fun([[0, 11, 2, 1]]), "lost": lambda p, *_: p.fun([0])}
    return compare(solvers, [problem] * copies, maxfev=4, runs=3)


def search():
    return SimpleNamespace(
        param_distributions=[{"C": Real(1, 8, log=True)}],
        refit="f1",
        n_splits_=3,
        cv_results_={
            "params": [{"C": 1, "k": None}, {"C": 2, "k": 10}, {"k": 9}, {"C": 4}, {"C": 8}],
            "mean_test_auc": [0.1] * 5,
            "mean_test_f1": [0.5, 0.9, 0.8, 0.6, np.nan],
            "feasible": [True, False, True, True, True],
            "n_splits_done": [3, 3, 1, 3, 3],
        },
    )


def texts(labels):
    return [label.get_text() for label in labels]


def test_convergence(ax):
    assert plots.convergence(race(), floor=1e-3, ax=ax) is ax
    assert_array_equal(ax.lines[0].get_xydata(), [[1, np.inf], [2, 10], [3, 1], [4, 1e-3]])
    assert (ax.get_yscale(), texts(ax.get_legend().texts)) == ("log", ["good", "lost"])


def test_the_band_holds_the_quantiles(ax):
    values = iter([5, 1, 4, 2, 3])
    problem = Problem("p", lambda x: x[0], [(0, 9)])
    comparison = compare(lambda p, *_: p.fun([next(values)]), problem, maxfev=2, runs=5)
    plots.convergence(comparison, ax=ax)
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {2, 4}
    assert (ax.lines[0].get_ydata()[0], ax.get_ylabel(), ax.get_yscale()) == (
        3,
        "objective",
        "linear",
    )


def test_boxplot_counts_the_runs_that_it_leaves_out(ax):
    plots.boxplot(race(f_best=0.75), ax=ax)
    assert texts(ax.get_xticklabels()) == ["good", "lost\n0/3 feasible"]
    assert {y for line in ax.lines for y in line.get_ydata()} == {0.25}


def test_mean_ranks(ax):
    plots.mean_ranks(race(), ax=ax)
    assert [bar.get_width() for bar in ax.patches] == [1, 2]


def test_targets_reached(ax):
    plots.targets_reached(race(copies=2), targets=[1, 50, 0.5, 5], ax=ax)
    assert [line.get_ydata().tolist() for line in ax.lines] == [[0, 0.25, 0.75, 1], [0] * 4]


def test_exploration(ax):
    diversity = plots.Diversity()
    diversity(OptimizeResult(nfev=3, population=np.array([[0, 0], [1, 0], [12, 0]])))
    diversity(OptimizeResult(nfev=6, population=[{"a": a, "b": 7} for a in (0, 1, 3)]))
    plots.exploration(diversity, ax=ax)
    assert diversity.spread == [2, 0.5]
    assert [line.get_ydata().tolist() for line in ax.lines] == [[100, 25], [0, 75]]
    with pytest.raises(ValueError, match="another run"):
        diversity(OptimizeResult(nfev=3))


def test_diversity_counts_each_number_of_an_array_variable():
    diversity = plots.Diversity()
    members = [{"a": a, "t": np.array([7, 2 * a])} for a in (0, 1, 3)]
    diversity(OptimizeResult(nfev=3, population=members))
    assert diversity.spread == [1]  # the mean of 1, 0 and 2


def test_progress_counts_only_candidates_that_can_be_best(ax):
    plots.search_progress(search(), ax=ax)
    assert ax.lines[0].get_ydata().tolist() == [0.5, 0.5, 0.5, 0.6, 0.6]
    assert ax.collections[1].get_offsets().tolist() == [[2, 0.9], [3, 0.8]]


def test_scores_against_a_number(ax):
    plots.parameter_scores(search(), "C", ax=ax)
    points = [collection.get_offsets().tolist() for collection in ax.collections]
    assert points == [[[1, 0.5], [4, 0.6]], [[2, 0.9]], [[8, 0]], [[4, 0.6]]]
    assert ax.get_xscale() == "log"


def test_scores_against_choices(ax):
    plots.parameter_scores(search(), "k", metric="auc", ax=ax)
    assert (texts(ax.get_xticklabels()), ax.get_ylabel()) == (["9", "10", "None"], "mean test auc")


def test_a_real_search_ends_on_its_best_score(ax):
    features = np.random.default_rng(0).random((30, 2))
    fitted = HerdSearchCV(
        Ridge(), {"alpha": Real(1e-3, 10, log=True)}, n_iter=6, cv=3, racing=True, random_state=0
    )
    fitted.fit(features, features.sum(axis=1))
    plots.search_progress(fitted, ax=ax)
    assert ax.lines[0].get_ydata()[-1] == fitted.best_score_
    ax.clear()
    plots.parameter_scores(fitted, "alpha", ax=ax)
    best = [fitted.best_params_["alpha"], fitted.best_score_]
    assert ax.collections[-1].get_offsets().tolist() == [best]


def test_without_axes_a_new_figure_is_made():
    first, second = plots.search_progress(search()), plots.search_progress(search())
    plt.close("all")
    assert first.figure is not second.figure


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plots.convergence(race(copies=2)), "problem must be one of"),
        (lambda: plots.targets_reached(race(f_best=None)), "no f_best"),
        (lambda: plots.exploration(plots.Diversity()), "as its callback"),
        (lambda: plots.search_progress(object()), "fit the search first"),
        (lambda: plots.parameter_scores(search(), "gamma"), "one of 'C', 'k'"),
        (lambda: plots.parameter_pair(search(), "C", "gamma"), "one of 'C', 'k'"),
    ],
)
def test_errors_leave_no_figure(draw, message):
    before = plt.get_fignums()
    with pytest.raises(ValueError, match=message):
        draw()
    assert plt.get_fignums() == before


def test_huge_errors_are_drawn_at_a_ceiling():
    cliff = Problem("cliff", lambda x: 10 ** (305 * x[0] ** 0.01), [(0, 1)], f_best=1)
    ax = plots.convergence(compare(["auto"], [cliff], maxfev=200, runs=1, rng=0))
    ax.figure.canvas.draw()
    assert ax.lines[0].get_ydata().max() == 1e100


def test_a_catastrophe_does_not_flatten_the_rest(ax):
    fitted = search()
    fitted.cv_results_ = {
        "params": [{"C": c} for c in range(1, 9)],
        "mean_test_score": [-3, -2, -1, -2, -3, -4, np.nan, -1e20],
    }
    fitted.scoring = "neg_log_loss"
    plots.parameter_scores(fitted, "C", ax=ax)
    assert -4.5 < ax.get_ylim()[0] < -4 and ax.get_xlim()[1] > 8
    assert texts(ax.get_legend().texts)[1:3] == ["off the scale, down to -1e+20", "failed"]
    assert ax.get_ylabel() == "mean test neg_log_loss"


def test_all_parameters_at_once():
    panels = plots.parameter_scores(search())
    panels[0].figure.draw_without_rendering()
    plt.close("all")
    assert [panel.get_xlabel() for panel in panels] == ["C", "k"]
    assert panels[0].collections[0].get_offsets().tolist() == [[1, 0.5], [4, 0.6]]
    assert panels[0].figure.get_supylabel() == "mean test f1"


def test_a_pair(ax):
    fitted = search()
    fitted.cv_results_ = {
        "params": [{"C": 2**n, "k": n or None} for n in range(11)],
        "mean_test_score": [-1e9, *range(1, 11)],
    }
    plots.parameter_pair(fitted, "C", "k", ax=ax)
    dots, star = ax.collections
    assert (dots.norm.vmin, dots.norm.vmax, dots.colorbar.extend) == (1, 10, "min")
    assert (ax.get_xscale(), texts(ax.get_yticklabels())[:2]) == ("log", ["None", "1"])
    assert star.get_offsets().tolist() == [[1024, ax.get_yticks()[-1]]]


def test_a_running_search_is_plotted_from_its_checkpoint(ax, tmp_path):
    path, features, calls = tmp_path / "search.db", np.random.default_rng(0).random((30, 2)), []

    def scorer(model, X, y):
        calls.append(model.alpha)
        if len(calls) == 11:  # Three candidates have their three folds, and the fourth has one.
            plots.search_progress(path, ax=ax)
        return model.score(X, y)

    options = {"n_iter": 4, "cv": 3, "scoring": scorer, "checkpoint": path, "error_score": "raise"}
    fitted = HerdSearchCV(Ridge(), {"alpha": [1.0, 1.1, 1.2, 1.3]}, random_state=0, **options)
    means = fitted.fit(features, features.sum(axis=1)).cv_results_["mean_test_score"]
    assert ax.collections[0].get_offsets()[:, 1].tolist() == pytest.approx(means[:3])
    assert ax.collections[1].get_offsets()[:, 0].tolist() == [4]
    ax.clear()
    plots.parameter_scores(str(path), "alpha", ax=ax)
    best = [fitted.best_params_["alpha"], fitted.best_score_]
    assert ax.collections[-1].get_offsets().tolist() == [pytest.approx(best)]
