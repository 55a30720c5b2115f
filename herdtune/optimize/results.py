"""Report a run of `minimize_herd`, at its end and to the callback."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune.constraints.ranking import VALUE
from herdtune.engine.run import Observer, Run
from herdtune.engine.stopping import Status
from herdtune.optimize.evaluator import FunctionEvaluator
from herdtune.space.unbounded import Unbounded


def intermediate_result(run: Run) -> OptimizeResult:
    """Return the state of a run, sharing no array with it."""
    nit, nfev, fun, maxcv = run.state()
    space = run.space
    if run.population is not None:
        values, energies = space.decode(run.population[0]), run.population[1][:, VALUE].copy()
    elif run.best is not None:
        values, energies = run.best.values[None], np.array([run.best.value])
    else:
        values, energies = np.empty((0, len(space.dimensions))), np.empty(0)
    population = space.present_each(values)
    result = OptimizeResult(
        x=None if run.best is None else space.present(run.best.values),
        fun=fun,
        nfev=nfev,
        nit=nit,
        maxcv=maxcv,
        population=population if space.names else np.asarray(population),
        population_energies=energies,
    )
    if run.noisy:
        result.fun_stderr = math.nan if run.best is None else run.best.stderr
    return result


def final_result(run: Run, evaluator: FunctionEvaluator, status: Status) -> OptimizeResult:
    """Return what `minimize_herd` returns."""
    result = intermediate_result(run)
    constr, refused = [], False
    if evaluator.layout is not None and run.best is not None:
        with np.errstate(all="ignore"):
            constr = evaluator.layout.by_constraint(run.scorer.reported_excess(run.best.row))
            refused = bool(run.scorer.refused(run.best.row[None])[0])
    message = status.message
    if evaluator.has_guards and not result.nfev and (refused or status == Status.EXHAUSTED):
        message = (
            "No feasible point was found, and fun was never called: every point failed a guard (a "
            "linear inequality or a keep_feasible constraint). The least violating one misses by "
            f"{result.maxcv:.3g}. {message}"
        )
    elif not math.isfinite(result.fun):
        message = f"No point had a finite objective value. {message}"
        message += f" {evaluator.failures.summary()}" if evaluator.failures.count else ""
    elif result.maxcv > 0:
        message = (
            f"No feasible point was found; the least violating one misses a constraint by "
            f"{result.maxcv:.3g}. {message}"
        )
    unsound = status in (Status.INTERRUPTED, Status.ERROR)
    if (runaway := _runaway(run)) is not None:
        unsound = True
        message = f"The problem seems to be unbounded: {runaway}. {message}"
    result.update(
        success=math.isfinite(result.fun) and result.maxcv == 0 and not unsound,
        status=int(status),
        message=message,
        constr=constr,
        history=run.history.ending_with(*run.state()),
    )
    return result


def _runaway(run: Run) -> str | None:
    """Say which variable of the best point, if any, is as far out as the search goes."""
    space = run.space
    for column, value in enumerate(() if run.best is None else run.best.values.tolist()):
        dimension = space.dimensions[column]
        if isinstance(dimension, Unbounded) and dimension.at_open_end(value):
            name = f"x[{space.names[column] if space.names else column!r}]"
            return f"{name} went to {value:.3g}, as far as an open bound is searched"
    return None


def attach_result(error: BaseException, run: Run, evaluator: FunctionEvaluator) -> None:
    """Give an exception the result so far, unless it has a `result` of its own kind."""
    status = Status.ERROR if isinstance(error, Exception) else Status.INTERRUPTED
    with suppress(AttributeError):  # An exception may be frozen.
        if isinstance(getattr(error, "result", None), OptimizeResult | None):
            error.result = final_result(run, evaluator, status)  # type: ignore[attr-defined]


class Callback(Observer):
    """Passes each generation to the user's callback."""

    def __init__(self, callback: Callable[[OptimizeResult], Any]) -> None:
        if not callable(callback):
            raise TypeError(f"callback must be callable; got {callback!r}.")
        if len(_required(callback)) > 1:
            raise TypeError(
                "callback must take one argument, intermediate_result, which has x and fun; "
                f"this one needs {', '.join(_required(callback))}."
            )
        self._callback = callback
        self._by_keyword = wants_intermediate_result(callback)

    def generation(self, run: Run) -> bool:
        result = intermediate_result(run)
        call: Any = self._callback
        try:
            answer = call(intermediate_result=result) if self._by_keyword else call(result)
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)


def _parameters(callback: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(callback).parameters.values())
    except ValueError:  # some built-ins have no signature
        return []


def _required(callback: Callable[..., Any]) -> list[str]:
    named = (p for p in _parameters(callback) if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    return [parameter.name for parameter in named if parameter.default is parameter.empty]


def wants_intermediate_result(callback: Callable[..., Any]) -> bool:
    """Tell whether a callback has SciPy's newer signature, which is known by its name."""
    names = [p.name for p in _parameters(callback) if p.kind is not p.POSITIONAL_ONLY]
    return names == ["intermediate_result"]
