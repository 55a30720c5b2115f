"""Constrained design problems with known optima, and a report for any design."""

from engineering.design_problem import DesignProblem
from engineering.problems import PROBLEMS
from engineering.reporting import Report, report
from engineering.trade_offs import TRADE_OFFS

__all__ = ["PROBLEMS", "TRADE_OFFS", "DesignProblem", "Report", "report"]
