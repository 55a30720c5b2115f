"""The progress bar."""

import sys
from collections.abc import Callable

from herdtune.engine.run import Observer, Run


def _best_value(run: Run) -> str:
    return f"best {run.state().fun:.8g}"


class ProgressBar(Observer):
    """Shows the evaluations done, the best value, the stages and the time left, on stderr."""

    #: The bar's length; it stands for whichever limit is nearest.
    STEPS = 1000
    #: Seconds of work after which idle workers are reported without waiting for the end.
    IDLE_PATIENCE = 30

    def __init__(self, standing: Callable[[Run], str] = _best_value) -> None:
        from tqdm import tqdm

        layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed} spent, {remaining} left]{postfix}"
        self._bar = tqdm(total=self.STEPS, bar_format=layout, miniters=0, smoothing=0)
        self._run: Run | None = None
        self._standing, self._advised = standing, False

    def describe(self, run: Run, pending: float) -> str:
        """Return the text beside the bar."""
        _, nfev, _, maxcv = run.state()
        total = "" if run.budget.maxfev is None else f"/{run.budget.maxfev}"
        violation = f" (violation {maxcv:.3g})" if maxcv else ""
        return f"{nfev + pending}{total} evaluations, {self._standing(run)}{violation}"

    def stages(self, run: Run, pending: float) -> str:
        """Return the evaluations of each stage. They come last, as a narrow line is cut short."""
        counts = run.tally.counts(run.budget.nfev + int(pending))
        return ", ".join(f"{name} {count}" for name, count in counts.items())

    def evaluated(self, run: Run, pending: float) -> None:
        budget, limits = run.budget, run.limits
        pairs = [
            (budget.spent + pending, budget.maxfev),
            (budget.nit, limits.maxiter),
            (budget.elapsed, limits.maxtime),
        ]
        share = min(1.0, max(used / limit for used, limit in pairs if limit is not None))
        self._bar.set_description_str(self.describe(run, pending), refresh=False)
        self._bar.set_postfix_str(self.stages(run, pending), refresh=False)
        self._bar.update(max(0, int(share * self.STEPS) - self._bar.n))
        self._run = run
        if (usage := run.evaluator.utilisation) and usage.seconds > self.IDLE_PATIENCE:
            self._advise()

    def generation(self, run: Run) -> bool:
        self.evaluated(run, 0)
        return False

    def close(self) -> None:
        """Leave the bar in its final state."""
        self._bar.close()
        self._advise()

    def _advise(self) -> None:
        run = self._run
        usage = run and run.evaluator.utilisation
        if run and usage and not self._advised and (advice := usage.advice(run.concurrency)):
            self._advised = True
            self._bar.write(advice, file=sys.stderr)
