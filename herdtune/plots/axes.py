"""What the plots have in common."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from herdtune._typing import FloatArray


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return `ax`, or the axes of a new figure, which may have a `size` in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # not before it is needed, as it chooses a backend

    return plt.subplots(figsize=size, layout="constrained")[1]


def style(index: int) -> dict[str, Any]:
    """Return a colour of the user's cycle, and a dash pattern that changes as colours repeat."""
    colours = mpl.rcParams["axes.prop_cycle"].by_key().get("color", ["black"])
    lap, place = divmod(index, len(colours))
    return {"color": colours[place], "linestyle": ["-", "--", ":", "-."][lap % 4]}


def literal(name: object) -> str:
    """Return a user's text so that it is drawn as written, and not as mathematics."""
    return str(name).replace("$", r"\$") if mpl.rcParams["text.parse_math"] else str(name)


def legend(ax: Axes, lines: Sequence[Artist], beside: bool = False) -> None:
    """Add a legend of `lines` and all else that has a label, beside the axes if it is long."""
    handles = [*(h for h in ax.get_legend_handles_labels()[0] if h not in lines), *lines]
    place: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    # Matplotlib would leave out a label that starts with an underscore.
    box = ax.legend(
        handles, ["entry"] * len(handles), **place if beside or len(handles) > 6 else {}
    )
    for text, handle in zip(box.get_texts(), handles, strict=True):
        text.set_text(handle.get_label())


def spans_decades(values: FloatArray) -> bool:
    """Tell whether the values are positive, and most would crowd one end of a linear axis."""
    values = values[np.isfinite(values)]
    if not values.size or values.min() <= 0:
        return False
    return bool(values.max() > 30 * values.min() and np.median(values) < values.max() / 4)
