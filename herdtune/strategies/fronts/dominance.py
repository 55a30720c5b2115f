"""Let a herd that knows one objective search for a front, by ranking its points by dominance."""

import numpy as np
from scipy.spatial.distance import cdist

from herdtune._typing import BoolArray, FloatArray, IntArray
from herdtune.constraints.ranking import VALUE, Ranking
from herdtune.engine.run import Run
from herdtune.strategies.fronts import geometry

#: The most members of the front against which points are ranked.
RIVALS = 300
#: The most points whose objectives are remembered, twice over.
MEMORY = 50_000


class DominanceRanking(Ranking):
    """Ranks by how far a point lies behind the run's front, and members by the room around them.

    A herd stores its scores, but a point's rank changes with the front. So a score's value is a
    label, a weighted sum of the objectives by which they are looked up. The run's constraint
    handling weighs violation against rank.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._constraints = run, run.new_ranking()
        self._objectives: dict[float, FloatArray] = {}
        self._older: dict[float, FloatArray] = {}
        self._weights = np.empty(0)
        self._standings: dict[float, float] = {}

    def scores(self, scores: FloatArray, rows: FloatArray) -> FloatArray:
        scores = scores.copy()
        known = scores[:, VALUE] < np.inf
        if known.any():
            objectives = rows[known, : self._run.scorer.n_objectives]
            if not self._weights.size:
                spans = np.ptp(objectives, axis=0)
                # Uneven, or every point of a straight front would have the same sum.
                uneven = np.sqrt(np.arange(len(spans)) + np.pi)
                self._weights = uneven / np.where(spans > 0, spans, 1.0)
            scores[known, VALUE] = labels = objectives @ self._weights
            if len(self._objectives) > MEMORY:
                self._older, self._objectives = self._objectives, {}
            self._objectives.update(zip(labels.tolist(), objectives, strict=True))
        self._standings.clear()
        return scores

    def adapt(self, scores: FloatArray, progress: float) -> None:
        self._constraints.adapt(self._ranked(scores), progress)

    def order(self, scores: FloatArray) -> IntArray:
        return self._constraints.order(self._ranked(scores))

    def better(self, scores: FloatArray, others: FloatArray) -> BoolArray:
        return self._constraints.better(self._ranked(scores), self._ranked(others))

    def _ranked(self, scores: FloatArray) -> FloatArray:
        """Return scores with each label replaced by its point's standing."""
        labels = scores[..., VALUE].ravel().tolist()
        if new := [label for label in dict.fromkeys(labels) if label not in self._standings]:
            self._standings |= dict.fromkeys(new, np.inf)
            self._objectives |= {label: self._older[label] for label in new if label in self._older}
            if new := [label for label in new if label in self._objectives]:
                standings = self._standing(np.array([self._objectives[label] for label in new]))
                self._standings.update(zip(new, standings.tolist(), strict=True))
        ranked = scores.copy()
        ranked[..., VALUE] = np.reshape([self._standings[key] for key in labels], scores.shape[:-1])
        return ranked

    def _standing(self, objectives: FloatArray) -> FloatArray:
        """Return the distance behind the front or, negated, that to the nearest other member."""
        front = self._run.archive.front.objectives
        if not len(front):
            return objectives @ self._weights
        ideal, span = geometry.extent(front, 1 / self._weights)
        points, front = (objectives - ideal) / span, (front - ideal) / span
        rivals = front[:: len(front) // RIVALS + 1]
        ahead = points.T[:, :, None] - rivals.T[:, None, :]
        # The small share of the sum tells a tie in one objective from no dominance at all.
        behind = ahead.min(axis=0)
        behind = np.where(behind >= 0, behind + 1e-6 * ahead.sum(axis=0), 0.0).max(axis=1)
        distances = np.sort(cdist(points, front), axis=1)[:, : 2 * len(span) + 1]
        return np.where(behind > 0, behind, -distances.mean(axis=1))
