"""Search for the Pareto front of several objectives."""

from herdtune.algorithms.base import Algorithm
from herdtune.engine.run import Run
from herdtune.strategies.base import Strategy
from herdtune.strategies.surrogate import Surrogate


def search_front(
    run: Run, method: Algorithm | Strategy, pop_size: int | None, polish: bool
) -> None:
    """Spend a run on its front, which `run.archive.front` holds."""
    if isinstance(method, Surrogate):
        method.search(run, pop_size, False)
    while True:
        run.evaluate(run.fresh_points(pop_size or 10))
        run.end_generation()
