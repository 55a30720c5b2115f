"""The one memory of a run: what was evaluated, in order."""

import copy
from collections import deque
from collections.abc import Callable

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.residuals import Residuals

#: The most evaluations that are remembered, and the most numbers in their values. The oldest go.
MOST_EVALUATIONS, MOST_NUMBERS = 20_000, 2_000_000


class Log:
    """The values and rows of every evaluation, whichever stage, checkpoint or user gave it.

    `stack` joins blocks of rows that may differ in width.
    """

    def __init__(
        self,
        n_variables: int,
        stack: Callable[[list[FloatArray]], FloatArray],
        residuals: Residuals | None = None,
    ) -> None:
        #: If each value is a sum of squares, the vectors behind the latest.
        self.residuals = residuals
        #: How many evaluations there have been, forgotten ones included.
        self.total = 0
        self._stack = stack
        self._none = np.empty((0, n_variables)), np.empty((0, 1)), False
        self._blocks: deque[tuple[FloatArray, FloatArray, bool]] = deque()
        self._held, self._capacity = 0, min(MOST_EVALUATIONS, MOST_NUMBERS // max(n_variables, 1))

    def fork(self, stack: Callable[[list[FloatArray]], FloatArray]) -> "Log":
        """Return a copy that can grow without touching this one."""
        twin = copy.copy(self)
        twin._stack, twin._blocks = stack, self._blocks.copy()
        return twin

    def add(self, values: FloatArray, rows: FloatArray, outside: bool = False) -> None:
        """Remember the rows of the first of some candidates, which may lie `outside` the space."""
        count = len(rows)
        self._blocks.append((values[:count].copy(), rows.copy(), outside))
        self.total += count
        self._held += count
        while self._held - len(self._blocks[0][1]) >= self._capacity:
            self._held -= len(self._blocks.popleft()[1])

    def since(self, total: int = 0, outside: bool = True) -> tuple[FloatArray, FloatArray]:
        """Return the values and rows, oldest first, of all after the first `total` evaluations.

        Earlier data may lie `outside` the bounds or the steps, where `Space.encode` would move it.
        """
        wanted, found, blocks = min(self.total - total, self._capacity), 0, [self._none]
        for block in reversed(self._blocks):
            if found >= wanted:
                break
            if outside or not block[2]:
                blocks.append(block)
            found += len(block[1])
        values, rows, _ = zip(*reversed(blocks), strict=True)
        first = max(found - wanted, 0)
        return np.vstack(values)[first:], self._stack(list(rows))[first:]
