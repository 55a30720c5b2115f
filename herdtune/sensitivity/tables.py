"""Read runs that exist, as arrays, tables, files or a checkpoint, into two DataFrames."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from herdtune._checks import suggestion
from herdtune._named import spread
from herdtune.checkpoints.columns import PROBES, label_of
from herdtune.checkpoints.reader import read_checkpoint
from herdtune.sensitivity.columns import as_numbers, is_numeric, without_empty_rows
from herdtune.sensitivity.marginals import from_quantiles
from herdtune.space.dimensions import Categorical, Integer, Real
from herdtune.tables.cells import is_blank
from herdtune.tables.labels import locate, trimmed
from herdtune.tables.reader import as_file, read_table

#: The largest file of runs that is read, in megabytes.
MOST_MEGABYTES = 50
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def read_runs(
    inputs: Any, outputs: Any, names: Sequence[Any] = ()
) -> tuple[pd.DataFrame, pd.DataFrame, dict[Any, Any]]:
    """Return the inputs, the outputs, and any ranges of the inputs that a checkpoint holds.

    Outputs without names have whole numbers as columns. `names` are inputs to look for in a file.
    """
    chosen = [outputs] if isinstance(outputs, str) else outputs
    by_name = isinstance(chosen, list | tuple) and all(isinstance(name, str) for name in chosen)
    if isinstance(inputs, str | os.PathLike) and _is_table_file(as_file(inputs)):
        table = _from_file(as_file(inputs), [*names, *(chosen if by_name else ())])
    elif isinstance(inputs, str | os.PathLike):
        table = read_checkpoint(inputs)
        if table.empty:
            raise ValueError(f"The checkpoint {inputs} holds no evaluations.")
    else:
        table = _as_table(inputs, "inputs")
        if not _has_names(inputs):
            table = table.rename(columns="x{}".format)
    ranges = _stored_ranges(table)
    if "n_splits" in table.attrs and "candidate" in table:
        table = _by_candidate(table, list(ranges))
    if outputs is None:
        chosen = [name for name in table.attrs.get("outputs", ()) if name in table]
        chosen, by_name = [name for name in chosen if is_numeric(table[name])], True
        if not chosen:
            raise TypeError(
                "outputs must be the results of the runs, or the names of columns of inputs that "
                f"hold them. The columns are {list(table.columns)!r:.300}."
            )
    if by_name and chosen:
        results = table[[column for name in chosen for column in _columns(table, name)]]
        table = table.drop(columns=results.columns)
    else:
        results = _as_table(outputs, "outputs")
        if len(results) != len(table):
            (table,), (results,) = without_empty_rows(table), without_empty_rows(results)
        results = _aligned(results, table, outputs, inputs)
    table, results = without_empty_rows(table, results)
    if ranges:
        table = table[[name for name in table if name in ranges]]
    return table, _numbers(results), ranges


def _is_table_file(path: Path) -> bool:
    """Tell a table from a checkpoint, which may have any name."""
    if path.suffix.lower() not in _SUFFIXES:
        return False
    with path.open("rb") as file:
        return not file.read(16).startswith(b"SQLite format")


def _from_file(path: Path, names: Sequence[Any]) -> pd.DataFrame:
    """Return the columns that have a heading, with the file's row numbers as the index."""
    found = read_table(path, names, megabytes=MOST_MEGABYTES)
    places = [place for place, heading in enumerate(found.header) if heading]
    table = pd.DataFrame(
        {place: found.numbers(place) for place in places}, list(found.rows), dtype=object
    )
    table = _as_table(table.set_axis([found.header[place] for place in places], axis=1), str(path))
    table.attrs["from_file"] = True
    return table


def _has_names(data: Any) -> bool:
    first = data[0] if isinstance(data, list | tuple) and data else data
    return (
        isinstance(first, Mapping)
        or hasattr(data, "columns")
        or getattr(data, "name", None) is not None
    )


def _as_table(data: Any, label: str) -> pd.DataFrame:
    try:
        table = _converted(data)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{label} must be an array, a DataFrame or a dict of columns, with a row for each run. "
            f"It could not be read: {error}"
        ) from None
    if table.empty:
        raise ValueError(f"{label} is empty.")
    if any(isinstance(name, str) and name != trimmed(name) for name in table.columns):
        table = table.rename(columns=lambda name: trimmed(name) if isinstance(name, str) else name)
    if table.columns.has_duplicates:  # Empty columns may share a heading.
        table = table.loc[:, ~(table.columns.duplicated(False) & table.map(is_blank).all())]
    if table.columns.has_duplicates:
        raise ValueError(
            f"{label} has two columns named {table.columns[table.columns.duplicated()][0]!r}."
        )
    return table


def _converted(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame | pd.Series):
        return data if isinstance(data, pd.DataFrame) else data.to_frame()
    if hasattr(data, "columns"):  # polars and pyarrow
        data = {name: data[name] for name in getattr(data, "column_names", data.columns)}
    elif getattr(getattr(data, "dtype", None), "names", None):
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping):
        columns: dict[Any, Any] = {}
        for name, own in data.items():
            array = np.asarray(own)
            if array.ndim > 1:
                columns |= {f"{name}{list(p)}": array[:, *p] for p in np.ndindex(array.shape[1:])}
            else:  # NumPy would turn the numbers in a mixed list into text.
                columns[name] = own if isinstance(own, list) else array
        return pd.DataFrame(columns)
    if _has_names(data) and isinstance(data, list | tuple):
        return pd.DataFrame([dict(spread(row)) for row in data])
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(data.astype(float), np.nan)
    array = data if isinstance(data, np.ndarray) else np.array(data, dtype=object)
    if not array.ndim:
        raise ValueError(f"it is {data!r:.100}.")
    return pd.DataFrame(array.reshape(len(array), -1) if array.size else []).infer_objects()


def _aligned(results: pd.DataFrame, table: pd.DataFrame, outputs: Any, inputs: Any) -> pd.DataFrame:
    """Check that there is a row of results for each of inputs, and match their labels."""
    if len(results) != len(table):
        turned = len(table) in results.shape or len(results) in table.shape
        raise ValueError(
            f"inputs has {len(table):,} rows and outputs has {len(results):,}: each needs a row "
            f"for every run.{' Is one of them transposed?' * turned}"
        )
    labelled = all(isinstance(own, pd.DataFrame | pd.Series) for own in (inputs, outputs))
    if labelled and table.index.is_unique and set(table.index) == set(results.index):
        return results.loc[table.index]
    return results


def _columns(table: pd.DataFrame, name: str) -> list[Any]:
    """Return the column of this name, or the columns of an array of this name."""
    [place] = locate([name], table.columns, "inputs")
    parts = [column for column in table if str(column).startswith(f"{name}[")]
    found = parts if place is None else [table.columns[place]]
    if not found:
        hint = suggestion(name, map(str, table)) or f" It has {list(table.columns)!r:.300}."
        raise ValueError(f"outputs names {name!r}, which is not a column of inputs.{hint}")
    return found


def _numbers(results: pd.DataFrame) -> pd.DataFrame:
    wanted = "must hold real numbers, with NaN for a failure"
    return pd.DataFrame(
        {name: as_numbers(own, f"The output {name!r} {wanted}") for name, own in results.items()}
    )


def _stored_ranges(table: pd.DataFrame) -> dict[Any, Any]:
    """Return a checkpoint's variables by their columns, with None for those that have no range."""
    ranges: dict[Any, Any] = {}
    for column in table.attrs.get("space", ()):
        label = label_of(column)
        names = [name for name in (f"param_{label}", f"x_{label}", label) if name in table]
        names = [name for name in names if name not in ranges]
        if "when" in column and names:
            raise ValueError(
                f"{label!r} is used in only some of the checkpoint's runs, and Sobol indices need "
                "independent inputs. For a search, use parameter_importance."
            )
        if names:
            plain = label in names and f"x_{label}" not in names
            ranges[label if plain else names[0]] = _range(column)
    return ranges


def _range(column: dict[str, Any]) -> Any:
    if column["kind"] == "categorical":
        return Categorical(column["choices"])
    if column["kind"] == "real" and len(set(column.get("quantiles", ()))) == len(PROBES):
        return from_quantiles((PROBES + 1) / 2, np.array(column["quantiles"]))
    if not np.isfinite(column.get("range", np.inf)).all():
        return None
    kind: Any = Integer if column["kind"] == "integer" else Real
    return kind(*column["range"], column["log"], column["step"])


def _by_candidate(fits: pd.DataFrame, parameters: list[Any]) -> pd.DataFrame:
    """Return a search's candidates, with their results averaged over the folds."""
    results = [name for name in fits if name not in parameters and is_numeric(fits[name])]
    groups = fits.groupby("candidate")
    # A mean over fewer folds than the others had would not compare with theirs.
    means = groups[results].mean().where(groups[results].count() == fits.attrs["n_splits"])
    table = fits.drop_duplicates("candidate").set_index("candidate")[parameters].join(means)
    table.attrs["outputs"] = [name for name in results if name.startswith("test_")]
    return table
