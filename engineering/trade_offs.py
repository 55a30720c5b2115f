"""Design problems with two objectives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from engineering import formulas
from engineering.problems import PROBLEMS
from herdtune import Limit, pareto_herd


@dataclass(frozen=True, repr=False)
class TradeOff:
    """A design problem for `herdtune.pareto_herd`. All its objectives are minimised.

    Attributes
    ----------
    name, description : str
    fun : callable
        It takes a dict of the variables, and returns a dict of outputs.
    bounds : dict
    objectives : tuple of str
    constraints : tuple of Limit
    reference : tuple of float
        A point just beyond the ends of the front, for ``hypervolume``.
    units : dict
    """

    name: str
    description: str
    fun: Callable[[Mapping[str, Any]], dict[str, Any]]
    bounds: Mapping[str, Any]
    objectives: tuple[str, ...]
    constraints: tuple[Limit, ...]
    reference: tuple[float, ...]
    units: Mapping[str, str]

    def __repr__(self) -> str:
        return f"<TradeOff {self.name}: {' against '.join(self.objectives)}>"

    def solve(self, **options: Any) -> Any:
        """Return the front that `pareto_herd` finds; `options` are its keywords."""
        own: dict[str, Any] = {"objectives": self.objectives, "constraints": self.constraints}
        return pareto_herd(self.fun, self.bounds, **own | options)


def _bounds(name: str) -> dict[str, Any]:
    return dict(zip(PROBLEMS[name].variable_names, PROBLEMS[name].bounds, strict=True))


_BEAM = _bounds("welded_beam") | {"weld_thickness": (0.125, 5), "bar_width": (0.125, 5)}
_CANTILEVER = _bounds("cantilever_beam")


def _welded_beam(design: Mapping[str, Any]) -> dict[str, Any]:
    x = np.array([design[name] for name in _BEAM], dtype=float)
    shear, bending, deflection, buckling = formulas.welded_beam_response(x)
    return {
        "cost": formulas.welded_beam_cost(x),
        "deflection": deflection,
        "shear_stress": shear,
        "bending_stress": bending,
        "buckling_load": buckling,
        "weld_overhang": design["weld_thickness"] - design["bar_width"],
    }


def _cantilever(design: Mapping[str, Any]) -> dict[str, Any]:
    x = np.array([design[name] for name in _CANTILEVER], dtype=float)
    deflection = formulas.cantilever_limits(x)[0] + 1
    return {"weight": formulas.cantilever_weight(x), "deflection": deflection}


_ALL = [
    TradeOff(
        "welded_beam_front",
        "A welded cantilever's cost against its deflection",
        _welded_beam,
        _BEAM,
        ("cost", "deflection"),
        (
            Limit("shear_stress", max=13_600),
            Limit("bending_stress", max=30_000),
            Limit("buckling_load", min=6_000),
            Limit("weld_overhang", max=0),
        ),
        reference=(40.0, 0.016),
        units=dict.fromkeys([*_BEAM, "deflection", "weld_overhang"], "in")
        | {"cost": "$", "shear_stress": "psi", "bending_stress": "psi", "buckling_load": "lb"},
    ),
    TradeOff(
        "cantilever_front",
        "A stepped cantilever's weight against its deflection",
        _cantilever,
        _CANTILEVER,
        ("weight", "deflection"),
        (Limit("weight", max=3), Limit("deflection", max=2)),
        reference=(3.2, 2.2),
        units={},
    ),
]

#: The problems with several objectives, by name.
TRADE_OFFS: Mapping[str, TradeOff] = MappingProxyType({each.name: each for each in _ALL})
