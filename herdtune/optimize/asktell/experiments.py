"""The experiments that a list of events amounts to: which are pending, and what each gave."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.space.measured import out_of_space
from herdtune.space.space import Space

#: So many columns are kept sorted, to find the experiments near a point.
INDEXED_COLUMNS = 8


class Event(NamedTuple):
    """A point that was handed out, or one whose result came in."""

    #: None for a stored point that today's variables cannot express.
    values: Any
    #: The result as a checkpoint stores it; None for a point that was handed out.
    record: str | None
    #: Whether it happened under other settings, before the present search began.
    inherited: bool = False
    #: The ``experiment`` of docs/checkpoint-format.md. Releases up to 0.2.0 noted none.
    notes: dict[str, Any] = {}  # noqa: RUF012
    fold: int = 0
    #: False for a stored result that was replaced, or that does not serve today's goal.
    usable: bool = True

    @property
    def key(self) -> tuple[Any, ...]:
        """All that it says, in a form that can be compared."""
        point = None if self.values is None else self.values.tobytes()
        return point, self.record, self.inherited, self.notes


@dataclass(eq=False)
class Experiment:
    """One evaluation, which was asked for, or told, or both."""

    id: int
    #: The point that was handed out; None for an experiment of the user's own.
    asked: FloatArray | None = None
    #: The result that stands, and the number of that event, from 1.
    result: Event | None = None
    number: int = 0
    #: Whether its result counts against the budget.
    counts: bool = False
    #: The result that was last read from each file, by its name.
    read_from: dict[str, Event] = field(default_factory=dict)

    @property
    def values(self) -> FloatArray:
        """The point at which it was run, or else is to be run."""
        return np.asarray(self.asked if self.result is None else self.result.values)

    @property
    def as_asked(self) -> bool:
        """Whether it was asked for, and its settings have at most been rounded since."""
        return self.asked is not None and not (self.result and "edited" in self.result.notes)

    @property
    def point(self) -> FloatArray:
        """The point as which the search knows it."""
        return np.asarray(self.asked) if self.as_asked else self.values


class Experiments:
    """Takes events in order. The work for each does not grow with their number."""

    def __init__(self, measured: Space) -> None:
        self._measured = measured
        self.events: list[Event] = []
        #: The experiment of each event.
        self.owners: list[Experiment] = []
        self.by_id: dict[int, Experiment] = {}
        self.last_id = self.n_told = 0
        #: The ids that have no result yet, and those of them that lie in the space, oldest first.
        self.waiting: set[int] = set()
        self.pending: dict[int, FloatArray] = {}
        #: The place of the event at which the search starts anew, and the concurrency set there.
        self.restart, self.concurrency = 0, 0
        self._by_key: dict[bytes, dict[int, None]] = {}
        numeric = [c for c, d in enumerate(measured.dimensions) if not hasattr(d, "choices")]
        self._sorted: dict[int, list[tuple[float, int]]] = {
            column: [] for column in numeric[:INDEXED_COLUMNS]
        }

    def told(self) -> Iterator[Experiment]:
        """Yield the experiments that have a result."""
        return (each for each in self.by_id.values() if each.result is not None)

    def at(self, values: FloatArray) -> list[Experiment]:
        """Return the experiments that were asked or run at exactly this point, oldest first."""
        key = values.tobytes()
        found = self._live(self._by_key.get(key, ()))
        return [each for each in found if key in (each.values.tobytes(), each.point.tobytes())]

    def near(self, values: FloatArray, reach: FloatArray) -> list[Experiment]:
        """Return experiments among which are all that lie within `reach` in every column."""
        spans = []
        for column, pairs in self._sorted.items():
            centre, radius = np.nan_to_num([values[column], reach[column]]).tolist()
            first = bisect.bisect_left(pairs, (centre - radius, 0))
            spans.append((first, bisect.bisect_right(pairs, (centre + radius, np.inf)), pairs))
        first, end, pairs = min(spans, key=lambda span: span[1] - span[0], default=(0, 0, []))
        return self._live(sorted({id for _, id in pairs[first:end]}))

    def add(self, event: Event) -> None:
        """Take the next event."""
        self.events.append(event)
        number, notes = len(self.events), event.notes
        id = notes.get("id") or self._answered_by(event) or number
        experiment = self.by_id.setdefault(id, Experiment(id))
        self.owners.append(experiment)
        self.last_id = max(self.last_id, id)
        inside = event.values is not None and not out_of_space(self._measured, event.values)
        if event.record is None:
            experiment.asked = event.values
            if event.values is not None:
                self.waiting.add(id)
            if inside:
                self.pending[id] = event.values
        else:
            self.waiting.discard(id)
            self.pending.pop(id, None)
            self.n_told -= experiment.counts
            usable = event.usable and event.values is not None
            experiment.result, experiment.number = event if usable else None, number
            if "file" in notes and event.values is not None:
                experiment.read_from[notes["file"]] = event
            # What a change of bounds has left outside still teaches, but is not charged again.
            experiment.counts = usable and (inside or "outside" in notes)
            self.n_told += experiment.counts
        if not event.inherited and notes.keys() & {"corrects", "edited", "concurrency"}:
            self.restart = number - (event.record is None)
            self.concurrency = notes.get("concurrency", self.concurrency)
        if event.values is not None:
            self._index(id, event.values)

    def _answered_by(self, event: Event) -> int | None:
        """Return the id of the oldest ask at the point of a result that names none."""
        if event.record is None or event.values is None:
            return None
        return next((each.id for each in self.at(event.values) if each.id in self.waiting), None)

    def _index(self, id: int, values: FloatArray) -> None:
        if id not in (ids := self._by_key.setdefault(values.tobytes(), {})):
            ids[id] = None
            numbers = np.nan_to_num(values).tolist()
            for column, pairs in self._sorted.items():
                bisect.insort(pairs, (numbers[column], id))

    def _live(self, ids: Any) -> list[Experiment]:
        return [self.by_id[id] for id in ids if id in self.waiting or self.by_id[id].result]
