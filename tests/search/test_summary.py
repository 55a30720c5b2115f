"""summary(): each statement against an estimator whose scores are known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from herdtune import HerdSearchCV, Integer, Real, ScoreConstraint
from herdtune.search.summary import summarize

GRID = {"a": [0.0, 0.1, 0.3], "b": [0.4, 0.6, 0.9]}


def scorer(model, X):
    """The two folds give 1 and 3 times the model's `a`."""
    return (1 + X[0, 0] / 5) * model.a


def test_the_best_and_its_gain(make, rows):
    search = make({"a": [0.5, 1.0, 2.0]}, scoring=scorer).set_params(estimator__a=0.5)
    found = summarize(search.fit(rows))
    assert found.sections["Best"] == ["Mean scorer 4, from 2 to 6 by fold.", "a=2.0"]
    assert found.sections["Gain"] == [
        "+3 ± 2.1 (standard deviation by fold) over the estimator as given, which has 1; "
        "better on 2 of 2 folds."
    ]
    assert "Failures" not in found and "No effect" not in found


@pytest.mark.parametrize(("choices", "start"), [([1, 2], "Unknown"), ([-1, 0], "None")])
def test_no_gain_is_invented(make, rows, choices, start):
    found = summarize(make({"a": choices}, scoring=scorer).fit(rows))
    assert found.sections["Gain"][0].startswith(start)


def test_a_loss_for_the_sake_of_a_limit_is_explained(make, rows):
    search = make({"a": [-1.0, 0.0]}, scoring=scorer, constraints=ScoreConstraint("score", max=-1))
    (line,) = summarize(search.fit(rows)).sections["Gain"]
    assert line.startswith("-2 ± 1.4") and "which has 0 but misses a limit" in line


def test_the_cheapest_within_a_standard_error(make, rows):
    search = make({"a": [0.9, 1.1, 2.0]}, scoring=scorer).fit(rows)
    search.cv_results_["mean_fit_time"] = np.array(search.cv_results_["param_a"], dtype=float)
    found = summarize(search).sections
    assert found["Cheapest"] == [
        "Within a standard error (2) of the best: 2.2, at 1.1 s a fit against 2 s.",
        "a=1.1",
    ]
    assert "fitting 8 s" in found["Time"][0]
    assert found["Time"][1] == "The costliest candidate took 50%: a=2.0"


@pytest.mark.parametrize(
    ("entry", "value", "expected"),
    [
        (Real(0.3, 1), 0.305, ["a=0.305 is at its lower bound, 0.3."]),
        (Real(0.3, 1), 0.4, None),
        (Real(1e-9, 1, log=True), 1e-4, None),
        ([None, Integer(1, 3)], 3, ["a=3 is at its upper bound."]),
        ([0.1, 0.3], 0.3, None),
        (stats.expon(), 20.0, None),
    ],
)
def test_bounds(make, rows, entry, value, expected):
    search = make({"a": entry}, initial_params={"a": value}, n_iter=1).fit(rows)
    assert summarize(search).sections.get("On a bound") == expected


def test_a_parameter_that_changed_nothing(make, rows):
    found = summarize(make(GRID | {"extra": ["x", "y"]}, n_iter=18).fit(rows))
    assert found.sections["No effect"] == [
        "extra: 18 candidates that differ from another in it alone score the same."
    ]


def test_a_misspelt_lightgbm_name():
    lightgbm = pytest.importorskip("lightgbm")
    X = pd.DataFrame(np.random.default_rng(0).random((60, 2)))
    model = make_pipeline(lightgbm.LGBMRegressor(n_estimators=2, verbose=-1, n_jobs=1))
    space = {f"lgbmregressor__{name}": Real(0.1, 1) for name in ("learnig_rate", "lambda_l1")}
    search = HerdSearchCV(model, space, n_iter=2, cv=2, random_state=0).fit(X, X[0])
    (line,) = summarize(search).sections["No effect"]
    assert "learnig_rate: LGBMRegressor does not declare this name. Did you mean 'learning_" in line


def test_displays(rows):
    search = HerdSearchCV(
        Ridge(), {"solver": ["<b>", "svd"]}, cv=[(np.arange(9), np.arange(9, 20))]
    )
    with pytest.raises(NotFittedError):
        summarize(search)
    with pytest.warns(Warning, match="fits failed"):
        found = pickle.loads(pickle.dumps(summarize(search.fit(rows, rows[:, 0]))))
    assert repr(found) == str(found) and "Best            Mean r2 " in found
    assert found.sections["Failures"][0] == "1 of 2 candidates."
    assert "&lt;b&gt;" in found._repr_html_() and "<b>" not in found._repr_html_()


def test_a_mean_over_some_folds_is_not_shown_as_the_score_of_the_model_as_given(make, rows):
    search = make(cv=5, racing=True, n_iter=6, initial_params=[{"a": 0.3}, {"a": 0.35}]).fit(rows)
    assert search.cv_results_["n_splits_done"][2] < 5
    [gain] = search.summary().sections["Gain"]
    assert "which has" not in gain and "was scored on only" in gain
