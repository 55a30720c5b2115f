"""The two kinds of constraint on a search: on parameters, and on scores."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from herdtune._checks import as_number
from herdtune.constraints.limit import Limit


@dataclass(frozen=True)
class ScoreConstraint:
    """Limits on the mean, over the folds, of a metric or a time. Both ends are included.

    Parameters
    ----------
    metric : str
        A name in the search's `scoring` (``"score"`` will do if there is one metric), or
        ``"fit_time"`` or ``"score_time"``, in seconds for one fold.
    min, max : float, optional
        At least one is needed. They apply to the score as scikit-learn reports it, so an error
        of at most 3 is ``ScoreConstraint("neg_mean_absolute_error", min=-3)``.

    Examples
    --------
    >>> ScoreConstraint("recall", min=0.9)
    ScoreConstraint(metric='recall', min=0.9, max=None)
    """

    metric: str
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.metric, str):
            raise TypeError(f"ScoreConstraint needs the name of a metric; got {self.metric!r}.")
        if not self._limits():
            raise ValueError(f"ScoreConstraint({self.metric!r}) needs a finite min or max.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"{self}: min is above max.")

    def _limits(self) -> list[tuple[int, float]]:
        """Return a (sign, floor) for each end, such that ``sign * mean >= floor`` must hold."""
        return [
            (sign, sign * as_number(f"ScoreConstraint {name}", limit))
            for name, sign, limit in [("min", 1, self.min), ("max", -1, self.max)]
            if limit is not None and limit != -sign * math.inf
        ]


class Constraints:
    """The `constraints` argument, checked and sorted by kind."""

    def __init__(self, constraints: Any) -> None:
        if not isinstance(constraints, list | tuple):
            constraints = [] if constraints is None else [constraints]
        #: A (metric, sign, floor) for each end of each `ScoreConstraint`.
        self.limits: list[tuple[str, int, float]] = []
        #: The functions of the parameters, by their position in the argument.
        self.rules: dict[int, Callable[[dict[str, Any]], Any]] = {}
        for index, constraint in enumerate(constraints):
            if isinstance(constraint, Limit):
                constraint = ScoreConstraint(constraint.name, constraint.min, constraint.max)
            if isinstance(constraint, ScoreConstraint):
                self.limits += [(constraint.metric, *end) for end in constraint._limits()]
            elif callable(constraint):
                self.rules[index] = constraint
            else:
                raise TypeError(
                    f"constraints[{index}] must be a ScoreConstraint or a Limit, or a function "
                    "that takes a dict of parameters and returns True to allow them; got "
                    f"{constraint!r}."
                )

    def allow(self, params: dict[str, Any]) -> bool:
        """Tell whether a candidate may be fitted."""
        for index, rule in self.rules.items():
            verdict = rule(dict(params))
            # A float is most likely a margin in SciPy's style, which is truthy on both sides.
            if verdict is None or isinstance(verdict, float | np.floating):
                raise TypeError(
                    f"constraints[{index}] must return True or False, but returned {verdict!r} "
                    f"for {params}."
                )
            if not verdict:
                return False
        return True
