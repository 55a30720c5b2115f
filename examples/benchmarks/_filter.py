"""A low-pass LC filter between equal resistors, whose best design is known: Chebyshev's.

It has many poorer optima, in which a part has shrunk to nothing and the order is lower.
"""

import numpy as np

from herdtune import Real

#: The most loss in the pass band, in decibels, and the frequency at which loss is wanted.
RIPPLE, STOP = 0.25, 1.8
_S = 1j * np.append(np.sin(np.linspace(0.03, np.pi / 2, 50)), STOP)


def chebyshev_filter(order):
    """Return the outputs as `_suites.design` does: the cost is the gain at `STOP`, in decibels."""

    def outputs(parts):
        # The ladder's chain matrix times the load's volts and amps; L and C swap these roles.
        near, far = np.ones((2, len(_S)))
        for part in parts:
            near, far = far + _S * part * near, near
        loss = 20 * np.log10(np.abs(near + far) / 2)
        return -loss[-1], loss[:-1] / RIPPLE

    stretch = np.cosh(order * np.arccosh(STOP))
    best = -10 * np.log10(1 + (10 ** (RIPPLE / 10) - 1) * stretch**2)
    return outputs, [Real(0.1, 10, log=True)] * order, best
