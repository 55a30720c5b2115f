"""The evaluator that waits to be told its results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.optimize.guards import Guards
from herdtune.optimize.objective import Objective
from herdtune.optimize.outcome import Outcome
from herdtune.optimize.reading import OutcomeEvaluator


@dataclass(eq=False)
class Slot:
    """A candidate, and its outcome once that is known."""

    values: FloatArray
    outcome: Outcome | None = None


class ToldEvaluator(OutcomeEvaluator):
    """Calls `pause` for as long as a result is missing, and guards through `as_user`.

    It is also the run's `Store`, which offers it the results that it did not ask for.
    """

    def __init__(
        self, objective: Objective, pause: Callable[[], None], as_user: Callable[..., Any]
    ) -> None:
        super().__init__(objective)
        self.guards = Guards(objective, as_user)
        self._pause, self._n_variables = pause, len(objective.space.dimensions)
        #: Each array that has been submitted and not delivered, and its slots, by its identity.
        self._jobs: dict[int, tuple[FloatArray, list[Slot]]] = {}
        #: The slots that lack an outcome, oldest first, and the same by their key.
        self.wanted: dict[Slot, None] = {}
        self._by_key: dict[bytes, list[Slot]] = {}
        self._awaited: set[Slot] = set()
        self._unasked: dict[bytes, list[Slot]] = {}

    @property
    def blocked(self) -> bool:
        """Whether the run waits for a result."""
        return bool(self._awaited)

    def take(self, values: FloatArray, outcome: Outcome) -> None:
        """Give a result to the first slot that wants it, or keep it for the run to adopt."""
        if slot := _pop(self._by_key, values.tobytes()):
            slot.outcome = outcome
            del self.wanted[slot]
            self._awaited.discard(slot)
        else:
            self._unasked.setdefault(values.tobytes(), []).append(Slot(values, outcome))

    def undelivered(self) -> list[tuple[FloatArray, FloatArray]]:
        """Return the values and the row of each result that the run has not read yet."""
        groups = [*(slots for _, slots in self._jobs.values()), *self._unasked.values()]
        told = [(slot.values, slot.outcome) for slots in groups for slot in slots]
        return [(values[None], self.rows_of(outcome)) for values, outcome in told if outcome]

    def submit(self, values: FloatArray) -> None:
        slots = [_pop(self._unasked, row.tobytes()) or Slot(row.copy()) for row in values]
        self._jobs[id(values)] = values, slots
        for slot in slots:
            if slot.outcome is None:
                self.wanted[slot] = None
                self._by_key.setdefault(slot.values.tobytes(), []).append(slot)

    def evaluate(
        self, values: FloatArray, deliver: Callable[[FloatArray], None], expired: Callable[[], bool]
    ) -> None:
        if id(values) not in self._jobs:
            self.submit(values)
        self._awaited = {slot for slot in self._jobs[id(values)][1] if slot.outcome is None}
        while self._awaited:
            self._pause()
        for slot in self._jobs.pop(id(values))[1]:
            assert slot.outcome is not None
            self.note(slot.values[None], slot.outcome)
            deliver(self.rows_of(slot.outcome))

    @property
    def has_grown(self) -> bool:
        return bool(self._unasked)

    def unclaimed(self) -> FloatArray:
        values = [slot.values for slots in self._unasked.values() for slot in slots]
        return np.reshape(values, (-1, self._n_variables))

    def inherited(self) -> FloatArray:
        return self.unclaimed()


def _pop(queues: dict[bytes, list[Slot]], key: bytes) -> Slot | None:
    if key not in queues:
        return None
    slot = queues[key].pop(0)
    if not queues[key]:
        del queues[key]
    return slot
