"""Draw the front that docs/trade-offs.md shows, from that page's first example, as front.png."""

import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "trade-offs.md"

if __name__ == "__main__":
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[1], names)
    figure = names["ax"].figure
    figure.set_size_inches(5.5, 3.6)
    figure.savefig("front.png", dpi=90)
