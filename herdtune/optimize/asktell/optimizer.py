"""The door for evaluations that happen elsewhere."""

import copy
import os
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, Literal, overload

from scipy.optimize import OptimizeResult

from herdtune._checks import as_count
from herdtune._keywords import explain_keywords
from herdtune._typing import FloatArray, Seed
from herdtune.algorithms.base import Algorithm
from herdtune.constraints.ranking import Penalty
from herdtune.engine.stopping import Limits, Status
from herdtune.optimize.asktell.layout import Layout
from herdtune.optimize.asktell.ledger import Event, Ledger
from herdtune.optimize.asktell.records import warn_of_outsiders
from herdtune.optimize.asktell.search import SteppedSearch
from herdtune.optimize.asktell.sheets import Reading, rows_to_replace, rows_to_write
from herdtune.optimize.asktell.telling import identify
from herdtune.optimize.goal import Goal
from herdtune.optimize.minimize import SCIPY_KEYWORDS
from herdtune.optimize.setup import Setup
from herdtune.space.tables import values_of_row
from herdtune.tables.files import check_writable, write_rows
from herdtune.tables.reader import as_file

_YOURS = "You run the evaluations; concurrency says how many you can run at once."
_KEYWORDS = SCIPY_KEYWORDS | {
    **dict.fromkeys(["n_jobs", "workers", "vectorized", "num_workers"], _YOURS),
    **dict.fromkeys(["fun", "func", "args"], "You call the function yourself, and tell its value."),
    **dict.fromkeys(["callback", "verbose", "disp"], "Read optimizer.result in your own loop."),
    "timeout": "Tell None for an evaluation that you give up.",
    "maxtime": "Stop asking when your time is up; optimizer.result is always there.",
    "budget": "Use maxfev.",
}


class Optimizer:
    """The search of `minimize_herd` or `pareto_herd`, for evaluations that you run yourself.

    The same arguments, seed and values give the same result as there, in whichever order the
    values are told. It may be shared between threads, copied and pickled.

    Parameters
    ----------
    bounds : sequence, dict, DataFrame or scipy.optimize.Bounds
    maxfev : int
        The number of results to use, unasked ones included.
    concurrency : int, default 1
        How many evaluations you can run at once. The search aims to have so many on offer.
    checkpoint : str or path, optional
        A file that keeps every ask and tell. Another `Optimizer` with the same arguments, in any
        process, carries on from it.
    objectives : list of str, optional
        Two or more of the outputs that you tell. `result` is then their front, as `pareto_herd`
        gives it, and `maximize` may have a flag for each.
    constraints : constraint or list of constraints, optional
        A `Limit` applies to the outputs that you tell. Functions are called in your thread.
    on_error : {"raise", "skip"}
        What an exception from a constraint's function does.
    **others
        As in `minimize_herd`.

    Examples
    --------
    >>> optimizer = Optimizer({"heat": (150, 250)}, maxfev=20, maximize=True, rng=0)
    >>> while not optimizer.done:
    ...     x = optimizer.ask()
    ...     optimizer.tell(x, 90 - (x["heat"] - 210) ** 2 / 50)
    >>> round(optimizer.result.x["heat"]), round(optimizer.result.fun)
    (210, 90)
    """

    @explain_keywords(_KEYWORDS)
    def __init__(
        self,
        bounds: Any,
        *,
        maxfev: int,
        concurrency: int = 1,
        checkpoint: str | os.PathLike[str] | None = None,
        objective: str | None = None,
        objectives: Sequence[str] | None = None,
        residuals: bool = False,
        maximize: bool | Sequence[bool] = False,
        method: str | type[Algorithm] = "auto",
        options: Mapping[str, Any] | None = None,
        pop_size: int | None = None,
        x0: Any = None,
        integrality: Any = None,
        constraints: Any = (),
        constraint_handling: str | Penalty = "auto",
        eq_tol: float = 1e-6,
        polish: bool | Literal["auto"] = "auto",
        maxiter: int | None = None,
        target: float | None = None,
        patience: int | None = None,
        noisy: bool = False,
        rng: Seed = None,
        on_error: Literal["raise", "skip"] = "raise",
    ) -> None:
        self._maxfev = as_count("maxfev", maxfev)
        if isinstance(concurrency, str):
            raise ValueError("concurrency must be a number: how many evaluations you run at once.")
        if objectives is None:
            goal = Goal.single(objective, maximize, residuals)
        elif objective is None and target is None and not residuals:
            goal = Goal.several(objectives, maximize)
        else:
            raise ValueError(
                "objective, residuals and target are for one goal; leave them out with objectives."
            )
        self._setup = setup = Setup(
            _evaluated_elsewhere,
            bounds,
            goal,
            Limits(maxfev, maxiter, target=target, patience=patience),
            method=method,
            options=options,
            pop_size=pop_size,
            x0=x0,
            integrality=integrality,
            constraints=constraints,
            constraint_handling=constraint_handling,
            eq_tol=eq_tol,
            polish=polish,
            noisy=noisy,
            concurrency=concurrency,
            rng=rng,
            on_error=on_error,
        )
        shared, setup.generator = setup.generator, copy.deepcopy(setup.generator)
        shared.random()  # so that the next user of the caller's generator gets another search
        self._ledger = Ledger(setup, checkpoint)
        self.__setstate__({})
        with self._ledger.current():  # A checkpoint of another problem is refused at once.
            pass

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            ledger = copy.copy(self._ledger)
        return {"_maxfev": self._maxfev, "_setup": self._setup, "_ledger": ledger}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._lock = threading.RLock()
        self._search: SteppedSearch | None = None
        self._end_search: Callable[[], Any] | None = None

    def __repr__(self) -> str:
        told, pending = self._n_told, len(self._pending)
        return f"<Optimizer: {told} of {self._maxfev} results told, {pending} pending>"

    @overload
    def ask(self, n: None = None) -> Any: ...
    @overload
    def ask(self, n: int) -> list[Any]: ...
    def ask(self, n: int | None = None) -> Any:
        """Hand out a point to evaluate or, with `n`, a list of up to `n` points.

        The list is empty if no point can be proposed before pending ones are told, or if the
        search is over.

        Raises
        ------
        RuntimeError
            In those two cases, if `n` is not given.
        """
        count = 1 if n is None else as_count("n", n, 0)
        with self._lock:
            self._refreshed()  # The long part of the work is done while the file is free.
            with self._ledger.current():
                points = self._caught_up().proposals(min(count, self._room()))
                self._ledger.add([Event(values, None) for values in points])
            if n is None and not points:
                raise RuntimeError(self._why_none())
        designs = [self._setup.space.present(values) for values in points]
        return designs[0] if n is None else designs

    def tell(self, x: Any, value: Any) -> None:
        """Give the result at a point. If this raises an error, nothing has been recorded.

        Parameters
        ----------
        x : array, dict or Series
            A point that `ask` gave, perhaps rounded or as a row of a table, or any other point.
            One between the steps or outside the bounds informs the search, but is never the answer.
        value : float, array, mapping or None
            The objective, the residuals, the named outputs, or None for an evaluation that failed.

        Raises
        ------
        ValueError
            If `x` is a rounded copy of several points, or has another result already.
        """
        ledger = self._ledger
        values = values_of_row(x, ledger.measured, "x", self._setup.goal.needed)
        with self._lock, ledger.current():
            if (event := identify(values, value, ledger)) is not None:
                warn_of_outsiders({"x": event}, ledger)
                ledger.add([event])

    def write_sheet(self, path: str | os.PathLike[str], n: int | None = None) -> None:
        """Ask until `n` points are pending, and write all that are to a file, to be filled in.

        Parameters
        ----------
        path : str or path
            A CSV file or, by its suffix, an xlsx file. It has the columns ``id``, the variables,
            and an empty one for each objective and limited output, or else ``value``.
        n : int, optional
            By default `concurrency`.

        Raises
        ------
        FileExistsError
            If the file has results that `read_sheet` has not read, or is not such a sheet.
        """
        ledger, file = self._ledger, as_file(path)
        count = (self._setup.concurrency or 1) if n is None else as_count("n", n, 0)
        layout = Layout(ledger.measured, self._setup.goal)
        layout.check_choices()
        check_writable(file)
        with self._lock:
            self._refreshed()
            with ledger.current():
                rows_to_replace(file, layout, ledger)  # A refusal must leave nothing asked.
                self._top_up(count)
                old = rows_to_replace(file, layout, ledger)
                write_rows(file, rows_to_write(layout, ledger, old))

    def read_sheet(self, path: str | os.PathLike[str]) -> int:
        """Tell the filled rows of a sheet, and return how many of them were new.

        A blank result stays pending, and "failed" is a failure. Settings are recorded as they
        stand. A row without an id is an experiment of your own. A changed row corrects the earlier
        one, with a warning.

        Raises
        ------
        ValueError
            For a row that cannot be read, which it names. Nothing has been recorded then.
        """
        ledger, file = self._ledger, as_file(path)
        with self._lock, ledger.current():
            reading = Reading(file, Layout(ledger.measured, self._setup.goal), ledger)
            reading.warn()
            ledger.add(events := reading.in_order())
        return sum("corrects" not in event.notes for event in events)

    @property
    def pending(self) -> list[Any]:
        """The points that have been handed out and not told, oldest first."""
        with self._lock, self._ledger.current():
            return [self._setup.space.present(values) for values in self._pending.values()]

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask or to tell."""
        with self._lock:
            return self._status(self._refreshed()) != Status.RUNNING and not self._pending

    @property
    def result(self) -> OptimizeResult:
        """The result so far, as `minimize_herd` gives it, or `pareto_herd` with `objectives`."""
        with self._lock:
            search = self._refreshed()
            return search.result(self._status(search))

    def close(self) -> None:
        """End the search's thread, as dropping the object does. Further use starts it again."""
        with self._lock:
            end, self._search, self._end_search = self._end_search, None, None
            if end is not None:
                end()

    @property
    def _pending(self) -> dict[int, FloatArray]:
        return self._ledger.experiments.pending

    @property
    def _n_told(self) -> int:
        return self._ledger.experiments.n_told

    def _room(self) -> int:
        return self._maxfev - self._n_told - len(self._pending)

    def _top_up(self, count: int) -> None:
        """Hand out points until `count` are pending, or no search has any to offer."""
        ledger = self._ledger
        while (wanted := min(count - len(self._pending), self._room())) > 0:
            search, notes = self._caught_up(), {}
            too_narrow = count > search.concurrency and len(search.proposals(wanted)) < wanted
            points = [] if too_narrow else search.proposals(wanted)
            if not points and search.status is None:
                # A second search fills the gap. It takes over if the first has too small batches.
                notes = {"concurrency": count} if too_narrow else {}
                with closing(SteppedSearch(ledger, max(count, search.concurrency))) as second:
                    second.catch_up()
                    points = second.apart_from_pending(wanted)
            if not points:
                return
            ledger.add([Event(v, None, notes={} if i else notes) for i, v in enumerate(points)])

    def _status(self, search: SteppedSearch) -> Status:
        if search.status is not None:
            return search.status
        return Status.MAXFEV if self._n_told >= self._maxfev else Status.RUNNING

    def _why_none(self) -> str:
        if count := len(self._pending):
            return (
                f"No new point can be proposed until pending ones are told; there are {count}. "
                "optimizer.pending lists them. Tell None for any that will never have a result. "
                "A point stays pending if it was told so coarsely rounded that it looked like "
                "another."
            )
        reason = self._status(self._caught_up()).message
        return f"The search is over, after {self._n_told} results. {reason}"

    def _refreshed(self) -> SteppedSearch:
        with self._ledger.current():
            pass
        return self._caught_up()

    def _caught_up(self) -> SteppedSearch:
        """Return the search, at the point where it waits for results."""
        if self._search is None or self._search.outdated:
            self.close()
            self._search = SteppedSearch(self._ledger)
            self._end_search = weakref.finalize(self, self._search.close)
        try:
            self._search.catch_up()
        except BaseException:
            self.close()  # The next call makes it again from the ledger.
            raise
        return self._search


def _evaluated_elsewhere(x: Any) -> float:
    raise AssertionError("An Optimizer is told its values.")
