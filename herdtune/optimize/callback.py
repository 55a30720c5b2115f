"""Pass each generation to the user's callback."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune.engine.run import Observer, Run
from herdtune.optimize.results import Report


class Callback(Observer):
    """Passes each generation to the user's callback."""

    def __init__(self, callback: Callable[[OptimizeResult], Any], report: Report) -> None:
        if not callable(callback):
            raise TypeError(f"callback must be callable; got {callback!r}.")
        if len(_required(callback)) > 1:
            raise TypeError(
                "callback must take one argument, intermediate_result, which has x and fun; "
                f"this one needs {', '.join(_required(callback))}."
            )
        self._callback, self._report = callback, report
        self._by_keyword = wants_intermediate_result(callback)

    def generation(self, run: Run) -> bool:
        result = self._report.intermediate(run)
        call: Any = self._callback
        try:
            answer = call(intermediate_result=result) if self._by_keyword else call(result)
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)


def _parameters(callback: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(callback).parameters.values())
    except ValueError:  # some built-ins have no signature
        return []


def _required(callback: Callable[..., Any]) -> list[str]:
    named = (p for p in _parameters(callback) if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    return [parameter.name for parameter in named if parameter.default is parameter.empty]


def wants_intermediate_result(callback: Callable[..., Any]) -> bool:
    """Tell whether a callback has SciPy's newer signature, which is known by its name."""
    names = [p.name for p in _parameters(callback) if p.kind is not p.POSITIONAL_ONLY]
    return names == ["intermediate_result"]
