"""The `concurrency` argument, which both doors take."""

from typing import Any

import joblib

from herdtune._checks import as_count


def as_concurrency(concurrency: Any, n_jobs: int | None) -> int | None:
    """Validate the argument, and turn "auto" into the number of workers."""
    if isinstance(concurrency, str):
        if concurrency != "auto":
            raise ValueError(f"concurrency must be a number or 'auto'; got {concurrency!r}.")
        return max(joblib.effective_n_jobs(n_jobs), 1)
    return None if concurrency is None else as_count("concurrency", concurrency)
