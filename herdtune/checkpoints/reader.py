"""Read a checkpoint as a table."""

import json
import math
import os
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from herdtune.checkpoints.columns import Column, active_columns, selectors, shown_value
from herdtune.checkpoints.file import CheckpointFile, as_path, results
from herdtune.checkpoints.version1 import stored_spaces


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
        ... for several). From `HerdSearchCV`: a row for each fit, with ``candidate``,
        ``param_<name>``, ``fold``, the scores and the times. If any evaluation failed, ``error``
        says why, and ``failure`` marks a "timeout", a "crash" or the "scorer".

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
    spaces = stored_spaces(meta)
    numbers: dict[Any, int] = {}
    rows = []
    for columns, numbered in results(spaces, entries):
        options = selectors(columns)
        for _, (point, fold, record) in numbered:
            values = np.frombuffer(point, "<f8").tolist()
            active = active_columns(columns, options, values).items()
            variables = {name: shown_value(columns[c], values[c]) for name, c in active}
            outcome = _flat(json.loads(record))
            if is_search:
                params = {f"param_{name}": value for name, value in variables.items()}
                key = frozenset((name, _key(columns[c], values[c])) for name, c in active)
                number = numbers.setdefault(key, len(numbers))
                rows.append({"candidate": number, **params, "fold": fold, **outcome})
            else:
                outcome = outcome if "fun0" in outcome else {"fun": math.nan, **outcome}
                # A variable that is itself called "fun" must not be overwritten.
                clear = {f"x_{k}" if k in outcome else k: v for k, v in variables.items()}
                rows.append({**clear, **outcome})
    table = pd.DataFrame(rows)
    table.attrs["space"] = [
        {key: value for key, value in column.items() if key != "keys"}
        for column in spaces[-1]["columns"]
    ]
    if "folds" in meta:
        table.attrs["n_splits"] = len(meta["folds"])
        table.attrs["metric"] = meta.get("metric")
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
            flat.update({f"output_{k}" if k in taken else k: v for k, v in value.items()})
        elif isinstance(value, dict):
            flat.update({f"{key}_{name}": item for name, item in value.items()})
        else:
            flat[key] = value
    return flat
