"""What a search keeps in a checkpoint: what identifies its problem, and its folds."""

import base64
import numbers
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from herdtune.checkpoints.fingerprint import describe, digest
from herdtune.checkpoints.journal import Journal
from herdtune.search._sklearn import scorer_parts
from herdtune.search.fits import Fold, Job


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
