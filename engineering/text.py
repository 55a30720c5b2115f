"""Lay a report out as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from engineering.margins import Margins
from engineering.prices import Price
from engineering.variables import Range, Variable


def plain(variable: Variable) -> Any:
    """Return the value as Python would write it."""
    value = variable.value.item() if isinstance(variable.value, np.generic) else variable.value
    whole = isinstance(variable.kind, Range) and variable.kind.whole
    return round(value) if whole and not variable.fault else value


def verdict(
    name: str, value: float, feasible: bool, best: tuple[float, float] | None, unit: str
) -> str:
    """Return the first lines; `best` is the best known value and the gap to it."""
    line = f"{name} = {value:.10g} {unit}".rstrip()
    line += " (feasible)" if feasible else " (INFEASIBLE)"
    if best is None:
        return line
    f_best, gap = best
    relative = f" ({gap / abs(f_best):.2g} relative)" if f_best else ""
    caveat = "" if feasible else ", which an infeasible design cannot claim"
    return f"{line}\nbest known = {f_best:.10g}, gap = {gap:.2g}{relative}{caveat}"


def variable_table(variables: Sequence[Variable], units: Mapping[str, str], tol: float) -> str:
    """Show every digit, because a rounded optimum usually breaks its active constraints."""
    rows = [
        [v.name, str(plain(v)), _unit(v.name, units), _range(v.kind), v.status(tol)]
        for v in variables
    ]
    return _table(["variable", "value", "unit", "bounds", "status"], rows)


def fit_table(
    variables: Sequence[Variable], errors: Sequence[float], units: Mapping[str, str], tol: float
) -> str:
    """Show each parameter to the digits that its standard error leaves a meaning."""
    rows = []
    for variable, error in zip(variables, errors, strict=True):
        value, shown, status = str(plain(variable)), "", variable.status(tol)
        if 0 < error < math.inf:
            digits = math.floor(math.log10(abs(variable.value) or error)) - math.floor(
                math.log10(error)
            )
            value, shown = f"{variable.value:#.{min(max(digits + 2, 2), 15)}g}", f"{error:#.2g}"
        elif variable.range:
            value = f"{variable.value:.6g}"
            status = status or {0: "", math.inf: "NOT DETERMINED"}.get(error, "no standard error")
        unit = _unit(variable.name, units)
        rows.append(
            [
                variable.name,
                value.rstrip("."),
                shown.rstrip("."),
                unit,
                _range(variable.kind),
                status,
            ]
        )
    return _table(["parameter", "value", "standard error", "unit", "bounds", "status"], rows)


def correlation_table(correlations: Mapping[tuple[str, str], float]) -> str:
    """Show pairs of parameters, with as many nines as their correlations have."""
    rows = [
        [f"{one}, {other}", f"{value:+.{2 - math.ceil(math.log10(max(1 - abs(value), 1e-6)))}f}"]
        for (one, other), value in correlations.items()
    ]
    return _table(["strongly correlated", "correlation"], rows)


def constraint_table(margins: Margins, status: Mapping[str, str], units: Mapping[str, str]) -> str:
    """Show each margin and, for a `Limit`, the output too."""
    rows = [
        [name, f"{output:.6g}" * limit, f"{room:.4g}", _unit(name, units), status.get(name, "")]
        for name, output, room, limit in zip(
            margins.names, margins.outputs, margins.room, margins.limited, strict=True
        )
    ]
    return _table(["constraint", "value", "margin", "unit", "status"], rows)


def output_table(outputs: Mapping[str, Any], units: Mapping[str, str]) -> str:
    """Show named outputs, and only the shape of an array."""
    rows = [[name, _brief(value), _unit(name, units)] for name, value in outputs.items()]
    return _table(["other output", "value", "unit"], rows)


def price_table(
    prices: Mapping[str, Price], name: str, value: float, verb: str, units: Mapping[str, str]
) -> str:
    """Show what each easing would do for the objective, whose `name` and `value` are given."""
    rows = [
        [
            limit,
            f"{price.easing:.3g} {_unit(limit, units)}".rstrip(),
            f"{price.saving:.3g} {units.get(name, '')}".rstrip(),
            f"{price.saving / abs(value):.2%}" if value else "",
        ]
        for limit, price in prices.items()
    ]
    return _table(["1% more room in", "that is", verb, f"of {name}"], rows)


def _brief(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.6g}"
    return f"shape {value.shape}" if getattr(value, "ndim", 0) else f"{value!s:.40}"


def _unit(name: str, units: Mapping[str, str]) -> str:
    """Return the unit of a name, which an array's items and a variable's bounds share."""
    name = name.removesuffix(" (lower bound)").removesuffix(" (upper bound)")
    return units.get(name, units.get(name.rpartition("[")[0], ""))


def _range(kind: Range | tuple[Any, ...]) -> str:
    if not isinstance(kind, Range):
        return f"{len(kind)} choices" if len(kind) > 1 else ""
    return f"{kind.low:g} to {kind.high:g}" + (f" by {kind.step:g}" if kind.step else "")


def _table(header: list[str], rows: list[list[str]]) -> str:
    """Lay text out in columns, without those that are empty."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
