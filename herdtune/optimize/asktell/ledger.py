"""The record of what has been asked and told, from which the search can be made again."""

import copy
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.checkpoints.file import LOCK_WAIT, CheckpointFile, Entry, as_path
from herdtune.checkpoints.journal import Journal, as_point
from herdtune.checkpoints.lock import exclusive
from herdtune.optimize.outcome import Outcome
from herdtune.optimize.rows import Rows
from herdtune.optimize.setup import Setup
from herdtune.optimize.stored import stored_outcome

_ASKED = json.dumps({"asked": True})


class Event(NamedTuple):
    """A point that was handed out, or one whose result came in."""

    values: FloatArray
    #: The result as a checkpoint stores it; None for a point that was handed out.
    record: str | None
    #: Whether it happened under other settings, before the present search began.
    inherited: bool = False

    @property
    def key(self) -> tuple[bytes, str | None, bool]:
        """All that it says, in a form that can be compared."""
        return self.values.tobytes(), self.record, self.inherited


class Ledger:
    """The events so far, in memory and in a checkpoint if there is one.

    The file is held only within `current`, so other objects and processes may share it.
    """

    def __init__(self, setup: Setup, checkpoint: Any) -> None:
        self._setup = setup
        self._path = None if checkpoint is None else as_path(checkpoint)
        self._file: CheckpointFile | None = None
        #: The file's number of entries and its settings, as last seen.
        self._stamp: tuple[int, Any] | None = None
        #: Goes up whenever the events are replaced by ones that do not continue them.
        self.edition = 0
        self.events: list[Event] = []
        self._load([])

    @contextmanager
    def current(self) -> Iterator[None]:
        """Take in what others have added to the checkpoint, and keep them out meanwhile."""
        if self._path is None:
            yield
            return
        if self.events and not self._path.exists():
            raise FileNotFoundError(
                f"The checkpoint {self._path} has gone. Put it back, or make a new Optimizer."
            )
        with exclusive(self._path, LOCK_WAIT), closing(CheckpointFile(self._path)) as file:
            if self._stamp is None or self._stamp != file.stamp():
                self._stamp = None
                self._reload(file)
                self._stamp = file.stamp()
            try:
                self._file = file
                yield
            finally:
                self._file = None

    def snapshot(self) -> "Ledger":
        """Return a copy that later events do not change."""
        twin = copy.copy(self)
        twin.events, twin.told, twin.pending = (
            list(self.events),
            list(self.told),
            list(self.pending),
        )
        twin._repeats, twin._rows = self._repeats.copy(), copy.copy(self._rows)
        return twin

    def outcome(self, event: Event) -> Outcome:
        """Return the outcome that was told."""
        return stored_outcome(json.loads(event.record or ""), self._setup.objective)

    def add_asks(self, points: Sequence[FloatArray]) -> None:
        """Note that points have been handed out."""
        taken, folds = Counter(values.tobytes() for values in self.pending), []
        for key in (values.tobytes() for values in points):
            folds.append(self._repeats[key] + taken[key])
            taken[key] += 1
        self._add([Event(values, None) for values in points], folds)

    def add_result(self, values: FloatArray, record: str) -> None:
        """Note a result, unless it does not fit the earlier ones."""
        event = Event(values, record)
        self._rows(self.outcome(event))
        self._add([event], [self._repeats[values.tobytes()]])

    def _add(self, events: list[Event], folds: list[int]) -> None:
        stamp, self._stamp = self._stamp, None  # If this is cut short, the file is read again.
        if self._file is not None and stamp is not None:
            pairs = zip(events, folds, strict=True)
            entries = [Entry(as_point(e.values), fold, e.record or _ASKED) for e, fold in pairs]
            self._file.append(entries, stamp[0])
            stamp = stamp[0] + len(entries), stamp[1]
        for event in events:
            self._note(event)
        self._stamp = stamp

    def _reload(self, file: CheckpointFile) -> None:
        setup = self._setup
        journal, before = Journal(file, setup.space, setup.problem()), setup.generator
        setup.begin(journal)
        events = [Event(*entry) for entry in journal.events()]
        continued = [e.key for e in events[: len(self.events)]] == [e.key for e in self.events]
        if not (continued and _same_state(before, setup.generator)):
            self.edition += 1
        self._load(events)

    def _load(self, events: list[Event]) -> None:
        self.events = []
        #: The results, and the points that are handed out and have none yet, oldest first.
        self.told: list[Event] = []
        self.pending: list[FloatArray] = []
        self._repeats: Counter[bytes] = Counter()
        self._rows = Rows(self._setup.objective)
        for event in events:
            self._note(event)
            if event.record is not None:
                self._rows(self.outcome(event))

    def _note(self, event: Event) -> None:
        self.events.append(event)
        if event.record is None:
            self.pending.append(event.values)
            return
        self.told.append(event)
        self._repeats[key := event.values.tobytes()] += 1
        for place, values in enumerate(self.pending):
            if values.tobytes() == key:
                del self.pending[place]
                break


def _same_state(one: np.random.Generator, other: np.random.Generator) -> bool:
    return one is other or one.bit_generator.state == other.bit_generator.state
