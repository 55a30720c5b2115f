"""A `with` block around the user's code."""

from collections.abc import Callable
from typing import NamedTuple


class Block(NamedTuple):
    """Calls `close` at its end.

    `contextlib.contextmanager` assigns to the exception that passes through, which a user's frozen
    dataclass refuses.
    """

    close: Callable[[], None]

    def __enter__(self) -> None:
        pass

    def __exit__(self, *error: object) -> None:
        self.close()
