"""Design a beam with a solver that is another program, driven through files.

Each point gets a temporary folder, an input file and a process of its own. The solver prints six
digits, sometimes fails and sometimes hangs. Interrupt this script and start it again: it goes on
from its checkpoint, beam.db in the current folder.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint

from herdtune import Limit, minimize_herd, read_checkpoint

SOLVER = [sys.executable, "-I", "-S", str(Path(__file__).resolve().with_name("_solver.py"))]
BOUNDS = {"width": (12, 40), "root": (30, 150), "middle": (30, 150), "tip": (30, 150)}  # mm
MAX_SAG, MAX_STRESS = 10.0, 200.0  # mm, MPa


def simulate(design, scratch):
    """Run the solver once. Return its outputs by name, or None if it gave up."""
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        Path(folder, "beam.in").write_text(" ".join(map(repr, design.values())))
        if subprocess.run(SOLVER, cwd=folder, capture_output=True).returncode:
            return None
        mass, sag, *stresses = np.loadtxt(Path(folder, "beam.out"))
    return {"mass": mass, "sag": sag, "stress": stresses}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smoke", action="store_true", help="a run of a few seconds")
    smoke = parser.parse_args().smoke
    # The beam narrows towards its tip. A linear limit costs nothing: the solver is not started.
    tapered = LinearConstraint([[0, 1, -1, 0], [0, 0, 1, -1]], lb=0)
    # The failures are listed below, from the checkpoint.
    warnings.filterwarnings("ignore", ".* evaluations failed and were skipped")
    # An evaluation that is killed cannot remove its folder, so all of them lie in one of ours.
    with tempfile.TemporaryDirectory() as scratch:
        result = minimize_herd(
            partial(simulate, scratch=scratch),
            BOUNDS,
            objective="mass",
            constraints=[tapered, Limit("sag", max=MAX_SAG), Limit("stress", max=MAX_STRESS)],
            maxfev=30 if smoke else 200,
            timeout=2,
            on_error="skip",
            n_jobs=2,
            checkpoint="beam.db",
            rng=0,
            verbose=1,
        )
    print(result.message)
    print(f"{result.fun:.3f} kg:", ", ".join(f"{k} {v:.2f} mm" for k, v in result.x.items()))
    print(f"Sag {result.outputs['sag']} mm, stresses {result.outputs['stress']} MPa")
    table = read_checkpoint("beam.db")
    if "error" in table:
        print("Failures:", table["error"].str.split(":").str[0].value_counts().to_dict())


if __name__ == "__main__":
    main()
