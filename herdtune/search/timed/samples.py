"""Samples of a fold's rows, which stand in for it where a full fit is dear."""

from typing import Any

import numpy as np
from sklearn.base import is_classifier

from herdtune._typing import IntArray
from herdtune.search._sklearn import count_rows
from herdtune.search.fitting.fits import Fold, Job

#: Every class keeps so many rows, if it has them.
CLASS_ROWS = 10
#: Groups stay whole in a sample that has room for so many of them.
WHOLE_GROUPS = 10


class Samples:
    """Nested samples of the last fold, which in a series has the most training rows.

    Each side is sampled by itself, so rows that the splitter keeps apart stay apart. Samples are
    row numbers, and so weights and precomputed kernels are cut as for any fold.
    """

    def __init__(self, job: Job, folds: list[Fold], rng: np.random.Generator) -> None:
        rows = np.arange(count_rows(job.X))
        sides = [(rows[train], rows[test]) for train, test in folds]
        self._train, self._test = sides[-1]
        self.size = len(self._train)
        # Of a series, the latest training rows and the first test rows keep the gap between them.
        series = all(train.max(initial=0) < test.min(initial=len(rows)) for train, test in sides)
        edge = self._train.max(initial=0)
        self._priority = abs(rows - edge) / len(rows) if series else rng.random(len(rows))
        given = job.metadata.fit | job.metadata.split
        for name, weights in given.items():
            if name.endswith("sample_weight") and np.shape(weights) == rows.shape:
                self._priority += np.asarray(weights) == 0
        self._groups = _codes(given.get("groups"), len(rows))
        self._classes = _codes(job.y if is_classifier(job.estimator) else None, len(rows))

    def fold(self, size: int, least_test: int = 1) -> Fold:
        """Return about `size` training rows, and the same share of the test rows."""
        tested = max(round(size / self.size * len(self._test)), least_test)
        return self._take(self._train, size), self._take(self._test, tested)

    def _take(self, rows: IntArray, size: int) -> IntArray:
        order = np.argsort(self._priority[rows], kind="stable")
        units = np.arange(len(rows))
        if self._groups is not None:
            _, first, codes = np.unique(
                self._groups[rows[order]], return_index=True, return_inverse=True
            )
            if len(first) * size >= WHOLE_GROUPS * len(rows):
                units[order] = codes
                order = order[np.argsort(first[codes], kind="stable")]
        chosen = [order[:size]]
        if self._classes is not None:
            classes = self._classes[rows[order]]
            chosen += [order[classes == code][:CLASS_ROWS] for code in np.unique(classes)]
        return rows[np.isin(units, units[np.concatenate(chosen)])]


def _codes(labels: Any, rows: int) -> IntArray | None:
    """Number the distinct labels; None unless there is one for each row."""
    if np.shape(labels) not in ((rows,), (rows, 1)):
        return None
    return np.unique(np.ravel(labels), return_inverse=True)[1]
