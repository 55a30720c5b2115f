"""Hold today's code to the promises of each release: its pickles, its checkpoints and its docs.

The releases come from git, so this needs a full clone. All run in this environment, because
scikit-learn's pickles do not carry over between its versions.
Arguments, if any, select the jobs whose label contains one of them: "stored" those of pickles and
checkpoints, "campaigns" that of Optimizers, "0.2.0 docs" that release's pages.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from run_examples import ROOT, is_chosen, page_jobs, run_all

#: Each release's commit, and what it stores: released_<kind>.py writes and checks each kind.
RELEASES = {
    "0.1.0": ("fbde3e7", ["searches"]),
    "0.2.0": ("9f186b0", ["searches", "campaigns", "results"]),
}


def unpack(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"The release of commit {commit} is not in this clone: git fetch --unshallow")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def write_with_release(release, script, folder):
    """Have a release store its objects, and make sure that it was the release that did."""
    program = (
        "import herdtune, runpy, sys\n"
        f"assert herdtune.__file__.startswith({str(release)!r}), herdtune.__file__\n"
        "del sys.argv[0]\n"
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    command = [sys.executable, "-W", "error", "-c", program, script, "write", folder]
    paths = os.pathsep.join([str(release), str(script.parent)])
    environment = os.environ | {"PYTHONPATH": paths, "MPLBACKEND": "Agg"}
    subprocess.run(command, cwd=folder, env=environment, check=True)


def shortened(arguments):
    """Give the Border Collie study, which takes many minutes, its smallest size."""
    return [a.replace("bco_study(rng=", "bco_study(size='smoke', rng=") for a in arguments]


def jobs_of(version, scratch, words):
    commit, kinds = RELEASES[version]
    (release := scratch / version).mkdir()
    unpack(commit, release)
    for kind in kinds:
        if is_chosen(label := f"{version} stored {kind}", words):
            script, made = ROOT / ".ci" / f"released_{kind}.py", scratch / f"{version}-{kind}"
            made.mkdir()
            write_with_release(release, script, made)
            yield label, [str(script), "check", str(made)]
    for package in ("herdtune", "engineering"):  # What follows can find only today's.
        shutil.rmtree(release / package)
    for label, arguments in page_jobs(release):
        # From 0.2.0 the benchmarks take herdtune apart, so they are no user's program.
        if version == "0.1.0" or "examples/benchmarks/" not in label:
            yield f"{version} {label}", shortened(arguments)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scratch, words = Path(folder).resolve(), sys.argv[1:]
        jobs = [job for version in RELEASES for job in jobs_of(version, scratch, words)]
        sys.exit(not run_all(jobs, words))
