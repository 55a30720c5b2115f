"""Resuming a search, and refusing a file that is not its own."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn import config_context
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Lasso, Ridge
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, cross_validate

from herdtune import HerdSearchCV, Real, minimize_herd, read_checkpoint

X = np.arange(60.0).reshape(20, 3) % 7
y = np.arange(20.0) % 5


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def interrupt_at(fit):
    def interrupt(model, count):
        if count == fit:
            raise KeyboardInterrupt

    return interrupt


def test_a_finished_search_is_replayed_without_a_fit(make, rows, recorder, assert_same, path):
    seen = recorder()
    options = {"on_fit": seen, "random_state": None, "return_train_score": True}
    first = make(checkpoint=path, **options).fit(rows)
    second = make(checkpoint=str(path), **options).fit(rows)
    assert len(seen.calls) == 24
    assert_same(first, second)
    assert list(first.cv_results_["mean_fit_time"]) == list(second.cv_results_["mean_fit_time"])


@pytest.mark.parametrize("races", [False, True])
def test_a_search_interrupted_at_every_fit_ends_as_a_whole_one(
    make, rows, recorder, assert_same, path, races
):
    def every_other(model, count):
        if count % 2:
            raise KeyboardInterrupt

    options = {"racing": races, "cv": 3, "n_iter": 7, "method": "bsa"}
    whole = make(**options).fit(rows)
    search = make(on_fit=recorder(every_other), checkpoint=path, **options)
    for _ in range(whole.n_fits_):
        with pytest.raises(KeyboardInterrupt):
            search.fit(rows)
    assert_same(search.fit(rows), whole)


def test_a_search_stopped_by_the_clock_goes_on(make, rows, assert_same, path):
    search = make(checkpoint=path, racing=True, cv=4, maxtime=1e-4).fit(rows)
    assert search.stop_reason_ == "maxtime"
    assert_same(search.set_params(maxtime=None).fit(rows), make(racing=True, cv=4).fit(rows))


@pytest.mark.parametrize("raced", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        {"n_iter": 14},
        {"n_iter": 14, "racing": True, "method": "iwho"},
        {"n_iter": 30, "racing": False, "method": "bsa"},
        {"n_iter": 2, "racing": False},
        {"random_state": 5},
        {"target": -1},
    ],
)
def test_other_settings_keep_every_fit(make, rows, recorder, path, raced, change):
    seen = recorder(interrupt_at(30))
    search = make(on_fit=seen, checkpoint=path, cv=4, n_iter=9, racing=raced)
    with pytest.raises(KeyboardInterrupt):
        search.fit(rows)
    best, stored = search.best_score_, read_checkpoint(path)
    search.set_params(**change).fit(rows)
    table = read_checkpoint(path)
    pd.testing.assert_frame_equal(table[:29], stored)
    assert not table.duplicated(["candidate", "fold"]).any()
    assert search.n_fits_ == len(table) == len(seen.calls) - 1 <= max(29, 4 * search.n_iter)
    assert set(search.cv_results_["param_a"]) == set(table["param_a"])
    assert search.best_score_ >= best
    if search.n_iter > 9 and not search.racing:
        assert "n_splits_done" not in search.cv_results_


@pytest.mark.slow
@pytest.mark.parametrize("races", [False, True])
def test_an_extended_search_can_itself_be_resumed(
    make, rows, recorder, assert_same, tmp_path, races
):
    def extended(name, *interrupts):
        def interrupt(model, count):
            if count in interrupts:
                raise KeyboardInterrupt

        search = make(on_fit=recorder(interrupt), checkpoint=tmp_path / name, cv=4, racing=races)
        for n_iter in [6] + [12] * (len(interrupts) - 1):
            with pytest.raises(KeyboardInterrupt):
                search.set_params(n_iter=n_iter).fit(rows)
        return search.set_params(n_iter=12).fit(rows)

    assert_same(extended("once.db", 15), extended("twice.db", 15, 35))


def test_a_stored_candidate_that_a_new_rule_forbids_is_not_chosen(make, rows, path):
    search = make({"a": [0.1, 0.3, 0.9]}, checkpoint=path).fit(rows)
    assert search.best_params_ == {"a": 0.3}
    search.set_params(constraints=lambda p: p["a"] != 0.3).fit(rows)
    assert search.best_params_ == {"a": 0.1} and search.cv_results_["feasible"].sum() == 2


def test_stored_failures_take_the_present_error_score(make, rows, path):
    search = make({"a": [0, 1]}, on_fit=lambda model: 1 / model.a, checkpoint=path)
    for error_score in (np.nan, -7):
        with pytest.warns(FitFailedWarning, match="ZeroDivisionError"):
            search.set_params(error_score=error_score).fit(rows)
    assert search.cv_results_["mean_test_score"].min() == -7
    assert read_checkpoint(path)["error"].count() == 2


class OwnShuffle:
    def get_n_splits(self, X, y=None, groups=None):
        return 2

    def split(self, X, y=None, groups=None):
        return KFold(
            2, shuffle=True, random_state=int(np.random.default_rng().integers(2**32))
        ).split(X)


@pytest.mark.parametrize("cv", [KFold(2, shuffle=True), ShuffleSplit(2), OwnShuffle()])
def test_unseeded_folds_are_stored(make, rows, path, cv):
    search = make(cv=cv, scoring=lambda model, X: (2**X).sum(), checkpoint=path, n_iter=2)
    search.fit(rows).set_params(n_iter=4).fit(rows)
    assert len(set(search.cv_results_["split0_test_score"])) == 1 and search.n_fits_ == 8
    with pytest.raises(ValueError, match="differs in its folds"):
        search.set_params(cv=KFold(3, shuffle=True)).fit(rows)


def test_folds_may_be_masks(make, rows, assert_same, path):
    cv = [(rows[:, 0] % 3 > 0, rows[:, 0] % 3 == 0), ([19, 2], [7, 3])]
    assert_same(make(cv=cv, checkpoint=path, n_iter=2).fit(rows), make(cv=cv, n_iter=2).fit(rows))


def pinball(alpha):
    return make_scorer(mean_pinball_loss, greater_is_better=False, alpha=alpha)


def ridge_search(path, *, data=(X, y), fit_params=None, **options):
    defaults = {
        "estimator": Ridge(),
        "param_distributions": {"alpha": stats.loguniform(0.1, 10)},
        "scoring": pinball(0.5),
        "cv": KFold(2, shuffle=True, random_state=0),
    }
    search = HerdSearchCV(**defaults | options, n_iter=1, checkpoint=path, refit=False)
    return search.fit(*data, **fit_params or {})


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"param_distributions": {"tol": Real(0.1, 10)}}, "space"),
        ({"param_distributions": {"alpha": Real(0.1, 10), "tol": [0.1]}}, "space"),
        ({"data": (X + (X == 6) * 1e-9, y)}, "data"),
        ({"data": (X, y[::-1])}, "data"),
        ({"cv": KFold(2, shuffle=True, random_state=1)}, "folds"),
        ({"cv": KFold(2, shuffle=True)}, "folds"),
        ({"cv": 3}, "folds"),
        ({"estimator": Lasso()}, "estimator"),
        ({"estimator": Ridge(fit_intercept=False)}, "estimator"),
        ({"scoring": pinball(0.9)}, "scorer"),
        ({"scoring": "r2"}, "scorer"),
        ({"scoring": None}, "scorer"),
        ({"fit_params": {"sample_weight": y + 1}}, "fit parameters"),
    ],
)
def test_another_problem_is_refused_and_the_file_is_untouched(path, change, what):
    ridge_search(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"differs in its {what}\\."):
        ridge_search(path, **change)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_other_groups_are_other_folds(path):
    ridge_search(path, cv=GroupKFold(2), fit_params={"groups": np.arange(20) % 2})
    with pytest.raises(ValueError, match="differs in its folds"):
        ridge_search(path, cv=GroupKFold(2), fit_params={"groups": np.arange(20) // 10})


def test_metadata_routed_to_the_scorer_is_part_of_the_problem(path):
    with config_context(enable_metadata_routing=True):
        scoring = pinball(0.5).set_score_request(sample_weight="importance")
        ridge_search(path, scoring=scoring, fit_params={"importance": y + 1})
        with pytest.raises(ValueError, match="differs in its fit parameters"):
            ridge_search(path, scoring=scoring, fit_params={"importance": y + 2})


@pytest.mark.parametrize("kind", [pd.DataFrame, sparse.csr_array, np.ndarray.tolist])
def test_data_of_any_kind_is_known_by_its_content(path, kind):
    first = ridge_search(path, data=(kind(X), y))
    assert ridge_search(path, data=(kind(X.copy()), y.copy())).best_params_ == first.best_params_
    with pytest.raises(ValueError, match="differs in its data"):
        ridge_search(path, data=(kind(X[::-1]), y))


def test_a_file_from_the_other_door_is_refused(make, rows, path):
    minimize_herd(sum, [(0, 1)], method="bsa", maxfev=3, checkpoint=path)
    with pytest.raises(ValueError, match="kind of run"):
        make(checkpoint=path).fit(rows)


def test_nested_cross_validation_never_reads_another_folds_scores(make, rows, path):
    with pytest.raises(ValueError, match="differs in its data"):
        cross_validate(make(checkpoint=path, refit=True), rows, cv=2, error_score="raise")
    assert len(read_checkpoint(path)) == 24


def test_the_file_can_be_read_but_not_written_during_a_search(make, rows, recorder, path):
    lengths = []

    def look(model, count):
        lengths.append(len(read_checkpoint(path)))
        with pytest.raises(RuntimeError, match="another run is writing"):
            make(checkpoint=path).fit(rows)

    search = make(on_fit=recorder(look), checkpoint=path, n_iter=2).fit(rows)
    assert lengths == [0, 1, 2, 3]
    table = read_checkpoint(path)
    assert list(table) == [
        "candidate",
        "param_a",
        "param_b",
        "fold",
        "test_score",
        "fit_time",
        "score_time",
    ]
    assert list(table["test_score"][1::2]) == list(search.cv_results_["split1_test_score"])


def test_a_version_1_file_is_still_accepted(path):
    """The file was written by this search with ``n_iter=5, racing=True``. Never write it again."""
    shutil.copy(Path(__file__).with_name("version1.sqlite"), path)
    stored = read_checkpoint(path)
    space = [
        {"alpha": stats.loguniform(0.1, 100), "solver": ["svd", "cholesky"]},
        {"alpha": Real(0.1, 1, log=True), "fit_intercept": [False]},
    ]
    scoring = {"r2": "r2", "pinball": pinball(0.7)}
    options = {"scoring": scoring, "cv": KFold(3, shuffle=True, random_state=0)}
    search = HerdSearchCV(Ridge(tol=0.01), space, n_iter=3, refit="r2", checkpoint=path, **options)
    search.fit(X, y)
    assert search.n_fits_ == len(stored) == len(read_checkpoint(path))
    afresh = cross_validate(search.best_estimator_, X, y, **options)
    for metric in scoring:
        best = search.cv_results_[f"mean_test_{metric}"][search.best_index_]
        assert best == pytest.approx(afresh[f"test_{metric}"].mean())
