"""From what has been evaluated to what should be: fit the models, make a pool, pick from it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._typing import FloatArray
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Run
from herdtune.models.outputs import OutputModels
from herdtune.space.cube import Cube
from herdtune.strategies.surrogate.acquisition import Acquisition
from herdtune.strategies.surrogate.moves import blend, roundings, wander
from herdtune.strategies.surrogate.steps import Steps, trust_radius

#: How many of the best points the proposals start from.
LEADERS = 8
#: The number of proposals of each kind, for a small batch.
PROPOSALS = 200
#: The radii of the steps that do not use the whole cube, as shares of the trust radius.
RADII = (1.0, 0.25)
#: Under an equality observations crowd, and the solver stalls on the cusps that the models have
#: there. So one more step starts about this share of the cube away.
ASIDE = 0.03
#: With more ordered variables than this, solving for a step takes too long.
MOST_VARIABLES = 60
#: Points that differ by less than this share of every range are the same to a laboratory.
APART = 2e-3
#: A proposal whose log merit is this far below a step's is of no use to a batch.
HOPELESS = 25.0
#: The rounds of moves from the favourites of the pool, on a grid.
GRID_ROUNDS = 3
#: The rounds of moves from the picks for a front, which has no steps to its models' optima.
FRONT_ROUNDS = 2


class Request(NamedTuple):
    """What is wanted of one call."""

    size: int
    #: Positions that are being evaluated.
    pending: FloatArray
    #: Positions from which to keep a distance that a laboratory could tell.
    avoided: FloatArray


class Proposer:
    """Picks positions to evaluate, by models that have been fitted."""

    def __init__(self, run: Run, cube: Cube, models: OutputModels, steps: bool = True) -> None:
        self._run, self._cube, self._models = run, cube, models
        self._steps = steps and models.derived is None

    def __call__(
        self, acquisition: Acquisition, positions: FloatArray, on_front: int, request: Request
    ) -> FloatArray:
        """Return up to `request.size` novel positions, given the evaluated ones, best first."""
        run, cube, count = self._run, self._cube, request.size
        usable = self._usable(request.avoided)
        choose = partial(acquisition.choose, count=count, pending=request.pending, apart=APART)
        steps = positions[:0]
        if self._steps and len(self._models.objectives) == 1:
            steps = usable(self._model_steps(acquisition, positions))
        merit, alone = acquisition(steps), count == 1 and not len(request.pending)
        floor = merit.max(initial=-np.inf) - HOPELESS * (not alone)
        if len(steps) and self._models.n_equalities:  # Chance does not meet an equality.
            steps = choose(steps)
            if len(steps) == count:
                return steps
            request = request._replace(
                size=count - len(steps), pending=np.vstack([request.pending, steps])
            )
            rest = Proposer(run, cube, self._models, False)(
                acquisition, positions, on_front, request
            )
            return np.vstack([steps, rest])

        size, reach = PROPOSALS + 4 * count, np.minimum(self._models.lengths, 1.0) / 2
        leaders = positions[: max(LEADERS, on_front)]
        if on_front:  # No point of a front is better than another, and gaps lie between them.
            leaders = blend(cube, leaders, size := 2 * size, run.rng)
        fresh = np.vstack(
            [wander(cube, leaders, reach, size, run.rng), cube.latin_hypercube(size, run.rng)]
        )
        pool = steps
        for _ in range(2 + (GRID_ROUNDS - 1) * cube.stepped.any() * bool(len(steps))):
            fresh = self._conformed(fresh)
            pool, merit = np.vstack([pool, fresh]), np.append(merit, acquisition(fresh, floor))
            order = np.argsort(-merit, kind="stable")
            pool, merit = pool[order], merit[order]
            fresh = wander(cube, pool[:LEADERS], reach / 3, size, run.rng)

        # Asking whether a point is admissible may run the user's code, so most are spared that.
        for shown in (LEADERS, size, len(pool))[not alone :]:
            if len(shortlist := usable(pool[:shown])) >= (1 if alone else size // 4):
                break
        else:
            near = run.admitted_near(cube.points(cube.snap(positions[:LEADERS])), size)
            shortlist = np.vstack([shortlist, usable(cube.of_points(near))])
            return choose(shortlist)
        picks = shortlist[:1] if alone else choose(shortlist)
        for _ in range(FRONT_ROUNDS if self._steps and on_front else 0):
            near = usable(self._conformed(wander(cube, picks, reach / 3, size, run.rng)))
            picks = choose(np.vstack([picks, near]))
        return picks

    def _model_steps(self, acquisition: Acquisition, positions: FloatArray) -> FloatArray:
        """Return the optima of the models: near the best position, and with another choice."""
        cube, rng, step = self._cube, self._run.rng, Steps(self._run, self._cube, self._models)
        centre, ordered = cube.snap(positions[:1])[0], ~cube.unordered
        if not 0 < ordered.sum() <= MOST_VARIABLES:
            return positions[:0]
        radius = trust_radius(cube, positions, centre)
        found = step(centre, ordered, [1.0, *(radius * share for share in RADII)])
        if self._models.n_equalities:
            aside = (centre + ASIDE * ordered * rng.standard_normal(len(centre))).clip(0, 1)
            found = np.vstack([found, step(aside, ordered, [1.0])])
        if cube.unordered.any():
            other = centre.copy()
            other[rng.choice(np.flatnonzero(cube.unordered))] = rng.random()
            found = np.vstack([found, step(cube.snap(other[None])[0], ordered, [1.0])])
        if not cube.stepped.any():
            return self._conformed(cube.snap(found))
        if not (continuous := cube.space.continuous).any():
            return self._conformed(
                np.vstack([cube.snap(found), roundings(cube, found, PROPOSALS, rng)])
            )
        # The continuous variables follow: in the best point's cell, and in some others.
        cells = np.vstack([centre, cube.snap(found[:1]), roundings(cube, found, 2, rng)])
        cells = cells[np.sort(np.unique(cells[:, ~continuous], axis=0, return_index=True)[1])]
        within = [
            step(cell, continuous, [1.0, radius][: 1 + (not i)]) for i, cell in enumerate(cells)
        ]
        return self._conformed(cube.snap(np.vstack([found, *within])))

    def _conformed(self, positions: FloatArray) -> FloatArray:
        if self._run.equalities is None:
            return positions
        return self._cube.of_points(self._run.conform(self._cube.points(positions)))

    def _usable(self, avoided: FloatArray) -> Callable[[FloatArray], FloatArray]:
        def usable(positions: FloatArray) -> FloatArray:
            if len(avoided) and len(positions):
                positions = positions[cdist(positions, avoided, "chebyshev").min(axis=1) > APART]
            return novel(self._run, self._cube, positions)

        return usable


def novel(run: Run, cube: Cube, positions: FloatArray) -> FloatArray:
    """Return those of `positions` that are admissible, distinct and not evaluated yet."""
    if not len(positions):
        return positions
    points = cube.points(positions)
    places = {key: place for place, key in enumerate(row_keys(points))}
    points = run.novel(points)
    if run.equalities is not None:
        return cube.of_points(points)
    return positions[[places[key] for key in row_keys(points)]]
