"""A constraint on a named output."""

import math
from dataclasses import dataclass

from herdtune._checks import as_number


@dataclass(frozen=True)
class Limit:
    """Limits on a named output of a function, or on a search's metric. Both ends are included.

    Parameters
    ----------
    name : str
        A key of the mapping that the function returns. If that output is an array, the limits
        apply to each of its numbers. In a search, a metric or a time, as in `ScoreConstraint`.
    min, max : float, optional
        At least one is needed. For a function, equal ones make an equality.

    Examples
    --------
    >>> Limit("stress", max=250)
    Limit(name='stress', min=None, max=250)
    """

    name: str
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"Limit needs the name of an output; got {self.name!r}.")
        low, high = self.ends
        if math.isinf(low) and math.isinf(high):
            raise ValueError(f"Limit({self.name!r}) needs a finite min or max.")
        if low > high:
            raise ValueError(f"{self}: min is above max.")

    @property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value allowed; infinite where there is no limit."""
        low, high = (
            no_limit if end is None or end == no_limit else as_number(f"Limit {label}", end)
            for label, end, no_limit in [("min", self.min, -math.inf), ("max", self.max, math.inf)]
        )
        return low, high
