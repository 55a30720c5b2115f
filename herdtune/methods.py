"""The methods by name, and how a user's choice of one becomes a search."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from herdtune._checks import as_count, suggestion
from herdtune._size import check_batch, check_method
from herdtune.algorithms import PUBLISHED
from herdtune.algorithms.adaptive import Adaptive
from herdtune.algorithms.base import Algorithm
from herdtune.engine.run import Run
from herdtune.strategies.auto import Auto
from herdtune.strategies.base import Strategy
from herdtune.strategies.conduct import Conductor
from herdtune.strategies.surrogate import Surrogate

#: Every method's class, by name.
METHODS: Mapping[str, type[Algorithm] | type[Strategy]] = MappingProxyType(
    {**PUBLISHED, "adaptive": Adaptive, "surrogate": Surrogate, "auto": Auto}
)


def _plain(name: str) -> str:
    return re.sub(r"[-_\s]", "", name.lower())


def find_method(method: Any) -> type[Algorithm] | type[Strategy]:
    """Return the class that the `method` argument names."""
    if inspect.isclass(method) and issubclass(method, Algorithm | Strategy):
        return method
    if not isinstance(method, str):
        raise TypeError(
            f"method must be a name or a subclass of herdtune.Algorithm; got {method!r}. Pass the "
            "class itself, and its parameters in options."
        )
    for name, cls in METHODS.items():
        if _plain(name) == _plain(method):
            return cls
    raise ValueError(
        f"Unknown method {method!r}.{suggestion(method.lower(), METHODS)} "
        f"The methods are {', '.join(METHODS)}."
    )


def _build(cls: type[Any], label: str, options: Any) -> Any:
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict; got {options!r}.")
    parameters = inspect.signature(cls).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in options or ():
            if name not in parameters:
                known = (
                    f"Its options are {', '.join(parameters)}." if parameters else "It has none."
                )
                hint = suggestion(str(name), parameters)
                raise ValueError(f"Method {label} has no option {name!r}.{hint} {known}")
    return cls(**(options or {}))


@dataclass
class Plan:
    """A method with its settings checked, ready to be given to `Run.conduct`."""

    method: Algorithm | Strategy
    pop_size: int | None
    polish: bool

    @classmethod
    def of(cls, method: Any, options: Any, pop_size: Any, dim: int, polish: bool) -> "Plan":
        """Validate the user's arguments."""
        found = find_method(method)
        label = repr(method) if isinstance(method, str) else found.__name__
        instance = _build(found, label, options)
        check_method(label, dim, isinstance(instance, Surrogate))
        if pop_size is not None:
            pop_size = as_count(f"pop_size for method {label}", pop_size, instance.min_pop_size())
            check_batch("pop_size", pop_size, dim)
        return cls(instance, pop_size, polish)

    def __call__(self, run: Run) -> None:
        Conductor(run, self.method, self.pop_size, self.polish, front=False)()

    def for_front(self, run: Run) -> None:
        """Search a run that has several objectives."""
        Conductor(run, self.method, self.pop_size, self.polish, front=True)()
