"""The result of `compare`, and its tables."""

import os
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from herdtune._checks import as_choice, as_count, as_number
from herdtune.benchmarks.contest import statistics
from herdtune.benchmarks.contest.meter import curve_grid
from herdtune.benchmarks.contest.solvers import Outcome
from herdtune.tables.cells import escaped


class Record(NamedTuple):
    """One run."""

    solver: str
    problem: str
    run: int
    seed: int
    maxfev: int
    #: NaN if it is not known.
    f_best: float
    outcome: Outcome


class Comparison:
    """The runs that `compare` made. It can be pickled.

    In every test, feasible runs rank by their value, infeasible ones after them by their
    violation, and crashes last.

    Attributes
    ----------
    solvers, problems : list of str
        The labels.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        self._records = list(records)
        self.solvers = list(dict.fromkeys(record.solver for record in records))
        self.problems = list(dict.fromkeys(record.problem for record in records))

    @classmethod
    def join(cls, parts: Iterable["Comparison"]) -> "Comparison":
        """Put together comparisons that were made with the same `rng` and `runs`.

        Between them they must have run each solver on each problem once, on equal budgets.
        """
        cells: dict[tuple[str, str], list[Record]] = {}
        for part in parts:
            for problem, solver in product(part.problems, part.solvers):
                if cells.setdefault((problem, solver), []):
                    raise ValueError(f"{solver} on {problem} is in more than one of the parts.")
            for record in part._records:
                cells[record.problem, record.solver].append(record)
        if not cells:
            raise ValueError("There are no comparisons to join.")
        if len({tuple(record.seed for record in cell) for cell in cells.values()}) > 1:
            raise ValueError("The parts have different seeds: give them the same rng and runs.")
        problems, solvers = (list(dict.fromkeys(labels)) for labels in zip(*cells, strict=True))
        for problem, solver in product(problems, solvers):
            if (problem, solver) not in cells:
                raise ValueError(f"None of the parts has {solver} on {problem}.")
            if cells[problem, solver][0].maxfev != cells[problem, solvers[0]][0].maxfev:
                raise ValueError(f"{solver} and {solvers[0]} had different budgets on {problem}.")
        return cls([record for key in product(problems, solvers) for record in cells[key]])

    def __repr__(self) -> str:
        crashes = [record for record in self._records if record.outcome.crash]
        text = self.summary().to_string()
        if crashes:
            solver, problem, *_, outcome = crashes[0]
            text += f"\n\nThe first crash was {solver} on {problem}. {outcome.crash}"
        return text

    def to_frame(self, *, details: bool = False) -> pd.DataFrame:
        """Return a row for each run.

        The columns are ``problem, solver, run, seed``; the best point's ``fun``, ``error`` (`fun`
        less `f_best`), ``violation`` and ``feasible``; ``nfev``; and ``crash``, which is the
        exception's text or empty. `details` adds the point ``x`` and the CPU ``seconds``.
        """
        rows = []
        for solver, problem, run, seed, _, f_best, outcome in self._records:
            row = {
                "problem": problem,
                "solver": solver,
                "run": run,
                "seed": seed,
                "fun": outcome.fun,
                "error": outcome.fun - f_best,
                "violation": outcome.violation,
                "feasible": outcome.violation == 0 and not outcome.crash,
                "nfev": outcome.nfev,
                "crash": outcome.crash,
            }
            rows.append(row | ({"x": outcome.x, "seconds": outcome.seconds} if details else {}))
        return pd.DataFrame(rows)

    def curves(self, problem: str | None = None) -> pd.DataFrame:
        """Return each run's best feasible value so far, at up to 200 counts of evaluations.

        The columns are ``problem, solver, run, nfev, fun, error``. Until a run has a feasible
        point, its value is inf. With `problem`, only that one's runs are included.
        """
        wanted = (
            self.problems if problem is None else [as_choice("problem", problem, self.problems)]
        )
        records = [record for record in self._records if record.problem in wanted]
        grids = {maxfev: curve_grid(maxfev) for maxfev in {record.maxfev for record in records}}
        heads = pd.DataFrame(records)[["problem", "solver", "run", "f_best"]]
        table = heads.loc[heads.index.repeat([len(grids[record.maxfev]) for record in records])]
        table = table.reset_index(drop=True).assign(
            nfev=np.concatenate([grids[record.maxfev] for record in records]),
            fun=np.concatenate([record.outcome.curve for record in records]),
        )
        table["error"] = table["fun"] - table.pop("f_best")
        return table

    def with_floor(self, tolerance: float) -> "Comparison":
        """Return a copy in which an error below `tolerance` is 0, so that solved runs tie.

        The CEC competitions use 1e-8.
        """
        tolerance = as_number("tolerance", tolerance, 0)
        records = []
        for record in self._records:
            f_best, outcome = record.f_best, record.outcome
            solved = outcome.violation == 0 and outcome.fun - f_best < tolerance
            curve = np.where(outcome.curve - f_best < tolerance, f_best, outcome.curve)
            floored = outcome._replace(fun=f_best if solved else outcome.fun, curve=curve)
            records.append(record._replace(outcome=floored))
        return Comparison(records)

    def summary(self, of: str = "fun") -> pd.DataFrame:
        """Return a row for each problem and solver.

        ``best, median, mean, worst, std`` describe `of`, "fun" or "error", over the feasible runs.
        ``feasible`` is the share of such runs, and ``crashes`` is a count.
        """
        return statistics.summary(self.to_frame(), as_choice("of", of, ["fun", "error"]))

    def wilcoxon(self, baseline: str | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Test each solver against `baseline`, by default the first, on each problem.

        This is the two-sided signed-rank test on runs of the same seed. ``pvalue_holm`` corrects
        for all rows of the table. ``verdict`` says whether the row's solver is "better" or "worse"
        than the baseline at level `alpha`; "tie" means only that no difference was shown.
        """
        baseline = self.solvers[0] if baseline is None else baseline
        baseline = as_choice("baseline", baseline, self.solvers)
        return statistics.wilcoxon(self.to_frame(), baseline, as_number("alpha", alpha, 0, 1))

    def friedman(self) -> statistics.FriedmanResult:
        """Rank the solvers on each problem by their median run.

        Returns ``ranks``, the mean rank of each solver, best first, and the ``statistic`` and
        ``pvalue`` of Friedman's test, which are NaN with fewer than three solvers.
        """
        return statistics.friedman(self.to_frame())

    def kruskal(self) -> pd.DataFrame:
        """Return the Kruskal-Wallis ``statistic`` and ``pvalue`` of all solvers on each problem."""
        return statistics.kruskal(self.to_frame())

    def to_markdown(self, table: str = "summary", *, digits: int = 6, **options: Any) -> str:
        """Return a table as Markdown, with `digits` significant digits.

        `table` is "runs", "curves", "summary", "wilcoxon", "friedman" or "kruskal", and `options`
        go to the method that makes it.
        """
        digits = as_count("digits", digits)
        frame = self._table(table, options)
        rule = ["---:" if kind.kind in "fi" else "---" for kind in frame.dtypes]
        rows = [[_cell(value, digits) for value in row] for row in frame.itertuples(index=False)]
        return "\n".join(f"| {' | '.join(row)} |" for row in [frame.columns, rule, *rows])

    def to_csv(
        self, path: str | os.PathLike[str] | None = None, *, table: str = "runs", **options: Any
    ) -> str | None:
        """Write a table, chosen as in `to_markdown`, at full precision; or return it as text.

        Text that a spreadsheet would take for a formula gets an apostrophe in front.
        """
        frame = self._table(table, options)
        return frame.map(escaped).rename(columns=escaped).to_csv(path, index=False)

    def _table(self, name: str, options: dict[str, Any]) -> pd.DataFrame:
        makers: dict[str, Any] = {
            "runs": self.to_frame,
            "curves": self.curves,
            "summary": self.summary,
            "wilcoxon": self.wilcoxon,
            "friedman": self._friedman_table,
            "kruskal": self.kruskal,
        }
        frame = makers[as_choice("table", name, makers)](**options)
        if "x" in frame:  # An array's own text is rounded, and cut short if it is long.
            frame["x"] = [None if x is None else x.tolist() for x in frame["x"]]
        return frame.reset_index(drop=frame.index.names == [None])

    def _friedman_table(self) -> pd.DataFrame:
        ranks, statistic, pvalue = self.friedman()
        return ranks.to_frame().assign(statistic=statistic, pvalue=pvalue)


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.{digits}g}"
    return " ".join(str(value).split()).replace("|", r"\|")
