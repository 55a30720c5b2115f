"""Search for the Pareto front of several objectives."""

from herdtune.algorithms.base import Algorithm
from herdtune.engine.herd import evolve
from herdtune.engine.run import Run
from herdtune.strategies.auto import Auto
from herdtune.strategies.base import Strategy
from herdtune.strategies.fronts.auto import FrontSearch
from herdtune.strategies.fronts.dominance import DominanceRanking
from herdtune.strategies.polish import then_polish


def search_front(
    run: Run, method: Algorithm | Strategy, pop_size: int | None, polish: bool
) -> None:
    """Spend a run on its front, which `run.archive.front` holds."""

    def search() -> None:
        if isinstance(method, Strategy):
            method.search(run, pop_size, False)
        else:
            evolve(run, method, pop_size, DominanceRanking(run))

    if isinstance(method, Auto):
        FrontSearch(run, pop_size, polish)()
    elif polish:
        then_polish(run, search, FrontSearch(run, pop_size, polish).polish)
    else:
        search()
