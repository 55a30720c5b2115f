"""One call of ``fit``: the search's arguments, checked and wired to the engine.

None of this is kept on the estimator, which stays small and can be pickled at any moment.
"""

import math
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv

from herdtune._checks import as_count, as_flag, as_generator, as_number
from herdtune.algorithms.base import Algorithm
from herdtune.checkpoints.journal import Journal, open_journal
from herdtune.constraints.ranking import check_handling
from herdtune.engine.run import Observer, Run
from herdtune.engine.stopping import Limits, Status
from herdtune.methods import METHODS, Plan, find_method
from herdtune.search._sklearn import Callbacks, Metadata, SearchBase, named_scorers
from herdtune.search.checkpoint import describe_problem, stored_folds
from herdtune.search.constraints import Constraints
from herdtune.search.distributions import read_space, read_starts
from herdtune.search.evaluator import FoldEvaluator
from herdtune.search.fits import Fitter, Fold, Job
from herdtune.search.goal import Goal
from herdtune.search.progress import CallbackWishes, FitBar, GenerationLines, announce
from herdtune.search.store import FitStore
from herdtune.workers.pool import check_n_jobs


class Tuning:
    """A search that is ready to run. Creating it refuses bad input, and fits and writes nothing."""

    #: It exists once `start` has been called.
    evaluator: FoldEvaluator

    def __init__(self, search: SearchBase, X: Any, y: Any, metadata: Metadata) -> None:
        self._search = search
        self._n_iter = as_count("n_iter", search.n_iter)
        self._racing = as_flag("racing", search.racing)
        self._n_jobs = check_n_jobs(search.n_jobs)
        self._handling = check_handling(search.constraint_handling)
        target = None if search.target is None else -as_number("target", search.target)
        self._limits = Limits(self._n_iter, None, search.maxtime, target, search.patience)
        self._space = read_space(search.param_distributions, search.estimator)
        self._plan = _plan(search, self._space.dim, self._n_iter)
        self.constraints = Constraints(search.constraints)
        self._starts = read_starts(search.initial_params, self._space, self.constraints)
        scorer = search._make_scorer()
        self.goal = _goal(search, scorer, self.constraints)
        self._rng = _generator(search.random_state)
        self._cv = check_cv(search.cv, y, classifier=is_classifier(search.estimator))
        self._folds = _split(self._cv, X, y, metadata)
        self.job = Job(
            clone(search.estimator),
            X,
            y,
            scorer,
            metadata,
            search.error_score,
            search.return_train_score,
            search.verbose,
            n_candidates=int(min(self._n_iter, self._space.size)),
            n_splits=len(self._folds),
        )

    def start(self, stack: ExitStack, callbacks: Callbacks) -> None:
        """Open the checkpoint and the displays, which `stack` will close, and set up the run."""
        search, job = self._search, self.job
        journal = None if search.checkpoint is None else self._open_checkpoint(stack)
        self.evaluator = evaluator = FoldEvaluator(
            self._space,
            self.constraints,
            self.goal,
            Fitter(self.job, self._folds, self._n_jobs, self._search.pre_dispatch),
            None if journal is None else FitStore(journal),
            n_iter=self._n_iter,
            n_splits=job.n_splits,
            racing=self._racing,
        )
        total = job.n_candidates * job.n_splits
        stack.enter_context(callbacks.searching(total))
        evaluator.listeners.append(callbacks.fit_done)
        observers: list[Observer] = [CallbackWishes(callbacks)]
        if search.verbose:
            announce(evaluator, job.n_candidates)
        if search.verbose == 1:
            bar = stack.enter_context(closing(FitBar(evaluator, total)))
            evaluator.listeners.append(lambda: bar.evaluated(run, 0))
        elif search.verbose:
            observers.append(GenerationLines(evaluator, total))
        self._run = run = Run(
            self._space,
            evaluator,
            self._limits,
            self._rng,
            handling=self._handling,
            observers=observers,
            journal=journal,
        )
        evaluator.generation = lambda: run.budget.nit + (run.population is not None)

    def conduct(self) -> str:
        """Run the search, and return the reason for which it stopped."""
        status = self._run.conduct(self._plan, self._starts)
        return "n_iter" if status is Status.MAXFEV else status.name.lower()

    def _open_checkpoint(self, stack: ExitStack) -> Journal:
        search, job, plan = self._search, self.job, self._plan
        problem = describe_problem(
            job, self._cv, self._folds, lambda: _split(self._cv, job.X, job.y, job.metadata)
        )
        journal = stack.enter_context(open_journal(search.checkpoint, self._space, problem))
        self._folds = stored_folds(journal, self._folds)
        metric = search.refit if isinstance(search.refit, str) else None
        steering = [
            [type(plan.method), search.options or {}, plan.pop_size, self._starts],
            [self._n_iter, self._racing, metric, self.goal.steering, self.goal.error_score],
            [self._handling, self.constraints.limits, self.constraints.rules],
        ]
        self._rng = journal.begin(None if search.random_state is None else self._rng, steering)
        return journal


def _plan(search: SearchBase, dim: int, n_iter: int) -> Plan:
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
        plan.pop_size = max(suited, herd.min_pop_size())
    return plan


def _goal(search: SearchBase, scorer: Any, constraints: Constraints) -> Goal:
    goal = Goal(search.refit, constraints.limits, search.error_score, search._check_refit_among)
    if (scorers := named_scorers(scorer)) is not None:
        goal.expect(list(scorers))
    elif not callable(search.scoring):
        goal.expect(None, alias=search.scoring)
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
