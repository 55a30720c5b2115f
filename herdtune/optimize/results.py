"""Make the results of a run: while it goes on, and at its end."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import VALUE
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Observer, Run
from herdtune.engine.stopping import Status
from herdtune.optimize.error_bars import add_error_bars
from herdtune.optimize.front import ParetoResult
from herdtune.optimize.goal import Goal
from herdtune.optimize.kept import KeptOutputs
from herdtune.optimize.reading import OutcomeEvaluator
from herdtune.space.unbounded import Unbounded
from herdtune.strategies.surrogate.stage import estimated


class Report:
    """Makes the results of a run with one objective, in the user's own sign."""

    def __init__(self, goal: Goal, noisy: bool) -> None:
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
        return self._state(run)

    def final(
        self,
        run: Run,
        evaluator: OutcomeEvaluator,
        status: Status,
        unread: Sequence[tuple[FloatArray, FloatArray]] = (),
        as_run: Mapping[bytes, FloatArray] | None = None,
    ) -> OptimizeResult:
        """Return what the door returns.

        `unread` are values and rows that the run has not booked yet. `as_run` has the settings
        that stood in for some of its candidates.
        """
        run = _to_report(run.preview(unread), outdated=bool(unread))
        if as_run:
            run.archive.restate(as_run)
        result = self._state(run)
        result.update(_verdict(run, evaluator, status))
        self._complete(result, run, evaluator)
        return result

    def _state(self, run: Run) -> OptimizeResult:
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

    def _complete(self, result: OptimizeResult, run: Run, evaluator: OutcomeEvaluator) -> None:
        """Add what only a final result has."""
        history = run.history.ending_with(*run.state())
        history["fun"] *= self._sign
        result.update(constr=_violations(run, evaluator), history=history)
        if self.goal.residuals:
            add_error_bars(result, run)


class FrontReport(Report):
    """Reports a run with several objectives."""

    def standing(self, run: Run) -> str:
        count = len(run.archive.front)
        return f"{count} on the front" if count or run.best is None else "none feasible"

    def intermediate(self, run: Run) -> OptimizeResult:
        return self._state(_to_report(run))

    def _state(self, run: Run) -> OptimizeResult:
        front, space, count = run.archive.front, run.space, run.evaluator.n_objectives
        minimised = front.objectives.reshape(-1, count)
        order = np.lexsort(minimised.T[::-1])
        values = front.values.reshape(-1, len(space.dimensions))[order]
        designs = space.present_each(values)
        result = ParetoResult(
            x=designs if space.names or not len(values) else np.asarray(designs),
            fun=minimised[order] * self.goal.signs,
            objectives=list(self.goal.names) or [f"fun{place}" for place in range(count)],
            maximize=np.broadcast_to(self.goal.maximize, count).tolist(),
            nfev=run.budget.nfev,
            nit=run.budget.nit,
            maxcv=run.archive.maxcv,
            stages=run.tally.counts(run.budget.nfev),
        )
        if self.kept is not None:
            result.outputs = [self.kept.of(row) for row in values]
            if run.noisy:
                for outputs, means in zip(result.outputs, result.fun.tolist(), strict=True):
                    outputs.update(zip(self.goal.names, means, strict=True))
        return result

    def _complete(self, result: OptimizeResult, run: Run, evaluator: OutcomeEvaluator) -> None:
        if not len(result.fun) and run.best is not None:
            result.closest = run.space.present(run.best.values)
            result.constr = _violations(run, evaluator)


def report_for(goal: Goal, noisy: bool) -> Report:
    """Return the kind of report that a goal needs."""
    return (FrontReport if goal.is_front else Report)(goal, noisy)


def _to_report(run: Run, outdated: bool = False) -> Run:
    """Return the run with estimates for its best points, if it is noisy and needs new ones.

    A search for one objective keeps its own, unless starts or stored results used its budget.
    """
    has_its_own = run.archive.estimated_at and run.scorer.n_objectives == 1
    return run if has_its_own and not outdated else estimated(run)


def _violations(run: Run, evaluator: OutcomeEvaluator) -> list[FloatArray]:
    """Return by how much the best point misses each constraint."""
    if run.best is None or not evaluator.constrained:
        return []
    with np.errstate(all="ignore"):
        excess = run.scorer.reported_excess(run.best.row)
    return evaluator.rows.layouts[len(run.best.row)].by_constraint(excess)


def _verdict(run: Run, evaluator: OutcomeEvaluator, status: Status) -> dict[str, Any]:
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
