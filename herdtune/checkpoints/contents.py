"""What an object consists of, one level down, and the text that stands for a plain value."""

import datetime
import enum
import functools
import hashlib
import os
import sys
import sysconfig
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

#: A sequence of plain values that is longer than this is hashed in one piece.
MAX_WIDTH = 200
#: How deep `plain_text` follows tuples and lists. The limit also ends cycles.
_PLAIN_DEPTH = 3
_LITERALS = frozenset([type(None), bool, float, complex, str, bytes, range, type(...)])


class Kind(enum.StrEnum):
    """How a part of a problem is compared. Checkpoints store these values."""

    VALUE = "value"
    #: An array, a column or a set.
    BULK = "bulk"
    SEQUENCE = "sequence"
    MAPPING = "mapping"
    #: A mapping that may have any entries, or be None; those that both sides have must agree.
    CACHE = "cache"
    OBJECT = "object"
    ESTIMATOR = "estimator"
    #: A value that the other side may lack, such as a parameter at its default.
    OPTIONAL = "optional"
    #: A value whose change need not mean another problem, such as a time stamp.
    INCIDENTAL = "incidental"
    #: The body of a named function: both optional and incidental.
    CODE = "code"
    #: An object with state that cannot be read.
    OPAQUE = "opaque"


class Contents(NamedTuple):
    """An object's own text, and its parts by the step that leads to each: ".name" or "[key]"."""

    text: str
    kind: Kind = Kind.VALUE
    parts: Mapping[str, Any] = MappingProxyType({})
    #: The number of items in a container.
    size: int = 0
    #: The version of the installed library that defines the object's class.
    library: str = ""
    #: Whether `parts` are in no particular order, so that their steps mean nothing.
    unordered: bool = False


def hash_texts(texts: Iterable[str]) -> str:
    """Return 128 bits of the SHA-256 of some texts, in hexadecimal."""
    total = hashlib.sha256()
    for text in texts:
        total.update(f"{len(text)}:{text}".encode(errors="backslashreplace"))
    return total.hexdigest()[:32]


def scalar_text(obj: Any) -> str | None:
    """Return the text of a number, string, date or the like; None for any other object."""
    kind = type(obj)
    if kind in _LITERALS:
        return ascii(obj)
    if kind is int:
        return str(obj) if obj.bit_length() < 1000 else hex(obj)  # Python limits decimal digits.
    if kind is Decimal or kind is Fraction:
        return f"{kind.__name__} {obj}"
    if issubclass(kind, np.datetime64 | np.timedelta64 | np.longdouble | np.clongdouble):
        return f"{obj.dtype.name} {obj}"
    if issubclass(kind, np.generic) and not issubclass(kind, np.void):
        return scalar_text(obj.item())
    if issubclass(kind, datetime.date | datetime.time):
        return f"time {obj.isoformat()} {getattr(obj, 'tzinfo', None)}"
    if issubclass(kind, datetime.timedelta):
        return f"span {obj.days} {obj.seconds} {obj.microseconds} {getattr(obj, 'nanoseconds', 0)}"
    if issubclass(kind, os.PathLike) and kind.__module__.startswith("pathlib"):
        return ascii(os.fspath(obj))
    return None


def plain_text(obj: Any, depth: int = _PLAIN_DEPTH) -> str | None:
    """Return the text of a scalar, or of tuples and lists of scalars; None for anything else."""
    if type(obj) is not tuple and type(obj) is not list:
        return scalar_text(obj)
    if not depth:
        return None
    texts = []
    for item in obj:
        if (text := plain_text(item, depth - 1)) is None:
            return None
        texts.append(text)
    return f"({', '.join(texts)})"


def sequence(text: str, items: list[Any], kind: Kind = Kind.SEQUENCE) -> Contents:
    """Return the contents of some items in order."""
    if (len(items) > MAX_WIDTH or kind is Kind.BULK) and (plain := plain_text(items)) is not None:
        return Contents(f"{text} {hash_texts([plain])}", kind, size=len(items))
    return Contents(text, kind, {f"[{i}]": item for i, item in enumerate(items)}, len(items))


def mapping(entries: Mapping[Any, Any]) -> Contents:
    """Return the contents of a mapping, whose order counts only in an OrderedDict."""
    items = list(entries.items())
    parts = {f"[{plain_text(key)}]": value for key, value in items}
    if len(parts) < len(items) or any(plain_text(key) is None for key, _ in items):
        return unordered(items)
    parts = dict(sorted(parts.items()))
    if isinstance(entries, OrderedDict):
        parts[".keys()"] = [key for key, _ in items]
    if factory := getattr(entries, "default_factory", None):
        parts[".default_factory"] = factory
    return Contents("mapping", Kind.MAPPING, parts, len(items))


def unordered(members: Any) -> Contents:
    """Return the contents of some items in no order."""
    texts = [plain_text(member) for member in members]
    if None not in texts:
        return Contents(f"set {hash_texts(sorted(map(str, texts)))}", Kind.BULK, size=len(texts))
    parts = {f"[{i}]": member for i, member in enumerate(members)}
    return Contents("set", Kind.BULK, parts, len(parts), unordered=True)


def attributes(state: Mapping[str, Any]) -> dict[str, Any]:
    """Return named values as parts."""
    return {f".{name}": state[name] for name in sorted(state)}


@functools.lru_cache(maxsize=1024)
def lineage(kind: type) -> tuple[str, ...]:
    """Return "package.Class" for a class and its bases, to know a library without importing it."""
    return tuple(f"{str(c.__module__).partition('.')[0]}.{c.__name__}" for c in kind.__mro__)


@functools.lru_cache(maxsize=1024)
def library_of(module: str | None) -> str:
    """Return the name and version of the installed library with a module; "" for the user's own."""
    package = str(module).partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    if package == "herdtune" or "site-packages" in file or "dist-packages" in file:
        return f"{package} {getattr(sys.modules[package], '__version__', '')}"
    if package in sys.stdlib_module_names and (
        not file or file.startswith(sysconfig.get_path("stdlib"))
    ):
        return f"Python {sysconfig.get_python_version()}"
    return ""
