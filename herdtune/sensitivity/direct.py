"""Sobol indices from a function's own outputs on Saltelli's sample."""

from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.sensitivity.dependence import Link, strongest_link
from herdtune.sensitivity.indices import SobolIndices, stacked
from herdtune.sensitivity.remarks import (
    Remarks,
    is_constant,
    name_some,
    no_variance,
    note_constants,
)
from herdtune.sensitivity.sample import Sample
from herdtune.sensitivity.unseen import note_unseen, without_confidence
from herdtune.space.space import Space


def tie_by_failures(space: Space, sample: Sample, outputs: FloatArray) -> Link | None:
    """Return how the inputs depend on each other where the function works, if they do."""
    works: Any = np.isfinite(outputs).reshape(sample.n, sample.step, -1).all(axis=2)
    if not _breaks_crossed(works):
        return None
    return strongest_link(
        space, sample.factors.inputs, sample.base(sample.values)[sample.base(works.ravel())]
    )


def _breaks_crossed(works: Any) -> bool:
    """Tell whether a mix of two working points fails. In a box of working values none does."""
    return bool((works[:, 0] & works[:, -1] & ~works.all(axis=1)).any())


def direct_indices(
    space: Space,
    sample: Sample,
    outputs: FloatArray,
    names: list[Any] | None,
    nfev: int,
    remarks: Remarks,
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
        meaning = "the indices describe only the region where fun works."
        if _breaks_crossed(np.isfinite(blocks)):
            meaning = (
                "the indices are biased unless fun fails by chance: failures that come from "
                "several inputs together make those dependent. Give maxfev to emulate them."
            )
        remarks.escalate(
            f"So {sample.n - counts.min():,} of the {sample.n:,} base rows were left out, "
            f"and {meaning}"
        )
    # Values at which fun always fails are outside the region that the indices describe.
    unseen = note_unseen(space, sample.factors.inputs, sample.values, remarks)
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
    result = stacked(parts, names, remarks.notes)
    return without_confidence(result) if unseen else result
