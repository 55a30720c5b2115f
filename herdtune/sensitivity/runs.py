"""Evaluate a fixed sample, and keep what it gave whatever happens next."""

import math
from contextlib import closing, nullcontext, suppress
from typing import Any

import numpy as np
from tqdm import tqdm

from herdtune._blocks import Steps, block
from herdtune._checks import add_note
from herdtune._named import spread
from herdtune._typing import FloatArray, IntArray
from herdtune.checkpoints.journal import Journal
from herdtune.engine.cache import row_keys
from herdtune.optimize.evaluator import FunctionEvaluator
from herdtune.optimize.objective import Objective
from herdtune.optimize.outcome import Outcome
from herdtune.workers.pool import check_n_jobs


def distinct_rows(values: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return the distinct rows in order of appearance, and the place of each row among them."""
    places: dict[bytes, int] = {}
    inverse = np.array([places.setdefault(key, len(places)) for key in row_keys(values)])
    return values[np.unique(inverse, return_index=True)[1]], inverse


class Runs:
    """The evaluations at some rows of values. A repeated row costs none.

    Attributes
    ----------
    nfev : int
        The number of distinct rows.
    first_error : str
        What went wrong in the first evaluation that was skipped, if any was.
    """

    def __init__(self, objective: Objective, values: FloatArray) -> None:
        self._objective, self.values = objective, values
        self._distinct, self._inverse = distinct_rows(values)
        self.nfev, self.first_error = len(self._distinct), ""
        self._done = np.zeros(self.nfev, dtype=bool)
        #: Each output at every distinct row, by its name; under None if the outputs have no names.
        self._results: dict[str | None, FloatArray] = {}
        self._blank = np.full(self.nfev, np.nan)
        #: The names of the outputs in the function's order, and whether each is text.
        self._is_text: dict[str, bool] = {}

    def evaluate(
        self,
        n_jobs: int | None,
        progress: str | None,
        journal: Journal | None = None,
        timeout: float | None = None,
    ) -> None:
        """Call the function. If `progress` is given, a bar with that label is shown."""
        evaluator = FunctionEvaluator(
            self._objective, check_n_jobs(n_jobs), journal, timeout=timeout, listener=self._store
        )
        display = tqdm(total=self.nfev, desc=progress, smoothing=0) if progress else nullcontext()
        with closing(evaluator), display as bar:
            try:
                evaluator.evaluate(
                    self._distinct, lambda rows: bar and bar.update(len(rows)), lambda: False
                )
            except BaseException:
                with suppress(Exception):  # This stores what had ended out of turn.
                    list(evaluator.abandon())
                raise
        self.first_error = evaluator.failures.first

    def table(self) -> tuple[FloatArray, list[Any] | None]:
        """Return the outputs, shaped (row, output), and their names unless they are one number."""
        results = {k: self._results[k] for k in [None, *self._is_text] if k in self._results}
        if not results and self._is_text:
            raise ValueError(f"None of the outputs {[*self._is_text]} of fun is a finite number.")
        columns = [own.reshape(self.nfev, -1) for own in results.values()]
        table = np.hstack(columns or [self._blank[:, None]])[self._inverse]
        if results and None not in results:
            return table, [name for name, _ in spread({k: v[0] for k, v in results.items()})]
        return table, list(range(table.shape[1])) if table.shape[1] > 1 else None

    def never_finite(self) -> list[str]:
        """Return the named outputs that `table` leaves out although they are numbers."""
        return [k for k, text in self._is_text.items() if not text and k not in self._results]

    @block
    def kept(self) -> Steps[None]:
        """Give any exception the finished evaluations, as its `inputs` and `outputs`."""
        error = yield
        if error is None or not self._done.any() or {"inputs", "outputs"} & vars(error).keys():
            return
        vars(error).update(self._finished())
        add_note(
            error,
            "This error's inputs and outputs attributes hold the finished evaluations, which "
            "sobol_from_data can analyse.",
        )

    def _finished(self) -> dict[str, Any]:
        inputs, results = self._distinct, self._results or {None: self._blank}
        with suppress(MemoryError):  # Then the arrays are handed over as they are.
            rows = self._inverse if self._done.all() else self._done
            inputs, results = (
                self._objective.space.present_each(inputs[rows]),
                {name: own[rows] for name, own in results.items()},
            )
        return {"inputs": inputs, "outputs": results.get(None, results)}

    def _store(self, values: FloatArray, outcome: Outcome) -> None:
        start = self.nfev - len(values)  # They are the rows from the outcome's first to the last.
        rows = slice(start, start + outcome.n_points)
        block = outcome.objective
        if block.shape[1] > 1:
            self._column(None, block.shape[1:])[rows] = block
        elif np.isfinite(block).any():
            self._column(None, ())[rows] = block[:, 0]
        else:  # One such value stands for a failure of all outputs, however many they are.
            self._results.get(None, self._blank).T[..., rows] = block[:, 0]
        for row, named in enumerate(outcome.named or (), start):
            for name, value in (named or {}).items():
                self._is_text[name] = text = isinstance(value, str)
                if isinstance(value, np.ndarray) or (not text and math.isfinite(value)):
                    self._column(name, np.shape(value))[row] = value
        self._done[rows] = True

    def _column(self, name: str | None, shape: tuple[int, ...]) -> FloatArray:
        """Return the array that holds an output, after checking that it has kept its shape."""
        if name not in self._results:
            if self._results and (name is None or None in self._results):
                raise ValueError("fun returned named outputs at one point and none at another.")
            self._results[name] = np.empty((self.nfev, *shape))
            self._results[name].T[...] = self._blank
        if (before := self._results[name].shape[1:]) != shape:
            which = "" if name is None else f" for {name!r}"
            raise ValueError(
                f"fun returned shape {before}{which} at one point and {shape} at another. A time "
                "series needs the same times at every point: see numpy.interp."
            )
        return self._results[name]
