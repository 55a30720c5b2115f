"""Run several stages at once, so that one waits for its evaluations while the others go on.

Each stage is an ordinary function in a greenlet of its own, all in the caller's thread. Their
points are submitted as `concurrency` has room, those of earlier stages first. Results are taken in
the order of submission, whenever they finish, so the course of a search does not depend on timing.
"""

from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.engine.batch import Batch
from herdtune.engine.run import Fiber, Run, Ticket


class Stage(NamedTuple):
    """A function that evaluates points, and the most that it may have in flight."""

    function: Callable[[], object]
    width: int
    #: The place of an earlier stage that must return before this one begins.
    after: int | None = None


class _Lane:
    """A stage, and the points that it waits for."""

    def __init__(self, run: Run, stage: Stage) -> None:
        self.width, self.after, self.in_flight = stage.width, stage.after, 0
        self._run, self.greenlet = run, Fiber(run, stage.function)
        self._points = self.unsent = np.empty((0, run.space.dim))
        self._rows: list[FloatArray] = []

    def resume(self, *batch: Batch) -> None:
        """Let the stage go on until it asks for evaluations, or returns."""
        points = self.greenlet.switch(*batch)
        if not self.greenlet.dead:
            self._points = self.unsent = self._run.conform(points)
            self._rows = []

    def receive(self, part: Batch) -> None:
        """Take results, and resume the stage once it has them all."""
        self._rows.append(part.rows)
        self.in_flight -= len(part.rows)
        if sum(map(len, self._rows)) == len(self._points):
            rows = self._run.archive.stack(self._rows)
            self.resume(Batch(self._points, self._run.rescore(rows), rows))


def together(run: Run, stages: Iterable[Stage]) -> None:
    """Run `stages` until all have returned. An exception in one ends them all."""
    lanes = [_Lane(run, stage) for stage in stages]
    submitted: deque[tuple[_Lane, Ticket]] = deque()
    try:
        while True:
            for lane in lanes:
                begun = lane.greenlet or lane.greenlet.dead
                if not begun and (lane.after is None or lanes[lane.after].greenlet.dead):
                    lane.resume()
                _submit(run, lane, submitted)
            if not submitted:
                return
            lane, ticket = submitted.popleft()
            lane.receive(run.collect(ticket))
    finally:
        for lane in lanes:
            lane.greenlet.throw()


def _submit(run: Run, lane: _Lane, submitted: deque[tuple[_Lane, Ticket]]) -> None:
    """Submit as many of a lane's points as there are workers and budget for."""
    while len(lane.unsent):
        room = min((run.concurrency or 1) - run.budget.in_flight, lane.width - lane.in_flight)
        if room <= 0:
            return
        ticket = run.submit(lane.unsent[:room])
        lane.in_flight += len(ticket.points)
        lane.unsent = lane.unsent[len(ticket.points) :]
        if not len(ticket.points):
            run.collect(ticket)
            return
        if ticket.in_flight or lane.in_flight > len(ticket.points):
            submitted.append((lane, ticket))
        else:  # Points that are known already cost their stage no turn.
            lane.receive(run.collect(ticket))
