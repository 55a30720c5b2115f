"""How each library's booster is told to stop by its loss on held-out rows.

No library is imported until one of its boosters is given.
"""

import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn import metrics
from sklearn.base import is_classifier
from sklearn.utils.validation import has_fit_parameter


class Rows(NamedTuple):
    """Some rows of a data set."""

    X: Any
    y: Any
    weight: Any


#: Fits (booster, training rows, held-out rows, rounds, other arguments of fit), and returns the
#: number of boosting rounds that predictions will use.
Trainer = Callable[[Any, Rows, Rows, int, dict[str, Any]], int]


def _xgboost(booster: Any, train: Rows, held: Rows, rounds: int, params: dict[str, Any]) -> int:
    booster.set_params(early_stopping_rounds=rounds).fit(
        train.X,
        train.y,
        sample_weight=train.weight,
        eval_set=[(held.X, held.y)],
        sample_weight_eval_set=None if held.weight is None else [held.weight],
        **{"verbose": False, **params},
    )
    return booster.best_iteration + 1


def _lightgbm(booster: Any, train: Rows, held: Rows, rounds: int, params: dict[str, Any]) -> int:
    import lightgbm

    stop = lightgbm.early_stopping(rounds, first_metric_only=True, verbose=False)
    params = params | {
        "sample_weight": train.weight,
        "eval_sample_weight": None if held.weight is None else [held.weight],
        "callbacks": [*(params.get("callbacks") or ()), stop],
    }
    coded = True
    if is_classifier(booster):
        params["eval_class_weight"] = [booster.class_weight] if booster.class_weight else None
        labels = np.unique(train.y).tolist()
        coded = labels == list(range(len(labels)))
    # LightGBM 4.7 deprecates eval_set, but encodes the labels of that alone, not those of eval_y.
    if has_fit_parameter(booster, "eval_X") and (
        coded or not has_fit_parameter(booster, "eval_set")
    ):
        booster.fit(train.X, train.y, eval_X=(held.X,), eval_y=(held.y,), **params)
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*eval_set.* deprecated")
            booster.fit(train.X, train.y, eval_set=[(held.X, held.y)], **params)
    return booster.best_iteration_ or booster.n_estimators_


def _histogram(booster: Any, train: Rows, held: Rows, rounds: int, params: dict[str, Any]) -> int:
    if not has_fit_parameter(booster, "X_val"):
        return _in_stages(booster, train, held, rounds, params)
    booster.set_params(early_stopping=True, n_iter_no_change=rounds)
    booster.fit(*train, X_val=held.X, y_val=held.y, sample_weight_val=held.weight, **params)
    return booster.n_iter_


def _in_stages(booster: Any, train: Rows, held: Rows, rounds: int, params: dict[str, Any]) -> int:
    """Grow a booster of scikit-learn 1.6, which takes no held-out rows, by warm starts."""
    most, warm_start, loss = booster.max_iter, booster.warm_start, _loss_of(booster)
    predictions = getattr(booster, "staged_predict_proba", booster.staged_predict)
    losses: list[float] = []
    # Each stage goes just as far as the best round so far calls for.
    while (wanted := min(most, rounds + 1 + int(np.argmin(losses or [0])))) > len(losses):
        booster.set_params(early_stopping=False, warm_start=bool(losses), max_iter=wanted)
        booster.fit(*train, **params)
        fresh = itertools.islice(predictions(held.X), len(losses), None)
        losses += [loss(held.y, predicted, sample_weight=held.weight) for predicted in fresh]
    booster.set_params(max_iter=most, warm_start=warm_start)
    return booster.n_iter_


def _loss_of(booster: Any) -> Callable[..., float]:
    if is_classifier(booster):
        return lambda *args, **options: metrics.log_loss(*args, labels=booster.classes_, **options)
    return {
        "absolute_error": metrics.mean_absolute_error,
        "gamma": metrics.mean_gamma_deviance,
        "poisson": metrics.mean_poisson_deviance,
        "quantile": partial(metrics.mean_pinball_loss, alpha=booster.quantile),
    }.get(booster.loss, metrics.mean_squared_error)


_TRAINERS: dict[str, Trainer] = {
    "XGBClassifier": _xgboost,
    "XGBRegressor": _xgboost,
    "LGBMClassifier": _lightgbm,
    "LGBMRegressor": _lightgbm,
    "HistGradientBoostingClassifier": _histogram,
    "HistGradientBoostingRegressor": _histogram,
}


def trainer_for(booster: Any) -> Trainer:
    """Return the way to fit a booster, or raise TypeError if it is of no kind that we know."""
    for kind in type(booster).__mro__:
        if kind.__name__ in _TRAINERS:
            return _TRAINERS[kind.__name__]
    raise TypeError(
        f"EarlyStopping takes one of {', '.join(_TRAINERS)}, or a Pipeline that ends in one; got "
        f"{type(booster).__name__}."
    )
