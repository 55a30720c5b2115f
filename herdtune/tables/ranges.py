"""Read a table of bounds, which may have labels, notes, and empty rows and columns."""

from typing import Any

from herdtune._checks import is_number, warn
from herdtune.tables.cells import is_blank, is_notes, not_a_number, numbers_in
from herdtune.tables.labels import columns_of, folded, is_series, is_table, trimmed

_LOW = {"low", "lower", "lo", "lb", "min", "minimum", "from"}
_HIGH = {"high", "upper", "hi", "ub", "max", "maximum", "to"}
_NAME = {"name", "variable", "parameter", "factor", "input", "label", "unnamed: 0", ""}

Columns = list[tuple[Any, list[Any]]]


def labelled_bounds(bounds: Any) -> tuple[Any, list[Any] | None]:
    """Return a table or Series of bounds as a list, and its labels if it has any.

    Other bounds are returned as they are.
    """
    if is_series(bounds):
        return list(bounds), _checked(list(bounds.index))
    if not is_table(bounds):
        return bounds, None
    columns = columns_of(bounds)
    rows = list(getattr(bounds, "index", range(len(bounds))))
    if _is_transposed(rows, columns):
        return labelled_bounds(bounds.T)
    ends = _ends(columns)
    labels = _labels(rows, [column for place, column in enumerate(columns) if place not in ends])
    pairs, kept = [], []
    for place, pair in enumerate(zip(*(numbers_in(columns[e][1]) for e in ends), strict=True)):
        label = labels[place]
        if all(map(is_blank, pair)) and (is_blank(label) or is_number(label)):
            continue
        for end, cell in zip(ends, pair, strict=True):
            if isinstance(cell, str) or (cell is not None and is_blank(cell)):
                raise ValueError(
                    f"In row {label!r} of bounds, {columns[end][0]!r} {not_a_number(cell)}."
                )
        pairs.append(list(pair))
        kept.append(label)
    return pairs, None if labels == list(range(len(rows))) else _checked(kept)


def _is_transposed(rows: list[Any], columns: Columns) -> bool:
    """Tell whether the variables are the columns, as in ``runs.agg(["min", "max"])``."""
    headings, labels = [heading for heading, _ in columns], set(map(folded, rows))
    named = all(isinstance(heading, str) for heading in headings) and not _named_ends(headings)
    return named and len(labels & _LOW) == len(labels & _HIGH) == 1 and bool(_named_ends(rows))


def _named_ends(headings: list[Any]) -> list[int]:
    """Return the places of the headings that say lower and upper, if there is one of each."""
    words = [set(folded(heading).replace("_", " ").split()) for heading in headings]
    lows, highs = ([p for p, own in enumerate(words) if own & end] for end in (_LOW, _HIGH))
    return lows + highs if len(lows) == len(highs) == 1 and lows != highs else []


def _ends(columns: Columns) -> list[int]:
    """Return the places of the lower and the upper bounds: by heading, or else as they come."""
    if named := _named_ends([heading for heading, _ in columns]):
        return named
    places = list(range(len(columns)))
    if len(places) > 2:
        places = [place for place in places if _has_numbers(*columns[place])]
    if len(places) != 2:
        raise ValueError(
            "A table of bounds needs a row for each variable and two columns, low and high; "
            f"got the columns {[heading for heading, _ in columns]}."
        )
    return places[::-1] if [columns[place][0] for place in places] == [1, 0] else places


def _has_numbers(heading: Any, cells: list[Any]) -> bool:
    filled = [cell for cell in numbers_in(cells) if not is_blank(cell)]
    return not is_notes(heading) and 2 * sum(map(is_number, filled)) >= max(len(filled), 1)


def _labels(index: list[Any], others: Columns) -> list[Any]:
    """Return the rows' labels: an index of text, a column of names, or else the index."""
    if any(isinstance(label, str) for label in index):
        return index
    texts = [column for column in others if any(isinstance(cell, str) for cell in column[1])]
    named = [
        cells for heading, cells in texts if _NAME & {folded(heading), *folded(heading).split()}
    ]
    if len(named) != 1:  # Under another heading, names are known by being distinct.
        filled = ((h, c, [x for x in c if not is_blank(x)]) for h, c in texts if not is_notes(h))
        named = [cells for _, cells, own in filled if len(set(own)) == len(own) > len(cells) / 2]
    return named[0] if len(named) == 1 else index


def _checked(labels: list[Any]) -> list[Any] | None:
    """Return labels without padding, or None if they do not tell the rows apart."""
    labels = [trimmed(label) if isinstance(label, str) else label for label in labels]
    usable = len(set(labels)) == len(labels) and not any(map(is_blank, labels))
    if not usable and any(isinstance(label, str) for label in labels):
        warn(
            f"The rows of bounds have the labels {labels!r:.200}, which do not tell them apart. "
            "Other inputs are matched to them by position."
        )
    return labels if usable and labels != list(range(len(labels))) else None
