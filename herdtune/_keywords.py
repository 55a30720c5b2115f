"""Answer another library's keyword with the name of ours."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import ParamSpec, TypeVar

from herdtune._checks import suggestion

P = ParamSpec("P")
R = TypeVar("R")


def advice(name: str, known: Iterable[str], foreign: Mapping[str, str]) -> str:
    """Return what to write for an unknown keyword, with a leading space; or nothing."""
    return f" {foreign[name]}" if name in foreign else suggestion(name, known)


def explain_keywords(foreign: Mapping[str, str]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Decorate a function so that a keyword that it lacks gets a TypeError with advice.

    `foreign` maps other libraries' keywords to a sentence each. The signature stays as it is, so
    this suits the ``__init__`` of a scikit-learn estimator too.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        known = inspect.signature(function).parameters.keys() - {"self"}
        label = function.__qualname__.removesuffix(".__init__")

        @functools.wraps(function)
        def checked(*args: P.args, **keywords: P.kwargs) -> R:
            unknown = [
                f"{label}() got an unexpected keyword argument {name!r}."
                f"{advice(name, sorted(known), foreign)}"
                for name in keywords
                if name not in known
            ]
            if unknown:
                raise TypeError("\n".join(unknown))
            return function(*args, **keywords)

        return checked

    return decorate
