"""Checks of user input that more than one entry point needs."""

import contextlib
import difflib
import inspect
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def is_number(value: Any) -> bool:
    """Tell whether `value` is one real number; a bool is not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_number(
    name: str, value: Any, minimum: float = -math.inf, maximum: float = math.inf
) -> float:
    """Return `value` as a finite float within the closed range, or raise an error naming it."""
    if not is_number(value):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite; got {value}.")
    if not minimum <= value <= maximum:
        wanted = f"at least {minimum:g}" if value < minimum else f"at most {maximum:g}"
        raise ValueError(f"{name} must be {wanted}; got {value}.")
    return float(value)


def as_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int. Whole floats such as ``1e4`` and NumPy integers will do."""
    if not as_number(name, value, minimum).is_integer():
        raise ValueError(f"{name} must be a whole number; got {value}.")
    return int(value)


def as_flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, refusing things such as ``"no"`` that are merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def as_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return `value` if it is one of the strings in `choices`."""
    choices = list(choices)
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def as_generator(seed: Any, name: str = "rng") -> np.random.Generator:
    """Return the generator for a seed, or raise an error that names the argument."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be None, a whole number from 0 or a NumPy generator; got {seed!r}."
        ) from None


def suggestion(word: str, known: Iterable[str], question: str = "Did you mean") -> str:
    """Return a sentence, with a leading space, that offers the nearest names; or nothing."""
    nearest = difflib.get_close_matches(word, list(known), n=3, cutoff=0.5)
    return f" {question} {' or '.join(map(repr, nearest))}?" if nearest else ""


def first_few(texts: Sequence[str], most: int) -> str:
    """Return a phrase that lists at most so many texts, and counts the others."""
    listed = ", ".join(texts[:most])
    return listed if len(texts) <= most else f"{listed} and {len(texts) - most} more"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn in the name of the first caller outside this package and its context managers."""
    frame, level = inspect.currentframe(), 1
    inside = os.path.dirname(__file__) + os.sep, contextlib.__file__
    while frame and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def add_note(error: BaseException, note: str) -> None:
    """Add a note to an exception of the user's, whose own ``add_note`` fails if it is frozen."""
    vars(error).setdefault("__notes__", []).append(note)
