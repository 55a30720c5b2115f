"""The checkpoint's SQLite format, which docs/checkpoint-format.md describes."""

import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from herdtune.checkpoints.entries import Entry, notes_of

#: The newest format, and that of a file in which no record has `NOTES`.
FORMAT_VERSION, PLAIN_VERSION = 3, 2
APPLICATION_ID = int.from_bytes(b"herd", "big")
#: How long to wait for another program's lock on the file, and how often to try again, in seconds.
LOCK_WAIT, LOCK_RETRY = 30, 0.01

_SCHEMA = [
    f"PRAGMA application_id = {APPLICATION_ID}",
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE evaluations (id INTEGER PRIMARY KEY, point BLOB NOT NULL,"
    " fold INTEGER NOT NULL, record TEXT NOT NULL, crc INTEGER NOT NULL)",
]


def as_path(checkpoint: Any) -> Path:
    """Validate the name of a checkpoint."""
    if not isinstance(checkpoint, str | os.PathLike):
        raise TypeError(f"checkpoint must be the path of a file; got {checkpoint!r}.")
    path = Path(os.path.expanduser(checkpoint)).resolve()  # This leaves "~draft.db" as it is.
    if path.is_dir():
        raise IsADirectoryError(f"The checkpoint {path} is a folder; name a file in it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The checkpoint's folder, {path.parent}, does not exist.")
    return path


def _crc(*parts: Any) -> int:
    return zlib.crc32(b"".join(p if isinstance(p, bytes) else str(p).encode() for p in parts))


def _is_at_rest(path: Path) -> bool:
    """Tell whether a file holds all that was written to it, with nothing in its side files."""
    sides = (Path(f"{path}-{side}") for side in ("wal", "journal"))
    return not any(side.exists() and side.stat().st_size for side in sides)


def _is_at_rest_and_read_only(path: Path) -> bool:
    """Tell whether a file must be read without the side files that SQLite would make for it."""
    if not path.exists() or (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
        return False
    return not any(Path(f"{path}-{side}").exists() for side in ("wal", "journal"))


class CheckpointFile:
    """An open checkpoint. Every write is one transaction: it happens whole or not at all.

    Writes go through SQLite's write-ahead log, so that no reader can block them. The log is
    emptied into the file after each one, as far as readers allow, so the file alone is complete.
    A write that is not flushed skips that and the wait for the disk. It survives a killed process.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        #: The format that `read` found; 0 for a new file.
        self.version = 0
        self._open()

    def _open(self) -> None:
        """Connect. Where there is no room for the log's index, do so in a way that can read."""
        self._mode_is_set = self._is_cramped = False
        #: Whether the last write has been left in the log.
        self.is_unflushed = False
        self._connect(_is_at_rest_and_read_only(self.path))
        try:
            with self._explained():
                self._db.execute("PRAGMA user_version").fetchall()
        except OSError:
            self._db.close()
            self._connect(immutable=_is_at_rest(self.path))
            # In this mode the index is kept in memory.
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE").fetchall()
            self._is_cramped = True
        except BaseException:
            self._db.close()
            raise

    def _connect(self, immutable: bool = False) -> None:
        uri = self.path.as_uri() + "?immutable=1" * immutable
        with self._explained():
            self._db = sqlite3.connect(uri, uri=True, timeout=LOCK_WAIT, isolation_level=None)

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
            self.version = version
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

    def stamp(self) -> tuple[int, Any]:
        """Return the number of entries, and a mark that changes with the metadata."""
        with self._transaction("BEGIN"):
            self.version = self._db.execute("PRAGMA user_version").fetchone()[0]
            count = self._db.execute("SELECT max(id) FROM evaluations").fetchone()[0]
            return count or 0, self._db.execute("SELECT crc FROM meta ORDER BY key").fetchall()

    def write_meta(self, meta: dict[str, Any]) -> None:
        """Set some metadata. The same transaction lays out a new file, or marks an old one as 2."""
        rows = [(key, json.dumps(value)) for key, value in meta.items()]
        with self._writing():
            for statement in () if self.version else _SCHEMA:
                self._db.execute(statement)
            if self.version < PLAIN_VERSION:
                self._db.execute(f"PRAGMA user_version = {PLAIN_VERSION}")
            self._db.executemany(
                "INSERT OR REPLACE INTO meta VALUES (?, ?, ?)", [(*r, _crc(*r)) for r in rows]
            )
        self.version = max(self.version, PLAIN_VERSION)
        self._start_log()

    def append(self, entries: list[Entry], stored: int, flush: bool = True) -> None:
        """Add evaluations after the `stored` ones. Those that have `NOTES` need format 3."""
        rows = [(number, *entry) for number, entry in enumerate(entries, stored + 1)]
        with self._writing(flush):
            if self.version < FORMAT_VERSION and any(notes_of(entry.record) for entry in entries):
                self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._db.executemany(
                "INSERT INTO evaluations VALUES (?, ?, ?, ?, ?)", [(*r, _crc(*r)) for r in rows]
            )

    def flush(self) -> None:
        """Empty the log into the file."""
        if self.is_unflushed:
            with self._explained():
                self._db.execute("PRAGMA busy_timeout = 0")
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
                self._db.execute(f"PRAGMA busy_timeout = {int(1000 * LOCK_WAIT)}")
            self.is_unflushed = False

    @contextmanager
    def _writing(self, flush: bool = True) -> Iterator[None]:
        if self._is_cramped:  # There may be room by now.
            self._db.close()
            self._connect()
            self._is_cramped = False
        if self.version:  # A new file gets its tables first, so that a kill leaves it empty.
            self._start_log()
        with self._explained():
            self._db.execute(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}")
        with self._transaction("BEGIN IMMEDIATE"):
            yield
        self.is_unflushed = True
        if flush:
            self.flush()

    def _start_log(self) -> None:
        """Switch to the write-ahead log. The file remembers it, so only the first time can wait."""
        deadline = time.monotonic() + LOCK_WAIT
        while not self._mode_is_set:
            with self._explained():
                try:
                    self._db.execute("PRAGMA journal_mode = WAL").fetchall()
                    self._db.execute("PRAGMA user_version").fetchall()
                    self._mode_is_set = True
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorname.startswith("SQLITE_IOERR_SHM"):
                        self._do_without_log()
                    elif "BUSY" in error.sqlite_errorname and time.monotonic() < deadline:
                        time.sleep(LOCK_RETRY)
                    else:
                        raise

    def _do_without_log(self) -> None:
        """Go back to a rollback journal, on a file system that has no shared memory for the log."""
        self._db.close()
        self._connect()
        for pragma in ("locking_mode = EXCLUSIVE", "journal_mode = DELETE"):
            self._db.execute(f"PRAGMA {pragma}").fetchall()
        self._db.close()
        self._connect()
        self._mode_is_set = True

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
            if name.startswith("SQLITE_BUSY"):
                raise RuntimeError(
                    f"The checkpoint {self.path} is locked by another program, such as a database "
                    "browser. What it held is kept: close it there and repeat the call."
                ) from error
            if name.startswith("SQLITE_CONSTRAINT"):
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
