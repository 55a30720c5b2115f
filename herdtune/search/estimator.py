"""The search estimator."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any, Self

import numpy as np
from sklearn.utils import indexable

from herdtune._keywords import advice, explain_keywords
from herdtune._typing import IntArray
from herdtune.algorithms.base import Algorithm
from herdtune.constraints.ranking import Penalty
from herdtune.search._sklearn import (
    Callbacks,
    SearchBase,
    fit_context,
    named_scorers,
    safe_indexing,
    take_params,
)
from herdtune.search.ensembles.library import Library
from herdtune.search.fitting.fits import Job
from herdtune.search.keywords import FOREIGN_KEYWORDS
from herdtune.search.objectives import TIMES, losses, main_metric, read_objectives
from herdtune.search.reports.results import Results, select
from herdtune.search.reports.table import metrics_in
from herdtune.search.saving import portable
from herdtune.search.spaces.starts import with_params
from herdtune.search.summary import Summary, summarize
from herdtune.search.tuning import Tuning


class HerdSearchCV(SearchBase):
    """Tune an estimator by cross-validation, with a herd that learns where to look.

    It takes the place of ``RandomizedSearchCV``, with the same arguments, fitted attributes and
    delegated methods.

    Parameters
    ----------
    estimator : estimator
    param_distributions : dict or list of dicts, optional
        For each parameter's name: `Real`, `Integer`, `Categorical`, a SciPy distribution, any
        object with ``rvs``, or a sequence of choices. Of a list of dicts, each candidate uses one.
        By default it is ``default_space(estimator)``.
    n_iter : int or None, default 50
        The most distinct candidates to fit. With `racing` the cap is ``n_iter * n_splits`` fits.
        None makes `maxtime` the only budget: the search then learns what candidates cost, begins
        with cheap ones, and starts none that it does not expect to finish.
    method : str or subclass of Algorithm, default "auto"
        A key of `METHODS`. Here "auto" means "surrogate".
    options : dict, optional
        The method's parameters.
    pop_size : int, optional
        The size of the herd. By default it suits `n_iter`.
    objectives : list of str, optional
        Two or more things to trade off: metrics, of which more is better, and "fit_time" or
        "score_time". Metrics are names in `scoring`, or without that scikit-learn's scorers.
        ``cv_results_["pareto"]`` marks the candidates that no other beats in all of them.
    constraints : constraint or list of constraints, optional
        Functions ``params -> bool``, which rule candidates out before they are fitted and at no
        cost to the budget, and `Limit` or `ScoreConstraint` objects, on metrics and times.
    constraint_handling : {"auto", "feasibility", "penalty", "epsilon"} or Penalty
        How the search ranks candidates that miss a limit. The best candidate is the
        best feasible one regardless.
    initial_params : dict or list of dicts, optional
        Candidates to try first. They must lie in the space, and count towards `n_iter`. The
        estimator supplies what they leave out. With the default method, the estimator as given
        is tried next, if it lies in the space.
    racing : bool or "auto", default "auto"
        Drop a candidate once its first folds show that it cannot win, and spend the fits saved
        on more candidates. "auto" races only if `n_iter` is None.
    ensemble : bool, default False
        Keep the best candidates' fold models, and predict with the weighted average of them that
        scores best on their test rows. It needs no further fits, and keeps the limits on scores.
    maxtime : float, optional
        Seconds after which no further candidate is started. Running fits and the refit go on.
        With ``n_iter=None`` the search plans to have ended by then, refit included.
    timeout : float, optional
        Seconds after which a fit is killed, with any program that it started. Like one that
        crashes its worker, it then follows `error_score`, and the search avoids its region.
    concurrency : int or "auto", optional
        How many fits should be able to run at once; "auto" is the number of workers. The default
        suits up to about eight. A seed and a `concurrency` give one result, whatever `n_jobs` is.
    target : float, optional
        Stop once a feasible candidate has a mean score at least this high.
    patience : int, optional
        Stop after this many generations in a row without a better candidate.
    checkpoint : str or path, optional
        A file that keeps the folds and the scores of every fit. The same call resumes from it.
    callback : callable, optional
        Called with each finished candidate, which has ``params``, ``score``, ``means``,
        ``best_score`` and ``best_params``. Returning True ends the search.
    scoring : str, callable, list, tuple or dict, optional
        As in scikit-learn. Of several metrics, the one that `refit` names steers the search; if
        `refit` is False or a callable, the first one does.
    n_jobs : int, optional
        The number of joblib workers; -1 for all cores.
    refit : bool, str or callable, default True
        As in scikit-learn. A callable is shown only the candidates that may be chosen: those
        that are feasible and have a score on every fold. With `objectives` it chooses on the
        front: True takes the best in the first metric, and a name the best in that metric or time.
    cv : int, splitter or iterable, optional
        As in scikit-learn. It is split once, so that all candidates see the same folds. A timed
        search without ranges or groups by default takes one split if it has too many rows for
        five: from 2,500 rows on, more than 300 for each second.
    verbose : int, default 0
        1 shows a progress bar; 2 and above print a line for each fit and each generation.
    pre_dispatch : int or str, default "2*n_jobs"
        Accepted as in scikit-learn. It changes nothing: a queued fit holds no copy of the data.
    random_state : int, RandomState or Generator, optional
        The seed. It fixes the candidates, whatever `n_jobs` is.
    error_score : "raise" or float, default NaN
        The score of a fit that fails.
    return_train_score : bool, default False
        Also score the training folds.

    Attributes
    ----------
    cv_results_ : dict of arrays
        The columns of ``RandomizedSearchCV``, and ``iter``, each candidate's generation. With
        `constraints` also ``feasible``, with `racing` ``n_splits_done``, and with `objectives`
        ``pareto``.
    ensemble_ : estimator
        With `ensemble`, the fitted average that ``predict``, ``predict_proba``,
        ``decision_function`` and ``score`` use, also if `refit` is False.
    corrected_score_ : float
        What to expect of the best candidate on new rows: ``best_score_``, less the luck of
        choosing it, as a bootstrap over the folds estimates it.
    n_fits_ : int
        The number of cross-validation fits, including those taken from a checkpoint.
    stop_reason_ : str
        "n_iter", "exhausted" (no candidate is left), "target", "patience", "maxtime" or
        "callback"; "interrupted" or "error" if ``fit`` was cut short.
    best_estimator_, best_score_, best_params_, best_index_, scorer_, n_splits_, refit_time_
        As in ``RandomizedSearchCV``.
    multimetric_, classes_, n_features_in_, feature_names_in_
        As in ``RandomizedSearchCV``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from herdtune import Real
    >>> space = {"C": Real(1e-2, 1e3, log=True), "gamma": Real(1e-4, 10, log=True)}
    >>> search = HerdSearchCV(SVC(), space, n_iter=20, random_state=0)
    >>> search = search.fit(*load_iris(return_X_y=True))
    >>> bool(search.best_score_ > 0.95), search.n_fits_, search.stop_reason_
    (True, 100, 'n_iter')
    """

    # What a search that was pickled before these arguments existed has for them.
    timeout: float | None = None
    concurrency: int | str | None = None
    callback: Callable[[Any], Any] | None = None

    @explain_keywords(FOREIGN_KEYWORDS)
    def __init__(
        self,
        estimator: Any,
        param_distributions: Any = None,
        *,
        n_iter: int | None = 50,
        method: str | type[Algorithm] = "auto",
        options: Mapping[str, Any] | None = None,
        pop_size: int | None = None,
        objectives: Sequence[str] | None = None,
        constraints: Any = (),
        constraint_handling: str | Penalty = "auto",
        initial_params: Any = None,
        racing: bool | str = "auto",
        ensemble: bool = False,
        maxtime: float | None = None,
        timeout: float | None = None,
        concurrency: int | str | None = None,
        target: float | None = None,
        patience: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        callback: Callable[[Any], Any] | None = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Any = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.method = method
        self.options = options
        self.pop_size = pop_size
        self.objectives = objectives
        self.constraints = constraints
        self.constraint_handling = constraint_handling
        self.initial_params = initial_params
        self.racing = racing
        self.ensemble = ensemble
        self.maxtime = maxtime
        self.timeout = timeout
        self.concurrency = concurrency
        self.target = target
        self.patience = patience
        self.checkpoint = checkpoint
        self.callback = callback
        self.random_state = random_state

    @fit_context
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search, then refit the best candidate on all the data.

        If Ctrl-C or an error ends the search, the exception propagates and nothing is refitted,
        but ``cv_results_`` and ``best_params_`` cover the candidates that were finished.

        Parameters
        ----------
        X : array-like or sparse matrix
        y : array-like, optional
        **params
            For the estimator, the scorer and the splitter, such as ``groups``.

        Returns
        -------
        self
        """
        X, y = indexable(X, y)
        metadata = self._route(X, params)
        tuning, callbacks = Tuning(self, X, y, metadata), Callbacks(self, X, y, metadata)
        with ExitStack() as stack:
            tuning.start(stack, callbacks)
            for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
                delattr(self, name)
            try:
                reason = tuning.conduct()
            except BaseException as error:
                reason = "error" if isinstance(error, Exception) else "interrupted"
                with suppress(Exception):  # Nothing may hide what ended the search.
                    self._choose(tuning, self._keep_results(tuning, reason))
                raise
        results = self._keep_results(tuning, reason)
        self._choose(tuning, results)
        results.report(self.error_score)
        results.compare(tuning.given)
        if self.refit:
            self._refit(tuning.job, tuning.rows, callbacks)
        if tuning.library is not None:
            self._keep_ensemble(tuning.library)
        callbacks.finish()
        return self

    def score(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Score the ensemble or else the refitted estimator, by the metric of ``best_score_``."""
        if hasattr(self, "ensemble_"):
            twin = self._serving()
            twin.refit = main_metric(self, metrics_in(self.cv_results_))
            return super(SearchBase, twin).score(X, y, **params)
        if self.objectives is None or not (self.refit and getattr(self, "multimetric_", False)):
            return super().score(X, y, **params)
        metric = main_metric(self, metrics_in(self.cv_results_))
        return self._with(scoring=self._scoring(), refit=metric).score(X, y, **params)

    def set_params(self, **params: Any) -> Self:
        """Set parameters, as in scikit-learn."""
        for name in params.keys() & FOREIGN_KEYWORDS.keys():
            hint = advice(name, self.get_params(deep=False), FOREIGN_KEYWORDS)
            raise ValueError(f"Invalid parameter {name!r} for HerdSearchCV. {hint.strip()}")
        return super().set_params(**params)

    def summary(self) -> Summary:
        """Return what the search found, as text that a notebook shows as a table."""
        return summarize(self)

    def __getstate__(self) -> dict[str, Any]:
        return portable(super().__getstate__())

    def __sklearn_is_fitted__(self) -> bool:
        if self.ensemble and not self.refit:
            return hasattr(self, "ensemble_")
        return hasattr(self, "best_estimator_" if self.refit else "cv_results_")

    def _keep_results(self, tuning: Tuning, reason: str) -> Results:
        job, constraints = tuning.job, tuning.constraints
        results = Results(tuning.evaluator)
        self.stop_reason_ = reason
        self._sampled = None if tuning.rows is None else len(tuning.rows)
        self._seconds = tuning.evaluator.budget.elapsed
        errors = ((fit.error for fit in trial.fits.values()) for trial in results.trials)
        self._errors = [next(filter(None, own), None) for own in errors]
        goal = tuning.goal
        self._given = {
            metric: {fold: goal.score(fit.test, metric) for fold, fit in tuning.given.items()}
            for metric in goal.metrics or ["score"]
        }
        self.n_fits_ = tuning.evaluator.n_fits
        self.n_splits_ = job.n_splits
        self.scorer_ = named_scorers(job.scorer) or job.scorer
        self.multimetric_ = tuning.goal.metrics is not None
        if results.trials:
            constrained = bool(constraints.limits or constraints.rules)
            self.cv_results_ = results.table(self._tabulate, job.return_train_score, constrained)
        return results

    def _choose(self, tuning: Tuning, results: Results) -> None:
        """Set the ``best_`` attributes in the cases in which scikit-learn's searches do."""
        self._luck = np.nan
        if not len(results.eligible):
            return
        if self.multimetric_ and not self.refit:  # Only the summary then names a best candidate.
            self._luck = tuning.luck(results, results.best, tuning.goal.steering)
            return
        table, objectives = self.cv_results_, read_objectives(self.objectives)
        choices = results.front(table) if objectives else results.eligible
        if not callable(self.refit):
            self.best_index_ = results.best
            if objectives:
                deciding = self.refit if isinstance(self.refit, str) else objectives[0]
                self.best_index_ = int(choices[losses(table, deciding)[choices].argmin()])
            metric = main_metric(self, metrics_in(table))
            self.best_score_ = table[f"mean_test_{metric}"][self.best_index_]
            by_time = objectives and deciding in TIMES  # Then no lucky score has chosen it.
            luck = 0.0 if by_time else tuning.luck(results, self.best_index_, metric)
            self.corrected_score_ = self.best_score_ - luck
        elif table.keys() & {"feasible", "n_splits_done", "pareto"}:
            self.best_index_ = int(choices[self._ask_refit(select(table, choices))])
        else:
            self.best_index_ = self._ask_refit(table)
        self.best_params_ = table["params"][self.best_index_]

    def _keep_ensemble(self, library: Library) -> None:
        refit = (self.best_estimator_, self.best_index_) if self.refit else (None, None)
        self.ensemble_, self._ensemble_report = library.build(*refit)
        if hasattr(self.ensemble_, "feature_names_in_"):
            self.feature_names_in_ = self.ensemble_.feature_names_in_

    def _refit(self, job: Job, rows: IntArray | None, callbacks: Callbacks) -> None:
        best = with_params(job.estimator, self.best_params_)
        data = [job.X] if job.y is None else [job.X, job.y]
        params = job.fit_params(best)
        if rows is not None:
            data = [safe_indexing(part, rows) for part in data]
            params = take_params(job.X, params, rows)
        with callbacks.refitting(best):
            started = time.perf_counter()
            best.fit(*data, **params)
            self.refit_time_ = time.perf_counter() - started
            self.best_estimator_ = best
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_
