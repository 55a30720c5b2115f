"""Sobol indices of an emulator, with intervals that include the emulator's own error."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import chi2, qmc
from scipy.stats import t as student

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.sensitivity.emulator import FOLDS, MOST_POINTS, Emulator
from herdtune.sensitivity.factors import Factors
from herdtune.sensitivity.indices import SobolIndices, stacked
from herdtune.sensitivity.layout import check_layout
from herdtune.sensitivity.remarks import (
    Remarks,
    is_constant,
    name_some,
    no_variance,
    note_constants,
)
from herdtune.sensitivity.sample import estimate
from herdtune.sensitivity.unseen import note_unseen, without_confidence
from herdtune.space.space import Space

#: The fewest points on which an emulator can be both fitted and checked.
FEWEST_POINTS = 10
#: The base size of the sample of an emulator, and the parts whose spread shows its error.
BASE_SIZE, PARTS = 8192, 8
#: The sample is made this much larger if an ST has this standard error, as under heavy tails.
LARGER, COARSE = 8, 0.008
#: An emulator whose cross-validated R² is below this is poor.
POOR = 0.8
#: The error beyond what even noise would give is multiplied by this, to count as a real effect.
#: The median of the errors, from which the noise is judged, is itself raised by jumps and kinks.
UNEVEN_GAIN = 2.0
#: The unexplained variance counts this many times in an interval, as its causes are only estimated.
UNEXPLAINED_GAIN = 1.5
#: No interval is narrower: an emulator drops effects that are too small to see.
NARROWEST = 1e-3
#: Nor than this times the root of the index, for the error that all parts of a sample share.
SHARED_ERROR = 0.01
#: Outputs that failed at different points get an emulator each, up to this many.
MOST_PATTERNS = 8


def design(dim: int, count: int, rng: np.random.Generator) -> FloatArray:
    """Return the first points of a Sobol sequence. A longer one from the same seed holds them."""
    return qmc.Sobol(dim, rng=rng).random_base2((count - 1).bit_length())[:count]


def emulated_indices(
    space: Space,
    factors: Factors,
    values: FloatArray,
    outputs: FloatArray,
    names: list[Any] | None,
    n: int,
    second_order: bool,
    rng: np.random.Generator,
    remarks: Remarks,
) -> SobolIndices:
    """Fit an emulator to outputs shaped (point, output), leaving out failures, and analyse it.

    If there are failures, the last of the `remarks` counts them.
    """
    positions = space.to_unit(space.encode(values))
    unused = np.isnan(values[:, space.free])  # A range inside a choice that was not taken.
    positions[unused] = rng.random(np.count_nonzero(unused))
    usable = _usable(outputs, names, remarks)
    constant = np.array([is_constant(own[ok]) for own, ok in zip(outputs.T, usable.T, strict=True)])
    if constant.all():
        raise no_variance(outputs[usable[:, 0], 0][0], "the points", "their number")
    note_constants(constant, names, remarks)
    fewest = usable[:, np.where(constant, np.inf, usable.sum(axis=0)).argmin()]
    check_layout(space, factors.inputs, positions[fewest], rng, remarks)
    unseen = note_unseen(space, factors.inputs, values[fewest], remarks)
    groups = [np.flatnonzero(factors.axes == place) for place in range(len(factors.varying))]

    shared: dict[str, Any] = {"names": factors.names, "n": n, "nfev": len(values)}
    blank = SobolIndices(model_r2=1.0, **shared, **factors.without_effect(second_order))
    parts = [blank] * len(constant)
    for rows in np.unique(usable[:, ~constant].T, axis=0):
        places = np.flatnonzero((rows == usable.T).all(axis=1) & ~constant)
        emulator = Emulator(space, positions[rows], outputs[rows][:, places], rng)
        for size in (n, LARGER * n):
            a, b = np.hsplit(design(2 * space.dim, size, rng), 2)
            analyses, errors = zip(*_analyse(emulator, a, b, second_order, groups), strict=True)
            if np.median(errors) < COARSE:
                break
        for place, r2, found in zip(places, emulator.r2, analyses, strict=True):
            indices: dict[str, Any] = shared | factors.placed(found) | {"n": size}
            parts[place] = SobolIndices(model_r2=float(r2), **indices)
    _note_fit(np.array([part.model_r2 for part in parts]), constant, names, fewest.sum(), remarks)
    result = stacked(parts, names, remarks.notes)
    return without_confidence(result) if unseen else result


def _usable(outputs: FloatArray, names: list[Any] | None, remarks: Remarks) -> BoolArray:
    """Return, for each output, the points that its emulator is fitted to."""
    usable = np.isfinite(outputs)
    if len(np.unique(usable.T, axis=0)) > MOST_PATTERNS:
        usable[:] = usable.all(axis=1, keepdims=True)
    counts = usable.sum(axis=0)
    if counts.min() < FEWEST_POINTS:
        raise ValueError(
            f"An emulator needs at least {FEWEST_POINTS} points with finite results, and has "
            f"{counts.min()} for {name_some(names, counts < FEWEST_POINTS)}. "
            f"{' '.join(remarks.notes[-1:])}".strip()
        )
    if not usable.all():
        remarks.escalate(
            "They were left out. The emulator carries on across any region "
            "where they lie, and that region counts in the indices."
        )
    return usable


def _analyse(
    emulator: Emulator, a: FloatArray, b: FloatArray, pairs: bool, groups: list[IntArray]
) -> Iterator[tuple[dict[str, FloatArray], float]]:
    """Yield the indices of each output with their intervals, and the largest sampling error."""
    size, count = max(len(a) // PARTS, 1), len(groups)
    [components] = emulator.predict_crossed(a, b, pairs, groups, [None])
    refits = emulator.predict_crossed(a[:size], b[:size], pairs, groups, range(FOLDS))
    for loadings, errors in zip(emulator.loadings.T, emulator.errors.T, strict=True):
        whole, others = components @ loadings, np.moveaxis(refits @ loadings, 0, -1)
        parts = np.stack(np.split(whole[: size * PARTS], PARTS), axis=-1)
        overall, by_part, by_fold = (
            estimate(own, count) for own in (whole[..., None], parts, others)
        )
        # What the emulator misses depends on the factors much as its changes from fold to fold do.
        changes = estimate(others - parts[..., :1], count)
        unexplained = min(emulator.weights @ errors**2, 1.0)
        noise = np.quantile(errors**2, 0.5, weights=emulator.weights, method="inverted_cdf")
        missed = np.clip(UNEVEN_GAIN * (unexplained - noise / chi2.median(1)), 0, unexplained)
        found = {}
        for key in overall:
            own = overall[key][..., 0]
            shift = changes[key].mean(axis=-1) - own
            sampling = by_part[key].var(axis=-1, ddof=1) / PARTS
            jackknife = (FOLDS - 1) * ((by_fold[key] - by_part[key][..., :1]) ** 2).mean(axis=-1)
            found[key] = (own + missed * shift).clip(0, 1)
            found[f"{key}_conf"] = np.sqrt(
                student.ppf(0.975, PARTS - 1) ** 2 * sampling
                + student.ppf(0.975, FOLDS - 1) ** 2 * jackknife
                + (UNEXPLAINED_GAIN * unexplained * shift) ** 2
            ).clip(np.maximum(NARROWEST, SHARED_ERROR * np.sqrt(found[key])), 1)
        found["S1"] = np.minimum(found["S1"], found["ST"])
        yield found, by_part["ST"].std(axis=-1, ddof=1).max() / PARTS**0.5


def _note_fit(
    r2: FloatArray, constant: BoolArray, names: list[Any] | None, count: int, remarks: Remarks
) -> None:
    low, high = (f"{end:z.3f}" for end in (r2.min(), r2[~constant].max()))
    fit = f"The emulator's cross-validated R² is {low if low == high else f'{low} to {high}'}."
    if count > MOST_POINTS:
        fit += f" It was fitted to the {MOST_POINTS:,} points that lie farthest apart."
    if r2.min() >= POOR:
        remarks.notes.append(fit)
        return
    which = f" for {name_some(names, r2 < POOR)}" if len(r2) > 1 else ""
    remarks.caution(
        f"{fit} That is a poor fit{which}, so the indices may mislead. Add points, narrow the "
        "ranges, or look for noise or a missing input."
    )
