"""The covariance of a least-squares fit, from differences that are known to be inexact.

Some *moves* of the parameters, shaped (move, parameter), have led to *changes* of the residuals,
shaped (move, residual). Then  changes = moves J',  and the covariance is  (J'J)^-1  times the
variance of a residual. The moves need not lie along the axes, nor span every direction.
"""

import numpy as np

from herdtune._typing import BoolArray, FloatArray

#: A change counts if it is so many times the error of one.
CLEAR = 3.0


def principal_moves(changes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a rotation of the moves that makes their changes orthogonal, and the norms of those.

    The largest comes first. There must be no fewer residuals than moves.
    """
    _, sizes, rotation = np.linalg.svd(np.linalg.qr(changes.T, mode="r"))
    return rotation, sizes


def inverse_normal_matrix(
    moves: FloatArray, changes: FloatArray, error: float, leak: float
) -> tuple[FloatArray, BoolArray]:
    """Return (J'J)^-1 over the directions that the residuals respond to, and who lacks some.

    `error` is the norm of a change's error. A parameter is *undetermined* if it takes part in a
    move whose change is lost in that error. The error alone turns such a move a little toward
    every parameter, so its part must exceed `leak` times that of the other moves.
    """
    rotation, sizes = principal_moves(changes)
    clear = sizes > CLEAR * error
    spread = rotation @ moves / np.maximum(sizes, error)[:, None]
    seen, unseen = spread[clear], spread[~clear]
    return seen.T @ seen, (unseen**2).sum(axis=0) > leak**2 * (seen**2).sum(axis=0)
