"""Test problems as real simulators give them: rounded, noisy, or partly on grids."""

import zlib

import numpy as np
from _race import with_outputs

from herdtune import Integer
from herdtune.benchmarks import Problem


def _digits(count):
    return lambda values, x: np.array([float(f"{value:.{count}g}") for value in values])


def _noise(size):
    def blur(values, x):
        # Like a solver's error, it is the same whenever the same point is asked for.
        rng = np.random.default_rng(zlib.crc32(x.tobytes() + values.tobytes()))
        return values * (1 + size * rng.standard_normal(len(values)))

    return blur


#: Each maps the outputs at a point, and the point, to what the solver is told.
BLURS = {
    "exact": lambda values, x: values,
    "float32": lambda values, x: values.astype(np.float32).astype(float),
    "6 digits": _digits(6),
    "noise 1e-6": _noise(1e-6),
    "4 digits": _digits(4),
    "noise 1e-3": _noise(1e-3),
}


def blurred(problem, kind, lowest=None):
    """Return a problem with imprecise outputs. Its limits are blurred as ratios near 1.

    With `lowest`, the objective is first moved so that this is its optimum.
    """

    def output(function, before=1.0, after=-1.0):
        def one(x):
            with np.errstate(all="ignore"):
                return BLURS[kind](np.atleast_1d(function(x)) + before, x) + after

        return one

    shift = 0.0 if lowest is None else lowest - problem.f_best
    f_best = None if problem.f_best is None else problem.f_best + shift
    name, fun = f"{problem.name}, {kind}", output(problem.fun, shift, 0.0)
    return with_outputs(problem, name, fun, output, f_best=f_best, vectorized=False)


def on_grids(problem):
    """Put four fifths of the variables on grids of 2, 4, 8 and 16 values that hold the optimum."""
    levels = np.repeat([2, 4, 8, 16], problem.dim // 5)
    count, spacing = len(levels), (problem.upper - problem.lower)[: len(levels)] / (levels + 1)
    place = np.rint((problem.x_best - problem.lower)[:count] / spacing) - 1
    first = problem.x_best[:count] - place.clip(0, levels - 1) * spacing

    def fun(x):
        return problem.fun(np.concatenate([first + spacing * x[:count].T, x[count:].T], axis=-1).T)

    bounds = [Integer(0, int(size) - 1) for size in levels] + problem.bounds[count:]
    return Problem(f"{problem.name}, on grids", fun, bounds, f_best=problem.f_best)
