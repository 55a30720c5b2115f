"""Keep a run's checkpoint whole while other programs delete, move or replace its file."""

import copy
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from herdtune._checks import warn
from herdtune.checkpoints.entries import Entry
from herdtune.checkpoints.file import CheckpointFile
from herdtune.checkpoints.lock import Lock


class Keeper:
    """A `CheckpointFile` that stays open for a run, and remembers what the file should hold.

    SQLite goes on writing to a file that has lost its name. So each write first looks at what lies
    at the path, and mends an empty place or an earlier copy. Any other file is left alone, and the
    run goes on in a new one.
    """

    def __init__(self, path: Path, lock: Lock) -> None:
        self.path, self._lock = path, lock
        self._meta: dict[str, Any] = {}
        self._entries: list[Entry] = []
        self._open()

    @property
    def version(self) -> int:
        """The format of the file; 0 for a new one."""
        return self._file.version

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def read(self) -> tuple[dict[str, Any], list[Entry]]:
        """Return the metadata and all evaluations."""
        self._meta, self._entries = self._file.read()
        self._seen = self._look()
        return copy.deepcopy(self._meta), list(self._entries)

    def write_meta(self, meta: dict[str, Any]) -> None:
        """Set some metadata."""
        with self._writing():
            self._file.write_meta(meta)
            self._meta |= meta

    def append(self, entries: list[Entry], stored: int, flush: bool = True) -> None:
        """Add evaluations after the `stored` ones."""
        with self._writing():
            self._file.append(entries, stored, flush)
            self._entries += entries

    def flush(self) -> None:
        """Empty the log into the file."""
        with self._writing():
            self._file.flush()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        news = self._mend() if self._look() != self._seen else None
        with suppress(OSError, RuntimeError):  # If another run has it, its writes will be seen.
            self._lock.hold()
        yield
        self._seen = [*self._seen[:1], *self._look()[1:]]
        if news:  # Only now, since a warning may be an error.
            warn(news)

    def _open(self) -> None:
        self._file = CheckpointFile(self.path)
        self._seen = self._look()

    def _look(self) -> list[Any]:
        """Return which file is at the path, when it changed, and which log lies beside it."""
        seen: list[Any] = []
        with suppress(OSError):
            status = os.stat(self.path)
            seen += [status.st_ino, status.st_size, status.st_mtime_ns]
            seen.append(os.stat(f"{self.path}-wal").st_ino)
        return seen

    def _mend(self) -> str | None:
        """Go on in a file that holds everything. Return what the user should be told."""
        with suppress(OSError, ValueError):  # Our log must not be applied to other contents.
            now, before = self._look(), self._seen
            overwritten = now[:1] == before[:1] and now[3:] == before[3:]
            if overwritten and self._file.is_unflushed:
                os.truncate(f"{self.path}-wal", 0)
            else:
                self._file.flush()
        self._file.close()
        news = f"The checkpoint {self.path} was deleted or replaced during the run."
        with suppress(OSError, ValueError, RuntimeError):
            self._lock.hold()
            self._open()
            meta, entries = self._file.read()
            is_ours = not meta or meta.get("seed") == self._meta.get("seed")
            if is_ours and entries == self._entries[: len(entries)]:
                self._fill(len(entries))
                lacked = len(entries) < len(self._entries) or not meta
                return f"{news} It has been written again, in full." if lacked else None
        self._file.close()
        folder = next(folder for folder in self.path.parents if folder.is_dir())
        self.path = folder / f"{self.path.stem}-rescued-{secrets.token_hex(3)}{self.path.suffix}"
        self._open()
        self._fill(0)
        return f"{news} All the evaluations go to {self.path} instead. Resume from that file."

    def _fill(self, stored: int) -> None:
        self._file.write_meta(self._meta)
        self._file.append(self._entries[stored:], stored)
