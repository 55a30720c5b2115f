"""What a search is after: the metric that steers it, and the limits on others."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from herdtune._checks import suggestion
from herdtune._typing import FloatArray
from herdtune.search.fits import Fit, Scores

_TIMES = ("fit_time", "score_time")


class Goal:
    """Turns fits into *gains*: numbers of which more is better.

    The first gain is the steering score. Each limit adds one, whose mean must reach its floor.
    What a callable scorer returns is known only from its first success, so the names of the
    metrics are checked either by `expect`, before any fit, or by `learn`.
    """

    def __init__(
        self,
        refit: Any,
        limits: list[tuple[str, int, float]],
        error_score: Any,
        check_refit: Callable[[list[str]], None],
    ) -> None:
        self.limits = limits
        self.floors = np.array([0.0, *(floor for _, _, floor in limits)])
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
        if metrics is not None:
            self._check_refit(metrics)
            self.steering = self._refit if isinstance(self._refit, str) else metrics[0]
        names = metrics or list(filter(None, ["score", alias]))
        known = [*names, *(f"train_{name}" for name in names), *_TIMES]
        for metric, _, _ in self.limits:
            if metric not in known:
                raise ValueError(
                    f"A ScoreConstraint names {metric!r}, which the search does not measure."
                    f"{suggestion(metric, known)} Add it to scoring, or use one of {known}."
                )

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
        return np.array(
            [
                [sign * self._measure(fits[fold], metric) for fold in sorted(fits)]
                for metric, sign, _ in [(self.steering, 1, 0.0), *self.limits]
            ]
        )

    def row(self, gains: FloatArray) -> FloatArray:
        """Return the engine's row: minus the mean score, then by how much each limit is missed."""
        with np.errstate(all="ignore"):
            return self.floors - gains.mean(axis=1)

    def _measure(self, fit: Fit, metric: str) -> float:
        if self._is_train(metric):
            return self.score(fit.train, metric.removeprefix("train_"))
        return getattr(fit, metric) if metric in _TIMES else self.score(fit.test, metric)


def is_feasible(row: FloatArray) -> bool:
    """Tell whether a row has a score and meets every limit."""
    return bool(np.isfinite(row[0]) and (row[1:] <= 0).all())
