"""Variables that take one of a list of objects."""

import itertools
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import Any

import numpy as np

from herdtune._checks import is_number
from herdtune._typing import FloatArray
from herdtune.space.base import Dimension

#: How deep `_hash` looks into containers. The limit also ends cycles.
_HASH_DEPTH = 8


def _same(one: Any, other: Any) -> bool:
    """Tell whether two choices are the same; 1, 1.0 and True differ, as estimators see them."""
    if one is other:
        return True
    one, other = (obj.item() if isinstance(obj, np.generic) else obj for obj in (one, other))
    return type(one) is type(other) and _equal(one, other)


def _equal(one: Any, other: Any) -> bool:
    try:
        if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
            return np.array_equal(one, other)
        return bool(one == other)
    except (TypeError, ValueError):  # containers of arrays have no plain equality
        return False


def _hash(obj: Any, depth: int = _HASH_DEPTH) -> int:
    """Return a hash that equal choices share, also for those that Python cannot hash."""
    if not depth:
        return 0
    if isinstance(obj, np.ndarray):
        return _hash(obj.tolist(), depth)
    if isinstance(obj, list | tuple):
        return hash(tuple(_hash(item, depth - 1) for item in obj))
    if isinstance(obj, Mapping):
        return hash(frozenset((key, _hash(item, depth - 1)) for key, item in obj.items()))
    try:
        return hash(frozenset(obj) if isinstance(obj, Set) else obj)
    except TypeError:
        return _hash(vars(obj), depth - 1) if hasattr(obj, "__dict__") else hash(repr(obj))


def _distinct(choices: Iterable[Any]) -> list[Any]:
    """Drop repeated choices, in linear time."""
    kept: list[Any] = []
    buckets: dict[int, list[Any]] = {}
    for choice in choices:
        bucket = buckets.setdefault(_hash(choice), [])
        if not any(_same(choice, earlier) for earlier in bucket):
            bucket.append(choice)
            kept.append(choice)
    return kept


class Categorical(Dimension):
    """One of a list of objects of any kind, which are handed back as they are.

    If all of them are numbers, the search treats them as ordered by size. A `Real` or `Integer`
    among them, or inside a tuple, list or dict among them, is searched too.

    Parameters
    ----------
    choices : sequence

    Examples
    --------
    >>> Categorical(["steel", "oak", None])
    Categorical(['steel', 'oak', None])
    """

    def __init__(self, choices: Iterable[Any]) -> None:
        if isinstance(choices, str | bytes | Set | Mapping) or not np.iterable(choices):
            raise TypeError(
                f"Categorical needs a list of choices in a fixed order; got {choices!r}."
            )
        self.choices = tuple(_distinct(choices))
        if not self.choices:
            raise ValueError("Categorical needs at least one choice.")
        self._numeric = all(is_number(choice) for choice in self.choices)
        # A value is an index into `choices`; a slot is a place along the coordinate.
        in_order = np.arange(len(self.choices))
        self._by_slot = np.argsort(self.choices, kind="stable") if self._numeric else in_order
        self._slots = np.argsort(self._by_slot)

    def __repr__(self) -> str:
        return f"Categorical({list(self.choices)!r})"

    def __getstate__(self) -> dict[str, Any]:
        # Hashes differ between processes.
        return {name: value for name, value in vars(self).items() if name != "_indices"}

    @cached_property
    def _indices(self) -> dict[int, list[int]]:
        """The indices of the choices, by their hash."""
        indices: dict[int, list[int]] = {}
        for index, choice in enumerate(self.choices):
            indices.setdefault(_hash(choice), []).append(index)
        return indices

    @property
    def ordered(self) -> bool:
        return self._numeric

    @property
    def numeric(self) -> bool:
        return self._numeric

    @property
    def size(self) -> float:
        return len(self.choices)

    def decode(self, coordinates: FloatArray) -> FloatArray:
        slots = np.minimum(((coordinates + 1) / 2 * self.size).astype(int), len(self.choices) - 1)
        return self._by_slot[slots].astype(float)

    def encode(self, values: FloatArray) -> FloatArray:
        return 2 * (self._slots[values.astype(int)] + 0.5) / self.size - 1

    def levels(self) -> FloatArray:
        return np.arange(self.size, dtype=float)

    def value_of(self, obj: Any) -> float:
        likely = self._indices.get(_hash(obj), [])
        for indices in (likely, range(len(self.choices))):
            for matches, index in itertools.product((_same, _equal), indices):
                if matches(self.choices[index], obj):
                    return float(index)
        raise ValueError(f"{obj!r} is not among the choices {list(self.choices)!r}")

    def present(self, value: float) -> Any:
        return self.choices[int(value)]


class Weighted(Categorical):
    """Choices whose shares of the box go by their weights. Those of a repeated choice add up."""

    def __init__(self, choices: Sequence[Any], weights: Iterable[float]) -> None:
        pairs = [pair for pair in zip(choices, weights, strict=True) if pair[1] > 0]
        super().__init__([choice for choice, _ in pairs])
        indices = [int(self.value_of(choice)) for choice, _ in pairs]
        #: One for each of `choices`.
        self.weights = np.bincount(indices, [weight for _, weight in pairs])
        self._edges = 2 * np.cumsum([0, *self.weights[self._by_slot]]) / self.weights.sum() - 1

    def decode(self, coordinates: FloatArray) -> FloatArray:
        return self._by_slot[np.searchsorted(self._edges[1:-1], coordinates)].astype(float)

    def encode(self, values: FloatArray) -> FloatArray:
        slots = self._slots[values.astype(int)]
        return (self._edges[slots] + self._edges[slots + 1]) / 2
