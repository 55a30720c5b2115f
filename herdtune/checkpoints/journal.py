"""The journal of finished evaluations, against which a run is replayed.

A search is a function of its settings, its seed and the results it gets. So nothing of its state
is stored: run again, it asks for the same points, finds them here, and goes on where it was cut
off. Evaluations made under other settings or in another space are *inherited*: those that lie in
the present space are taken in before the search starts, count against its budget, and seed it.
"""

import contextlib
import copy
import dataclasses
import json
import secrets
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

import herdtune
from herdtune._blocks import Steps, block
from herdtune._checks import warn
from herdtune._typing import FloatArray, Seed
from herdtune.checkpoints import version1
from herdtune.checkpoints.columns import Column, describe_space, label_of
from herdtune.checkpoints.entries import Entry, corrected, is_ask, notes_of, sections
from herdtune.checkpoints.file import CheckpointFile, as_path
from herdtune.checkpoints.identity import Identity, list_some
from herdtune.checkpoints.keeper import Keeper
from herdtune.checkpoints.lock import exclusive
from herdtune.checkpoints.outline import digest, outline
from herdtune.checkpoints.problem import Problem
from herdtune.checkpoints.translation import Translation, could_share_points
from herdtune.space.space import Space


def as_point(values: FloatArray) -> bytes:
    """Return a candidate's values as the file stores them."""
    return values.astype("<f8", copy=False).tobytes()


class Journal:
    """The evaluations in a checkpoint. Get one from `open_journal`, then call `begin`.

    With the `measured` twin of the space, it also holds those that lie outside or between steps.
    """

    def __init__(
        self,
        file: CheckpointFile | Keeper,
        space: Space,
        problem: Problem,
        measured: Space | None = None,
    ) -> None:
        self._file, self._n_variables = file, len(space.dimensions)
        self.path = file.path
        self._meta, entries = file.read()
        self._count = self._count_at_start = len(entries)
        self._records: dict[bytes, dict[int, str]] = {}
        #: The id of each candidate's first evaluation.
        self._first_ids: dict[bytes, int] = {}
        #: Each entry, asks among them, with its point in the present space if it has one.
        self._found: list[tuple[bytes | None, int, str]] = []
        self._columns = self._admit(space, problem)
        self._load(entries, measured or space, problem, measured is not None)
        self._unclaimed = dict.fromkeys(self._records)
        self._inherited: list[bytes] = []
        self._next_look = 1
        #: Whether this run has added anything, which means that the replay is over.
        self.has_grown = False

    def _admit(self, space: Space, problem: Problem) -> list[Column]:
        """Refuse a file of another problem; else create, migrate or update it, in one write."""
        meta, is_old = self._meta, self._file.version == 1
        if meta and meta["problem"]["door"] != problem.door:
            raise self._refusal({"kind of run": []})
        if problem.ordered and space.names:
            order = {"order of variables, which linear constraints follow": space.names}
            problem = dataclasses.replace(problem, parts=problem.parts | order)
        stored = copy.deepcopy(meta["problem"]) if meta and not is_old else {"door": problem.door}
        self._identity = identity = Identity(problem, stored)
        columns = describe_space(space, identity.keys_of)
        spaces = version1.stored_spaces(meta) if meta else []
        differing, doubts = identity.differing, identity.doubts
        if is_old:
            old = spaces[0]["columns"]
            differing |= {name: [] for name in version1.differing_parts(meta, problem)}
            if problem.ordered and [*map(label_of, old)] != [*map(label_of, columns)]:
                differing["space"] = []
            doubts += version1.unseen_parts(problem)
            spaces = [{"first": 1, "columns": version1.with_keys(old, columns, space)}]
        if spaces and not any(could_share_points(s["columns"], columns) for s in spaces):
            names = [label_of(c) for c in spaces[-1]["columns"] if c["name"] is not None]
            differing["space"] = [f"its variables, which are {list_some(names)}"]
        if differing:
            raise self._refusal(differing)
        if doubts and self._count:
            warn(
                f"The checkpoint {self._file.path} is taken to belong to this problem, but these "
                f"could not be compared: {list_some(doubts)}. If they have changed in a way that "
                "changes a result, start a new file."
            )
        if not spaces or spaces[-1]["columns"] != columns:
            spaces = [*spaces, {"first": self._count + 1, "columns": columns}]
        seed = meta.get("seed", secrets.randbits(128))
        self.note(problem=identity.stored, spaces=spaces, seed=seed)
        return columns

    def _refusal(self, differing: dict[str, list[str]]) -> ValueError:
        places = [path for name, paths in differing.items() for path in paths if path != name]
        where = f" Look at {list_some(places)}." if places else ""
        return ValueError(
            f"The checkpoint {self._file.path} belongs to another problem: it differs in its "
            f"{' and '.join(differing)}.{where} It was left as it is; name another file, or delete "
            "it to start afresh."
        )

    def note(self, **meta: Any) -> None:
        """Store those of some metadata that have changed."""
        if changed := {key: value for key, value in meta.items() if self._meta.get(key) != value}:
            self._file.write_meta(changed)
            self._meta |= copy.deepcopy(changed)

    def _load(self, entries: list[Entry], space: Space, problem: Problem, wide: bool) -> None:
        """Keep the stored evaluations that stand, and that lie in the present space."""
        withdrawn = corrected(entries)
        for columns, numbered in sections(self._meta["spaces"], entries):
            translate = None
            if columns != self._columns:
                translate = Translation(columns, self._columns, space, problem.counts_and_shares)
            for number, (stored, fold, record) in numbered:
                point = translate(stored) if translate else stored
                if not (wide or translate) and "outside" in notes_of(record):
                    point = None
                self._found.append((point, fold, record))
                if not (point is None or is_ask(record) or number in withdrawn):
                    self._records.setdefault(point, {})[fold] = record
                    self._first_ids.setdefault(point, number)

    def events(self) -> Iterator[tuple[FloatArray | None, int, str, bool, bool]]:
        """Yield each entry's values, fold and record, whether it is inherited, and if it stands."""
        for number, (point, fold, record) in enumerate(self._found, 1):
            stands = self._records.get(point or b"", {}).get(fold) is record
            values = None if point is None else self._values([point])[0]
            yield values, fold, record, number <= self._meta["run"]["after"], stands

    def records(self) -> Iterator[Any]:
        """Yield the records of the stored evaluations in the present space."""
        return (json.loads(r) for folds in self._records.values() for r in folds.values())

    def keep(self, wanted: Callable[[Any], bool]) -> list[Any]:
        """Before `begin`, have the run pass over the records that are not wanted; return those."""
        others = []
        for point, folds in list(self._records.items()):
            for fold, text in list(folds.items()):
                if not wanted(record := json.loads(text)):
                    others.append(record)
                    del folds[fold]
            if not folds:
                del self._records[point], self._first_ids[point], self._unclaimed[point]
        return others

    def remember(self, key: str, make: Callable[[], Any]) -> Any:
        """Return the JSON value stored under `key`, storing `make()` if there is none."""
        if key not in self._meta:
            self._meta[key] = make()
            self._file.write_meta({key: self._meta[key]})
        return self._meta[key]

    def begin(self, seed: Seed, settings: Any) -> np.random.Generator:
        """Declare everything that steers this run, and return its random generator.

        A `seed` of None stands for the one that was drawn when the file was made.
        """
        rng = np.random.default_rng(self._meta["seed"] if seed is None else seed)
        steering = outline([settings, rng.bit_generator.state, herdtune.__version__])
        identity = digest([steering, self._columns])
        if self._meta.get("run", {}).get("settings") != identity:
            self.note(run={"settings": identity, "after": self._count})
        last = self._meta["run"]["after"]
        self._inherited = [point for point, number in self._first_ids.items() if number <= last]
        return rng

    def inherited(self) -> FloatArray:
        """Return the values of the candidates that were stored under other settings."""
        return self._values(self._inherited)

    def unclaimed(self) -> FloatArray:
        """Hand over, once, the values of the stored candidates that this run has not asked for."""
        points, self._unclaimed = list(self._unclaimed), {}
        return self._values(points)

    def claim(self, values: FloatArray) -> dict[int, Any]:
        """Return a candidate's stored records by fold, and note that the run has reached it."""
        self._unclaimed.pop(as_point(values), None)
        folds = self._records.get(as_point(values), {})
        return {fold: json.loads(record) for fold, record in folds.items()}

    def append(
        self, evaluations: Iterable[tuple[FloatArray, int, Any]], flush: bool = True
    ) -> None:
        """Store (values, fold, JSON record) triples in one transaction; see `CheckpointFile`."""
        entries = [
            Entry(as_point(v), int(fold), json.dumps(record)) for v, fold, record in evaluations
        ]
        self._file.append(entries, self._count, flush)
        self._count += len(entries)
        self.has_grown = True
        for entry in entries:
            self._records.setdefault(entry.point, {})[entry.fold] = entry.record
        # A killed run gets no last look at its objects, so it has one whenever its work doubles.
        if (added := self._count - self._count_at_start) >= self._next_look:
            self._next_look = 2 * added
            self.note_changes(when_cheap=True)

    def flush(self) -> None:
        """Wait until the file itself holds all that was stored."""
        self._file.flush()

    def note_changes(self, when_cheap: bool = False) -> None:
        """Store which of its objects' state the run has changed, so that it is not compared."""
        if self._identity.look(when_cheap):
            self.note(problem=self._identity.stored)

    def _values(self, points: list[bytes]) -> FloatArray:
        return np.frombuffer(b"".join(points), "<f8").reshape(-1, self._n_variables).astype(float)


@block
def open_journal(checkpoint: Any, space: Space, problem: Problem) -> Steps[Journal]:
    """Open or create a checkpoint for writing. It must be new, or belong to `problem`."""
    path = as_path(checkpoint)
    with exclusive(path) as lock, contextlib.closing(Keeper(path, lock)) as file:
        journal = Journal(file, space, problem)
        yield journal
        with contextlib.suppress(OSError):  # A full disk must not hide how the run ended.
            journal.note_changes()
            journal.flush()
