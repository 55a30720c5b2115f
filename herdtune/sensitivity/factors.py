"""The factors of an analysis: each input by itself, or several that `groups` has joined."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from herdtune._checks import suggestion
from herdtune._typing import FloatArray
from herdtune.sensitivity.indices import kinds
from herdtune.space.space import Space
from herdtune.tables.labels import locate, trimmed


class Factors:
    """The names of a space's factors, and which of them vary. SALib hears only of those.

    `labels` has a name for each column, if not its own. Columns of one name are one factor, and so
    are those of one of the `groups`.
    """

    def __init__(
        self, space: Space, labels: Sequence[Any] | None = None, groups: Any = None
    ) -> None:
        labels = labels or space.names or [f"x{i}" for i in range(len(space.dimensions))]
        #: The name of each coordinate, whatever group it is in.
        self.inputs = [labels[column] for column in space.free.tolist()]
        labels = _grouped(space, labels, groups)
        self.names = list(dict.fromkeys(labels))
        factors = [self.names.index(labels[column]) for column in space.free.tolist()]
        if not factors:
            raise ValueError("Every variable is fixed, so there is nothing to analyse.")
        #: The places in `names` of those that vary, and for each coordinate its place among these.
        self.varying, self.axes = np.unique(factors, return_inverse=True)

    def placed(self, found: dict[str, FloatArray]) -> dict[str, Any]:
        """Return arrays for all factors, from those for the varying ones."""
        indices = {}
        for key, own in found.items():
            indices[key] = whole = np.zeros((len(self.names),) * own.ndim)
            if own.ndim == 1:
                whole[self.varying] = own
            else:
                whole[np.ix_(self.varying, self.varying)] = np.triu(own, 1) + np.triu(own, 1).T
                np.fill_diagonal(whole, np.nan)
        return indices

    def without_effect(self, second_order: bool) -> dict[str, Any]:
        """Return indices and intervals of 0."""
        zeros = np.zeros((len(self.varying),) * 2)
        found = {}
        for kind in kinds(second_order):
            found[kind] = found[f"{kind}_conf"] = zeros if kind == "S2" else zeros[0]
        return self.placed(found)


def _grouped(space: Space, names: Sequence[Any], groups: Any) -> list[Any]:
    """Return the factor of each column of a space: its group, or else its own entry in `names`."""
    if groups is None:
        return list(names)
    if not isinstance(groups, Mapping):
        raise TypeError(
            "groups must be a dict with a list of inputs for each group's name, such as "
            f"{{'geometry': ['width', 'height']}}; got {groups!r:.200}."
        )
    owners: dict[int, Any] = {}
    for group, members in groups.items():
        several = np.iterable(members) and not isinstance(members, str)
        listed = list(members) if several else [members]
        if not listed:
            raise ValueError(f"groups[{group!r}] is empty: name at least one input.")
        for column in (c for member in listed for c in _columns(space, names, member, group)):
            if owners.setdefault(column, group) != group:
                raise ValueError(
                    f"groups has {names[column]!r} in both {owners[column]!r} and {group!r}, but "
                    "an input can be in only one."
                )
    for column, name in enumerate(names):
        if name in groups and column not in owners:
            raise ValueError(f"groups has {name!r}, the name of an input that is in no group.")
    return [owners.get(column, name) for column, name in enumerate(names)]


def _columns(space: Space, names: Sequence[Any], member: Any, group: Any) -> list[int]:
    """Return the column that a member names, with those of the entries and ranges inside it."""
    if isinstance(member, list | dict | set | np.ndarray):
        raise TypeError(f"groups[{group!r}] must list names of inputs; it has {member!r:.100}.")
    arrays = [str(name).replace("#", "[").partition("[")[0] for name in names]
    wholes = list(dict.fromkeys(arrays))
    [column], [whole] = locate([member], names, "bounds"), locate([member], wholes, "bounds")
    if whole is not None and (column is None or wholes[whole] == str(names[column])):
        return [place for place, array in enumerate(arrays) if array == wholes[whole]]
    if column is None and space.row_labels:
        [column] = locate([member], space.row_labels, "bounds")
    if column is not None:
        return [column]
    if type(member) in (int, np.int64) and -len(names) <= member < len(names):
        return [member % len(names)]
    hint = suggestion(trimmed(member), {*wholes, *map(str, names)})
    raise ValueError(f"groups[{group!r}] has {member!r}, which is not an input.{hint}")
