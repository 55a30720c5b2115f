"""Evaluate points here or in a pool's workers, in blocks that suit what a point costs."""

import itertools
import math
import operator
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.concurrency import Utilisation
from herdtune.optimize.objective import Objective
from herdtune.optimize.outcome import Outcome
from herdtune.workers.pickling import Unsendable
from herdtune.workers.pool import Pool
from herdtune.workers.tasks import Task, failure_error


@dataclass(eq=False)
class Request:
    """Points to evaluate. `finished` gets the offset and the outcome of each block of them."""

    values: FloatArray
    finished: Callable[[int, Outcome], None]
    #: How many of its first points have been taken from the queue.
    taken: int = 0


class Block(NamedTuple):
    """Some consecutive points of a request."""

    request: Request
    start: int
    end: int


class Dispatcher:
    """Holds a queue of requests. Where a point is evaluated has no bearing on the search.

    With several workers every point goes to one, where a crash does no harm. Only a function that
    has proved both sound and quicker than a round trip is called in this process.

    A block is sized by the points before it, and is cut short if its own prove slower. For a
    caller that `stores` outcomes, each block is one point, and waits until the last is stored.
    """

    #: Seconds that a round trip to a worker takes.
    OVERHEAD = 0.002
    #: The points that workers must have survived before any is evaluated here.
    PROBATION = 1_000
    #: Seconds after which a block is cut short, so that its results count and the clock is read.
    BLOCK = 0.05
    #: The same on a cluster, whose round trips take longer.
    REMOTE_BLOCK = 0.25
    #: Blocks handed to the pool for each worker, so that none waits for this process.
    BACKLOG = 4

    def __init__(
        self,
        task: Objective,
        n_jobs: int | None,
        concurrency: int | None,
        timeout: float | None,
        *,
        stores: bool,
        noisy: bool,
    ) -> None:
        self._task, self._concurrency = task, concurrency
        self._pool = pool = Pool(task, n_jobs, timeout=timeout, noisy=noisy)
        pool.holds = stores
        self._singly = stores or pool.timeout is not None
        self._seconds = self.REMOTE_BLOCK if pool.remote else self.BLOCK
        #: Why the function cannot go to a worker, once that is known.
        self._unsendable: Unsendable | None = None
        self.utilisation = Utilisation(pool.size)
        self._queue: deque[Request] = deque()
        #: The pool's tasks, oldest first.
        self._sent: dict[Task, Block] = {}
        self._points = 0
        #: The number of points after which this process may be used.
        needs_workers = pool.remote or pool.timeout or pool.prepared
        self._probation = math.inf if needs_workers else self.PROBATION
        #: Seconds for one point, by the last two blocks; the lower one discounts a chance delay.
        self._costs = (math.inf, math.inf)

    @property
    def was_quick(self) -> bool:
        """Whether the last block took next to no time for a point."""
        return self._costs[1] < self.OVERHEAD

    def mind_the_clock(self) -> None:
        """Let no worker go on to another block before the time limit has been looked at."""
        self._pool.holds = True

    def __call__(
        self, values: FloatArray, deliver: Callable[[Outcome], None], expired: Callable[[], bool]
    ) -> None:
        """Evaluate `values` in this process, and deliver their outcomes until `expired()`."""
        if self._task.vectorized and self._pool.inline and not self._singly:
            self._points += len(values)
            deliver(self._task(values))
            return
        done = 0
        while done < len(values) and not (done and expired()):
            if self._unsendable is not None and min(self._costs) >= self.OVERHEAD:
                raise self._unsendable
            block = values if self._task.vectorized else values[done : done + self._block_size()]
            started = time.perf_counter()
            outcome = self._task(block, self._seconds, deliver)
            self._note(outcome.n_points, time.perf_counter() - started)
            deliver(outcome)
            done += outcome.n_points

    def stays_here(self, count: int) -> bool:
        """Tell whether so many points are best evaluated in this process."""
        if self._pool.inline or self._unsendable is not None:
            return True
        if self._points < self._probation:
            return False
        cost = min(self._costs)
        saving = cost * (count - math.ceil(count / self._pool.size))
        return max(cost, saving) < self.OVERHEAD

    def submit(self, request: Request) -> None:
        """Queue a request. A vectorised one waits for others to share its call."""
        self._queue.append(request)
        if not self._task.vectorized:
            self._feed()

    def wait(self, request: Request, expired: Callable[[], bool]) -> None:
        """Finish a request, or once `expired()` as much of it as has begun."""
        if request in self._queue:
            self._queue.remove(request)
            request = self._joined(request) if self._task.vectorized else request
            self._queue.appendleft(request)
        while True:
            if self._points and expired():
                self._cancel()
            self._pool.release()
            self._feed(request)
            if self._queue and self._queue[0] is request and not self._sent_of(request):
                if self.stays_here(len(request.values) - request.taken):
                    self._finish_here(self._queue.popleft(), expired)
                    return
            elif not self._sent_of(request):
                return
            if task := self._pool.wait(self.REMOTE_BLOCK):
                self._receive(task)

    def close(self) -> None:
        """Kill what is running, and hand over what had ended."""
        self._queue.clear()
        self._pool.close()
        while task := self._pool.wait(0):
            # Ctrl-C reaches the workers too, so a crash at this moment is not the point's fault.
            if (block := self._sent.pop(task, None)) and task.value is not None:
                block.request.finished(block.start, task.value)

    def _sent_of(self, request: Request) -> bool:
        return any(block.request is request for block in self._sent.values())

    def _joined(self, first: Request) -> Request:
        """Return one request for `first` and as many queued ones as `concurrency` has room for."""
        members, room = [first], (self._concurrency or 0) - len(first.values)
        while self._queue and (room := room - len(self._queue[0].values)) >= 0:
            members.append(self._queue.popleft())
        if len(members) == 1:
            return first
        ends = list(itertools.accumulate((len(member.values) for member in members), initial=0))

        def share_out(start: int, outcome: Outcome) -> None:
            for member, (begin, end) in zip(members, itertools.pairwise(ends), strict=True):
                if (low := max(begin, start)) < (high := min(end, start + outcome.n_points)):
                    member.finished(low - begin, outcome.part(low - start, high - start))

        return Request(np.vstack([member.values for member in members]), share_out)

    def _finish_here(self, request: Request, expired: Callable[[], bool]) -> None:
        def deliver(outcome: Outcome) -> None:
            request.taken += outcome.n_points
            request.finished(request.taken - outcome.n_points, outcome)

        self(request.values[request.taken :], deliver, expired)

    def _block_size(self) -> int:
        # Blocks start at one point and double. They aim at half their time, so that few are cut.
        fitting = int(self._seconds / 2 / min(self._costs))
        return 1 if self._singly else max(1, min(self._points, fitting))

    def _note(self, count: int, seconds: float) -> None:
        self._points += count
        self._costs = self._costs[1], max(seconds, 1e-9) / count

    def _feed(self, awaited: Request | None = None) -> None:
        """Hand blocks from the front of the queue to the pool."""
        pool, queue, vectorized = self._pool, self._queue, self._task.vectorized
        while queue and len(self._sent) < self.BACKLOG * pool.size:
            request = queue[0]
            if (vectorized and request is not awaited) or self.stays_here(len(request.values)):
                return
            size = math.ceil(len(request.values) / pool.size)
            size = size if vectorized else min(size, self._block_size())
            end = min(request.taken + size, len(request.values))
            try:
                self._send(Block(request, request.taken, end))
            except Unsendable as error:
                if self._probation != self.PROBATION:
                    raise
                # A function that cannot be sent may stay here for as long as it is quick.
                self._unsendable, self._costs = error, (1e-9, 1e-9)
                return
            request.taken = end
            if end == len(request.values):
                queue.popleft()

    def _send(self, block: Block, priority: int = 0) -> None:
        values = block.request.values[block.start : block.end]
        task = self._pool.submit(
            operator.call, values, self._seconds, priority=priority, retry=len(values) == 1
        )
        self._sent[task] = block

    def _send_again(self, request: Request, start: int, end: int, size: int) -> None:
        """Send points that a block did not finish, ahead of all others."""
        for first in range(start, end, size):
            self._send(Block(request, first, min(first + size, end)), priority=-1)

    def _cancel(self) -> None:
        """Drop all that has not begun."""
        self._queue.clear()
        for task in self._pool.cancel():
            del self._sent[task]

    def _receive(self, task: Task) -> None:
        """Pass on what came of a task, or raise its error once its neighbours are safe."""
        earlier = list(itertools.takewhile(lambda other: other is not task, self._sent))
        if error := self._pass_on(task):
            self._cancel()
            neighbours = set(self._sent if task.failure else earlier)
            while neighbours & self._sent.keys() and (other := self._pool.wait()):
                self._pass_on(other)
                self._cancel()
            raise error

    def _pass_on(self, task: Task) -> BaseException | None:
        """Give a task's outcome to its request, and return the error that should end the run."""
        request, start, end = self._sent.pop(task)
        self.utilisation.add(task.seconds)
        if task.exception is not None:
            return task.exception
        if task.failure is None:
            done = task.value.n_points
            self._note(done, task.seconds)
            request.finished(start, task.value)
            if left := end - start - done:
                self._send_again(request, start + done, end, math.ceil(left / self._pool.size))
            return None
        self._probation = math.inf
        if end - start > 1:  # Find out which point was to blame.
            self._send_again(request, start, end, 1)
            return None
        self._note(1, math.inf)
        point = self._task.describe(request.values[start:end])
        error = failure_error(task.failure, f"The evaluation at {point} failed. {task.message}")
        text = f"{type(error).__name__}: {error}"
        request.finished(start, Outcome.failed(len(self._task.constraints), text, task.failure))
        error.add_note(
            "With on_error='skip' the run would go on. With a checkpoint the failure is stored, "
            "and the same call continues past it."
        )
        return None if self._task.skip_errors else error
