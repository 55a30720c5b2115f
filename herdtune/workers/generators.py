"""Random generators of which every worker has a copy, and so would draw the same numbers."""

import gc
import hashlib
import pickle
import random
import sys
from collections import defaultdict, deque
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from herdtune.workers.modules import own_modules
from herdtune.workers.tasks import this_process

#: The most generators that are looked at after each task.
WATCHED = 100
#: The most objects that are searched for them: in all, and among those that one object holds.
SEARCHED, WIDEST = 10_000, 1_000

REPEATED_DRAWS = (
    "The workers draw the same random numbers, because each has a copy of one generator. Make the "
    "generator inside the function, as numpy.random.default_rng(). With noisy=True, where there "
    "is such an argument, each copy is seeded afresh."
)


class Draw(NamedTuple):
    """The news that a task has moved a generator."""

    #: Its state when the worker got it, and how many others there had that state.
    first: tuple[bytes, int]
    last: bytes
    #: Which copy it is.
    copy: tuple[Any, int]


def is_generator(obj: Any) -> bool:
    """Tell whether an object holds a generator's state. A `Generator` leaves that to its bits."""
    kind = type(obj)
    return kind in (random.Random, np.random.RandomState) or issubclass(
        kind, np.random.BitGenerator
    )


def module_generators() -> list[Any]:
    """Return the global generators, and those that the user's modules hold, nearest first."""
    modules = {**own_modules(), "__main__": sys.modules["__main__"]}
    found = [random.random.__self__, np.random.rand.__self__]  # type: ignore[attr-defined]
    queue = deque(map(vars, modules.values()))
    seen = {id(obj) for obj in (*found, *queue)}
    while queue and len(seen) < SEARCHED:
        for obj in gc.get_referents(queue.popleft())[:WIDEST]:
            is_code = issubclass(type(obj), type | FunctionType)
            is_foreign = is_code and getattr(obj, "__module__", None) not in modules
            if id(obj) in seen or is_foreign or issubclass(type(obj), ModuleType):
                continue
            seen.add(id(obj))
            (found if is_generator(obj) else queue).append(obj)
    return found


def reseed(generators: list[Any]) -> None:
    """Seed generators from the system's entropy, and with them those that they will spawn."""
    for generator in generators:
        type(generator).__init__(generator)


def reseed_globals() -> None:
    """Do so for the global generators, which a fork inherits and a module may seed on import."""
    np.random.seed()  # noqa: NPY002
    random.seed()


def _state(generator: Any) -> bytes:
    if isinstance(generator, np.random.BitGenerator):
        state: Any = generator.state, getattr(generator.seed_seq, "n_children_spawned", 0)
    else:
        state = generator.__getstate__()
    return hashlib.blake2b(pickle.dumps(state), digest_size=8).digest()


class Watch:
    """Inside a worker: tells which generators its tasks draw from."""

    def __init__(self, generators: list[Any]) -> None:
        watched = list(dict.fromkeys(generators))[:WATCHED]
        states = [_state(generator) for generator in watched]
        firsts = [(state, states[:place].count(state)) for place, state in enumerate(states)]
        self._first = list(zip(watched, firsts, strict=True))

    def draws(self) -> list[Draw]:
        """Return the generators that have moved."""
        return [
            Draw(first, last, (this_process(), id(generator)))
            for generator, first in self._first
            if (last := _state(generator)) != first[0]
        ]


class Tally:
    """In the caller: tells when copies of one generator are in use."""

    def __init__(self) -> None:
        self._copies: defaultdict[Any, set[Any]] = defaultdict(set)
        self._states: defaultdict[Any, set[bytes]] = defaultdict(set)

    def repeats(self, draw: Draw) -> bool:
        """Count a draw. A generator that every task resets ends in one state, and is harmless."""
        copies, states = self._copies[draw.first], self._states[draw.first]
        for seen, new in [(copies, draw.copy), (states, draw.last)]:
            if len(seen) < 2:
                seen.add(new)
        return len(copies) == len(states) == 2
