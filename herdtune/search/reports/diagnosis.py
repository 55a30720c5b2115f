"""Signs that a search's space should be changed: a best value on a bound, an idle parameter."""

import inspect
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np

from herdtune._checks import suggestion
from herdtune.search.candidates import show_value
from herdtune.search.reports.table import Table, space_of
from herdtune.space.dimensions import Dimension, Distribution
from herdtune.space.nested import NestedSpace
from herdtune.space.space import Space

#: A value within this share of its range from an end is on that bound.
NEAR_BOUND = 0.02
#: Equal scores show a parameter to be idle only if it has moved by this share of its range.
TELLING_MOVE = 0.25
_SHARES = "subsample colsample_bytree feature_fraction max_features max_samples l1_ratio"
_COUNTS = "min_samples_leaf min_child_samples min_data_in_leaf n_neighbors max_depth"
_PENALTIES = "alpha reg_alpha reg_lambda lambda_l1 lambda_l2 l2_regularization l1_ratio"
#: The bounds that cannot be moved, for the usual parameters.
_NATURAL_ENDS = [
    *((name, "upper", 1) for name in _SHARES.split()),
    *((name, "lower", 1) for name in _COUNTS.split()),
    *((name, "lower", 0) for name in _PENALTIES.split()),
]


def on_bounds(search: Any, params: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the name of, and a sentence on, each parameter that lies at an end of its range."""
    space, found = space_of(search), []
    with suppress(ValueError):  # The space was changed after the fit.
        values = space.values_of(params, "params")
        for column in space.free[~np.isnan(values[space.free])]:
            dimension, value = space.dimensions[column], values[column]
            label = (space.labels if isinstance(space, NestedSpace) else space.names or [])[column]
            for side, end in _ends_near(dimension, value):
                shown, bound = (show_value(dimension.present(v)) for v in (value, end))
                where = f"its {side} bound" if shown == bound else f"its {side} bound, {bound}"
                if (label.rpartition("__")[2], side, dimension.present(end)) not in _NATURAL_ENDS:
                    found.append((label, f"{label}={shown} is at {where}."))
    return found


def _ends_near(dimension: Dimension, value: float) -> list[tuple[str, float]]:
    if not dimension.ordered or dimension.size < 3:
        return []
    box = np.array(dimension.box)
    ends = dimension.decode(box)
    near = (abs(dimension.encode(np.array([value])) - box) <= NEAR_BOUND * np.ptp(box)) | (
        ends == value
    )
    if isinstance(dimension, Distribution):
        near &= np.isfinite(dimension.frozen.support())
    return [(side, end) for side, end, at in zip(("lower", "upper"), ends, near, strict=True) if at]


def without_effect(search: Any, table: Table) -> dict[str, str]:
    """Return, by name, a sentence on each parameter that seems to have changed nothing."""
    space, found = space_of(search), {}
    rows = {}
    for index, params in enumerate(table.params):
        with suppress(ValueError):
            rows[index] = space.values_of(params, "params")
    for name in dict.fromkeys(name for params in table.params for name in params):
        reasons = []
        if equal := _count_equal(name, space, rows, table):
            reasons.append(
                f"{equal} candidates that differ from another in it alone score the same."
            )
        if equal is not None and (unknown := _unknown(name, search.estimator, table)):
            reasons.append(unknown)
        if reasons:
            found[name] = f"{name}: {' '.join(reasons)}"
    return found


def _count_equal(name: str, space: Space, rows: dict[int, Any], table: Table) -> int | None:
    """Count the candidates that show a parameter to be idle; None if any shows an effect."""
    whole = space.whole if isinstance(space, NestedSpace) else space
    owners = space.owners if isinstance(space, NestedSpace) else range(len(space.dimensions))
    own = np.array([(whole.names or [])[owner] == name for owner in owners])
    groups = defaultdict(list)
    for index, values in rows.items():
        if name in table.params[index] and np.isfinite(table.means[index]):
            groups[values[~own].tobytes()].append(index)
    count, telling = 0, False
    middle = np.median(table.means[np.isfinite(table.means)])
    for group in (group for group in groups.values() if len(group) > 1):
        folds = table.folds[group]
        if (np.fmax.reduce(folds) > np.fmin.reduce(folds)).any():
            return None
        if (np.isfinite(folds).sum(axis=0) > 1).any():
            count += len(group)
            moves = np.ptp(space.to_unit(space.encode(np.array([rows[i] for i in group]))), axis=0)
            ordered = all(space.dimensions[column].ordered for column in np.flatnonzero(own))
            far = moves.max(initial=0) >= TELLING_MOVE or not ordered
            # Among poor candidates, such as those that predict one class, nothing has an effect.
            telling |= far and table.means[group].max() >= middle
    return count if telling else 0


def _unknown(name: str, estimator: Any, table: Table) -> str:
    """Say if a parameter's owner does not declare it. Some take any name without complaint."""
    path, _, short = name.rpartition("__")
    steps = {key for params in table.params for key in params}
    if any(name.startswith(f"{step}__") for step in steps):
        return ""  # Its owner is searched too.
    owner = estimator.get_params().get(path) if path else estimator
    if not hasattr(owner, "get_params"):
        return ""
    known = _lightgbm_names(owner) or set(owner.get_params())
    if short in known:
        return ""
    return f"{type(owner).__name__} does not declare this name.{suggestion(short, sorted(known))}"


def _lightgbm_names(owner: Any) -> set[str]:
    """Return every name that a LightGBM model acts on, aliases included; none for other models."""
    kinds = [kind for kind in type(owner).__mro__ if kind.__module__.startswith("lightgbm.")]
    with suppress(ImportError, AttributeError):  # The list is private, so it may move.
        if kinds:
            from lightgbm.basic import _ConfigAliases

            aliases = _ConfigAliases._get_all_param_aliases().values()
            own = [inspect.signature(kind).parameters for kind in (type(owner), kinds[0])]
            return {name for names in (*aliases, *own) for name in names}
    return set()
