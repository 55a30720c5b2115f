"""Find the candidates that a list of dicts offers more than once."""

import itertools
from typing import Any

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.space.dimensions import Dimension
from herdtune.space.space import Space

#: Dimensions with more values than this are taken to share none: a repeat is too unlikely.
_LISTABLE = 10_000


class Overlap:
    """The parts of branches that an earlier branch, with the same names, has too.

    The engine's cache cannot see these repeats, since each branch has columns of its own.
    """

    def __init__(self, space: Space) -> None:
        #: For each such part: its branch, and for each of its columns the values in it.
        self._parts: list[tuple[int, dict[int, list[float]]]] = []
        if space.branches is None or space.names is None:
            return
        branches = [{space.names[c]: c for c in np.flatnonzero(b)[1:]} for b in space.branches]
        for (_, earlier), (index, later) in itertools.combinations(enumerate(branches), 2):
            if earlier.keys() == later.keys():
                shared = {
                    column: _shared(space.dimensions[column], space.dimensions[earlier[name]])
                    for name, column in later.items()
                }
                if all(shared.values()):
                    self._parts.append((index, shared))

    def __bool__(self) -> bool:
        return bool(self._parts)

    def repeats(self, values: FloatArray) -> BoolArray:
        """Tell which candidates an earlier branch has too."""
        repeats = np.zeros(len(values), dtype=bool)
        for branch, shared in self._parts:
            inside = [np.isin(values[:, column], levels) for column, levels in shared.items()]
            repeats |= np.all([values[:, 0] == branch, *inside], axis=0)
        return repeats


def _shared(dimension: Dimension, other: Dimension) -> list[float]:
    """Return those values of `dimension` whose objects `other` has too."""
    if max(dimension.size, other.size) > _LISTABLE:
        return []
    known = {_key(other.present(value)) for value in other.levels().tolist()}
    return [v for v in dimension.levels().tolist() if _key(dimension.present(v)) in known]


def _key(obj: Any) -> Any:
    """Know numbers and strings by type and value, and anything else by identity."""
    obj = obj.item() if isinstance(obj, np.generic) else obj
    return (type(obj), obj) if isinstance(obj, int | float | str) else id(obj)
