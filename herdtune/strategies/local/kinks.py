"""Remember the other sides of a limit that has kinks, such as the largest of several stresses.

One gradient shows only the piece that is largest at the point. As in a bundle method, planes from
earlier points stand for the others.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray, IntArray
from herdtune.engine.batch import Batch
from herdtune.strategies.local.frame import Frame

#: The linearisations that are remembered.
MEMORY = 12
#: A gradient belongs to another piece if it differs by this share, and by so much for each unit
#: of distance.
LEAST_TURN, TURN_RATE = 0.05, 10.0


class Cuts(NamedTuple):
    """Planes below some inequalities: for each its output, value at the point, and gradient."""

    outputs: IntArray
    values: FloatArray
    slopes: FloatArray

    def joined(self, other: "Cuts") -> "Cuts":
        """Return these planes, followed by others."""
        return Cuts(
            np.append(self.outputs, other.outputs),
            np.append(self.values, other.values),
            np.vstack([self.slopes, other.slopes]),
        )


class Bundle:
    """The latest linearisations of one descent."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._earlier: deque[tuple[Batch, FloatArray]] = deque(maxlen=MEMORY)

    def add(self, at: Batch, slopes: FloatArray) -> Cuts:
        """Take in the Jacobian at a point; return the earlier planes that are of other pieces."""
        frame, row = self._frame, at.rows[0]
        inequalities = np.arange(1, len(row) - frame.run.scorer.n_equalities)
        cuts = Cuts(inequalities, row[inequalities], slopes[inequalities])
        lengths = np.linalg.norm(cuts.slopes, axis=1)
        # Far outside the limits, a smooth output can turn as sharply as a kink.
        for there, old in self._earlier if frame.best.feasible else ():
            move = frame.move_to(there, at.points)[0]
            least = max(LEAST_TURN, TURN_RATE * np.abs(move).max())
            if least > 2:  # No two gradients of like length differ by more.
                continue
            turns = np.linalg.norm(old[cuts.outputs] - cuts.slopes, axis=1)
            alike = ~(turns > least * lengths[cuts.outputs - 1])
            new = np.setdiff1d(inequalities, cuts.outputs[alike])
            # A plane that passes above the output is lowered, so that it cuts off no better point.
            values = row[new] - np.abs(row[new] - there.rows[0, new] - old[new] @ move)
            cuts = cuts.joined(Cuts(new, values, old[new]))
        self._earlier.appendleft((at, slopes))
        earlier = slice(len(inequalities), None)
        return Cuts(cuts.outputs[earlier], cuts.values[earlier], cuts.slopes[earlier])

    def secant(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the move to the last point that crossed no kink, and the change of gradient."""
        (at, slopes), *earlier = self._earlier
        pairs = [(self._frame.move_to(a, at.points)[0], weights @ (slopes - s)) for a, s in earlier]
        return min(pairs, key=lambda pair: np.linalg.norm(pair[1]))
