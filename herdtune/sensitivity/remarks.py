"""What a reader of some indices should be told."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from herdtune._checks import first_few, warn
from herdtune._typing import BoolArray, FloatArray

#: An output that varies by less than this share of its size varies by rounding alone.
ROUNDING = 1e-15


class Remarks:
    """Notes for the result, of which some are warnings too."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._warnings: list[str] = []

    def caution(self, text: str) -> None:
        """Add a note that is also a warning."""
        self.notes.append(text)
        self._warnings.append(text)

    def escalate(self, consequence: str) -> None:
        """Add what follows from the last note, and make that note a warning."""
        self.caution(f"{self.notes.pop()} {consequence}")

    def warn(self) -> None:
        """Give the warnings."""
        for text in self._warnings:
            warn(text)


def name_some(names: Sequence[Any] | None, which: BoolArray) -> str:
    """Return the chosen outputs as the object of a sentence."""
    if names is None:
        return "the output"
    chosen = [repr(names[place]) for place in np.flatnonzero(which).tolist()]
    return f"the output{'s' * (len(chosen) > 1)} {first_few(chosen, 4)}"


def is_constant(outputs: FloatArray) -> bool:
    """Tell whether some finite outputs have no variance."""
    return bool(outputs.max() / 2 - outputs.min() / 2 <= ROUNDING / 2 * np.abs(outputs).max())


def note_constants(constant: BoolArray, names: Sequence[Any] | None, remarks: Remarks) -> None:
    """Say which of several outputs have no variance."""
    if constant.any():
        remarks.notes.append(
            f"Nothing changes {name_some(names, constant)}, whose indices are given as 0."
        )


def no_variance(value: float, where: str, size: str) -> ValueError:
    """Return the error for an output that is constant."""
    return ValueError(
        f"The output is {value:g} throughout {where}, so it has no variance to share out. Widen "
        f"the bounds, or raise {size} if it changes only in rare places."
    )
