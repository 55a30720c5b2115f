"""Read a checkpoint as a table."""

import json
import math
import os
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from herdtune._named import read_named, spread
from herdtune.checkpoints.columns import Column, active_columns, selectors, shown_value
from herdtune.checkpoints.entries import NOTES, corrected, is_ask, sections
from herdtune.checkpoints.file import CheckpointFile, as_path
from herdtune.checkpoints.version1 import stored_spaces

#: The keys of a record that hold what the function returned.
_RETURNED = ("fun", "outputs")


def read_checkpoint(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Return the evaluations in a checkpoint, in the order in which they ended.

    It may be called while a run is writing to the file, and never changes it. Points that lie
    outside the latest space are included.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    pandas.DataFrame
        From `minimize_herd`: a row for each evaluation, with its variables (``x0``, ``x1``, ...
        or their names), ``fun``, the constraints' outputs (``constraint0``, or ``constraint0_0``,
        ... for several). Named outputs have a column each, and an array ``t`` has ``t[0]``, ...;
        ``fun`` repeats the latest run's objective. Residuals are ``residuals[0]``, ..., and
        ``fun`` is the sum of their squares. `pareto_herd` gives its named outputs, or
        ``fun0``, ``fun1``, ... From `HerdSearchCV`: a row for each fit, with ``candidate``,
        ``param_<name>``, ``fold``, the scores and the times. If any evaluation failed, ``error``
        says why, and ``failure`` marks a "timeout", a "crash" or the "scorer". If a sheet has
        corrected a result, both are there, and ``superseded`` is True for the earlier.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from herdtune import minimize_herd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run.db")
    ...     result = minimize_herd(sum, [(0, 1)] * 2, method="bsa", maxfev=60, checkpoint=path)
    ...     table = read_checkpoint(path)
    >>> len(table), list(table.columns)
    (60, ['x0', 'x1', 'fun'])
    """
    file_path = as_path(path)
    if not file_path.exists():
        raise FileNotFoundError(f"There is no checkpoint at {file_path}.")
    with closing(CheckpointFile(file_path)) as file:
        meta, entries = file.read()
    if not meta:
        return pd.DataFrame()
    is_search = meta["problem"]["door"] == "HerdSearchCV"
    spaces, withdrawn = stored_spaces(meta), corrected(entries)
    numbers: dict[Any, int] = {}
    rows: list[Any] = []
    #: The columns that hold what the function returned, in order.
    returned: dict[str, None] = {}
    for columns, numbered in sections(spaces, entries):
        options = selectors(columns)
        for id, (point, fold, record) in numbered:
            if is_ask(record):
                continue
            values = np.frombuffer(point, "<f8").tolist()
            active = active_columns(columns, options, values).items()
            variables = {name: shown_value(columns[c], values[c]) for name, c in active}
            stored = json.loads(record)
            for private in (NOTES, "parts", "rounds"):
                stored.pop(private, None)
            outcome = _flat(stored) | ({"superseded": id in withdrawn} if withdrawn else {})
            if is_search:
                params = {f"param_{name}": value for name, value in variables.items()}
                key = frozenset((name, _key(columns[c], values[c])) for name, c in active)
                number = numbers.setdefault(key, len(numbers))
                rows.append({"candidate": number, **params, "fold": fold, **outcome})
            else:
                returned |= dict.fromkeys(_flat({k: stored[k] for k in _RETURNED if k in stored}))
                rows.append((variables, outcome))
    table = pd.DataFrame(rows) if is_search else _function_table(rows, list(returned), meta)
    table.attrs["space"] = [
        {key: value for key, value in column.items() if key != "keys"}
        for column in spaces[-1]["columns"]
    ]
    if "folds" in meta:
        table.attrs["n_splits"] = len(meta["folds"])
        table.attrs["metric"] = meta.get("metric")
        table.attrs["trade_off"] = meta.get("trade_off")
    return table


def _function_table(
    rows: list[tuple[dict[str, Any], dict[str, Any]]], returned: list[str], meta: dict[str, Any]
) -> pd.DataFrame:
    """Return a table of each evaluation's variables and then its results."""
    variables, results = (pd.DataFrame([row[part] for row in rows]) for part in (0, 1))
    if len(returned) > 1 and "fun" in returned and not np.isfinite(results["fun"]).any():
        # One NaN stood for all of a point's outputs.
        returned.remove("fun")
        del results["fun"]
    objectives = meta.get("objectives", [])
    if meta.get("residuals") and rows:
        vectors = results[[name for name in returned if name.startswith(f"{objectives[0]}[")]]
        results["fun"] = (vectors**2).sum(axis=1, min_count=max(vectors.shape[1], 1))
    elif len(objectives) == 1 and "fun" not in results and objectives[0] in results:
        results.insert(0, "fun", results[objectives[0]])
    elif rows and not returned:
        results.insert(0, "fun", math.nan)
    results = results[sorted(results, key=lambda name: (name != "fun", name not in returned))]
    # A variable that has the name of a result must not be overwritten.
    variables = variables.rename(columns=lambda name: f"x_{name}" if name in results else name)
    table = pd.concat([variables, results], axis=1)
    table.attrs["outputs"] = returned
    return table


def _key(column: Column, value: float) -> str:
    """Return what tells a variable's value from others, in whichever space it was stored."""
    shown = shown_value(column, value)
    if column["kind"] != "categorical" or isinstance(shown, int | float):
        return repr(shown)
    return ("keys" in column and column["keys"][int(value)]) or f"{value} {shown!r}"


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Spread a record's lists of outputs, and its dicts of scores, over columns."""
    flat = {}
    for key, value in record.items():
        if key == "constraints":
            for index, outputs in enumerate(value):
                for part, output in enumerate(outputs):
                    flat[f"constraint{index}" + (f"_{part}" if len(outputs) > 1 else "")] = output
        elif key == "fun" and isinstance(value, list):
            flat.update({f"fun{index}": item for index, item in enumerate(value)})
        elif key == "outputs":
            taken = {"fun", "error", "failure"}
            named = spread(read_named(value))
            flat.update({f"output_{k}" if k in taken else k: v for k, v in named})
        elif isinstance(value, dict):
            flat.update({f"{key}_{name}": item for name, item in value.items()})
        else:
            flat[key] = value
    return flat
