"""Find inputs that depend on each other, by a permutation test on their ranks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from herdtune._typing import FloatArray, IntArray
from herdtune.space.space import Space

#: A statistic must exceed all of so many shuffles, so each of the two errs once in 201 times.
SHUFFLES = 200
#: The most rows that are tested, and the most choices of a variable that are told apart.
MOST_ROWS, MOST_CHOICES = 2048, 8
#: Shares of one input's variance that others explain: too little to matter, and a strong link.
SLIGHT, STRONG = 0.005, 0.25


class Link(NamedTuple):
    """The input that depends most on others, and the share of it that they explain."""

    name: Any
    partner: Any
    share: float

    def __str__(self) -> str:
        return f"the others, above all {self.partner!r}, explain {self.share:.0%} of {self.name!r}"


def strongest_link(space: Space, names: Sequence[Any], values: FloatArray) -> Link | None:
    """Return the strongest dependence among some rows of values, if chance cannot account for it.

    `names` has an entry for each coordinate of the space.
    """
    if len(values) < 3:
        return None
    rng = np.random.default_rng(0)  # The verdict on a table is the same for every seed.
    points = space.encode(values[rng.permutation(len(values))[:MOST_ROWS]])
    terms = [_terms(own, d.ordered) for own, d in zip(points.T, space.free_dimensions, strict=True)]
    owners = np.repeat(np.arange(space.dim), [own.shape[1] for own in terms])
    if len(set(owners)) < 2:
        return None
    found = _links(terms, owners)
    significant = [link for link in found if link.share > SLIGHT]
    for _ in range(SHUFFLES):
        if not significant:
            return None
        by_chance = _links([rng.permutation(own) for own in terms], owners)
        beaten = [
            own for own, other in zip(found, by_chance, strict=True) if other.share >= own.share
        ]
        significant = [link for link in significant if link not in beaten]
    link = max(significant, key=lambda link: link.share, default=None)
    return link and Link(names[link.name], names[link.partner], float(link.share))


def _terms(column: FloatArray, ordered: bool) -> FloatArray:
    """Return the ranks and their squares, or a flag for each choice; centred, and of length 1."""
    levels, counts = np.unique(column, return_counts=True)
    if ordered:
        ranks = rankdata(column) - (len(column) + 1) / 2
        terms = np.column_stack([ranks, ranks**2])[:, : len(levels) - 1]
    else:
        terms = 1.0 * (column[:, None] == levels[np.argsort(-counts)[:MOST_CHOICES]])
    terms = terms - terms.mean(axis=0)
    sizes = np.linalg.norm(terms, axis=0)
    return terms[:, sizes > 0] / sizes[sizes > 0]


def _links(terms: list[FloatArray], owners: IntArray) -> list[Link]:
    """Return the best fit of a term by one of another input, and of an input by all the others."""
    columns = np.hstack(terms)
    correlations = columns.T @ columns
    squares = np.where(owners[:, None] == owners, 0, correlations**2)
    one, other = np.unravel_index(squares.argmax(), squares.shape)
    links = [Link(owners[one], owners[other], squares.max())]
    leading = np.unique(owners, return_index=True)[1]
    if (spare := len(columns) - len(leading)) >= len(leading):
        among = correlations[np.ix_(leading, leading)] + 1e-9 * np.eye(len(leading))
        left = 1 / np.linalg.inv(among).diagonal() * (len(columns) - 1) / spare  # 1 - adjusted R²
        one = leading[left.argmin()]
        links.append(Link(owners[one], owners[squares[one].argmax()], 1 - left.min()))
    return links
