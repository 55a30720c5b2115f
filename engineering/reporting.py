"""The report on a design: its variables, margins and prices, and its gap to the best known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from engineering import text
from engineering.design_problem import DesignProblem
from engineering.fits import read_errors, remarks
from engineering.margins import measure, read_constraints, sway
from engineering.model import Model
from engineering.prices import Price, find_prices
from engineering.trade_offs import TradeOff
from engineering.variables import read_design
from herdtune import Limit
from herdtune.benchmarks import Problem
from herdtune.tables.labels import in_order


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
        By how much the objective is worse than `f_best`, if that is known.
    outputs : dict
        All that the function returned, if its outputs have names.
    prices : dict
        What 1% more room in each active constraint or bound would gain in the objective, largest
        first. A bound's key is like ``"radius (upper bound)"``.
    easing : dict
        How much room that is for each, in its own units.
    stderr : dict
        For the result of a fit, each parameter's standard error.
    correlations : dict
        For that too, the correlations beyond ±0.8 by pair of names, strongest first.
    """

    design: dict[str, Any]
    fun: float
    feasible: bool
    margins: dict[str, float]
    active: tuple[str, ...]
    violated: tuple[str, ...]
    gap: float | None
    _text: str = field(default="", compare=False)
    outputs: dict[str, Any] = field(default_factory=dict, compare=False)
    prices: dict[str, float] = field(default_factory=dict, compare=False)
    easing: dict[str, float] = field(default_factory=dict, compare=False)
    stderr: dict[str, float] = field(default_factory=dict, compare=False)
    correlations: dict[tuple[str, str], float] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return self._text


def report(
    design: Any,
    fun: Any,
    bounds: Any = None,
    *,
    objective: str | None = None,
    residuals: bool = False,
    maximize: bool = False,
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
    prices: bool = True,
) -> Report:
    """Evaluate a design afresh, and say how it stands against its bounds and constraints.

    Parameters
    ----------
    design : OptimizeResult, array_like or dict
        A solver's result, or the values of the variables.
    fun : callable or Problem
        The objective. A problem supplies whichever of the other arguments are left out.
    bounds, objective, maximize, args, integrality, constraints, eq_tol, vectorized
        As given to `herdtune.minimize_herd`.
    residuals : bool, default False
        The objective is a sum of squares. The result of such a run implies it, and brings the
        standard errors and correlations that are then shown.
    f_best : float, optional
        The best known value, against which the gap is measured.
    objective_name : str, optional
    variable_names : sequence of str, optional
        By default the keys of `bounds`, or ``x[0]`` and so on.
    constraint_names : sequence of str, optional
        One for each value that the constraints return. By default, the name of a `Limit`, the
        labels of a Series, or the function's own name.
    units : dict, optional
        The unit of any variable or constraint, or of the objective, by name.
    active_tol : float, default 1e-5
        A constraint is active if moving the continuous variables by this share of their ranges
        could use up its margin. That costs one more evaluation of the constraints for each such
        variable, inside the bounds; 0 spares them, and the prices too.
    prices : bool, default True
        Work out the prices. That takes two more evaluations for each continuous variable, or four
        if an output is imprecise, within the bounds and guards. They lie up to 6% from the design,
        or 20% if the objective is noisy.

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
    ratios: set[str] = set()
    if isinstance(fun, TradeOff):
        bounds, constraints = _given(bounds, fun.bounds), _given(constraints, fun.constraints)
        objective, units = objective or fun.objectives[0], {**fun.units, **(units or {})}
        fun = fun.fun
    if isinstance(fun, DesignProblem):
        objective_name = objective_name or fun.objective_name
        variable_names = _given(variable_names, fun.variable_names)
        if constraints is None:
            constraint_names = _given(constraint_names, fun.constraint_names)
        units = fun.units | dict(units or {})
        ratios = set(fun.constraint_names or ()) - set(fun.units)
        x = in_order(x, fun.variable_names, fun.dim, "The design")
    if isinstance(fun, Problem):
        bounds, constraints = _given(bounds, fun.bounds), _given(constraints, fun.constraints)
        eq_tol, f_best = _given(eq_tol, fun.eq_tol), _given(f_best, fun.f_best)
        fun = fun.fun
    if bounds is None or not callable(fun):
        raise TypeError("Call report(design, problem) or report(design, fun, bounds, ...).")

    whole, names, variables = read_design(x, bounds, integrality, variable_names)
    fitted = isinstance(design, OptimizeResult) and "x_cov" in design
    if fitted and not np.isfinite(design.fun):
        raise ValueError(f"There is no fit to report. {design.message}")
    residuals, named = residuals or fitted, isinstance(bounds, Mapping)
    stderr, correlations = read_errors(design, variables) if fitted else ({}, {})
    model = Model(whole, variables, named, vectorized, fun, args, objective, residuals)
    constraints, eq_tol, here = read_constraints(constraints), _given(eq_tol, 1e-6), model.values
    value, outputs, sign = model.value(here), model.outputs(here), -1.0 if maximize else 1.0
    margins = measure(model, constraints, here, eq_tol).called(constraint_names)
    tight = margins.room <= sway(model, constraints, margins, eq_tol, active_tol)
    held = (margins.room >= 0) & (tight | margins.equality)
    active = tuple(compress(margins.names, held))
    violated = tuple(compress(margins.names, ~(margins.room >= 0)))
    feasible = not violated and not any(variable.fault for variable in variables)

    priced, reason = dict[str, Price](), ""
    if prices and active_tol and feasible and np.isfinite(value):
        at_bounds = (f"{v.name} ({v.status(active_tol)[3:]})" for v in variables if v.range)
        binding = {*compress(margins.groups, held), *(n for n in at_bounds if n.endswith("bound)"))}
        priced, reason = find_prices(model, constraints, margins, value, sign, binding, ratios)

    name = objective_name or ("sum of squares" if residuals else objective or "objective")
    units = units or {}
    best = None if f_best is None else (f_best, sign * (value - f_best))
    status = dict.fromkeys(priced, "nearly active") | dict.fromkeys(active, "active")
    shown = {objective, *(c.name for c in constraints if isinstance(c, Limit))}
    parts = [
        text.verdict(name, value, feasible, best, units.get(name, "")),
        text.fit_table(variables, [*stderr.values()], units, active_tol)
        if fitted
        else text.variable_table(variables, units, active_tol),
        text.correlation_table(correlations),
        remarks(design) if fitted else "",
        text.constraint_table(margins, status | dict.fromkeys(violated, "VIOLATED"), units),
        text.output_table({k: v for k, v in outputs.items() if k not in shown}, units),
        text.price_table(priced, name, value, "gains" if maximize else "saves", units),
        reason and f"No prices: {reason}.",
    ]
    simple = {v.path[0]: text.plain(v) for v in variables if len(v.path) == 1}
    return Report(
        design=dict(zip(names, (whole | simple).values(), strict=True)),
        fun=value,
        feasible=feasible,
        margins=dict(zip(margins.names, margins.room.tolist(), strict=True)),
        active=active,
        violated=violated,
        gap=best and best[1],
        _text="\n\n".join(filter(None, parts)),
        outputs=outputs,
        prices={limit: price.saving for limit, price in priced.items()},
        easing={limit: price.easing for limit, price in priced.items()},
        stderr=stderr,
        correlations=correlations,
    )


def _given(value: Any, default: Any) -> Any:
    return default if value is None else value
