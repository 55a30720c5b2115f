"""Read `groups`, which joins several inputs into one factor."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from herdtune._checks import suggestion
from herdtune.space.space import Space
from herdtune.tables.labels import locate, trimmed


def grouped(space: Space, names: Sequence[Any], groups: Any) -> list[Any]:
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
        listed = (
            list(members) if np.iterable(members) and not isinstance(members, str) else [members]
        )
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
