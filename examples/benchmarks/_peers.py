"""Other optimisers, as solvers for `herdtune.benchmarks.compare`.

Each runs with its library's defaults, except that it never gives up while there is budget left:
tolerances are off, or it is started again. `compare` counts the evaluations and ends the run.
"""

import warnings
from contextlib import suppress

import numpy as np
from scipy import optimize


def _seed(rng):
    return int(rng.integers(1, 2**31))


def scipy_de(problem, maxfev, seed):
    """SciPy's differential evolution."""
    rng = np.random.default_rng(seed)
    # It gives equalities no tolerance of its own.
    constraints = [
        optimize.NonlinearConstraint(c.fun, c.lb - problem.eq_tol, c.ub + problem.eq_tol)
        if c.lb == c.ub
        else c
        for c in problem.constraints
    ]
    if constraints:  # In batches, or it is slow; its polish, trust-constr, is slower still.
        options = {"maxiter": maxfev, "polish": False, "updating": "deferred", "vectorized": True}
    else:  # A fifth of the budget is left for its polish by L-BFGS-B.
        options = {"maxiter": max(int(0.8 * maxfev / (15 * problem.dim)) - 1, 1)}
    while True:
        optimize.differential_evolution(
            problem.fun, problem.bounds, constraints=constraints, tol=0, rng=rng, **options
        )


def dual_annealing(problem, maxfev, seed):
    """SciPy's dual annealing, which includes L-BFGS-B."""
    rng = np.random.default_rng(seed)
    while True:
        optimize.dual_annealing(problem.fun, problem.bounds, maxiter=maxfev, rng=rng)


def bipop(problem, maxfev, seed):
    """pycma's active CMA-ES with BIPOP restarts."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma

        width = problem.upper - problem.lower
        options = {"bounds": [problem.lower, problem.upper], "verbose": -9, "verb_log": 0}
        while True:
            cma.fmin2(
                None,
                lambda: problem.lower + width * rng.uniform(0.1, 0.9, problem.dim),
                0.2 * width.mean(),
                {**options, "seed": _seed(rng)},
                parallel_objective=lambda points: list(problem.fun(np.transpose(points))),
                restarts=9,
                bipop=True,
            )


def _minion(algorithm, problem, maxfev, seed):
    import minionpy

    rng = np.random.default_rng(seed)
    endings = []

    def fun(points):
        try:
            return problem.fun(np.transpose(points)).tolist()
        except BaseException as ending:
            endings.append(ending)
            raise

    try:
        while True:
            options = {"algo": algorithm, "maxevals": maxfev, "seed": _seed(rng)}
            minionpy.Minimizer(fun, problem.bounds, **options).optimize()
    except RuntimeError as error:  # The C++ code wraps what ends a run.
        raise (endings[0] if endings else error) from None


def arrde(problem, maxfev, seed):
    """minionpy's ARRDE."""
    _minion("ARRDE", problem, maxfev, seed)


def jso(problem, maxfev, seed):
    """minionpy's jSO, the best differential evolution of the CEC 2017 competition."""
    _minion("jSO", problem, maxfev, seed)


def restarted_slsqp(problem, maxfev, seed):
    """SciPy's SLSQP, from one random point after another."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while True:
            optimize.minimize(
                problem.fun,
                rng.uniform(problem.lower, problem.upper),
                method="SLSQP",
                bounds=problem.bounds,
                constraints=problem.constraints,
                options={"maxiter": 200, "ftol": 1e-12},
            )


def box_shares(problem):
    """Return the map from the unit cube onto the box: Powell's methods need even scales."""
    return lambda shares: problem.lower + np.clip(shares, 0, 1) * (problem.upper - problem.lower)


def restarted_cobyqa(problem, maxfev, seed):
    """SciPy's COBYQA, from one random point after another."""
    rng, point = np.random.default_rng(seed), box_shares(problem)
    constraints = [
        optimize.NonlinearConstraint(lambda shares, c=c: c.fun(point(shares)), c.lb, c.ub)
        for c in problem.constraints
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while True:
            optimize.minimize(
                lambda shares: problem.fun(point(shares)),
                rng.random(problem.dim),
                method="COBYQA",
                bounds=[(0, 1)] * problem.dim,
                constraints=constraints,
                options={"initial_tr_radius": 0.25},
            )


def _nlopt(algorithm, problem, maxfev, seed):
    import nlopt

    rng, point = np.random.default_rng(seed), box_shares(problem)
    endings = []

    def guarded(function, shares):
        try:
            return function(point(shares))
        except BaseException as ending:  # NLopt would turn it into an error of its own.
            endings.append(ending)
            solver.force_stop()
            return 0.0

    def margins(x):
        equalities = problem.equalities(x)
        bands = np.concatenate([equalities, -equalities]) - problem.eq_tol
        return np.nan_to_num(
            np.concatenate([problem.inequalities(x), bands]), nan=1e30, posinf=1e30
        )

    def fill(result, shares, _):
        result[:] = guarded(margins, shares)

    solver = nlopt.opt(getattr(nlopt, algorithm), problem.dim)
    solver.set_min_objective(lambda shares, _: guarded(problem.fun, shares))
    solver.set_lower_bounds(0.0)
    solver.set_upper_bounds(1.0)
    solver.set_initial_step(0.25)
    solver.set_xtol_abs(1e-6)
    if problem.constraints:
        solver.add_inequality_mconstraint(
            fill, np.zeros(len(margins(point(rng.random(problem.dim)))))
        )
    while not endings:
        with suppress(nlopt.ForcedStop, nlopt.RoundoffLimited, nlopt.runtime_error):
            solver.optimize(rng.random(problem.dim))
    raise endings[0]


def restarted_cobyla(problem, maxfev, seed):
    """NLopt's COBYLA, from one random point after another."""
    _nlopt("LN_COBYLA", problem, maxfev, seed)


def restarted_bobyqa(problem, maxfev, seed):
    """NLopt's BOBYQA, from one random point after another."""
    _nlopt("LN_BOBYQA", problem, maxfev, seed)


def isres(problem, maxfev, seed):
    """pymoo's improved stochastic ranking evolution strategy."""
    from pymoo.algorithms.soo.nonconvex.isres import ISRES
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    def margins(x):
        return np.vstack([problem.inequalities(x), abs(problem.equalities(x)) - problem.eq_tol]).T

    class Adapter(Problem):
        def _evaluate(self, points, out, *args, **kwargs):
            out["F"], out["G"] = problem.fun(points.T), margins(points.T)

    count = margins(problem.lower[:, None]).shape[1]
    adapter = Adapter(n_var=problem.dim, n_ieq_constr=count, xl=problem.lower, xu=problem.upper)
    minimize(adapter, ISRES(), ("n_eval", maxfev), seed=seed)


UNCONSTRAINED = {
    "SciPy DE": scipy_de,
    "dual annealing": dual_annealing,
    "pycma BIPOP": bipop,
    "ARRDE": arrde,
    "jSO": jso,
}
CONSTRAINED = {"SciPy DE": scipy_de, "restarted SLSQP": restarted_slsqp, "pymoo ISRES": isres}
