"""The result of a Sobol analysis, and its displays."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from herdtune._checks import is_number, suggestion, warn
from herdtune._typing import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

#: Below this base size the bootstrap intervals cannot be trusted either.
FEWEST = 32
#: Overlapping intervals are a tie if their half-widths add up to no more than this.
TIE = 0.2
#: The most outputs that a display lists in full.
LISTED = 12
#: More entries of an array than this are drawn as a series.
FEWEST_STEPS = 4
_ARRAYS = ("S1", "S1_conf", "ST", "ST_conf", "S2", "S2_conf")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SobolIndices:
    """The shares of an output's variance that each factor accounts for.

    True indices obey ``0 <= S1 <= ST <= 1``. Estimates can fall outside by sampling error.

    With several outputs every array has a first axis for them, and so has `model_r2`.
    ``result["stress"]`` or ``result[0]`` is the result for one output. The name of an output that
    is an array gives the result for all its entries.

    Attributes
    ----------
    names : list
        The factors, in the order in which they were given. A fixed one has indices of 0.
    outputs : list or None
        The names of the outputs, or their places in a sequence. None for one plain number.
    S1, ST : ndarray
        The share due to each factor alone, and together with all its interactions.
    S1_conf, ST_conf : ndarray
        The half-widths of their 95% intervals.
    S2, S2_conf : ndarray or None
        With ``second_order=True``, symmetric matrices for pairs; NaN on the diagonal.
    n : int
        The base size of the sample.
    nfev : int
        The number of evaluations or runs that it took.
    model_r2 : float or None
        If the indices are those of a fitted model, its cross-validated R².
    notes : tuple of str
        What a reader of the numbers should know. The displays show them.
    """

    names: list[Any]
    S1: FloatArray
    S1_conf: FloatArray
    ST: FloatArray
    ST_conf: FloatArray
    S2: FloatArray | None = None
    S2_conf: FloatArray | None = None
    n: int
    nfev: int
    model_r2: Any = None
    notes: tuple[str, ...] = ()
    outputs: list[Any] | None = None

    def __getitem__(self, output: Any) -> SobolIndices:
        if self.outputs is None:
            raise TypeError(
                f"These indices are of one output without a name, so there is no [{output!r}]. "
                "Read them as attributes, such as .S1 and .ST, or with .to_frame()."
            )
        if output in self.outputs:
            return self._select(self.outputs.index(output))
        if isinstance(output, int | np.integer):
            return self._select(range(len(self.outputs))[output])
        entries = [i for i, name in enumerate(self.outputs) if str(name).startswith(f"{output}[")]
        if not entries:
            hint = suggestion(str(output), map(str, self.outputs))
            raise KeyError(f"There is no output {output!r} in {self.outputs!r:.200}.{hint}")
        return self._select(entries if len(entries) > 1 else entries[0])

    def _select(self, which: int | list[int]) -> SobolIndices:
        if self.ST.ndim == 1:
            return self
        assert self.outputs is not None
        fields = {key: getattr(self, key) for key in (*_ARRAYS, "model_r2")}
        chosen = {key: own[which] for key, own in fields.items() if own is not None}
        return replace(self, outputs=[self.outputs[i] for i in np.atleast_1d(which)], **chosen)

    def _each(self) -> list[SobolIndices]:
        return [self._select(place) for place in range(len(self.ST))]

    @property
    def can_rank(self) -> bool:
        """Whether the sample is large enough to rank the factors by `ST`, near ties aside."""
        return self._doubt() is None

    def _doubt(self) -> str | None:
        """Say why the factors cannot be ranked, if they cannot."""
        if self.ST.ndim > 1:
            each = zip(self.outputs or (), self._each(), strict=True)
            doubts = [(name, doubt) for name, one in each if (doubt := one._doubt())]
            if not doubts:
                return None
            name, doubt = doubts[0]
            return f"For {len(doubts)} of the {len(self.ST)} outputs, such as {name!r}: {doubt}"
        start = f"n={self.n} is too small to rank the factors"
        if self.n < FEWEST:
            return f"{start}, or to trust the intervals. Use n={FEWEST} at the very least."
        widths = self.ST_conf[:, None] + self.ST_conf
        overlaps = np.triu(np.abs(self.ST[:, None] - self.ST) < widths, 1)
        widths = np.where(overlaps, widths, 0.0)
        if widths.max() <= TIE:
            return None
        one, other = (self.names[i] for i in divmod(int(widths.argmax()), len(widths)))
        reason = f"the total indices of {one!r} and {other!r} have wide intervals that overlap"
        if self.model_r2 is not None:
            return f"The model has too few points to rank the factors: {reason}."
        # Intervals narrow with the square root of n.
        enough = 2 ** math.ceil(math.log2(self.n * (min(widths.max(), 10) / TIE) ** 2))
        return f"{start}: {reason}. Try n={enough}."

    def to_frame(self) -> DataFrame:
        """Return a row for each factor, with the columns S1, S1_conf, ST and ST_conf.

        With several outputs, the first level of the index is the output.
        """
        import pandas as pd

        if self.ST.ndim > 1:
            return self._by_output([one.to_frame() for one in self._each()])
        columns = {name: getattr(self, name) for name in ("S1", "S1_conf", "ST", "ST_conf")}
        return pd.DataFrame(columns, pd.Index(self.names, name="factor", tupleize_cols=False))

    def interactions(self) -> DataFrame:
        """Return a row for each pair of factors, with the columns S2 and S2_conf."""
        import pandas as pd

        if self.S2 is None or self.S2_conf is None:
            raise ValueError("These indices have no pairs: compute them with second_order=True.")
        if self.ST.ndim > 1:
            return self._by_output([one.interactions() for one in self._each()])
        pairs = np.triu_indices(len(self.names), 1)
        labels = [[self.names[i] for i in side] for side in pairs]
        index = pd.MultiIndex.from_arrays(labels, names=["factor", "with"])
        return pd.DataFrame({"S2": self.S2[pairs], "S2_conf": self.S2_conf[pairs]}, index)

    def _by_output(self, frames: list[DataFrame]) -> DataFrame:
        import pandas as pd

        keys = pd.Index(self.outputs, tupleize_cols=False)
        return pd.concat(frames, keys=keys, names=["output"])

    def _is_series(self) -> bool:
        """Tell whether the outputs are many, and entries of one array."""
        names = self.outputs or []
        arrays = {str(name).rstrip("0123456789[], ") for name in names}
        return len(names) > FEWEST_STEPS and (len(arrays) == 1 or all(map(is_number, names)))

    def plot(self, ax: Axes | None = None, *, times: Any = None) -> Axes:
        """Draw the indices, and return the axes.

        One output gets bars for S1 and ST. A series gets a line of ST for each factor, against
        `times` if that has a number for each output. Other outputs get a grid of ST.
        """
        from herdtune.sensitivity import charts

        if times is not None and (self.ST.ndim == 1 or np.shape(times) != (len(self.ST),)):
            count = len(self.ST) if self.ST.ndim > 1 else 1
            raise ValueError(
                f"times needs a number for each output of a series. There are {count} outputs, "
                f"and times has shape {np.shape(times)}."
            )
        caveat = "" if self.can_rank else "\n(too few samples to rank)"
        if self.ST.ndim == 1:
            return charts.bars(ax, self.names, self.to_frame(), caveat)
        assert self.outputs is not None
        if times is None and not self._is_series():
            return charts.grid(ax, self.names, self.outputs, self.ST, caveat)
        if times is None:
            times = self.outputs if is_number(self.outputs[0]) else range(len(self.ST))
        return charts.lines(ax, self.names, np.asarray(times), self.ST, self.ST_conf, caveat)

    def _tables(self) -> list[DataFrame]:
        """Return the tables to show, largest first, with each interval beside its estimate."""
        import pandas as pd

        if self.ST.ndim > 1:
            shown = np.unique(np.linspace(0, len(self.ST) - 1, LISTED).round().astype(int))
            some = self._select(shown.tolist())
            totals = with_intervals(some.to_frame())["ST"].to_numpy().reshape(len(shown), -1)
            return [pd.DataFrame(totals, some.outputs, self.names)]
        frames = [self.to_frame().sort_values("ST", ascending=False, kind="stable")]
        if self.S2 is not None and len(self.names) > 1:
            frames.append(self.interactions().nlargest(10, "S2"))
        return [with_intervals(frame) for frame in frames]

    def _remarks(self) -> list[str]:
        doubt = self._doubt()
        return [*self.notes] if doubt is None else [*self.notes, doubt]

    def _title(self) -> str:
        subject = "Sobol indices"
        if self.ST.ndim > 1:
            some = f"{LISTED} of " if len(self.ST) > LISTED else ""
            subject = f"Total Sobol indices of {some}{len(self.ST)} outputs"
        source = f"n={self.n}," if self.model_r2 is None else "from a model of"
        return f"{subject} ± 95% intervals ({source} {self.nfev:,} evaluations)"

    def __repr__(self) -> str:
        tables = [table.to_string(index_names=False) for table in self._tables()]
        return "\n".join([self._title(), *tables, *self._remarks()])

    def _repr_html_(self) -> str:
        tables = [table.to_html(index_names=False) for table in self._tables()]
        remarks = [f"<p>{html.escape(remark)}</p>" for remark in self._remarks()]
        return "\n".join([f"<p><b>{self._title()}</b></p>", *tables, *remarks])


def kinds(second_order: bool) -> tuple[str, ...]:
    """Return the names of the indices. That of an interval has ``_conf`` added."""
    return ("S1", "ST", "S2") if second_order else ("S1", "ST")


def warn_if_unranked(indices: SobolIndices) -> SobolIndices:
    """Warn if the sample is too small; return `indices`."""
    if (doubt := indices._doubt()) is not None:
        warn(doubt)
    return indices


def stacked(
    parts: Sequence[SobolIndices], outputs: list[Any] | None, notes: Sequence[str]
) -> SobolIndices:
    """Return one result for all outputs, from one for each."""
    arrays: dict[str, Any] = {
        key: np.array([getattr(part, key) for part in parts])
        for key in (*_ARRAYS, "model_r2")
        if len(parts) > 1 and getattr(parts[0], key) is not None
    }
    n, nfev = min(part.n for part in parts), max(part.nfev for part in parts)
    return replace(parts[0], outputs=outputs, notes=tuple(notes), n=n, nfev=nfev, **arrays)


def with_intervals(frame: DataFrame) -> DataFrame:
    """Join each column to its ``_conf`` column, as text."""
    joined = frame.copy()
    for name in frame.columns:
        if f"{name}_conf" in frame:
            pairs = zip(frame[name], joined.pop(f"{name}_conf"), strict=True)
            joined[name] = [f"{value:z.3f} ± {width:.3f}" for value, width in pairs]
    return joined
