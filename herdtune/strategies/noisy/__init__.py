"""Search a function that gives another value each time: ``minimize_herd(noisy=True)``."""

from herdtune.strategies.noisy.search import search_noisy

__all__ = ["search_noisy"]
