"""Reshape results so that a Gaussian process can model them."""

import numpy as np

from herdtune._typing import FloatArray

#: Gaps to the best value are kept about as they are up to this many median gaps.
KNEE = 2.0
#: What the warp of an ever worse value tends to; that of the median gap is 0.4.
CEILING = 3.0
#: The two for one of several objectives, whose poorer values are part of the front.
FRONT_KNEE, FRONT_CEILING = 5.0, 1.5


def warp_values(values: FloatArray, for_front: bool = False) -> FloatArray:
    """Map the best value to 0, and squeeze bad ones so that no catastrophe hides the rest.

    Failures equal the worst value. Shifting or scaling `values` changes nothing.
    """
    finite = np.isfinite(values)
    best = values[finite].min(initial=np.inf)
    gaps = values[finite] / 2 - best / 2  # halved, so that none overflows
    real = gaps[gaps > 1e-15 * abs(best)]  # Ties between means often differ in the last digit.
    warped = 1.0 - finite
    if len(real):
        gaps /= np.quantile(real, 0.5, method="lower")
        knee, ceiling = (FRONT_KNEE, FRONT_CEILING) if for_front else (KNEE, CEILING)
        warped[finite] = ceiling * np.tanh(np.log1p(gaps / knee) / ceiling)
        warped[~finite] = warped[finite].max()
    return warped.round(9)


def warp_constraints(columns: FloatArray) -> FloatArray:
    """Bring constraints to one scale and tame their extremes. Zero stays zero; NaN violates."""
    warped = np.ones_like(columns)
    for column, out in zip(columns.T, warped.T, strict=True):
        finite = np.isfinite(column)
        sizes = np.abs(column[finite & (column != 0)])
        scale = 2 * np.median(sizes) if len(sizes) else 1.0
        out[finite] = np.arcsinh(np.clip(column[finite] / scale, -1e6, 1e6))
        out[~finite] = out[finite].max(initial=0.5)
    return warped.round(9)
