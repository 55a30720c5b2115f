"""The interface of a method that is more than one herd."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from herdtune.engine.run import Run

Method = TypeVar("Method", bound=Callable[..., Any])


def stage(name: str) -> Callable[[Method], Method]:
    """Name the stage that a method is, of an object that has a `run`. See `result.stages`."""

    def decorate(method: Method) -> Method:
        @wraps(method)
        def within(self: Any, *args: Any, **kwargs: Any) -> Any:
            with self.run.stage(name):
                return method(self, *args, **kwargs)

        return cast(Method, within)

    return decorate


class Strategy(ABC):
    """A plan for a whole run. The keyword arguments of its constructor are its ``options``.

    It spends the budget through `Run.evaluate`, which ends it by raising `Stop`. It must be a
    function of the run's generator and of the scores alone, or a checkpoint could not replay it.
    """

    def min_pop_size(self) -> int:
        """Return the smallest `pop_size` that works."""
        return 1

    @abstractmethod
    def search(self, run: Run, pop_size: int | None, polish: bool) -> None:
        """Search until the run stops, or return when nothing more is to be found.

        `pop_size` is the user's, if any, and `polish` allows local refinement.
        """
