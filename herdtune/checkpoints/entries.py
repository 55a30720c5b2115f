"""The entries of a checkpoint: results, and an `Optimizer`'s notes of what it has asked."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

#: The key under which a record says which experiment of an `Optimizer` it belongs to.
NOTES = "experiment"


class Entry(NamedTuple):
    """One finished evaluation, or a note that one was asked for."""

    #: The candidate's values, as little-endian doubles.
    point: bytes
    fold: int
    #: The outcome, as JSON.
    record: str


def sections(
    spaces: list[dict[str, Any]], entries: list[Entry]
) -> Iterator[tuple[list[dict[str, Any]], list[tuple[int, Entry]]]]:
    """Yield the columns of each stored space, with the ids and entries that are in it."""
    ends = [space["first"] for space in spaces[1:]] + [len(entries) + 1]
    for space, end in zip(spaces, ends, strict=True):
        numbered = enumerate(entries[space["first"] - 1 : end - 1], space["first"])
        yield space["columns"], list(numbered)


def is_ask(record: str) -> bool:
    """Tell whether a record only notes that its point was handed out."""
    return '"asked"' in record and json.loads(record).get("asked") is True


def notes_of(record: str) -> dict[str, Any]:
    """Return what an `Optimizer` has noted in a record."""
    return json.loads(record).get(NOTES, {}) if f'"{NOTES}"' in record else {}


def corrected(entries: list[Entry]) -> set[int]:
    """Return the ids of the results that a later one has corrected."""
    return {notes_of(entry.record).get("corrects", 0) for entry in entries} - {0}
