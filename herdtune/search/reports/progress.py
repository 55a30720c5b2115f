"""Show a search's progress, in fits."""

import math

from herdtune.engine.progress import ProgressBar
from herdtune.engine.run import Observer, Run
from herdtune.search._sklearn import Callbacks
from herdtune.search.fitting.evaluator import FoldEvaluator


def announce(evaluator: FoldEvaluator, n_candidates: int | None) -> None:
    """Print the size of the search, in the words of scikit-learn's own where they hold."""
    folds, fits = evaluator.n_splits, (n_candidates or 0) * evaluator.n_splits
    if n_candidates is None:
        print(f"Trying candidates on up to {folds} folds each, until the time is up")
    elif evaluator.racing:
        print(f"Racing candidates on up to {folds} folds each, totalling at most {fits} fits")
    else:
        print(f"Fitting {folds} folds for each of {n_candidates} candidates, totalling {fits} fits")


def _summary(evaluator: FoldEvaluator, total: int | None) -> str:
    leader = evaluator.standings.leader
    best = "none yet" if leader is None else f"{leader[0].mean():.6g}"
    fits = evaluator.n_fits if total is None else f"{evaluator.n_fits}/{total}"
    return f"{fits} fits, best {evaluator.goal.steering} {best}"


class FitBar(ProgressBar):
    """A bar that moves with every fit, towards a `total` of them or else the time limit."""

    def __init__(self, evaluator: FoldEvaluator, total: int | None) -> None:
        super().__init__()
        self._evaluator, self._total = evaluator, total

    def describe(self, run: Run, pending: float) -> str:
        return _summary(self._evaluator, self._total)

    def stages(self, run: Run, pending: float) -> str:
        return ""

    def evaluated(self, run: Run, pending: float) -> None:
        done = self._evaluator.n_fits / (self._total or 1) * (run.budget.maxfev or 0)
        super().evaluated(run, done - run.budget.spent)


class GenerationLines(Observer):
    """A line for each generation, for when the fits print lines that would break up a bar."""

    def __init__(self, evaluator: FoldEvaluator, total: int | None) -> None:
        self._evaluator, self._total = evaluator, total
        self._advised = False

    def generation(self, run: Run) -> bool:
        budget, maxtime = run.budget, run.limits.maxtime
        left = budget.elapsed * ((self._total or math.inf) / max(self._evaluator.n_fits, 1) - 1)
        left = max(0.0, left if maxtime is None else min(left, maxtime - budget.elapsed))
        summary = _summary(self._evaluator, self._total)
        print(f"Generation {budget.nit}: {summary}, about {left:.0f} s left")
        if self._evaluator.utilisation.seconds > ProgressBar.IDLE_PATIENCE:
            self.advise(run)
        return False

    def advise(self, run: Run) -> None:
        """Say so, once, if the workers sit mostly idle."""
        if not self._advised and (advice := self._evaluator.utilisation.advice(run.concurrency)):
            self._advised = True
            print(advice)


class StopRequests(Observer):
    """Ends the run after the generation in which a callback asked for that."""

    def __init__(self, evaluator: FoldEvaluator, callbacks: Callbacks) -> None:
        self._evaluator, self._callbacks = evaluator, callbacks

    def generation(self, run: Run) -> bool:
        return self._callbacks.stop or self._evaluator.halted
