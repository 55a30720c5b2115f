"""End workers together with the programs that they started, even if the caller is killed.

This file also runs as a script, in a process of its own, and so imports nothing of herdtune. A
thread inside each worker would not do: compiled code that hangs may never let it run.
"""

import atexit
import os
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


def watch(pid: int) -> None:
    """Have a worker killed once this process has ended, in whatever way."""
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
    _tell(pid)


def unwatch(pid: int) -> None:
    """Forget a worker that has ended, since another process may get its number."""
    _tell(-pid)


def _tell(number: int) -> None:
    if _watchdog is not None and _watchdog.stdin is not None:
        with suppress(OSError):
            _watchdog.stdin.write(b"%d\n" % number)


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
    for number in map(int, sys.stdin):  # The pipe closes when the caller ends.
        if number > 0:
            watched.add(number)
        else:
            watched.discard(-number)
    for pid in watched:
        kill_tree(pid)


if __name__ == "__main__":
    _main()
else:
    atexit.register(_dismiss, wait=True)
    if os.name == "posix":  # A forked process must not keep the pipe open.
        os.register_at_fork(after_in_child=lambda: _dismiss(wait=False))
