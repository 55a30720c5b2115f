"""Read `bounds`, in which a variable may also be a SciPy distribution."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.space.base import Dimension
from herdtune.space.bounds import space_from_bounds
from herdtune.space.choices import Weighted
from herdtune.space.distributions import read_distribution
from herdtune.space.quantiles import TAIL, Distribution
from herdtune.space.space import Space


class WithTails(Distribution):
    """A distribution with the heavy tails that a search would cut off."""

    @cached_property
    def _shares(self) -> FloatArray:
        return np.array([TAIL, 1 - TAIL])


def input_space(bounds: Any) -> Space:
    """Return the space of the variables, each of which is uniform in its coordinate."""
    if isinstance(bounds, Mapping):
        if {"num_vars", "bounds"} <= bounds.keys():
            raise TypeError(
                "bounds looks like a problem of SALib. Give a range or a SciPy distribution for "
                "each name, such as dict(zip(problem['names'], problem['bounds']))."
            )
        bounds = {name: _read(entry, name) for name, entry in bounds.items()}
    elif isinstance(bounds, list | tuple):
        bounds = [_read(entry, place) for place, entry in enumerate(bounds)]
    elif hasattr(bounds, "rvs") or hasattr(bounds, "icdf"):
        raise TypeError(
            "bounds must be a list or dict with one distribution for each variable, since Sobol "
            "indices need independent inputs."
        )
    return space_from_bounds(bounds)


def _read(entry: Any, key: Any) -> Any:
    if not (hasattr(entry, "rvs") or hasattr(entry, "icdf")) or hasattr(entry, "transform"):
        return entry  # The ranges of scikit-optimize have rvs too.
    try:
        return _distribution(entry)
    except (TypeError, ValueError) as error:
        raise ValueError(f"bounds[{key!r}]: {str(error).rstrip('.')}.") from None


def _distribution(entry: Any) -> Dimension:
    quantile = getattr(entry, "ppf", None) or getattr(entry, "icdf", None)
    if quantile is None or np.ndim(median := quantile(0.5)):
        raise ValueError("a distribution must be that of one number, and have a ppf or an icdf")
    if np.isnan(median):
        raise ValueError("the distribution has no quantiles: check its scale and other parameters")
    if hasattr(listed := getattr(entry, "dist", entry), "xk"):  # rv_discrete(values=...)
        return Weighted((listed.xk + (median - listed.ppf(0.5))).tolist(), listed.pk)
    dimension = read_distribution(entry, "the distribution")
    if isinstance(dimension, Distribution):
        return WithTails(dimension.frozen)
    return dimension
