"""Which parameters of a finished search mattered."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from herdtune._checks import as_generator
from herdtune._typing import BoolArray, FloatArray, Seed
from herdtune.sensitivity.candidates import score_column, scored_candidates, search_space
from herdtune.sensitivity.factors import Factors
from herdtune.sensitivity.indices import SobolIndices, kinds, warn_if_unranked
from herdtune.sensitivity.remarks import Remarks
from herdtune.sensitivity.runs import distinct_rows
from herdtune.sensitivity.sample import Sample
from herdtune.sensitivity.score_model import draw_processes
from herdtune.space.dimensions import Real
from herdtune.space.nested import NestedSpace
from herdtune.space.space import Space

#: A model whose cross-validated R² is below this is poor.
POOR = 0.5
#: The number of processes that the model averages, and that it does in each of `FOLDS`.
DRAWS, FOLD_DRAWS, FOLDS = 12, 4, 5


def parameter_importance(
    search: Any,
    *,
    metric: str | None = None,
    top: float | None = None,
    n: int = 2048,
    second_order: bool = False,
    rng: Seed = None,
) -> SobolIndices:
    """Find which parameters account for the variance of a search's score over its whole space.

    The candidates of a search are not a Sobol sample, so this fits Gaussian processes to their
    scores and analyses that model. The estimator is not fitted again. The intervals include the
    doubt about which parameters the model needs, and how the indices change when the candidates are
    resampled. ``model_r2`` says how well the model fits.

    Parameters
    ----------
    search : HerdSearchCV, RandomizedSearchCV or GridSearchCV
        Already fitted.
    metric : str, optional
        One of the search's metrics, "fit_time" or "score_time". By default the search's only
        metric, or the one that its ``refit`` names.
    top : float, optional
        Look only at this share of the candidates, the best ones, and at the part of the space that
        they span. This tells what matters once the plainly bad settings are ruled out.
    n : int, default 2048
        The base size of the sample of the model.
    second_order : bool, default False
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    SobolIndices
        In a list of dicts, the choice between the dicts counts toward a parameter that names
        each of them, such as ``kernel``, or else toward a factor "(branch)".

    Warns
    -----
    UserWarning
        If the model's cross-validated R² is below 0.5, `n` is too small, or a score cannot be
        told from the ``error_score`` of a failure.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.model_selection import RandomizedSearchCV
    >>> space = {"alpha": loguniform(1e-3, 1e3), "solver": ["svd", "cholesky"]}
    >>> search = RandomizedSearchCV(Ridge(), space, n_iter=30, cv=2, random_state=0)
    >>> importance = parameter_importance(search.fit(*load_diabetes(return_X_y=True)), rng=0)
    >>> importance.names, importance.ST.round(1)
    (['alpha', 'solver'], array([1., 0.]))
    """
    space, generator = search_space(search), as_generator(rng)
    column = score_column(search, metric)
    remarks = Remarks()
    values, scores = scored_candidates(search, column, space, top, remarks)
    notes = remarks.notes
    # Sample the unit cube itself, so that it can be mapped onto a part of the space.
    cube = Space([Real(0, int(dimension.size > 1)) for dimension in space.dimensions])
    sample = Sample(cube, n, second_order, generator, Factors(cube, _labels(space)))
    names = [(space.names or [])[column] for column in space.free]
    # A parameter keeps its share from one branch to another.
    shares = sample.values[:, space.free[[names.index(name) for name in names]]]
    points = space.from_unit(shares) if top is None else _spanned(space, values, shares)
    features, unordered = _features(space, values)
    r2 = _cross_validate(features, scores, unordered, generator)

    which = "" if top is None else "the best "
    notes.append(
        f"These are the indices of a model of {column}, fitted to {which}{len(scores)} candidates. "
        f"Its cross-validated R² is {r2:.2f}."
    )
    if r2 < POOR:
        remarks.escalate("That is poor, so they may mislead: search more candidates.")
    remarks.warn()
    distinct, inverse = distinct_rows(space.decode(points))
    targets = _features(space, distinct)[0]
    processes = draw_processes(features, scores, unordered, DRAWS, generator)
    mean = np.mean([process.predict(features, scores, targets) for process in processes], axis=0)
    if np.ptp(mean) < 1e-9:  # The model needs no parameter, so none has a share.
        notes.append("The scores look like noise: no parameter explains any part of them.")
        zeros = sample.factors.without_effect(sample.pairs)
        indices = SobolIndices(
            names=sample.factors.names, n=sample.n, nfev=len(scores), notes=tuple(notes), **zeros
        )
    else:
        indices = warn_if_unranked(sample.analyse(mean[inverse], len(scores), notes))
    resamples = map(np.unique, generator.integers(len(scores), size=(DRAWS, len(scores))))
    refits = (
        process.predict(features[rows], scores[rows], targets)[inverse]
        for process, rows in zip(processes, resamples, strict=True)
    )
    return replace(indices, model_r2=r2, **_widened(indices, sample, refits))


def _labels(space: Space) -> Sequence[Any]:
    """Name each column. A conditional space's first column, which picks the branch, has no name."""
    if isinstance(space, NestedSpace):
        whole = _labels(space.whole)
        return [whole[owner] for owner in space.owners]
    names = space.names or []
    if space.branches is None:
        return names
    for name in dict.fromkeys(names[1:]):
        own = [d for other, d in zip(names, space.dimensions, strict=True) if other == name]
        choices = {repr(d.present(d.levels()[0])) for d in own if d.size == 1}
        if len(choices) == len(space.branches):
            return [name, *names[1:]]
    return ["(branch)", *names[1:]]


def _spanned(space: Space, values: FloatArray, shares: FloatArray) -> FloatArray:
    """Map the unit cube onto the ranges and the choices that some candidates span."""
    points, seen = space.from_unit(shares), space.encode(values)
    for axis, column in enumerate(space.free):
        own = np.unique(seen[~np.isnan(values[:, column]), axis])
        if len(own) and space.dimensions[column].ordered:
            points[:, axis] = own[0] + shares[:, axis] * (own[-1] - own[0])
        elif len(own):
            points[:, axis] = own[(shares[:, axis] * len(own)).astype(int).clip(max=len(own) - 1)]
    return points


def _features(space: Space, values: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return each parameter on its own scale, and which of these columns are unordered."""
    shares = space.to_unit(space.encode(values))
    features: dict[tuple[bool, Any], FloatArray] = {}
    for axis, column in enumerate(space.free.tolist()):
        own = values[:, column]
        if space.dimensions[column].ordered:
            # Branches share a parameter of the same name. Where it is absent it lies mid-range.
            key = False, (space.names or [])[column]
            features[key] = np.where(np.isnan(own), features.get(key, 0.5), shares[:, axis])
        else:
            features[True, column] = np.nan_to_num(own, nan=-1)
    return np.column_stack(list(features.values())), np.array([key[0] for key in features])


def _cross_validate(
    features: FloatArray, scores: FloatArray, unordered: BoolArray, rng: np.random.Generator
) -> float:
    """Return the model's R² on candidates that were held out."""
    folds, errors = rng.permutation(len(scores)) % FOLDS, np.empty(len(scores))
    for held in folds == np.arange(FOLDS)[:, None]:
        known = features[~held], scores[~held]
        processes = draw_processes(*known, unordered, FOLD_DRAWS, rng)
        predicted = [process.predict(*known, features[held]) for process in processes]
        errors[held] = np.mean(predicted, axis=0) - scores[held]
    return float(1 - np.mean(errors**2) / scores.var())


def _widened(indices: SobolIndices, sample: Sample, refits: Iterable[FloatArray]) -> dict[str, Any]:
    """Return intervals that also cover how the indices differ in refitted models."""
    others = []
    for outputs in refits:
        with suppress(ValueError):  # A resample of equal scores has no indices.
            others.append(sample.analyse(outputs, 0, resamples=2))
    widths = {}
    for key in kinds(indices.S2 is not None):
        gaps = [getattr(other, key) - getattr(indices, key) for other in others]
        spread = np.sqrt(np.mean(np.square(gaps), axis=0)) if gaps else 1.0
        widths[f"{key}_conf"] = np.hypot(getattr(indices, f"{key}_conf"), 1.96 * spread)
    return widths
