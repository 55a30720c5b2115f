"""The tuning race measures what a user's own search would give."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from sklearn.svm import SVC

from herdtune import HerdSearchCV


@pytest.fixture
def race(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2] / "examples" / "benchmarks")
    return importlib.import_module("tuning")


@pytest.mark.slow
@pytest.mark.parametrize(("tuner", "n_iter"), [("default", 14), ("racing", 7)])
def test_stored_fold_scores_give_the_same_search_as_the_estimator(race, tuner, n_iter):
    task = race.TASKS["svc-moons"]
    X, X_held, y, y_held = task.data
    search = HerdSearchCV(
        SVC(), task.space, n_iter=n_iter, racing=tuner == "racing", cv=task.folds, random_state=3
    ).fit(X, y)
    outcome = race.run_once(tuner, race.Scores(task, {}), 3, 14)
    expected = search.best_score_, search.score(X_held, y_held), search.n_fits_
    assert outcome == pytest.approx(expected)


def test_ties_count_half_even_when_the_last_digit_differs(race):
    table = race.wins(np.array([0.1 + 0.2, 0.5]), np.array([0.3, 0.4]))
    assert table.tolist() == [[0.5, 0], [1, 1]]
