"""What the tasks of a run share, and a worker's copy of it. All that travels is bytes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from herdtune.workers import generators, modules
from herdtune.workers.errors import SentError
from herdtune.workers.pickling import pack, unpack
from herdtune.workers.settings import Settings
from herdtune.workers.tasks import Reply, Task, this_process, timed


@dataclass
class Shared:
    """The first argument of every task, and the conditions under which tasks run."""

    value: Any
    settings: Settings
    #: Whether each copy's random generators are seeded afresh.
    noisy: bool
    #: The caller's modules, which those of a worker should match.
    census: modules.Census


def request(task: Task) -> bytes:
    """Return a task as `Copy.answer` takes it."""
    return pack((task.function, task.args))


def attempt(function: Callable[..., Any], *args: Any) -> Reply:
    """Call a function that returns a value and seconds, and catch whatever it raises."""
    try:
        return Reply(*function(*args))
    except BaseException as error:
        return Reply(error=SentError.of(error))


def read(answer: bytes) -> Reply:
    """Return the reply in a worker's answer, or raise the exception in it."""
    reply: Reply = unpack(answer)[0]
    if reply.error is not None:
        raise reply.error.exception()
    return reply


class Copy:
    """A worker's copy of a packed `Shared`. The `original` keeps its generators' seeds.

    A worker that an initializer has `prepared` keeps those of its global generators.
    """

    def __init__(self, packed: bytes, original: bool = False, prepared: bool = False) -> None:
        self._shared, found = unpack(packed)
        if self._shared.settings.origin != this_process():
            if not (original or prepared):
                generators.reseed_globals()
            found += generators.module_generators()
        if self._shared.noisy and not original:
            generators.reseed(found)
        self._watch = generators.Watch(found)
        self._differences = modules.differences(self._shared.census)

    def answer(self, request: bytes) -> bytes:
        """Run a task."""
        (function, args), shared = unpack(request)[0], self._shared
        with shared.settings.applied():
            reply = attempt(timed, function, shared.value, *args)
        return pack(reply._replace(draws=self._watch.draws(), differences=self._differences))
