"""A Sphinx extension that writes a page for each public name and example into docs/generated/."""

import ast
import importlib
import inspect
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from herdtune import Categorical, Integer, Real, pareto_herd

DOCS = Path(__file__).resolve().parent
GENERATED = DOCS / "generated"
MODULES = [
    "herdtune",
    "herdtune.sensitivity",
    "herdtune.plots",
    "herdtune.benchmarks",
    "engineering",
]
#: Classes whose methods serve the search alone.
OPAQUE = (Categorical, Integer, Real)
#: A front's methods are public, though nobody needs to import its class.
FRONT = inspect.signature(pareto_herd).return_annotation
#: The full path of each public name.
PUBLIC = {
    name: f"{module}.{name}"
    for module in MODULES
    for name in importlib.import_module(module).__all__
} | {FRONT.__name__: f"{FRONT.__module__}.{FRONT.__name__}"}
#: The scripts and notebooks that examples.md links to, as it spells their paths.
EXAMPLES = re.findall(
    r"\]\((\.\./examples/\S+\.(?:py|ipynb))\)", (DOCS / "examples.md").read_text("utf-8")
)


def own_members(cls):
    """Yield the names of the documented methods and properties that this project gives a class."""
    for name, member in inspect.getmembers(cls):
        function = member.fget if isinstance(member, property) else member
        package = (getattr(function, "__module__", None) or "").partition(".")[0]
        if package in MODULES and not name.startswith("_") and inspect.getdoc(function):
            yield name


def entries(mapping):
    """Yield a line of a list for each method or problem in a mapping."""
    for key, value in mapping.items():
        text = getattr(value, "description", None) or inspect.getdoc(value)
        yield f"- ``{key}``: {text.splitlines()[0]}"


def name_page(path):
    """Return the reStructuredText for a public name."""
    module, _, name = path.rpartition(".")
    value = getattr(importlib.import_module(module), name)
    lines = [name, "=" * len(name), "", f".. currentmodule:: {module}", ""]
    if isinstance(value, Mapping):
        lines += [f".. data:: {name}", "", "A read-only dict with these keys:", "", *entries(value)]
    elif inspect.isclass(value):
        members = [] if value in OPAQUE else list(own_members(value))
        lines += [f".. autoclass:: {name}"]
        lines += [f"   :members: {', '.join(members)}"] if members else []
    else:
        lines += [f".. autofunction:: {name}"]
    return "\n".join(lines) + "\n"


def script_page(link):
    """Return the Markdown for a script: its docstring, the pictures that it saves, and its code."""
    source = (DOCS / link).read_text("utf-8")
    tree = ast.parse(source)
    pictures = [f"![What the script draws](../{name})" for name in _saved_pictures(source)]
    code = f"```{{literalinclude}} ../{link}\n:lines: {tree.body[1].lineno}-\n```"
    heading = f"# {Path(link).name}"
    download = f"[Download {link.removeprefix('../')}](../{link})"
    return "\n\n".join([heading, ast.get_docstring(tree), *pictures, code, download]) + "\n"


def _saved_pictures(source):
    return re.findall(r'savefig\("([\w-]+\.png)"', source)


def page_of(link):
    """Return the page of an example, relative to docs/."""
    return f"generated/{Path(link).name.replace('.py', '.md')}"


def write_pages(app):
    shutil.rmtree(GENERATED, ignore_errors=True)
    GENERATED.mkdir()
    for path in PUBLIC.values():
        (GENERATED / f"{path}.rst").write_text(name_page(path), encoding="utf-8")
    for link in EXAMPLES:
        if link.endswith(".ipynb"):
            shutil.copy(DOCS / link, DOCS / page_of(link))
        else:
            (DOCS / page_of(link)).write_text(script_page(link), encoding="utf-8")


def setup(app):
    app.connect("builder-inited", write_pages)
    return {"parallel_read_safe": True}
