"""The entrants of the tuning race. Each takes `Scores` and a seed, and returns its choice."""

import warnings
from functools import partial
from unittest import mock

import numpy as np
from _tuning_tasks import N_SPLITS
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold, RandomizedSearchCV

from herdtune import METHODS, Categorical, Integer
from herdtune.search import HerdSearchCV
from herdtune.search.spaces.starts import suggested_values


class Scores:
    """A task's fold scores, each computed once. `fits` counts those that were asked for."""

    def __init__(self, task, known):
        self.task, self.known, self.fits = task, known, 0

    def __deepcopy__(self, memo):
        return self  # Clones of an estimator must share one store.

    def fold(self, params, fold):
        self.fits += 1
        key = fold, *sorted(params.items())
        if key not in self.known:
            self.known[key] = self.task.fold_score(params, fold)
        return self.known[key]

    def mean(self, params):
        return float(np.mean([self.fold(params, fold) for fold in range(N_SPLITS)]))


class ByFold(BaseEstimator):
    """Puts `Scores` behind an estimator's interface. Its data has one row for each fold."""

    def __init__(self, scores, **params):
        self.scores, self.params = scores, params

    def get_params(self, deep=True):
        return {"scores": self.scores, **self.params}

    def set_params(self, **params):
        self.params = params
        return self

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.scores.fold(self.params, int(X[0, 0]))


def _search(cls, scores, space, **options):
    estimator = ByFold(scores, **{name: None for branch in space for name in branch})
    search = cls(estimator, space, cv=KFold(N_SPLITS), refit=False, error_score="raise", **options)
    return search.fit(np.arange(N_SPLITS)[:, None]).best_params_


def herd(scores, seed, n_iter, **options):
    task = scores.task

    def suggested(space, constraints, _estimator, _rows, *rest):
        """Return the first candidates of the real model, whose family `ByFold` hides."""
        try:
            model = task.build()
        except (TypeError, KeyError):  # Its parameters decide what it is.
            return []
        return suggested_values(space, constraints, model, task.n_train, *rest)

    options |= {"n_iter": n_iter, "random_state": seed}
    with mock.patch("herdtune.search.tuning.suggested_values", suggested):
        return _search(HerdSearchCV, scores, task.space, **options)


def raced(scores, seed, n_iter):
    return herd(scores, seed, n_iter // 2, racing=True)


def halved(scores, seed, n_iter):
    return herd(scores, seed, n_iter // 2)


def _distribution(dimension):
    if isinstance(dimension, Categorical):
        return list(dimension.choices)
    low, high = dimension.low, dimension.high
    if not isinstance(dimension, Integer):
        return stats.loguniform(low, high) if dimension.log else stats.uniform(low, high - low)
    if not dimension.log:
        return stats.randint(low, high + 1)
    values = np.arange(low, high + 1)
    widths = np.log((values + 0.5) / (values - 0.5))
    return stats.rv_discrete(values=(values, widths / widths.sum()))


def randomized(scores, seed, n_iter):
    space = [{name: _distribution(d) for name, d in b.items()} for b in scores.task.space]
    return _search(RandomizedSearchCV, scores, space, n_iter=n_iter, random_state=seed)


def tpe(scores, seed, n_iter):
    """Optuna's default sampler, as it comes."""
    import optuna

    def suggest(trial, name, dimension):
        if isinstance(dimension, Categorical):
            return trial.suggest_categorical(name, dimension.choices)
        draw = trial.suggest_int if isinstance(dimension, Integer) else trial.suggest_float
        return draw(name, dimension.low, dimension.high, log=dimension.log)

    def objective(trial):
        space = scores.task.space
        index = trial.suggest_categorical("branch", range(len(space))) if space[1:] else 0
        params = {
            name: suggest(trial, name, d) if d.size > 1 else d.choices[0]
            for name, d in space[index].items()
        }
        trial.set_user_attr("params", params)
        return scores.mean(params)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, n_trials=n_iter)
    return study.best_trial.user_attrs["params"]


def scikit_optimize(scores, seed, n_iter):
    """Its Gaussian process with expected improvement, searched more briefly than by default.

    It has no conditional spaces, so it sees every branch's parameters and a choice of branch.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import skopt

        def convert(dimension):
            if isinstance(dimension, Categorical):
                return skopt.space.Categorical(dimension.choices)
            cls = skopt.space.Integer if isinstance(dimension, Integer) else skopt.space.Real
            return cls(dimension.low, dimension.high, "log-uniform" if dimension.log else "uniform")

        space = scores.task.space
        free = {name: d for branch in space for name, d in branch.items() if d.size > 1}
        if space[1:]:
            free["branch"] = Categorical([str(index) for index in range(len(space))])

        def params_of(x):
            chosen = dict(zip(free, x, strict=True))
            branch = space[int(chosen.get("branch", 0))]
            return {n: chosen[n] if n in chosen else d.choices[0] for n, d in branch.items()}

        result = skopt.gp_minimize(
            lambda x: -scores.mean(params_of(x)),
            [convert(dimension) for dimension in free.values()],
            n_calls=n_iter,
            n_initial_points=min(10, n_iter),
            acq_func="EI",
            n_points=1000,
            n_restarts_optimizer=2,
            random_state=seed,
        )
    return params_of(result.x)


OURS = {"default": herd, "racing": raced, "halved": halved}
OTHER_METHODS = {
    name: partial(herd, method=name) for name in METHODS if name not in ("auto", "surrogate")
}
PEERS = {"tpe": tpe, "skopt": scikit_optimize, "random": randomized}
TUNERS = OURS | PEERS | OTHER_METHODS
