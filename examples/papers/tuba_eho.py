"""EHO on CEC 2013 with 10 variables, after Tuba, Beko and Tuba.

V. Tuba, M. Beko and M. Tuba, "Performance of Elephant Herding Optimization Algorithm on CEC 2013
real parameter single objective optimization". Their protocol is 51 runs of 500,000 evaluations.
Without --full or --maxfev a run gets 10,000, so expect worse figures than the paper's.

Their PSO column is quoted from other work, without its settings; ours has niapy's coefficients.
Needs the extra "cec".
"""

from dataclasses import replace

from _figures import boxes, convergence
from _rivals import Rival
from _study import command_line, run_study
from _tables import Table, published

from herdtune.algorithms.eho import EHO
from herdtune.benchmarks import cec2013

PAPER = "tuba"
OPTIONS = {"alpha": 0.8, "beta": 0.001, "clans": 5, "plus_one": True}


def table(maxfev):
    return Table(
        "cec2013",
        "CEC 2013, D=10",
        lambda: {f"f{k}": cec2013(k, 10) for k in range(1, 29)},
        solvers={
            "EHO": {"method": "eho", "pop_size": 100, "options": OPTIONS},
            "PSO": Rival("PSO", 25),
        },
        maxfev=maxfev,
        published=published(PAPER, "cec2013"),
        statistic="median",
        figures=[convergence, boxes],
        drawn=["f1", "f2", "f6", "f11", "f14", "f22"],
    )


class GreedyEHO(EHO):
    """An elephant takes its new position only if that is better."""

    def tell(self, points, scores):
        self.keep_better(points, scores)


def readings(maxfev):
    """Return a table of the ways in which the paper leaves EHO's selection open."""
    herd = {"method": "eho", "pop_size": 100, "options": OPTIONS}
    solvers = {
        "EHO": herd,
        "no elites": herd | {"options": OPTIONS | {"elites": 0}},
        "greedy": herd | {"method": GreedyEHO},
    }
    title = "CEC 2013, D=10, with other readings of EHO"
    return replace(table(maxfev), name="readings", title=title, solvers=solvers, by_default=False)


if __name__ == "__main__":
    args = command_line(__doc__, runs=3, full_runs=51).parse_args()
    budget = 500_000 if args.full else 10_000
    run_study(PAPER, [table(budget), readings(budget)], args)
