import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest


@pytest.fixture
def launch(tmp_path):
    """Start `logged_run.py` in a process group of its own, which is killed after the test."""
    if os.name != "posix":
        pytest.skip("needs POSIX signals")
    started = []

    def launch(**settings):
        script = Path(__file__).with_name("logged_run.py")
        started.append(
            subprocess.Popen(
                [sys.executable, script, repr(settings)],
                cwd=tmp_path,
                stdout=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
        )
        return started[-1]

    yield launch
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.stdout.close()
        process.wait()
