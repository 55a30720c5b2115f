"""A problem whose parts have names and units."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from scipy.optimize import OptimizeResult

from herdtune.benchmarks import Problem
from herdtune.tables.labels import columns_of, flags_in_order, in_order, is_table, order_of


class DesignProblem(Problem):
    """A `herdtune.benchmarks.Problem` with the labels that a report prints.

    Parameters
    ----------
    name : str
    fun : callable
        The objective. Like the constraints, it takes an array in the order of `variables`.
    variables : dict
        The bounds of each variable, by name.
    description : str, optional
    objective_name : str, default "objective"
    constraint_names : sequence of str, optional
        The inequalities first, then the equalities.
    units : dict, optional
        The unit of any variable or constraint, or of the objective, by name.
    **options
        The keyword options of `Problem`.

    Attributes
    ----------
    variable_names : tuple of str

    Examples
    --------
    >>> plate = DesignProblem("plate", lambda x: x[0] * x[1], {"width": (1, 2), "depth": (3, 4)})
    >>> plate.variable_names, plate.bounds
    (('width', 'depth'), [(1.0, 2.0), (3.0, 4.0)])
    """

    def __init__(
        self,
        name: str,
        fun: Callable[..., Any],
        variables: Mapping[str, Any],
        *,
        description: str = "",
        objective_name: str = "objective",
        constraint_names: Sequence[str] | None = None,
        units: Mapping[str, str] | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(variables, Mapping):
            raise TypeError(f"variables must be a dict of names to bounds; got {variables!r}.")
        super().__init__(name, fun, list(variables.values()), **options)
        self.variable_names = tuple(variables)
        self.description = description
        self.objective_name = objective_name
        self.constraint_names = None if constraint_names is None else tuple(constraint_names)
        self.units = dict(units or {})

    def solve(self, **options: Any) -> OptimizeResult:
        """Solve it as a `Problem`. A labelled `x0` or `integrality` is matched by name."""
        names, x0 = self.variable_names, options.get("x0")
        if is_table(x0):
            labels, columns = zip(*columns_of(x0), strict=True)
            places = order_of(labels, names, self.dim, "x0")
            options["x0"] = list(zip(*(columns[place] for place in places), strict=True))
        elif x0 is not None:
            options["x0"] = in_order(x0, names, self.dim, "x0")
        if (flags := options.get("integrality")) is not None:
            options["integrality"] = flags_in_order(flags, names, "integrality", "a variable")
        return super().solve(**options)
