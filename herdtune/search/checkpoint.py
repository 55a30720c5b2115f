"""What a search keeps in a checkpoint: what identifies its problem, its folds, and its fits."""

import base64
import numbers
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.checkpoints.fingerprint import describe, digest
from herdtune.checkpoints.journal import Journal
from herdtune.engine.cache import row_keys
from herdtune.search._sklearn import scorer_parts
from herdtune.search.fits import Fit, Fold, Job


def describe_problem(
    job: Job, cv: Any, folds: list[Fold], split_again: Callable[[], list[Fold]]
) -> dict[str, Any]:
    """Return everything but the space that the stored scores depend on."""
    splits: Any = _pack(folds)
    if _shuffles_unseeded(cv) or splits != _pack(split_again()):
        # These folds never come again. The stored ones are used if the splitter is the same.
        settings = {k: v for k, v in vars(cv).items() if k != "random_state" and k[0] != "_"}
        splits = [type(cv), settings, len(folds), job.metadata.split]
    parts = {
        "data": [job.X, job.y],
        "folds": splits,
        "estimator": job.estimator,
        "scorer": scorer_parts(job.scorer),
        "fit parameters": [job.metadata.fit, job.metadata.score],
    }
    return {"door": "HerdSearchCV", **{key: digest(describe(part)) for key, part in parts.items()}}


def stored_folds(journal: Journal, folds: list[Fold]) -> list[Fold]:
    """Return the checkpoint's folds, which are `folds` if it is new."""
    packed = journal.remember("folds", lambda: _pack(folds))
    return [(_decode(train), _decode(test)) for train, test in packed]


def _shuffles_unseeded(cv: Any) -> bool:
    seed = getattr(cv, "random_state", 0)
    return getattr(cv, "shuffle", True) and not isinstance(seed, numbers.Integral)


def _pack(folds: list[Fold]) -> list[list[str]]:
    return [[_encode(train), _encode(test)] for train, test in folds]


def _encode(indices: Any) -> str:
    """Return indices as text: their differences as little-endian int64, deflated, in base 64."""
    indices = np.asarray(indices)
    if indices.dtype == bool:
        indices = np.flatnonzero(indices)
    steps = np.diff(indices.astype(np.int64), prepend=0).astype("<i8")
    return base64.b64encode(zlib.compress(steps.tobytes())).decode()


def _decode(text: str) -> Any:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8").cumsum()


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
