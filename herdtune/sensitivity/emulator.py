"""A cross-validated model of one or more outputs, made of Gaussian processes."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import skew

from herdtune._typing import FloatArray, IntArray
from herdtune.sensitivity.basis import Basis
from herdtune.sensitivity.layout import farthest_first, random_positions
from herdtune.sensitivity.process import Process
from herdtune.space.space import Space

FOLDS = 5
#: The most points that a process learns from, and that its kernel is tuned on.
MOST_POINTS, MOST_TUNED = 2048, 300
#: Points are a cluster if they are nearer than this share of the distance between random points.
CLUSTER = 0.25
#: Principal components replace many outputs, and leave at most this share of each one's variance.
LEFT_OUT, MOST_COMPONENTS = 1e-3, 16
#: An output of one sign that is this skewed is also tried on a logarithmic scale.
SKEWED = 1.5
#: The numbers that one block of predictions works on, so that it stays in the processor's cache.
BLOCK = 2**18


class Emulator:
    """Processes fitted to all the points, and fitted anew without each of `FOLDS` parts of them.

    Parameters
    ----------
    space : Space
    positions : ndarray
        The points, in the unit cube.
    outputs : ndarray
        Shaped (point, output); finite, and none constant.

    Attributes
    ----------
    loadings : ndarray
        Turns the components that are predicted into standardised outputs, but for a constant.
    errors : ndarray
        Those of the standardised outputs at points that were held out, shaped (point, output).
    weights : ndarray
        The share of each of these points in an average. A cluster counts as one point.
    r2 : ndarray
        The cross-validated R² of each output.
    """

    def __init__(
        self, space: Space, positions: FloatArray, outputs: FloatArray, rng: np.random.Generator
    ) -> None:
        self._bases = [Basis(dimension) for dimension in space.free_dimensions]
        rows, gaps = farthest_first(positions, MOST_POINTS)
        positions, outputs = positions[rows], outputs[rows] / np.abs(outputs).max(axis=0)
        clusters = _clusters(space, positions, gaps, rng)
        self.weights = 1 / np.bincount(clusters)[clusters] / (clusters.max() + 1)
        # A cluster is held out whole, as its points would predict each other.
        folds = rng.permutation(clusters.max() + 1)[clusters] % FOLDS

        centred = outputs - self.weights @ outputs
        scales = np.maximum(np.sqrt(self.weights @ centred**2), 1e-300)
        components, self.loadings = _components(centred / scales)
        own = components.shape[1] == outputs.shape[1]
        features = self._features(positions)
        self._models = []
        for place, column in enumerate(components.T):
            models = [_Model(self._bases, features, column, folds)]
            raw = outputs[:, place] / scales[place]
            if own and raw.min() * raw.max() > 0 and skew(np.sign(raw[0]) * column) > SKEWED:
                models.append(_Model(self._bases, features, raw, folds, logarithmic=True))
            self._models.append(min(models, key=lambda model: self.weights @ model.errors**2))
        predicted = components + np.column_stack([model.errors for model in self._models])
        self.errors = predicted @ self.loadings - centred / scales
        self.r2 = 1 - self.weights @ self.errors**2

    def predict_crossed(
        self,
        a: FloatArray,
        b: FloatArray,
        both: bool,
        groups: Sequence[IntArray],
        folds: Sequence[int | None],
    ) -> FloatArray:
        """Return the components on Saltelli's sample, by the fits without each of `folds`.

        None is the fit to all points. The result is shaped (fold, base row, place, component).
        """
        dim = len(self._bases)
        found = np.empty((len(folds), len(a), (1 + both) * len(groups) + 2, len(self._models)))
        size = max(32, BLOCK // (dim * len(self.weights)))
        for first in range(0, len(a), 16 * size):
            sides = [self._features(side[first : first + 16 * size]) for side in (a, b)]
            for start in range(0, len(sides[0][0]), size):
                ours, theirs = ([own[start : start + size] for own in side] for side in sides)
                rows = slice(first + start, first + start + size)
                for turn, place in np.ndindex(len(folds), len(self._models)):
                    model = self._models[place]
                    crossed = model.processes[folds[turn]].predict_crossed(
                        ours, theirs, both, groups
                    )
                    found[turn, rows, :, place] = model.restored(crossed)
        return found

    def _features(self, positions: FloatArray) -> list[FloatArray]:
        return [basis(own) for basis, own in zip(self._bases, positions.T, strict=True)]


class _Model:
    """The processes for one component, by the fold that each has not seen."""

    def __init__(
        self,
        bases: list[Basis],
        features: list[FloatArray],
        values: FloatArray,
        folds: IntArray,
        logarithmic: bool = False,
    ) -> None:
        self._sign = np.sign(values[0]) if logarithmic else 0.0
        targets = np.log(np.abs(values)) if logarithmic else values
        self._level, self._scale = targets.mean(), targets.std() or 1.0
        self._highest = targets.max() + np.ptp(targets)
        targets = (targets - self._level) / self._scale
        self.processes: dict[int | None, Process] = {}
        self.errors = np.empty(len(values))
        for fold in [None, *range(FOLDS)]:
            # Each fold tunes its own kernel. A shared one would have seen the points held out.
            self.processes[fold] = process = Process(bases)
            known = np.flatnonzero(folds != fold)
            process.tune([own[known[:MOST_TUNED]] for own in features], targets[known[:MOST_TUNED]])
            process.learn([own[known] for own in features], targets[known])
            if (held := folds == fold).any():
                predicted = process.predict([own[held] for own in features])
                self.errors[held] = self.restored(predicted) - values[held]

    def restored(self, predicted: FloatArray) -> FloatArray:
        """Return a process's predictions on the scale of the values."""
        targets = self._level + self._scale * predicted
        return self._sign * np.exp(np.minimum(targets, self._highest)) if self._sign else targets


def _clusters(
    space: Space, positions: FloatArray, gaps: FloatArray, rng: np.random.Generator
) -> IntArray:
    """Number the clusters of points that are in farthest-first order, with these gaps."""
    probes, random = (random_positions(space, count, rng) for count in (256, len(positions)))
    radius = CLUSTER * np.median(cdist(probes, random).min(axis=1))
    count = max(np.count_nonzero(gaps > radius), 2 * FOLDS)
    if np.count_nonzero(gaps) < 2 * FOLDS:  # A few settings, each of them repeated.
        return np.arange(len(positions))
    return cdist(positions, positions[:count]).argmin(axis=1)


def _components(outputs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return what to model in place of standardised outputs, and the matrix that leads back."""
    count = outputs.shape[1]
    if count > 2:
        left, sizes, right = np.linalg.svd(outputs, full_matrices=False)
        parts = (sizes[:, None] * right) ** 2
        enough = (parts.cumsum(axis=0) >= (1 - LEFT_OUT) * parts.sum(axis=0)).all(axis=1)
        needed = int(enough.argmax()) + 1
        # Outputs that have little in common are better modelled one by one.
        if count > 2 * min(needed, MOST_COMPONENTS) and count > MOST_COMPONENTS // 2:
            kept = min(needed, MOST_COMPONENTS)
            return left[:, :kept] * sizes[:kept], right[:kept]
    return outputs, np.eye(count)
