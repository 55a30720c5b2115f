"""Match labels to names. Every Series, table and row of a sheet is matched here."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from herdtune._checks import suggestion, warn


def is_table(obj: Any) -> bool:
    """Tell whether an object is a DataFrame, of any library."""
    return hasattr(obj, "columns") and hasattr(obj, "shape")


def is_series(obj: Any) -> bool:
    """Tell whether an object is a pandas Series."""
    return hasattr(obj, "to_dict") and getattr(obj, "ndim", None) == 1


def columns_of(table: Any) -> list[tuple[Any, list[Any]]]:
    """Return the label and the cells of each column of a DataFrame."""
    if hasattr(table, "iloc"):
        return [(label, list(column)) for label, column in table.items()]
    if hasattr(table, "to_pydict"):  # pyarrow
        return list(table.to_pydict().items())
    return [(label, list(table[label])) for label in table.columns]


def items_of(row: Any, what: str) -> list[tuple[Any, Any]] | None:
    """Return the labels and cells of a mapping, a Series or a table of one row; else None."""
    if is_table(row):
        if len(row) != 1:
            raise ValueError(f"{what} must be one point, but is a table of {len(row)} rows.")
        return [(label, cells[0]) for label, cells in columns_of(row)]
    return list(row.items()) if isinstance(row, Mapping) or is_series(row) else None


def trimmed(label: Any) -> str:
    """Return a label as text, without the spaces and marks that cannot be seen in a cell."""
    text = unicodedata.normalize("NFC", str(label))
    return " ".join(text.replace("\ufeff", "").replace("\u200b", "").split())


def folded(label: Any) -> str:
    """Return what is left of a label when its padding and letter case do not count."""
    return unicodedata.normalize("NFKC", trimmed(label)).casefold()


def locate(names: Sequence[Any], labels: Iterable[Any], what: str) -> list[int | None]:
    """Return the place of each name among the labels, or None where it has none.

    Equal labels are matched first, then padded ones, then those in another case. So ``t`` and ``T``
    may both be names. A match that could go two ways is an error.
    """
    free = dict(enumerate(labels))
    found: list[int | None] = [None] * len(names)
    for form in (lambda label: label, trimmed, folded):
        if None not in found:
            break
        offered: dict[Any, list[int]] = {}
        for place, label in free.items():
            offered.setdefault(form(label), []).append(place)
        for index, name in enumerate(names):
            if found[index] is not None or not (places := offered.get(form(name))):
                continue
            if len(places) > 1:
                raise ValueError(f"{what} has {name!r} {len(places)} times. Keep one of them.")
            if places[0] not in free:
                other = names[found.index(places[0])]
                raise ValueError(f"{what} has one label that could be {other!r} or {name!r}.")
            found[index] = places[0]
            del free[places[0]]
    return found


def lacking(what: str, name: Any, others: Iterable[Any]) -> ValueError:
    """Return the error for a name that is not among some labels."""
    hint = suggestion(str(name), map(str, others), "Is it")
    return ValueError(f"{what} has no value for {name!r}.{hint}")


def order_of(
    labels: Sequence[Any], names: Sequence[Any] | None, count: int, what: str, strict: bool = False
) -> list[int]:
    """Return the places of the labels that stand for an array's `count` entries, in its order.

    The entries answer to their `names`, if they have any, and to ``x0``, ``x1``, ... or 0, 1, ...
    Other labels are passed over. If no label is known, they are all taken as they come, unless the
    entries have names and the match is `strict`.
    """
    places = locate(names or (), labels, what)
    if places and None not in places:
        return [place for place in places if place is not None]
    named = any(isinstance(name, str) for name in names or ())
    if named and any(place is not None for place in places):
        others = [label for place, label in enumerate(labels) if place not in places]
        raise lacking(what, (names or ())[places.index(None)], others)
    numbered = [f"x{place}" for place in range(count)]
    for usual in [numbered, range(count)] if len(labels) == count else [numbered]:
        if None not in (places := locate(usual, labels, what)):
            return [place for place in places if place is not None]
    if named and (strict or len(labels) != count):
        raise lacking(what, (names or ())[0], labels)
    if named:
        warn(
            f"{what} has the labels {list(labels)!r:.200}, and none is among {names!r:.200}. "
            "They are matched by position."
        )
    return list(range(len(labels)))


def in_order(row: Any, names: Sequence[Any] | None, count: int, what: str) -> Any:
    """Return a labelled row as a list, ordered by `order_of`, and anything else as it is."""
    if (items := items_of(row, what)) is None:
        return row
    places = order_of([label for label, _ in items], names, count, what, isinstance(row, Mapping))
    return [items[place][1] for place in places]


def by_name(row: Any, names: Sequence[Any], what: str, kind: str = "a variable") -> dict[Any, Any]:
    """Return a labelled row's cells under `names`, of which it may lack some but has no others."""
    items = items_of(row, what) or []
    places = locate(names, [label for label, _ in items], what)
    taken = set(places)
    if unknown := [label for place, (label, _) in enumerate(items) if place not in taken]:
        hint = suggestion(str(unknown[0]), map(str, names))
        raise ValueError(f"{what} has {unknown[0]!r}, which is not {kind}.{hint}")
    return {n: items[place][1] for n, place in zip(names, places, strict=True) if place is not None}


def flags_in_order(flags: Any, names: Sequence[Any] | None, what: str, kind: str) -> Any:
    """Return a dict or Series of flags as a list, with False for the names that it leaves out."""
    if is_series(flags) and set(locate(names or (), flags.index, what)) <= {None}:
        return in_order(flags, names, len(flags), what)
    if not (isinstance(flags, Mapping) or is_series(flags)):
        return flags
    given = by_name(flags, names or (), what, kind)
    return [given.get(name, False) for name in names] if names else False


def paired(lower: Any, upper: Any) -> tuple[Any, Any, list[Any] | None]:
    """Return a constraint's limits in one order, and their labels if either is a Series."""
    labels = next((list(side.index) for side in (lower, upper) if is_series(side)), None)
    if labels is None or len(set(labels)) < len(labels):
        return lower, upper, None
    count = len(labels)
    return in_order(lower, labels, count, "lb"), in_order(upper, labels, count, "ub"), labels
