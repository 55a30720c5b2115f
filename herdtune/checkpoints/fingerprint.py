"""Fingerprints of objects by their content, at any depth, which are the same in any process.

A fingerprint is a hash tree. Its root tells whether two objects are equal, and its branches where
they differ. Checkpoints store fingerprints, so a change in what an object maps to would lock users
out of their files; tests/checkpoints/version2.sqlite guards against that.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from herdtune.checkpoints.contents import MAX_WIDTH, Contents, Kind, hash_texts
from herdtune.checkpoints.objects import contents_of

#: A stored fingerprint keeps about so many nodes, those nearest the root.
MAX_STORED_NODES = 10_000
#: An object that makes up new parts whenever it is read would have no end; below this it is opaque.
MAX_DEPTH = 200_000
#: How many levels of its members decide the order in which a set is read.
_ORDER_DEPTH = 2
#: How many opaque parts of one object are named.
_MAX_OPAQUE = 10


@dataclass(eq=False, slots=True)
class Node:
    """The fingerprint of one object. `Contents` explains the fields that it shares."""

    #: The hash of the object with all its parts, and that of the object alone.
    digest: str
    head: str
    kind: Kind = Kind.VALUE
    size: int = 0
    library: str = ""
    #: None if the parts are known only through `digest`.
    parts: dict[str, "Node"] | None = field(default=None, repr=False)
    #: The steps to some parts that cannot be read, each with the name of its class.
    opaque: tuple[tuple[str, str], ...] = ()


@dataclass(slots=True)
class _Visit:
    """An object whose parts are being read."""

    obj: Any
    step: str
    contents: Contents
    todo: Iterator[tuple[str, Any]]
    done: dict[str, Node] = field(default_factory=dict)


def _rough_text(obj: Any, depth: int, known: dict[tuple[int, int], tuple[Any, str]]) -> str:
    """Return a hash of an object's top levels; `known` keeps those that have been worked out."""
    if (id(obj), depth) not in known:
        contents = contents_of(obj)
        parts = contents.parts.values() if depth else ()
        texts = sorted(_rough_text(part, depth - 1, known) for part in parts)
        known[id(obj), depth] = obj, hash_texts([contents.text, *texts])
    return known[id(obj), depth][1]


def _visit(obj: Any, step: str, contents: Contents, rough_text: Callable[[Any], str]) -> _Visit:
    parts = contents.parts
    if contents.unordered:
        # Where members refer to each other, their hashes depend on which is read first.
        parts = dict(zip(parts, sorted(parts.values(), key=rough_text), strict=True))
    return _Visit(obj, step, contents, iter(parts.items()))


def _node(contents: Contents, parts: dict[str, Node]) -> Node:
    digest = head = hash_texts([contents.text])
    if contents.unordered:
        digest = hash_texts([head, *sorted(part.digest for part in parts.values())])
    elif parts:
        digest = hash_texts([head, *(step + parts[step].digest for step in sorted(parts))])
    opaque = [("", contents.text)] if contents.kind is Kind.OPAQUE else []
    for step, part in parts.items():
        opaque += [(step + rest[-200:], name) for rest, name in part.opaque]
    kept = None if contents.unordered or contents.kind is Kind.BULK else parts
    own = contents.kind, contents.size, contents.library
    return Node(digest, head, *own, kept, tuple(opaque[:_MAX_OPAQUE]))


def fingerprint(obj: Any) -> Node:
    """Return an object's fingerprint, in time linear in its size, and without recursion."""
    # Each object is kept, so that no other gets its id.
    finished: dict[int, tuple[Any, Node]] = {}
    rough_text = partial(_rough_text, depth=_ORDER_DEPTH, known={})
    path, depths = [_visit(obj, "", contents_of(obj), rough_text)], {id(obj): 0}
    while True:
        visit = path[-1]
        for step, part in visit.todo:
            if id(part) in finished:
                visit.done[step] = finished[id(part)][1]
            elif id(part) in depths:
                visit.done[step] = _node(Contents(f"cycle {len(path) - depths[id(part)]}"), {})
            elif len(path) > MAX_DEPTH:
                visit.done[step] = _node(Contents(type(part).__name__, Kind.OPAQUE), {})
            elif (contents := contents_of(part)).parts:
                depths[id(part)] = len(path)
                path.append(_visit(part, step, contents, rough_text))
                break
            else:
                visit.done[step] = _node(contents, {})
                if contents.kind is not Kind.VALUE:
                    finished[id(part)] = part, visit.done[step]
        else:
            node = _node(visit.contents, visit.done)
            del path[-1], depths[id(visit.obj)]
            if not path:
                return node
            finished[id(visit.obj)] = visit.obj, node
            path[-1].done[visit.step] = node


def describe(obj: Any) -> str:
    """Return a text that is the same for objects of equal content, and differs for others."""
    return fingerprint(obj).digest


def pack(root: Node) -> list[list[Any]]:
    """Return the top of a fingerprint as JSON: a row for each node, with parts as row numbers."""
    numbers, queue, rows = {root: 0}, deque([root]), []
    while queue:
        node, parts = queue.popleft(), None
        if node.parts is not None and len(node.parts) <= min(
            MAX_WIDTH, max(MAX_STORED_NODES - len(numbers), 0)
        ):
            for part in node.parts.values():
                if part not in numbers:
                    numbers[part] = len(numbers)
                    queue.append(part)
            parts = {step: numbers[part] for step, part in node.parts.items()}
        head = "" if node.head == node.digest else node.head
        rows.append([node.digest, head, node.kind.value, node.size, node.library, parts])
    return rows


def unpack(rows: list[list[Any]]) -> Node:
    """Return the fingerprint that `pack` stored."""
    nodes = [Node(row[0], row[1] or row[0], Kind(row[2]), row[3], row[4]) for row in rows]
    for node, (*_, parts) in zip(nodes, rows, strict=True):
        node.parts = parts and {step: nodes[number] for step, number in parts.items()}
    return nodes[0]
