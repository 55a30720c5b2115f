"""A meta-estimator that lets a booster find its own number of rounds."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state, get_tags, indexable
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from herdtune._checks import as_count, as_flag, as_number
from herdtune._typing import BoolArray, IntArray
from herdtune.search._sklearn import safe_indexing
from herdtune.search.boosting.boosters import Rows, trainer_for


def _has(method: str) -> Callable[[Any], bool]:
    return lambda self: hasattr(getattr(self, "estimator_", self.estimator), method)


class EarlyStopping(MetaEstimatorMixin, BaseEstimator):
    """Hold out part of the training rows, and stop boosting when the loss on them stops falling.

    The rows come from the data of each call of ``fit``, so in a search no test fold is seen.

    Parameters
    ----------
    estimator : estimator
        A classifier or regressor of XGBoost or LightGBM, a ``HistGradientBoosting`` one, or a
        ``Pipeline`` that ends in one of these. Its own number of rounds is the most that are made.
    validation_fraction : float, default 0.1
        The share of the rows to hold out.
    rounds : int, default 20
        Stop after so many rounds without a lower loss.
    shuffle : bool, default True
        Draw the rows at random, from each class in proportion. False takes the last rows, as
        data in order of time needs.
    random_state : int or RandomState, optional
        The seed of that draw. By default it is the booster's.

    Attributes
    ----------
    estimator_ : estimator
        The fitted copy of `estimator`.
    n_iter_ : int
        The rounds that predictions use. XGBoost and LightGBM go back to the best round, while
        scikit-learn's booster keeps the `rounds` after it.
    classes_, n_features_in_, feature_names_in_, feature_importances_
        Those of `estimator_`, where it has them.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.ensemble import HistGradientBoostingRegressor
    >>> model = EarlyStopping(HistGradientBoostingRegressor(max_iter=1000), random_state=0)
    >>> model.fit(*load_diabetes(return_X_y=True)).n_iter_ < 200
    True
    """

    # With metadata routing, the groups of a search come here unasked.
    __metadata_request__fit = {"groups": True}  # noqa: RUF012

    def __init__(
        self,
        estimator: Any,
        *,
        validation_fraction: float = 0.1,
        rounds: int = 20,
        shuffle: bool = True,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.validation_fraction = validation_fraction
        self.rounds = rounds
        self.shuffle = shuffle
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> Self:
        """Fit a copy of the estimator. `params` go to the booster's ``fit`` as they are.

        With `groups`, which a search passes on by itself, whole groups are held out.
        """
        model = clone(self.estimator)
        booster = model[-1] if isinstance(model, Pipeline) else model
        trainer, rounds = trainer_for(booster), as_count("rounds", self.rounds)
        if y is None:
            raise ValueError("EarlyStopping requires y to be passed, but the target y is None.")
        *data, groups = indexable(X, y, sample_weight, groups)
        is_held = self._held_out(np.asarray(y), booster, groups)
        train, held = (
            Rows(*(None if part is None else safe_indexing(part, rows) for part in data))
            for rows in (np.flatnonzero(~is_held), np.flatnonzero(is_held))
        )
        if booster is not model and len(model) > 1:
            head = model[:-1]
            train = train._replace(X=head.fit_transform(train.X, train.y))
            held = held._replace(X=head.transform(held.X))
            model.steps[:-1] = head.steps
        self.n_iter_ = trainer(booster, train, held, rounds, params)
        self.estimator_ = model
        return self

    def _held_out(self, y: np.ndarray, booster: Any, groups: Any) -> BoolArray:
        """Tell which rows are held out. Every class keeps a row to train on."""
        share = as_number("validation_fraction", self.validation_fraction)
        if not 0 < share < 1:
            raise ValueError(f"validation_fraction must lie between 0 and 1; got {share}.")
        classes = np.zeros(len(y), dtype=int)
        if is_classifier(booster) and y.size == len(y):
            labels, classes = np.unique(y.ravel(), return_inverse=True)
        held = np.zeros(len(y), dtype=bool)
        seed = booster.random_state if self.random_state is None else self.random_state
        rng = seed if isinstance(seed, np.random.Generator) else check_random_state(seed)
        shuffle = as_flag("shuffle", self.shuffle)
        if groups is not None:
            held = _whole_groups(groups, classes, share, rng if shuffle else None)
        if held.any():
            return held
        if shuffle:
            for label in np.unique(classes):
                rows = rng.permutation(np.flatnonzero(classes == label))
                held[rows[: _count(share, len(rows))]] = True
        else:
            held[len(y) - _count(share, len(y)) :] = True
            if (unseen := np.setdiff1d(classes[held], classes[~held])).size:
                raise ValueError(
                    f"Class {labels.tolist()[unseen[0]]!r} occurs only in the last {held.sum()} "
                    "rows, which are held out. Lower validation_fraction, or set shuffle=True."
                )
        if not held.any():
            raise ValueError(f"With n_samples={len(y)}, EarlyStopping has no row to hold out.")
        return held

    def _fitted(self) -> Any:
        check_is_fitted(self, "estimator_")
        return self.estimator_

    def predict(self, X: Any, **params: Any) -> Any:
        """Call the fitted estimator's ``predict``."""
        return self._fitted().predict(X, **params)

    @available_if(_has("predict_proba"))
    def predict_proba(self, X: Any, **params: Any) -> Any:
        """Call the fitted estimator's ``predict_proba``."""
        return self._fitted().predict_proba(X, **params)

    @available_if(_has("decision_function"))
    def decision_function(self, X: Any, **params: Any) -> Any:
        """Call the fitted estimator's ``decision_function``."""
        return self._fitted().decision_function(X, **params)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Call the fitted estimator's ``score``."""
        return self._fitted().score(X, y, sample_weight=sample_weight)

    @property
    def classes_(self) -> Any:
        return self._fitted().classes_

    @property
    def n_features_in_(self) -> int:
        return self._fitted().n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self._fitted().feature_names_in_

    @property
    def feature_importances_(self) -> Any:
        return self._fitted().feature_importances_

    def __sklearn_tags__(self) -> Any:
        tags = get_tags(self.estimator)
        return replace(tags, requires_fit=True)


def with_groups(model: Any, params: dict[str, Any], groups: Any) -> dict[str, Any]:
    """Return the arguments of a model's ``fit``, with the groups if it ends in `EarlyStopping`."""
    if groups is None or get_config()["enable_metadata_routing"]:
        return params
    name = "groups"
    if isinstance(model, Pipeline):
        name, model = f"{model.steps[-1][0]}__groups", model[-1]
    return {name: groups, **params} if isinstance(model, EarlyStopping) else params


def _whole_groups(groups: Any, classes: IntArray, share: float, rng: Any) -> BoolArray:
    """Hold out groups, the last ones or at random, but none that has the last rows of a class."""
    codes = np.unique(np.ravel(groups), return_inverse=True)[1]
    counts = np.zeros((codes.max() + 1, classes.max() + 1), dtype=int)
    np.add.at(counts, (codes, classes), 1)
    order = (
        list(dict.fromkeys(codes[::-1].tolist())) if rng is None else rng.permutation(len(counts))
    )
    kept, held = counts.sum(axis=0), []
    for group in order:
        if kept.sum() <= (1 - share) * len(codes):
            break
        if (kept > counts[group]).all():
            kept -= counts[group]
            held.append(group)
    return np.isin(codes, held)


def _count(share: float, rows: int) -> int:
    """Return how many of so many rows to hold out: their share, rounded up, but never all."""
    return min(math.ceil(share * rows - 1e-9), rows - 1)
