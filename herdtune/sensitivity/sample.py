"""Draw a Sobol sample of a space, evaluate it and analyse it. SALib's traps are guarded here."""

import warnings
from collections.abc import Sequence
from contextlib import closing, nullcontext
from typing import Any

import numpy as np
from tqdm import tqdm

from herdtune._checks import as_count, as_flag
from herdtune._typing import FloatArray, IntArray
from herdtune.engine.cache import row_keys
from herdtune.optimize.evaluator import FunctionEvaluator
from herdtune.optimize.objective import Objective
from herdtune.sensitivity.indices import SobolIndices
from herdtune.space.space import Space
from herdtune.workers.pool import check_n_jobs


class Sample:
    """Saltelli's sample of the unit cube, decoded through a space.

    Parameters
    ----------
    space : Space
    n : int
        The base size.
    second_order : bool
    rng : numpy.random.Generator
    labels : sequence, optional
        A name for each column of the space, if not its own. Columns of one name are one factor.

    Attributes
    ----------
    values : ndarray
        The rows to evaluate, in the order that `analyse` needs.
    """

    def __init__(
        self,
        space: Space,
        n: int,
        second_order: bool,
        rng: np.random.Generator,
        labels: Sequence[Any] | None = None,
    ) -> None:
        from SALib.sample import sobol

        self.n, self._pairs = as_count("n", n, 2), as_flag("second_order", second_order)
        labels = labels or space.names or [f"x{i}" for i in range(len(space.dimensions))]
        self._names = list(dict.fromkeys(labels))
        # SALib refuses equal bounds, so it hears only of the factors that vary.
        factors = [self._names.index(labels[column]) for column in space.free.tolist()]
        if not factors:
            raise ValueError("Every variable is fixed, so there is nothing to analyse.")
        self._varying, axes = np.unique(factors, return_inverse=True)
        # SALib takes a seed of 0 to mean the global random state.
        sample_seed, self._bootstrap_seed = rng.integers(1, 2**32, size=2).tolist()
        # It warns unless the size is a power of two, so cut the sample from one that is.
        drawn = 1 << (self.n - 1).bit_length()
        shares = sobol.sample(
            self._problem(), drawn, calc_second_order=self._pairs, seed=sample_seed
        )
        shares = shares[: len(shares) // drawn * self.n, axes]
        self.values = space.decode(space.from_unit(shares))

    def _problem(self) -> dict[str, Any]:
        count = len(self._varying)
        # An array, because SALib 1.5.1 passes the names to a pandas function that refuses lists.
        names = np.arange(count).astype(str)
        return {"num_vars": count, "names": names, "bounds": [[0, 1]] * count}

    def analyse(
        self, outputs: FloatArray, nfev: int, notes: Sequence[str] = (), resamples: int = 100
    ) -> SobolIndices:
        """Return the indices for a finite output at each row of `values`."""
        from SALib.analyze import sobol

        # SALib would report zeros for a constant output, and for one whose square overflows.
        base = outputs.reshape(self.n, -1)[:, [0, -1]]
        if base.min() == base.max():
            raise ValueError(
                f"The output is {base.min():g} throughout the base sample, so it has no variance "
                "to share out. Widen the bounds, or raise n if it changes only in rare places."
            )
        outputs = outputs / np.abs(outputs).max()
        with np.errstate(all="ignore"):
            found = sobol.analyze(
                self._problem(),
                outputs,
                num_resamples=resamples,
                calc_second_order=self._pairs,
                seed=self._bootstrap_seed,
            )
        indices: dict[str, Any] = {}
        for key in ("S1", "S1_conf", "ST", "ST_conf"):
            indices[key] = np.zeros(len(self._names))
            # Only an interval can be NaN, when a resample is constant.
            indices[key][self._varying] = np.nan_to_num(found[key], nan=1.0)
        for key in ("S2", "S2_conf") if self._pairs else ():
            upper = np.triu(np.nan_to_num(found[key], nan=1.0), 1)
            indices[key] = np.zeros((len(self._names),) * 2)
            indices[key][np.ix_(self._varying, self._varying)] = upper + upper.T
            np.fill_diagonal(indices[key], np.nan)
        return SobolIndices(names=self._names, n=self.n, nfev=nfev, notes=tuple(notes), **indices)


def distinct_rows(values: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return the distinct rows in order of appearance, and the place of each row among them."""
    places: dict[bytes, int] = {}
    inverse = np.array([places.setdefault(key, len(places)) for key in row_keys(values)])
    return values[np.unique(inverse, return_index=True)[1]], inverse


def evaluate(
    objective: Objective, values: FloatArray, n_jobs: int | None, progress: str | None
) -> tuple[FloatArray, int]:
    """Return the output at each row and the number of evaluations; a repeated row costs none.

    If `progress` is given, a bar with that label is shown.
    """
    evaluator = FunctionEvaluator(objective, check_n_jobs(n_jobs))
    distinct, inverse = distinct_rows(values)
    parts: list[FloatArray] = []
    display = tqdm(total=len(distinct), desc=progress, smoothing=0) if progress else nullcontext()
    with closing(evaluator), display as bar:

        def deliver(rows: FloatArray) -> None:
            parts.append(rows[:, 0])
            if bar is not None:
                bar.update(len(rows))

        evaluator.evaluate(distinct, deliver, lambda: False)
    return np.concatenate(parts)[inverse], len(distinct)


def fill_failures(
    outputs: FloatArray, values: FloatArray, space: Space, fill_value: float | None, failure: str
) -> list[str]:
    """Replace the outputs that are not finite and return a note on it, or else raise an error.

    One NaN makes SALib report zeros throughout, and a Sobol sample cannot lose a row.
    """
    failed = ~np.isfinite(outputs)
    if not failed.any():
        return []
    summary = f"{failed.sum():,} of the {len(outputs):,} {failure}"
    if fill_value is None:
        error = ValueError(
            f"{summary}, the first at {space.present(values[failed][0])}. A Sobol sample needs "
            "all its rows: narrow the bounds, or give fill_value, a number to stand in for them. "
            "This error's inputs and outputs attributes hold the sample."
        )
        vars(error).update(inputs=space.present_each(values), outputs=outputs)
        raise error
    outputs[failed] = fill_value
    return [f"{summary}, and count as {fill_value:g}."]


def warn_if_unranked(indices: SobolIndices) -> SobolIndices:
    """Warn the caller of a public function if the sample is too small; return `indices`."""
    if (doubt := indices._doubt()) is not None:
        warnings.warn(doubt, UserWarning, stacklevel=3)
    return indices
