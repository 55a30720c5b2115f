"""A model of all outputs near one point: cubic radial basis functions with a linear tail."""

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._typing import FloatArray

#: The points that a model is fitted to: so many, so many more for each variable, and at most.
POINTS, POINTS_EACH, MOST_POINTS = 16, 5, 120
#: The share of them that are not the very nearest, and the rank of the last over their number.
FAR_SHARE, FARTHEST = 0.4, 10
#: Added to the kernel's diagonal, and the penalty on slopes that the points do not determine.
SMOOTHING, RIDGE = 1e-9, 1e-9


class LocalModel:
    """Interpolates `rows` at some of their `positions`, most of them near `centre`."""

    def __init__(self, positions: FloatArray, rows: FloatArray, centre: FloatArray) -> None:
        dim = len(centre)
        distances = cdist(centre[None], positions)[0]
        count = min(POINTS + POINTS_EACH * dim, MOST_POINTS, len(positions))
        # The ranks thin out with distance, so that a cluster cannot take up the whole model.
        far = round(FAR_SHARE * count)
        ranks = np.arange(count)
        stretched = (
            np.geomspace(count - far, min(len(positions) - 1, FARTHEST * count) + 1, far) - 1
        )
        ranks[count - far :] = np.maximum(stretched, ranks[count - far :])
        nearest = distances.argsort()[np.unique(ranks)]
        count = len(nearest)
        self._centre, self.radius = centre, float(distances[nearest].max()) or 1.0
        self._nodes = nodes = (positions[nearest] - centre) / self.radius
        # With more variables than nodes, slopes are sought only in the span of the nodes.
        basis = np.linalg.qr(nodes.T)[0] if dim > count else np.eye(dim)
        dim = basis.shape[1]
        system = np.zeros((count + dim + 1,) * 2)
        system[:count, :count] = _cubed(cdist(nodes, nodes))
        system[:count, count], system[:count, count + 1 :] = 1.0, nodes @ basis
        system[count:, :count] = system[:count, count:].T
        system[np.diag_indices(len(system))] = np.repeat([SMOOTHING, -RIDGE], [count, dim + 1])
        row = rows[nearest[0]]
        values = np.vstack([rows[nearest] - row, np.zeros((dim + 1, len(row)))])
        try:
            solution = np.linalg.solve(system, values)
        except np.linalg.LinAlgError:
            solution = np.zeros_like(values)
        self._weights, self._slopes = solution[:count], basis @ solution[count + 1 :]
        self._offset = row + solution[count]

    def __call__(self, positions: FloatArray) -> FloatArray:
        """Forecast the rows at some positions."""
        moves = (positions - self._centre) / self.radius
        curved = _cubed(cdist(moves, self._nodes)) @ self._weights
        return self._offset + moves @ self._slopes + curved

    def jacobian(self, position: FloatArray) -> FloatArray:
        """Return the forecast's derivatives, shaped (output, variable)."""
        offsets = (position - self._centre) / self.radius - self._nodes
        kernel = 3 * np.linalg.norm(offsets, axis=1, keepdims=True) * offsets
        return (self._slopes + kernel.T @ self._weights).T / self.radius


def _cubed(values: FloatArray) -> FloatArray:
    return values * values * values
