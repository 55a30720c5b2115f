"""The right to write a checkpoint."""

import errno
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from herdtune._blocks import Steps, block
from herdtune.checkpoints.file import LOCK_RETRY, in_use, unwritable

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        os.lseek(descriptor, 2**30, os.SEEK_SET)  # far past the end, where nothing is read
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        # A record lock, which earlier releases take, is lost when its process closes any copy of
        # the file, as in copying the folder. So it only serves to tell of them, and to tell them.
        now = fcntl.LOCK_EX | fcntl.LOCK_NB
        fcntl.lockf(descriptor, now)
        fcntl.lockf(descriptor, fcntl.LOCK_UN)
        fcntl.flock(descriptor, now)
        with suppress(OSError):  # On some systems the two kinds are one.
            fcntl.lockf(descriptor, now)


_TAKEN = errno.EAGAIN, errno.EACCES
_held: set["Lock"] = set()


class Lock:
    """A lock on an empty file beside a checkpoint, which the system releases if we die."""

    def __init__(self, checkpoint: Path) -> None:
        self._checkpoint, self._path = checkpoint, f"{checkpoint}.lock"
        self._descriptor: int | None = None

    def hold(self, wait: float = 0.0) -> None:
        """Take the lock, or take it again if its file has gone. Wait up to `wait` seconds."""
        deadline = time.monotonic() + wait
        while not self._is_in_place():
            self.drop()
            try:
                self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
                _held.add(self)
                _lock(self._descriptor)
            except OSError as error:
                is_taken = self._descriptor is not None and error.errno in _TAKEN
                self.drop()
                if not is_taken:
                    raise unwritable(self._checkpoint, error) from error
                if time.monotonic() >= deadline:
                    raise in_use(self._checkpoint) from None
                time.sleep(LOCK_RETRY)

    def release(self) -> None:
        """Remove the file while it is still held, so that whoever gets it next sees it gone."""
        is_ours = self._is_in_place()
        if sys.platform == "win32":  # Windows removes no open file.
            self.drop()
        if is_ours:
            with suppress(OSError):
                os.remove(self._path)
        self.drop()

    def drop(self) -> None:
        """Close the file."""
        descriptor, self._descriptor = self._descriptor, None
        _held.discard(self)
        if descriptor is not None:
            os.close(descriptor)

    def _is_in_place(self) -> bool:
        with suppress(OSError):
            if self._descriptor is not None:
                return os.path.samestat(os.fstat(self._descriptor), os.stat(self._path))
        return False


@block
def exclusive(path: Path, wait: float = 0.0) -> Steps[Lock]:
    """Hold the right to write a checkpoint, for which this waits up to `wait` seconds."""
    lock = Lock(path)
    try:
        lock.hold(wait)
        yield lock
    finally:
        lock.release()


def _drop_all() -> None:
    for lock in list(_held):
        lock.drop()


if sys.platform != "win32":  # A forked process would keep the locks after this one was killed.
    os.register_at_fork(after_in_child=_drop_all)
