"""verbose, and scikit-learn's callbacks."""

import re
from types import SimpleNamespace

import joblib
import pytest
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression

from herdtune import HerdSearchCV, Real


@pytest.mark.parametrize("level", [1, True])
def test_the_bar_shows_fits_time_left_and_the_best_score(make, rows, capsys, level):
    search = make(verbose=level).fit(rows)
    out, err = capsys.readouterr()
    assert out == "Fitting 2 folds for each of 12 candidates, totalling 24 fits\n"
    last = err.split("\r")[-1]
    assert last.startswith("100%") and "left]" in last
    assert f"24/24 fits, best score {search.best_score_:.6g}" in last


def test_the_total_suits_a_small_space_and_a_race(make, rows, capsys):
    make({"a": [1, 2, 3]}, verbose=1).fit(rows)
    out, err = capsys.readouterr()
    assert "totalling 6 fits" in out and err.split("\r")[-1].startswith("100%")
    make(verbose=1, racing=True, n_iter=3).fit(rows)
    assert "at most 6 fits" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("level", "line"), [(2, r"\[CV\] END .*a="), (3, r"\[CV [12]/2\] END .*score="), (10, "START")]
)
def test_higher_levels_print_each_fit_and_each_generation(make, rows, capsys, level, line):
    make(verbose=level, method="bsa", pop_size=4).fit(rows)
    out, err = capsys.readouterr()
    assert len(re.findall(line, out)) == 24 and not err
    assert re.search(r"Generation 1: \d+/24 fits, best score \S+, about \d+ s left", out)


class Listener:
    def __init__(self, stop_after=None):
        self.events, self._stop_after = [], stop_after

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        self.events.append(f"+{context.task_name}")

    def on_fit_task_end(self, estimator, context):
        self.events.append(f"-{context.task_name}")
        return self.events.count("-candidate-split-evaluation") == self._stop_after


@pytest.fixture
def callback():
    return pytest.importorskip("sklearn.callback")


@pytest.fixture
def listening(callback):
    """`Listener` with the base class that scikit-learn requires from 1.10."""
    return type("Listener", (Listener, callback.FitCallback), {})


def test_callbacks_see_the_search_each_fit_and_the_refit(make, rows, listening):
    listener = listening()
    make(n_iter=2, refit=True).set_callbacks(listener).fit(rows)
    fits = ["+candidate-split-evaluation", "-candidate-split-evaluation"] * 4
    refit = ["+refit-with-best-params", "-refit-with-best-params"]
    expected = ["setup", "+fit", "+search", *fits, "-search", *refit, "-fit", "teardown"]
    assert listener.events == expected


def test_a_callback_can_stop_the_search_and_need_not_be_picklable(make, rows, listening):
    listener = listening(stop_after=9)
    listener.unpicklable = (n for n in range(3))
    search = make(n_iter=50, pop_size=4, n_jobs=2, refit=True).set_callbacks(listener).fit(rows)
    assert search.stop_reason_ == "callback" and search.n_fits_ < 40
    assert search.best_estimator_.fitted_


def test_scikit_learns_progress_bar(callback, capsys):
    pytest.importorskip("rich")
    model = LogisticRegression(max_iter=500)
    search = HerdSearchCV(model, {"tol": Real(0.1, 0.5)}, n_iter=2, cv=2)
    search.set_callbacks(callback.ProgressBar()).fit(*load_iris(return_X_y=True))
    assert re.search(r"HerdSearchCV - fit .*100%", capsys.readouterr().out)


@pytest.mark.parametrize(("level", "n_jobs"), [(1, 64), (2, 64), (1, None)])
def test_idle_workers_are_pointed_out(make, rows, capsys, level, n_jobs, monkeypatch):
    fits = []  # Each takes a second.
    clock = SimpleNamespace(monotonic=lambda: len(fits), perf_counter=lambda: len(fits))
    monkeypatch.setattr("herdtune.engine.concurrency.time", clock)
    monkeypatch.setattr("herdtune.workers.tasks.time", clock)
    with joblib.parallel_config(backend="threading"):
        make(on_fit=lambda _: fits.append(1), verbose=level, n_jobs=n_jobs).fit(rows)
    assert "".join(capsys.readouterr()).count('concurrency="auto"') == bool(n_jobs)
