"""Put the standard errors of a fit into its result, and say where there are none."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune._typing import BoolArray
from herdtune.engine.run import Run
from herdtune.space.measured import column_labels


def add_error_bars(result: OptimizeResult, run: Run) -> None:
    """Set ``x_stderr`` and ``x_cov``, and add to the message what they cannot say."""
    space, best = run.space, run.best
    if best is None:
        result.update(x_stderr=None, x_cov=None)
        return
    assert run.log.residuals is not None
    bars, used = run.log.residuals.error_bars, ~np.isnan(best.values)
    sizes = np.array([dimension.size for dimension in space.dimensions], dtype=float)
    covariance, remarks = np.zeros((len(sizes), len(sizes))), []
    unknown = undetermined = used & (sizes > 1)

    def remark(columns: BoolArray, sentence: str) -> None:
        if columns.any():
            labels = column_labels(space)
            named = space.names or space.row_labels
            names = [str(labels[c]) if named else f"x[{c}]" for c in np.flatnonzero(columns)]
            remarks.append(sentence.format(", ".join(names)))

    if bars is not None and bars.hold_at(best.values, best.value):
        covariance = best.value * bars.spread
        stepped = unknown & (sizes < math.inf)
        undetermined = bars.undetermined & ~bars.at_bound
        unknown = stepped | bars.at_bound | undetermined
        remark(bars.at_bound, "On a bound, and so without a standard error: {}.")
        remark(undetermined, "Not determined by the data, alone or apart from each other: {}.")
        if bars.coarse and undetermined.any():
            remarks.append("Outputs with more digits, or a larger budget, might determine them.")
        remark(stepped, "Not continuous, and so taken as exact in the others' errors: {}.")
        if bars.limited:
            remarks.append("A constraint is active, which the standard errors do not allow for.")
        if best.value > bars.converged_below:
            remarks.append("The fit has not converged, so its standard errors are only rough.")
    elif 0 < result.residuals.size <= unknown.sum():
        remarks.append("Standard errors need more residuals than parameters.")
    else:
        undetermined = np.zeros(len(sizes), dtype=bool)
        if math.isfinite(best.value):
            remarks.append("No standard errors were measured at x.")
    covariance[unknown] = covariance[:, unknown] = np.nan
    covariance[undetermined, undetermined] = np.inf
    result.x_stderr = space.present_like(best.values, np.sqrt(covariance.diagonal()))
    result.x_cov = covariance[np.ix_(used, used)]
    result.message = " ".join([result.message, *remarks])
