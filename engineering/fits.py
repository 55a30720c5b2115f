"""What the result of a least-squares run says about its parameters."""

import functools
import itertools
import operator
from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from engineering.variables import Variable

#: A correlation beyond this is reported.
STRONG = 0.8


def read_errors(
    result: OptimizeResult, variables: Sequence[Variable]
) -> tuple[dict[str, float], dict[tuple[str, str], float]]:
    """Return each variable's standard error, and the strong correlations, strongest first."""
    errors = {
        variable.name: float(functools.reduce(operator.getitem, variable.path, result.x_stderr))
        for variable in variables
    }
    # The matrix has more rows than there are variables if some are chosen among ranges.
    known = np.sqrt(result.x_cov.diagonal())
    rows: dict[str, int] = {}
    for name, error in errors.items():
        if 0 < error < np.inf:
            places = np.flatnonzero(known == error).tolist()
            rows[name] = next(row for row in places if row not in rows.values())
    correlations = {
        (one, other): float(result.x_cov[rows[one], rows[other]] / errors[one] / errors[other])
        for one, other in itertools.combinations(rows, 2)
    }
    ranked = sorted(correlations.items(), key=lambda item: -abs(item[1]))
    return errors, {pair: value for pair, value in ranked if abs(value) > STRONG}


def remarks(result: OptimizeResult) -> str:
    """Return the size of the residuals, and the result's message, a sentence to a line."""
    count, spread = result.residuals.size, np.sqrt(np.mean(result.residuals**2))
    size = f"There are {count} residuals, with a root mean square of {spread:.3g}."
    return "\n".join([size, result.message.replace(". ", ".\n")])
