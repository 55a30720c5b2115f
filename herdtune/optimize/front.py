"""The result of `pareto_herd`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune._checks import as_number, suggestion
from herdtune._named import as_mapping, spread
from herdtune._typing import BoolArray, FloatArray
from herdtune.constraints.limit import Limit
from herdtune.tables.labels import is_series, items_of, locate

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

#: A front has a knee if it bulges past the plane through its ends by this share of its extent.
MIN_BULGE = 0.01


class ParetoResult(OptimizeResult):
    """The feasible designs that no other beats in every objective, best in the first one first.

    Attributes
    ----------
    x : ndarray or list of dict
        A design for each point of the front.
    fun : ndarray of shape (n_points, n_objectives)
        Their objectives, with the signs that your function gave them.
    outputs : list of dict
        All the outputs of each point, if they are named.
    objectives : list of str
        The objectives' names; ``fun0``, ``fun1``, ... if they have none.
    maximize : list of bool
    success : bool
        False if no point was feasible. `x` and `fun` are then empty, ``closest`` is the least
        violating design, and ``maxcv`` and ``constr`` say by how much it misses.
    nfev, nit, stages, status, message
        As in `minimize_herd`.
    """

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each point: its variables, its objectives, and any other outputs."""
        import pandas as pd

        rows, names = [], dict[str, Any]()
        for place, design in enumerate(self.x):
            results = dict(zip(self.objectives, self.fun[place].tolist(), strict=True))
            others = self.outputs[place] if "outputs" in self else {}
            results |= spread({k: v for k, v in others.items() if k not in results})
            if not isinstance(design, Mapping):
                design = {f"x{column}": value for column, value in enumerate(design)}
            variables = {f"x_{k}" if k in results else k: v for k, v in spread(design)}
            rows.append(variables | results)
            names |= results
        table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=self.objectives)
        table.attrs["outputs"] = list(names)
        return table

    def plot(self, ax: "Axes | None" = None, *, mark: Any = None) -> "Axes":
        """Draw the front, and return the axes.

        Two objectives give a scatter plot, a third colours it, and more give parallel axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        mark : result of `pick`, optional
            A design to point out.
        """
        from herdtune.plots.trade_offs import draw_front

        self._need_points("plot")
        if not (mark is None or (isinstance(mark, Mapping) and "fun" in mark)):
            raise TypeError(f"mark must be what pick returned; got {mark!r}.")
        marked = None if mark is None else np.asarray(mark["fun"])
        return draw_front(self.fun, self.objectives, self.maximize, marked, ax)

    def hypervolume(self, reference: Any) -> float:
        """Return the volume that the front dominates, up to a reference point. More is better.

        Parameters
        ----------
        reference : sequence or dict
            The worst value of interest for each objective, in your own units and signs. Points
            that are not better in every objective add nothing. Compare fronts by one reference.
        """
        from moocore import hypervolume

        corner = self._for_each("reference", reference, None) * self._signs()
        points = self.fun * self._signs()
        points = points[(points < corner).all(axis=1)]
        return float(hypervolume(points, ref=corner)) if len(points) else 0.0

    def pick(self, weights: Any = None, *, limits: Any = None) -> OptimizeResult:
        """Choose one design: by weights, by limits, or else at the knee.

        Each objective is first scaled from 0, its best on the front, to 1, its worst. The knee is
        the point with the least sum. A front that has no knee gets equal weights.

        Parameters
        ----------
        weights : sequence or dict, optional
            How much each objective matters. The choice has the least largest weighted value, so
            every part of a front can be reached, a concave one too.
        limits : Limit, list of Limit, or dict, optional
            Choose only among the designs that meet these. A dict gives the worst acceptable value
            of some objectives. Without `weights`, the objectives that have no limit then decide.

        Returns
        -------
        scipy.optimize.OptimizeResult
            ``x``, ``fun``, any ``outputs``, and the ``index`` of the point on the front.
        """
        self._need_points("pick from")
        limits = self._limits(limits)
        allowed = np.flatnonzero(self._meeting(limits))
        minimised = self.fun * self._signs()
        if weights is None:
            limited = {limit.name for limit in limits}
            free = np.array([name not in limited for name in self.objectives])
            best = _knee(_scaled(minimised[allowed][:, free if free.any() else ~free]))
        else:
            shares = self._for_each("weights", weights, 0.0)
            if shares.min() < 0 or not shares.any():
                raise ValueError(f"weights must be 0 or more, and not all 0; got {weights!r}.")
            best = _balanced(_scaled(minimised)[allowed] * shares)
        index = int(allowed[best])
        chosen = OptimizeResult(x=self.x[index].copy(), fun=self.fun[index].copy(), index=index)
        if "outputs" in self:
            chosen.outputs = dict(self.outputs[index])
        return chosen

    def __repr__(self) -> str:
        count = len(self.fun)
        lines = [f"Pareto front of {count} point{'s' * (count != 1)} from {self.nfev} evaluations"]
        for name, values in zip(self.objectives if count else (), self.fun.T, strict=False):
            lines.append(f"  {name}: {values.min():.6g} to {values.max():.6g}")
        return "\n".join([*lines, self.get("message", "")]).rstrip()

    def _signs(self) -> FloatArray:
        return np.where(self.maximize, -1.0, 1.0)

    def _need_points(self, verb: str) -> None:
        if not len(self.fun):
            raise ValueError(f"There is no front to {verb}. {self.get('message', '')}".rstrip())

    def _name(self, label: str, key: Any) -> str:
        """Return the name of the objective that a name or a place stands for."""
        if (place := locate([key], self.objectives, label)[0]) is not None:
            return str(self.objectives[place])
        if key in range(len(self.objectives)):
            return str(self.objectives[key])
        raise ValueError(
            f"{label} has {key!r}, which is not an objective."
            f"{suggestion(str(key), self.objectives)} They are {', '.join(self.objectives)}."
        )

    def _for_each(self, label: str, given: Any, default: float | None) -> FloatArray:
        """Return a number for each objective, from a sequence or a dict."""
        names = self.objectives
        if (mapping := as_mapping(dict(items_of(given, label) or ()) or given)) is not None:
            by_name = {self._name(label, key): value for key, value in mapping.items()}
            numbers = [by_name.get(name, default) for name in names]
        elif len(numbers := list(given) if np.iterable(given) else []) != len(names):
            raise ValueError(
                f"{label} needs a number for each of {', '.join(names)}; got {given!r}."
            )
        pairs = zip(names, numbers, strict=True)
        return np.array([as_number(f"{label} for {name}", number) for name, number in pairs])

    def _limits(self, limits: Any) -> list[Limit]:
        if isinstance(limits, Mapping) or is_series(limits):
            sides = dict(zip(self.objectives, np.where(self.maximize, "min", "max"), strict=True))
            named = {self._name("limits", key): worst for key, worst in limits.items()}
            return [Limit(name, **{sides[name]: worst}) for name, worst in named.items()]
        listed = limits if isinstance(limits, list | tuple) else [] if limits is None else [limits]
        if not all(isinstance(limit, Limit) for limit in listed):
            raise TypeError(f"limits must be a Limit, a list of them, or a dict; got {limits!r}.")
        return list(listed)

    def _meeting(self, limits: Sequence[Limit]) -> BoolArray:
        """Tell which points meet all the limits, or raise an error if none does."""
        meeting, ranges = np.ones(len(self.fun), dtype=bool), []
        for limit in limits:
            values, (low, high) = self._output(limit.name), limit.ends
            meeting &= ((low <= values) & (values <= high)).all(axis=1)
            ranges.append(f"{limit.name} runs from {values.min():.6g} to {values.max():.6g}")
        if not meeting.any():
            raise ValueError(f"No design meets these limits. On the front, {'; '.join(ranges)}.")
        return meeting

    def _output(self, name: str) -> FloatArray:
        """Return an objective or another output, with a row for each point."""
        if name in self.objectives:
            return np.asarray(self.fun[:, [self.objectives.index(name)]])
        points = self.get("outputs", [])
        if not (points and all(name in point for point in points)):
            known = list(points[0]) if points else self.objectives
            raise ValueError(
                f"There is no output {name!r} to limit.{suggestion(name, known)} "
                f"The outputs are {', '.join(known)}."
            )
        return np.array([np.ravel(point[name]) for point in points], dtype=float)


def _scaled(minimised: FloatArray) -> FloatArray:
    extent = np.ptp(minimised, axis=0)
    return np.asarray((minimised - minimised.min(axis=0)) / np.where(extent > 0, extent, 1.0))


def _balanced(weighted: FloatArray) -> int:
    """Return the point of least weighted Chebyshev distance from the ideal; sums break ties."""
    return int(np.lexsort([weighted.sum(axis=1), weighted.max(axis=1)])[0])


def _knee(scaled: FloatArray) -> int:
    sums = scaled.sum(axis=1)
    ends = sums[np.concatenate([scaled.argmin(axis=0), scaled.argmax(axis=0)])]
    return int(sums.argmin()) if sums.min() < ends.min() - MIN_BULGE else _balanced(scaled)
