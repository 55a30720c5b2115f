"""Bad input, failed fits, and searches that are cut short."""

import math
import os
import time
import warnings

import joblib
import numpy as np
import pytest
from joblib.externals.loky import BrokenProcessPool
from scipy import stats
from scipy.optimize import NonlinearConstraint
from sklearn.exceptions import FitFailedWarning, NotFittedError

from herdtune import Real, ScoreConstraint, read_checkpoint
from herdtune.search.fitting.fits import Fit, Fitter


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"space": {}}, ValueError, "param_distributions is empty"),
        ({"space": []}, ValueError, "param_distributions is empty"),
        ({"space": [("a", [1])]}, TypeError, "a dict or a list of dicts"),
        ({"space": {0: [1]}}, TypeError, "must be parameter names"),
        ({"space": {"a": []}}, ValueError, r"\['a'\].*at least one choice"),
        ({"space": {"a": 0.5}}, TypeError, r"\['a'\].*put its value in a list"),
        ({"space": [{"a": [1]}, {"extra": "rbf"}]}, TypeError, r"\[1\]\['extra'\].*in a list"),
        ({"space": {"a": {1, 2}}}, TypeError, "fixed order"),
        ({"space": {"a": stats.loguniform(5, 1)}}, ValueError, r"\['a'\]: Domain error"),
        ({"space": {"extr": [1]}}, ValueError, "has 'extr'. Did you mean 'extra'"),
        ({"space": {"a__b": [1]}}, ValueError, "has 'a__b'"),
        ({"n_iter": 0}, ValueError, "n_iter must be at least 1"),
        ({"n_iter": 2.5}, ValueError, "n_iter must be a whole number"),
        ({"method": "ehho"}, ValueError, "Did you mean 'eho'"),
        ({"method": "bsa", "options": {"nope": 1}}, ValueError, "no option 'nope'"),
        ({"method": "who", "pop_size": 2}, ValueError, "pop_size"),
        ({"pop_size": 10**13}, ValueError, "memory"),
        ({"racing": "no"}, TypeError, "racing must be True or False"),
        ({"maxtime": 0}, ValueError, "maxtime"),
        ({"target": math.nan}, ValueError, "target must be finite"),
        ({"patience": 0}, ValueError, "patience"),
        ({"n_jobs": 0}, ValueError, "n_jobs must not be 0"),
        ({"random_state": -1}, ValueError, "random_state must be"),
        ({"error_score": "skip"}, ValueError, "'error_score' parameter"),
        ({"scoring": "acuracy"}, ValueError, "'scoring' parameter"),
        ({"scoring": ["r2", "f1"], "refit": True}, ValueError, "refit must be set"),
        ({"scoring": ["r2", "f1"], "refit": "recall"}, ValueError, "refit must be set"),
        ({"cv": []}, ValueError, "cv gave no splits"),
        ({"constraint_handling": "deb"}, ValueError, "constraint_handling must be"),
        ({"constraints": NonlinearConstraint(sum, 0, 1)}, TypeError, "must be a ScoreConstraint"),
        ({"constraints": ScoreConstraint("fit_tim", max=1)}, ValueError, "mean 'fit_time'"),
        ({"initial_params": {"a": 2, "b": 0}}, ValueError, r"initial_params\['a'\]: 2 is outside"),
        (
            {"space": {"a": [0], "b": [1, 2]}, "initial_params": [{"a": 0}]},
            ValueError,
            r"initial_params\[0\] has no value for 'b'",
        ),
        ({"timeout": 0}, ValueError, "timeout must be more than 0"),
        ({"concurrency": 0}, ValueError, "concurrency must be at least 1"),
        ({"concurrency": "all"}, ValueError, "concurrency must be a number or 'auto'"),
        ({"n_trials": 5}, TypeError, "'n_trials'. Use n_iter"),
        ({"search_spaces": {}}, TypeError, "Use param_distributions"),
        ({"initial_params": [0.5, 0.5]}, TypeError, "must be a dict"),
        (
            {"initial_params": {"a": 0, "b": 0}, "constraints": lambda p: p["a"] > 0},
            ValueError,
            "the constraints do not allow",
        ),
    ],
)
def test_bad_input_fails_before_any_fit_or_file(
    make, rows, recorder, tmp_path, options, error, words
):
    seen = recorder()
    with pytest.raises(error, match=words):
        make(on_fit=seen, checkpoint=tmp_path / "run.db", **options).fit(rows)
    assert not seen.calls and not list(tmp_path.iterdir())


def test_bad_input_leaves_an_earlier_result_in_place(make, rows):
    search = make(n_iter=np.int32(3), patience=1e2).fit(rows)
    with pytest.raises(ValueError, match="n_iter"):
        search.set_params(n_iter=-1).fit(rows)
    assert len(search.cv_results_["params"]) == 3


@pytest.mark.parametrize("verdict", [None, -0.5])
def test_a_rule_must_say_yes_or_no(make, rows, verdict):
    with pytest.raises(TypeError, match=r"constraints\[0\] must return True or False"):
        make(constraints=lambda p: verdict).fit(rows)


@pytest.mark.parametrize("method", ["auto", "hoa"])
@pytest.mark.parametrize("a", [Real(0, 1), [1, 2], [1]])
def test_rules_that_nothing_meets(make, rows, a, method):
    with pytest.raises(ValueError, match="The constraints allow no candidate"):
        make({"a": a}, constraints=lambda p: False, method=method).fit(rows)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"refit": True}, "refit must be set"),
        ({"refit": "x", "constraints": ScoreConstraint("z", min=0)}, "names 'z'"),
    ],
)
def test_the_names_of_a_callables_metrics_are_checked_at_its_first_fit(
    make, rows, recorder, options, words
):
    seen = recorder()
    with pytest.raises(ValueError, match=words):
        make(on_fit=seen, scoring=lambda *_: {"x": 1, "y": 2}, **options).fit(rows)
    assert len(seen.calls) == 1


def test_a_scorer_that_returns_no_number(make, rows):
    with pytest.raises(ValueError, match="scoring must return a number"):
        make(scoring=lambda *_: None).fit(rows)


@pytest.mark.parametrize("method", ["auto", "eho"])
def test_wholly_failed_generations_are_recorded_with_one_warning(make, rows, recorder, method):
    def fail_at_first(model, count):
        if count <= 16:
            raise RuntimeError("not yet")

    search = make(on_fit=recorder(fail_at_first), method=method, pop_size=4, n_iter=14)
    search.set_params(scoring=lambda model, X: {"x": model.a}, refit="x")
    with pytest.warns(FitFailedWarning, match="16 fits failed out of a total of 28") as caught:
        search.fit(rows)
    assert len(caught) == 1
    assert list(np.isnan(search.cv_results_["mean_test_x"])) == [True] * 8 + [False] * 6


def test_a_scorer_of_several_metrics_may_fail_first(make, rows):
    search = make({"a": [0, 1]}, scoring=lambda model, X: {"x": 1 / model.a}, refit="x")
    with pytest.warns(UserWarning, match="Scoring failed"):
        search.set_params(initial_params={"a": 0}, error_score=-1).fit(rows)
    assert list(search.cv_results_["mean_test_x"]) == [-1, 1]


@pytest.mark.parametrize("races", [False, True])
def test_when_every_fit_fails_the_cause_is_shown(make, rows, races):
    search = make(on_fit=lambda _: 1 / 0, n_iter=3, racing=races, refit=True)
    with pytest.raises(ValueError, match=r"(?s)All the \d fits failed.*ZeroDivisionError"):
        search.fit(rows)
    with pytest.raises(NotFittedError):
        search.predict(rows)


def test_when_every_score_is_nan_nothing_is_chosen(make, rows):
    with pytest.raises(ValueError, match="None of the 3 candidates has a finite test score"):
        make(scoring=lambda *_: math.nan, n_iter=3).fit(rows)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_error_score_raise_lets_the_users_error_through(make, rows, n_jobs):
    starts = [{"a": 1}, {"a": 0}]
    search = make({"a": [0, 1]}, on_fit=lambda model: 1 / model.a, initial_params=starts)
    with pytest.raises(ZeroDivisionError):
        search.set_params(error_score="raise", n_jobs=n_jobs).fit(rows)
    assert search.stop_reason_ == "error"


@pytest.mark.parametrize(("at", "finished"), [(1, 0), (4, 1), (16, 7)])
def test_an_interrupt_propagates_and_keeps_what_finished(make, rows, recorder, at, finished):
    def interrupt(model, count):
        if count == at:
            raise KeyboardInterrupt

    search = make(refit=True).fit(rows)
    whole = search.cv_results_
    with pytest.raises(KeyboardInterrupt):
        search.set_params(estimator__on_fit=recorder(interrupt)).fit(rows)
    assert (search.stop_reason_, search.n_fits_) == ("interrupted", at - 1)
    with pytest.raises(NotFittedError):
        search.predict(rows)
    if finished:
        assert search.cv_results_["params"] == whole["params"][:finished]
        assert search.best_params_ == whole["params"][whole["mean_test_score"][:finished].argmax()]
    else:
        assert not hasattr(search, "cv_results_") and not hasattr(search, "best_params_")


def test_an_interrupt_in_the_first_batch_still_respects_limits(make, rows):
    def interrupt(model):
        if model.a == 3:
            raise KeyboardInterrupt

    search = make({"a": [1, 2, 3]}, on_fit=interrupt, scoring=lambda model, X: model.a)
    search.set_params(
        initial_params=[{"a": 1}, {"a": 2}, {"a": 3}], constraints=ScoreConstraint("score", max=1)
    )
    with pytest.raises(KeyboardInterrupt):
        search.fit(rows)
    assert search.best_params_ == {"a": 1}


def test_results_outlive_a_failed_refit_and_a_warning_that_is_an_error(make, rows, recorder):
    search = make(on_fit=recorder(lambda model, count: 1 / (count - 5)), n_iter=2, refit=True)
    with pytest.raises(ZeroDivisionError):
        search.fit(rows)
    assert search.best_params_ in search.cv_results_["params"]
    search.set_params(estimator__on_fit=recorder(lambda model, count: 1 / (count - 1)))
    with warnings.catch_warnings(action="error"), pytest.raises(FitFailedWarning):
        search.fit(rows)
    assert search.best_index_ == 1


def test_set_params_names_our_keyword_too(make):
    with pytest.raises(ValueError, match=r"'enable_pruning'.* Use racing=True"):
        make().set_params(enable_pruning=True)


@pytest.mark.slow
def test_a_crash_is_named_stored_and_never_met_again(make, rows, tmp_path):
    def die(model):
        if model.a == 0.9:
            os._exit(1)

    path = tmp_path / "run.db"
    search = make(
        {"a": [0.1, 0.3, 0.9]}, on_fit=die, n_jobs=2, checkpoint=path, error_score="raise"
    )
    with pytest.raises(BrokenProcessPool, match=r"\{'a': 0.9\}.* exit code 1"):
        search.fit(rows)
    with pytest.warns(FitFailedWarning, match=r"(?s)2 fits failed.*\{'a': 0.9\}"):
        search.set_params(error_score=-5).fit(rows)
    scores = dict(zip(*map(search.cv_results_.get, ["param_a", "mean_test_score"]), strict=True))
    assert scores[0.9] == -5 and search.best_params_ == {"a": 0.3}
    assert (len(table := read_checkpoint(path)), table["error"].count()) == (6, 2)
    with pytest.warns(FitFailedWarning):  # In this process, another try would be the end of it.
        search.set_params(n_jobs=1).fit(rows)


@pytest.mark.slow
def test_a_timeout_is_a_failure_until_the_limit_is_lifted(make, rows, tmp_path):
    here, path = os.getpid(), tmp_path / "run.db"

    def hang(model):
        if model.a == 0.3 and os.getpid() != here:
            time.sleep(600)

    search = make({"a": [0.1, 0.3]}, on_fit=hang, timeout=1, checkpoint=path, cv=[([0], [1])])
    for _ in range(2):
        with pytest.warns(FitFailedWarning, match=r"\{'a': 0.3\}.* timeout=1 s"):
            assert search.fit(rows).best_params_ == {"a": 0.1}
    assert search.set_params(timeout=None).fit(rows).best_params_ == {"a": 0.3}


def test_threads_refuse_a_timeout_before_any_file(make, rows, tmp_path):
    with joblib.parallel_config("threading"), pytest.raises(ValueError, match="cannot kill"):
        make(timeout=5, n_jobs=2, checkpoint=tmp_path / "run.db").fit(rows)
    assert not list(tmp_path.iterdir())


def test_the_search_avoids_timeouts_even_if_error_score_is_the_best(make, rows, monkeypatch):
    def time_out(self, seconds):
        request, fit = wait(self, seconds)
        late = Fit(1.0, 0.0, error="Too slow.", failure="timeout")
        return request, late if request.params["a"] > 0.5 else fit

    wait = Fitter.wait
    monkeypatch.setattr(Fitter, "wait", time_out)
    with pytest.warns(FitFailedWarning):
        search = make(n_iter=40, error_score=9).fit(rows)
    assert (search.cv_results_["param_a"][12:] > 0.5).mean() < 0.2


@pytest.mark.parametrize("several", [False, True])
def test_a_scorers_failure_is_stored_as_one(make, rows, recorder, tmp_path, several):
    def inverse(model, X):
        return 1 / model.a

    scoring = {"score": inverse, "a": lambda model, X: model.a} if several else inverse
    seen, path = recorder(), tmp_path / "run.db"
    search = make({"a": [0, 1]}, on_fit=seen, scoring=scoring, checkpoint=path, error_score=7)
    with pytest.warns(UserWarning, match="Scoring failed"):
        assert list(search.fit(rows).cv_results_["mean_test_score"]) == [7, 1]
    assert list(search.set_params(error_score=-1).fit(rows).cv_results_["mean_test_score"]) == [
        -1,
        1,
    ]
    assert len(seen.calls) == 4
    assert read_checkpoint(path)["error"].str.contains("ZeroDivisionError").sum() == 2
    if several:
        assert list(search.cv_results_["mean_test_a"]) == [0, 1]
