"""Plots of comparisons, runs and searches.

Each draws on the Matplotlib axes `ax`, or on a new figure without it, and returns the axes.
"""

from herdtune.plots.comparisons import boxplot, convergence, mean_ranks, targets_reached
from herdtune.plots.diversity import Diversity, exploration
from herdtune.plots.fronts import search_front
from herdtune.plots.searches import parameter_pair, parameter_scores, search_progress

__all__ = [
    "Diversity",
    "boxplot",
    "convergence",
    "exploration",
    "mean_ranks",
    "parameter_pair",
    "parameter_scores",
    "search_front",
    "search_progress",
    "targets_reached",
]
