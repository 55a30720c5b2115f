"""Read runs that exist, as arrays, tables or a checkpoint, into two DataFrames."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from herdtune._checks import suggestion
from herdtune._named import spread
from herdtune.checkpoints.columns import _PROBES
from herdtune.checkpoints.reader import read_checkpoint
from herdtune.sensitivity.marginals import from_quantiles
from herdtune.space.dimensions import Categorical, Integer, Real


def read_runs(inputs: Any, outputs: Any) -> tuple[pd.DataFrame, pd.DataFrame, dict[Any, Any]]:
    """Return the inputs, the outputs, and any ranges of the inputs that a checkpoint holds.

    Outputs without names have whole numbers as columns.
    """
    if isinstance(inputs, str | os.PathLike):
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
        outputs = [name for name in table.attrs.get("outputs", ()) if name in table]
        outputs = [name for name in outputs if _is_numeric(table[name])]
        if not outputs:
            raise TypeError(
                "outputs must be the results of the runs, or the names of columns of inputs that "
                f"hold them. The columns are {list(table.columns)!r:.300}."
            )
    chosen = [outputs] if isinstance(outputs, str) else outputs
    if (
        isinstance(chosen, list | tuple)
        and chosen
        and all(isinstance(name, str) for name in chosen)
    ):
        results = table[[column for name in chosen for column in _columns(table, name)]]
        table = table.drop(columns=results.columns)
    else:
        results = _aligned(_as_table(outputs, "outputs"), table, outputs, inputs)
    if ranges:
        table = table[[name for name in table if name in ranges]]
    return table, _numbers(results), ranges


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
    found = [name] if name in table else [c for c in table if str(c).startswith(f"{name}[")]
    if not found:
        hint = suggestion(name, map(str, table)) or f" It has {list(table.columns)!r:.300}."
        raise ValueError(f"outputs names {name!r}, which is not a column of inputs.{hint}")
    return found


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column.dropna()) in (
        "floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty"
    )  # fmt: skip


def _numbers(results: pd.DataFrame) -> pd.DataFrame:
    for name in results:
        if not _is_numeric(results[name]):
            raise TypeError(
                f"The output {name!r} must hold real numbers, with NaN for a failure; it starts "
                f"with {results[name].head(3).tolist()}."
            )
    return pd.DataFrame(results.to_numpy(float, na_value=np.nan), columns=results.columns)


def _stored_ranges(table: pd.DataFrame) -> dict[Any, Any]:
    """Return a checkpoint's variables by their columns, with None for those that have no range."""
    ranges: dict[Any, Any] = {}
    for column in table.attrs.get("space", ()):
        label = str(column.get("label", column["name"]))
        names = [name for name in (f"param_{label}", f"x_{label}", label) if name in table]
        names = [name for name in names if name not in ranges]
        if "when" in column and names:
            raise ValueError(
                f"{label!r} is used in only some of the checkpoint's runs, and Sobol indices need "
                "independent inputs. For a search, use parameter_importance."
            )
        if names:
            ranges[label if label in names and f"x_{label}" not in names else names[0]] = _range(
                column
            )
    return ranges


def _range(column: dict[str, Any]) -> Any:
    if column["kind"] == "categorical":
        return Categorical(column["choices"])
    if column["kind"] == "real" and len(set(column.get("quantiles", ()))) == len(_PROBES):
        return from_quantiles((_PROBES + 1) / 2, np.array(column["quantiles"]))
    if not np.isfinite(column.get("range", np.inf)).all():
        return None
    kind: Any = Integer if column["kind"] == "integer" else Real
    return kind(*column["range"], column["log"], column["step"])


def _by_candidate(fits: pd.DataFrame, parameters: list[Any]) -> pd.DataFrame:
    """Return a search's candidates, with their results averaged over the folds."""
    results = [name for name in fits if name not in parameters and _is_numeric(fits[name])]
    groups = fits.groupby("candidate")
    # A mean over fewer folds than the others had would not compare with theirs.
    means = groups[results].mean().where(groups[results].count() == fits.attrs["n_splits"])
    table = fits.drop_duplicates("candidate").set_index("candidate")[parameters].join(means)
    table.attrs["outputs"] = [name for name in results if name.startswith("test_")]
    return table
