"""What a search keeps in a checkpoint: what identifies its problem, and its folds."""

import base64
import numbers
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone

from herdtune.checkpoints.fingerprint import describe
from herdtune.checkpoints.journal import Journal
from herdtune.checkpoints.models import requests
from herdtune.checkpoints.problem import Problem, named
from herdtune.search._sklearn import named_scorers, scorer_parts
from herdtune.search.fitting.fits import Fold, Job, row_numbers


def describe_problem(
    job: Job, cv: Any, folds: list[Fold], split_again: Callable[[], list[Fold]]
) -> Problem:
    """Return everything but the space that the stored scores depend on."""
    splitter = None
    if _shuffles_unseeded(cv) or not _same_folds(folds, split_again()):
        # These folds never come again. The stored ones are used if the splitter is the same.
        settings = {k: v for k, v in vars(cv).items() if k != "random_state" and k[0] != "_"}
        splitter = [type(cv), settings, len(folds), job.metadata.split]

    def version1_parts(meta: dict[str, Any]) -> dict[str, Any]:
        # Format 1 hashed the folds as compressed, which another zlib does in another way.
        stored = meta.get("folds", [])
        packed = stored if _same_folds(folds, _unpack(stored)) else _pack(folds)
        return {
            "data": [job.X, job.y],
            "folds": splitter or packed,
            "estimator": job.estimator,
            "scorer": scorer_parts(job.scorer),
            "fit parameters": [job.metadata.fit, job.metadata.score],
        }

    parts = {
        "data": named(X=job.X, y=job.y),
        "folds": splitter or describe([[row_numbers(side) for side in fold] for fold in folds]),
        "estimator": job.estimator,
        "scorer": _scorer(job.scorer),
        "fit parameters": named(fit=job.metadata.fit, score=job.metadata.score),
    }
    return Problem(
        "HerdSearchCV",
        parts,
        version1_parts,
        constant=["data", "folds"],
        counts_and_shares=True,
        as_used=lambda choice: clone(choice) if _is_estimator(choice) else choice,
    )


def _is_estimator(obj: Any) -> bool:
    return hasattr(obj, "get_params") and not isinstance(obj, type)


def _scorer(scorer: Any) -> Any:
    if (several := named_scorers(scorer)) is not None:
        return {name: _scorer(part) for name, part in several.items()}
    parts = scorer_parts(scorer)
    if parts is None or parts is scorer:
        return parts
    metric, sign, kwargs, method = parts
    return named(metric=metric, sign=sign, kwargs=kwargs, method=method, requests=requests(scorer))


def stored_folds(journal: Journal, folds: list[Fold]) -> list[Fold]:
    """Return the checkpoint's folds, which are `folds` if it is new."""
    return _unpack(journal.remember("folds", lambda: _pack(folds)))


def _shuffles_unseeded(cv: Any) -> bool:
    seed = getattr(cv, "random_state", 0)
    return getattr(cv, "shuffle", True) and not isinstance(seed, numbers.Integral)


def _same_folds(folds: list[Fold], others: list[Fold]) -> bool:
    return len(folds) == len(others) and all(
        np.array_equal(row_numbers(side), row_numbers(other))
        for pair in zip(folds, others, strict=True)
        for side, other in zip(*pair, strict=True)
    )


def _unpack(packed: list[list[str]]) -> list[Fold]:
    return [(_decode(train), _decode(test)) for train, test in packed]


def _pack(folds: list[Fold]) -> list[list[str]]:
    return [[_encode(train), _encode(test)] for train, test in folds]


def _encode(indices: Any) -> str:
    """Return indices as text: their differences as little-endian int64, deflated, in base 64."""
    steps = np.diff(row_numbers(indices), prepend=0).astype("<i8")
    return base64.b64encode(zlib.compress(steps.tobytes())).decode()


def _decode(text: str) -> Any:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8").cumsum()
