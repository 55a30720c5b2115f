"""Keep the named outputs of the points that a result may report."""

import copy
from collections import Counter

from herdtune._named import Named
from herdtune._typing import FloatArray
from herdtune.engine.cache import row_keys
from herdtune.engine.run import Observer, Run
from herdtune.optimize.outcome import Outcome

#: The outputs of so many points may pile up before those that are not the best are dropped.
SPARE_POINTS = 100


class KeptOutputs(Observer):
    """The outputs of the best point and of the front. Under noise, their means at every point."""

    def __init__(self, noisy: bool) -> None:
        self._noisy = noisy
        self._outputs: dict[bytes, Named] = {}
        self._repeats: Counter[bytes] = Counter()
        self._room = SPARE_POINTS

    def note(self, values: FloatArray, outcome: Outcome) -> None:
        """Take the outcome at the first of `values`."""
        keys = row_keys(values[: outcome.n_points])
        for place, outputs in enumerate(outcome.named or ()):
            if outputs is None:
                continue
            if not self._noisy:
                self._outputs[keys[place]] = outputs
            elif place not in outcome.errors:
                self._average(keys[place], outputs)

    def of(self, values: FloatArray) -> Named:
        """Return a copy of a candidate's outputs, which is empty if it gave none."""
        return copy.deepcopy(self._outputs.get(values.tobytes(), {}))

    def evaluated(self, run: Run, pending: int) -> None:
        if pending or self._noisy or len(self._outputs) < self._room or run.best is None:
            return
        wanted = [values.tobytes() for values in (run.best.values, *run.archive.front.values)]
        self._outputs = {key: self._outputs[key] for key in wanted if key in self._outputs}
        self._room = 2 * len(wanted) + SPARE_POINTS

    def _average(self, key: bytes, outputs: Named) -> None:
        self._repeats[key] += 1
        means = self._outputs.setdefault(key, {})
        for name, value in outputs.items():
            mean = means.get(name, value)
            alike = getattr(mean, "shape", ()) == getattr(value, "shape", ())
            if isinstance(value, str) or isinstance(mean, str) or not alike:
                means[name] = value
            else:
                means[name] = mean + (value - mean) / self._repeats[key]
