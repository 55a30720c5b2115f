"""Random numbers that are drawn for many generations at once, which saves NumPy calls."""

from typing import Any, TypeAlias

#: Random quantities, by name.
Luck: TypeAlias = dict[str, Any]


class Stock:
    """Hands out the items of some sequences of equal length, in order."""

    def __init__(self, drawn: Luck | None = None, size: int = 0) -> None:
        self._drawn, self._size = drawn or {}, size
        #: The items of each sequence that have not been taken.
        self.left = size

    def take(self, count: int | None = None) -> Luck:
        """Return the next `count` items of each sequence, or without a count the next item."""
        start = self._size - self.left
        self.left -= count or 1
        part = start if count is None else slice(start, start + count)
        return {name: drawn[part] for name, drawn in self._drawn.items()}
