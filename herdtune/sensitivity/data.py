"""Sobol indices from runs that exist."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from herdtune._checks import as_flag, as_generator, suggestion
from herdtune._typing import FloatArray, Seed
from herdtune.sensitivity.emulated import BASE_SIZE, FEWEST_POINTS, emulated_indices
from herdtune.sensitivity.indices import SobolIndices
from herdtune.sensitivity.inputs import input_space
from herdtune.sensitivity.remarks import Remarks
from herdtune.sensitivity.sample import Factors, warn_if_unranked
from herdtune.space.base import Dimension
from herdtune.space.dimensions import Categorical, Distribution
from herdtune.space.space import Space

if TYPE_CHECKING:
    from pandas import DataFrame, Series

#: The most rows among which the emulator's points are chosen.
MOST_ROWS = 20_000
#: A value may lie outside its range by this share of it, as after rounding in a file.
SLACK = 1e-6


def sobol_from_data(
    inputs: Any,
    outputs: Any = None,
    bounds: Any = None,
    *,
    second_order: bool = False,
    rng: Seed = None,
) -> SobolIndices:
    """Find which inputs account for the variance of some outputs, from runs that exist.

    An emulator is fitted to the runs and analysed. ``model_r2`` says how well it fits, and its
    error is part of the intervals. Noise in the outputs is not counted as variance to share out.

    Parameters
    ----------
    inputs : array, DataFrame, dict of columns, or the path of a checkpoint
        A row for each run. Columns of text are choices.
    outputs : array, Series, DataFrame, dict of columns, or names of columns of `inputs`
        A value or a row for each run, with NaN for a failure. For a checkpoint, by default all
        that the function returned.
    bounds : sequence or dict, optional
        The ranges or distributions to analyse over, as in `sobol_indices`. A dict also selects
        the columns that are inputs. By default a checkpoint's own ranges, or else the distribution
        that each column appears to be drawn from.
    second_order : bool, default False
        Also estimate the interaction of each pair.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    SobolIndices

    Warns
    -----
    UserWarning
        If the emulator fits poorly, runs were left out, or the inputs are strongly dependent or
        cover little of their ranges.

    Examples
    --------
    >>> x = np.random.default_rng(0).random((40, 2))
    >>> sobol_from_data(x, x[:, 0] + 3 * x[:, 1], [(0, 1)] * 2, rng=0).ST.round(2)
    array([0.1, 0.9])
    """
    from herdtune.sensitivity.tables import read_runs

    pairs, generator, remarks = as_flag("second_order", second_order), as_generator(rng), Remarks()
    table, results, stored = read_runs(inputs, outputs)
    if len(table) < FEWEST_POINTS:
        raise ValueError(f"An emulator needs at least {FEWEST_POINTS} runs; got {len(table)}.")
    found = results.to_numpy(float)
    if len(table) > MOST_ROWS:
        rows = np.sort(generator.choice(len(table), MOST_ROWS, replace=False))
        remarks.notes.append(f"{MOST_ROWS:,} of the {len(table):,} runs were drawn at random.")
        table, found = table.iloc[rows], found[rows]
    if bounds is None:
        space = _inferred_space(table, stored, remarks)
    else:
        space, table = _given_space(bounds, table)
    values = np.column_stack(
        [_values(d, table.iloc[:, place]) for place, d in enumerate(space.dimensions)]
    )
    inside = ~np.isnan(values).any(axis=1)
    if not inside.all():
        worst = table.columns[np.isnan(values).sum(axis=0).argmax()]
        remarks.caution(
            f"{np.sum(~inside):,} of the {len(values):,} runs were left out, as an input such as "
            f"{worst!r} is missing or lies outside its bounds."
        )
    if failed := np.sum(~np.isfinite(found[inside]).all(axis=1)):
        remarks.notes.append(f"{failed:,} of the {inside.sum():,} outputs are NaN or infinite.")
    names = None if list(results.columns) == [0] else list(results.columns)
    factors = Factors(space, list(table.columns))
    options: dict[str, Any] = {"second_order": pairs, "rng": generator, "remarks": remarks}
    indices = emulated_indices(
        space, factors, values[inside], found[inside], names, n=BASE_SIZE, **options
    )
    remarks.warn()
    return warn_if_unranked(indices)


def _given_space(bounds: Any, table: DataFrame) -> tuple[Space, DataFrame]:
    """Return the space of the user's bounds, and the columns that belong to its variables."""
    space, columns = input_space(bounds), list(table.columns)
    if getattr(space, "conditions", None):
        raise ValueError("bounds has a range among choices, but the inputs must be independent.")
    unnamed = columns == [f"x{place}" for place in range(len(columns))]
    if isinstance(bounds, Mapping) and (not unnamed or set(space.names or ()) <= set(columns)):
        for name in space.names or ():
            if name not in columns:
                hint = suggestion(str(name), map(str, columns))
                raise ValueError(f"bounds has {name!r}, which is not a column of inputs.{hint}")
        return space, table[space.names]
    if len(space.dimensions) != len(columns):
        raise ValueError(
            f"bounds has {len(space.dimensions)} variables, but inputs has {len(columns)} columns: "
            f"{columns!r:.300}."
        )
    return space, table.set_axis(space.names or columns, axis=1)


def _inferred_space(table: DataFrame, stored: dict[Any, Any], remarks: Remarks) -> Space:
    """Return a space with the stored ranges, and else with what each column is a sample of."""
    from herdtune.sensitivity.marginals import infer

    dimensions, kinds = [], dict[str, list[str]]()
    for name, column in table.items():
        if (dimension := stored.get(name)) is None:
            known = column[column.notna() & ~column.isin([np.inf, -np.inf])]
            if len(known) < FEWEST_POINTS:
                raise ValueError(f"The input {name!r} has only {len(known)} values: leave it out.")
            dimension, kind = infer(name, known)
            kinds.setdefault(kind, []).append(str(name))
        dimensions.append(dimension)
    if not dimensions:
        raise ValueError("inputs has no columns besides the outputs.")
    if kinds:
        taken = "; ".join(f"{kind} ({', '.join(names)})" for kind, names in kinds.items())
        remarks.notes.append(f"Without bounds, the inputs are taken to be {taken}.")
    return Space(dimensions, list(table.columns))


def _values(dimension: Dimension, column: Series) -> FloatArray:
    """Return the values of a variable for a column, with NaN where it has none."""
    if isinstance(dimension, Categorical):
        values = np.full(len(column), np.nan)
        for row, choice in enumerate(column.astype(object).where(column.notna(), None).tolist()):
            with suppress(ValueError):
                values[row] = dimension.value_of(choice)
        return values
    try:
        numbers = column.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TypeError(
            f"The input {column.name!r} has a range, so it must hold numbers; it starts with "
            f"{column.head(3).tolist()}."
        ) from None
    ends = dimension.decode(np.array(dimension.box))
    low, high = dimension.frozen.support() if isinstance(dimension, Distribution) else ends
    slack = SLACK * (np.ptp(ends) or abs(low))
    inside = np.isfinite(numbers) & (numbers >= low - slack) & (numbers <= high + slack)
    return np.where(inside, numbers.clip(low, high), np.nan)
