"""Sobol indices from a function's own outputs on Saltelli's sample."""

from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.sensitivity.indices import SobolIndices, stacked
from herdtune.sensitivity.remarks import (
    Remarks,
    is_constant,
    name_some,
    no_variance,
    note_constants,
)
from herdtune.sensitivity.sample import Sample


def direct_indices(
    sample: Sample, outputs: FloatArray, names: list[Any] | None, nfev: int, remarks: Remarks
) -> SobolIndices:
    """Analyse outputs shaped (row, output). A base row with a failure is left out.

    If there are failures, the last of the `remarks` counts them.
    """
    blocks = outputs.reshape(sample.n, sample.step, -1)
    whole: Any = np.isfinite(blocks).all(axis=1)
    counts = whole.sum(axis=0)
    if counts.min() < 2:
        raise ValueError(
            f"Too many evaluations failed to analyse {name_some(names, counts < 2)}: a base row "
            f"needs all its {sample.step} points. Give maxfev, whose emulator can do without any "
            f"point, or fill_value. {' '.join(remarks.notes)}"
        )
    if counts.min() < sample.n:
        remarks.escalate(
            f"So {sample.n - counts.min():,} of the {sample.n:,} base rows "
            "were left out, and the indices describe only the region where fun works."
        )
    kept = [blocks[whole[:, place], :, place] for place in range(len(counts))]
    constant = np.array([is_constant(own[:, [0, -1]]) for own in kept])
    if constant.all():
        raise no_variance(kept[0][0, 0], "the base sample", "n")
    note_constants(constant, names, remarks)
    zeros = sample.factors.without_effect(sample.pairs)
    blank = SobolIndices(names=sample.factors.names, n=sample.n, nfev=nfev, **zeros)
    parts = [
        blank if still else sample.analyse(own.ravel(), nfev)
        for own, still in zip(kept, constant, strict=True)
    ]
    return stacked(parts, names, remarks.notes)
