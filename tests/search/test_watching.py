"""What a search tells while it runs, what ends it early, and what it can be saved with."""

import copy
import io
import pickle
import threading

import joblib
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import LinearSVC

from herdtune import HerdSearchCV, Integer, Real, ScoreConstraint

X = np.random.default_rng(0).random((40, 2))


def fail_above(model):
    if model.a > 0.8:
        raise RuntimeError("too large\nTry less.")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize("racing", [False, True])
def test_the_callback_gets_every_row_of_the_results(make, rows, racing):
    seen = []
    options = {"racing": racing, "cv": 4, "return_train_score": True, "on_fit": fail_above}
    options["initial_params"] = [{"a": 0.5}, {"a": 0.9}]
    search = make(callback=seen.append, **options).fit(rows)
    results = search.cv_results_
    assert [candidate.index for candidate in seen] == list(range(len(results["params"])))
    for candidate in seen:
        row = results["params"].index(candidate.params)
        means = {key[5:]: results[key][row] for key in results if key.startswith("mean_")}
        assert candidate.means == pytest.approx(means, nan_ok=True)
        assert candidate.score == pytest.approx(means["test_score"], nan_ok=True)
        assert candidate.error == (
            "RuntimeError: too large" if candidate.params["a"] > 0.8 else None
        )
    assert any(candidate.error for candidate in seen)
    assert any(candidate.n_splits_done < 4 for candidate in seen) == racing
    assert seen[-1].best_score == pytest.approx(search.best_score_)
    assert seen[-1].best_params == search.best_params_


def test_only_true_ends_the_search(make, rows):
    assert make(callback=lambda candidate: 17).fit(rows).stop_reason_ == "n_iter"
    search = make(callback=lambda candidate: candidate.index == 2, refit=True).fit(rows)
    assert (search.stop_reason_, len(search.cv_results_["params"])) == ("callback", 3)
    assert search.best_estimator_.a == search.best_params_["a"]
    with pytest.raises(TypeError, match="callback must be one function"):
        make(callback=[print]).fit(rows)


def test_a_line_for_each_candidate(make, rows, capsys):
    make({"a": [0.25], "extra": ["x"]}, scoring=lambda model, X: model.a, verbose=2).fit(rows)
    line = "Candidate 1: mean score 0.25 (best 0.25) with a=0.25, extra='x'"
    assert line in capsys.readouterr().out.splitlines()


def test_the_summary_names_errors(make, rows):
    with pytest.warns(Warning, match="fits failed"):
        summary = make({"a": [0.1, 0.9]}, on_fit=fail_above).fit(rows).summary()
    assert "1 × RuntimeError: too large (first with a=0.9)" in summary
    assert "The search took" in summary


@pytest.mark.filterwarnings("ignore:Only one class")
@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize("fold", [0, 2])
def test_a_fold_with_one_class_is_named_early(fold, racing):
    y, cv = np.arange(40) % 2, [(np.arange(10), np.arange(n, n + 10)) for n in (10, 20, 30)]
    y[cv[fold][1]] = 0
    options = {"scoring": "roc_auc", "cv": cv, "racing": racing, "random_state": 0}
    search = HerdSearchCV(LinearSVC(), {"C": Real(0.1, 10)}, **options)
    with pytest.raises(ValueError, match=f"Fold {fold} .* Its test rows all have y = 0"):
        search.fit(X, y)
    assert search.n_fits_ <= 25  # of 150


def test_a_fold_on_which_nothing_can_be_fitted_is_named():
    y, cv = (
        np.arange(40) // 10 % 2,
        [(np.arange(20), np.arange(20, 40)), (np.arange(10), np.arange(20, 40))],
    )
    search = HerdSearchCV(LinearSVC(), {"C": Real(0.1, 10)}, cv=cv, random_state=0)
    with pytest.raises(ValueError, match=r"Fold 1 .* training rows all have y = 0.* 2 classes"):
        search.fit(X, y)
    assert search.n_fits_ <= 30


@pytest.mark.filterwarnings("ignore")
def test_a_fold_that_only_some_candidates_fail_on_ends_nothing():
    cv = [(np.arange(3), np.arange(30, 40)), (np.arange(30), np.arange(30, 40))]
    starts = [{"n_neighbors": n} for n in range(20, 2, -1)]
    space, options = {"n_neighbors": Integer(1, 30)}, {"initial_params": starts, "n_iter": 18}
    search = HerdSearchCV(KNeighborsClassifier(), space, cv=cv, **options)
    assert search.fit(X, np.arange(40) % 2).best_params_ == {"n_neighbors": 3}


def test_a_limit_on_a_training_score(make, rows):
    def scorer(model, X):
        return model.a * len(X)  # 15 rows to train on, and 5 to test

    limit = ScoreConstraint("train_score", max=5)
    search = make({"a": [0.1, 0.3, 0.5]}, scoring=scorer, cv=4, constraints=limit).fit(rows)
    assert search.best_params_ == {"a": 0.3}
    limit = ScoreConstraint("train_size", max=2)
    search.set_params(scoring={"size": scorer}, refit="size", constraints=limit).fit(rows)
    assert search.best_params_ == {"a": 0.1}


def test_a_search_with_lambdas_can_be_saved():
    most = 5
    search = HerdSearchCV(
        LinearSVC(),
        {"C": Real(0.1, 10)},
        constraints=[lambda params: params["C"] < most],
        scoring=lambda model, X, y: model.C,
        callback=lambda candidate: search.n_iter == 0,
        n_iter=3,
        cv=2,
    )
    search.fit(X, np.arange(40) % 2)
    joblib.dump(search, file := io.BytesIO())
    file.seek(0)
    for loaded in (joblib.load(file), pickle.loads(pickle.dumps(search)), copy.deepcopy(search)):
        assert (loaded.predict(X) == search.predict(X)).all()
        assert [loaded.constraints[0]({"C": c}) for c in (4, 6)] == [True, False]
        assert clone(loaded).fit(X, np.arange(40) % 2).best_score_ < most
    assert search.constraints[0].__name__ == "<lambda>"


def test_a_callback_that_cannot_be_saved_is_left_out():
    lock = threading.Lock()
    search = HerdSearchCV(LinearSVC(), {"C": [1]}, callback=lambda _: lock.locked())
    with pytest.warns(UserWarning, match="saved without its callback"):
        assert pickle.loads(pickle.dumps(search)).callback is None
