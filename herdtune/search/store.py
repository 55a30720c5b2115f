"""The fits of a search, as a checkpoint keeps them."""

from typing import Any

from herdtune._typing import FloatArray
from herdtune.checkpoints.journal import Journal
from herdtune.engine.cache import row_keys
from herdtune.search.fits import Fit


class FitStore:
    """A journal that has been begun, seen as fits by candidate and fold."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._inherited = set(row_keys(journal.inherited()))

    def is_inherited(self, values: FloatArray) -> bool:
        """Tell whether a candidate was stored by a search with other settings."""
        return values.tobytes() in self._inherited

    def claim(self, values: FloatArray) -> dict[int, Fit]:
        """Return a candidate's stored fits."""
        return {fold: _fit(record) for fold, record in self._journal.claim(values).items()}

    def add(self, values: FloatArray, fold: int, fit: Fit) -> None:
        """Store one fit for good."""
        self._journal.append([(values, fold, _record(fit))])


def _record(fit: Fit) -> dict[str, Any]:
    """Return the journal's record of a fit; docs/checkpoints.md gives the format."""
    record: dict[str, Any] = {}
    for part, scores in [("test", fit.test), ("train", fit.train)]:
        if scores is not None:
            record[part if isinstance(scores, dict) else f"{part}_score"] = scores
    record |= {"fit_time": fit.fit_time, "score_time": fit.score_time}
    return record if fit.error is None else {**record, "error": fit.error}


def _fit(record: dict[str, Any]) -> Fit:
    test, train = (record.get(part, record.get(f"{part}_score")) for part in ("test", "train"))
    return Fit(record["fit_time"], record["score_time"], test, train, record.get("error"))
