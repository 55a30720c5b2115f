"""The program of a worker process on this machine."""

import faulthandler
import multiprocessing
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from joblib.externals.loky import get_reusable_executor

from herdtune.workers import modules
from herdtune.workers.copies import Copy, attempt
from herdtune.workers.pickling import pack, unpack
from herdtune.workers.tasks import timed

#: The message on which a worker ends.
QUIT = b""


class Server:
    """What the caller may ask of a worker."""

    is_outdated = staticmethod(modules.is_outdated)

    def __init__(self, initializer: Callable[..., Any] | None, initargs: tuple[Any, ...]) -> None:
        self._initializer, self._initargs = initializer, initargs

    def load(
        self, path: str, original: bool, folder: str, module_path: list[str], variables: Any
    ) -> None:
        """Begin a run. A worker that has an initializer serves only one."""
        os.chdir(folder)
        sys.path[:] = module_path
        for name in os.environ.keys() - variables.keys():
            del os.environ[name]
        os.environ.update(variables)
        if self._initializer is not None:
            self._initializer(*self._initargs)
        self._copy = Copy(Path(path).read_bytes(), original, self._initializer is not None)

    def answer(self, request: bytes) -> bytes:
        """Run a task."""
        return self._copy.answer(request)

    def unload(self) -> None:
        """End a run."""
        vars(self).pop("_copy", None)


def serve(pipe: Any, *initializer: Any) -> None:
    """Answer the caller until it says to end, or has gone."""
    if os.name == "posix":
        os.setsid()  # A process group of its own holds the programs that it starts.
        # If they held the pipe open, the caller would miss this process's death.
        os.set_inheritable(pipe.fileno(), False)
        os.register_at_fork(after_in_child=pipe.close)
    if "PYTHONFAULTHANDLER" not in os.environ:
        with suppress(Exception):  # There may be no stderr.
            faulthandler.enable()
    server = Server(*initializer)
    with suppress(EOFError, OSError):
        while (message := pipe.recv_bytes()) != QUIT:
            name, *args = unpack(message)[0]
            reply = attempt(timed, getattr(server, name), *args)
            for stream in filter(None, (sys.stdout, sys.stderr)):  # The next task may be killed.
                with suppress(OSError, ValueError):
                    stream.flush()
            pipe.send_bytes(pack(reply))
    server.unload()
    if multiprocessing.active_children():  # Python would wait for the idle workers of inner loops.
        get_reusable_executor(reuse=True).shutdown()
        for child in multiprocessing.active_children():
            child.terminate()
