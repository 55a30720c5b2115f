"""Let the first fit of a boosted candidate settle its number of rounds.

A model of n rounds holds every model of fewer. So a candidate that asks for the most rounds of the
range is *grown* on its first fold, until its loss there no longer falls or its time is up, and is
cut back to the best number. From then on it is the candidate with that number, on every fold.
"""

import math
import numbers
import re
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline

from herdtune._typing import BoolArray, FloatArray
from herdtune.search._sklearn import safe_indexing
from herdtune.search.boosting.boosters import Rows, grower_for
from herdtune.search.spaces.families import family_of
from herdtune.search.spaces.starts import listed_models
from herdtune.space.cube import Cube
from herdtune.space.dimensions import Integer
from herdtune.space.space import Space

#: Growth ends after so many rounds without a gain, or after this share of the rounds before them.
PATIENCE, PATIENCE_SHARE = 15, 0.2
#: A fall of the loss by less than this share of it is no gain.
TOLERANCE = 1e-4
#: The most numbers of rounds that are listed, if they are not those of an `Integer`.
_LISTABLE = 100_000
#: The arguments of ``fit`` that leave the number of rounds to the booster's parameter.
_HARMLESS = ("sample_weight", "categorical_feature", "feature_name", "feature_weights")


class Growth(NamedTuple):
    """What a fit needs to settle its rounds: the numbers allowed, rising, and its time."""

    levels: Sequence[int]
    seconds: float = math.inf

    def arrange(self, model: Any, held: Rows) -> None:
        """Have the next call of a model's ``fit`` grow its booster, judged on `held`."""
        booster = last_step(model)[1]

        def fit(X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Any:
            del booster.fit
            watch, rows = Watch(self), held
            if is_classifier(booster) and not (seen := np.isin(rows.y, y)).all():
                rows = Rows(*(p if p is None else safe_indexing(p, np.ravel(seen)) for p in rows))
            for step in _steps_before(model):
                rows = rows._replace(X=step.transform(rows.X))
            grower_for(booster)(booster, Rows(X, y, sample_weight), rows, watch, params)
            return booster

        # Only so do a pipeline's routing and scikit-learn's scoring go on as for any other fit.
        booster.fit = fit


class Watch:
    """Follows a booster's loss round by round."""

    def __init__(self, growth: Growth) -> None:
        #: The allowed number of rounds with the least loss so far.
        self.best = growth.levels[0]
        self._levels, self._end = growth.levels, time.perf_counter() + growth.seconds
        self._done = self._gained_at = 0
        self._least = self._mark = math.inf

    def __call__(self, loss: float) -> bool:
        """Note the loss after one more round, NaN if there is none, and tell whether to stop."""
        self._done += 1
        if not loss >= self._least and self._done in self._levels:
            self.best, self._least = self._done, loss
        if not loss >= self._mark:
            self._gained_at, self._mark = self._done, loss - TOLERANCE * abs(loss)
        return self.ahead <= 0 or (self._done >= self._levels[0] and self.seconds_left <= 0)

    @property
    def ahead(self) -> int:
        """The rounds that are still to be made if none of them gains."""
        patience = max(PATIENCE, int(PATIENCE_SHARE * self._gained_at))
        return min(max(self._gained_at + patience, self._levels[0]), self._levels[-1]) - self._done

    @property
    def seconds_left(self) -> float:
        """The time that growth may still take."""
        return self._end - time.perf_counter()


class Rounds:
    """The columns of a space that hold a booster's rounds, and that fits may settle."""

    def __init__(self, space: Space, levels: dict[int, Sequence[int]] | None = None) -> None:
        self._space, self._levels = space, levels or {}
        #: The value of each such column at the most rounds.
        self.tops = {c: space.dimensions[c].value_of(own[-1]) for c, own in self._levels.items()}
        self.names = {str((space.names or [])[column]) for column in self.tops}

    @classmethod
    def of(cls, space: Space, estimator: Any, fit_params: dict[str, Any], others: int) -> "Rounds":
        """Find them, in branches that have more than `others` candidates for each number."""
        if not all(name.endswith(_HARMLESS) for name in fit_params):
            return cls(space)
        names, levels, refused = space.names or [], {}, set()
        for number, _, model in listed_models(space, estimator):
            used = np.ones(len(names)) if space.branches is None else space.branches[number]
            columns = {names[c]: c for c in np.flatnonzero(used).tolist() if names[c]}
            prefix, booster = last_step(model)
            searched = [name.removeprefix(prefix) for name in columns if name.startswith(prefix)]
            name = f"{prefix}{getattr(family_of(booster), 'rounds', None)}"
            sizes = [float(space.dimensions[c].size) for n, c in columns.items() if n != name]
            if name not in columns or not _can_grow(booster, searched):
                refused |= set(columns.values())
            elif math.prod(sizes) > others:
                levels[columns[name]] = _levels(space.dimensions[columns[name]])
        return cls(space, {c: own for c, own in levels.items() if own[1:] and c not in refused})

    def __bool__(self) -> bool:
        return bool(self._levels)

    def growing(self, values: FloatArray) -> BoolArray:
        """Tell which candidates ask for the most rounds."""
        return (values[..., list(self.tops)] == list(self.tops.values())).any(axis=-1)

    def growth(self, values: FloatArray, seconds: float) -> Growth:
        """Return how a candidate that asks for the most rounds is to be grown."""
        return Growth(self._levels[self._column(values)], seconds)

    def settled(self, values: FloatArray, rounds: int | None = None) -> FloatArray:
        """Return a candidate with another number of rounds, by default the most."""
        column, values = self._column(values), values.copy()
        values[column] = self._space.dimensions[column].value_of(rounds or self._levels[column][-1])
        return values

    def covers(self, values: FloatArray) -> bool:
        """Tell whether a candidate has such a column."""
        return not np.isnan(values[list(self.tops)]).all()

    def _column(self, values: FloatArray) -> int:
        return next(column for column in self.tops if not np.isnan(values[column]))


class GrowingCube(Cube):
    """A cube in which every booster asks for the most rounds, so that they are not searched."""

    def __init__(self, space: Space, rounds: Rounds) -> None:
        super().__init__(space)
        self._pinned = np.searchsorted(space.free, list(rounds.tops))
        values = space.decode(space.lower[None])
        values[0, list(rounds.tops)] = list(rounds.tops.values())
        self._top = space.to_unit(space.encode(values))[0, self._pinned]

    def of_points(self, points: FloatArray) -> FloatArray:
        positions = super().of_points(points)
        return self.snap(positions) if len(self._pinned) else positions

    def snap(self, positions: FloatArray, shifts: FloatArray | float = 0.0) -> FloatArray:
        if not len(self._pinned):
            return super().snap(positions, shifts)
        positions = super().snap(positions, shifts)
        positions[:, self._pinned] = self._top
        return super().snap(positions)  # Where they are not in use, they go back to the middle.


def last_step(model: Any) -> tuple[str, Any]:
    """Return the model at the end of a pipeline, or the model itself, after its prefix."""
    if type(model) is not Pipeline:  # Other kinds have steps that act only in training.
        return "", model
    prefix, step = last_step(model[-1])
    return f"{model.steps[-1][0]}__{prefix}", step


def rounds_of(model: Any) -> int:
    """Return the number of rounds that a model's booster is set to."""
    booster = last_step(model)[1]
    return getattr(booster, getattr(family_of(booster), "rounds", ""))


def _steps_before(model: Any) -> list[Any]:
    if type(model) is not Pipeline:
        return []
    steps = [step for _, step in model.steps[:-1] if hasattr(step, "transform")]
    return steps + _steps_before(model[-1])


#: Parameters, under any library's names, with which a booster stops by itself, counts its rounds
#: in another way, or changes its earlier trees.
_OWN_WAY = re.compile(
    "boost(er|ing|ing_type)?|callbacks|early_stopping_rounds?|warm_start"
    "|max_iter|n_iter|nrounds|num_(boost_round|iteration|round|tree)s?"
)


def _can_grow(booster: Any, searched: list[str]) -> bool:
    """Tell whether a fit of this booster, cut back, is what a fit of fewer rounds would give."""
    unset = ("None", "False", "0", "gbdt", "gbtree")
    names = {*searched, *(n for n, obj in booster.get_params().items() if str(obj) not in unset)}
    if type(booster).__name__.startswith("Hist"):  # Its own stopping is allowed for.
        names -= {"early_stopping", "n_iter_no_change", "max_iter"}
    stops = names & {"early_stopping", "n_iter_no_change"}
    return grower_for(booster) is not None and not (stops or any(map(_OWN_WAY.fullmatch, names)))


def _levels(dimension: Any) -> Sequence[int]:
    """Return a dimension's numbers, rising; none unless all are counts."""
    if isinstance(dimension, Integer):
        levels: Any = range(int(dimension.low), int(dimension.high) + 1, int(dimension.step or 1))
    elif dimension.size <= _LISTABLE:
        levels = [dimension.present(value) for value in dimension.levels().tolist()]
        levels = sorted(levels) if all(isinstance(n, numbers.Integral) for n in levels) else []
    else:
        return []
    return levels if levels and levels[0] > 0 else []
