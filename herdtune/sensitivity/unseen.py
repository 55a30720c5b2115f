"""Values of an input that no run has, and whose effect the other runs cannot show."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from herdtune._typing import FloatArray
from herdtune.sensitivity.basis import GRID
from herdtune.sensitivity.indices import SobolIndices, kinds
from herdtune.sensitivity.remarks import Remarks
from herdtune.space.base import Dimension
from herdtune.space.choices import Categorical
from herdtune.space.space import Space

#: Ordered values are taken to follow a trend, unless they are as few as this,
FEW_VALUES = 8
#: or the runs have as few of them as this.
FEW_SEEN = 4
#: So many choices are a fair sample of the rest.
MANY_SEEN = 256
#: A count is taken to be constant if its other values are as rare as this.
RARE = 2e-5


def note_unseen(space: Space, names: Sequence[Any], values: FloatArray, remarks: Remarks) -> bool:
    """Warn if some rows lack a value of an input, and tell whether they do.

    `names` has an entry for each coordinate of the space.
    """
    lacks = {}
    for name, dimension, own in zip(
        names, space.free_dimensions, values.T[space.free], strict=True
    ):
        seen = np.unique(own[~np.isnan(own)])
        if (value := _missing(dimension, seen)) is not None:
            lacks[name] = f"{name!r} = {dimension.present(value)!r:.40}"
        elif len(seen) == 1:
            remarks.notes.insert(
                0, f"{name!r} is the same in every run: other values do not count."
            )
    if lacks:
        remarks.caution(
            f"No usable run has {', or '.join([*lacks.values()][:4])}. Nothing shows what such a "
            "value does, and it could cause any share of the variance. The intervals allow for "
            "that. Add runs until every value is among them, or take it out of bounds."
        )
    return bool(lacks)


def _missing(dimension: Dimension, seen: FloatArray) -> float | None:
    """Return a value that was not seen, if its effect cannot be told from those that were."""
    if dimension.size == np.inf or not 0 < len(seen) < MANY_SEEN:
        return None
    if dimension.ordered and dimension.size > FEW_VALUES and len(seen) > FEW_SEEN:
        return None
    if isinstance(dimension, Categorical):
        levels = dimension.levels()
    else:  # The far tail of a count follows the trend, if the runs show one.
        low, high = dimension.box
        levels = dimension.decode(
            low + (high - low) * (GRID if len(seen) > 1 else np.array([RARE, 1 - RARE]))
        )
    return next(iter(np.setdiff1d(levels, seen).tolist()), None)


def without_confidence(indices: SobolIndices) -> SobolIndices:
    """Return indices whose intervals reach both 0 and 1."""
    names = kinds(indices.S2 is not None)
    widths = {f"{kind}_conf": 0.5 + np.abs(getattr(indices, kind) - 0.5) for kind in names}
    return replace(indices, **widths)
