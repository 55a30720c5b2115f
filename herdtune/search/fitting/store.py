"""The fits of a search, as a checkpoint keeps them."""

import json
import math
from typing import Any

from herdtune._typing import FloatArray
from herdtune.checkpoints.journal import Journal
from herdtune.engine.cache import row_keys
from herdtune.search.boosting.rounds import Rounds
from herdtune.search.fitting.fits import Fit


class FitStore:
    """A journal that has been begun, seen as fits by candidate and fold."""

    def __init__(
        self, journal: Journal, timeout: float | None, needs_train: bool, rounds: Rounds
    ) -> None:
        self._journal, self._timeout, self._needs_train = journal, timeout, needs_train
        self._inherited = set(row_keys(journal.inherited()))
        self._settled = {
            rounds.settled(values).tobytes(): values
            for values, _, record, _, stands in (journal.events() if rounds else ())
            if stands and values is not None and rounds.covers(values)
            if "rounds" in json.loads(record)
        }

    def settled(self, values: FloatArray) -> FloatArray:
        """Return the stored candidate that has grown from this one, or else this one."""
        return self._settled.get(values.tobytes(), values)

    def is_inherited(self, values: FloatArray) -> bool:
        """Tell whether a candidate was stored by a search with other settings."""
        return values.tobytes() in self._inherited

    def claim(self, values: FloatArray) -> dict[int, Fit]:
        """Return a candidate's stored fits, but for those that must be made again."""
        records = self._journal.claim(values).items()
        return {fold: _fit(record) for fold, record in records if self._serves(record)}

    def add(self, values: FloatArray, fold: int, fit: Fit) -> None:
        """Store one fit for good."""
        limit = {"timeout": self._timeout} if fit.failure == "timeout" else {}
        self._journal.append([(values, fold, _record(fit) | limit)])

    def _serves(self, record: dict[str, Any]) -> bool:
        """Tell whether a fit had as much time as it would get here, and has the scores needed."""
        if record.get("timeout", math.inf) < (self._timeout or math.inf):
            return False
        return not self._needs_train or bool(record.keys() & {"train", "train_score", "error"})


def _record(fit: Fit) -> dict[str, Any]:
    """Return the journal's record of a fit; docs/checkpoint-format.md gives the format."""
    record: dict[str, Any] = {}
    for part, scores in [("test", fit.test), ("train", fit.train)]:
        if scores is not None:
            record[part if isinstance(scores, dict) else f"{part}_score"] = scores
    record |= {"fit_time": fit.fit_time, "score_time": fit.score_time}
    notes = {"error": fit.error, "failure": fit.failure, "rounds": fit.rounds, "parts": fit.parts}
    return record | {key: note for key, note in notes.items() if note is not None}


def _fit(record: dict[str, Any]) -> Fit:
    test, train = (record.get(part, record.get(f"{part}_score")) for part in ("test", "train"))
    times = record["fit_time"], record["score_time"]
    trouble = record.get("error"), record.get("failure")
    return Fit(*times, test, train, *trouble, parts=record.get("parts"))
