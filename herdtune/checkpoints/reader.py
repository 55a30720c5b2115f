"""Read a checkpoint as a table."""

import json
import math
import os
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from herdtune.checkpoints.file import CheckpointFile, as_path


def read_checkpoint(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Return the evaluations in a checkpoint, in the order in which they were made.

    It may be called while a run is writing to the file.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    pandas.DataFrame
        From `minimize_herd`: a row for each point, with its variables (``x0``, ``x1``, ... or
        their names), ``fun``, the constraints' outputs (``constraint0``, or ``constraint0_0``,
        ... for several) and, if an exception was skipped, ``error``. From `HerdSearchCV`: a row
        for each fit, with ``candidate``, ``param_<name>``, ``fold``, the scores and the times.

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
    columns = meta["problem"]["space"]
    is_search = meta["problem"]["door"] != "minimize_herd"
    numbers: dict[bytes, int] = {}
    rows = []
    for point, fold, record in entries:
        variables = _variables(columns, np.frombuffer(point, "<f8").tolist())
        outcome = _flat(json.loads(record))
        if is_search:
            params = {f"param_{name}": value for name, value in variables.items()}
            number = numbers.setdefault(point, len(numbers))
            rows.append({"candidate": number, **params, "fold": fold, **outcome})
        else:
            # A variable that is itself called "fun" must not be overwritten.
            clear = {f"x_{k}" if k in {*outcome, "fun"} else k: v for k, v in variables.items()}
            rows.append({**clear, "fun": math.nan, **outcome})
    return pd.DataFrame(rows)


def _variables(columns: list[dict[str, Any]], values: list[float]) -> dict[str, Any]:
    variables = {}
    for column, value in zip(columns, values, strict=True):
        if column["name"] is None or math.isnan(value):  # a branch's selector, or inactive
            continue
        if column["kind"] == "categorical":
            variables[str(column["name"])] = column["choices"][int(value)]
        else:
            variables[str(column["name"])] = int(value) if column["kind"] == "integer" else value
    return variables


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Spread a record's constraint outputs, and its dicts of scores, over columns."""
    flat = {}
    for key, value in record.items():
        if key == "constraints":
            for index, outputs in enumerate(value):
                for part, output in enumerate(outputs):
                    flat[f"constraint{index}" + (f"_{part}" if len(outputs) > 1 else "")] = output
        elif isinstance(value, dict):
            flat.update({f"{key}_{name}": item for name, item in value.items()})
        else:
            flat[key] = value
    return flat
