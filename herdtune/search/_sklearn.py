"""All contact with scikit-learn's private parts.

`BaseSearchCV` gives the search its tags, routing, scorers and delegated methods. Its ``fit`` is
not used: that rebuilds every result after each batch, splits afresh each time, ends the search at
a wholly failed batch, and has no place for stored or partly scored candidates.
"""

import traceback
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager, nullcontext
from functools import wraps
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit
from sklearn.base import RegressorMixin, _fit_context
from sklearn.metrics import r2_score
from sklearn.metrics._scorer import _MultimetricScorer, _PassthroughScorer, _Scorer
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _fit_and_score, _warn_or_raise_about_fit_failures
from sklearn.utils import _safe_indexing
from sklearn.utils.metaestimators import _safe_split, available_if
from sklearn.utils.validation import _check_method_params, _num_samples

from herdtune.search.objectives import read_objectives, scoring_for

#: Decorates ``fit``: checks the arguments shared with other searches, and tears callbacks down.
fit_context = _fit_context(prefer_skip_nested_validation=False)
#: Takes rows of any kind of data.
safe_indexing = _safe_indexing
#: Counts them.
count_rows = _num_samples
#: Takes rows of X and y, and of a precomputed kernel also the columns of the training rows.
safe_split = _safe_split
#: Takes rows of those keyword arguments that have a value for each row of X.
take_params = _check_method_params


class Metadata(NamedTuple):
    """The keyword arguments of ``fit``, by where they go."""

    fit: dict[str, Any]
    score: dict[str, Any]
    split: dict[str, Any]
    #: What goes to scikit-learn's callbacks when a task begins, and when it ends.
    begin: dict[str, Any] | None = None
    end: dict[str, Any] | None = None


def _served(name: str) -> Any:
    """Return one of the methods that a search delegates, turned to its ensemble if it has one."""
    inherited = vars(BaseSearchCV)[name]

    @available_if(lambda search: inherited.check(search._serving()))
    @wraps(inherited.fn)
    def method(self: "SearchBase", X: Any) -> Any:
        return inherited.fn(self._serving(), X)

    return method


class SearchBase(BaseSearchCV):
    """`BaseSearchCV`, with the private methods that we need behind names of our own."""

    #: Also what a search has that was pickled before this argument existed.
    objectives: Any = None
    ensemble: bool = False

    predict = _served("predict")
    predict_proba = _served("predict_proba")
    predict_log_proba = _served("predict_log_proba")
    decision_function = _served("decision_function")

    @property
    def classes_(self) -> Any:
        """The class labels, if the estimator is a classifier."""
        return super(SearchBase, self._serving()).classes_

    @property
    def n_features_in_(self) -> Any:
        """The number of features seen during ``fit``."""
        refitted = hasattr(self, "best_estimator_")
        return super(SearchBase, self if refitted else self._serving()).n_features_in_

    def _serving(self) -> Self:
        """Return the search as scikit-learn must see it to predict with the ensemble, if any."""
        if hasattr(self, "ensemble_"):
            return self._with(best_estimator_=self.ensemble_, refit=True)
        return self._with(refit=True) if self.ensemble and not self.refit else self

    def _scoring(self) -> Any:
        return scoring_for(self.scoring, read_objectives(self.objectives))

    def _get_scorers(self) -> Any:
        if self.objectives is None:
            return super()._get_scorers()
        # `refit` may then be True or a time, even with several metrics.
        return self._with(scoring=self._scoring(), refit=False)._get_scorers()

    def _with(self, **attributes: Any) -> Self:
        """Return a shallow copy with other attributes and no objectives, for scikit-learn's use."""
        twin = object.__new__(type(self))
        twin.__dict__ = {**self.__dict__, "objectives": None, **attributes}
        return twin

    def _make_scorer(self) -> Any:
        """Return one callable that gives a score, or a dict of them."""
        return self._get_scorers()[0]

    def _route(self, X: Any, params: dict[str, Any]) -> Metadata:
        routed = self._get_routed_params_for_fit(_check_method_params(X, params=params))
        if "callback" in routed:  # from 1.10 on
            begin, end = routed.callback.on_fit_task_begin, routed.callback.on_fit_task_end
        else:
            weights = params.get("sample_weight")
            begin = end = None if weights is None else {"sample_weight": weights}
        parts = routed.estimator.fit, routed.scorer.score, routed.splitter.split
        fit, score, split = map(dict, parts)
        return Metadata(fit, score, split, begin, end)

    def _check_refit_among(self, metrics: list[str]) -> None:
        self._check_refit_for_multimetric(metrics)

    def _ask_refit(self, results: dict[str, Any]) -> int:
        """Return the index that a callable `refit` chooses."""
        return int(self._select_best_index(self.refit, None, results))

    def _tabulate(
        self, params: list[dict[str, Any]], n_splits: int, outcomes: list[dict[str, Any]]
    ) -> dict[str, Any]:
        """Return the usual columns of ``cv_results_``, given every fold of each candidate."""
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
            return self._format_results(params, n_splits, outcomes)


class NoScore(float):
    """The `error_score` that scikit-learn puts where a scorer raised, known by its type."""


class _Watched:
    """A scorer that notes the traceback of each of its failures."""

    def __init__(self, scorer: Any, around: Any) -> None:
        self._scorer, self._around = scorer, around
        self.errors: list[str] = []

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            with self._around(*args[:2]) if self._around else nullcontext():
                scores = self._scorer(*args, **kwargs)
        except Exception:
            self.errors.append(traceback.format_exc())
            raise
        if isinstance(self._scorer, _MultimetricScorer):  # It returns its failures as text.
            self.errors += [score for score in scores.values() if isinstance(score, str)]
        return scores

    def __repr__(self) -> str:
        return repr(self._scorer)


class _WatchedMultimetric(_Watched, _MultimetricScorer):
    """scikit-learn knows by this base class that it must look for failures among the scores."""


def fit_and_score(
    estimator: Any, X: Any, y: Any, scorer: Any, error_score: Any, around: Any, **options: Any
) -> dict[str, Any]:
    """Fit and score one candidate on one fold, exactly as scikit-learn's searches do.

    A score whose scorer raised is a `NoScore`, and "score_error" has the first traceback.
    `around`, given the model and the rows, encloses the calls of scikit-learn's own scorers.
    """
    if error_score != "raise":
        error_score = NoScore(error_score)
    parts = named_scorers(scorer)
    own = all(isinstance(s, _Scorer | _PassthroughScorer) for s in (parts or {"": scorer}).values())
    watched = (_Watched if parts is None else _WatchedMultimetric)(scorer, around if own else None)
    if parts is not None:
        vars(watched)["_scorers"] = parts
    options |= {"scorer": watched, "error_score": error_score, "return_times": True}
    outcome = _fit_and_score(estimator, X, y, **options)
    return {**outcome, "score_error": next(iter(watched.errors), None)}


def stops_itself(booster: Any) -> bool:
    """Tell whether the early stopping of a histogram booster has ended its last fit."""
    if not getattr(booster, "do_early_stopping_", False):
        return False
    scores = booster.validation_score_ if len(booster.validation_score_) else booster.train_score_
    return booster._should_stop(list(scores))


def cut_back(booster: Any, rounds: int) -> None:
    """Make a fitted booster of scikit-learn's forget all but its first rounds."""
    if hasattr(booster, "_predictors"):
        del booster._predictors[rounds:]
        kept = dict.fromkeys(["train_score_", "validation_score_"], rounds + 1)
    else:
        booster.n_estimators_ = rounds
        names = ["estimators_", "train_score_", "oob_improvement_", "oob_scores_"]
        kept = dict.fromkeys(names, rounds)
    for name in kept.keys() & vars(booster).keys():
        setattr(booster, name, getattr(booster, name)[: kept[name]])


def threshold_of(model: Any) -> float | None:
    """Return the share of the second class from which a threshold classifier predicts it."""
    if isinstance(model, TunedThresholdClassifierCV):
        threshold, positive = model.best_threshold_, model._curve_scorer._get_pos_label()
    elif isinstance(model, FixedThresholdClassifier) and model.threshold != "auto":
        threshold, positive = model.threshold, model.pos_label
    else:
        return None
    if model.response_method == "decision_function" or not hasattr(model, "predict_proba"):
        threshold = expit(threshold)
    return 1 - threshold if positive == model.classes_[0] else threshold


def report_failures(errors: list[str | None], error_score: Any) -> None:
    """Warn once of the fits that failed, or raise if all did. None stands for a success."""
    _warn_or_raise_about_fit_failures([{"fit_error": error} for error in errors], error_score)


def named_scorers(scorer: Any) -> dict[str, Any] | None:
    """Return the parts of a scorer that was made from a list or a dict; None for any other."""
    return scorer._scorers if isinstance(scorer, _MultimetricScorer) else None


def narrow_scorer(scorer: Any, metrics: Container[str] | None) -> Any:
    """Return a scorer with only these of its metrics; None for the estimator's ``score``."""
    if (parts := named_scorers(scorer)) is not None and metrics is not None:
        return _MultimetricScorer(scorers={n: part for n, part in parts.items() if n in metrics})
    return None if isinstance(scorer, _PassthroughScorer) else scorer


def is_r2(scorer: Any, metric: str, model: Any) -> bool:
    """Tell whether one of a scorer's metrics is R². `model` has the ``score`` that it may call."""
    scorer = (named_scorers(scorer) or {}).get(metric, scorer)
    if isinstance(scorer, _PassthroughScorer):
        return getattr(type(model), "score", None) is RegressorMixin.score
    return isinstance(scorer, _Scorer) and scorer._score_func is r2_score


def scorer_parts(scorer: Any) -> Any:
    """Return what defines a scorer, in a form that `fingerprint.describe` can see into."""
    if (parts := named_scorers(scorer)) is not None:
        return {name: scorer_parts(part) for name, part in parts.items()}
    if isinstance(scorer, _Scorer):
        return [scorer._score_func, scorer._sign, scorer._kwargs, scorer._response_method]
    return None if isinstance(scorer, _PassthroughScorer) else scorer


class Callbacks:
    """Tells scikit-learn's callbacks (1.9 and later) of the tasks of one ``fit``.

    The tree is that of ``RandomizedSearchCV``: the search with a leaf for each fit, then the
    refit. The leaves are reported from this process, because contexts that travel with the fits
    make the cost of a search quadratic.
    """

    def __init__(self, search: SearchBase, X: Any, y: Any, metadata: Metadata) -> None:
        #: Whether a callback has asked for the search to end.
        self.stop = False
        self._search = search
        data = {"estimator": search, "X": X, "y": y}
        self._begin = data | {"metadata": metadata.begin}
        self._end = data | {"metadata": metadata.end}
        self._root = self._fits = None
        self._reported = 0
        if hasattr(search, "_init_callback_context"):
            self._root = search._init_callback_context(max_subtasks=1 + bool(search.refit))
            self._root.call_on_fit_task_begin(**self._begin)

    @contextmanager
    def searching(self, max_fits: int | None) -> Iterator[None]:
        """Enclose the cross-validation fits."""
        if self._root is not None:
            self._fits = self._root.subcontext(task_name="search", max_subtasks=max_fits)
            self._fits.call_on_fit_task_begin(estimator=self._search)
        yield
        if self._fits is not None:
            self._fits.call_on_fit_task_end(estimator=self._search)

    def fit_done(self) -> None:
        """Report one cross-validation fit."""
        listening = getattr(self._search, "_skl_callbacks", None)
        # A checkpoint may hold more fits than this search's budget.
        if listening and self._fits is not None and self._reported != self._fits.max_subtasks:
            self._reported += 1
            leaf = self._fits.subcontext(task_name="candidate-split-evaluation")
            leaf.call_on_fit_task_begin(estimator=self._search)
            self.stop |= leaf.call_on_fit_task_end(estimator=self._search)

    @contextmanager
    def refitting(self, estimator: Any) -> Iterator[None]:
        """Enclose the refit, and hand the callbacks down to its estimator."""
        if self._root is None:
            yield
            return
        task = self._root.subcontext(task_name="refit-with-best-params")
        with task.propagate_callback_context(estimator):
            task.call_on_fit_task_begin(**self._begin)
            yield
        task.call_on_fit_task_end(**self._end)

    def finish(self) -> None:
        """Report the end of ``fit``."""
        if self._root is not None:
            self._root.call_on_fit_task_end(**self._end)
