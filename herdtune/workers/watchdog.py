"""End workers together with the programs that they started, even if the caller is killed.

This file also runs as a script, in a process of its own, and so imports nothing of herdtune. A
thread inside each worker would not do: compiled code that hangs may never let it run.
"""

import atexit
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import psutil

_lock = threading.Lock()
_watchdog: subprocess.Popen[bytes] | None = None


def kill_tree(pid: int) -> None:
    """Kill a worker, its descendants, and those that it orphaned, which are still in its group."""
    family = []
    with suppress(psutil.Error):
        worker = psutil.Process(pid)
        worker.suspend()  # or it would go on, and could start another program
        family = [worker, *worker.children(recursive=True)]
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    if os.name == "posix":
        for process_group in {pid, *(process.pid for process in family)}:
            with suppress(OSError):
                os.killpg(process_group, signal.SIGKILL)


def watch(item: int | str) -> None:
    """Have a worker killed, or a folder removed, once this process has ended, in whatever way."""
    global _watchdog
    with _lock:
        if _watchdog is None:
            _watchdog = subprocess.Popen(
                [sys.executable, "-P", __file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                bufsize=0,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,
            )
    _tell(item, True)


def unwatch(item: int | str) -> None:
    """Forget a worker or folder that has gone, since another may get its number or name."""
    _tell(item, False)


def _tell(item: int | str, watched: bool) -> None:
    if _watchdog is not None and _watchdog.stdin is not None:
        with suppress(OSError):
            _watchdog.stdin.write(json.dumps([item, watched]).encode() + b"\n")


def _dismiss(wait: bool) -> None:
    global _watchdog, _lock
    watchdog, _watchdog, _lock = _watchdog, None, threading.Lock()
    if watchdog is not None and watchdog.stdin is not None:
        watchdog.stdin.close()
        if wait:
            watchdog.wait()
        watchdog.returncode = 0  # or a forked process would warn that it is still running


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    watched = set()
    for item, is_watched in map(json.loads, sys.stdin):  # The pipe closes when the caller ends.
        if is_watched:
            watched.add(item)
        else:
            watched.discard(item)
    for item in watched:
        if isinstance(item, int):
            kill_tree(item)
        else:
            shutil.rmtree(item, ignore_errors=True)


if __name__ == "__main__":
    _main()
else:
    atexit.register(_dismiss, wait=True)
    if os.name == "posix":  # A forked process must not keep the pipe open.
        os.register_at_fork(after_in_child=lambda: _dismiss(wait=False))
