"""Bring the ways to name a solver to one form, and make one run."""

import inspect
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

from herdtune._threads import one_blas_thread
from herdtune._typing import FloatArray
from herdtune.benchmarks.contest.meter import BudgetSpent, Front, Meter
from herdtune.benchmarks.problem import Problem
from herdtune.optimize.minimize import minimize_herd

#: The arguments of `minimize_herd` that belong to the comparison.
_RESERVED = {"args", "checkpoint", "constraints", "eq_tol", "integrality", "maxfev", "n_jobs"}
_RESERVED |= {"rng", "vectorized"}


class _Accepted(BaseException):
    """`minimize_herd` got as far as its first evaluation."""


_minimize_here = partial(minimize_herd, n_jobs=1)


@dataclass(frozen=True)
class HerdSolver:
    """One of our methods, as keywords of `minimize_herd`."""

    keywords: Mapping[str, Any]

    def __call__(self, meter: Meter, seed: int) -> None:
        # The engine calls the objective and then the constraints on the same batch.
        last: list[FloatArray] = []

        def fun(points: FloatArray) -> FloatArray:
            values, *last[:] = meter.evaluate(points)
            return values

        constraints = [
            NonlinearConstraint(lambda _: last[0], -np.inf, 0)
            if constraint.lb < 0
            else NonlinearConstraint(lambda _: last[1], 0, 0)
            for constraint in meter.problem.constraints
        ]
        _minimize_here(
            fun,
            meter.problem.bounds,
            constraints=constraints,
            eq_tol=meter.problem.eq_tol,
            maxfev=meter.maxfev,
            vectorized=True,
            rng=seed,
            **self.keywords,
        )

    def check(self, problem: Problem, maxfev: int) -> None:
        """Raise now for a misspelt name or option, which would otherwise crash every run."""
        if taken := sorted(_RESERVED & self.keywords.keys()):
            raise ValueError(f"A solver cannot set {taken[0]!r}: compare sets it for all alike.")

        def stop(_: Any) -> float:
            raise _Accepted

        quiet = {**self.keywords, "verbose": 0}
        with suppress(_Accepted):
            _minimize_here(stop, problem.bounds, maxfev=maxfev, rng=0, **quiet)


@dataclass(frozen=True)
class OutsideSolver:
    """Anyone's optimiser, as ``function(problem, maxfev, seed)``."""

    function: Callable[[Problem, int, int], Any]

    def __call__(self, meter: Meter, seed: int) -> None:
        self.function(Front(meter).as_problem(), meter.maxfev, seed)

    def check(self, problem: Problem, maxfev: int) -> None:
        """Raise now if the function cannot take its three arguments."""
        try:
            signature = inspect.signature(self.function)
        except ValueError:  # some built-ins have no signature
            return
        try:
            signature.bind(problem, maxfev, 0)
        except TypeError:
            raise TypeError(
                f"An outside solver is called as solver(problem, maxfev, seed), but "
                f"{_name(self.function)} takes {signature}. Wrap it in such a function."
            ) from None


Solver = HerdSolver | OutsideSolver


def read_solvers(solvers: Any) -> dict[str, Solver]:
    """Return the `solvers` argument of `compare`, by label."""
    if isinstance(solvers, Mapping):
        if "method" in solvers:
            raise ValueError("A dict of solvers maps labels to solvers: write {label: {...}}.")
        pairs = [(str(label), _read(spec)[1]) for label, spec in solvers.items()]
    elif isinstance(solvers, str) or _is_pair(solvers) or not np.iterable(solvers):
        pairs = [_read(solvers)]
    else:
        pairs = [_read(spec) for spec in solvers]
    labels = [label for label, _ in pairs]
    if not labels:
        raise ValueError("solvers is empty: give at least one.")
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"Two solvers are called {label!r}. Pass a dict of labels to solvers.")
    return dict(pairs)


def _is_pair(spec: Any) -> bool:
    if not (isinstance(spec, tuple) and len(spec) == 2):
        return False
    return isinstance(spec[1], Mapping) and "method" not in spec[1]


def _read(spec: Any) -> tuple[str, Solver]:
    """Return a solver and its default label."""
    if _is_pair(spec):
        spec = {"method": spec[0], "options": spec[1]}
    elif isinstance(spec, str) or inspect.isclass(spec):
        spec = {"method": spec}
    if isinstance(spec, Mapping):
        settings = {**spec, **(spec.get("options") or {})}
        shown = [f"{k}={v}" for k, v in settings.items() if k not in ("method", "options")]
        name = _name(spec.get("method", "auto"))
        return (f"{name}({', '.join(shown)})" if shown else name), HerdSolver(dict(spec))
    if callable(spec):
        return _name(spec), OutsideSolver(spec)
    raise TypeError(
        "A solver must be a method's name or class, a (method, options) pair, a dict of "
        f"minimize_herd's keywords, or a function(problem, maxfev, seed); got {spec!r}."
    )


def _name(thing: Any) -> str:
    thing = getattr(thing, "func", thing)  # of a functools.partial
    return thing if isinstance(thing, str) else getattr(thing, "__name__", type(thing).__name__)


class Outcome(NamedTuple):
    """What the meter saw of one run."""

    x: FloatArray | None
    fun: float
    violation: float
    nfev: int
    curve: FloatArray
    seconds: float
    #: What went wrong; empty if nothing did.
    crash: str

    @classmethod
    def of(cls, meter: Meter, seconds: float, crash: str) -> "Outcome":
        violation, value = meter.best
        return cls(meter.x, value, violation, meter.nfev, meter.curve, seconds, crash)


def run_once(solver: Solver, problem: Problem, maxfev: int, seed: int) -> Outcome:
    """Run a solver until it returns, crashes or has spent its budget."""
    meter, crash = Meter(problem, maxfev), ""
    with one_blas_thread():
        started = time.thread_time()
        try:
            solver(meter, seed)
        except BudgetSpent:
            pass
        except (Exception, SystemExit) as error:
            # Compiled solvers may turn our stop into an error of their own.
            crash = "" if meter.overdrawn else f"{type(error).__name__}: {error}"
        seconds = time.thread_time() - started
    if not (crash or meter.nfev):
        crash = "The solver returned without evaluating the problem that it was given."
    return Outcome.of(meter, seconds, crash)
