"""Choose among points by successive halving (Karnin, Koren and Somekh, 2013)."""

import math

import numpy as np

from herdtune._typing import FloatArray
from herdtune.strategies.noisy.estimates import Estimate, best_first, with_margins
from herdtune.strategies.noisy.samples import Samples

#: The standard errors by which the winner's mean must be inside each inequality.
SAFETY = 2.0
#: The standard errors by which a mean may miss an equality.
SLACK = 3.0
#: The head start of a favourite, in standard errors of the objective.
HEAD_START = 2.5
#: On a grid with more levels than this, one step is too small to tell apart.
MAX_LEVELS = 1000


def capacity(allowance: int) -> int:
    """Return the number of points that so many evaluations can choose among."""
    return max(2, int(allowance / (1.5 * math.log2(max(allowance, 2)))))


def select(
    samples: Samples, points: FloatArray, allowance: int, favourite: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Return the point with the best mean that holds its limits, and its rows.

    Points come in order of promise. `favourite` holds the rows so far of the first, if there is
    other evidence for it: it then stays to the end, and loses only to a point that is clearly
    better or if its own means break a limit.
    """
    run = samples.run
    allowance = min(allowance, run.budget.remaining)
    points = samples.distinct(points)[: max(allowance // 2, 1)]
    drawn = [np.empty((0, run.archive.width))] * len(points)
    if favourite is not None:
        drawn[0] = favourite
    alive = list(range(len(points)))
    while len(alive) > 1 and allowance >= len(alive):
        rounds = math.ceil(math.log2(len(alive)))
        times = samples.in_waves(max(allowance // (rounds * len(alive)), 1), len(alive))
        times = min(times, allowance // len(alive))
        for index, rows in zip(alive, samples.draw(points[alive], times), strict=True):
            drawn[index] = run.archive.stack([drawn[index], rows])
        allowance -= times * len(alive)
        # The margin is that of the last round, or only points that will fail it would survive.
        last = len(drawn[alive[-1]]) + allowance // 3
        order = _rank(samples, [drawn[index] for index in alive], last, favourite is not None)
        alive = [alive[place] for place in order]
        if favourite is not None and rounds > 1:
            alive.sort(key=bool)
        alive = alive[: math.ceil(len(alive) / 2)]
    return points[alive[0]], drawn[alive[0]]


def _rank(samples: Samples, drawn: list[FloatArray], last: int, favoured: bool) -> list[int]:
    run = samples.run
    estimates = [Estimate.of(run.archive.widen(rows)) for rows in drawn]
    deviations = np.array([estimate.deviation for estimate in estimates])
    noise = np.maximum(deviations, np.median(deviations, axis=0))
    errors = noise / np.sqrt([[max(estimate.count, 1)] for estimate in estimates])
    means = np.array([estimate.mean for estimate in estimates])
    margins = SAFETY * noise / math.sqrt(last)
    if favoured:
        margins[0] = 0.0
        means[0, 0] -= HEAD_START * np.median(errors[:, 0])
    return best_first(run.rescore(with_margins(means, margins, SLACK * errors, run.scorer)))


def neighbours(samples: Samples, point: FloatArray) -> FloatArray:
    """Return, in random order, the points that differ from `point` by a step of one variable.

    A step is to the next level of a grid or to any other category. Continuous variables have none.
    """
    space = samples.run.space
    values = space.decode(space.clip(point[None]))[0]
    found = []
    for column, dimension in zip(space.free, space.free_dimensions, strict=True):
        if dimension.size > MAX_LEVELS:
            continue
        levels = dimension.levels()
        if dimension.ordered:
            levels = levels[np.argsort(dimension.encode(levels))]
            place = int(np.abs(levels - values[column]).argmin())
            levels = levels[max(place - 1, 0) : place + 2]
        for level in levels[levels != values[column]]:
            found.append(values.copy())
            found[-1][column] = level
    return samples.run.rng.permutation(space.encode(np.reshape(found, (-1, len(values)))))
