"""Work out which experiment a told point is, from numbers that may have been rounded."""

import numpy as np

from herdtune._typing import FloatArray
from herdtune.optimize.asktell.experiments import Experiment
from herdtune.optimize.asktell.ledger import Event, Ledger
from herdtune.optimize.asktell.records import has_failed, result_event, same_result, shown
from herdtune.space.measured import extents, out_of_space
from herdtune.space.tables import ENOUGH_DIGITS, MAX_SHIFT, SINGLE_PRECISION, digits

#: Single precision needs at most so many digits, and parsers err by this much in double precision.
SINGLE_DIGITS, PARSING_ERROR = 9, 1e-15
#: The most candidates that an error names.
NAMED = 4


def identify(values: FloatArray, value: object, ledger: Ledger) -> Event | None:
    """Return the event for a told point and value; None if it is known already."""
    experiments, goal, noisy = ledger.experiments, ledger.setup.goal, ledger.setup.noisy
    exact = experiments.at(values)
    if waiting := [each for each in exact if each.result is None]:
        return result_event(values, value, ledger, id=waiting[0].id)
    alike, closest = (list(dict.fromkeys(exact + found)) for found in originals(values, ledger))
    # An experiment of the user's own was told as it was run, so one nearby is another.
    closest = [each for each in closest if each.asked is not None or each in exact]
    points = {each.point.tobytes(): each.point for each in closest}
    waiting = [each for each in closest if each.result is None]
    event = result_event(next(iter(points.values())) if len(points) == 1 else values, value, ledger)

    for each in alike:
        if each.result is not None and same_result(each.result, event, goal):
            repeat = any(np.array_equal(each.point, w.values, equal_nan=True) for w in waiting)
            if not (noisy and (repeat or each.asked is None)):
                return None
    if len(points) > 1:
        raise _ambiguity(values, closest, ledger)
    if waiting:
        return event._replace(notes=event.notes | {"id": waiting[0].id})
    for each in () if noisy else closest:
        if each.result is not None and not has_failed(each.result, goal):
            raise ValueError(
                f"The result at {_described(each.values, ledger)} has been told already, as "
                f"{shown(each.result, goal)}. To correct it, use read_sheet on a row with the id "
                f"{each.id}. If repeated evaluations differ, make the Optimizer with noisy=True."
            )
    return event


def originals(values: FloatArray, ledger: Ledger) -> tuple[list[Experiment], list[Experiment]]:
    """Return the experiments of which `values` may be a rounded copy, and the likeliest of them."""
    loose, tight = _reaches(values, ledger)
    if not (loose.any() and (near := ledger.experiments.near(values, loose))):
        return [], []
    points = np.array([[each.values, each.point] for each in near])
    errors = np.where(np.isnan(points) & np.isnan(values), 0.0, np.abs(points - values))
    alike, closest = (
        [near[place] for place in np.flatnonzero(np.any((errors <= reach).all(axis=2), 1))]
        for reach in (loose, tight)
    )
    return alike, closest or alike


def _reaches(values: FloatArray, ledger: Ledger) -> tuple[FloatArray, FloatArray]:
    """Return how far rounding may have moved each number, and how far it is likely to have."""
    space = ledger.setup.space
    loose, tight = np.zeros((2, len(values)))
    off_grid = out_of_space(ledger.measured, values)  # A number on its grid is as it was asked.
    columns = np.union1d(space.free[space.continuous], off_grid).astype(int)
    if not len(columns := columns[~np.isnan(values[columns])]):
        return loose, tight
    numbers = values[columns]
    counts, lasts = np.array([digits(number) for number in numbers]).T
    halves = 10.0**lasts / 2
    if (short := counts < ENOUGH_DIGITS).any():
        widths = extents(space, values)[columns]
        halves[short] = np.minimum(halves, np.where(widths, MAX_SHIFT * widths, 0.5))[short]
    with np.errstate(over="ignore"):
        single = (counts <= SINGLE_DIGITS) | (numbers.astype(np.float32) == numbers)
    loose[columns] = halves + np.where(single, SINGLE_PRECISION, PARSING_ERROR) * np.abs(numbers)
    # 0.5 beside 0.1234 is likely to mean 0.5000.
    finest = np.maximum(lasts.min(), lasts + counts - counts.max())
    tight[columns] = np.minimum(halves, 10.0**finest / 2) + PARSING_ERROR * np.abs(numbers)
    return loose, tight


def _described(values: FloatArray, ledger: Ledger) -> str:
    x = ledger.measured.present(values)
    return f"{x.tolist() if isinstance(x, np.ndarray) else x!r:.500}"


def _ambiguity(values: FloatArray, candidates: list[Experiment], ledger: Ledger) -> ValueError:
    goal = ledger.setup.goal
    lines = [
        f"\n  id {each.id}, {'told as ' + shown(each.result, goal) if each.result else 'pending'}: "
        + _described(each.values, ledger)
        for each in candidates[:NAMED]
    ]
    return ValueError(
        f"x = {_described(values, ledger)} is ambiguous: {len(candidates)} experiments round to "
        "it. Nothing was recorded. Tell the point with all its digits, or use write_sheet and "
        f"read_sheet, whose rows have ids. The candidates:{''.join(lines)}"
    )
