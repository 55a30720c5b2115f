"""List the design problems, or solve one and report on the design."""

import argparse
from collections.abc import Sequence

from engineering import PROBLEMS, TRADE_OFFS, report

#: About so many of a front's designs are printed.
FRONT_ROWS = 10


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(prog="python -m engineering", description=__doc__)
    parser.add_argument(
        "name",
        nargs="?",
        metavar="NAME",
        type=lambda name: name.lower().replace("-", "_"),
        choices=[*PROBLEMS, *TRADE_OFFS],
        help="the problem to solve; without it, they are listed",
    )
    parser.add_argument("--method", metavar="M", help="a key of herdtune.METHODS (default: auto)")
    parser.add_argument("--maxfev", metavar="N", type=float, help="the most designs to evaluate")
    parser.add_argument("--seed", metavar="S", type=int, help="the random seed (default: 0)")
    parser.add_argument("--trade-offs", action="store_true", help="list those with two objectives")
    arguments = parser.parse_args(argv)
    if arguments.name is None:
        if any(value is not None for value in (arguments.method, arguments.maxfev, arguments.seed)):
            parser.error(f"name the problem to solve: {', '.join([*PROBLEMS, *TRADE_OFFS])}")
        print(_trade_offs() if arguments.trade_offs else _listing())
        return

    problem = PROBLEMS.get(arguments.name) or TRADE_OFFS[arguments.name]
    method, seed = arguments.method or "auto", arguments.seed or 0
    if seed < 0:
        parser.error(f"the seed must be at least 0; got {seed}")
    try:
        result = problem.solve(method=method, maxfev=arguments.maxfev, rng=seed)
    except ValueError as error:
        parser.error(str(error))
    print(f"{problem.name}: {problem.description}")
    print(f"{method}, seed {seed}, {result.nfev} evaluations. {result.message}\n")
    if arguments.name in PROBLEMS:
        print(report(result, problem))
    elif result.success:
        table = result.to_frame()[[*problem.bounds, *result.objectives]]
        print(f"Some of the {len(table)} designs on the front:\n")
        print(table.iloc[:: max(1, len(table) // FRONT_ROWS)].to_string(index=False))
        print(f"\nThe design at the knee:\n\n{report(result.pick(), problem, prices=False)}")


def _listing() -> str:
    lines = [f"{'name':<25}{'variables':>9}{'constraints':>13}  {'best known':<17}description"]
    for name, problem in PROBLEMS.items():
        sizes = f"{problem.dim:>9}{len(problem.constraint_names or ()):>13}"
        lines.append(f"{name:<25}{sizes}  {problem.f_best:<17.9g}{problem.description}")
    return "\n".join(lines)


def _trade_offs() -> str:
    return "\n".join(f"{name:<25}{problem.description}" for name, problem in TRADE_OFFS.items())


if __name__ == "__main__":
    main()
