"""The report on a design: its variables, its margins and its gap to the best known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from engineering.design_problem import DesignProblem
from engineering.margins import Model, measure, read_constraints, sway
from engineering.variables import Variable, read_variables
from herdtune import Categorical, Integer
from herdtune.benchmarks import Problem


@dataclass(frozen=True, repr=False)
class Report:
    """What `report` found. Print it to see the tables.

    Attributes
    ----------
    design : dict
        The value of each variable, by name.
    fun : float
        The objective.
    feasible : bool
        Whether the bounds allow the design and every constraint holds.
    margins : dict
        The room that each constraint has left, in its own units; negative if it is violated.
        An equality has `eq_tol` less its error.
    active, violated : tuple of str
        The constraints that hold with next to no room, and those that do not hold.
    gap : float or None
        The objective less `f_best`, if that is known.
    """

    design: dict[str, Any]
    fun: float
    feasible: bool
    margins: dict[str, float]
    active: tuple[str, ...]
    violated: tuple[str, ...]
    gap: float | None
    _text: str = field(default="", compare=False)

    def __repr__(self) -> str:
        return self._text


def report(
    design: Any,
    fun: Any,
    bounds: Any = None,
    *,
    args: Any = (),
    integrality: Any = None,
    constraints: Any = None,
    eq_tol: float | None = None,
    vectorized: bool = False,
    f_best: float | None = None,
    objective_name: str | None = None,
    variable_names: Sequence[str] | None = None,
    constraint_names: Sequence[str] | None = None,
    units: Mapping[str, str] | None = None,
    active_tol: float = 1e-5,
) -> Report:
    """Evaluate a design afresh, and say how it stands against its bounds and constraints.

    Parameters
    ----------
    design : OptimizeResult, array_like or dict
        A solver's result, or the values of the variables.
    fun : callable or Problem
        The objective. A problem supplies whichever of the other arguments are left out.
    bounds, args, integrality, constraints, eq_tol, vectorized
        As given to `herdtune.minimize_herd`.
    f_best : float, optional
        The best known value, against which the gap is measured.
    objective_name : str, optional
    variable_names : sequence of str, optional
        By default the keys of `bounds`, or ``x[0]`` and so on.
    constraint_names : sequence of str, optional
        One for each value that the constraints return. By default, the functions' own names.
    units : dict, optional
        The unit of any variable or constraint, or of the objective, by name.
    active_tol : float, default 1e-5
        A constraint is active if moving the continuous variables by this share of their ranges
        could use up its margin. That costs one more evaluation of the constraints for each such
        variable, inside the bounds; 0 spares them.

    Returns
    -------
    Report

    Examples
    --------
    >>> from engineering import PROBLEMS
    >>> spring = PROBLEMS["spring"]
    >>> report(spring.x_best, spring).active
    ('deflection', 'shear_stress')
    >>> report([0.0517, 0.4155, 7.1564], spring).violated
    ('shear_stress',)
    """
    if not 0 <= active_tol <= 1:
        raise ValueError(f"active_tol must be from 0 to 1; got {active_tol}.")
    x = design.x if isinstance(design, OptimizeResult) else design
    if isinstance(fun, DesignProblem):
        objective_name = objective_name or fun.objective_name
        variable_names = _given(variable_names, fun.variable_names)
        if constraints is None:
            constraint_names = _given(constraint_names, fun.constraint_names)
        units = fun.units | dict(units or {})
        x = _in_order(x, fun.variable_names)
    if isinstance(fun, Problem):
        bounds, constraints = _given(bounds, fun.bounds), _given(constraints, fun.constraints)
        eq_tol, f_best = _given(eq_tol, fun.eq_tol), _given(f_best, fun.f_best)
        fun = fun.fun
    if bounds is None or not callable(fun):
        raise TypeError("Call report(design, problem) or report(design, fun, bounds, ...).")

    variables = read_variables(x, bounds, integrality, variable_names)
    model = Model(variables, isinstance(bounds, Mapping), vectorized)
    value = model.call(fun, model.values, args).item()
    margins, active = _margins(
        model, constraints, constraint_names, _given(eq_tol, 1e-6), active_tol
    )
    violated = tuple(name for name, margin in margins.items() if not margin >= 0)
    found = Report(
        design={variable.name: _plain(variable) for variable in variables},
        fun=value,
        feasible=not violated and not any(variable.fault for variable in variables),
        margins=margins,
        active=active,
        violated=violated,
        gap=None if f_best is None else value - f_best,
    )
    units = units or {}
    parts = [
        _verdict(found, objective_name or "objective", units, f_best),
        _variable_table(variables, units, active_tol),
        _constraint_table(found, units),
    ]
    return replace(found, _text="\n\n".join(filter(None, parts)))


def _given(value: Any, default: Any) -> Any:
    return default if value is None else value


def _in_order(x: Any, names: Sequence[str]) -> Any:
    """Return a design that was given by name as a list."""
    if not isinstance(x, Mapping):
        return x
    if x.keys() != set(names):
        raise ValueError(f"The design must have the keys {list(names)}; got {list(x)}.")
    return [x[name] for name in names]


def _margins(
    model: Model, constraints: Any, names: Sequence[str] | None, eq_tol: float, active_tol: float
) -> tuple[dict[str, float], tuple[str, ...]]:
    """Return each constraint's margin by name, and the names of the active ones."""
    constraints = read_constraints(constraints)
    margins = measure(model, constraints, model.values, eq_tol)
    names = list(_given(names, margins.names))
    if len(names) != len(margins.names):
        raise ValueError(
            f"The constraints return {len(margins.names)} values, but there are "
            f"{len(names)} constraint_names."
        )
    names = [f"{name}_{i}" if names.count(name) > 1 else name for i, name in enumerate(names)]
    tight = margins.room <= sway(model, constraints, margins, eq_tol, active_tol)
    active = (margins.room >= 0) & (tight | margins.equality)
    return (
        dict(zip(names, margins.room.tolist(), strict=True)),
        tuple(name for name, flag in zip(names, active, strict=True) if flag),
    )


def _plain(variable: Variable) -> Any:
    """Return the value as Python would write it."""
    value = variable.value.item() if isinstance(variable.value, np.generic) else variable.value
    return round(value) if isinstance(variable.kind, Integer) and not variable.fault else value


def _verdict(found: Report, name: str, units: Mapping[str, str], f_best: float | None) -> str:
    state = "feasible" if found.feasible else "INFEASIBLE"
    line = f"{name} = {found.fun:.10g} {units.get(name, '')}".rstrip() + f" ({state})"
    if f_best is None or found.gap is None:
        return line
    relative = f" ({found.gap / abs(f_best):.2g} relative)" if f_best else ""
    caveat = "" if found.feasible else ", which an infeasible design cannot claim"
    return f"{line}\nbest known = {f_best:.10g}, gap = {found.gap:.2g}{relative}{caveat}"


def _variable_table(variables: list[Variable], units: Mapping[str, str], tol: float) -> str:
    # Every digit is shown, because a rounded optimum usually breaks its active constraints.
    rows = [
        [v.name, str(_plain(v)), units.get(v.name, ""), _range(v), v.status(tol)] for v in variables
    ]
    return _table(["variable", "value", "unit", "bounds", "status"], rows)


def _range(variable: Variable) -> str:
    kind = variable.kind
    if isinstance(kind, Categorical):
        return f"{len(kind.choices)} choices"
    step = kind.step or (1 if isinstance(kind, Integer) else None)
    return f"{kind.low:g} to {kind.high:g}" + (f" by {step:g}" if step else "")


def _constraint_table(found: Report, units: Mapping[str, str]) -> str:
    status = dict.fromkeys(found.active, "active") | dict.fromkeys(found.violated, "VIOLATED")
    rows = [
        [name, f"{margin:.4g}", units.get(name, ""), status.get(name, "")]
        for name, margin in found.margins.items()
    ]
    return _table(["constraint", "margin", "unit", "status"], rows) if rows else ""


def _table(header: list[str], rows: list[list[str]]) -> str:
    """Lay text out in columns, without those that are empty."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
