"""Search a function as an exact one for as long as repeats show no noise."""

from collections.abc import Callable

import numpy as np

from herdtune.engine.stopping import Status, Stop
from herdtune.strategies.noisy.belief import REPEATS, Belief

#: The share of the evaluations that go on looking for noise, and the number that do so at once.
CHECK_SHARE, FIRST_CHECKS = 0.02, 5
#: The repeats that must agree before the search may end with evaluations to spare.
LAST_CHECKS = 20
#: The most points that are tried in order to find one with a value.
MAX_PROBES = 3


class _Noise(Exception):
    """Ends the exact search."""


def seems_exact(belief: Belief) -> bool:
    """Evaluate a first point several times, make it the incumbent, and tell whether all agree."""
    run, samples = belief.run, belief.samples
    given = run.known() if run.best is None else run.leader()
    for attempt in range(MAX_PROBES):
        point = given.best().points if len(given.points) and not attempt else None
        point = run.fresh_points(1) if point is None else point
        times = min(samples.in_waves(REPEATS), max(run.budget.remaining // 4, 1))
        belief.adopt(point[0], samples.draw(point, times)[0])
        if belief.estimate.count:
            break
    return belief.estimate.count > 1 and not samples.varies.any()


def search_while_exact(belief: Belief, search: Callable[[], None]) -> Status | None:
    """Run `search`, and return why it ended, or None as soon as the best point proves noisy."""
    run, samples = belief.run, belief.samples
    spent = 0

    def check(times: int) -> None:
        nonlocal spent
        leader = run.leader()
        if times := min(samples.in_waves(times), run.budget.remaining):
            spent += times
            rows = samples.draw(leader.points, times)
            # Encoding a point may change its last digit, and with it those of the outputs.
            if not np.allclose(rows[0], leader.rows, rtol=1e-9, atol=1e-12, equal_nan=True):
                samples.note_repeats(np.hstack([rows, run.archive.widen(leader.rows)[None]]))
            if samples.varies.any():
                belief.adopt(leader.points[0], rows[0])
                raise _Noise

    def report() -> None:
        leader = run.leader()
        run.believe(leader.points[0], leader.rows[0], 0.0, pinned=False)

    def review() -> None:
        target = run.limits.target
        if target is not None and run.leader().key <= (0.0, target):
            check(LAST_CHECKS)
        elif spent < FIRST_CHECKS + CHECK_SHARE * run.budget.nfev:
            check(1)
        report()

    report()
    try:
        try:
            with run.reviewing(review):
                search()
            status = Status.CONVERGED
        except Stop as stop:
            status = stop.status
        if status in (Status.CONVERGED, Status.EXHAUSTED):
            check(LAST_CHECKS)
        return status
    except _Noise:
        while run.pending:
            run.collect(run.pending[0])
        return None
    finally:
        if not samples.varies.any():
            report()
