"""A list of dimensions, seen as one box."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from herdtune._checks import suggestion
from herdtune._typing import BoolArray, FloatArray
from herdtune.space import parts
from herdtune.space.dimensions import Categorical, Dimension, Real

T = TypeVar("T")


class Space:
    """Translate between the box that algorithms search and the values that are evaluated.

    *Points* have one coordinate for each dimension that is not fixed. *Values* have one column
    for every dimension (see `herdtune.space.dimensions`), and equal values mean the same
    candidate. In a conditional space column 0 picks a branch, and the columns of the other
    branches are NaN.

    Parameters
    ----------
    dimensions : sequence of Dimension
    names : sequence, optional
        One for each dimension. With names the user's code gets dicts, and arrays without.
    """

    #: The labels of a table of bounds. The user's code gets arrays, but may give labelled rows.
    row_labels: list[Any] | None = None
    #: A (column, selector's column, value) for each column that only one choice uses.
    conditions: Sequence[tuple[int, int, int]] = ()

    def __init__(self, dimensions: Sequence[Dimension], names: Sequence[Any] | None = None) -> None:
        self.dimensions = list(dimensions)
        self.names = None if names is None else list(names)
        #: Which columns each branch uses, shaped (branch, column); None if not conditional.
        self.branches: BoolArray | None = None
        #: The column of each coordinate.
        self.free = np.flatnonzero([dimension.size > 1 for dimension in self.dimensions])
        self.free_dimensions = [self.dimensions[column] for column in self.free]
        self.dim = len(self.free)
        box = np.array([dimension.box for dimension in self.free_dimensions]).reshape(-1, 2)
        self.lower, self.upper = box[:, 0].copy(), box[:, 1].copy()
        #: Which coordinates belong to a continuum.
        self.continuous = np.array([d.size == math.inf for d in self.free_dimensions], dtype=bool)
        self._fixed = np.array([d.levels()[0] if d.size == 1 else 0.0 for d in self.dimensions])
        self._mapped = [
            (axis, dimension)
            for axis, dimension in enumerate(self.free_dimensions)
            if not (isinstance(dimension, Real) and not dimension.log and dimension.step is None)
        ]
        #: Whether points are their own values.
        self.plain = not self._mapped and self.dim == len(self.dimensions)
        self._has_choices = any(isinstance(d, Categorical) for d in self.dimensions)
        self._walls = self.lower[None], self.upper[None]

    def __getstate__(self) -> dict[str, Any]:
        # Every parallel task carries the space, so leave the scratch arrays behind.
        return self.__dict__ | {"_walls": (self.lower[None], self.upper[None])}

    @classmethod
    def conditional(cls, branches: Sequence[Mapping[Any, Dimension]]) -> "Space":
        """Return the union of several named spaces, one of which is active in each candidate."""
        if len(branches) == 1:
            return cls(list(branches[0].values()), list(branches[0]))
        dimensions = [dimension for branch in branches for dimension in branch.values()]
        names = [name for branch in branches for name in branch]
        selector = Categorical([f"branch {index}" for index in range(len(branches))])
        space = cls([selector, *dimensions], [None, *names])
        owners = np.array([-1] + [i for i, branch in enumerate(branches) for _ in branch])
        space.branches = (owners == np.arange(len(branches))[:, None]) | (owners == -1)
        return space

    @property
    def variables(self) -> list[parts.Part]:
        """The whole variables, as the user gives them."""
        return [parts.Leaf(*pair) for pair in enumerate(self.dimensions)]

    def by_branch(self, items: Sequence[T]) -> list[dict[Any, T]]:
        """Return each branch's own among an item for each dimension, by name or else by place."""
        keys = self.names or range(len(items))
        return [{keys[c]: items[c] for c in columns} for columns in self._branch_columns()]

    def _branch_columns(self) -> list[list[int]]:
        """Return each branch's own columns; a plain space is one branch."""
        if self.branches is None:
            return [list(range(len(self.dimensions)))]
        return [np.flatnonzero(used)[1:].tolist() for used in self.branches]

    def _branch_variables(self) -> list[dict[Any, parts.Part]]:
        return self.by_branch(self.variables)

    @property
    def size(self) -> float:
        """The number of distinct candidates; inf for a continuum, or more than a float holds."""
        sizes = ([self.dimensions[c].size for c in columns] for columns in self._branch_columns())
        total = sum(math.prod(map(float, branch)) for branch in sizes)
        return total if total == math.inf else int(total)

    def uniform(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw `count` points uniformly from the box."""
        return self.from_unit(rng.random((count, self.dim)))

    def from_unit(self, shares: FloatArray) -> FloatArray:
        """Map the unit cube onto the box."""
        return np.minimum(self.lower + shares * (self.upper - self.lower), self.upper)

    def to_unit(self, points: FloatArray) -> FloatArray:
        """Map the box onto the unit cube."""
        return (points - self.lower) / (self.upper - self.lower)

    def clip(self, points: FloatArray) -> FloatArray:
        """Return a copy of `points` inside the box. NaN goes to the lower bound."""
        count = len(points)
        if count > len(self._walls[0]):
            # Arrays of one shape are compared three times as fast as a row is broadcast.
            self._walls = np.tile(self.lower, (count, 1)), np.tile(self.upper, (count, 1))
        clipped = np.fmax(points, self._walls[0][:count], order="C")
        return np.fmin(clipped, self._walls[1][:count], out=clipped)

    def decode(self, points: FloatArray) -> FloatArray:
        """Return the values of points inside the box, as a new array."""
        decoded = points + 0.0  # a copy, in which -0.0 has become 0.0
        for axis, dimension in self._mapped:
            decoded[:, axis] = dimension.decode(points[:, axis]) + 0.0
        if self.dim == len(self.dimensions):
            values = decoded
        else:
            values = np.tile(self._fixed, (len(points), 1))
            values[:, self.free] = decoded
        if self.branches is not None:
            values[~self.branches[values[:, 0].astype(int)]] = np.nan
        return values

    def encode(self, values: FloatArray) -> FloatArray:
        """Return points that decode to `values`. Inactive coordinates are put mid-box."""
        points = values[:, self.free]
        active = ~np.isnan(points)
        for axis, dimension in self._mapped:
            points[active[:, axis], axis] = dimension.encode(points[active[:, axis], axis])
        return self.clip(np.where(active, points, self.lower / 2 + self.upper / 2))

    def snap(self, points: FloatArray) -> FloatArray:
        """Return the one point of each candidate: in the box, on the grids, mid-box if inactive."""
        points = self.clip(points)
        values = self.decode(points)
        kept = self.continuous & ~np.isnan(values[:, self.free])
        return np.where(kept, points, self.encode(values))

    def snap_unit(self, shares: FloatArray) -> FloatArray:
        """Snap in the unit cube. The continuous coordinates that are in use keep every digit."""
        shares = shares.clip(0, 1)
        if self.continuous.all():
            return shares
        values = self.decode(self.clip(self.from_unit(shares)))
        snapped = np.where(self.continuous, shares, self.to_unit(self.encode(values)))
        return np.where(np.isnan(values[:, self.free]), 0.5, snapped)

    def enumerate(self) -> Iterator[FloatArray]:
        """Yield the values of every candidate of a finite space."""
        for branch, columns in enumerate(self._branch_columns()):
            for levels in itertools.product(*(self.dimensions[c].levels() for c in columns)):
                values = np.full(len(self.dimensions), np.nan)
                values[0] = branch
                values[columns] = levels
                yield values + 0.0

    def numbers(self, values: FloatArray) -> FloatArray:
        """Return the numbers that values stand for. A choice of other objects keeps its index."""
        if not self._has_choices:
            return values
        numbers = values.copy()
        for column, dimension in enumerate(self.dimensions):
            if isinstance(dimension, Categorical) and dimension.numeric:
                numbers[:, column] = [dimension.present(value) for value in values[:, column]]
        return numbers

    def present(self, values: FloatArray) -> Any:
        """Return one candidate as the user's code gets it: a new dict or array."""
        if self.names is None and not self._has_choices:
            return values.copy()
        first = 0 if self.branches is None else 1
        objects = {
            column: self.dimensions[column].present(value)
            for column, value in enumerate(values.tolist())
            if column >= first and not math.isnan(value)
        }
        if self.names is not None:
            return {self.names[column]: obj for column, obj in objects.items()}
        numeric = all(dimension.numeric for dimension in self.dimensions)
        return np.fromiter(objects.values(), dtype=float if numeric else object)

    def present_like(self, values: FloatArray, numbers: FloatArray) -> Any:
        """Return a number for each column, laid out as `present` lays out this candidate."""
        if self.names is None:
            return numbers.copy()
        used = np.flatnonzero(~np.isnan(values))[self.branches is not None :]
        return {self.names[column]: numbers.item(column) for column in used}

    def present_each(self, values: FloatArray) -> Any:
        """Return a sequence that holds `present` of each row."""
        if self.names is None and not self._has_choices:
            return values.copy()
        return [self.present(row) for row in values]

    def present_batch(self, values: FloatArray) -> Any:
        """Return candidates in SciPy's shape (variable, point), or as a dict of arrays."""
        if self.names is None:
            return np.asarray(self.present_each(values)).T
        columns = {}
        for name, dimension, column in zip(self.names, self.dimensions, values.T, strict=True):
            objects = [dimension.present(value) for value in column.tolist()]
            columns[name] = np.array(objects) if dimension.numeric else np.fromiter(objects, object)
        return columns

    def values_of(self, candidate: Any, label: str) -> FloatArray:
        """Return the values of a user's candidate, called `label` in errors."""
        if self.names is None:
            return self._values_of_sequence(candidate, label)
        if not isinstance(candidate, Mapping):
            raise TypeError(
                f"{label} must be a dict, as the variables have names; got {candidate!r}."
            )
        return self._values_by_key(candidate, label)

    def _values_of_sequence(self, candidate: Any, label: str) -> FloatArray:
        if isinstance(candidate, Mapping):
            raise TypeError(f"{label} is a dict, but the variables have no names.")
        objects = list(candidate) if np.iterable(candidate) else [np.asarray(candidate).item()]
        if len(objects) != len(self.dimensions):
            raise ValueError(
                f"{label} has {len(objects)} entries, but there are "
                f"{len(self.dimensions)} variables."
            )
        return self._values_by_key(dict(enumerate(objects)), label)

    def _values_by_key(self, given: Mapping[Any, Any], label: str) -> FloatArray:
        # Try the branches in order of how well their names match, so the error is the relevant one.
        branches, errors = list(enumerate(self._branch_variables())), []
        for branch, variables in sorted(branches, key=lambda b: len(b[1].keys() ^ given.keys())):
            try:
                return self._row(branch, _cells(variables, given, label))
            except ValueError as error:
                errors.append(error)
        raise errors[0]

    def _row(self, branch: int, cells: parts.Cells) -> FloatArray:
        values = np.full(len(self.dimensions), np.nan)
        values[0] = branch
        values[list(cells)] = list(cells.values())
        return values + 0.0


def _cells(variables: dict[Any, parts.Part], given: Mapping[Any, Any], label: str) -> parts.Cells:
    if unknown := [key for key in given if key not in variables]:
        hint = suggestion(str(unknown[0]), map(str, variables))
        raise ValueError(f"{label} has {unknown[0]!r}, which is not a variable.{hint}")
    cells: parts.Cells = {}
    for key, variable in variables.items():
        if key not in given and variable.size > 1:
            raise ValueError(f"{label} has no value for {key!r}.")
        try:
            cells |= variable.cells_of(given[key]) if key in given else next(variable.enumerate())
        except ValueError as error:
            raise ValueError(f"{label}[{key!r}]: {error}.") from None
    return cells
