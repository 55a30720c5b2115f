"""Format 1: checking such a file against a problem, and bringing its metadata to format 2.

The evaluations are the same in both formats, so a migration never touches them.
"""

from typing import Any

from herdtune.checkpoints.columns import Column, label_of
from herdtune.checkpoints.contents import Kind
from herdtune.checkpoints.fingerprint import Node, fingerprint
from herdtune.checkpoints.outline import digest, outline
from herdtune.checkpoints.problem import Problem
from herdtune.checkpoints.translation import match_by_outline
from herdtune.space.space import Space

#: Format 1 saw nothing below this many levels, of which an estimator took two.
_DEPTH = 12


def stored_spaces(meta: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the "spaces" of a file in either format."""
    return meta.get("spaces") or [{"first": 1, "columns": meta["problem"]["space"]}]


def differing_parts(meta: dict[str, Any], problem: Problem) -> list[str]:
    """Return the names of the parts of a problem that are not the file's, as far as it can tell."""
    differing = []
    for name, part in problem.version1_parts(meta).items():
        try:
            same = digest(outline(part)) == meta["problem"].get(name)
        except Exception:  # No file can have been written for what has no outline.
            same = False
        if not same:
            differing.append(name)
    return differing


def unseen_parts(problem: Problem) -> list[str]:
    """Name the objects in a problem whose state format 1 did not record."""
    unseen = []
    for name, part in problem.parts.items():
        if name not in problem.constant:
            unseen += _unseen(fingerprint(part), name, 0, set())
    return [f"{path} (not recorded by the release that made the file)" for path in unseen]


def _unseen(node: Node, path: str, depth: int, seen: set[Node]) -> list[str]:
    if not node.parts or node in seen:
        return []
    seen.add(node)
    is_estimator = node.kind is Kind.ESTIMATOR
    is_fitted = is_estimator and any(step.endswith("_") for step in node.parts)
    has_state = node.kind is Kind.OBJECT and any("<code" not in step for step in node.parts)
    if depth > _DEPTH or is_fitted or has_state:
        return [path]
    parts = node.parts.items()
    return [p for s, n in parts for p in _unseen(n, path + s, depth + 1 + is_estimator, seen)]


def with_keys(old: list[Column], new: list[Column], space: Space) -> list[Column]:
    """Return old columns whose choices have the keys of the present ones that they look like."""
    columns = []
    for position, column in enumerate(old):
        if column["kind"] == "categorical":
            keys: list[str | None] = [None] * len(column["choices"])
            # Branches may repeat a name. Then the column in the same position has the last word.
            for place in sorted(range(len(new)), key=lambda place: place == position):
                if "keys" in new[place] and label_of(new[place]) == label_of(column):
                    found = match_by_outline(column, space.dimensions[place].choices)  # type: ignore[attr-defined]
                    for index, match in enumerate(found):
                        keys[index] = keys[index] if match is None else new[place]["keys"][match]
            column = {**column, "keys": keys}
        columns.append(column)
    return columns
