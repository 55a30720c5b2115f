"""Models of curvature, learnt from how gradients change."""

import numpy as np

from herdtune._typing import FloatArray


def times(hessian: FloatArray, move: FloatArray) -> FloatArray:
    """Multiply a move by a model, which is a matrix or a diagonal."""
    return hessian @ move if hessian.ndim == 2 else hessian * move


def updated(hessian: FloatArray, move: FloatArray, change: FloatArray) -> FloatArray:
    """Return a convex model that agrees with the change of gradient along a move.

    A matrix gets the BFGS update, and a diagonal is rescaled as by Barzilai and Borwein.
    """
    image = times(hessian, move)
    curvature, expected = move @ change, move @ image
    if not expected > 0:
        return hessian
    if curvature < 0.01 * expected:  # Powell's damping
        mix = 0.8 * expected / (expected - curvature)
        change = mix * change + (1 - mix) * image
        curvature = move @ change
    if hessian.ndim == 1:
        return hessian * (curvature / expected)
    return hessian + np.outer(change, change / curvature) - np.outer(image, image / expected)
