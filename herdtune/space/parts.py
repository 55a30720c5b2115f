"""The parts of a variable that spans several columns of a space's values."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.space.dimensions import Dimension, Integer

#: The values of the columns that one object uses, by column.
Cells = dict[int, float]


class Part(ABC):
    """A variable or a piece of one."""

    @property
    @abstractmethod
    def size(self) -> float:
        """The number of distinct objects."""

    @abstractmethod
    def present(self, values: FloatArray) -> Any:
        """Return the object that one candidate's values stand for."""

    @abstractmethod
    def present_like(self, values: FloatArray, numbers: FloatArray) -> Any:
        """Return that object with each column's entry of `numbers` in place of its value."""

    @abstractmethod
    def cells_of(self, obj: Any) -> Cells:
        """Return the values of a user's object; raise ValueError if there are none."""

    @abstractmethod
    def enumerate(self) -> Iterator[Cells]:
        """Yield the values of every object of a finite part."""


def count_together(parts: Sequence[Part]) -> float:
    """Return the number of combinations. It may be an integer too large for a float."""
    sizes = [part.size for part in parts]
    return math.inf if math.inf in sizes else math.prod(sizes)


def count_apart(sizes: Sequence[float]) -> float:
    """Return the number of objects in several alternatives."""
    return math.inf if math.inf in sizes else sum(sizes)


def combinations(parts: Sequence[Part]) -> Iterator[Cells]:
    """Yield the values of every combination of the parts' objects."""
    for cells in itertools.product(*(part.enumerate() for part in parts)):
        yield {column: value for own in cells for column, value in own.items()}


@dataclass
class Leaf(Part):
    """One column."""

    column: int
    dimension: Dimension

    @property
    def size(self) -> float:
        return self.dimension.size

    def present(self, values: FloatArray) -> Any:
        return self.dimension.present(float(values[self.column]))

    def present_like(self, values: FloatArray, numbers: FloatArray) -> Any:
        return numbers.item(self.column)

    def cells_of(self, obj: Any) -> Cells:
        return {self.column: self.dimension.value_of(obj)}

    def enumerate(self) -> Iterator[Cells]:
        return ({self.column: level} for level in self.dimension.levels())


@dataclass
class Container(Part):
    """A tuple, list or dict like `template`, with a part for each item."""

    template: Any
    items: list[Part]

    @property
    def size(self) -> float:
        return count_together(self.items)

    def present(self, values: FloatArray) -> Any:
        return self._filled([item.present(values) for item in self.items])

    def present_like(self, values: FloatArray, numbers: FloatArray) -> Any:
        return self._filled([item.present_like(values, numbers) for item in self.items])

    def _filled(self, objects: list[Any]) -> Any:
        if isinstance(self.template, Mapping):
            return dict(zip(self.template, objects, strict=True))
        return getattr(self.template, "_make", type(self.template))(objects)  # of a named tuple

    def cells_of(self, obj: Any) -> Cells:
        if isinstance(self.template, Mapping):
            if not (isinstance(obj, Mapping) and obj.keys() == self.template.keys()):
                raise ValueError(f"{obj!r} is not a dict with the keys {list(self.template)}")
            obj = [obj[key] for key in self.template]
        if not (isinstance(obj, tuple | list | np.ndarray) and len(obj) == len(self.items)):
            raise ValueError(f"{obj!r} is not a sequence of {len(self.items)} items")
        cells = (item.cells_of(piece) for item, piece in zip(self.items, obj, strict=True))
        return {column: value for own in cells for column, value in own.items()}

    def enumerate(self) -> Iterator[Cells]:
        return combinations(self.items)


@dataclass
class Array(Container):
    """Numbers of one range, in adjacent columns from `start`. Its `template` is its shape."""

    start: int
    dimension: Dimension

    def present(self, values: FloatArray) -> Any:
        own = values[self.start : self.start + len(self.items)].reshape(self.template)
        return own.astype(int if isinstance(self.dimension, Integer) else float)

    def _filled(self, objects: list[Any]) -> Any:
        return np.reshape(objects, self.template)

    def cells_of(self, obj: Any) -> Cells:
        array = np.asarray(obj)
        if array.shape not in (self.template, ()):
            raise ValueError(f"its shape is {array.shape}, not {self.template}")
        return super().cells_of(np.broadcast_to(array, self.template).ravel().tolist())


@dataclass
class Choice(Part):
    """Choices of which some hold ranges. `options` has their parts, by the selector's value."""

    selector: Leaf
    options: dict[int, Part]

    @property
    def size(self) -> float:
        constants = self.selector.size - len(self.options)
        return count_apart([constants, *(option.size for option in self.options.values())])

    def present(self, values: FloatArray) -> Any:
        return self._chosen(values).present(values)

    def present_like(self, values: FloatArray, numbers: FloatArray) -> Any:
        return self._chosen(values).present_like(values, numbers)

    def _chosen(self, values: FloatArray) -> Part:
        return self.options.get(int(values[self.selector.column]), self.selector)

    def cells_of(self, obj: Any) -> Cells:
        matches, reasons = [], []
        for index, part in [(None, self.selector), *self.options.items()]:
            try:
                cells = part.cells_of(obj)
            except ValueError as error:
                reasons.append(str(error))
            else:
                matches.append(cells if index is None else cells | {self.selector.column: index})
        if not matches:
            raise ValueError(f"{obj!r} is none of the choices, and {'; '.join(reasons[1:])}")
        # Of Integer(1, 8) and Real(0.1, 1), the first has 1 and the second 1.0.
        return max(matches, key=lambda cells: self._same_type(cells, obj))

    def _same_type(self, cells: Cells, obj: Any) -> bool:
        values = np.zeros(max(cells) + 1)
        values[list(cells)] = list(cells.values())
        return isinstance(self.present(values), float) == isinstance(obj, float | np.floating)

    def enumerate(self) -> Iterator[Cells]:
        for index in range(int(self.selector.size)):
            for cells in self.options[index].enumerate() if index in self.options else [{}]:
                yield cells | {self.selector.column: index}
