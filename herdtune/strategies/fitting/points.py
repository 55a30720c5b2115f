"""The evaluations that a fit can learn from."""

from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import best_index
from herdtune.engine.run import Run

#: No model could work with a sum of squares or a constraint as large as this.
HUGE = 1e200


class Point(NamedTuple):
    """A candidate at which every residual and every constraint has a value."""

    values: FloatArray
    row: FloatArray
    residuals: FloatArray

    @property
    def total(self) -> float:
        """The sum of squares."""
        return self.row.item(0)


def usable(run: Run, values: FloatArray, rows: FloatArray) -> list[Point]:
    """Return those of some evaluations that succeeded, and whose residuals the log still has."""
    assert run.log.residuals is not None
    rows = np.maximum(rows, -(HUGE**0.5))  # A limit that holds by an infinite margin.
    vectors = map(run.log.residuals.of, values)
    found = zip(values, rows, vectors, (rows < HUGE).all(axis=1), strict=True)
    return [Point(own, row, r) for own, row, r, sound in found if sound and r is not None]


def evaluate(run: Run, points: FloatArray) -> list[Point]:
    """Evaluate points of the box, and return the usable ones."""
    batch = run.evaluate(points)
    return usable(run, run.space.decode(batch.points), batch.rows)


def leader(run: Run) -> Point | None:
    """Return the run's best point, if it is usable."""
    found = [] if run.best is None else usable(run, run.best.values[None], run.best.row[None])
    return found[0] if found else None


def known(run: Run) -> list[Point]:
    """Return the usable points of the log, and the best, which it may have forgotten."""
    best, logged = leader(run), usable(run, *run.log.since(outside=False))
    return logged if best is None else [best, *logged]


def best_of(run: Run, points: list[Point]) -> Point:
    """Return the best of some points, by Deb's rules."""
    return points[best_index(run.rescore(np.array([point.row for point in points])))]
