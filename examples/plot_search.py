"""Draw the plots of docs/tuning.md and docs/tuning-trade-offs.md, from their first examples."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def run(page, count):
    """Run the first code blocks of a page, and return the names that they define."""
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[:count]:
        exec(block, names)
    return names


def save(ax, name, width):
    ax.figure.set_size_inches(width, 3.4)
    ax.figure.savefig(f"search-{name}.png", dpi=90)


if __name__ == "__main__":
    first = run("tuning.md", 2)
    save(first["progress"], "progress", 5.5)
    save(first["panels"][0], "parameters", 7)
    save(run("tuning-trade-offs.md", 1)["ax"], "front", 5.5)
