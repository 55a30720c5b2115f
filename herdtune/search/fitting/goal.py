"""What a search is after: the metric that steers it, further objectives, and limits."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from herdtune._checks import suggestion
from herdtune._typing import FloatArray
from herdtune.search.fitting.fits import Fit, Scores
from herdtune.search.objectives import TIMES

#: Shorter times, which a coarse clock reports as 0, count as this many seconds.
LEAST_SECONDS = 1e-6


class Goal:
    """Turns fits into *gains*: numbers of which more is better.

    The first gain is the steering score, and any other objectives follow. Each limit adds one,
    whose mean must reach its floor. What a callable scorer returns is known only from its first
    success, so the names of the metrics are checked either by `expect`, before any fit, or by
    `learn`.
    """

    def __init__(
        self,
        refit: Any,
        limits: list[tuple[str, int, float]],
        error_score: Any,
        check_refit: Callable[[list[str]], None],
        objectives: Sequence[str] = (),
    ) -> None:
        self.limits, self.objectives = limits, list(objectives)
        self.n_objectives = max(len(objectives), 1)
        self.floors = np.array([0.0] * self.n_objectives + [floor for _, _, floor in limits])
        #: The names of the metrics if there are several; None if there is one.
        self.metrics: list[str] | None = None
        self.steering = "score"
        # A checkpoint may hold failures although this search would have raised them.
        self.error_score = math.nan if error_score == "raise" else float(error_score)
        self._refit, self._check_refit = refit, check_refit
        self._settled = False

    def expect(self, metrics: list[str] | None, alias: str | None = None) -> None:
        """Settle the names of the metrics. A single one is called "score", or else `alias`."""
        self.metrics, self._settled = metrics, True
        names = metrics or list(filter(None, ["score", alias]))
        if self.objectives:
            self._expect_objectives(names)
        elif metrics is not None:
            self._check_refit(metrics)
            self.steering = self._refit if isinstance(self._refit, str) else metrics[0]
        for metric, _, _ in self.limits:
            _check_measured("A limit", metric, [*names, *(f"train_{n}" for n in names), *TIMES])

    def _expect_objectives(self, names: list[str]) -> None:
        for name in self.objectives:
            _check_measured("objectives", name, [*names, *TIMES])
        if isinstance(self._refit, str):
            _check_measured("refit", self._refit, [*names, *TIMES])
        if self.metrics is not None:
            self.steering = self.objectives[0]
        elif len(set(self.objectives) - set(TIMES)) > 1:
            raise ValueError(f"objectives names the search's one metric twice: {self.objectives}.")

    @property
    def needs_train(self) -> bool:
        """Whether a limit is on a training score."""
        return any(self._is_train(metric) for metric, _, _ in self.limits)

    def _is_train(self, metric: str) -> bool:
        return metric.startswith("train_") and metric not in (self.metrics or ())

    def learn(self, fit: Fit) -> None:
        """Settle the names of the metrics from a fit, if that is still to do."""
        if self._settled or fit.test is None:
            return
        if isinstance(fit.test, dict):
            self.expect(list(fit.test))
        elif math.isfinite(fit.test) and fit.test != self.error_score:
            # A version-1 checkpoint holds the error_score where a scorer raised.
            self.expect(None)

    def score(self, scores: Scores, metric: str) -> float:
        """Return one metric from a fit's scores."""
        score = scores[metric] if isinstance(scores, dict) else scores
        return self.error_score if score is None else score

    def gains(self, fits: dict[int, Fit]) -> FloatArray:
        """Return a candidate's gains, shaped (gain, fold), on the folds that it has."""
        made = [fits[fold] for fold in sorted(fits)]
        return np.array(
            [[self.score(fit.test, self.steering) for fit in made]]
            + [[self._objective(fit, name) for fit in made] for name in self.objectives[1:]]
            + [[sign * self._measure(fit, name) for fit in made] for name, sign, _ in self.limits]
        )

    def row(self, gains: FloatArray) -> FloatArray:
        """Return the engine's row: minus the objectives, then by how much each limit is missed."""
        with np.errstate(all="ignore"):
            row = self.floors - gains.mean(axis=1)
        if self.objectives and not np.isfinite(row[: self.n_objectives]).all():
            row[: self.n_objectives] = np.nan
        return row

    def is_feasible(self, row: FloatArray) -> bool:
        """Tell whether a row has a score and meets every limit."""
        return bool(np.isfinite(row[0]) and (row[self.n_objectives :] <= 0).all())

    def rank(self, fits: dict[int, Fit]) -> tuple[bool, float]:
        """Return a key that sorts candidates with the same folds: the feasible first, by score."""
        for fit in fits.values():
            self.learn(fit)
        row = self.row(self.gains(fits))
        failed = not np.isfinite(row[0]) or any(fit.error for fit in fits.values())
        return (True, math.inf) if failed else (not self.is_feasible(row), float(row[0]))

    def _objective(self, fit: Fit, name: str) -> float:
        if name not in TIMES:
            return self.score(fit.test, name)
        # Times span decades. And whatever `error_score` is, a quick failure is no quick model.
        return math.nan if fit.error else -math.log(max(getattr(fit, name), LEAST_SECONDS))

    def _measure(self, fit: Fit, metric: str) -> float:
        if self._is_train(metric):
            return self.score(fit.train, metric.removeprefix("train_"))
        return getattr(fit, metric) if metric in TIMES else self.score(fit.test, metric)


def _check_measured(subject: str, name: str, known: list[str]) -> None:
    if name not in known:
        raise ValueError(
            f"{subject} names {name!r}, which the search does not measure."
            f"{suggestion(name, known)} Add it to scoring, or use one of {known}."
        )
