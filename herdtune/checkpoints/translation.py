"""Carry points that were stored under one space over to another."""

import json
import math
import re
from typing import Any

import numpy as np

from herdtune._checks import is_number
from herdtune.checkpoints.columns import (
    Column,
    active_columns,
    is_whole,
    label_of,
    selectors,
    shown_value,
)
from herdtune.checkpoints.outline import outline
from herdtune.space.space import Space

#: The values of some columns of the new space, by column.
Cells = dict[int, float]
#: A stored point's columns and their values, by label.
Candidate = dict[str, tuple[int, float]]


def variable_sets(columns: list[Column]) -> set[frozenset[str]]:
    """Return the names of the variables in each branch of a space."""
    conditional = columns[0]["name"] is None and len(columns) > 1
    if conditional and "when" not in columns[1]:  # Format 1 did not say which go together.
        return {frozenset([_variable(column)]) for column in columns[1:]}
    branches = selectors(columns)[0].values() if conditional else [range(len(columns))]
    return {frozenset(_variable(columns[place]) for place in places) for places in branches}


def _variable(column: Column) -> str:
    return re.sub(r"(?<=.)\[.*", "", label_of(column))


def could_share_points(old: list[Column], new: list[Column]) -> bool:
    """Tell whether some branch has the same variables in two spaces."""
    before, after = variable_sets(old), variable_sets(new)
    if old[0]["name"] is None and len(old) > 1 and "when" not in old[1]:
        return any(names <= frozenset().union(*before) for names in after)
    return not before.isdisjoint(after)


def match_by_outline(old: Column, choices: tuple[Any, ...]) -> list[int | None]:
    """Return the place among `choices` of each choice that format 1 stored, if it is certain."""
    before = [json.dumps(choice, sort_keys=True) for choice in old["choices"]]
    after = [json.dumps(outline(choice), sort_keys=True) for choice in choices]
    if before == after[: len(before)]:
        return list(range(len(before)))
    places: dict[str, list[int]] = {text: [] for text in before}
    for place, text in enumerate(after):
        places.setdefault(text, []).append(place)
    repeated = {a for a, b in zip(sorted(before), sorted(before)[1:], strict=False) if a == b}
    return [places[t][0] if len(places[t]) == 1 and t not in repeated else None for t in before]


class Translation:
    """Finds, in a new space, the very candidates that an old space's points stand for.

    Variables are matched by name and choices by content. Nothing is rounded or clipped: a point
    that is off the new grid or outside the new range has no place.
    """

    def __init__(
        self, old: list[Column], new: list[Column], space: Space, counts_and_shares: bool
    ) -> None:
        self._old, self._new, self._dimensions = old, new, space.dimensions
        self._old_options, self._options = selectors(old), selectors(new)
        self._counts_and_shares = counts_and_shares
        self._labels = [label_of(column) for column in new]
        self._tops = [place for place, column in enumerate(new) if "when" not in column]
        self._n_branches = 0 if space.branches is None else len(space.branches)
        self._choice_maps: dict[tuple[int, int], list[int | None]] = {}

    def __call__(self, point: bytes) -> bytes | None:
        """Return a stored point as one of the new space, or None if it lies outside."""
        values = np.frombuffer(point, "<f8").tolist()
        active = active_columns(self._old, self._old_options, values)
        candidate = {label: (place, values[place]) for label, place in active.items()}
        branches = [({0: float(b)}, self._options[0].get(b, [])) for b in range(self._n_branches)]
        for selector, places in branches or [({}, self._tops)]:
            cells = self._fill_all(places, candidate)
            if cells is not None and self._used(cells) == len(candidate):
                cells |= selector
                row = [cells.get(place, math.nan) for place in range(len(self._new))]
                return np.array(row, "<f8").tobytes()
        return None

    def _used(self, cells: Cells) -> int:
        """Count the cells that hold a value, and do not merely select other columns."""
        return sum(value not in self._options.get(place, ()) for place, value in cells.items())

    def _fill_all(self, places: list[int], candidate: Candidate) -> Cells | None:
        cells: Cells = {}
        for place in places:
            if (own := self._fill(place, candidate)) is None:
                return None
            cells |= own
        return cells

    def _fill(self, place: int, candidate: Candidate) -> Cells | None:
        """Return the cells of a column and of those that it selects, or None if none will do."""
        options, stored = self._options.get(place, {}), candidate.get(self._labels[place])
        value = None if stored is None else self._value(*stored, place)
        if value is not None and value not in options:
            return {place: value}
        found = [
            cells | {place: float(index)}
            for index, places in options.items()
            if (cells := self._fill_all(places, candidate)) is not None
        ]
        return max(found, key=lambda cells: self._fit(cells, candidate), default=None)

    def _fit(self, cells: Cells, candidate: Candidate) -> tuple[int, int]:
        """Rank an option: by how much of a candidate it holds, then by its kinds of number."""
        pairs = ((place, candidate.get(self._labels[place])) for place in cells)
        alike = (self._old[s[0]]["kind"] == self._new[place]["kind"] for place, s in pairs if s)
        return self._used(cells), sum(alike)

    def _value(self, source: int, value: float, place: int) -> float | None:
        """Return what a value of an old column is in a new one."""
        old, new, dimension = self._old[source], self._new[place], self._dimensions[place]
        if old["kind"] == new["kind"] == "categorical":
            index = self._choice_map(source, place)[int(value)]
            return None if index is None else float(index)
        number = shown_value(old, value)
        if not is_number(number) or isinstance(number, bool):
            return None
        if new["kind"] == "categorical":
            choices = enumerate(new["choices"])
            equal = [(i, c) for i, c in choices if type(c) in (int, float) and c == number]
            equal.sort(key=lambda pair: type(pair[1]) is not type(number))
            return next((float(i) for i, c in equal if self._same(number, type(c) is int)), None)
        try:
            if dimension.value_of(number) != number or not self._same(number, is_whole(dimension)):
                return None
        except ValueError:
            return None
        # A discrete distribution has gaps and far tails that its support does not show.
        if "quantiles" in new and dimension.size < math.inf:
            back = dimension.decode(dimension.encode(np.array([float(number)])))
            return float(number) if back[0] == number else None
        return number + 0.0

    def _same(self, number: float, whole: bool) -> bool:
        """Tell whether a number keeps its meaning as an int, if `whole`, or else as a float."""
        return not (self._counts_and_shares and number == 1 and isinstance(number, int) != whole)

    def _choice_map(self, source: int, place: int) -> list[int | None]:
        if (source, place) not in self._choice_maps:
            old, dimension = self._old[source], self._dimensions[place]
            places = {key: index for index, key in enumerate(self._new[place]["keys"])}
            found = [places.get(key) for key in old["keys"]]
            if None in old["keys"]:  # These were not in the space when the file was migrated.
                likely = match_by_outline(old, dimension.choices)  # type: ignore[attr-defined]
                found = [f if k else g for k, f, g in zip(old["keys"], found, likely, strict=True)]
            self._choice_maps[source, place] = found
        return self._choice_maps[source, place]
