"""Spaces in which a variable spans several columns: arrays, and choices that hold ranges."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.space import parts
from herdtune.space.choices import Weighted
from herdtune.space.dimensions import Categorical, Dimension, Integer, Real
from herdtune.space.foreign import as_dimension
from herdtune.space.space import Space

#: How deep in tuples, lists and dicts a range is looked for. The limit also ends cycles.
_DEPTH = 8


def _holds_range(obj: Any, depth: int = _DEPTH) -> bool:
    if not isinstance(obj, tuple | list | dict):
        return not isinstance(obj, int | float | str) and as_dimension(obj) is not None
    items = obj.values() if isinstance(obj, dict) else obj
    return depth > 0 and any(_holds_range(item, depth - 1) for item in items)


def read_dimension(entry: Any) -> Dimension | None:
    """Return the dimension for a range of any library, or for a container that holds one.

    A list means choices, and a tuple or dict is one object whose ranges are searched.
    """
    dimension = as_dimension(entry)
    if dimension is None and _holds_range(entry):
        return Categorical(entry if isinstance(entry, list) else [entry])
    return dimension


def _is_nested(dimension: Dimension) -> bool:
    if isinstance(dimension, Categorical):
        return any(map(_holds_range, dimension.choices))
    return getattr(dimension, "shape", None) is not None


def expand(space: Space) -> Space:
    """Return a space in which every range inside a variable has a column: `space`, if none is."""
    return NestedSpace(space) if any(map(_is_nested, space.dimensions)) else space


class NestedSpace(Space):
    """A space whose `dimensions` and `names` are those of columns, not of whole variables.

    A tuple ``h`` has the columns ``h[0]``, ``h[1]``, and so on. Choices ``d`` that hold ranges have
    a selector ``d`` and, for the range at index 1, a column ``d#1``, which is NaN unless it is
    chosen. Checkpoints store these names. The user's code gets, and gives, whole variables.
    """

    def __init__(self, whole: Space) -> None:
        #: The same space with one dimension for each variable.
        self.whole = whole
        #: For each column: its variable's place in `whole`, and its name without the "#1".
        self.owners: list[int] = []
        self.labels: list[Any] = []
        self.conditions: list[tuple[int, int, int]] = []
        self.dimensions, self._columns = [], list[Any]()
        self._variables: list[parts.Part] = []
        for place, dimension in enumerate(whole.dimensions):
            name = f"x{place}" if whole.names is None else whole.names[place]
            if whole.names is None and getattr(dimension, "shape", None):
                raise ValueError(f"{dimension} is an array, so it needs a name: use a dict.")
            self._variables.append(self._add(dimension, name, name))
            self.owners += [place] * (len(self.dimensions) - len(self.owners))
        super().__init__(self.dimensions, None if whole.names is None else self._columns)
        if whole.branches is not None:
            self.branches = whole.branches[:, self.owners]
        self.plain = self.plain and not self.conditions

    def _leaf(self, dimension: Dimension, name: Any, label: Any) -> parts.Leaf:
        self.dimensions.append(dimension)
        self._columns.append(name)
        self.labels.append(label)
        return parts.Leaf(len(self.dimensions) - 1, dimension)

    def _add(self, obj: Any, name: Any, label: Any) -> parts.Part:
        """Append the columns of a variable or of a piece of one."""
        if not _holds_range(obj):
            # A constant gets a column too, so that a checkpoint notices when it changes.
            return self._leaf(Categorical([obj]), name, label)
        if isinstance(obj, tuple | list | dict):
            keys = obj if isinstance(obj, dict) else range(len(obj))
            items = [self._add(obj[k], f"{name}[{k!r}]", f"{label}[{k!r}]") for k in keys]
            return parts.Container(obj, items)
        dimension: Any = as_dimension(obj)
        if not _is_nested(dimension):
            return self._leaf(dimension, name, label)
        if isinstance(dimension, Real | Integer):
            return self._add_array(dimension, name, label)
        if dimension.size == 1:
            return self._add(dimension.choices[0], name, label)
        return self._add_choice(dimension, name, label)

    def _add_array(self, array: Any, name: Any, label: Any) -> parts.Array:
        start, number = len(self.dimensions), dataclasses.replace(array, shape=None)
        places = (str(list(place)) for place in np.ndindex(array.shape))
        items: list[parts.Part] = [self._leaf(number, f"{name}{p}", f"{label}{p}") for p in places]
        return parts.Array(array.shape, items, start, number)

    def _add_choice(self, choices: Categorical, name: Any, label: Any) -> parts.Choice:
        ranges = {i: choice for i, choice in enumerate(choices.choices) if _holds_range(choice)}
        shown = [f"<range {i}>" if i in ranges else c for i, c in enumerate(choices.choices)]
        weighted = isinstance(choices, Weighted) and Weighted(shown, choices.weights)
        choice = parts.Choice(self._leaf(weighted or Categorical(shown), name, label), {})
        for index, option in ranges.items():
            start = len(self.dimensions)
            choice.options[index] = self._add(option, f"{name}#{index}", label)
            own = range(start, len(self.dimensions))
            self.conditions += [(column, choice.selector.column, index) for column in own]
        return choice

    @property
    def variables(self) -> list[parts.Part]:
        return self._variables

    def _branch_variables(self) -> list[dict[Any, parts.Part]]:
        return self.whole.by_branch(self._variables)

    @property
    def size(self) -> float:
        branches = self._branch_variables()
        return parts.count_apart([parts.count_together([*b.values()]) for b in branches])

    def decode(self, points: FloatArray) -> FloatArray:
        values = super().decode(points)
        for column, selector, index in self.conditions:
            values[values[:, selector] != index, column] = np.nan
        return values

    def enumerate(self) -> Iterator[FloatArray]:
        for branch, variables in enumerate(self._branch_variables()):
            for cells in parts.combinations(list(variables.values())):
                yield self._row(branch, cells)

    def present(self, values: FloatArray) -> Any:
        variables = self._branch_variables()[0 if self.branches is None else int(values[0])]
        objects = {key: variable.present(values) for key, variable in variables.items()}
        return objects if self.names else np.fromiter(objects.values(), dtype=object)

    def present_like(self, values: FloatArray, numbers: FloatArray) -> Any:
        variables = self._branch_variables()[0 if self.branches is None else int(values[0])]
        objects = {key: own.present_like(values, numbers) for key, own in variables.items()}
        return objects if self.names else np.fromiter(objects.values(), dtype=object)

    def present_each(self, values: FloatArray) -> Any:
        return [self.present(row) for row in values]

    def present_batch(self, values: FloatArray) -> Any:
        """Return candidates as `Space` does. An array gets a last axis, for the point."""
        candidates = self.present_each(values)
        if self.names is None:
            return np.asarray(candidates).T
        batch = {}
        for name, variable in self._branch_variables()[0].items():
            objects = [candidate[name] for candidate in candidates]
            plain = isinstance(variable, parts.Array | parts.Leaf) and variable.dimension.numeric
            batch[name] = np.stack(objects, axis=-1) if plain else np.fromiter(objects, object)
        return batch

    def _values_of_sequence(self, candidate: Any, label: str) -> FloatArray:
        if isinstance(candidate, Mapping) or not np.iterable(candidate):
            raise TypeError(f"{label} must be a sequence; got {candidate!r}.")
        return self._values_by_key(dict(enumerate(candidate)), label)


def variables_of(space: Space) -> list[dict[Any, Dimension]]:
    """Return, for each branch of a space with names, its whole variables by name."""
    whole = space.whole if isinstance(space, NestedSpace) else space
    return whole.by_branch(whole.dimensions)
