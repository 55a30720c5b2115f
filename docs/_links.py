"""A Sphinx extension that adds menus and links, so that the pages can stay plain Markdown."""

import re

from _pages import EXAMPLES, PUBLIC, page_of
from docutils import nodes
from sphinx.addnodes import desc_signature, pending_xref

#: The pages of the site's top bar.
TOP = ["guide", "reference", "examples", "upgrading", "contributing"]
#: How a page that is a menu names its entries: by the link, or public name, that begins each.
MENUS = {
    "guide": r"^- \[.*?\]\((.*?)\)",
    "examples": r"^- \[.*?\]\((.*?)\)",
    "reference": r"^\| (`.*?`) \|",
}


def toctree(pages, caption=None):
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["\n```{toctree}", *options, "", *pages, "```\n"])


def menus(docname, text):
    """Yield a menu for each section of a page."""
    for caption, section in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", text, re.MULTILINE):
        pages = re.findall(MENUS[docname], section, re.MULTILINE)
        if docname == "reference":
            pages = [f"generated/{PUBLIC[name]}" for name in re.findall(r"\w+", " ".join(pages))]
        if pages:
            yield toctree(pages, caption)


def adapt_source(app, docname, source):
    """Point links to examples at their pages, and append the menus."""
    text = source[0]
    for link in EXAMPLES:
        text = text.replace(f"]({link})", f"]({page_of(link)})")
    if docname == "index":
        text += toctree(TOP)
    elif docname in MENUS:
        text += "".join(menus(docname, text))
    source[0] = text


def mark_types(doctree):
    """Set the public classes among a docstring's types as code."""
    classes = "|".join(name for name in PUBLIC if name[0].isupper())
    for node in list(doctree.findall(nodes.Text)):
        if isinstance(node.parent, nodes.classifier | nodes.term):
            parts = re.split(rf"\b({classes})\b", node.astext())
            marked = [nodes.literal(text=p) if p in PUBLIC else nodes.Text(p) for p in parts]
            node.parent.replace(node, marked)


def link_names(app, doctree):
    """Make each public name that is set as code a link to its page."""
    mark_types(doctree)
    unlinked = (nodes.title, nodes.reference, pending_xref, desc_signature)
    for node in list(doctree.findall(nodes.literal)):
        path = PUBLIC.get(node.astext().rpartition(".")[2])
        if not path or not path.endswith(node.astext()) or app.env.docname.endswith(path):
            continue
        if not isinstance(node.parent, unlinked):
            link = pending_xref("", node.deepcopy(), refdomain="py", reftype="obj", reftarget=path)
            node.parent.replace(node, link)


def setup(app):
    app.connect("source-read", adapt_source)
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
