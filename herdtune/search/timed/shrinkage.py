"""The product of a model's rounds and its learning rate, which matters more than either.

Half the rate needs twice the rounds (Friedman, 2001, section 5). Good candidates lie along that
diagonal, which a model with one length scale for each parameter is slow to find.
"""

import numbers

import numpy as np

from herdtune._typing import FloatArray
from herdtune.space.space import Space

#: What the usual libraries call the two.
ROUNDS = ("n_estimators", "max_iter", "iterations", "num_iterations", "nrounds", "epochs")
RATES = ("learning_rate", "eta", "learning_rate_init", "lr")

_GRID = np.linspace(0, 1, 65)


class Shrinkage:
    """Gives the logarithm of rounds × rate at positions in the unit cube."""

    def __init__(self, curves: dict[int, FloatArray]) -> None:
        self._curves = curves

    @classmethod
    def of(cls, space: Space) -> "Shrinkage | None":
        """Return it for a space that searches exactly one of each, or else None."""
        names = [str(space.names[c]).rpartition("__")[2] for c in space.free] if space.names else []
        found = [[i for i, name in enumerate(names) if name in known] for known in (ROUNDS, RATES)]
        if any(len(axes) != 1 for axes in found):
            return None
        points, curves = space.from_unit(np.tile(_GRID[:, None], space.dim)), {}
        for [axis] in found:
            dimension = space.free_dimensions[axis]
            objects = [dimension.present(v) for v in dimension.decode(points[:, axis]).tolist()]
            if not all(isinstance(obj, numbers.Real) and float(obj) > 0 for obj in objects):
                return None
            curves[axis] = np.log(np.array(objects, dtype=float))
        return cls(curves)

    def __call__(self, positions: FloatArray) -> FloatArray:
        logs = [np.interp(positions[:, axis], _GRID, curve) for axis, curve in self._curves.items()]
        return logs[0] + logs[1]
