"""Sobol indices of a method's parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune._checks import as_count, as_flag, as_generator, as_number
from herdtune._typing import FloatArray, Seed
from herdtune.algorithms.base import Algorithm
from herdtune.benchmarks.problem import Problem
from herdtune.methods import Plan
from herdtune.optimize.objective import Objective
from herdtune.sensitivity.indices import SobolIndices, warn_if_unranked
from herdtune.sensitivity.runs import Runs, distinct_rows
from herdtune.sensitivity.sample import Sample, fill_failures
from herdtune.space import Integer
from herdtune.space.bounds import space_from_bounds
from herdtune.space.space import Space

#: The factors that are arguments of `minimize_herd`. Any other is an option of the method.
ARGUMENTS = ("pop_size", "maxiter", "maxfev", "patience", "constraint_handling", "polish")
SEEDS = Integer(0, 2**32 - 1)
#: Errors below this, relative to the optimum or to 1, are rounding and count as equal.
FLOOR = 1e-12


@dataclass(frozen=True)
class Trial:
    """Runs a method once, given a dict of its factors and a seed."""

    method: str | type[Algorithm]
    problem: Problem
    settings: Mapping[str, Any] = field(default_factory=dict)
    output: Callable[[OptimizeResult], float] | None = None

    def keywords(self, factors: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of `minimize_herd` for some factors."""
        options = {name: factors[name] for name in factors if name not in (*ARGUMENTS, "seed")}
        return {
            **self.settings,
            **{name: factors[name] for name in ARGUMENTS if name in factors},
            "options": {**(self.settings.get("options") or {}), **options},
        }

    def __call__(self, factors: Mapping[str, Any]) -> float:
        keywords = self.keywords(factors)
        result = self.problem.solve(method=self.method, rng=factors["seed"], n_jobs=1, **keywords)
        if self.output is not None:
            return self.output(result)
        if not result.success:
            return math.nan
        best = self.problem.f_best
        if best is None:
            return float(result.fun)
        return math.log10(max(result.fun - best, FLOOR * max(1.0, abs(best))))

    def check(self, space: Space, values: FloatArray) -> None:
        """Refuse settings that the method refuses, before any run has been paid for."""
        for factors in space.present_each(distinct_rows(values)[0]):
            keywords = self.keywords(factors)
            Plan.of(self.method, keywords["options"], keywords.get("pop_size"), 1, False)


def seeded(space: Space) -> Space:
    """Return a named space with the seed as its last variable."""
    return Space([*space.dimensions, SEEDS], [*(space.names or ()), "seed"])


def draw_seeds(count: int, rng: np.random.Generator) -> FloatArray:
    """Draw distinct seeds, as values of a space."""
    return rng.choice(SEEDS.high + 1, count, replace=False).astype(float)


def algorithm_sensitivity(
    method: str | type[Algorithm],
    problem: Problem,
    parameters: Mapping[str, Any],
    *,
    n: int = 128,
    runs: int = 5,
    seed_as_factor: bool = False,
    second_order: bool = False,
    output: Callable[[OptimizeResult], float] | None = None,
    fill_value: float | None = None,
    n_jobs: int | None = None,
    rng: Seed = None,
    verbose: int = 0,
    **settings: Any,
) -> SobolIndices:
    """Find which parameters of a method account for how well it solves a problem.

    Every setting is run with the same `runs` seeds and the outputs are averaged. A fresh seed for
    each run would add the method's own noise to every total index.

    Parameters
    ----------
    method : str or subclass of Algorithm
    problem : herdtune.benchmarks.Problem
    parameters : dict
        For each factor a ``(low, high)`` pair, `Real`, `Integer` or `Categorical`. A name is an
        option of the method, or one of ``pop_size``, ``maxiter``, ``maxfev``, ``patience``,
        ``constraint_handling`` and ``polish``.
    n : int, default 128
        The base size. With k factors it costs at most ``n * (k + 2) * runs`` runs.
    runs : int, default 5
        The number of seeds in each average.
    seed_as_factor : bool, default False
        Add a factor "seed" that picks the set of seeds, to show how much is left to luck. With
        ``runs=1`` that is the luck of a single run.
    second_order : bool, default False
    output : callable, optional
        Maps a run's result to the number to analyse. By default that is log10 of the error, with
        a floor at 1e-12 (relative), or the best value if the problem has no `f_best`.
    fill_value : float, optional
        The output of a run that ends infeasible or without a finite output, otherwise an error.
    n_jobs, rng, verbose
        As in `sobol_indices`. Whole runs go to the workers.
    **settings
        Arguments of `minimize_herd` for every run. ``maxfev`` or ``maxiter`` must be here or
        among the factors.

    Returns
    -------
    SobolIndices

    Warns
    -----
    UserWarning
        If `n` proves too small to rank the factors.

    Examples
    --------
    >>> from herdtune.benchmarks import classic
    >>> indices = algorithm_sensitivity(
    ...     "eho", classic("sphere", 5), {"alpha": (0.4, 0.6), "beta": (0, 1)},
    ...     n=32, runs=1, pop_size=20, maxiter=5, rng=0,
    ... )
    >>> indices.names[indices.ST.argmax()]
    'beta'
    """
    _check_arguments(problem, parameters, settings)
    if not (output is None or callable(output)):
        raise TypeError(f"output must be a function of a run's result; got {output!r}.")
    trial = Trial(method, problem, settings, output)
    indices = analyse_method(
        trial,
        _space(parameters),
        n=n,
        runs=as_count("runs", runs),
        seed_as_factor=as_flag("seed_as_factor", seed_as_factor),
        second_order=second_order,
        fill_value=None if fill_value is None else as_number("fill_value", fill_value),
        n_jobs=n_jobs,
        rng=as_generator(rng),
        progress="Runs" if verbose else None,
    )
    return warn_if_unranked(indices)


def _space(parameters: Mapping[str, Any]) -> Space:
    try:
        return space_from_bounds(parameters)
    except ValueError as error:
        raise ValueError(str(error).replace("bounds[", "parameters[")) from None


def _check_arguments(problem: Any, parameters: Any, settings: Mapping[str, Any]) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(
            "problem must be a herdtune.benchmarks.Problem, such as "
            f"Problem('mine', fun, bounds, vectorized=False); got {problem!r}."
        )
    if not isinstance(parameters, Mapping) or not parameters:
        raise TypeError(f"parameters must be a dict of names to ranges; got {parameters!r}.")
    for name, entry in parameters.items():
        if name in ("seed", "rng"):
            raise ValueError(f"parameters has {name!r}: pass seed_as_factor=True to vary the seed.")
        if name in settings or name in (settings.get("options") or ()):
            raise ValueError(f"{name} is both a factor and a fixed setting: drop one of the two.")
        if name in ARGUMENTS and isinstance(entry, tuple | list):
            raise ValueError(
                f"parameters[{name!r}] is {entry!r}, but a pair means real numbers. Use Integer or "
                "Categorical."
            )
    if not any(name in parameters or settings.get(name) for name in ("maxfev", "maxiter")):
        raise ValueError("Give each run a budget: maxfev or maxiter, as a setting or as a factor.")
    if "checkpoint" in settings:
        raise ValueError("checkpoint belongs to one run, and this analysis makes many.")


def analyse_method(
    trial: Trial,
    space: Space,
    *,
    n: int,
    runs: int,
    n_jobs: int | None,
    rng: np.random.Generator,
    progress: str | None,
    seed_as_factor: bool = False,
    second_order: bool = False,
    fill_value: float | None = None,
) -> SobolIndices:
    """Return the indices of the factors in `space`, with the seeds under control."""
    tasks = seeded(space)
    sample = Sample(tasks if seed_as_factor else space, n, second_order, rng)
    factors = sample.values[:, : len(space.dimensions)]
    trial.check(space, factors)
    seeds = np.tile(draw_seeds(runs, rng), (len(factors), 1))
    if seed_as_factor:
        seeds = (seeds + sample.values[:, -1:]) % SEEDS.size
    values = np.column_stack([factors.repeat(runs, 0), seeds.ravel()])
    made = Runs(Objective(trial, (), (), tasks), values)
    with made.kept():
        made.evaluate(n_jobs, progress)
        outputs = made.table()[0]
        failure = "runs ended infeasible or without a finite output"
        notes = fill_failures(outputs, values, tasks, fill_value, failure)
        return sample.analyse(outputs.reshape(-1, runs).mean(axis=1), made.nfev, notes)
