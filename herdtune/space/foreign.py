"""Read the ranges of scikit-optimize and Optuna, without importing either."""

import numbers
from typing import Any

from herdtune._checks import is_number
from herdtune.space.choices import Weighted
from herdtune.space.dimensions import Categorical, Dimension, Integer, Real

_PRIORS = ("uniform", "log-uniform")


def as_dimension(entry: Any) -> Dimension | None:
    """Return `entry` as one of our dimensions, if it is one of ours or of another library's."""
    if isinstance(entry, Dimension):
        return entry
    if isinstance(entry, list | tuple):
        return _from_triple(entry)
    for kind in type(entry).__mro__:
        if convert := _CLASSES.get((kind.__module__.partition(".")[0], kind.__name__)):
            return convert(entry)
    return None


def _from_triple(entry: list[Any] | tuple[Any, ...]) -> Dimension | None:
    """Read scikit-optimize's ``(low, high, prior)``, which may end with the logarithm's base."""
    if len(entry) not in (3, 4) or not all(map(is_number, [*entry[:2], *entry[3:]])):
        return None
    low, high, prior = entry[:3]
    # In a list, "uniform" may well be one choice of three.
    if not isinstance(prior, str) or prior not in _PRIORS[isinstance(entry, list) :]:
        return None
    whole = isinstance(low, numbers.Integral) and isinstance(high, numbers.Integral)
    return (Integer if whole else Real)(low, high, prior == "log-uniform")


def _from_categories(entry: Any) -> Dimension:
    if entry.prior is None:
        return Categorical(entry.categories)
    return Weighted(entry.categories, entry.prior)


_CLASSES = {
    ("skopt", "Real"): lambda d: Real(d.low, d.high, d.prior == "log-uniform"),
    ("skopt", "Integer"): lambda d: Integer(d.low, d.high, d.prior == "log-uniform"),
    ("skopt", "Categorical"): _from_categories,
    ("optuna", "FloatDistribution"): lambda d: Real(d.low, d.high, d.log, d.step),
    ("optuna", "IntDistribution"): lambda d: Integer(d.low, d.high, d.log, d.step),
    ("optuna", "CategoricalDistribution"): lambda d: Categorical(d.choices),
}
