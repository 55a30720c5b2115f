"""Draw Saltelli's sample of a space and analyse its outputs. SALib's traps are guarded here."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from herdtune._checks import as_count, as_flag
from herdtune._typing import FloatArray
from herdtune.sensitivity.factors import Factors
from herdtune.sensitivity.indices import SobolIndices, kinds
from herdtune.sensitivity.remarks import no_variance
from herdtune.space.space import Space

#: The most numbers in one of the arrays with which SALib resamples; it holds about eight at once.
RESAMPLED = 2**21


class Sample:
    """Saltelli's sample of the unit cube, decoded through a space.

    Attributes
    ----------
    values : ndarray
        The rows to evaluate, in the order that `analyse` needs: `step` for each of `n` base rows.
    """

    def __init__(
        self,
        space: Space,
        n: int,
        second_order: bool,
        rng: np.random.Generator,
        factors: Factors | None = None,
    ) -> None:
        self.n, self.pairs = as_count("n", n, 2), as_flag("second_order", second_order)
        self.factors = factors or Factors(space)
        # SALib takes a seed of 0 to mean the global random state.
        sample_seed, self._bootstrap_seed = rng.integers(1, 2**32, size=2).tolist()
        blocks = self._blocks(sample_seed)
        self.step = blocks.shape[1]
        self.values = space.decode(space.from_unit(blocks.reshape(-1, space.dim)))

    def _blocks(self, seed: int) -> FloatArray:
        """Return points of the unit cube, shaped (base row, place, coordinate)."""
        from SALib.sample import sobol

        # SALib numbers groups as it meets them.
        order = np.argsort(self.factors.axes, kind="stable")
        groups = [f"group {axis}" for axis in self.factors.axes[order]]
        problem = _problem(len(order)) | {"names": order.tolist(), "groups": groups}
        # It warns unless the size is a power of two, so cut the sample from one that is.
        drawn = 1 << (self.n - 1).bit_length()
        shares = sobol.sample(problem, drawn, calc_second_order=self.pairs, seed=seed)
        blocks = shares.reshape(drawn, -1, len(order))[: self.n, :, np.argsort(order)]
        if len(self.factors.varying) == 1:  # It takes one group for none.
            return blocks[:, [0, -1, 0, -1] if self.pairs else [0, -1, -1]]
        return blocks

    def base(self, rows: Any) -> Any:
        """Return, of an array with an entry for each row, those of the independent points."""
        return np.concatenate([rows[:: self.step], rows[self.step - 1 :: self.step]])

    def analyse(
        self, outputs: FloatArray, nfev: int, notes: Sequence[str] = (), resamples: int = 100
    ) -> SobolIndices:
        """Return the indices for a finite output at each row of `values`, or of some base rows."""
        from SALib.analyze import sobol

        # SALib would report zeros for a constant output, and for one whose square overflows.
        base = outputs.reshape(-1, self.step)[:, [0, -1]]
        if base.min() == base.max():
            raise no_variance(base.min(), "the base sample", "n")
        outputs = outputs / np.abs(outputs).max()
        if len(base) * resamples > 8 * RESAMPLED:  # Intervals this narrow need not be precise.
            resamples = min(resamples, 32)
        at_once = min(resamples, max(2, RESAMPLED // len(base)))
        with np.errstate(all="ignore"):
            rounds = [
                sobol.analyze(
                    _problem(len(self.factors.varying)),
                    outputs,
                    num_resamples=at_once,
                    calc_second_order=self.pairs,
                    seed=self._bootstrap_seed + turn,
                )
                for turn in range(math.ceil(resamples / at_once))
            ]
        found = {}
        for kind in kinds(self.pairs):
            widths = np.array([one[f"{kind}_conf"] for one in rounds])
            found[kind], found[f"{kind}_conf"] = rounds[0][kind], np.sqrt((widths**2).mean(axis=0))
        # Only an interval can be NaN, when a resample is constant.
        indices = self.factors.placed({k: np.nan_to_num(v, nan=1.0) for k, v in found.items()})
        return SobolIndices(
            names=self.factors.names, n=len(base), nfev=nfev, notes=tuple(notes), **indices
        )


def _problem(count: int) -> dict[str, Any]:
    # An array, because SALib 1.5.1 passes the names to a pandas function that refuses lists.
    return {"num_vars": count, "names": np.arange(count).astype(str), "bounds": [[0, 1]] * count}


def estimate(outputs: FloatArray, count: int) -> dict[str, FloatArray]:
    """Apply SALib's estimators, with no intervals, to many samples of `count` factors at once.

    `outputs` is shaped (base row, place in SALib's order, sample), and so is each result, with
    factors in place of the first two.
    """
    from SALib.analyze.sobol import first_order, second_order, total_order

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        scaled = np.nan_to_num((outputs - outputs.mean(axis=(0, 1))) / outputs.std(axis=(0, 1)))
        a, *crossed, b = np.ascontiguousarray(scaled.swapaxes(0, 1))
        found = {
            "S1": np.array([first_order(a, own, b) for own in crossed[:count]]),
            "ST": np.array([total_order(a, own, b) for own in crossed[:count]]),
        }
        if len(crossed) > count:
            found["S2"] = np.zeros((count, *found["S1"].shape))
            for i, j in zip(*np.triu_indices(count, 1), strict=True):
                found["S2"][i, j] = second_order(a, crossed[i], crossed[j], crossed[count + i], b)
    return {key: np.nan_to_num(own) for key, own in found.items()}


def fill_failures(
    outputs: FloatArray,
    values: FloatArray,
    space: Space,
    fill_value: float | None,
    failure: str,
    hint: str = "",
) -> list[str]:
    """Replace the outputs that are not finite and return a note on it, or else raise an error.

    One NaN makes SALib report zeros throughout, and a Sobol sample cannot lose a row.
    """
    failed = ~np.isfinite(outputs).reshape(len(outputs), -1).all(axis=1)
    if not failed.any():
        return []
    summary = f"{failed.sum():,} of the {len(outputs):,} {failure}"
    if fill_value is None:
        raise ValueError(
            f"{summary}, the first at {space.present(values[failed][0])}. A Sobol sample needs "
            "all its rows: narrow the bounds, or give fill_value, a number to stand in for them."
            f"{hint}"
        )
    outputs[~np.isfinite(outputs)] = fill_value
    return [f"{summary}, and count as {fill_value:g}."]
