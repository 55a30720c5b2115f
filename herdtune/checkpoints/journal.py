"""The journal of finished evaluations, against which a run is replayed.

A search is a function of its settings, its seed and the results it gets. So nothing of its state
is stored: run again, it asks for the same points, finds them here, and goes on where it was cut
off. Evaluations made under other settings are *inherited*: they are taken in before the search
starts, count against its budget, and the best of them seed it.
"""

import json
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

import herdtune
from herdtune._typing import FloatArray, Seed
from herdtune.checkpoints.file import CheckpointFile, Entry, as_path, exclusive
from herdtune.checkpoints.fingerprint import describe, describe_space, digest
from herdtune.space.space import Space


def _point(values: FloatArray) -> bytes:
    return values.astype("<f8", copy=False).tobytes()


class Journal:
    """The evaluations in a checkpoint. Get one from `open_journal`, then call `begin`."""

    def __init__(self, file: CheckpointFile, space: Space, problem: dict[str, Any]) -> None:
        self._file, self._n_variables = file, len(space.dimensions)
        self._meta, entries = file.read()
        problem = {"space": describe_space(space), **problem}
        if self._meta:
            self._check_problem(problem)
        else:
            self._meta = {"problem": problem, "seed": secrets.randbits(128)}
            file.write_meta(self._meta, create=True)
        self._count = len(entries)
        self._records: dict[bytes, dict[int, str]] = {}
        for entry in entries:
            self._records.setdefault(entry.point, {})[entry.fold] = entry.record
        self._unclaimed = dict.fromkeys(self._records)
        self._inherited: list[bytes] = []
        #: Whether this run has added anything, which means that the replay is over.
        self.has_grown = False

    def _check_problem(self, problem: dict[str, Any]) -> None:
        stored = self._meta["problem"]
        differing = [key for key in problem if digest(stored.get(key)) != digest(problem[key])]
        if differing:
            what = "kind of run" if "door" in differing else " and ".join(differing)
            raise ValueError(
                f"The checkpoint {self._file.path} belongs to another problem: it differs in its "
                f"{what}. It was left as it is; name another file, or delete it to start afresh."
            )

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
        identity = digest(describe([settings, rng.bit_generator.state, herdtune.__version__]))
        if self._meta.get("run", {}).get("settings") != identity:
            self._meta["run"] = {"settings": identity, "inherited": len(self._records)}
            self._file.write_meta({"run": self._meta["run"]})
        self._inherited = list(self._records)[: self._meta["run"]["inherited"]]
        return rng

    def inherited(self) -> FloatArray:
        """Return the values of the candidates that were stored under other settings."""
        return self._values(self._inherited)

    def unclaimed(self) -> FloatArray:
        """Hand over, once, the values of the stored candidates that this run has not asked for."""
        points, self._unclaimed = list(self._unclaimed), {}
        return self._values(points)

    def holds(self, values: FloatArray) -> bool:
        """Tell whether anything is stored for a candidate."""
        return _point(values) in self._records

    def claim(self, values: FloatArray) -> dict[int, Any]:
        """Return a candidate's stored records by fold, and note that the run has reached it."""
        self._unclaimed.pop(_point(values), None)
        folds = self._records.get(_point(values), {})
        return {fold: json.loads(record) for fold, record in folds.items()}

    def append(self, evaluations: Iterable[tuple[FloatArray, int, Any]]) -> None:
        """Store (values, fold, JSON record) triples, for good, in one transaction."""
        entries = [
            Entry(_point(v), int(fold), json.dumps(record)) for v, fold, record in evaluations
        ]
        self._file.append(entries, self._count)
        self._count += len(entries)
        self.has_grown = True
        for entry in entries:
            self._records.setdefault(entry.point, {})[entry.fold] = entry.record

    def _values(self, points: list[bytes]) -> FloatArray:
        return np.frombuffer(b"".join(points), "<f8").reshape(-1, self._n_variables).astype(float)


@contextmanager
def open_journal(checkpoint: Any, space: Space, problem: dict[str, Any]) -> Iterator[Journal]:
    """Open or create a checkpoint for writing.

    `problem` maps names, as they should read in an error, to JSON values that must match the
    file's. Its "door" says which entry point made the file.
    """
    path = as_path(checkpoint)
    with exclusive(path), closing(CheckpointFile(path)) as file:
        yield Journal(file, space, problem)
