"""Which of an object's attributes are part of a problem, and which may be new in each process."""

import datetime
import functools
import os
import re
import tempfile
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from herdtune.checkpoints.contents import Contents, Kind, library_of, mapping, scalar_text

_CACHE_NAME = re.compile(r"(^|_)(cached?|memo)(_|$)", re.IGNORECASE)
#: The name that `tempfile` gives ends in eight random characters.
_TEMPORARY_NAME = re.compile(r"[^/\\]*[a-z0-9_]{8}(\.\w+)?")
_RANDOM_UUID = re.compile(
    r"[0-9a-f]{8}-?[0-9a-f]{4}-?4[0-9a-f]{3}-?[89ab][0-9a-f]{3}-?[0-9a-f]{12}"
)
#: Counts that rarely change a result, and that a call from outside the run may have raised.
_BOOKKEEPING_NAME = re.compile(r"_?(n_jobs|nfev|(n_?|num_)?(calls|evals)|(call|eval)_count(er)?)")
#: A moment at most so many seconds ago is taken for a time stamp.
_STAMP_AGE = 3600
#: A stopwatch may read like any number, so its name must say what it is too.
_STOPWATCH_NAME = re.compile(r"start|began|created|stamp|^_?(t0|tic)$")


def own_attributes(obj: Any, state: Mapping[str, Any]) -> dict[str, Any]:
    """Return an object's attributes without those that cannot matter, and mark the doubtful."""
    library = library_of(type(obj).__module__)
    is_third_party = library and not library.startswith("Python ")
    return {
        name: _marked(name, value)
        for name, value in list(state.items())
        if name not in ("verbose", "verbosity", "__orig_class__")
        and not isinstance(getattr(type(obj), name, None), functools.cached_property)
        and not (is_third_party and name.startswith("_") and name.endswith("_cache"))
    }


def _marked(name: str, value: Any) -> Any:
    if (value is None or isinstance(value, dict)) and _CACHE_NAME.search(name):
        entries = mapping(dict(value or {}))
        return Contents("cache", Kind.CACHE, {} if entries.unordered else entries.parts)
    if isinstance(value, str | uuid.UUID) and _RANDOM_UUID.fullmatch(str(value)):
        return Contents(ascii(str(value)), Kind.INCIDENTAL)
    if isinstance(value, str | os.PathLike):
        return _temporary_path(str(value)) or value
    if (text := scalar_text(value)) is None:
        return value
    is_own = _BOOKKEEPING_NAME.fullmatch(name) or (name.endswith("pid") and value == os.getpid())
    return Contents(text, Kind.INCIDENTAL) if is_own or _is_stamp(name, value) else value


def _temporary_path(path: str) -> Contents | None:
    """Return a path with its random part marked, or None if it has none."""
    folder = tempfile.gettempdir() + os.sep
    first, _, rest = path.removeprefix(folder).partition(os.sep)
    if not (path.startswith(folder) and _TEMPORARY_NAME.fullmatch(first)):
        return None
    random = Contents(ascii(folder + first), Kind.INCIDENTAL)
    return Contents(f"temporary {rest!a}", parts={".parent": random}) if rest else random


def _is_stamp(name: str, value: Any) -> bool:
    if isinstance(value, datetime.datetime):
        with suppress(ValueError, OverflowError, OSError):
            value = value.timestamp()
    if not isinstance(value, float):
        return False
    clocks = [time.time()]
    if _STOPWATCH_NAME.search(name) and value != round(value, 4):
        clocks += [time.monotonic(), time.perf_counter()]
    return any(0 <= now - value <= _STAMP_AGE for now in clocks)
