"""Report a run, at its end and to the callback."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import VALUE
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Observer, Run
from herdtune.engine.stopping import Status
from herdtune.optimize.error_bars import add_error_bars
from herdtune.optimize.goal import Goal
from herdtune.optimize.kept import KeptOutputs
from herdtune.optimize.reading import OutcomeEvaluator
from herdtune.space.unbounded import Unbounded
from herdtune.strategies.surrogate.stage import estimated


class Report:
    """Makes the results of a run with one objective, in the user's own sign."""

    def __init__(self, goal: Goal, noisy: bool = False) -> None:
        self.goal = goal
        self.kept = KeptOutputs(noisy) if goal.form == "named" else None
        self._sign = goal.signs.item(0)

    def observers(self) -> list[Observer]:
        """Return what must follow the run for this report."""
        return [] if self.kept is None else [self.kept]

    def standing(self, run: Run) -> str:
        """Return a few words for the progress bar."""
        return f"best {self._sign * run.state().fun:.8g}"

    def intermediate(self, run: Run) -> OptimizeResult:
        """Return the state of a run, sharing no array with it."""
        nit, nfev, fun, maxcv = run.state()
        space, best = run.space, run.best
        values, energies = _population(run)
        population = space.present_each(values)
        result = OptimizeResult(
            x=None if best is None else space.present(best.values),
            fun=self._sign * fun,
            nfev=nfev,
            nit=nit,
            maxcv=maxcv,
            population=population if space.names else np.asarray(population),
            population_energies=self._sign * energies,
        )
        result.stages = run.tally.counts(nfev)
        if run.noisy:
            result.fun_stderr = math.nan if best is None else best.stderr
        if self.kept is not None:
            outputs = {} if best is None else self.kept.of(best.values)
            if self.goal.residuals:
                result.residuals = np.array(outputs.get(self.goal.names[0], ()), float, ndmin=1)
            elif run.noisy and outputs:
                outputs[self.goal.names[0]] = result.fun
            if not self.goal.bare:
                result.outputs = outputs
        return result

    def final(self, run: Run, evaluator: OutcomeEvaluator, status: Status) -> OptimizeResult:
        """Return what the door returns."""
        if not run.archive.estimated_at:  # Starts or stored results may have used the whole budget.
            run = estimated(run)
        result = self.intermediate(run)
        history = run.history.ending_with(*run.state())
        history["fun"] *= self._sign
        result.update(self.verdict(run, evaluator, status))
        result.update(constr=self.violations(run, evaluator), history=history)
        if self.goal.residuals:
            add_error_bars(result, run)
        return result

    def violations(self, run: Run, evaluator: OutcomeEvaluator) -> list[FloatArray]:
        """Return by how much the best point misses each constraint."""
        if run.best is None or not evaluator.constrained:
            return []
        with np.errstate(all="ignore"):
            excess = run.scorer.reported_excess(run.best.row)
        return evaluator.rows.layouts[len(run.best.row)].by_constraint(excess)

    def verdict(self, run: Run, evaluator: OutcomeEvaluator, status: Status) -> dict[str, Any]:
        """Return a result's `success`, `status` and `message`."""
        _, nfev, fun, maxcv = run.state()
        message = status.message
        refused = run.best is not None and run.scorer.refused(run.best.row[None])[0]
        if evaluator.has_guards and not nfev and (refused or status == Status.EXHAUSTED):
            message = (
                "No feasible point was found, and fun was never called: every point failed a guard "
                "(a linear or a keep_feasible constraint). The least violating one "
                f"misses by {maxcv:.3g}. {message}"
            )
        elif status == Status.RUNNING and not nfev:
            message = f"No result has been told yet. {message}"
        elif not math.isfinite(fun):
            message = f"No point had a finite objective value. {message}"
            message += f" {evaluator.failures.summary()}" if evaluator.failures.count else ""
        elif maxcv > 0:
            message = (
                f"No feasible point was found; the least violating one misses a constraint by "
                f"{maxcv:.3g}. {message}"
            )
        unsound = status in (Status.INTERRUPTED, Status.ERROR)
        if (runaway := _runaway(run)) is not None:
            unsound = True
            message = f"The problem seems to be unbounded: {runaway}. {message}"
        success = math.isfinite(fun) and maxcv == 0 and not unsound
        return {"success": success, "status": int(status), "message": message}


def _population(run: Run) -> tuple[FloatArray, FloatArray]:
    """Return the last herd's candidates and values, with the best point in its worst's place."""
    best = run.best
    if best is None:
        return np.empty((0, len(run.space.dimensions))), np.empty(0)
    if run.population is None:
        return best.values[None], np.array([best.value])
    points, scores = run.population
    values, energies = run.space.decode(points), scores[:, VALUE].copy()
    keys, key = row_keys(values), best.values.tobytes()
    place = keys.index(key) if key in keys else int(np.lexsort(scores.T)[-1])
    values[place], energies[place] = best.values, best.value
    return values, energies


def _runaway(run: Run) -> str | None:
    """Say which variable of the best point, if any, is as far out as the search goes."""
    space = run.space
    for column, value in enumerate(() if run.best is None else run.best.values.tolist()):
        dimension = space.dimensions[column]
        if isinstance(dimension, Unbounded) and dimension.at_open_end(value):
            name = f"x[{space.names[column] if space.names else column!r}]"
            return f"{name} went to {value:.3g}, as far as an open bound is searched"
    return None


def attach_result(error: BaseException, result: Callable[[], OptimizeResult]) -> None:
    """Give an exception the result so far, unless it has a `result` of its own kind."""
    with suppress(AttributeError):  # An exception may be frozen.
        if isinstance(getattr(error, "result", None), OptimizeResult | None):
            error.result = result()  # type: ignore[attr-defined]


class Callback(Observer):
    """Passes each generation to the user's callback."""

    def __init__(self, callback: Callable[[OptimizeResult], Any], report: Report) -> None:
        if not callable(callback):
            raise TypeError(f"callback must be callable; got {callback!r}.")
        if len(_required(callback)) > 1:
            raise TypeError(
                "callback must take one argument, intermediate_result, which has x and fun; "
                f"this one needs {', '.join(_required(callback))}."
            )
        self._callback, self._report = callback, report
        self._by_keyword = wants_intermediate_result(callback)

    def generation(self, run: Run) -> bool:
        result = self._report.intermediate(run)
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
