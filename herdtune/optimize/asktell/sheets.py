"""Work out what the rows of a sheet add to the record, and which rows to write."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from herdtune._checks import add_note, first_few, warn
from herdtune._typing import FloatArray
from herdtune.optimize.asktell.experiments import Experiment
from herdtune.optimize.asktell.layout import Layout, Row
from herdtune.optimize.asktell.ledger import Event, Ledger
from herdtune.optimize.asktell.records import (
    SAME,
    has_failed,
    result_event,
    same_result,
    shown,
    warn_of_outsiders,
)
from herdtune.optimize.asktell.rounding import is_as_asked, last_digits, rounded
from herdtune.optimize.asktell.telling import NAMED, originals
from herdtune.space.measured import column_labels


class Reading:
    """Compares a sheet with the ledger, and changes neither."""

    def __init__(self, path: Path, layout: Layout, ledger: Ledger) -> None:
        self._path, self._layout, self._ledger = path, layout, ledger
        self._experiments, self._goal = ledger.experiments, ledger.setup.goal
        self.rows = layout.read(path)
        #: The events that the sheet adds, by the number of their row.
        self.events: dict[int, Event] = {}
        self._corrections: list[str] = []
        self._repeats: list[int] = []
        #: The experiments that a row of this sheet stands for.
        self._claimed = {row.id for row in self.rows if row.id is not None}
        #: What an experiment of the user's own keeps of the sheet that it came from.
        self._mark: list[Any] = [
            path.name,
            min(self._claimed, default=0),
            max(self._claimed, default=0),
        ]
        filled = [(row, self._event(row)) for row in self.rows if row.values is not None]
        filled = self._without_outdated(filled)
        self._read_with_ids([pair for pair in filled if pair[0].id is not None])
        self._read_without_ids([pair for pair in filled if pair[0].id is None])

    def in_order(self) -> list[Event]:
        """Return the events in an order that does not depend on the sheet's.

        The user's own come first, so that the search has them when it makes its next batch.
        """
        return sorted(
            self.events.values(), key=lambda e: (e.notes.get("id", 0), e.values.tobytes(), e.record)
        )

    def unread(self) -> list[int]:
        """Return the rows whose result has never been read, in this or an earlier state."""
        earlier = defaultdict(list)
        for event in self._experiments.events:
            if event.record is not None and event.values is not None:
                earlier[event.notes.get("id")].append(event)
        return [
            number
            for number, event in sorted(self.events.items())
            if not any(self._is_same(old, event) for old in earlier[event.notes.get("id", 0)])
        ]

    def warn(self) -> None:
        """Give the warnings that reading it calls for."""
        path = self._path
        warn_of_outsiders({f"row {n} of {path}": e for n, e in self.events.items()}, self._ledger)
        if self._corrections:
            more = f"; and {len(self._corrections) - NAMED} more" * (len(self._corrections) > NAMED)
            warn(f"{path} corrects what was told: {'; '.join(self._corrections[:NAMED])}{more}.")
        if self._repeats:
            warn(
                f"In {path}, {rows_text(self._repeats)} another result for settings that have one. "
                "Both are kept. If repeated experiments differ, make the Optimizer with noisy=True."
            )
        rows = [row for row in self.rows if row.id is None and row.values is None]
        if partial := [row.number for row in rows if self._layout.has_result(row)]:
            warn(f"In {path}, {rows_text(partial)} no id and only some results. It is not read.")
        pending = self._experiments.pending
        if edited := [
            row.number
            for row in self.rows
            if row.values is None
            and row.id in pending
            and self._layout.is_edited(row, rounded(pending[row.id], self._ledger))
        ]:
            warn(
                f"In {path}, {rows_text(edited)} edited settings, but not all results. Finish it "
                "in this file: a sheet of another name shows the settings as they were asked."
            )

    def _event(self, row: Row) -> Event:
        assert row.values is not None
        try:
            return result_event(row.values, row.value, self._ledger, file=self._path.name)
        except Exception as error:
            add_note(error, f"herdtune was reading row {row.number} of {self._path}.")
            raise

    def _refusal(self, row: Row, cause: str) -> ValueError:
        return ValueError(f"In {self._path}, row {row.number}: {cause}. Nothing was read.")

    def _is_same(self, one: Event, other: Event) -> bool:
        return not _changed(one.values, other.values) and same_result(one, other, self._goal)

    def _without_outdated(self, filled: list[tuple[Row, Event]]) -> list[tuple[Row, Event]]:
        """Drop the rows that stand as they were last read, though another file has mended them."""
        for each in self._experiments.told():
            if (old := each.read_from.get(self._path.name)) is None or old is each.result:
                continue
            for place, (row, event) in enumerate(filled):
                own = row.id is None and each.id not in self._claimed
                if (own or row.id == each.id) and self._is_same(old, event):
                    self._claimed.add(each.id)
                    del filled[place]
                    break
        return filled

    def _read_with_ids(self, filled: list[tuple[Row, Event]]) -> None:
        seen: dict[int | None, tuple[Row, Event]] = {}
        for row, event in filled:
            if (experiment := self._experiments.by_id.get(row.id or 0)) is None:
                cause = f"no experiment has the id {row.id}. Leave it empty for one of your own"
                raise self._refusal(row, cause)
            first, earlier = seen.setdefault(row.id, (row, event))
            if first is row:
                self._settle(row, event, experiment)
            elif not self._is_same(earlier, event):
                cause = f"row {first.number} has the id {row.id} too. Leave it empty for a repeat"
                raise self._refusal(row, cause)

    def _settle(self, row: Row, event: Event, experiment: Experiment) -> None:
        """Make a row the result of an experiment, unless it is that already."""
        notes = event.notes | {"id": experiment.id}
        as_asked = is_as_asked(event.values, experiment.asked, self._ledger)
        if experiment.asked is not None and not as_asked:
            notes["edited"] = True
        if (old := experiment.result) is not None:
            # `tell` records all the digits, which no sheet shows.
            in_full = as_asked and old.values.tobytes() == experiment.point.tobytes()
            moved = [] if in_full and experiment.as_asked else _changed(old.values, event.values)
            differs = not same_result(old, event, self._goal)
            if not (moved or differs):
                return
            if differs and len(moved) > 1:
                raise self._refusal(
                    row,
                    f"the id {experiment.id} was told with other settings and another result. For "
                    "a new experiment leave the id empty. To correct both, read the settings first",
                )
            notes["corrects"] = experiment.number
            self._corrections.append(self._correction(row, old, event, moved, differs))
        if experiment.asked is None:
            notes["sheet"] = self._mark
        self._claimed.add(experiment.id)
        self.events[row.number] = event._replace(notes=notes)

    def _correction(self, row: Row, old: Event, new: Event, moved: list[int], differs: bool) -> str:
        space, goal = self._ledger.measured, self._goal
        changes = [f"the result {shown(new, goal)}, not {shown(old, goal)}"] * differs
        for column in moved:
            dimension = space.dimensions[column]
            was, now = (e.values[column].item() for e in (old, new))
            was, now = (None if np.isnan(v) else dimension.present(v) for v in (was, now))
            changes.append(f"{column_labels(space)[column]} = {now!r}, not {was!r}")
        return f"row {row.number} has {' and '.join(changes)}"

    def _read_without_ids(self, filled: list[tuple[Row, Event]]) -> None:
        """Match each row to one experiment at most: first those that are known, then changed."""
        versions: list[Any] = [self._mark]  # the marks of earlier states of this sheet
        for find in (self._experiments.at, lambda values: originals(values, self._ledger)[0]):
            left = []
            for row, event in filled:
                if (known := self._known(event, find(event.values))) is None:
                    left.append((row, event))
                else:
                    self._claimed.add(known.id)
                    if _mark_of(known) not in versions:
                        versions.append(_mark_of(known))
            filled = left
        gone = [
            each
            for each in (self._experiments.told() if filled else ())
            if each.id not in self._claimed
            and (mark := _mark_of(each))
            and (mark in versions or (mark[2] and self._mark[2] and self._shares_ids(mark)))
        ]
        former = np.reshape([each.values for each in gone], (len(gone), -1 if gone else 1))
        new: dict[bytes, Event] = {}
        for row, event in filled:
            if found := self._predecessors(event, gone, former) or self._waiting_for(event):
                if len({each.values.tobytes() for each in found}) > 1:
                    ids = ", ".join(str(each.id) for each in found[:NAMED])
                    raise self._refusal(row, f"it could be any of the ids {ids}. Give it its id")
                self._settle(row, event, found[0])
                continue
            self.events[row.number] = event._replace(notes=event.notes | {"sheet": self._mark})
            others = [each.result for each in self._experiments.at(event.values)]
            others.append(new.setdefault(event.values.tobytes(), event))
            if not self._ledger.setup.noisy and any(self._clash(event, o) for o in others if o):
                self._repeats.append(row.number)

    def _known(self, event: Event, candidates: Iterable[Experiment]) -> Experiment | None:
        for each in candidates:
            if each.result is None or each.id in self._claimed:
                continue
            # Under noise, a control that is run on two days may give the same result on both.
            again = self._ledger.setup.noisy and not self._shares_ids(_mark_of(each))
            if not again and same_result(each.result, event, self._goal):
                return each
        return None

    def _shares_ids(self, mark: list[Any] | None) -> bool:
        """Tell whether one of two sheets spans the ids of the other, if that has any."""
        (_, low, high), (_, first, last) = mark or ("", 0, 0), self._mark
        return not (high and last) or (low - first) * (high - last) <= 0

    def _predecessors(
        self, event: Event, gone: list[Experiment], former: FloatArray
    ) -> list[Experiment]:
        """Return what a row may have been, before its result or one setting was changed."""
        changes = (~np.isclose(former, event.values, SAME, 0, equal_nan=True)).sum(axis=1)
        in_place, moved = (
            [gone[i] for i in np.flatnonzero(changes == count) if gone[i].id not in self._claimed]
            for count in (0, 1)
        )
        # If none of several rows has stayed, this is a new sheet under an old name.
        if in_place or has_failed(event, self._goal) or (len(gone) > 1 and not self._claimed):
            return in_place
        return [e for e in moved if e.result and same_result(e.result, event, self._goal)]

    def _waiting_for(self, event: Event) -> list[Experiment]:
        """Return the pending experiments that were written as this row, and have lost their id."""
        ledger, values = self._ledger, event.values
        if not (pending := self._experiments.pending):
            return []
        near = self._experiments.near(values, 10 * last_digits(values, ledger.setup))
        return [
            each
            for each in near or self._experiments.at(values)
            if each.id in pending
            and each.id not in self._claimed
            and is_as_asked(values, each.asked, ledger)
            and not _changed(rounded(each.values, ledger), values)
        ]

    def _clash(self, one: Event, other: Event) -> bool:
        failed = has_failed(one, self._goal) or has_failed(other, self._goal)
        return not (failed or same_result(one, other, self._goal))


def rows_to_replace(file: Path, layout: Layout, ledger: Ledger) -> list[Row]:
    """Return the rows of a sheet that is about to be overwritten, if nothing would be lost."""
    if not (file.exists() and file.stat().st_size):
        return []
    try:
        reading = Reading(file, layout, ledger)
    except ValueError as error:
        raise FileExistsError(
            f"{file} may hold results that have not been read, so it is not overwritten. Mend "
            f"it, or name another file. {error}"
        ) from None
    if unread := reading.unread():
        raise FileExistsError(
            f"In {file}, {rows_text(unread)} results that have not been read. Call read_sheet "
            "first, or name another file."
        )
    return reading.rows


def rows_to_write(layout: Layout, ledger: Ledger, old: list[Row]) -> list[list[Any]]:
    """Return the header and the pending experiments, with what was typed into unfinished rows."""
    unfinished = [row for row in old if row.values is None]
    typed = {row.id: row.cells for row in unfinished}
    pending = ledger.experiments.pending
    rows = [typed.get(id) or layout.cells(id, rounded(v, ledger)) for id, v in pending.items()]
    others = [
        row.cells
        for row in unfinished
        if row.id is None or (row.id not in pending and layout.has_result(row))
    ]
    return [layout.header, *rows, *others]


def rows_text(numbers: list[int]) -> str:
    """Return the subject and verb of a sentence on some rows."""
    if len(numbers) == 1:
        return f"row {numbers[0]} has"
    return f"rows {first_few(list(map(str, numbers)), NAMED)} have"


def _mark_of(experiment: Experiment) -> list[Any] | None:
    return experiment.result.notes.get("sheet") if experiment.result else None


def _changed(old: FloatArray, new: FloatArray) -> list[int]:
    """Return the columns in which two candidates differ."""
    return np.flatnonzero(~np.isclose(old, new, SAME, 0, equal_nan=True)).tolist()
