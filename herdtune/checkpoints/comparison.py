"""Where two fingerprints differ, and which of the differences make another problem.

What a run itself changes in its objects, such as a count of calls or a cache, is not part of its
problem. Such places are found by comparing the objects with themselves as the run goes on.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from herdtune.checkpoints.contents import Kind
from herdtune.checkpoints.fingerprint import Node, describe

#: The places that runs have changed, by path. None allows any value there, and a list has the
#: digests that an array was last seen with. A path that ends in `_ANY_KEY` allows any entries.
Changing = dict[str, list[str] | None]

_ANY_KEY = "[*]"
#: A dict to which a run adds more keys than this is a cache or a log, and not a set of settings.
_FEW_KEYS = 3
#: How many of an array's states are remembered.
_STATES = 4
_NONE = describe(None)
_CONTAINERS = (Kind.SEQUENCE, Kind.MAPPING, Kind.BULK, Kind.CACHE)


class _Place(NamedTuple):
    """One part of an object, before and after. It is None on a side that lacks it."""

    old: Node | None
    new: Node | None
    step: str = ""
    owner: "_Place | None" = None
    path: str = ""
    #: Whether it lies in an object's attributes, and whether in the private ones of a library that
    #: has been upgraded.
    in_object: bool = False
    upgraded: bool = False

    def part(self, step: str) -> "_Place":
        old, new = self.old, self.new
        assert old and new and old.parts is not None and new.parts is not None
        sides = old.parts.get(step), new.parts.get(step)
        is_parameter = old.kind is Kind.ESTIMATOR and "_" not in (step[1], step[-1])
        internal = step.startswith("._") or (None in sides and not is_parameter)
        upgraded = bool(old.library and new.library) and old.library != new.library and internal
        in_object = self.in_object or old.kind in (Kind.OBJECT, Kind.ESTIMATOR, Kind.OPAQUE)
        return _Place(*sides, step, self, self.path + step, in_object, self.upgraded or upgraded)


def _differences(old: Node, new: Node, changing: Changing) -> Iterator[_Place]:
    """Yield the smallest parts that differ, except in places where any value is allowed."""
    stack, seen = [_Place(old, new)], set()
    while stack:
        place = stack.pop()
        before, after = place.old, place.new
        if changing.get(place.path, []) is None:
            continue
        if before is None or after is None:
            yield place
        elif before.digest == after.digest:
            continue
        elif (
            before.head != after.head
            or before.parts is None
            or after.parts is None
            or (before.kind is Kind.SEQUENCE and before.size != after.size)
        ):
            yield place
        elif (before, after) not in seen:
            seen.add((before, after))
            stack += map(place.part, sorted(before.parts.keys() | after.parts.keys(), reverse=True))


def note_changes(start: Node, now: Node, changing: Changing) -> Changing:
    """Return `changing` with the places added that have changed since the start of a run."""
    noted, new_keys = dict(changing), defaultdict(list)
    for place in _differences(start, now, changing):
        old, new, owner = place.old, place.new, place.owner
        if old is None or new is None:
            assert owner and owner.old
            if owner.old.kind is Kind.MAPPING:
                new_keys[owner.path, owner.old.size].append(place.path)
            elif owner.old.kind is not Kind.CACHE:
                noted[place.path] = None
        elif old.size == new.size and (old.kind in _CONTAINERS or old.parts is None):
            states = [state for state in noted.get(place.path) or [] if state != new.digest]
            noted[place.path] = [*states, new.digest][-_STATES:]
        else:
            noted[place.path] = None
    for (path, size), paths in new_keys.items():
        many = len(paths) > _FEW_KEYS or not size
        noted |= dict.fromkeys([path + _ANY_KEY] if many else paths)
    return noted


class Verdict(NamedTuple):
    """The paths at which an object has changed, and those of which that cannot be told, and why."""

    differing: list[str]
    doubts: list[tuple[str, str]]


def compare(stored: Node, present: Node, changing: Changing) -> Verdict:
    """Compare an object with the one that a checkpoint was made for."""
    verdict = Verdict([], [(path, f"a {name}") for path, name in present.opaque])
    for place in _differences(stored, present, changing):
        if _is_harmless(place, changing):
            continue
        if reason := _doubt(place, changing):
            verdict.doubts.append((place.path, reason))
        else:
            verdict.differing.append(place.path)
    return verdict


def _is_harmless(place: _Place, changing: Changing) -> bool:
    old, new = place.old, place.new
    owner: Any = place.owner and place.owner.old
    if old is None or new is None:
        assert place.owner
        only: Any = old or new
        open_ended = owner.kind is Kind.CACHE or place.owner.path + _ANY_KEY in changing
        return open_ended or only.kind in (Kind.OPTIONAL, Kind.CODE)
    if old.kind is Kind.CACHE and new.kind is Kind.CACHE:  # too large to be compared by entry
        return True
    if owner and owner.library and place.step.startswith("._") and _NONE in (old.head, new.head):
        return owner.kind is Kind.OBJECT  # A library fills it in when it is first needed.
    return new.digest in (changing.get(place.path) or ())


def _doubt(place: _Place, changing: Changing) -> str | None:
    """Return why a difference may not matter, or None if it must be taken to."""
    old, new = place.old, place.new
    if place.upgraded:
        return "kept in another way by this version of its library"
    if old is None or new is None:
        return "a private attribute that only one has" if place.step.startswith("._") else None
    if old.kind is Kind.CODE and new.kind is Kind.CODE:
        return "edited since"
    if old.kind is Kind.INCIDENTAL and new.kind is Kind.INCIDENTAL:
        return "changed, as it may be in every process"
    if place.in_object and place.path in changing:
        return "overwritten by the run"
    return None
