"""The command line that the scripts share, and the running and caching of their tables."""

import argparse
import sys
import tempfile
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import islice, product
from pathlib import Path

from _report import report
from _rivals import Rival, rivals_installed
from _tables import Table
from tqdm import tqdm

from herdtune.benchmarks import Comparison, compare

sys.path.append(str(Path(__file__).resolve().parents[1]))
from _cache import Cache


def command_line(description, *, runs, full_runs):
    """Return a parser of the options that every paper has."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.set_defaults(quick_runs=runs, full_runs=full_runs)
    add = parser.add_argument
    size = parser.add_mutually_exclusive_group().add_argument
    size("--full", action="store_true", help=f"the paper's protocol: all tables, {full_runs} runs")
    size("--smoke", action="store_true", help="a tiny run that keeps no files")
    add("--runs", type=_positive, help=f"runs of each solver on each problem (default {runs})")
    add("--maxfev", type=_positive, help="evaluations in each run")
    add("--tables", nargs="+", metavar="NAME", help="make only these tables")
    add("--skip", nargs="+", default=[], metavar="SOLVER", help="columns to leave out, or 'rivals'")
    add("--floor", type=float, default=Table.floor, help="smaller errors tie in ranks and tests")
    add("--jobs", type=int, default=1, help="worker processes")
    add("--out", type=Path, default=Path("results/papers"), help="default: %(default)s")
    return parser


def _positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def run_study(paper, tables, args):
    """Run, print and draw the tables that `args` selects, and return their comparisons by name."""
    if not rivals_installed():
        print('Any rival columns are left out. They need niapy: pip install ".[peers]"\n')
    tables = [_as_asked(table, args) for table in _selected(tables, args)]
    runs = args.runs or (2 if args.smoke else args.full_runs if args.full else args.quick_runs)
    comparisons = {}
    with tempfile.TemporaryDirectory() if args.smoke else nullcontext(args.out) as out:
        folder = Path(out, paper)
        folder.mkdir(parents=True, exist_ok=True)
        cache = Cache(None if args.smoke else folder / "cache")
        for table in tables:
            comparison = _compare(table, runs, args.jobs, cache)
            _write(table, comparison, folder)
            comparisons[table.name] = comparison
    if not args.smoke:
        print(f"The tables, runs and plots are in {folder}.")
        print(f"Runs are reused from {folder / 'cache'}: delete it if you change a solver's code.")
    return comparisons


def _selected(tables, args):
    solvers = dict.fromkeys(label for table in tables for label in table.solvers)
    _check_names("--skip", args.skip, [*solvers, "auto", "rivals"])
    if args.tables:
        _check_names("--tables", args.tables, [table.name for table in tables])
        return [table for table in tables if table.name in args.tables]
    return [table for table in tables if args.full or table.by_default]


def _check_names(option, names, known):
    if unknown := [name for name in names if name not in known]:
        raise SystemExit(f"{option} got {unknown[0]!r}; it takes {', '.join(known)}.")


def _as_asked(table, args):
    """Return the table at the size asked for, with its problems built before any run starts."""
    without_rivals = "rivals" in args.skip or not rivals_installed()
    solvers = {
        label: solver
        for label, solver in (table.solvers | {"auto": {"method": "auto"}}).items()
        if label not in args.skip and not (without_rivals and isinstance(solver, Rival))
    }
    if not solvers:
        raise SystemExit(f"--skip leaves no solver for the table {table.name}.")
    problems = dict(islice(table.problems().items(), 1 if args.smoke else None))
    maxfev = args.maxfev or (200 if args.smoke else table.maxfev)
    return replace(
        table, problems=partial(dict, problems), solvers=solvers, maxfev=maxfev, floor=args.floor
    )


def _compare(table, runs, jobs, cache):
    """Compare cell by cell, so that a long protocol resumes and a column can be added later."""
    cells = list(product(table.problems().items(), table.solvers.items()))
    parts = []
    for (label, problem), solver in tqdm(cells, table.name, leave=False, disable=None):
        # The value at a corner tells instances of one function apart, such as other data's.
        identity = (label, problem.name, problem.dim, problem.fun(problem.lower))
        options = {"maxfev": table.maxfev, "runs": runs, "rng": 0}
        cell = partial(compare, dict([solver]), {label: problem}, **options, n_jobs=jobs)
        parts.append(cache.get([solver, identity, options], cell))
    return Comparison.join(parts)


def _write(table, comparison, folder):
    text = report(table, comparison)
    print(text, end="\n\n\n", flush=True)
    (folder / f"{table.name}.txt").write_text(text + "\n", encoding="utf-8")
    comparison.to_csv(folder / f"{table.name}-runs.csv")
    comparison.to_csv(folder / f"{table.name}-summary.csv", table="summary")
    for draw in table.figures:
        if figure := draw(table, comparison):
            figure.savefig(folder / f"{table.name}-{draw.__name__}.png")
