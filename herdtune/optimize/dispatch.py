"""Spread a batch over joblib's workers, when that is quicker than doing it here."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import joblib
import numpy as np

from herdtune._typing import FloatArray
from herdtune.optimize.objective import Objective, timed
from herdtune.optimize.outcome import Outcome
from herdtune.workers.pool import on_dask, results_of, share


@dataclass(eq=False)
class Request:
    """Points to evaluate. `finished` gets the offset and the outcome of each block of them."""

    values: FloatArray
    finished: Callable[[int, Outcome], None]


class Dispatcher:
    """Evaluates batches in blocks, here or in workers, according to what a point costs.

    A round trip through joblib takes about 10 ms, which is more than a whole generation of a
    cheap objective. Where a point is evaluated has no bearing on the search.
    """

    #: Seconds that workers must be expected to save on a batch.
    OVERHEAD = 0.015
    #: Seconds of work in one block, after which results are stored and the clock is read.
    BLOCK = 0.25

    def __init__(self, task: Objective, n_jobs: int | None, concurrency: int | None) -> None:
        self._concurrency = concurrency
        self._queue: list[Request] = []
        self._task, self._n_jobs = task, n_jobs
        self._workers = 1 if n_jobs == 1 else joblib.effective_n_jobs(n_jobs)
        self._remote = on_dask(n_jobs)
        self._shared = share(task, n_jobs)
        self._worked = 0.0
        self._points = 0
        #: Seconds for one point, by the last two blocks; the lower one discounts hiccups.
        self._costs = (math.inf, math.inf)

    def submit(self, request: Request) -> None:
        """Queue a request."""
        self._queue.append(request)

    def wait(self, request: Request, expired: Callable[[], bool]) -> None:
        """Finish a request, or once `expired()` as much of it as has begun."""
        if request not in self._queue:
            return
        self._queue.remove(request)
        if self._points and expired():
            return
        together = [request]
        if self._task.vectorized or self._workers > 1:
            room = (self._concurrency or 0) - len(request.values)
            while self._queue and (room := room - len(self._queue[0].values)) >= 0:
                together.append(self._queue.pop(0))
        ends = list(itertools.accumulate((len(r.values) for r in together), initial=0))
        done = 0

        def share_out(outcome: Outcome) -> None:
            nonlocal done
            start, done = done, done + outcome.n_points
            for member, (first, last) in zip(together, itertools.pairwise(ends), strict=True):
                if (low := max(first, start)) < (high := min(last, done)):
                    member.finished(low - first, outcome.part(low - start, high - start))

        self(np.vstack([member.values for member in together]), share_out, expired)

    def __call__(
        self, values: FloatArray, deliver: Callable[[Outcome], None], expired: Callable[[], bool]
    ) -> None:
        """Deliver the outcomes of `values` in order, stopping early once `expired()`."""
        if self._task.vectorized and self._workers == 1 and not self._remote:
            self._points += len(values)
            deliver(self._task(values))
            return
        done = 0
        while done < len(values) and not (done and expired()):
            if self._remote or (self._workers > 1 and self._worth_sending(len(values) - done)):
                self._send(values[done:], deliver, expired)
                return
            block = values if self._task.vectorized else values[done : done + self._block_size()]
            started = time.perf_counter()
            outcome = self._task(block, deliver)
            self._note(len(block), time.perf_counter() - started)
            deliver(outcome)
            done += len(block)

    def _block_size(self) -> int:
        # Blocks start at one point and double, so a slow objective is found out at once.
        return max(1, min(self._points, int(self.BLOCK / min(self._costs))))

    def _note(self, count: int, seconds: float) -> None:
        self._worked += seconds
        self._points += count
        self._costs = self._costs[1], max(seconds, 1e-9) / count

    def _worth_sending(self, count: int) -> bool:
        if self._worked < self.OVERHEAD:
            return False
        cost = min(self._costs)
        saving = cost * (count - math.ceil(count / self._workers))
        return saving > self.OVERHEAD or cost > self.BLOCK

    def _send(
        self, values: FloatArray, deliver: Callable[[Outcome], None], expired: Callable[[], bool]
    ) -> None:
        workers = max(self._workers, 1)
        seconds = len(values) * min(*self._costs, self.BLOCK)
        rounds = 1 if self._task.vectorized else math.ceil(seconds / workers / self.BLOCK)
        first, *rest = np.array_split(values, min(len(values), workers * rounds))
        blocks = itertools.chain([first], itertools.takewhile(lambda _: not expired(), rest))
        tasks = (joblib.delayed(timed)(self._shared, block) for block in blocks)
        with results_of(tasks, n_jobs=self._n_jobs, batch_size=1) as results:
            for outcome, elapsed in results:
                self._note(outcome.n_points, elapsed)
                deliver(outcome)
