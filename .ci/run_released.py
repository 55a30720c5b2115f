"""Hold today's code to the release's promises: its pickles, its checkpoints and its docs.

The release comes from git, so this needs a full clone. Both run in this environment, because
scikit-learn's pickles do not carry over between its versions.
Arguments, if any, select the jobs whose label contains one of them.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from run_examples import ROOT, page_jobs, run_all

RELEASE = "fbde3e7"
SEARCHES = ROOT / ".ci" / "released_searches.py"


def unpack_release(folder):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"The release, commit {RELEASE}, is not in this clone: git fetch --unshallow")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def write_with_release(release, folder):
    """Have the release pickle its searches, and make sure that it was the release that did."""
    program = (
        "import herdtune, runpy, sys\n"
        f"assert herdtune.__file__.startswith({str(release)!r}), herdtune.__file__\n"
        "del sys.argv[0]\n"
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    command = [sys.executable, "-W", "error", "-c", program, SEARCHES, "write", folder]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(release)}, check=True)


def shortened(job):
    """Give the Border Collie study, which takes many minutes, its smallest size."""
    label, arguments = job
    return label, [a.replace("bco_study(rng=", "bco_study(size='smoke', rng=") for a in arguments]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        release, made = Path(scratch).resolve() / "release", Path(scratch).resolve() / "made"
        release.mkdir()
        made.mkdir()
        unpack_release(release)
        write_with_release(release, made)
        for package in ("herdtune", "engineering"):  # What follows can find only today's.
            shutil.rmtree(release / package)
        jobs = [("pickles and checkpoints", [str(SEARCHES), "check", str(made)])]
        sys.exit(not run_all([*jobs, *map(shortened, page_jobs(release))], sys.argv[1:]))
