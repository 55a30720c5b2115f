"""Hold a run's objects against those that its checkpoint was made for."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from herdtune._checks import first_few
from herdtune.checkpoints.comparison import compare, note_changes
from herdtune.checkpoints.contents import hash_texts, plain_text
from herdtune.checkpoints.fingerprint import Node, fingerprint, pack, unpack
from herdtune.checkpoints.problem import Problem

#: Between two looks at its objects, a run goes on for this many times as long as a look takes.
LOOK_RATIO = 20
#: How many stored choices of its class are tried for one that has no exact match.
MAX_TRIED_CHOICES = 50
#: How many places an error or a warning names, and the most characters in each.
_NAMED, _PATH_LENGTH = 8, 200


def list_some(names: Sequence[str]) -> str:
    """Return the first few of some names, as a phrase."""
    half = _PATH_LENGTH // 2
    short = {n: n if len(n) <= _PATH_LENGTH else f"{n[:half]} ... {n[-half:]}" for n in names}
    return first_few(list(short.values()), _NAMED)


class Identity:
    """The fingerprints in a checkpoint, and the present objects that answer to them.

    `stored` is the file's JSON, which grows in place: under "parts" and "choices", an entry with a
    packed "fingerprint" and the places in it that are "changing".
    """

    def __init__(self, problem: Problem, stored: dict[str, Any]) -> None:
        self._problem, self.stored = problem, stored
        #: The paths at which the problem differs, by the name of its part.
        self.differing: dict[str, list[str]] = {}
        #: What could not be compared, each with the reason.
        self.doubts: list[str] = []
        self._watched: list[tuple[dict[str, Any], Node, Callable[[], Any]]] = []
        self._next_look = 0.0
        parts = stored.setdefault("parts", {})
        # A part that only one side has is None on the other, so a release may add optional ones.
        is_new, nothing = not parts, fingerprint(None)
        for name in {**problem.parts, **parts}:
            node = fingerprint(problem.parts.get(name))
            entry = parts.setdefault(name, _entry(node if is_new else nothing))
            if differing := self._compare(name, entry, node):
                self.differing[name] = differing
            if name not in problem.constant:
                self._watch(entry, node, partial(problem.parts.get, name))

    def _compare(self, name: str, entry: dict[str, Any], node: Node) -> list[str]:
        verdict = compare(unpack(entry["fingerprint"]), node, entry["changing"])
        if not verdict.differing:
            self.doubts += [f"{name}{path} ({reason})" for path, reason in verdict.doubts]
        return [name + path for path in verdict.differing]

    def _watch(self, entry: dict[str, Any], node: Node, get: Callable[[], Any]) -> None:
        # Packed, so that changes are noted no deeper than the file can tell them apart.
        self._watched.append((entry, unpack(pack(node)), get))

    def keys_of(self, variable: Any, choices: Sequence[Any]) -> list[str]:
        """Return a key for each of a variable's choices: the stored one's, if it is the same."""
        known = self.stored.setdefault("choices", {}).setdefault(str(variable), {})
        keys, nodes, seen = [], {}, Counter[str]()
        for index, choice in enumerate(choices):
            if (text := plain_text(choice)) is None:
                nodes[index] = fingerprint(self._problem.as_used(choice))
                text = nodes[index].digest
            key = hash_texts([text, "list" * isinstance(choice, list)])
            # Choices that cannot be told apart are known by their order.
            keys.append(f"{key}#{seen[key]}" if seen[key] else key)
            seen[key] += 1
        spare: dict[str, list[str]] = {}
        taken = set(keys)
        for key, entry in known.items():
            if key not in taken:
                spare.setdefault(unpack(entry["fingerprint"]).head, []).append(key)
        for index, node in nodes.items():
            name, alike = f"choice {index} of {variable}", spare.get(node.head, [])
            for key in [keys[index]] if keys[index] in known else alike[:MAX_TRIED_CHOICES]:
                if not self._compare(name, known[key], node):
                    if key != keys[index]:
                        alike.remove(key)
                    keys[index] = key
                    break
            entry = known.setdefault(keys[index], _entry(node))
            self._watch(entry, node, partial(self._problem.as_used, choices[index]))
        return keys

    def look(self, when_cheap: bool = False) -> bool:
        """Note what the run has changed in its objects, and tell whether `stored` has changed."""
        start, changed = time.monotonic(), False
        if when_cheap and start < self._next_look:
            return False
        for entry, before, get in self._watched:
            changing = note_changes(before, fingerprint(get()), entry["changing"])
            changed |= changing != entry["changing"]
            entry["changing"] = changing
        self._next_look = start + (1 + LOOK_RATIO) * (time.monotonic() - start)
        return changed


def _entry(node: Node) -> dict[str, Any]:
    return {"fingerprint": pack(node), "changing": {}}
