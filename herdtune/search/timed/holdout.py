"""When a timed search holds out some rows once, in place of five folds.

A winner needs four more fits there, which leaves a short search few candidates, and cuts their
rounds short. One split lets all the time go to different candidates.
"""

from contextlib import closing
from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedKFold, check_cv

from herdtune.checkpoints.file import CheckpointFile, as_path
from herdtune.search._sklearn import count_rows

#: With fewer rows than the first, one split is too noisy. From the second on it is always enough.
FEWEST_ROWS, ENOUGH_ROWS = 2500, 100_000
#: Between them, five folds need a second for so many rows.
ROWS_PER_SECOND = 300
#: The rows to hold out, if that is between a tenth and a fifth of them.
TEST_ROWS = 2000


def folds_or_holdout(cv: Any, X: Any, y: Any, maxtime: float, checkpoint: Any) -> Any:
    """Return scikit-learn's default splitter `cv`, or one split of the same kind."""
    rows = count_rows(X)
    if rows < FEWEST_ROWS:
        return cv
    classes = len(np.unique(y)) if isinstance(cv, StratifiedKFold) else 1
    work = rows * (classes if classes > 2 else 1)  # Many models fit each class by itself.
    hurried = rows >= ENOUGH_ROWS or work > ROWS_PER_SECOND * maxtime
    if (_stored_splits(checkpoint) or (1 if hurried else cv.n_splits)) > 1:
        return cv
    parts = min(max(rows // TEST_ROWS, 5), 10)
    return check_cv([next(type(cv)(parts, shuffle=True, random_state=0).split(X, y))])


def _stored_splits(checkpoint: Any) -> int:
    """Return the splits of a search that is resumed, perhaps for another time; else 0."""
    if checkpoint is None or not (path := as_path(checkpoint)).is_file():
        return 0
    with closing(CheckpointFile(path)) as file:
        return len(file.read()[0].get("folds", ()))
