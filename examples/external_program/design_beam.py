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
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from herdtune import minimize_herd, read_checkpoint

SOLVER = [sys.executable, "-I", "-S", str(Path(__file__).resolve().with_name("_solver.py"))]
BOUNDS = {"width": (12, 40), "root": (30, 150), "middle": (30, 150), "tip": (30, 150)}  # mm
MAX_SAG, MAX_STRESS = 10.0, 200.0  # mm, MPa


class Beam:
    """The solver's outputs as functions of a design. It runs once for all of them."""

    def __init__(self, scratch):
        self.scratch = scratch
        self.design = self.outputs = None

    def simulate(self, design):
        """Return the mass, the sag and the three stresses, or None if the solver gave up."""
        if design != self.design:
            with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
                Path(folder, "beam.in").write_text(" ".join(map(repr, design.values())))
                solver = subprocess.run(SOLVER, cwd=folder, capture_output=True)
                self.outputs = None if solver.returncode else np.loadtxt(Path(folder, "beam.out"))
            self.design = design
        return self.outputs

    def mass(self, design):
        outputs = self.simulate(design)
        return None if outputs is None else outputs[0]

    def usage(self, design):
        """Return the sag and the stresses as shares of what is allowed."""
        outputs = self.simulate(design)
        return None if outputs is None else outputs[1:] / [MAX_SAG, *[MAX_STRESS] * 3]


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
        beam = Beam(scratch)
        result = minimize_herd(
            beam.mass,
            BOUNDS,
            constraints=[tapered, NonlinearConstraint(beam.usage, -np.inf, 1)],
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
        print("Sag and stresses, as shares of their limits:", beam.usage(result.x))
    table = read_checkpoint("beam.db")
    if "error" in table:
        print("Failures:", table["error"].str.split(":").str[0].value_counts().to_dict())


if __name__ == "__main__":
    main()
