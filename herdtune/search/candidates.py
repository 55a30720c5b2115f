"""Tell the user's callback, and the log, of each candidate that the search is done with."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from herdtune.search.fitting.fits import Fit
from herdtune.search.fitting.goal import Goal


@dataclass(frozen=True)
class Candidate:
    """What the `callback` of a `HerdSearchCV` gets.

    Attributes
    ----------
    index : int
        How many candidates finished before this one.
    params : dict
    score : float
        The mean test score of the metric that steers the search.
    means : dict
        Every mean, named as in ``cv_results_`` without ``mean_``: ``"test_score"`` or
        ``"test_<metric>"``, ``"fit_time"``, ``"score_time"``, and any training scores.
    n_splits_done : int
        The folds that the means cover: fewer than all if a race dropped the candidate.
    feasible : bool
        Whether it has a score, and its means meet every limit.
    error : str or None
        The last line of its first error.
    best_score, best_params
        Of the best feasible candidate with every fold so far, this one included; else NaN and None.
    """

    index: int
    params: dict[str, Any]
    score: float
    means: dict[str, float]
    n_splits_done: int
    feasible: bool
    error: str | None
    best_score: float
    best_params: dict[str, Any] | None


def last_line(error: str) -> str:
    """Return the line of a traceback that names the exception, or else its last line."""
    lines = error.strip().splitlines() or [""]
    frames = [number for number, line in enumerate(lines) if line.startswith('  File "')]
    after = lines[frames[-1] :] if frames else []
    return next((line for line in after if line[:1].strip()), lines[-1])


def show_value(value: Any) -> str:
    """Return a parameter's value on one line, with four digits of a float."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return repr(float(f"{value:.4g}"))
    return " ".join(repr(value).split())


def show_params(params: Mapping[str, Any]) -> str:
    """Return parameters as they would be written in a call."""
    return ", ".join(f"{name}={show_value(value)}" for name, value in params.items())


class Reporter:
    """Makes a `Candidate` of each finished trial, prints it if `verbose`, and calls `callback`."""

    def __init__(self, goal: Goal, n_splits: int, callback: Any, verbose: int, train: bool) -> None:
        if not (callback is None or callable(callback)):
            raise TypeError(
                f"callback must be one function that takes a candidate; got {callback!r}."
            )
        #: Whether the callback has asked for the search to end.
        self.stop = False
        self._goal, self._n_splits, self._verbose = goal, n_splits, verbose
        self._callback: Callable[[Candidate], Any] | None = callback
        self._parts = ["test", "train"] if train else ["test"]
        self._count = 0
        self._best: tuple[float, dict[str, Any] | None] = math.nan, None

    def finished(self, params: dict[str, Any], fits: Mapping[int, Fit]) -> None:
        """Report a candidate that has every fold, or was dropped."""
        if self._callback is None and self._verbose < 2:
            return
        candidate = self._candidate(params, fits)
        if self._verbose >= 2:
            print(self._line(candidate), flush=True)
        if self._callback is not None:
            verdict = self._callback(candidate)
            # Only True: a logger's return value, such as a count of characters, is no request.
            self.stop |= isinstance(verdict, bool | np.bool_) and bool(verdict)

    def _candidate(self, params: dict[str, Any], fits: Mapping[int, Fit]) -> Candidate:
        row = self._goal.row(self._goal.gains(dict(fits)))
        errors = [last_line(fit.error) for fit in fits.values() if fit.error]
        candidate = Candidate(
            self._count,
            dict(params),
            -float(row[0]),
            self._means([fits[fold] for fold in sorted(fits)]),
            len(fits),
            self._goal.is_feasible(row),
            errors[0] if errors else None,
            *self._best,
        )
        self._count += 1
        eligible = candidate.feasible and len(fits) == self._n_splits
        if eligible and not candidate.score <= self._best[0]:
            self._best = candidate.score, params
        score, best = self._best
        return replace(candidate, best_score=score, best_params=best and dict(best))

    def _means(self, fits: list[Fit]) -> dict[str, float]:
        columns = {
            f"{part}_{metric}": [self._goal.score(getattr(fit, part), metric) for fit in fits]
            for part in self._parts
            for metric in self._goal.metrics or ["score"]
        }
        columns |= {
            name: [getattr(fit, name) for fit in fits] for name in ("fit_time", "score_time")
        }
        with np.errstate(all="ignore"):
            return {name: float(np.mean(column)) for name, column in columns.items()}

    def _line(self, candidate: Candidate) -> str:
        if candidate.error:
            note = f"failed: {candidate.error}"
        elif candidate.n_splits_done < self._n_splits:
            note = f"dropped after {candidate.n_splits_done} of {self._n_splits} folds"
        else:
            note = f"best {candidate.best_score:.6g}" if candidate.feasible else "infeasible"
        return (
            f"Candidate {candidate.index + 1}: mean {self._goal.steering} {candidate.score:.6g} "
            f"({note}) with {show_params(candidate.params)}"
        )
