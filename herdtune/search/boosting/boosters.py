"""How each library's booster is told to stop by its loss on held-out rows, or is cut back.

No library is imported until one of its boosters is given.
"""

import itertools
import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from sklearn import metrics
from sklearn.base import is_classifier
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.validation import has_fit_parameter

from herdtune.search._sklearn import cut_back, stops_itself


class Rows(NamedTuple):
    """Some rows of a data set."""

    X: Any
    y: Any
    weight: Any


#: Fits (booster, training rows, held-out rows, rounds, other arguments of fit), and returns the
#: number of boosting rounds that predictions will use.
Trainer = Callable[[Any, Rows, Rows, int, dict[str, Any]], int]


class Watcher(Protocol):
    """Says when a booster has grown enough; see `rounds.Watch`."""

    best: int

    @property
    def ahead(self) -> int: ...

    @property
    def seconds_left(self) -> float: ...

    def __call__(self, loss: float) -> bool: ...


def _xgboost(booster: Any, train: Rows, held: Rows, rounds: int, params: dict[str, Any]) -> int:
    _fit_xgboost(booster.set_params(early_stopping_rounds=rounds), train, held, params)
    return booster.best_iteration + 1


def _grow_xgboost(booster: Any, train: Rows, held: Rows, watch: Watcher, params: Any) -> None:
    from xgboost.callback import TrainingCallback

    class Stop(TrainingCallback):
        def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
            name, values = [("", [math.nan]), *evals_log.get("validation_0", {}).items()][-1]
            rising = name.startswith(("auc", "map@", "ndcg", "pre")) or name == "map"
            return watch(-values[-1] if rising else values[-1])

        def after_training(self, model: Any) -> Any:
            return model[: watch.best]

    _fit_xgboost(booster.set_params(callbacks=[Stop()]), train, held, params)
    booster.callbacks, booster.n_estimators = None, watch.best


def _fit_xgboost(booster: Any, train: Rows, held: Rows, params: dict[str, Any]) -> None:
    booster.fit(
        train.X,
        train.y,
        sample_weight=train.weight,
        eval_set=[(held.X, held.y)],
        sample_weight_eval_set=None if held.weight is None else [held.weight],
        **{"verbose": False, **params},
    )


def _lightgbm(booster: Any, train: Rows, held: Rows, rounds: int, params: dict[str, Any]) -> int:
    import lightgbm

    stop = lightgbm.early_stopping(rounds, first_metric_only=True, verbose=False)
    _fit_lightgbm(booster, train, held, stop, params)
    return booster.best_iteration_ or booster.n_estimators_


def _grow_lightgbm(booster: Any, train: Rows, held: Rows, watch: Watcher, params: Any) -> None:
    from lightgbm.callback import EarlyStopException

    def stop(state: Any) -> None:
        results = state.evaluation_result_list
        value, rising = results[0][2:4] if results else (math.nan, False)
        if watch(-value if rising else value):  # LightGBM then drops the later trees.
            raise EarlyStopException(watch.best - 1, results)

    _fit_lightgbm(booster, train, held, stop, params)
    booster.n_estimators = watch.best


def _fit_lightgbm(booster: Any, train: Rows, held: Rows, stop: Any, params: dict[str, Any]) -> None:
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


def _histogram(booster: Any, train: Rows, held: Rows, rounds: int, params: dict[str, Any]) -> int:
    held = _with_class_weights(booster, train, held)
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


def _grow_in_stages(booster: Any, train: Rows, held: Rows, watch: Watcher, params: Any) -> None:
    """Grow one of scikit-learn's boosters by warm starts."""
    name = "max_iter" if hasattr(booster, "max_iter") else "n_estimators"
    most, loss = getattr(booster, name), _loss_of(booster)
    held = _with_class_weights(booster, train, held)
    predictions = getattr(booster, "staged_predict_proba", booster.staged_predict)
    done, stride, over = 0, watch.ahead, False
    while not over:
        started, wanted = time.perf_counter(), min(done + stride, most)
        booster.set_params(warm_start=bool(done), **{name: wanted}).fit(*train, **params)
        # Rounds that are made already are worth a look, even if the time is up.
        for predicted in itertools.islice(predictions(held.X), done, None):
            over |= watch(loss(held.y, predicted, sample_weight=held.weight))
            if watch.ahead <= 0:
                break
        affordable = watch.seconds_left * stride / max(time.perf_counter() - started, 1e-9)
        # Each stage predicts all earlier rounds again, so they must grow in proportion.
        done, stride = wanted, int(min(max(watch.ahead, wanted // 2), max(affordable, 1)))
        over |= stops_itself(booster) or stride < done / 10
    cut_back(booster.set_params(warm_start=False, **{name: watch.best}), watch.best)


def _with_class_weights(booster: Any, train: Rows, held: Rows) -> Rows:
    """Weigh held-out rows by their classes, as a booster of scikit-learn weighs the others."""
    if getattr(booster, "class_weight", None) is None:
        return held
    # It applies class_weight to the codes of the classes.
    labels, first, codes = np.unique(np.ravel(train.y), return_index=True, return_inverse=True)
    by_class = compute_sample_weight(booster.class_weight, codes)[first]
    weight = by_class[np.searchsorted(labels, np.ravel(held.y))]
    return held._replace(weight=weight if held.weight is None else weight * np.asarray(held.weight))


def _log_loss(classes: Any, y: Any, proba: Any, sample_weight: Any) -> float:
    """Do as ``metrics.log_loss``, whose checks take longer than a round of boosting."""
    own = proba[np.arange(len(proba)), np.searchsorted(classes, np.ravel(y))]
    return -np.average(np.log(np.maximum(own, 1e-15)), weights=sample_weight)


def _squared_error(y: Any, predicted: Any, sample_weight: Any) -> float:
    return np.average((np.ravel(y) - predicted) ** 2, weights=sample_weight)


def _loss_of(booster: Any) -> Callable[..., float]:
    if is_classifier(booster):
        return lambda *args, **options: _log_loss(booster.classes_, *args, **options)
    quantile = booster.quantile if hasattr(booster, "quantile") else booster.alpha
    return {
        "absolute_error": metrics.mean_absolute_error,
        "gamma": metrics.mean_gamma_deviance,
        "poisson": metrics.mean_poisson_deviance,
        "quantile": partial(metrics.mean_pinball_loss, alpha=quantile),
    }.get(booster.loss, _squared_error)


_TRAINERS: dict[str, Trainer] = {
    "XGBClassifier": _xgboost,
    "XGBRegressor": _xgboost,
    "LGBMClassifier": _lightgbm,
    "LGBMRegressor": _lightgbm,
    "HistGradientBoostingClassifier": _histogram,
    "HistGradientBoostingRegressor": _histogram,
}


#: By the module of the class. One that is derived from it may fit in its own way.
_GROWERS = {
    "xgboost.sklearn": _grow_xgboost,
    "lightgbm.sklearn": _grow_lightgbm,
    "sklearn.ensemble._gb": _grow_in_stages,
    "sklearn.ensemble._hist_gradient_boosting.gradient_boosting": _grow_in_stages,
}


def grower_for(booster: Any) -> Any:
    """Return what fits (booster, training rows, held-out rows, watch, other arguments), or None."""
    return _GROWERS.get(type(booster).__module__)


def trainer_for(booster: Any) -> Trainer:
    """Return the way to fit a booster, or raise TypeError if it is of no kind that we know."""
    for kind in type(booster).__mro__:
        if kind.__name__ in _TRAINERS:
            return _TRAINERS[kind.__name__]
    raise TypeError(
        f"EarlyStopping takes one of {', '.join(_TRAINERS)}, or a Pipeline that ends in one; got "
        f"{type(booster).__name__}."
    )
