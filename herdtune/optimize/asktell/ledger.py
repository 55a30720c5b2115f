"""The record of what has been asked and told, from which the search can be made again."""

import copy
import itertools
import json
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from herdtune._blocks import Steps, block
from herdtune.checkpoints.entries import NOTES, Entry
from herdtune.checkpoints.file import LOCK_WAIT, CheckpointFile, as_path
from herdtune.checkpoints.journal import Journal, as_point
from herdtune.checkpoints.lock import exclusive
from herdtune.optimize.asktell.experiments import Event, Experiments
from herdtune.optimize.outcome import Outcome
from herdtune.optimize.rows import Rows
from herdtune.optimize.setup import Setup
from herdtune.optimize.stored import stored_outcome
from herdtune.space.measured import as_measured

# Pickled optimizers look for Event in this module.
__all__ = ["Event", "Ledger"]


class Ledger:
    """The events so far, in memory and in a checkpoint if there is one.

    The file is held only within `current`, so other objects and processes may share it.
    """

    def __init__(self, setup: Setup, checkpoint: Any) -> None:
        path = None if checkpoint is None else as_path(checkpoint)
        self.__setstate__({"_setup": setup, "_path": path, "events": []})

    def __getstate__(self) -> dict[str, Any]:
        return {"_setup": self.setup, "_path": self._path, "events": list(self.experiments.events)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.setup: Setup = state["_setup"]
        self._path = state["_path"]
        #: The space in which results are recorded.
        self.measured = as_measured(self.setup.space)
        self._file: CheckpointFile | None = None
        #: The file's number of entries and its settings, as last seen.
        self._stamp: tuple[int, Any] | None = None
        #: Goes up whenever the events are replaced by ones that do not continue them.
        self.edition = 0
        self._rows: Rows
        self._load(state["events"])

    @block
    def current(self) -> Steps[None]:
        """Take in what others have added to the checkpoint, and keep them out meanwhile."""
        if self._path is None:
            yield
            return
        if self.experiments.events and not self._path.exists():
            raise FileNotFoundError(
                f"The checkpoint {self._path} has gone. Put it back, or make a new Optimizer."
            )
        with exclusive(self._path, LOCK_WAIT), closing(CheckpointFile(self._path)) as file:
            if self._stamp is None or self._stamp != file.stamp():
                self._stamp = None
                self._reload(file)
                self._stamp = file.stamp()
            self._file = file
            yield
            self._file = None

    def outcome(self, event: Event) -> Outcome:
        """Return the outcome that was told."""
        return stored_outcome(json.loads(event.record or ""), self.setup.objective)

    def add(self, events: Sequence[Event]) -> None:
        """Note all of some events, or none. Those without an id open a new experiment."""
        rows: Rows = copy.copy(self._rows)
        for event in events:
            if event.record is not None:
                rows(self.outcome(event))  # It refuses a result that does not fit earlier ones.
        events = self._numbered(events)
        stamp, self._stamp = self._stamp, None  # If this is cut short, the file is read again.
        if self._file is not None and stamp is not None and events:
            self._file.append([_entry(event) for event in events], stamp[0])
            stamp = stamp[0] + len(events), stamp[1]
        for event in events:
            self.experiments.add(event)
        self._stamp, self._rows = stamp, rows

    def _numbered(self, events: Sequence[Event]) -> list[Event]:
        """Give each event an id, and each result the first fold that is free at its point."""
        new_ids = itertools.count(self.experiments.last_id + 1)
        taken: dict[bytes, set[int]] = {}
        numbered = []
        for event in events:
            id, key, fold = event.notes.get("id") or next(new_ids), event.values.tobytes(), 0
            if event.record is not None:
                if key not in taken:
                    results = (e.result for e in self.experiments.at(event.values) if e.id != id)
                    taken[key] = {r.fold for r in results if r and r.values.tobytes() == key}
                fold = next(fold for fold in itertools.count() if fold not in taken[key])
                taken[key].add(fold)
            numbered.append(event._replace(notes=event.notes | {"id": id}, fold=fold))
        return numbered

    def _reload(self, file: CheckpointFile) -> None:
        setup, old = self.setup, self.experiments.events
        journal = Journal(file, setup.space, setup.problem(), self.measured)
        before = setup.generator
        setup.begin(journal)
        events = [_event(*stored) for stored in journal.events()]
        continued = [event.key for event in events[: len(old)]] == [event.key for event in old]
        if not (continued and _same_state(before, setup.generator)):
            self.edition += 1
        self._load(events)

    def _load(self, events: list[Event]) -> None:
        self.experiments = Experiments(self.measured)
        self._rows = Rows(self.setup.objective)
        for event in events:
            self.experiments.add(event)
        for experiment in self.experiments.told():
            assert experiment.result is not None
            self._rows(self.outcome(experiment.result))


def _entry(event: Event) -> Entry:
    record = {"asked": True} if event.record is None else json.loads(event.record)
    return Entry(as_point(event.values), event.fold, json.dumps(record | {NOTES: event.notes}))


def _event(values: Any, fold: int, text: str, inherited: bool, usable: bool) -> Event:
    record = json.loads(text)
    notes = record.pop(NOTES, {})
    result = None if record.get("asked") is True else json.dumps(record)
    return Event(values, result, inherited, notes, fold, usable)


def _same_state(one: np.random.Generator, other: np.random.Generator) -> bool:
    return one is other or one.bit_generator.state == other.bit_generator.state
