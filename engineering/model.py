"""The user's functions, called as `minimize_herd` would call them."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from engineering.variables import Variable


def as_named(result: Any) -> dict[str, Any] | None:
    """Return the items of a mapping, Series, named tuple or dataclass; else None."""
    if isinstance(result, Mapping) or (hasattr(result, "items") and hasattr(result, "index")):
        items = result.items()
    elif isinstance(result, tuple) and hasattr(result, "_fields"):
        items = zip(result._fields, result, strict=True)
    elif dataclasses.is_dataclass(result):
        items = ((field.name, getattr(result, field.name)) for field in dataclasses.fields(result))
    else:
        return None
    return {str(name): copy.copy(value) for name, value in items}


@dataclasses.dataclass
class Model:
    """A design, and the function to evaluate at it and nearby.

    A *values* list has an entry for each of `variables`.
    """

    #: The whole design, by key or by place.
    design: dict[Any, Any]
    variables: Sequence[Variable]
    named: bool
    vectorized: bool
    fun: Callable[..., Any]
    args: Any
    #: The output that is the objective, if the outputs have names.
    objective: str | None
    #: Whether the objective is a vector, whose squares are summed.
    residuals: bool = False
    _last: tuple[list[Any], Any] | None = None

    @property
    def values(self) -> list[Any]:
        """The design itself."""
        return [variable.value for variable in self.variables]

    def call(self, function: Callable[..., Any], values: list[Any], args: Any) -> Any:
        """Return the result of a function, which gets an argument of its own."""
        design = {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in self.design.items()}
        for variable, value in zip(self.variables, values, strict=True):
            if value is not variable.value:
                design = _with(design, variable.path, value)
        x: Any = design if self.named else _array(list(design.values()))
        if self.vectorized and self.named:
            x = {
                k: v[..., None] if isinstance(v, np.ndarray) else _array([v]) for k, v in x.items()
            }
        elif self.vectorized:
            x = x[:, None]
        return function(x, *(args if isinstance(args, tuple | list) else (args,)))

    def outputs(self, values: list[Any]) -> dict[str, Any]:
        """Return the named outputs; none if there is no `objective` to say that they have names."""
        if self.objective is None:
            return {}
        if (named := as_named(self._result(values))) is None:
            raise TypeError(f"fun must return named outputs; got {self._result(values)!r:.200}.")
        if self.vectorized:
            return {k: np.take(v, 0, axis=-1) if np.ndim(v) else v for k, v in named.items()}
        return named

    def output(self, name: str, values: list[Any]) -> Any:
        """Return one named output as an array."""
        if self.objective is None:
            raise ValueError(f"There is a Limit on {name!r}, so name the objective in objective=.")
        if name not in (outputs := self.outputs(values)):
            raise ValueError(f"fun returned no {name!r}. Its outputs are {list(outputs)}.")
        return np.array(outputs[name], dtype=float)

    def value(self, values: list[Any]) -> float:
        """Return the objective."""
        array = self._returned(values)
        if self.residuals:
            return float(np.sum(array**2))
        if array.size != 1:
            raise ValueError(
                f"The objective must be one number, not {array.shape}. For its sum of squares, "
                "pass residuals=True."
            )
        return float(array.item())

    def _returned(self, values: list[Any]) -> Any:
        """Return the objective, or the residuals, as an array."""
        if self.objective is not None:
            return self.output(self.objective, values)
        named = as_named(result := self._result(values))
        if named and (isinstance(result, Mapping) or (len(named) > 1 and not self.residuals)):
            raise TypeError(
                f"fun returned the outputs {list(named)}. Name one in objective=, here too."
            )
        return np.asarray(result, dtype=float)

    def _result(self, values: list[Any]) -> Any:
        """Call `fun`, once for each list of values."""
        if self._last is None or self._last[0] is not values:
            self._last = values, self.call(self.fun, values, self.args)
        return self._last[1]


def _with(container: Any, path: tuple[Any, ...], value: Any) -> Any:
    """Return a copy of nested containers with one item replaced."""
    if not path:
        return value
    changed = list(container) if isinstance(container, tuple) else container.copy()
    changed[path[0]] = _with(container[path[0]], path[1:], value)
    return getattr(container, "_make", tuple)(changed) if isinstance(container, tuple) else changed


def _array(values: list[Any]) -> Any:
    numeric = all(isinstance(v, int | float | np.number) for v in values)
    return np.fromiter(values, dtype=float if numeric else object)
