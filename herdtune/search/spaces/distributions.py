"""Read `param_distributions`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from herdtune._checks import suggestion
from herdtune.space.dimensions import Dimension
from herdtune.space.distributions import read_distribution
from herdtune.space.nested import expand
from herdtune.space.space import Space


def read_space(param_distributions: Any, estimator: Any) -> Space:
    """Return the space that the user described, with its names checked against any estimator."""
    single = isinstance(param_distributions, Mapping)
    branches = [param_distributions] if single else param_distributions
    if not (isinstance(branches, list | tuple) and all(isinstance(b, Mapping) for b in branches)):
        pairs = isinstance(branches, list) and any(isinstance(b, tuple) for b in branches)
        hint = " Of (dict, n_iter) pairs give the dicts: they share n_iter." if pairs else ""
        raise TypeError(
            "param_distributions must be a dict or a list of dicts; got "
            f"{param_distributions!r}.{hint}"
        )
    if not any(branches):
        raise ValueError("param_distributions is empty: give at least one parameter to search.")
    spaces = []
    for index, branch in enumerate(branches):
        label = "param_distributions" if single else f"param_distributions[{index}]"
        if not all(isinstance(name, str) for name in branch):
            raise TypeError(f"The keys of {label} must be parameter names; got {list(branch)}.")
        # Sorted, so that the order in which a dict was written has no bearing on the search.
        spaces.append(
            {name: read_distribution(branch[name], f"{label}[{name!r}]") for name in sorted(branch)}
        )
        if estimator is not None:
            _check_names(spaces[-1], estimator)
    return expand(Space.conditional(spaces))


def _check_names(branch: dict[str, Dimension], estimator: Any) -> None:
    """Refuse a misspelt parameter before any fit. Only ``set_params`` knows what it takes."""
    trial = clone(estimator)
    for name, dimension in branch.items():
        if any(name.startswith(f"{other}__") for other in branch):
            continue  # It belongs to a step that is itself searched.
        alone = expand(Space([dimension], [name]))
        middle = alone.present(alone.decode(alone.from_unit(np.full((1, alone.dim), 0.5)))[0])
        try:
            trial.set_params(**clone(middle, safe=False))
        except (ValueError, AttributeError) as error:
            known = estimator.get_params()
            if name not in known:
                nested = [f" Did you mean {key!r}?" for key in known if key.endswith(f"__{name}")]
                hint = nested[0] if nested else suggestion(name, known)
                raise ValueError(f"param_distributions has {name!r}.{hint} {error}") from None
