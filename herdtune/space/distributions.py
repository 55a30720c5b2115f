"""Read a distribution, a sampler or a list as a dimension."""

from collections.abc import Sized
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.stats import rv_discrete

from herdtune._checks import is_number, warn
from herdtune.space.choices import Weighted
from herdtune.space.dimensions import Categorical, Dimension, Distribution, Integer
from herdtune.space.nested import read_dimension
from herdtune.space.quantiles import interpolated, tabulate

#: How many draws stand for a sampler that has no quantiles: of numbers, and of other objects.
_NUMBERS, _OBJECTS = 2000, 250
#: A ``range`` with a step is a list of choices up to this length, and an `Integer` beyond it.
_LISTED = 100_000


def read_distribution(entry: Any, label: str) -> Dimension:
    """Return the dimension that an entry stands for. Errors name it by `label`."""
    if isinstance(entry, tuple) and len(entry) == 2 and all(map(is_number, entry)):
        warn(
            f"{label} is {entry}, which means these two choices. For a range write "
            f"Real{entry} or Integer{entry}; for two choices without this warning, a list."
        )
    try:
        return _dimension(entry)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{label}: {error}") from error


def _dimension(entry: Any) -> Dimension:
    if (dimension := read_dimension(entry)) is not None:
        return dimension
    if hasattr(entry, "rvs"):
        frozen = tabulate(entry) if _lacks_formula(entry) else entry
        return Distribution(frozen) if _has_quantiles(frozen) else _from_draws(entry)
    if hasattr(entry, "icdf"):
        return _from_random_variable(entry)
    if isinstance(entry, range) and entry and (entry.step == 1 or entry[_LISTED:]):
        low, high = sorted([entry[0], entry[-1]])
        return Integer(low, high, step=abs(entry.step))
    if isinstance(entry, str) or not isinstance(entry, Sized):
        raise TypeError(
            "expected a list of choices, a distribution, Real, Integer or Categorical; got "
            f"{entry!r}. To fix a parameter, put its value in a list."
        )
    return Categorical(entry)  # type: ignore[arg-type]


def _lacks_formula(sampler: Any) -> bool:
    """Tell whether this is a discrete distribution whose quantiles SciPy finds by summing."""
    family = type(getattr(sampler, "dist", sampler))
    return issubclass(family, rv_discrete) and family._ppf is rv_discrete._ppf


def _has_quantiles(sampler: Any) -> bool:
    """Tell whether this is a distribution of one real number, or of consecutive integers."""
    if not all(hasattr(sampler, method) for method in ("ppf", "cdf", "support")):
        return False
    median = sampler.ppf(0.5)
    if np.ndim(median) or np.isnan(median):  # A scale of 0 gives draws, but no quantiles.
        return False
    listed = hasattr(getattr(sampler, "dist", sampler), "xk")  # rv_discrete(values=...)
    return not (listed or (hasattr(sampler, "pmf") and median % 1))


def _from_random_variable(variable: Any) -> Distribution:
    """Adapt one of SciPy's newer objects, such as ``scipy.stats.Normal``."""
    frozen = SimpleNamespace(ppf=variable.icdf, cdf=variable.cdf, support=variable.support)
    if np.isinf(variable.pdf(variable.icdf(0.5))):  # All have a pmf; this is what marks a mass.
        frozen.pmf = variable.pmf
        if np.isinf(variable.support()[1]):
            frozen = tabulate(frozen)
    return Distribution(frozen)


def _from_draws(sampler: Any) -> Dimension:
    """Stand a sample in for an object that has only ``rvs``."""
    # The seed is fixed because the space must be the same in every run that shares a checkpoint.
    state = np.random.RandomState(0)
    draws = [sampler.rvs(random_state=state) for _ in range(_OBJECTS)]
    if all(map(is_number, draws)):
        draws += [sampler.rvs(random_state=state) for _ in range(_NUMBERS - _OBJECTS)]
    if not all(isinstance(draw, float) for draw in draws) or len(set(draws)) < len(draws):
        return Weighted(draws, [1] * len(draws))
    return Distribution(interpolated(np.linspace(0, 1, len(draws)), np.sort(draws)))
