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
#: The fewest test rows on which candidates are compared.
LEAST_TEST = 1000


class Samples:
    """Nested samples of a fold: by default the last, which in a series has the most rows.

    Each side is sampled by itself, so rows that the splitter keeps apart stay apart. Samples are
    row numbers, and so weights and precomputed kernels are cut as for any fold.
    """

    def __init__(self, job: Job, folds: list[Fold], rng: np.random.Generator) -> None:
        rows = np.arange(count_rows(job.X))
        self._sides = sides = [(rows[train], rows[test]) for train, test in folds]
        self.size = len(sides[-1][0])
        # Of a series, the latest training rows and the first test rows keep the gap between them.
        series = all(train.max(initial=0) < test.min(initial=len(rows)) for train, test in sides)
        edge = sides[-1][0].max(initial=0)
        self._priority = abs(rows - edge) / len(rows) if series else rng.random(len(rows))
        given = job.metadata.fit | job.metadata.split
        for name, weights in given.items():
            if name.endswith("sample_weight") and np.shape(weights) == rows.shape:
                self._priority += np.asarray(weights) == 0
        self._groups = _codes(given.get("groups"), len(rows))
        self._classes = _codes(job.y if is_classifier(job.estimator) else None, len(rows))

    def fold(self, size: int, number: int = -1, least_test: int = 1) -> Fold:
        """Return about `size` training rows of a fold, and the same share of its test rows."""
        train, test = self._sides[number]
        tested = max(round(size / self.size * len(test)), least_test)
        return self._take(train, size), self._take(test, tested)

    def folds(self, size: int) -> list[Fold]:
        """Return such a sample of every fold."""
        return [self.fold(size, number, LEAST_TEST) for number in range(len(self._sides))]

    def rows(self, size: int) -> IntArray:
        """Return the same share of all the rows."""
        total = len(self._priority)
        return self._take(np.arange(total), round(size / self.size * total))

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
