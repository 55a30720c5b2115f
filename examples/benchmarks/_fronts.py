"""Problems with several objectives, and the other libraries' solvers for them."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

#: pymoo's problems, at its default sizes.
DESIGNS = ["bnh", "srn", "tnk", "osy", "truss2d", "welded_beam", "carside"]
SYNTHETIC = ["kursawe", "zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "dtlz5", "dtlz7"]
#: Two BBOB functions, and the number of variables.
PAIRS = [(1, 2, 10), (1, 8, 5), (8, 14, 10), (6, 13, 5), (1, 15, 5), (17, 21, 5), (10, 20, 10)]


class Problem(NamedTuple):
    """`outputs` maps points, one to a row, to their objectives and their limits ``g <= 0``."""

    name: str
    outputs: Callable
    lower: np.ndarray
    upper: np.ndarray
    n_objectives: int
    n_limits: int = 0
    #: Points that are known to lie on the front.
    optima: np.ndarray | None = None


def from_pymoo(name, **settings):
    from pymoo.problems import get_problem

    problem = get_problem(name, **settings)

    def outputs(points):
        with np.errstate(all="ignore"):
            found = problem.evaluate(points, return_as_dictionary=True)
        return found["F"], found.get("G", np.empty((len(points), 0)))

    optima = None
    if name.startswith(("zdt", "dtlz")):  # The first variables lead along the front.
        optima = np.random.default_rng(0).random((5000, problem.n_var)) * 1.2 - 0.1
        optima[:, problem.n_obj - 1 :] = 0.5 * (name.startswith("dtlz") and name != "dtlz7")
        optima = optima.clip(0, 1)
    return Problem(name, outputs, problem.xl, problem.xu, problem.n_obj, problem.n_constr, optima)


def bbob_pair(first, second, dim, instance):
    import ioh

    functions = [ioh.get_problem(first, instance, dim), ioh.get_problem(second, instance + 1, dim)]

    def outputs(points):
        values = [np.subtract(f(points.tolist()), f.optimum.y - 1) for f in functions]
        return np.column_stack(values), np.empty((len(points), 0))

    name, box = f"f{first} and f{second}, {dim}-D, i{instance}", np.full(dim, 5.0)
    return Problem(name, outputs, -box, box, 2, 0, np.array([f.optimum.x for f in functions]))


def problems(instance):
    """Return every problem of the race."""
    pairs = [bbob_pair(*pair, instance) for pair in PAIRS]
    return [*map(from_pymoo, DESIGNS + SYNTHETIC), *pairs]


def printed(problem, digits=6):
    """Return a problem whose outputs have so many digits, the limits as ratios near 1."""
    rounded = np.vectorize(lambda value: float(f"{value:.{digits}g}"), otypes=[float])

    def outputs(points):
        objectives, limits = problem.outputs(points)
        return rounded(objectives), rounded(limits + 1) - 1

    return problem._replace(outputs=outputs)


def with_pymoo(problem, maxfev, seed, algorithm="nsga2", pop_size=100):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem as Base
    from pymoo.optimize import minimize

    class Wrapped(Base):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["G"] = problem.outputs(x)

    sizes = {"n_obj": problem.n_objectives, "n_ieq_constr": problem.n_limits}
    wrapped = Wrapped(n_var=len(problem.lower), xl=problem.lower, xu=problem.upper, **sizes)
    solver = {"nsga2": NSGA2, "sms": SMSEMOA}[algorithm](pop_size=pop_size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        minimize(wrapped, solver, ("n_eval", maxfev), seed=seed)


def with_tpe(problem, maxfev, seed):
    import optuna

    def objective(trial):
        ranges = enumerate(zip(problem.lower, problem.upper, strict=True))
        point = [trial.suggest_float(f"x{place}", low, high) for place, (low, high) in ranges]
        objectives, limits = problem.outputs(np.array([point]))
        trial.set_user_attr("limits", limits[0].tolist())
        return objectives[0].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        limits = (lambda trial: trial.user_attrs["limits"]) if problem.n_limits else None
        sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=limits)
        study = optuna.create_study(directions=["minimize"] * problem.n_objectives, sampler=sampler)
        study.optimize(objective, n_trials=maxfev)
