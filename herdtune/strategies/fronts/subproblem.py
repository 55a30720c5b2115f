"""Apply the searches for one objective to a run that has several."""

from collections.abc import Callable

import numpy as np

from herdtune._blocks import Steps, block
from herdtune._typing import FloatArray
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.run import Observer, Run
from herdtune.engine.stopping import Limits, Stop

#: The inverse width of the corner of the smooth maximum, in spans of the front. A descent can
#: reach those concave parts of a front whose curvature is below this.
SHARPNESS = 12.0
#: The weight that the other objectives keep at an end of the front, so that it is not dominated.
END_WEIGHT = 1e-3

#: Maps objectives, one point to a row, to one value each.
Scalarisation = Callable[[FloatArray], FloatArray]


def chebyshev(target: FloatArray, span: FloatArray) -> Scalarisation:
    """Return a smooth maximum of how far the objectives lie above `target`, in units of `span`."""

    def scalarise(objectives: FloatArray) -> FloatArray:
        return 1 + np.logaddexp.reduce(SHARPNESS * (objectives - target) / span, axis=1) / SHARPNESS

    return scalarise


class _RunEnded(Exception):
    """Carries the outer run's `Stop` past the inner run, which would take it for its own."""


@block
def _relayed() -> Steps[None]:
    error = yield
    if isinstance(error, Stop):
        raise _RunEnded(error) from None


class _View(Evaluator, Observer):
    """The outer run as an evaluator of one objective. The inner run's generations count in it."""

    def __init__(self, outer: Run, scalarise: Scalarisation) -> None:
        self._outer, self._scalarise = outer, scalarise
        self.constrained = outer.evaluator.constrained
        self.has_equalities = outer.evaluator.has_equalities
        self.linear_equalities = outer.evaluator.linear_equalities

    def evaluate(
        self, values: FloatArray, deliver: Callable[[FloatArray], None], expired: Callable[[], bool]
    ) -> None:
        with _relayed():
            rows = self._outer.evaluate(self._outer.space.encode(values)).rows
        count, self.n_equalities = self._outer.scorer.n_objectives, self._outer.scorer.n_equalities
        self.guarded = self._outer.guarded[count - 1 :]
        deliver(np.column_stack([self._scalarise(rows[:, :count]), rows[:, count:]]))

    def generation(self, run: Run) -> bool:
        with _relayed():
            self._outer.end_generation()
        return False


def solve(
    run: Run,
    scalarise: Scalarisation,
    search: Callable[[Run], None],
    limits: Limits,
    start: FloatArray,
) -> FloatArray:
    """Let `search` minimise a scalarisation, from the point `start`; return the best in a batch."""
    view = _View(run, scalarise)
    inner = Run(
        run.space,
        view,
        limits,
        run.rng,
        handling=run.handling,
        eq_tol=run.scorer.eq_tol,
        observers=[view],
        concurrency=run.concurrency,
    )
    try:
        inner.conduct(search, run.space.decode(start[None]))
    except _RunEnded as ended:
        raise ended.args[0] from None
    assert inner.best is not None
    return run.space.encode(inner.best.values[None])
