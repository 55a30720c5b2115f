"""Find a distribution for an input of which only a sample, or some quantiles, are known."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import PchipInterpolator

from herdtune._typing import FloatArray
from herdtune.sensitivity.inputs import WithTails
from herdtune.space.base import Dimension
from herdtune.space.choices import Weighted
from herdtune.space.dimensions import Real
from herdtune.space.quantiles import interpolated

#: A column with so few distinct values, each seen twice on average, has only these.
MOST_LEVELS = 32
#: By how much, in log-likelihood, a logarithmic scale must fit better to be chosen.
LOG_SCALE_MARGIN = 3.0
#: A fitted distribution is given up if a test's p-value is below this.
REJECTED = 1e-3
#: The same for a normal one, whose p-value is far too high after two parameters have been fitted.
NORMAL_REJECTED = 0.15


def infer(name: object, column: pd.Series) -> tuple[Dimension, str]:
    """Return the variable that a column without gaps is a sample of, and a word for its kind."""
    counts = column.value_counts(sort=False)
    counts = counts[counts > 0]
    numeric = pd.api.types.infer_dtype(column) in ("floating", "integer", "mixed-integer-float")
    if len(counts) <= min(MOST_LEVELS, len(column) / 2):
        # Counts that differ by chance alone would only add error.
        even = len(counts) == 1 or stats.chisquare(counts.to_numpy(float)).pvalue > REJECTED
        weights = [1] * len(counts) if even else counts.tolist()
        return Weighted(counts.index.tolist(), weights), "discrete"
    if not numeric:
        raise ValueError(
            f"The input {name!r} is not made of numbers, and has too many distinct values to be a "
            f"choice: {column.head(3).tolist()}, ... Leave it out, or convert it to numbers."
        )
    return _continuous(np.sort(column.to_numpy(float)))


def _scales(ascending: FloatArray) -> list[bool]:
    """Return, for each scale that some numbers allow, whether it is the logarithmic one."""
    return [False, True] if ascending[0] > 0 else [False]


def _continuous(sample: FloatArray) -> tuple[Dimension, str]:
    """Choose between the uniform and the normal distribution, each on either scale."""
    fits = []
    for log in _scales(sample):
        scaled = np.log(sample) if log else sample
        change = -scaled.sum() - LOG_SCALE_MARGIN if log else 0.0
        # A sample stops short of each end of its range by about one gap.
        gap = np.ptp(scaled) / (len(scaled) - 1)
        flat = stats.uniform(scaled[0] - gap, np.ptp(scaled) + 2 * gap)
        bell = stats.norm(scaled.mean(), np.ptp(scaled) * np.std(scaled / np.ptp(scaled), ddof=1))
        fits += [
            (own.logpdf(scaled).sum() + change, own is flat, log, own, scaled)
            for own in (flat, bell)
        ]
    _, is_flat, log, fitted, scaled = max(fits, key=lambda fit: fit[0])
    if stats.kstest(scaled, fitted.cdf).pvalue < (REJECTED if is_flat else NORMAL_REJECTED):
        return WithTails(interpolated(np.linspace(0, 1, len(sample)), sample)), "as sampled"
    if is_flat:
        ends = np.exp(fitted.support()) if log else fitted.support()
        return Real(float(ends[0]), float(ends[1]), log), "log-uniform" if log else "uniform"
    if log:
        fitted = stats.lognorm(fitted.std(), scale=np.exp(fitted.mean()))
    return WithTails(fitted), "log-normal" if log else "normal"


def from_quantiles(shares: FloatArray, quantiles: FloatArray) -> Dimension:
    """Interpolate quantiles on the scales that make them straightest, and go on straight beyond."""
    table = stats.norm.cdf(np.linspace(-6, 6, 1201))
    scales = [(bell, log) for bell in (False, True) for log in _scales(quantiles)]

    def knots(bell: bool, log: bool) -> tuple[FloatArray, FloatArray]:
        return stats.norm.ppf(shares) if bell else shares, np.log(quantiles) if log else quantiles

    bell, log = max(scales, key=lambda scale: np.corrcoef(*knots(*scale))[0, 1])
    curve, wanted = PchipInterpolator(*knots(bell, log)), stats.norm.ppf(table) if bell else table
    inner = wanted.clip(curve.x[0], curve.x[-1])
    values = curve(inner) + curve(inner, 1) * (wanted - inner)
    return WithTails(interpolated(table, np.exp(values) if log else values, (-np.inf, np.inf)))
