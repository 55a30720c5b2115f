"""The ellipsoid in which a response surface is sampled, fitted and trusted."""

import math

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.models.quadratic import MAX_FULL_DIM
from herdtune.space.space import Space

#: The limits of a standard deviation along any axis of the ellipsoid, in shares of the box.
MIN_DEVIATION, MAX_DEVIATION = 1e-10, 0.3
#: The least standard deviation along a grid, in its steps.
GRID_STEPS = 0.7


class Region:
    """A normal distribution over the `varied` axes of the box. The others stay as in `centre`.

    In its own coordinates, called z, the distribution is the standard one.
    """

    def __init__(
        self, space: Space, varied: BoolArray, centre: FloatArray, points: FloatArray, floor: float
    ) -> None:
        """Take the shape of a cloud of `points`, but at least `floor` of the box each way."""
        self.axes = axes = np.flatnonzero(varied)
        self.space, self.dim = space, len(axes)
        self.centre = space.snap(centre[None])[0]
        sizes = np.array([float(space.free_dimensions[axis].size) for axis in axes])
        self._least = (GRID_STEPS / sizes) ** 2
        self._widths = (space.upper - space.lower)[axes]
        offsets = (points - points.mean(axis=0))[:, axes] / self._widths
        covariance = offsets.T @ offsets / len(points)
        self._full = self.dim <= MAX_FULL_DIM
        if not self._full or len(points) < 3 * self.dim:
            covariance = np.diag(np.diag(covariance))
        self._set(covariance + floor**2 * np.eye(self.dim))
        #: The radius, in z, within which a model is trusted.
        self.reach = math.sqrt(self.dim) + 0.5

    def to_z(self, points: FloatArray) -> FloatArray:
        """Return the coordinates of points."""
        return (points - self.centre)[:, self.axes] / self._widths @ self._inverse

    def from_z(self, z: FloatArray) -> FloatArray:
        """Return the points at some coordinates, moved into the box."""
        points = np.tile(self.centre, (len(z), 1))
        points[:, self.axes] += z @ self._root * self._widths
        return self.space.clip(points)

    def holds(self, points: FloatArray) -> BoolArray:
        """Tell which points could have been drawn from the distribution."""
        others = np.delete(points == self.centre, self.axes, axis=1).all(axis=1)
        return others & (np.linalg.norm(self.to_z(points), axis=1) <= math.sqrt(self.dim) + 1.5)

    def walls(self, fixed: FloatArray | None) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the box in standard deviations from the centre, and the matrix from those to z.

        Both walls stand at the coordinates of `fixed` that are not NaN.
        """
        walls = np.array([self.space.lower, self.space.upper])
        walls = walls if fixed is None else np.where(np.isnan(fixed), walls, fixed)
        deviations = np.linalg.norm(self._root, axis=0)
        lower, upper = (walls - self.centre)[:, self.axes] / self._widths / deviations
        return lower, upper, deviations[:, None] * self._inverse

    def stretch(self, factors: FloatArray, directions: FloatArray) -> None:
        """Scale the ellipsoid along orthogonal directions of z, one in each column."""
        root = (directions * factors).T @ self._root
        self._set(root.T @ root)

    def _set(self, covariance: FloatArray) -> None:
        covariance = covariance + np.diag(np.maximum(self._least - np.diag(covariance), 0.0))
        variances, directions = principal_axes(covariance)
        lengths = np.sqrt(np.maximum(variances, 1e-14 * variances.max()))
        lengths = np.clip(lengths, MIN_DEVIATION, MAX_DEVIATION)
        self._root = (directions * lengths) @ directions.T
        self._inverse = (directions / lengths) @ directions.T


def principal_axes(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return eigenvalues and eigenvectors; those of the diagonal alone for a large matrix."""
    if len(matrix) > MAX_FULL_DIM:
        return np.diag(matrix), np.eye(len(matrix))
    return np.linalg.eigh(matrix)
