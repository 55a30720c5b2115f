"""The checkpoint's SQLite format, which docs/checkpoints.md describes."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"herd", "big")

_SCHEMA = [
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE evaluations (id INTEGER PRIMARY KEY, point BLOB NOT NULL,"
    " fold INTEGER NOT NULL, record TEXT NOT NULL, crc INTEGER NOT NULL)",
]


class Entry(NamedTuple):
    """One finished evaluation."""

    #: The candidate's values, as little-endian doubles.
    point: bytes
    fold: int
    #: The outcome, as JSON.
    record: str


def as_path(checkpoint: Any) -> Path:
    """Validate the name of a checkpoint."""
    if not isinstance(checkpoint, str | os.PathLike):
        raise TypeError(f"checkpoint must be the path of a file; got {checkpoint!r}.")
    path = Path(checkpoint).expanduser().resolve()
    if path.is_dir():
        raise IsADirectoryError(f"The checkpoint {path} is a folder; name a file in it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The checkpoint's folder, {path.parent}, does not exist.")
    return path


def _crc(*parts: Any) -> int:
    return zlib.crc32(b"".join(p if isinstance(p, bytes) else str(p).encode() for p in parts))


class CheckpointFile:
    """An open checkpoint. Every write is one transaction: it happens whole or not at all."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._explained():
            self._db = sqlite3.connect(path, timeout=30, isolation_level=None)

    def close(self) -> None:
        """Close the connection."""
        self._db.close()

    def read(self) -> tuple[dict[str, Any], list[Entry]]:
        """Return the metadata and all evaluations, verified. Both are empty for a new file."""
        with self._transaction("BEGIN"):
            application, version, tables = (
                self._db.execute(query).fetchone()[0]
                for query in (
                    "PRAGMA application_id",
                    "PRAGMA user_version",
                    "SELECT count(*) FROM sqlite_master",
                )
            )
            if not (application or tables or self.path.stat().st_size):
                return {}, []
            if application != APPLICATION_ID:
                raise self._damaged("it was not written by herdtune")
            if version > FORMAT_VERSION:
                raise ValueError(
                    f"The checkpoint {self.path} has format version {version}, which is newer "
                    f"than this release reads ({FORMAT_VERSION}). Upgrade herdtune."
                )
            verdict = self._db.execute("PRAGMA quick_check(1)").fetchone()[0]
            if verdict != "ok":
                raise self._damaged(verdict)
            meta = self._db.execute("SELECT key, value, crc FROM meta").fetchall()
            rows = self._db.execute("SELECT * FROM evaluations ORDER BY id").fetchall()
        if not meta or any(row[-1] != _crc(*row[:-1]) for row in meta + rows):
            raise self._damaged("a record does not match its checksum")
        if rows and rows[-1][0] != len(rows):
            raise self._damaged("some evaluations are missing")
        return {key: json.loads(value) for key, value, _ in meta}, [Entry(*r[1:4]) for r in rows]

    def write_meta(self, meta: dict[str, Any], create: bool = False) -> None:
        """Set some metadata; `create` first lays out the tables of a new file."""
        rows = [(key, json.dumps(value)) for key, value in meta.items()]
        with self._transaction("BEGIN IMMEDIATE"):
            for statement in _SCHEMA if create else ():
                self._db.execute(statement)
            self._db.executemany(
                "INSERT OR REPLACE INTO meta VALUES (?, ?, ?)", [(*r, _crc(*r)) for r in rows]
            )

    def append(self, entries: list[Entry], stored: int) -> None:
        """Add evaluations after the `stored` ones."""
        rows = [(number, *entry) for number, entry in enumerate(entries, stored + 1)]
        with self._transaction("BEGIN IMMEDIATE"):
            self._db.executemany(
                "INSERT INTO evaluations VALUES (?, ?, ?, ?, ?)", [(*r, _crc(*r)) for r in rows]
            )

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with self._explained(), self._db:
            self._db.execute(begin)
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn SQLite's errors into ones that say what happened to the checkpoint."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_BUSY", "SQLITE_CONSTRAINT")):
                raise in_use(self.path) from error
            if any(word in name for word in ("FULL", "IOERR", "CANTOPEN", "READONLY", "PERM")):
                raise unwritable(self.path, error) from error
            raise self._damaged(str(error)) from error

    def _damaged(self, reason: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} is damaged or is not a checkpoint ({reason}). It was "
            "left as it is; restore a copy, or name another file."
        )


def in_use(path: Path) -> RuntimeError:
    """Return the error for a checkpoint that another run holds."""
    return RuntimeError(
        f"The checkpoint {path} is in use: another run is writing to it. Wait for that run, or "
        "give each run a file of its own."
    )


def unwritable(path: Path, cause: Exception) -> OSError:
    """Return the error for a checkpoint that the system will not let us write."""
    return OSError(
        f"Cannot write the checkpoint {path} ({cause}). Is the disk full, or the file read-only? "
        "What it held is kept: make room and repeat the call."
    )


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold the right to write a checkpoint, without keeping its readers out.

    The lock is an open transaction on an empty file beside it, which works on every platform and
    which the system releases if the process dies.
    """
    lock = path.with_name(path.name + ".lock")
    try:
        db = sqlite3.connect(lock, timeout=0, isolation_level=None)
    except sqlite3.Error as error:
        raise unwritable(path, error) from error
    try:
        db.execute("PRAGMA journal_mode = MEMORY")
        db.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        db.close()
        busy = error.sqlite_errorname.startswith("SQLITE_BUSY")
        raise (in_use(path) if busy else unwritable(path, error)) from error
    try:
        yield
    finally:
        db.close()
        with suppress(OSError):
            lock.unlink()
