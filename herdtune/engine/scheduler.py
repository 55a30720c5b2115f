"""Decide which candidates must be paid for, have them evaluated, and book the results."""

import contextvars
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from herdtune._typing import FloatArray, IntArray
from herdtune.engine.archive import Archive
from herdtune.engine.budget import Budget
from herdtune.engine.cache import row_keys
from herdtune.engine.evaluator import Evaluator
from herdtune.engine.stopping import Status, Stop


@dataclass(eq=False)
class Ticket:
    """Points that have been submitted."""

    #: The points that the budget had room for, conformed.
    points: FloatArray
    keys: list[bytes]
    #: The positions of the points that this ticket pays for, and their values.
    due: IntArray
    values: FloatArray
    #: The keys of those points, until they are booked.
    in_flight: frozenset[bytes]
    #: Their rows, once they are booked.
    rows: FloatArray | None = None


class Scheduler:
    """Stands between the run and the evaluator. `notify` is told how many rows await booking."""

    def __init__(
        self,
        evaluator: Evaluator,
        archive: Archive,
        budget: Budget,
        notify: Callable[[int], None] | None,
    ) -> None:
        self._evaluator, self._archive, self._budget = evaluator, archive, budget
        self._cache, self._notify = archive.cache, notify
        #: The tickets that have not been collected, oldest first.
        self.pending: list[Ticket] = []
        self._draining = False
        #: Calls a function under the user's floating-point settings, which are context variables.
        self.as_user = contextvars.copy_context().run

    def unknown(self, keys: list[bytes]) -> list[int] | None:
        """Return the first place of each key that is neither cached nor in flight; None for all."""
        places = self._cache.unknown(keys)
        if not self.pending:
            return places
        in_flight = self.in_flight()
        return [
            i for i in (range(len(keys)) if places is None else places) if keys[i] not in in_flight
        ]

    def in_flight(self) -> frozenset[bytes]:
        """Return the keys of the candidates that are submitted and not yet booked."""
        return frozenset().union(*(ticket.in_flight for ticket in self.pending))

    def due(self, values: FloatArray, keys: list[bytes], repeat: bool) -> IntArray | None:
        """Return the places of the candidates to pay for, or None for all; book the refused."""
        self._cache.make_room(self._awaited)
        unknown = None if repeat else self.unknown(keys)
        asked = values if unknown is None else values[unknown]
        admissible = self._evaluator.admissible(asked) if len(asked) else None
        if unknown is None and admissible is None:
            return None
        places = np.arange(len(values)) if unknown is None else np.array(unknown, dtype=int)
        if admissible is None or admissible.all():
            return None if unknown is None else places
        refused = places[~admissible]
        self.refuse(values[refused], [keys[i] for i in refused])
        return places[admissible]

    def refuse(self, values: FloatArray, keys: list[bytes]) -> None:
        """Book candidates that may not be evaluated. They cost nothing."""
        rows = self._archive.widen(self._evaluator.screen(values))
        self._cache.store(keys, rows)
        if self._evaluator.has_guards:
            self._budget.refused += len(rows)
            self._archive.add(values, rows)

    def rows(
        self, values: FloatArray, repeat: bool, check: Callable[[bool], int]
    ) -> tuple[FloatArray, FloatArray | None]:
        """Return the row of each candidate, paying for those that need it, and any scores at hand.

        `check` returns the evaluations that remain, or ends the run.
        """
        keys = row_keys(values)
        due = self.due(values, keys, repeat)
        if due is None and len(values) <= self._budget.remaining:
            return self.pay(values, keys)
        queue = due = np.arange(len(values)) if due is None else due
        paid = []
        while len(queue):  # Racing may hand back enough budget for another round.
            if room := check(repeat):
                now, queue = queue[:room], queue[room:]
                paid.append(self.pay(values[now], [keys[i] for i in now])[0])
            else:
                self.settle(next(ticket for ticket in self.pending if ticket.in_flight))
        self.await_keys(keys)
        return self.merged(keys, due, self._archive.stack(paid) if repeat and paid else None), None

    def submit(self, points: FloatArray, values: FloatArray, repeat: bool) -> Ticket:
        """Open a ticket for as many of the first points as the budget has room for."""
        keys = row_keys(values)
        due = self.due(values, keys, repeat)
        due = np.arange(len(values)) if due is None else due
        if len(due) > (room := self._budget.remaining):
            points, keys, due = points[: due[room]], keys[: due[room]], due[:room]
        ticket = Ticket(points, keys, due, values[due], frozenset(keys[i] for i in due))
        self.pending.append(ticket)
        self._budget.in_flight += len(due)
        if len(due):
            self.as_user(self._evaluator.submit, ticket.values)
        return ticket

    def collect(self, ticket: Ticket) -> FloatArray:
        """Close a ticket, and return the rows of its points."""
        if ticket not in self.pending:
            raise ValueError("This ticket has been collected already.")
        self.settle(ticket)
        if len(ticket.due) < len(ticket.keys):
            self.await_keys(ticket.keys)
        self.pending.remove(ticket)
        return self.merged(ticket.keys, ticket.due, ticket.rows)

    def merged(self, keys: list[bytes], due: IntArray, paid: FloatArray | None) -> FloatArray:
        """Return a row for each key: `paid` at the places `due`, and the cached one elsewhere."""
        if paid is not None and len(due) == len(keys):
            return self._archive.widen(paid)
        rows = self._archive.rows(keys)
        if paid is not None:
            rows[due] = self._archive.widen(paid)
        return rows

    def await_keys(self, keys: list[bytes]) -> None:
        """Book the tickets that pay for any of some candidates."""
        for ticket in self.pending:
            if not ticket.in_flight.isdisjoint(keys):
                self.settle(ticket)

    def settle(self, ticket: Ticket) -> None:
        """Wait for a ticket's evaluations and book them. It stays open."""
        if ticket.in_flight:
            ticket.in_flight = frozenset()
            self._budget.in_flight -= len(ticket.due)
            ticket.rows = self.pay(ticket.values, [ticket.keys[i] for i in ticket.due])[0]

    def drain(self) -> None:
        """Close every ticket, booking what is in flight: after the time limit, what has begun."""
        self._draining = True
        try:
            for ticket in self.pending:
                with suppress(Stop):
                    self.settle(ticket)
        finally:
            self._draining = False
        self.pending.clear()

    def stop(self, status: Status) -> NoReturn:
        """End the run, losing nothing that was paid for."""
        if not self._draining:
            self.drain()
        raise Stop(status)

    def salvage(self) -> None:
        """Book what had been finished out of turn when an exception ended the run."""
        # That exception is the one to report, whatever else is wrong with these results.
        with suppress(Exception):
            for values, rows in self._evaluator.abandon():
                self.book(values, None, rows)

    def pay(
        self,
        values: FloatArray,
        keys: list[bytes] | None,
        expired: Callable[[], bool] | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        """Return rows and scores. Whatever the evaluator finishes is booked, even if it raises."""
        parts: list[FloatArray] = []
        notify = self._notify

        def deliver_and_notify(rows: FloatArray) -> None:
            parts.append(rows)
            notify(sum(map(len, parts)))  # type: ignore[misc]

        deliver = parts.append if notify is None else deliver_and_notify
        try:
            self.as_user(self._evaluator.evaluate, values, deliver, expired or self._budget.expired)
        finally:
            rows = parts[0] if len(parts) == 1 else self._archive.stack(parts or [values[:0, :1]])
            if len(rows):
                rows, scores = self.book(values, keys, rows)
        if len(rows) < len(values):
            for later, finished in self._evaluator.stranded():
                self.book(later, None, finished)
            self.stop(Status.MAXTIME)
        return rows, scores

    def book(
        self, values: FloatArray, keys: list[bytes] | None, rows: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Count the rows of the first of some candidates, and return them with their scores."""
        if rows.shape[1] != self._archive.width:
            rows = self._archive.widen(rows)
        if keys is not None:
            self._cache.store(keys[: len(rows)], rows)
        self._budget.nfev += len(rows)
        self._budget.refused = 0
        self._budget.saved = self._evaluator.saved
        self._archive.log.add(values, rows)
        scores = self._archive.add(values, rows)
        if (residuals := self._archive.log.residuals) and (best := self._archive.best):
            residuals.make_room(best.values, len(rows))
        if self._notify is not None:
            self._notify(0)
        return rows, scores

    def _awaited(self) -> Iterator[bytes]:
        return (key for ticket in self.pending for key in ticket.keys)
