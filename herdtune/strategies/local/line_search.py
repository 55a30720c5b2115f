"""Find a low point along a direction."""

import math
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.ranking import VALUE
from herdtune.engine.batch import Batch
from herdtune.strategies.local.frame import Frame

#: The multiples of the direction that are tried first: a pair, for two workers.
FIRST_LENGTHS = [1.0, 2.0]
#: The most batches of one search.
BATCHES = 8
#: With more workers, a ladder of lengths takes the place of most later batches.
LADDER = [1.0, 2.0, 0.5, 0.1, 0.25, 4.0, 0.02, 0.003, 8.0]
#: The full step is taken if it has this share of the best gain, and its gradient is known.
GOOD_ENOUGH = 0.6
#: A parabola's vertex is tried if it would add this share to the gain so far.
WORTHWHILE = 0.2
#: A parabola is not believed if it promises this many times what the first slope would give.
STEEPER = 2.0


class Found(NamedTuple):
    """The best point on a line, and the move to it: None if that point is the start."""

    point: Batch
    move: FloatArray | None
    #: Whether some point on the line had no value.
    hit_undefined: bool


def search_line(
    frame: Frame, start: Batch, direction: FloatArray, slope: float, ahead: FloatArray | None
) -> Found:
    """Search from a point along a direction in which the objective has this `slope`.

    `ahead` holds the points that give the gradient after the full step, if there are workers to
    evaluate them on the chance (Byrd, Schnabel and Shultz, 1988).
    """
    tried, best, move = {0.0: start.value}, start, None
    lengths = LADDER[: min(frame.run.concurrency or 0, frame.dim + 2)]
    worthwhile = WORTHWHILE if len(lengths) <= len(FIRST_LENGTHS) else math.inf
    lengths = max(FIRST_LENGTHS, lengths, key=len)
    for _ in range(BATCHES):
        batch, made = frame.evaluate(start, np.outer(lengths, direction), ahead)
        values = batch.scores[:, VALUE].tolist()
        lowest = values.index(min(values))
        gain = start.value - values[lowest]
        if ahead is not None and start.value - values[0] >= GOOD_ENOUGH * gain > 0:
            return Found(batch.take(0), made[0], False)
        ahead = None
        if values[lowest] < best.value:
            best, move = batch.take(lowest), made[lowest]
        tried.update(zip(lengths, values, strict=True))
        if not (lengths := _next_lengths(tried, slope, worthwhile)):
            break
    return Found(best, move, math.inf in tried.values())


def _next_lengths(tried: dict[float, float], slope: float, worthwhile: float) -> list[float]:
    """Return two more lengths to try along a line, or none if the best so far will do."""
    lengths = sorted(tried)
    values = [tried[length] for length in lengths]
    k = values.index(min(values))
    if k == 0:
        length, descent = lengths[1], -slope * lengths[1]
        share = descent / (2 * (values[1] - values[0] + descent) or 1)
        length *= min(max(share, 0.02), 0.5)
        return [length, length / 4]
    if k == len(lengths) - 1:
        return [2.5 * lengths[k], 7 * lengths[k]]
    (a, b, c), (fa, fb, fc) = lengths[k - 1 : k + 2], values[k - 1 : k + 2]
    left, right = (fb - fa) / (b - a), (fc - fb) / (c - b)
    bend = (right - left) / (c - a)
    if fc == fb or not 0 < bend < math.inf:
        return []
    vertex = (a + b) / 2 - left / (2 * bend)
    promise = bend * (vertex - b) * (vertex - b)
    gain = values[0] - fb
    if vertex < b and gain + promise > STEEPER * -slope * b and gain > -slope * b / 2:
        # The line still falls at b, and only a cliff at c has pushed the vertex back.
        return [b * (c / b) ** (1 / 3), b * (c / b) ** (2 / 3)] if c > 2 * b else []
    return [vertex, (vertex + b) / 2] if promise > worthwhile * gain else []
