"""Find the widest gaps in a front."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from herdtune._typing import FloatArray
from herdtune.strategies.fronts import geometry
from herdtune.strategies.fronts.samples import Samples

#: The most members from which gaps are sought at a time, and the least number of gaps to list.
MEMBERS, LISTED = 400, 200
#: The list is made anew when so many gaps, and this share of the members, have been taken.
FRESH, FRESH_SHARE = 4, 0.08
#: A gap counts as at least this wide in each objective, for its length.
THINNEST = 0.002
#: With more than two objectives, the share of corners that are any member at all.
FAR_CORNERS = 0.25
#: The most gaps that are remembered as tried.
MEMORY = 5000


class Gap(NamedTuple):
    """A place between members of the front, in the unit cube."""

    #: The members around it, the nearest first.
    corners: FloatArray
    centre: FloatArray
    #: Whether it lies beyond its first corner, which is at an end of the front.
    at_end: bool = False


class Gaps:
    """Hands out gaps, the widest first.

    A gap that has been handed out counts as split there, whether or not a point was found for it.
    So a real break in the front is not tried again and again at one place.
    """

    def __init__(self, samples: Samples, rng: np.random.Generator) -> None:
        self._samples, self._rng = samples, rng
        self._tried: list[FloatArray] = []
        self._left = 0.0
        #: For each listed gap, the distance along the front to the nearest member or tried gap.
        self._radii = np.empty(0)

    def widest(self) -> Gap:
        """Return the widest gap, and count it as split."""
        if self._left <= 0:
            self._list()
        self._left -= 1
        place = int(self._volumes().argmax())
        self._tried.append(self._targets[place])
        self._radii = np.minimum(self._radii, cdist(self._places[[place]], self._places)[0])
        return self._gap(place)

    def any(self) -> Gap:
        """Return a gap at random, the wide ones more often."""
        if self._left <= 0:
            self._list()
        self._left -= 0.25
        chances = np.cumsum(self._volumes() + 1e-300)
        return self._gap(int(chances.searchsorted(chances[-1] * self._rng.random())))

    def end(self) -> Gap:
        """Return the best member in a random objective, with some of its nearest."""
        samples, front = self._samples, self._samples.front
        weights = self._rng.dirichlet(np.full(samples.n_objectives, 0.1)) + 1e-4
        place = (front @ weights).argmin()
        order = cdist(front[[place]], front)[0].argsort()
        ranks = (len(order) ** self._rng.random(samples.n_objectives - 1)).astype(int)
        corners = samples.members[[place, *order[np.minimum(ranks, len(order) - 1)]]]
        return Gap(corners, corners[0], at_end=True)

    def forget(self) -> None:
        """Make the list anew before it is used again."""
        self._left = 0

    def _volumes(self) -> FloatArray:
        """Return, up to a factor, the hypervolume that a point in each gap should add."""
        return self._weights * self._radii ** self._targets.shape[1]

    def _gap(self, place: int) -> Gap:
        corners, shares = self._corners[place], self._shares[place]
        order = np.argsort(-shares, kind="stable")
        return Gap(self._members[corners[order]], shares @ self._members[corners])

    def _list(self) -> None:
        samples, rng = self._samples, self._rng
        front, count = samples.front, samples.n_objectives
        self._members = samples.members
        self._left = FRESH + FRESH_SHARE * min(len(front), 4 * MEMBERS)
        first = rng.permutation(len(front))[:MEMBERS]
        around = geometry.neighbours(front, first)
        copies = max(count, LISTED // len(first))
        first, around = np.tile(first, copies), np.tile(around, (copies, 1))
        others = rng.permuted(around, axis=1)[:, 1:]
        if count > 2:  # A hole in a surface has corners that are not neighbours.
            far = rng.random(others.shape) < FAR_CORNERS
            others[far] = rng.integers(len(front), size=far.sum())
        self._corners = np.column_stack([first, others])
        self._shares = rng.dirichlet(np.full(count, 30.0 if count == 2 else 1.5), len(first))
        vertices = front[self._corners]
        targets = np.einsum("ij,ijk->ik", self._shares, vertices)
        self._targets = samples.ideal + samples.span * targets
        sides = np.ptp(vertices, axis=1)
        slopes = THINNEST + sides / (np.linalg.norm(sides, axis=1, keepdims=True) + 1e-300)
        inside = (targets < geometry.REFERENCE).all(axis=1)
        self._weights = slopes.prod(axis=1) ** (1 / (count - 1)) * np.where(inside, 1.0, 1e-9)
        del self._tried[:-MEMORY]
        tried = samples.scaled(np.reshape(self._tried, (-1, count)))
        self._places = _along_front(targets)
        self._radii = KDTree(_along_front(np.vstack([front, tried]))).query(self._places)[0]


def _along_front(objectives: FloatArray) -> FloatArray:
    """Project scaled objectives along the diagonal, which leaves out how good they are."""
    return objectives - objectives.mean(axis=1, keepdims=True)
