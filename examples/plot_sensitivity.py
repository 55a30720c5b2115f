"""Draw the plots that docs/sensitivity.md shows, from that page's code, into the working folder."""

import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "sensitivity.md"
#: The page's name for each plot's axes, and the end of its file's name.
PLOTS = {"bars": "bars", "grid": "outputs", "lines": "series"}

if __name__ == "__main__":
    page = {}
    for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL):
        if ".plot(" in code:
            exec(code, page)
    for name, label in PLOTS.items():
        page[name].figure.savefig(f"sensitivity-{label}.png", dpi=80)
