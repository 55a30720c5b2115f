"""Run every example script and every code block of the README and docs, with warnings as errors.

A page's Python blocks run in order, as one program. Of its shell blocks, the lines that start
with ``python`` are run; installing is covered by .ci/run. A long script gets ``--smoke``,
in place of ``--full`` if it has that.
Arguments, if any, select the files whose path contains one of them.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def with_smoke(arguments, root=ROOT):
    script = root / arguments[0]
    if script.suffix != ".py":
        return arguments
    sources = [script, *script.parent.glob("_*.py")]
    is_long = any("--smoke" in source.read_text() for source in sources)
    options = [option for option in arguments[1:] if option != "--full"]
    return [str(script), *options, *["--smoke"] * is_long]


def script_jobs():
    """Yield a label and the interpreter's arguments for each example."""
    for script in sorted(ROOT.glob("examples/**/[!_]*.py")):
        name = str(script.relative_to(ROOT))
        yield name, with_smoke([name])


def page_jobs(root=ROOT):
    """Yield the same for the code blocks of the README and docs in a checkout."""
    for page in [root / "README.md", *sorted(root.glob("docs/*.md"))]:
        name = str(page.relative_to(root))
        blocks = [(kind, textwrap.dedent(code)) for kind, code in BLOCK.findall(page.read_text())]
        if program := "\n".join(code for kind, code in blocks if kind == "python"):
            yield name, ["-c", program]
        shell = "\n".join(code for kind, code in blocks if kind in ("sh", "bash", "console"))
        for line in shell.replace("\\\n", " ").splitlines():
            if line.startswith("python ") and not line.startswith("python -m venv"):
                yield f"{name}: {line}", with_smoke(shlex.split(line, comments=True)[1:], root)


def passes(job):
    (label, arguments), started = job, time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-W", "error", *arguments],
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
            timeout=2400,  # the Border Collie study runs at its default size
        )
    failure = f"FAILED {label}\n{done.stdout[-1500:]}{done.stderr[-3000:]}"
    success = f"ok     {label} ({time.monotonic() - started:.0f} s)"
    print(failure if done.returncode else success, flush=True)
    return done.returncode == 0


def is_chosen(label, words):
    return any(word in label for word in words or [""])


def run_all(jobs, words):
    """Run the jobs whose label has one of some words, or all, and tell whether they passed."""
    chosen = [job for job in jobs if is_chosen(job[0], words)]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(passes, chosen))
    print(f"{sum(results)} passed, {len(results) - sum(results)} failed")
    return bool(results) and all(results)


if __name__ == "__main__":
    sys.exit(not run_all([*script_jobs(), *page_jobs()], sys.argv[1:]))
