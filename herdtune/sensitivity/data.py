"""Sobol indices from runs that exist."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from herdtune._checks import as_flag, as_generator, suggestion
from herdtune._typing import Seed
from herdtune.sensitivity.dependence import STRONG, Link, strongest_link
from herdtune.sensitivity.emulated import BASE_SIZE, FEWEST_POINTS, emulated_indices
from herdtune.sensitivity.factors import Factors
from herdtune.sensitivity.indices import SobolIndices, warn_if_unranked
from herdtune.sensitivity.inputs import input_space
from herdtune.sensitivity.remarks import Remarks
from herdtune.space.space import Space
from herdtune.tables.labels import locate

if TYPE_CHECKING:
    from pandas import DataFrame

#: The most rows among which the emulator's points are chosen.
MOST_ROWS = 20_000


def sobol_from_data(
    inputs: Any,
    outputs: Any = None,
    bounds: Any = None,
    *,
    second_order: bool = False,
    groups: Any = None,
    rng: Seed = None,
) -> SobolIndices:
    """Find which inputs account for the variance of some outputs, from runs that exist.

    An emulator is fitted to the runs and analysed. ``model_r2`` says how well it fits, and its
    error is part of the intervals. Noise in the outputs is not counted as variance to share out.

    Parameters
    ----------
    inputs : array, DataFrame, dict of columns, or the path of a CSV file, xlsx file or checkpoint
        A row for each run. Columns of text are choices. Empty rows and columns, and columns of
        notes, are passed over.
    outputs : array, Series, DataFrame, dict of columns, or names of columns of `inputs`
        A value or a row for each run, with NaN for a failure. For a checkpoint, by default all
        that the function returned.
    bounds : sequence, dict or DataFrame, optional
        The ranges or distributions to analyse over, as in `sobol_indices`. Names also select
        the columns that are inputs. By default a checkpoint's own ranges, or else the distribution
        that each column appears to be drawn from.
    second_order : bool, default False
        Also estimate the interaction of each pair.
    groups : dict, optional
        Lists of inputs to count as one factor, such as ``{"geometry": ["width", "height"]}``. The
        name of an array stands for all its entries. Other inputs keep their own rows.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    SobolIndices

    Warns
    -----
    UserWarning
        If the emulator fits poorly, runs were left out, or the inputs are dependent, lack one
        of their values or cover little of their ranges.

    Examples
    --------
    >>> x = np.random.default_rng(0).random((40, 2))
    >>> sobol_from_data(x, x[:, 0] + 3 * x[:, 1], [(0, 1)] * 2, rng=0).ST.round(2)
    array([0.1, 0.9])
    """
    from herdtune.sensitivity.columns import input_columns, values_in
    from herdtune.sensitivity.tables import read_runs

    pairs, generator, remarks = as_flag("second_order", second_order), as_generator(rng), Remarks()
    given = None if bounds is None else input_space(bounds)
    table, results, stored = read_runs(inputs, outputs, _names(bounds, given))
    if len(table) < FEWEST_POINTS:
        raise ValueError(f"An emulator needs at least {FEWEST_POINTS} runs; got {len(table)}.")
    found = results.to_numpy(float)
    if len(table) > MOST_ROWS:
        rows = np.sort(generator.choice(len(table), MOST_ROWS, replace=False))
        remarks.notes.append(f"{MOST_ROWS:,} of the {len(table):,} runs were drawn at random.")
        table, found = table.iloc[rows], found[rows]
    if given is None:
        table = table if stored else input_columns(table, remarks.notes)
        space = _inferred_space(table, stored, remarks)
    else:
        space, table = given, _given_columns(given, _names(bounds, given), table, remarks)
    values = np.column_stack(
        [values_in(d, table.iloc[:, place]) for place, d in enumerate(space.dimensions)]
    )
    inside = ~np.isnan(values).any(axis=1)
    if not inside.all():
        worst = table.columns[np.isnan(values).sum(axis=0).argmax()]
        remarks.caution(
            f"{np.sum(~inside):,} of the {len(values):,} runs were left out, as an input such as "
            f"{worst!r} is missing or lies outside its bounds."
        )
    factors = Factors(space, list(table.columns), groups)
    usable = inside & np.isfinite(found).all(axis=1)
    link = strongest_link(space, factors.inputs, values[usable])
    # A checkpoint's points were chosen, and its ranges say what the inputs are.
    if link and (link.share > STRONG or not stored):
        remarks.caution(_dependence(link))
    if failed := np.sum(~np.isfinite(found[inside]).all(axis=1)):
        remarks.notes.append(f"{failed:,} of the {inside.sum():,} outputs are NaN or infinite.")
    names = None if list(results.columns) == [0] else list(results.columns)
    indices = emulated_indices(
        space, factors, values[inside], found[inside], names, BASE_SIZE, pairs, generator, remarks
    )
    remarks.warn()
    return warn_if_unranked(indices)


def _dependence(link: Link) -> str:
    strong = link.share > STRONG
    text = (
        f"The inputs are {'strongly ' if strong else ''}dependent in these runs: {link}. The "
        "indices say what each would cause if all varied independently. They are not shares of the "
        "variance in these runs, which may rank the inputs otherwise."
    )
    return (
        f"{text} The emulator may also credit one with the effect of another." if strong else text
    )


def _names(bounds: Any, space: Space | None) -> list[Any]:
    """Return the names in a dict of bounds, or the labels of a table of them."""
    if space is None:
        return []
    labels = [label for label in space.row_labels or () if isinstance(label, str)]
    return list(space.names or ()) if isinstance(bounds, Mapping) else labels


def _given_columns(space: Space, names: list[Any], table: DataFrame, remarks: Remarks) -> DataFrame:
    """Return the columns that belong to the variables of the user's bounds, in their order."""
    from herdtune.sensitivity.columns import without_notes

    if space.conditions:
        raise ValueError("bounds has a range among choices, but the inputs must be independent.")
    columns = list(table.columns)
    places = locate(names, columns, "inputs")
    if names and None not in places:
        return table.iloc[:, places].set_axis(names, axis=1)
    if names and columns != [f"x{place}" for place in range(len(columns))]:
        name = names[places.index(None)]
        if space.names or set(places) != {None} or len(names) != len(columns):
            hint = suggestion(str(name), map(str, columns))
            raise ValueError(f"bounds has {name!r}, which is not a column of inputs.{hint}")
        remarks.caution(
            f"The rows of bounds, {names!r:.200}, are not named as the columns of inputs are. "
            "They are matched by position."
        )
    if len(columns) > len(space.dimensions):
        table = without_notes(table, remarks.notes)
    if len(space.dimensions) != table.shape[1]:
        raise ValueError(
            f"bounds has {len(space.dimensions)} variables, but inputs has {table.shape[1]} "
            f"columns: {list(table.columns)!r:.300}."
        )
    return table.set_axis(space.names or table.columns, axis=1)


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
