"""Bring SciPy's ways to write a constraint to one form: ``lower <= fun(x) <= upper``."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from herdtune._typing import BoolArray, FloatArray
from herdtune.constraints.limit import Limit
from herdtune.space.space import Space
from herdtune.tables.labels import in_order, paired

#: One constraint's outputs, shaped (point, output); None where it gave none at any of the points.
Outputs: TypeAlias = FloatArray | None


@dataclass(frozen=True)
class Constraint:
    """One of the user's constraints, which may have several components."""

    fun: Callable[..., Any]
    lower: FloatArray
    upper: FloatArray
    args: tuple[Any, ...] = ()
    #: Which components are guards: inequalities that must hold before the objective is called.
    guarded: BoolArray = field(default_factory=lambda: np.zeros(1, dtype=bool))
    #: Its place among the user's constraints.
    index: int = 0
    #: For a `Limit`, the named output that stands in for a call of `fun`.
    output: str | None = None
    #: The labels of its limits, by which a Series that `fun` returns is put in their order.
    labels: list[Any] | None = None

    @property
    def linear(self) -> bool:
        """Whether it is a `LinearConstraint` or `Bounds`."""
        return self.fun is _linear

    @property
    def enforced(self) -> BoolArray:
        """Which components hold wherever the objective is called: guards and linear equalities."""
        return self.guarded | (self.linear & (self.lower == self.upper))

    def product(self, numbers: FloatArray) -> FloatArray:
        """Return a linear constraint's outputs at many points, rounded as ``A @ x`` is at one."""
        (matrix,) = self.args
        if matrix is None:
            return numbers
        if isinstance(matrix, np.ndarray):
            return (np.asarray(matrix) @ numbers[:, :, None])[:, :, 0]
        return np.asarray(matrix @ numbers.T).T

    def checked_size(self, size: int | None) -> int:
        """Return the number of outputs: `size`, if it fits the limits, or else what they imply."""
        expected = max(len(self.lower), len(self.guarded))
        if size is not None and expected not in (1, size):
            what = "pairs of limits" if len(self.lower) > 1 else "flags in keep_feasible"
            raise ValueError(
                f"constraints[{self.index}] gave {size} values, but has {expected} {what}."
            )
        return size or expected

    def holds(self, outputs: FloatArray, eq_tol: float) -> BoolArray:
        """Tell which components hold at each point."""
        self.checked_size(outputs.shape[1])
        holds = (self.lower <= outputs) & (outputs <= self.upper)
        if (equal := self.lower == self.upper).any():
            holds |= equal & (np.abs(outputs - self.upper) <= eq_tol)
        return holds

    def admits(self, outputs: FloatArray, eq_tol: float) -> BoolArray:
        """Tell at which points all its enforced components hold."""
        return np.asarray((self.holds(outputs, eq_tol) | ~self.enforced).all(axis=1))

    def breaks_inequality(self, outputs: FloatArray) -> bool:
        """Tell whether one of its inequalities fails at any of the points."""
        outside = (outputs < self.lower) | (outputs > self.upper)
        return bool((outside & (self.lower < self.upper)).any())

    def met(self) -> FloatArray:
        """Return outputs within the limits, to stand in for a function that has none."""
        return np.clip(0.0, self.lower, self.upper)


def check_size(source: str, expected: int | None, seen: int) -> int:
    """Return `seen`, unless the number of a function's values has changed from point to point."""
    if expected is not None and seen != expected:
        raise ValueError(
            f"{source} returned {expected} values at one point and {seen} at another; it must "
            "always return the same number, or one NaN for a failure."
        )
    return seen


def read_constraints(constraints: Any, space: Space) -> list[Constraint]:
    """Return the user's `constraints` argument, one or a list, in our form."""
    if constraints is None:
        return []
    several = np.iterable(constraints) and not isinstance(constraints, Mapping | str)
    entries = constraints if several else [constraints]
    return [
        replace(_read(entry, f"constraints[{index}]", space), index=index)
        for index, entry in enumerate(entries)
    ]


def linear_equalities(
    constraints: Sequence[Constraint], n_variables: int
) -> tuple[FloatArray, FloatArray] | None:
    """Return A and b of all the linear equalities  A x = b,  if there are any."""
    from scipy import sparse

    matrices, sides = [], []
    for constraint in constraints:
        if constraint.linear and (equal := constraint.lower == constraint.upper).any():
            (given,) = constraint.args
            matrix = sparse.csr_array(sparse.eye_array(n_variables) if given is None else given)
            count = constraint.checked_size(matrix.shape[0])
            rows = np.flatnonzero(np.broadcast_to(equal, count))
            matrices.append(matrix[rows].toarray().astype(float))
            sides.append(np.broadcast_to(constraint.upper, count)[rows])
    return (np.vstack(matrices), np.concatenate(sides)) if matrices else None


def _read(entry: Any, label: str, space: Space) -> Constraint:
    # Imported here because joblib's workers load this module and have no use for SciPy.
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

    if isinstance(entry, Limit):
        lower, upper = np.array(entry.ends)[:, None]
        return Constraint(_never_called, lower, upper, output=entry.name)
    if isinstance(entry, Mapping):
        return _read_dict(entry, label)
    if isinstance(entry, NonlinearConstraint):
        if not callable(entry.fun):
            raise TypeError(f"{label}.fun must be callable; got {entry.fun!r}.")
        lb, ub, labels = paired(entry.lb, entry.ub)
        lower, upper = _limits(lb, ub, label)
        keep = in_order(entry.keep_feasible, labels, len(lower), f"{label}.keep_feasible")
        return Constraint(
            entry.fun, lower, upper, (), _guarded(keep, lower, upper, label), labels=labels
        )
    if isinstance(entry, LinearConstraint | Bounds):
        matrix = entry.A if isinstance(entry, LinearConstraint) else None
        _check_columns(matrix, label, space)
        lower, upper = _limits(entry.lb, entry.ub, label)
        return Constraint(_linear, lower, upper, (matrix,), _guarded(True, lower, upper, label))
    if callable(entry):
        raise TypeError(
            f"{label} is a bare function, so it is not clear which sign is feasible. Write "
            "NonlinearConstraint(g, -np.inf, 0) for g(x) <= 0, or "
            '{"type": "ineq", "fun": g} for g(x) >= 0.'
        )
    raise TypeError(
        f"{label} must be a NonlinearConstraint, LinearConstraint, Bounds or dict, or a Limit; "
        f"got {entry!r}."
    )


def _check_columns(matrix: Any, label: str, space: Space) -> None:
    """Refuse a linear constraint that does not fit the variables. `Bounds` have no matrix."""
    if space.branches is not None or space.conditions:
        raise ValueError(f"{label} is linear, but some variables exist only under a choice.")
    others = [column for column, dimension in enumerate(space.dimensions) if not dimension.numeric]
    hint = " Use a LinearConstraint with a column of 0 for each that is not a number."
    if matrix is not None and matrix.shape[1] != len(space.dimensions):
        raise ValueError(
            f"{label}.A has {matrix.shape[1]} columns, but there are "
            f"{len(space.dimensions)} variables.{hint if others else ''}"
        )
    if others and (matrix is None or np.ravel(abs(matrix).sum(axis=0))[others].any()):
        raise ValueError(f"{label} is linear, but some of its variables are not numbers.{hint}")


def _read_dict(entry: Mapping[str, Any], label: str) -> Constraint:
    if unknown := entry.keys() - {"type", "fun", "jac", "args"}:
        raise ValueError(f"{label} has the keys {sorted(unknown)}; use 'type', 'fun' and 'args'.")
    kind = str(entry.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(f"{label}['type'] must be 'eq' or 'ineq'; got {entry.get('type')!r}.")
    if not callable(entry.get("fun")):
        raise TypeError(f"{label}['fun'] must be callable; got {entry.get('fun')!r}.")
    args = entry.get("args", ())
    # SciPy unpacks them. An array that is meant as one argument is told by the signature.
    if not (isinstance(args, tuple | list) or _takes_unpacked(entry["fun"], args)):
        args = (args,)
    args = tuple(args)
    return Constraint(entry["fun"], np.zeros(1), np.array([0 if kind == "eq" else np.inf]), args)


def _takes_unpacked(fun: Callable[..., Any], args: Any) -> bool:
    """Tell whether ``fun(x, *args)`` is a valid call and ``fun(x, args)`` is not."""

    def accepts(*arguments: Any) -> bool:
        try:
            inspect.signature(fun).bind(None, *arguments)
        except (TypeError, ValueError):
            return False
        return True

    return np.iterable(args) and not accepts(args) and accepts(*args)


def _guarded(keep: Any, lower: FloatArray, upper: FloatArray, label: str) -> BoolArray:
    """Return which components are guards. As in SciPy, an equality never is."""
    flags = np.array(keep, dtype=bool).ravel()
    if len(flags) != len(lower) and 1 not in (len(flags), len(lower)):
        raise ValueError(
            f"{label} has {len(flags)} flags in keep_feasible but {len(lower)} pairs of limits."
        )
    return flags & (lower < upper) & (np.isfinite(lower) | np.isfinite(upper))


def _limits(lb: Any, ub: Any, label: str) -> tuple[FloatArray, FloatArray]:
    lower, upper = (np.array(limit, dtype=float).ravel() for limit in (lb, ub))
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(f"{label} has {len(lower)} lower limits but {len(upper)} upper ones.")
    lower, upper = np.broadcast_arrays(lower, upper)
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(f"{label} has lb={lb} and ub={ub}, which nothing can meet.")
    return lower.copy(), upper.copy()


def _never_called(x: Any) -> float:
    raise AssertionError("A limit is read from the named outputs.")


def _linear(x: Any, matrix: Any) -> FloatArray:
    x = np.array(list(x.values()) if isinstance(x, dict) else x, dtype=float)
    return x if matrix is None else matrix @ x
