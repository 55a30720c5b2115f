"""The candidates to try first: the user's, the models as they were given, and known good ones."""

import itertools
import numbers
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from herdtune._checks import is_number, suggestion
from herdtune._typing import FloatArray
from herdtune.checkpoints.fingerprint import describe
from herdtune.search.constraints import Constraints
from herdtune.search.spaces.defaults import known_models
from herdtune.search.spaces.families import Params, params_of
from herdtune.space.dimensions import Categorical, Dimension
from herdtune.space.nested import expand, variables_of
from herdtune.space.space import Space

#: The most combinations of listed steps that one dict is tried with.
_LISTED = 12
_REALS = ("alpha", "C", "gamma", "learning_rate", "reg_alpha", "reg_lambda")


class Starts(NamedTuple):
    """The values of the first candidates, by kind, in the order in which they are tried."""

    own: Sequence[FloatArray] = ()
    #: The estimator as given, if it is a candidate.
    untuned: Sequence[FloatArray] = ()
    listed: Sequence[FloatArray] = ()
    suggested: Sequence[FloatArray] = ()

    @property
    def values(self) -> FloatArray | None:
        """All of them, if there are any."""
        return np.array([*itertools.chain(*self)]) if any(map(len, self)) else None

    @property
    def exact(self) -> set[bytes]:
        """The keys of those that the user gave, which are to be fitted just as they are."""
        return {values.tobytes() for values in (*self.own, *self.untuned, *self.listed)}


def read_starts(
    initial_params: Any, space: Space, constraints: Constraints, estimator: Any
) -> list[FloatArray]:
    """Return the values of the candidates in `initial_params`."""
    if initial_params is None:
        return []
    if isinstance(initial_params, list | tuple):
        given = {f"initial_params[{i}]": params for i, params in enumerate(initial_params)}
    else:
        given = {"initial_params": initial_params}
    starts = [_complete(params, label, space, estimator) for label, params in given.items()]
    for label, values in zip(given, starts, strict=True):
        if not constraints.allow(space.present(values)):
            raise ValueError(f"{label} is {given[label]}, which the constraints do not allow.")
    return starts


def untuned_values(space: Space, constraints: Constraints, estimator: Any) -> FloatArray | None:
    """Return the values of the estimator as given, if the space has it and the rules allow it."""
    own = params_of(estimator)
    for branch in variables_of(space):
        if branch.keys() <= own.keys():
            with suppress(ValueError):
                params = {name: _as_choice(own[name], branch[name]) for name in branch}
                values = space.values_of(params, "the estimator")
                found = space.present(values)
                if is_untuned(found, own) and constraints.allow(found):
                    return values
    return None


def listed_models(space: Space, estimator: Any) -> Iterator[tuple[int, Params, Any]]:
    """Yield each branch's number, with each choice of its steps and the model that they make."""
    for number, branch in enumerate(variables_of(space)):
        listed = {
            name: dimension.choices
            for name, dimension in branch.items()
            if isinstance(dimension, Categorical) and any(map(_is_step, dimension.choices))
        }
        for choices in itertools.islice(itertools.product(*listed.values()), _LISTED):
            steps = dict(zip(listed, choices, strict=True))
            with suppress(
                ValueError, AttributeError, TypeError
            ):  # Its fits will say what is wrong.
                yield number, steps, with_params(estimator, steps)


def listed_values(space: Space, constraints: Constraints, estimator: Any) -> list[FloatArray]:
    """Return the values of each listed family as it was listed, or as near as its ranges allow."""
    branches = variables_of(space)
    wanted = [
        (branches[number], params_of(model) | steps)
        for number, steps, model in listed_models(space, estimator)
        if any(hasattr(step, "predict") for step in steps.values())
    ]
    return _nearest_values(wanted, space, constraints)


def suggested_values(
    space: Space,
    constraints: Constraints,
    estimator: Any,
    rows: int,
    timed: bool,
    grown: Container[str] = (),
) -> list[FloatArray]:
    """Return the values of the known families' first candidates, each family's best first.

    A search that is not `timed` gets them only if it searches all that `default_space` would.
    A booster gets them only if its rounds are among the parameters that are `grown`.
    """
    branches, lists = variables_of(space), []
    for number, steps, model in listed_models(space, estimator):
        branch, own = branches[number], params_of(model) | steps
        for prefix, family in known_models(model):
            searched = {name for name in family.ranges if prefix + name in branch}
            if len(searched) < (1 if timed else len(family.ranges)):
                continue
            firsts = [{prefix + n: v for n, v in first.items()} for first in family.firsts(rows)]
            if f"{prefix}{family.rounds}" in grown:
                firsts = [first | {f"{prefix}{family.rounds}": 10**9} for first in firsts]
            elif family.rounds:
                continue
            lists.append([(branch, own | first) for first in firsts])
    wanted = filter(None, itertools.chain(*itertools.zip_longest(*lists)))
    return _nearest_values(list(wanted), space, constraints)


def with_params(estimator: Any, params: Params) -> Any:
    """Return a copy of an estimator with copies of some parameters, which may be the user's."""
    return clone(estimator).set_params(**clone(params, safe=False))


def _nearest_values(
    wanted: list[tuple[dict[str, Dimension], Params]], space: Space, constraints: Constraints
) -> list[FloatArray]:
    """Return, for each branch and parameters, the nearest candidate if the rules allow it."""
    found = []
    for branch, params in wanted:
        with suppress(ValueError):
            nearest = {name: _nearest(params.get(name), branch[name]) for name in branch}
            found.append(space.values_of(nearest, "params"))
    return [values for values in found if constraints.allow(space.present(values))]


def _nearest(obj: Any, dimension: Dimension) -> Any:
    """Return `obj` if a variable can take it, or else its nearest number, or else its middle."""
    alone = expand(Space([dimension], ["variable"]))
    with suppress(ValueError):
        return alone.present(alone.values_of({"variable": obj}, "params"))["variable"]
    diagonal = alone.from_unit(np.tile(np.linspace(0, 1, 33)[:, None], alone.dim))
    options = [alone.present(values)["variable"] for values in alone.decode(diagonal)]
    if is_number(obj) and (numeric := list(filter(is_number, options))):
        return min(numeric, key=lambda option: abs(option - obj))
    return options[len(options) // 2]


def _is_step(obj: Any) -> bool:
    return hasattr(obj, "get_params") and not isinstance(obj, type)


def is_untuned(params: Mapping[str, Any], own: Mapping[str, Any]) -> bool:
    """Tell whether a candidate changes nothing in an estimator whose parameters are `own`."""
    return all(
        name in own and _stands_for(_as_real(name, obj), own[name]) for name, obj in params.items()
    )


def _as_real(name: str, obj: Any) -> Any:
    """Return a number as a float, if it is a penalty or a rate, and so can be no count."""
    return float(obj) if is_number(obj) and name.rpartition("__")[2] in _REALS else obj


def _stands_for(obj: Any, own: Any) -> bool:
    """Tell whether an estimator that has `own` would act the same with `obj`."""
    if is_number(obj) and is_number(own):
        # As max_features, 1.0 means all and 1 means one. But where 0 was given, 0.0 will do.
        count_for_share = isinstance(obj, numbers.Integral) and isinstance(own, float) and own == 1
        return (obj == own and not count_for_share) or (obj != obj and own != own)
    if obj is own or isinstance(obj, bool) != isinstance(own, bool):
        return obj is own
    return describe(clone(obj, safe=False)) == describe(clone(own, safe=False))


def _as_choice(obj: Any, dimension: Dimension) -> Any:
    """Return the choice of which `obj` is a copy, as `clone` makes them, or else `obj`."""
    if isinstance(dimension, Categorical) and hasattr(obj, "get_params"):
        alike = [choice for choice in dimension.choices if type(choice) is type(obj)]
        if not any(choice is obj for choice in alike):
            return next((choice for choice in alike if _stands_for(choice, obj)), obj)
    return obj


def _complete(params: Any, label: str, space: Space, estimator: Any) -> FloatArray:
    """Return a start's values, from the branch that fits its names best."""
    if not isinstance(params, Mapping):
        raise TypeError(f"{label} must be a dict of parameters; got {params!r}.")
    errors = []
    for branch in sorted(variables_of(space), key=lambda b: len(b.keys() ^ params.keys())):
        try:
            return _in_branch(params, label, branch, space, estimator)
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _in_branch(
    params: Mapping[str, Any],
    label: str,
    branch: dict[str, Dimension],
    space: Space,
    estimator: Any,
) -> FloatArray:
    # A step that is searched brings its own parameters.
    fixed = {
        n: d.choices[0] for n, d in branch.items() if isinstance(d, Categorical) and d.size == 1
    }
    steps = {
        n: o for n, o in {**fixed, **params}.items() if n in branch and hasattr(o, "get_params")
    }
    own = params_of(with_params(estimator, steps))
    for name in params.keys() - branch.keys():
        if name not in own:
            hint = suggestion(str(name), branch)
            raise ValueError(f"{label} has {name!r}, which is not a variable.{hint}")
        if not (_holds_estimator(params[name]) or _stands_for(params[name], own[name])):
            raise ValueError(
                f"{label} has {name}={params[name]!r}, which is not a variable, and the estimator "
                f"has {own[name]!r}. Set it on the estimator, or add it to param_distributions."
            )
    gaps = [name for name in branch if name not in params and name in own and _varies(branch[name])]
    known = {name: own[name] for name in gaps} | {n: params[n] for n in branch if n in params}
    try:
        return space.values_of({n: _as_choice(obj, branch[n]) for n, obj in known.items()}, label)
    except ValueError as error:
        filled = [name for name in gaps if str(error).startswith(f"{label}[{name!r}]")]
        if not filled:
            raise
        raise ValueError(
            f"{label} has no value for {filled[0]!r}, and the estimator's is not in the space"
            f"{str(error).removeprefix(f'{label}[{filled[0]!r}]')}"
        ) from None


def _varies(dimension: Dimension) -> bool:
    return expand(Space([dimension], ["variable"])).size > 1


def _holds_estimator(obj: Any) -> bool:
    """Tell whether this is a step or a list of steps, whose parameters have names of their own."""
    if isinstance(obj, list | tuple):
        return any(map(_holds_estimator, obj))
    return hasattr(obj, "get_params")
