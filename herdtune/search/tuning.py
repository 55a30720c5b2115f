"""One call of ``fit``: the search's arguments, checked and wired to the engine.

None of this is kept on the estimator, which stays small and can be pickled at any moment.
"""

import math
import uuid
import warnings
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any, cast

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv

from herdtune._checks import as_count, as_flag, as_generator, as_number
from herdtune._size import check_batch
from herdtune._typing import IntArray
from herdtune.algorithms.base import Algorithm
from herdtune.checkpoints.journal import Journal, open_journal
from herdtune.constraints.ranking import check_handling
from herdtune.engine.concurrency import as_concurrency
from herdtune.engine.run import Observer, Run
from herdtune.engine.stopping import Limits, Status
from herdtune.methods import METHODS, Plan, find_method
from herdtune.search._sklearn import Callbacks, Metadata, SearchBase, count_rows, named_scorers
from herdtune.search.boosting.rounds import Rounds
from herdtune.search.candidates import Reporter
from herdtune.search.constraints import Constraints
from herdtune.search.ensembles.averaging import check_averaging
from herdtune.search.ensembles.library import Library
from herdtune.search.fitting.checkpoint import describe_problem, stored_folds
from herdtune.search.fitting.evaluator import FoldEvaluator
from herdtune.search.fitting.fits import Fit, Fitter, Fold, Job, row_numbers
from herdtune.search.fitting.goal import Goal
from herdtune.search.fitting.steering import TuningHerd
from herdtune.search.fitting.store import FitStore
from herdtune.search.fitting.trials import Trial
from herdtune.search.fitting.unscorable import FoldWatch
from herdtune.search.objectives import read_objectives
from herdtune.search.reports.luck import luck_of_best, parts_of_rows, shortfall_of_r2
from herdtune.search.reports.progress import FitBar, GenerationLines, StopRequests, announce
from herdtune.search.reports.results import Results
from herdtune.search.reports.table import described_space
from herdtune.search.spaces.distributions import read_space
from herdtune.search.spaces.starts import (
    Starts,
    listed_values,
    read_starts,
    suggested_values,
    untuned_values,
)
from herdtune.search.timed.deadline import DeadlineEvaluator
from herdtune.search.timed.frugal import FrugalHerd
from herdtune.search.timed.holdout import folds_or_holdout
from herdtune.search.timed.samples import Samples
from herdtune.search.timed.scout import Scout
from herdtune.space.space import Space
from herdtune.strategies.surrogate import Surrogate
from herdtune.workers.pool import check_n_jobs

#: The number of candidates that a herd's size suits when time is the only budget.
USUAL_N_ITER = 50
#: A booster's rounds are settled by its fits if the other parameters have more candidates than
#: this. A small grid is to be searched as it is written.
OTHER_CANDIDATES = 200


class Tuning:
    """A search that is ready to run. Creating it refuses bad input, and fits and writes nothing."""

    #: It exists once `start` has been called.
    evaluator: FoldEvaluator
    #: It exists from then on too, in a search for an ensemble.
    library: Library | None = None
    #: The rows of the refit, if there is no time to fit any candidate on all of them.
    rows: IntArray | None = None

    def __init__(self, search: SearchBase, X: Any, y: Any, metadata: Metadata) -> None:
        self._search = search
        self._n_iter, self._racing = _budget(search)
        self._n_jobs = check_n_jobs(search.n_jobs)
        self._concurrency = as_concurrency(search.concurrency, self._n_jobs)
        self._handling = check_handling(search.constraint_handling)
        target = None if search.target is None else -as_number("target", search.target)
        self._limits = Limits(self._n_iter, None, search.maxtime, target, search.patience)
        self._space = read_space(described_space(search), search.estimator)
        self.constraints = Constraints(search.constraints)
        self._rounds = _rounds(search, self._space, self.constraints, metadata)
        self._starts = _starts(search, self._space, self.constraints, count_rows(X), self._rounds)
        #: The fits of the estimator as given, by fold, if a timed search has it as no candidate.
        self.given: dict[int, Fit] = {}
        _check_weights(metadata)
        if self._concurrency:
            check_batch("concurrency", self._concurrency, self._space.dim)
        scorer = search._make_scorer()
        self.goal = _goal(search, scorer, self.constraints)
        self._rng = _generator(search.random_state)
        self._cv = _splitter(search, X, y, metadata)
        self._folds = _split(self._cv, X, y, metadata)
        at_once = math.ceil((self._concurrency or 1) / (1 if self._racing else len(self._folds)))
        self._plan = _plan(search, self._space.dim, self._n_iter or USUAL_N_ITER, at_once)
        self.job = Job(
            clone(search.estimator),
            X,
            y,
            scorer,
            metadata,
            search.error_score,
            search.return_train_score or self.goal.needs_train,
            search.verbose,
            n_candidates=self._n_iter and int(min(self._n_iter, self._space.size)),
            n_splits=len(self._folds),
            keeps_models=as_flag("ensemble", search.ensemble),
        )
        self.job.parts = parts_of_rows(self.job, self._folds)
        if self.job.keeps_models:
            check_averaging(self.job, self._folds, self.goal)
        self._new_fitter = partial(Fitter, self.job, self._folds, self._n_jobs, search.timeout)
        self._fitter = self._new_fitter()
        train = self.job.return_train_score
        self._reporter = Reporter(
            self.goal, len(self._folds), search.callback, search.verbose, train
        )

    def start(self, stack: ExitStack, callbacks: Callbacks) -> None:
        """Open the checkpoint and the displays, which `stack` will close, and set up the run."""
        search, job = self._search, self.job
        pool = stack.enter_context(self._fitter.pool)
        journal = None if search.checkpoint is None else self._open_checkpoint(stack)
        needs = pool.timeout, self.goal.needs_train, self._rounds
        store = None if journal is None else FitStore(journal, *needs)
        train, test = np.mean([[len(row_numbers(side)) for side in f] for f in self._folds], axis=0)
        passes = 1 + (job.parts is not None)
        shares = {"train_share": train / count_rows(job.X), "scoring": passes * test / train}
        timed = partial(DeadlineEvaluator, refit=bool(search.refit), **shares)
        self.evaluator = evaluator = (FoldEvaluator if self._n_iter else timed)(
            self._space,
            self.constraints,
            self.goal,
            self._fitter,
            store,
            n_iter=self._n_iter,
            n_splits=job.n_splits,
            racing=self._racing,
            target=search.target,
            rounds=self._rounds,
            exact=self._starts.exact,
        )
        total = job.n_candidates and job.n_candidates * job.n_splits
        stack.enter_context(callbacks.searching(total))
        watch = FoldWatch(job, self._folds, self.goal)
        evaluator.listeners += [watch.see, lambda *_: callbacks.fit_done()]
        if job.keeps_models:
            self.library = Library(job, self._folds, evaluator)
            evaluator.trial_listeners.append(self.library.see)
        evaluator.trial_listeners += [self._report, watch.see_trial]
        observers: list[Observer] = [StopRequests(evaluator, callbacks)]
        if search.verbose:
            announce(evaluator, job.n_candidates)
        if search.verbose == 1:
            bar = stack.enter_context(closing(FitBar(evaluator, total)))
            evaluator.listeners.append(lambda *_: bar.evaluated(run, 0))
        elif search.verbose:
            observers.append(lines := GenerationLines(evaluator, total))
            stack.callback(lambda: lines.advise(run))
        self._run = run = Run(
            self._space,
            evaluator,
            self._limits,
            self._rng,
            handling=self._handling,
            observers=observers,
            journal=journal,
            concurrency=self._concurrency,
        )

    def conduct(self) -> str:
        """Run the search, and return the reason for which it stopped."""
        evaluator, guided = self.evaluator, type(self._plan.method) is Surrogate and self._space.dim
        try:
            if isinstance(evaluator, DeadlineEvaluator):
                self._look_ahead(evaluator)
            if guided:
                status = self._run.conduct(self._steer)
            else:
                plan = self._plan.for_front if self.goal.objectives else self._plan
                status = self._run.conduct(plan, self._starts.values)
        except BaseException:
            with suppress(Exception):  # Nothing may hide what ended the search.
                evaluator.salvage()
            raise
        if self.library is not None:
            self._fitter.pool.close()
            self.library.choose(self._new_fitter, bool(self._search.refit))
        if evaluator.halted and evaluator.on_target:
            return "target"
        if self._reporter.stop:
            return "callback"
        if evaluator.halted or (status is Status.CONVERGED and self._n_iter is None):
            return "maxtime"
        return "n_iter" if status is Status.MAXFEV else status.name.lower()

    def _look_ahead(self, evaluator: DeadlineEvaluator) -> None:
        """Time the estimator as given, and score it if the space does not hold it."""
        # The user's folds, a checkpoint's scores and a kernel's columns are of all the rows.
        free = self._search.cv is None and self._search.checkpoint is None
        keep = self._keep_sample if free and self.job.columns(self._folds[0]) is None else None
        self._scout = Scout(evaluator, Samples(self.job, self._folds, self._rng), keep)
        self._scout.time_given()
        if untuned_values(self._space, Constraints(()), self.job.estimator) is None:
            self.given = self._scout.score_given()

    def _keep_sample(self, size: int) -> None:
        """Go on with about `size` training rows in each fold."""
        samples, total = self._scout.samples, count_rows(self.job.X)
        self._fitter.change_folds(samples.folds(size))
        self.rows, self.given = samples.rows(size), {}
        warnings.warn(
            f"No candidate is quick enough for maxtime={self._search.maxtime:g} on {total:,} rows, "
            f"so the folds and the refit use a sample of {len(self.rows):,}. To use them all, "
            "give more time, or give cv.",
            stacklevel=2,
        )

    def luck(self, results: Results, index: int, metric: str) -> float:
        """Return by how much the chosen one of the eligible candidates is flattered in a metric."""
        trials, about = results.trials, (self.job, self._folds, metric)
        luck = luck_of_best([trials[row] for row in results.eligible], *about)
        return float(np.maximum(luck - shortfall_of_r2(trials[index], *about), 0.0))

    def _report(self, trial: Trial) -> None:
        if trial.allowed:
            self._reporter.finished(trial.params, trial.fits)
            self.evaluator.halted |= self._reporter.stop

    def _steer(self, run: Run) -> None:
        method, pop_size = cast(Surrogate, self._plan.method), self._plan.pop_size
        herd: TuningHerd
        if isinstance(self.evaluator, DeadlineEvaluator):
            herd = FrugalHerd(run, self.evaluator, method.memory, pop_size, self._scout)
        else:
            herd = TuningHerd(run, self.evaluator, method.memory, pop_size)
        herd.search(self._starts, method.n_initial)

    def _open_checkpoint(self, stack: ExitStack) -> Journal:
        search, job, plan = self._search, self.job, self._plan
        problem = describe_problem(
            job, self._cv, self._folds, lambda: _split(self._cv, job.X, job.y, job.metadata)
        )
        journal = stack.enter_context(open_journal(search.checkpoint, self._space, problem))
        self._folds[:] = stored_folds(journal, self._folds)
        metric = search.refit if isinstance(search.refit, str) else None
        scoring, objectives = search._scoring(), self.goal.objectives
        if objectives:  # Then `refit` has no say in the search.
            metric = objectives[0]
        journal.note(metric=metric or (scoring if isinstance(scoring, str) else None))
        journal.note(trade_off=objectives or None)
        steering = [
            [type(plan.method), search.options or {}, plan.pop_size, self._starts.values],
            [self._n_iter, self._racing, metric, self.goal.steering, self.goal.error_score],
            [self._handling, self.constraints.limits, self.constraints.rules],
            [self._concurrency, self._fitter.pool.timeout],
        ]
        if objectives:
            steering.append(objectives)
        if self._n_iter is None:  # A search that the clock steers cannot be replayed. It inherits.
            steering.append([uuid.uuid4().hex])
        self._rng = journal.begin(None if search.random_state is None else self._rng, steering)
        return journal


def _budget(search: SearchBase) -> tuple[int | None, bool]:
    """Return `n_iter`, and whether to race."""
    if search.n_iter is None and search.maxtime in (None, math.inf):
        raise ValueError("n_iter=None makes time the only budget, so it needs a finite maxtime.")
    n_iter = None if search.n_iter is None else as_count("n_iter", search.n_iter)
    if isinstance(search.racing, str):
        if search.racing != "auto":
            raise TypeError(f"racing must be True or False, or 'auto'; got {search.racing!r}.")
        return n_iter, n_iter is None
    return n_iter, as_flag("racing", search.racing)


def _is_guided(search: SearchBase) -> bool:
    return find_method(search.method) in (METHODS["auto"], Surrogate)


def _rounds(
    search: SearchBase, space: Space, constraints: Constraints, metadata: Metadata
) -> Rounds:
    """Return the rounds that fits may settle. A constraint or a trade-off may want fewer."""
    if (
        not _is_guided(search)
        or constraints.rules
        or constraints.limits
        or search.objectives is not None
    ):
        return Rounds(space)
    return Rounds.of(space, search.estimator, metadata.fit, OTHER_CANDIDATES)


def _starts(
    search: SearchBase, space: Space, constraints: Constraints, rows: int, rounds: Rounds
) -> Starts:
    """Return the user's candidates and, with the default method, those that it begins with."""
    about = space, constraints, search.estimator
    own = read_starts(search.initial_params, *about)
    if not _is_guided(search):
        return Starts(own)
    untuned = [] if (values := untuned_values(*about)) is None else [values]
    suggested = suggested_values(*about, rows, search.n_iter is None, rounds.names)
    return Starts(own, untuned, listed_values(*about), suggested)


def _splitter(search: SearchBase, X: Any, y: Any, metadata: Metadata) -> Any:
    """Return `cv`, or perhaps one split if a timed search is left every choice."""
    cv = check_cv(search.cv, y, classifier=is_classifier(search.estimator))
    chosen = search.cv, search.param_distributions, search.n_iter, metadata.split.get("groups")
    if any(choice is not None for choice in chosen):
        return cv
    return folds_or_holdout(cv, X, y, search.maxtime, search.checkpoint)


def _check_weights(metadata: Metadata) -> None:
    names = [name for name, weights in metadata.fit.items() if weights is not None]
    for name in [name for name in names if name.endswith("__sample_weight")][:1]:
        if "sample_weight" not in metadata.score:
            warnings.warn(
                f"{name} weighs the fits but not the scores, so the search favours what is best "
                "for unweighted rows. To weigh both, enable scikit-learn's metadata routing, and "
                "request sample_weight for the step and for the scorer.",
                stacklevel=2,
            )


def _plan(search: SearchBase, dim: int, n_iter: int, at_once: int) -> Plan:
    method = search.method
    if find_method(method) is METHODS["auto"]:
        method = "surrogate"
    plan = Plan.of(method, search.options, search.pop_size, dim, polish=False)
    herd = plan.method
    if (
        plan.pop_size is None
        and isinstance(herd, Algorithm)
        and type(herd).choose_pop_size is Algorithm.choose_pop_size
    ):
        # A paper's herd would use up a tuning budget before it had moved once.
        suited = min(round(math.sqrt(2 * n_iter)), herd.default_pop_size)
        plan.pop_size = max(suited, herd.min_pop_size(), min(at_once, n_iter))
    return plan


def _goal(search: SearchBase, scorer: Any, constraints: Constraints) -> Goal:
    objectives, check_refit = read_objectives(search.objectives), search._check_refit_among
    goal = Goal(search.refit, constraints.limits, search.error_score, check_refit, objectives)
    if (scorers := named_scorers(scorer)) is not None:
        goal.expect(list(scorers))
    elif not callable(search.scoring):
        goal.expect(None, alias=search._scoring())
    return goal


def _generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**32, size=4, dtype=np.uint32)
    return as_generator(random_state, "random_state")


def _split(cv: Any, X: Any, y: Any, metadata: Metadata) -> list[Fold]:
    folds = list(cv.split(X, y, **metadata.split))
    if not folds:
        raise ValueError(
            "No fits were performed: cv gave no splits. If it is a generator, which can be used "
            "only once, pass a list."
        )
    if len(folds) != (expected := cv.get_n_splits(X, y, **metadata.split)):
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. "
            f"Expected {expected} splits, got {len(folds)}."
        )
    return folds
