"""Whether a worker has the same code as the caller. Functions of modules travel by name alone."""

import ast
import os
import sys
import zlib
from collections.abc import Sequence
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_LIBRARIES = os.path.dirname(os.__file__) + os.sep, str(Path(__file__).parents[1]) + os.sep
_PLAIN = bool, int, float, str

#: By module and name: a checksum of each function, and the repr of each number or string.
Census = dict[str, dict[str, int | str]]


def specs() -> dict[str, Any]:
    """Return the spec of every module, which a reload replaces."""
    modules = sys.modules.copy().items()
    return {name: vars(m).get("__spec__") for name, m in modules if type(m) is ModuleType}


def own_modules() -> dict[str, ModuleType]:
    """Return the imported modules that are neither installed nor part of Python or herdtune."""
    return {
        name: sys.modules[name]
        for name, spec in specs().items()
        if type(getattr(spec, "loader", None)) is SourceFileLoader
        and name == spec.name
        and not (spec.origin.startswith(_LIBRARIES) or f"-packages{os.sep}" in spec.origin)
    }


def imported_since(before: dict[str, Any]) -> set[str]:
    """Return the modules that were reloaded or dropped since `specs`, and the user's new ones."""
    now = specs()
    changed = {name for name, spec in before.items() if now.get(name) is not spec}
    return (changed | (own_modules().keys() - before.keys())) - {"__main__", "__mp_main__"}


def is_outdated(imported: set[str], started: float) -> bool:
    """Tell whether this process has any of some modules, or one that was edited after a time."""
    try:
        edits = [os.path.getmtime(str(module.__file__)) for module in own_modules().values()]
    except OSError:
        return True
    return max(edits, default=0) > started or not imported.isdisjoint(sys.modules)


def census() -> Census:
    """Describe the user's modules."""
    return {name: _contents(module) for name, module in own_modules().items()}


def differences(theirs: Census) -> list[str]:
    """Return the functions and constants that differ between this process and another."""
    found = []
    for name, module in own_modules().items():
        ours, other = _contents(module), theirs.get(name, {})
        for key in sorted(ours.keys() & other.keys()):
            if ours[key] != other[key] and (type(ours[key]) is int or _is_constant(module, key)):
                found.append(f"{name}.{key}")
    return found


def other_code(names: Sequence[str]) -> str:
    """Return the warning for some differences."""
    return (
        f"The workers have another {', '.join(names[:5])} than this process has. They import a "
        "module from its file, and see no change that is made to it here. Pass settings as "
        "arguments. After editing a file, reload its module, and restart the workers of a Dask "
        "cluster."
    )


def _contents(module: ModuleType) -> dict[str, int | str]:
    members = vars(module).copy()
    contents: dict[str, int | str] = {}
    for name, value in members.items():
        if type(value) in _PLAIN and not name.startswith("__"):
            with suppress(ValueError):  # An integer may be too long to print.
                contents[name] = repr(value)
    if sys.flags.optimize:  # Workers do not inherit -O, and so compile to other code.
        return contents
    classes = [value for value in members.values() if issubclass(type(value), type)]
    for value in [*members.values(), *(m for cls in classes for m in vars(cls).values())]:
        if type(value) is FunctionType and value.__code__.co_filename == module.__file__:
            contents[value.__code__.co_qualname] = zlib.crc32(_text(value.__code__).encode())
    return contents


def _text(constant: Any) -> str:
    """Spell out code, without its line numbers."""
    if isinstance(constant, CodeType):
        return repr([constant.co_code, constant.co_names, *map(_text, constant.co_consts)])
    return repr(sorted(map(_text, constant)) if isinstance(constant, frozenset) else constant)


def _is_constant(module: ModuleType, name: str) -> bool:
    """Tell whether the source gives a name one literal value, unlike a counter or a time."""
    with suppress(OSError, SyntaxError, ValueError, TypeError):
        tree = ast.parse(Path(str(module.__file__)).read_bytes())
        names = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id == name]
        (target,) = (node for node in names if isinstance(node.ctx, ast.Store))
        for node in tree.body:
            children = ast.iter_child_nodes(node)
            if isinstance(node, ast.Assign | ast.AnnAssign) and target in children:
                return type(ast.literal_eval(node.value or "None")) in _PLAIN
    return False
