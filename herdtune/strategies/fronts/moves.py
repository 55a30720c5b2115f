"""Moves from a gap in the front that need no model. All work in the unit cube."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.run import Run
from herdtune.strategies.fronts.gaps import Gap
from herdtune.strategies.fronts.samples import Samples

#: The range of a mutation's length, in decades of the box.
MUTATION_DECADES = (-2.0, 0.0)
#: The same for the spread of a point around a gap.
SCATTER_DECADES = (-1.7, -0.8)
#: The share of mutations that go to a bound, where the best designs often lie.
TO_BOUND = 0.25
#: In a leap, the weight of the variables that the front has not been seen to use.
STILL_SHARE = 0.3
#: A front with fewer members than this takes its differences from recent points too.
FEW_MEMBERS, RECENT = 12, 100


def mutate(run: Run, samples: Samples, gap: Gap) -> FloatArray:
    """Change one variable."""
    rng, position = run.rng, gap.corners[0].copy()
    axis = rng.integers(len(position))
    dimension = run.space.free_dimensions[axis]
    if dimension.ordered and rng.random() < TO_BOUND:
        position[axis] = rng.integers(2) if 0 < position[axis] < 1 else 1 - position[axis]
    elif dimension.ordered:
        length = max(10 ** rng.uniform(*MUTATION_DECADES), 1 / dimension.size)
        position[axis] = abs(1 - abs(1 - abs(position[axis] + rng.choice([-length, length]))))
    else:
        position[axis] += rng.integers(1, int(dimension.size)) / dimension.size
        position[axis] %= 1
    return position


def scatter(run: Run, samples: Samples, gap: Gap) -> FloatArray:
    """Draw from around the centre of the gap, which may lead to a better basin."""
    spread = 10 ** run.rng.uniform(*SCATTER_DECADES)
    return run.rng.normal(gap.centre, spread).clip(0, 1)


def leap(run: Run, samples: Samples, gap: Gap) -> FloatArray:
    """Draw anew a variable that changes along the front, alone or with those that follow it."""
    rng, members, position = run.rng, samples.members, gap.corners[0].copy()
    chord = np.subtract(*members[rng.integers(len(members), size=2)])
    weights = (np.abs(chord) + members.std(axis=0)) ** 2 + 1e-30
    weights += STILL_SHARE * weights.mean()
    axis = rng.choice(len(position), p=weights / weights.sum())
    move = rng.random() - position[axis]
    if rng.random() < 0.5 and chord[axis]:
        return (position + move / chord[axis] * chord).clip(0, 1)
    position[axis] += move
    return position


def recombine(run: Run, samples: Samples, gap: Gap) -> FloatArray:
    """Take some variables from another member, or add the difference of two others."""
    rng, position = run.rng, gap.corners[0]
    one, two = samples.members[rng.integers(len(samples.members), size=2)]
    crossed = np.where(rng.random(len(position)) < rng.random(), one, position)
    if rng.random() < 0.5 and (crossed != one).any() and (crossed != position).any():
        return crossed
    if len(samples.members) < FEW_MEMBERS and len(samples.positions):
        two = rng.choice(samples.positions[-RECENT:])
    return (position + 10 ** rng.uniform(-1, 0) * (one - two)).clip(0, 1)
