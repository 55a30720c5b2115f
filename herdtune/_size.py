"""The limits of size. They are checked before anything is evaluated."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

#: The most variables. An array counts with each of its numbers.
MAX_VARIABLES = 100_000
#: About how many arrays as large as the herd are alive at once.
HERD_COPIES = 12
#: The bytes that a method needs for each variable, beyond a herd whose size the user sets.
BYTES_PER_VARIABLE, SURROGATE_BYTES_PER_VARIABLE = 10_000, 40_000
#: A need for fewer bytes than this is not worth a look at the limits.
NEGLIGIBLE = 2**26

#: Where a container's limit on memory stands, under cgroups version 2 and version 1.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_variables(count: int) -> None:
    """Refuse more variables than any method here could search."""
    if count > MAX_VARIABLES:
        raise ValueError(
            f"There are {count:,} variables, and herdtune takes at most {MAX_VARIABLES:,}. A "
            "problem of that size needs a method that uses derivatives."
        )


def check_batch(name: str, count: int, dim: int) -> None:
    """Refuse `count` points at a time, as the argument `name` asks, if memory cannot hold them."""
    needed = count * (dim + 4) * 8 * HERD_COPIES
    _check_memory(needed, f"{name}={count} with {dim} variables", f"Choose a smaller {name}.")


def check_method(label: str, dim: int, surrogate: bool) -> None:
    """Refuse a method whose own arrays memory cannot hold."""
    check_variables(dim)
    needed = dim * (SURROGATE_BYTES_PER_VARIABLE if surrogate else BYTES_PER_VARIABLE)
    remedy = "Choose another method." if surrogate else "Search fewer variables."
    _check_memory(needed, f"Method {label} with {dim} variables", remedy)


def _check_memory(needed: int, subject: str, remedy: str) -> None:
    if needed > NEGLIGIBLE and needed > (available := available_memory()):
        raise ValueError(
            f"{subject} needs about {needed / 2**30:,.1f} GiB of memory, and this process may use "
            f"{available / 2**30:,.1f}. {remedy}"
        )


def available_memory() -> float:
    """Return the bytes that the machine, the container and the process's own limit all allow."""
    limits = [2.0**40, psutil.virtual_memory().total]
    with suppress(ImportError):  # Windows has no such limit.
        import resource

        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        limits.append(math.inf if address_space == resource.RLIM_INFINITY else address_space)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # There is no such file, or it says "max".
            limits.append(int(Path(path).read_text()))
    return min(limits)
