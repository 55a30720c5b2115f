"""The directions in which a descent may take differences, under linear equalities."""

import numpy as np
from scipy.linalg import qr

from herdtune._typing import FloatArray

#: An equality repeats the others if it adds less than this to their span.
DEPENDENT = 1e-10


class Tangents:
    """Splits the variables into `axes`, which move alone, and `followers`, which keep  H d = 0.

    `normals` is H, shaped (equality, variable). As in the reduced gradient method, the followers
    are variables with much `room` before their bounds.
    """

    def __init__(self, normals: FloatArray, room: FloatArray) -> None:
        order, rank = np.arange(len(room)), 0
        self._span = normals = normals[normals.any(axis=1)]
        if len(normals):
            normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
            _, sizes, span = np.linalg.svd(normals, full_matrices=False)
            rank = int((sizes > DEPENDENT).sum())
            self._span = span[:rank]
            order = qr(self._span * (room + 1e-6), mode="r", pivoting=True)[1]
        self.followers, self.axes = order[:rank], np.sort(order[rank:])
        #: How far the followers move with each variable, shaped (variable, follower).
        self.coupling: FloatArray = self._span.T
        if rank:
            self.coupling = -np.linalg.solve(self._span[:, self.followers], self._span).T.astype(
                float
            )

    def projected(self, slopes: FloatArray) -> FloatArray:
        """Take from gradients (rows) the parts across the equalities, which depend on the split."""
        return slopes - slopes @ self._span.T @ self._span
