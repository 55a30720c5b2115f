"""The space of a search that is given none."""

import numbers
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sklearn.pipeline import Pipeline

from herdtune._checks import is_number
from herdtune.search.early_stopping import EarlyStopping
from herdtune.search.spaces.families import Family, Params, family_of, params_of
from herdtune.space.dimensions import Integer

#: The rounds of a booster inside a meta-estimator, where no fit can be stopped early.
_SEARCHED_ROUNDS = Integer(10, 500, log=True)


def default_space(estimator: Any) -> dict[str, Any]:
    """Return the space that `HerdSearchCV` searches if it is given none.

    It knows scikit-learn's usual classifiers and regressors, LightGBM and XGBoost, also at the end
    of a pipeline and inside meta-estimators. The space holds the estimator as it is given.

    Parameters
    ----------
    estimator : estimator

    Returns
    -------
    dict
        A new one, to read, edit and pass as `param_distributions`.

    Raises
    ------
    ValueError
        If no model in the estimator is known. The message suggests a space.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from sklearn.svm import SVC
    >>> list(default_space(make_pipeline(StandardScaler(), SVC())))
    ['svc__C', 'svc__gamma']
    """
    if isinstance(estimator, type) or not hasattr(estimator, "get_params"):
        raise TypeError(f"default_space needs an estimator, such as SVC(); got {estimator!r}.")
    own = params_of(estimator)
    space = {
        prefix + name: _holding(entry, own[prefix + name])
        for prefix, family in known_models(estimator)
        for name, entry in family.ranges.items()
        if prefix + name in own
    }
    if not space:
        raise ValueError(_unknown(estimator, own))
    return space


def known_models(estimator: Any, prefix: str = "") -> Iterator[tuple[str, Family]]:
    """Yield the prefix of each known model that predicts, and its family, less idle ranges."""
    if (family := family_of(estimator)) is not None:
        own = params_of(estimator)
        idle = {name for name, test in family.needs.items() if not test(own)}
        ranges = {n: entry for n, entry in family.ranges.items() if n in own and n not in idle}
        yield prefix, family._replace(ranges=ranges)
        parts = {"estimator": own.get("estimator")}  # of bagging, or of AdaBoost
    elif isinstance(estimator, Pipeline):
        parts = dict(estimator.steps[-1:])
    else:
        parts = estimator.get_params()
    for name, part in parts.items():
        if "__" not in name and hasattr(part, "get_params") and not isinstance(part, type):
            for inner, family in known_models(part, f"{prefix}{name}__"):
                if family.rounds and not isinstance(estimator, Pipeline):
                    ranges = {**family.ranges, family.rounds: _SEARCHED_ROUNDS}
                    if isinstance(estimator, EarlyStopping):  # It finds the rounds itself.
                        del ranges[family.rounds]
                        family = family._replace(rounds=None)
                    family = family._replace(ranges=ranges)
                taken = {f"{prefix}estimator__{name}" for name in _searched_by(estimator)}
                free = {n: entry for n, entry in family.ranges.items() if inner + n not in taken}
                yield inner, family._replace(ranges=free)


def _searched_by(estimator: Any) -> set[str]:
    """Return the parameters that an inner search sets itself."""
    grids = getattr(estimator, "param_grid", getattr(estimator, "param_distributions", None)) or []
    return {name for grid in ([grids] if isinstance(grids, dict) else grids) for name in grid}


def _holding(entry: Any, given: Any) -> Any:
    """Return a range or a list, widened to hold a value, or else a choice between the two."""
    if isinstance(entry, list):
        return list(entry) if given in entry else [given, *entry]
    whole = isinstance(given, numbers.Integral)
    # Where a parameter takes both, a whole number is a count and a real one a share.
    alike = whole if isinstance(entry, Integer) else not (whole and given >= 1 >= entry.high)
    if is_number(given) and alike and (0 < given < float("inf") or given == entry.low):
        return replace(entry, low=min(entry.low, given), high=max(entry.high, given))
    return [given, entry]


def _unknown(estimator: Any, own: Params) -> str:
    numeric = {
        name: value
        for name, value in own.items()
        if is_number(value)
        and name.rpartition("__")[2] not in ("random_state", "seed", "n_jobs", "verbose")
    }
    listed = ", ".join(f"{name}={value!r}" for name, value in numeric.items())
    ranges = [f"{name!r}: {_around(value)}" for name, value in numeric.items() if value > 0]
    example = ", ".join(ranges[:3]) or "'name': [...]"
    while isinstance(estimator, Pipeline):
        estimator = estimator.steps[-1][1]
    return (
        f"There is no default space for {type(estimator).__name__}. "
        + (f"Its numeric parameters are {listed}. " if numeric else "It has no numeric parameter. ")
        + f"Give param_distributions, such as {{{example}}}."
    )


def _around(value: Any) -> str:
    if isinstance(value, numbers.Integral):
        return f"Integer({max(int(value) // 4, 1)}, {4 * int(value)}, log=True)"
    return f"Real({value / 10:.3g}, {value * 10:.3g}, log=True)"
