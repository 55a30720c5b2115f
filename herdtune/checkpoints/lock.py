"""The right to write a checkpoint."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from herdtune.checkpoints.file import LOCK_RETRY, in_use, unwritable


@contextmanager
def exclusive(path: Path, wait: float = 0.0) -> Iterator[None]:
    """Hold the right to write a checkpoint, for which this waits up to `wait` seconds.

    The lock is an open transaction on an empty file beside it, which works on every platform and
    which the system releases if the process dies. It does not keep readers out.
    """
    lock, deadline = path.with_name(path.name + ".lock"), time.monotonic() + wait
    while (db := _take(lock, path)) is None:
        if time.monotonic() >= deadline:
            raise in_use(path)
        time.sleep(LOCK_RETRY)
    try:
        yield
    finally:
        # The file goes while it is still held, so that whoever gets it next sees that it has gone.
        try:
            lock.unlink()
        except OSError:  # Windows removes no open file.
            db.close()
            with suppress(OSError):
                lock.unlink()
        finally:
            db.close()


def _take(lock: Path, path: Path) -> sqlite3.Connection | None:
    """Return a connection that holds the lock, or None if another has it."""
    while True:  # until the file has stayed the same from before it was opened
        before = _inode(lock)
        try:
            db = sqlite3.connect(lock, timeout=0, isolation_level=None)
        except sqlite3.Error as error:
            raise unwritable(path, error) from error
        opened, failure = _inode(lock), None
        try:
            db.execute("PRAGMA journal_mode = MEMORY")
            db.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            failure = error
        stayed = before is not None and before == opened == _inode(lock)
        if stayed and failure is None:
            return db
        db.close()
        if stayed and failure is not None:
            if failure.sqlite_errorname.startswith("SQLITE_BUSY"):
                return None
            raise unwritable(path, failure) from failure


def _inode(file: Path) -> int | None:
    try:
        return file.stat().st_ino
    except FileNotFoundError:
        return None
