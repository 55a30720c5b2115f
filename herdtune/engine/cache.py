"""Remember evaluated points, so that a repeat costs nothing."""

import sys
from collections.abc import Callable, Iterable

import numpy as np

from herdtune._typing import FloatArray


def row_keys(array: FloatArray) -> list[bytes]:
    """Return the bytes of each row."""
    return np.ascontiguousarray(array).view(f"V{8 * array.shape[1]}").ravel().tolist()


class Cache:
    """Map the key of a point's values to its evaluated row.

    Unless it is `complete`, it forgets the older half of its entries whenever it is full, which
    keeps memory flat in long runs.
    """

    #: The size of each half.
    BYTES = 4_000_000

    def __init__(self, n_variables: int, complete: bool) -> None:
        self._capacity = sys.maxsize if complete else self.capacity(n_variables)
        self._recent: dict[bytes, bytes] = {}
        self._older: dict[bytes, bytes] = {}

    @classmethod
    def capacity(cls, n_variables: int) -> int:
        """Return the number of entries in each half."""
        return max(cls.BYTES // (8 * n_variables + 150), 1_000)

    def __len__(self) -> int:
        return len(self._recent) + len(self._older)

    def __contains__(self, key: bytes) -> bool:
        return key in self._recent or key in self._older

    def unknown(self, keys: list[bytes]) -> list[int] | None:
        """Return the first position of each key that is not stored; None if that is all of them."""
        distinct = set(keys)
        if (
            len(distinct) == len(keys)
            and self._recent.keys().isdisjoint(keys)
            and self._older.keys().isdisjoint(keys)
        ):
            return None
        first: dict[bytes, int] = {}
        for position, key in enumerate(keys):
            if key not in self._recent and key not in self._older:
                first.setdefault(key, position)
        return list(first.values())

    def make_room(self, needed: Callable[[], Iterable[bytes]]) -> None:
        """If the cache is full, forget old entries but for those `needed()`."""
        if len(self._recent) >= self._capacity:
            kept = {key: self._older[key] for key in needed() if key in self._older}
            self._older, self._recent = kept | self._recent if kept else self._recent, {}

    def store(self, keys: list[bytes], rows: FloatArray) -> None:
        """Remember one row for each key."""
        self._recent.update(zip(keys, row_keys(rows), strict=True))

    def rows(
        self, keys: list[bytes], width: int, widen: Callable[[FloatArray], FloatArray]
    ) -> FloatArray:
        """Return the stored rows. `widen` brings early ones, which may be narrower, to `width`."""
        stored = [self._recent.get(key) or self._older[key] for key in keys]
        joined = b"".join(stored)
        if len(joined) != 8 * width * len(keys):
            joined = b"".join([widen(np.frombuffer(row)[None]).tobytes() for row in stored])
        return np.frombuffer(joined).reshape(len(keys), width).copy()
