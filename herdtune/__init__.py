"""Tune scikit-learn models and solve constrained design problems with herd algorithms."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from herdtune.algorithms.base import Algorithm
    from herdtune.checkpoints.reader import read_checkpoint
    from herdtune.constraints.limit import Limit
    from herdtune.constraints.ranking import Penalty
    from herdtune.methods import METHODS
    from herdtune.optimize.asktell.optimizer import Optimizer
    from herdtune.optimize.minimize import minimize_herd
    from herdtune.optimize.pareto import pareto_herd
    from herdtune.optimize.scipy_adapter import scipy_method
    from herdtune.search import EarlyStopping, HerdSearchCV, ScoreConstraint, default_space
    from herdtune.space import Categorical, Integer, Real

__all__ = [
    "METHODS",
    "Algorithm",
    "Categorical",
    "EarlyStopping",
    "HerdSearchCV",
    "Integer",
    "Limit",
    "Optimizer",
    "Penalty",
    "Real",
    "ScoreConstraint",
    "default_space",
    "minimize_herd",
    "pareto_herd",
    "read_checkpoint",
    "scipy_method",
]

# Names load on first use, so that design scripts and joblib workers never pay for scikit-learn.
_HOMES = {
    "METHODS": "methods",
    "Algorithm": "algorithms.base",
    "Categorical": "space",
    "EarlyStopping": "search",
    "HerdSearchCV": "search",
    "Integer": "space",
    "Limit": "constraints.limit",
    "Optimizer": "optimize.asktell.optimizer",
    "Penalty": "constraints.ranking",
    "Real": "space",
    "ScoreConstraint": "search",
    "default_space": "search",
    "minimize_herd": "optimize.minimize",
    "pareto_herd": "optimize.pareto",
    "read_checkpoint": "checkpoints.reader",
    "scipy_method": "optimize.scipy_adapter",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name in ("benchmarks", "plots", "sensitivity"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
