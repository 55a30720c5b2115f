"""A weighted average of fitted models: what a search keeps as ``ensemble_``."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from herdtune._typing import FloatArray
from herdtune.search._sklearn import safe_indexing, threshold_of
from herdtune.search.reports.table import final_model


def _ask(model: Any, method: str, X: Any) -> Any:
    return getattr(model, method)(X)


def response(model: Any, X: Any, classes: Any, ask: Callable[..., Any] = _ask) -> FloatArray:
    """Return what is averaged: a regressor's predictions, or a share for each of `classes`.

    The shares are the probabilities, or else the softmax of the decision function, or else a vote.
    """
    if classes is None:
        return np.asarray(ask(model, "predict", X), dtype=float)
    own = np.asarray(model.classes_)
    if hasattr(model, "predict_proba"):
        shares = np.asarray(ask(model, "predict_proba", X))
    elif hasattr(model, "decision_function") and not _decides_by_pairs(model):
        margins = np.asarray(ask(model, "decision_function", X), dtype=float)
        shares = softmax(np.outer(margins, [0, 1]) if margins.ndim == 1 else margins, axis=1)
    else:
        shares = np.reshape(ask(model, "predict", X), (-1, 1)) == own
    aligned = np.zeros((len(shares), len(classes)))  # A fold may lack a rare class.
    aligned[:, np.searchsorted(classes, own)] = shares
    return aligned


def _decides_by_pairs(model: Any) -> bool:
    params = model.get_params().items()
    shapes = [value for name, value in params if name.endswith("decision_function_shape")]
    return len(model.classes_) > 2 and "ovo" in shapes


class Ensemble(BaseEstimator):
    """A weighted average of models. A search fills it with those that it fitted on its folds.

    Parameters
    ----------
    estimators : list of estimators
        One for each member, unfitted.
    weights : list of float
        One for each member.

    Attributes
    ----------
    estimators_ : list of estimators
        The fitted models. A member may have one from each fold.
    weights_ : ndarray
        One for each fitted model. They sum to 1.
    """

    def __init__(self, estimators: Sequence[Any], weights: Sequence[float]) -> None:
        self.estimators = estimators
        self.weights = weights

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        """Fit each member afresh, once, on all these rows. `params` go to every member."""
        models = [clone(estimator).fit(X, y, **params) for estimator in self.estimators]
        return self._hold(models, self.weights, [None] * len(models))

    def _hold(self, models: list[Any], weights: Any, columns: list[Any]) -> Self:
        """Take fitted models, each with the columns of a precomputed kernel that it knows."""
        self.estimators_, self._columns = models, columns
        self.weights_ = np.divide(weights, np.sum(weights))
        for name in ("n_features_in_", "feature_names_in_"):
            if columns[0] is None and hasattr(models[0], name):
                setattr(self, name, getattr(models[0], name))
        if isinstance(self, ClassifierMixin):
            self.classes_ = np.unique(np.concatenate([model.classes_ for model in models]))
        return self

    def _average(self, X: Any) -> FloatArray:
        check_is_fitted(self)
        classes, total = getattr(self, "classes_", None), np.zeros(())
        for index, (model, weight) in enumerate(zip(self.estimators_, self.weights_, strict=True)):
            total = total + weight * response(model, self._input(X, index), classes)
        return total

    def _input(self, X: Any, index: int) -> Any:
        columns = self._columns[index]
        return X if columns is None else safe_indexing(X, columns, axis=1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if self.estimators:
            tags.input_tags = get_tags(self.estimators[0]).input_tags
        return tags


class EnsembleRegressor(RegressorMixin, Ensemble):
    """A weighted average of regressors."""

    def predict(self, X: Any) -> FloatArray:
        """Return the weighted mean of the models' predictions."""
        return self._average(X)


def _has_probabilities(ensemble: Ensemble) -> bool:
    models = getattr(ensemble, "estimators_", ensemble.estimators)
    return all(hasattr(model, "predict_proba") for model in models)


class EnsembleClassifier(ClassifierMixin, Ensemble):
    """A weighted average of classifiers. It has probabilities if they all do."""

    def predict(self, X: Any) -> Any:
        """Return the class with the largest share, or go by the mean of the models' thresholds.

        A single model decides by its own rule.
        """
        check_is_fitted(self)
        if len(self.estimators_) == 1:
            return self.estimators_[0].predict(self._input(X, 0))
        return self._likeliest(X)

    def _likeliest(self, X: Any) -> Any:
        shares = self._average(X)
        own = [threshold_of(final_model(model)) for model in self.estimators_]
        if all(threshold is None for threshold in own):
            return self.classes_[shares.argmax(axis=1)]
        threshold = self.weights_ @ [0.5 if threshold is None else threshold for threshold in own]
        return self.classes_[(shares[:, 1] >= threshold).astype(int)]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> FloatArray:
        """Return the weighted mean of the models' probabilities."""
        return np.minimum(self._average(X), 1.0)  # The weights' sum may round to above 1.

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any) -> FloatArray:
        """Return the logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def decision_function(self, X: Any) -> FloatArray:
        """Return the logarithm of each class's share; of two classes, the second's log-odds."""
        logs = np.log(np.maximum(self._average(X), np.finfo(float).tiny))
        return logs[:, 1] - logs[:, 0] if len(self.classes_) == 2 else logs
