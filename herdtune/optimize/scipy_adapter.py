"""Let `scipy.optimize.minimize` call `minimize_herd`."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from herdtune._keywords import advice
from herdtune.optimize.callback import wants_intermediate_result
from herdtune.optimize.minimize import SCIPY_KEYWORDS, minimize_herd
from herdtune.space.bounds import as_pairs

#: The derivatives that SciPy passes on, and what it calls them. No method here uses them.
_DERIVATIVES = {"jac": "gradient", "hess": "Hessian", "hessp": "Hessian-vector product"}
_IGNORED = {*_DERIVATIVES, "tol"}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Run `minimize_herd` as the ``method`` of :func:`scipy.optimize.minimize`.

    ``options`` holds keyword arguments of `minimize_herd`, and ``disp`` stands for ``verbose``.
    ``tol`` is ignored. As elsewhere in ``minimize``, bounds may be open or left out, and an ``x0``
    outside them is moved onto them. A callback gets the best ``x`` unless its parameter is called
    ``intermediate_result``, and only ``StopIteration`` from it ends the run.

    Warns
    -----
    RuntimeWarning
        If ``jac``, ``hess`` or ``hessp`` is given, since none of them is used.

    Examples
    --------
    >>> from scipy.optimize import minimize, rosen
    >>> options = {"maxfev": 1000, "rng": 0}
    >>> result = minimize(rosen, [0, 0], method=scipy_method, bounds=[(-2, 2)] * 2, options=options)
    >>> result.x.round(3)
    array([1., 1.])
    """
    for name, kind in _DERIVATIVES.items():
        if options.get(name) is not None:
            warnings.warn(
                f"Method herdtune does not use {kind} information ({name}). On a smooth problem, "
                "a method that does, such as 'trust-constr', may need far fewer evaluations.",
                RuntimeWarning,
                stacklevel=3,  # The caller of scipy.optimize.minimize.
            )
    if bounds is not None:
        bounds = as_pairs(bounds)
        bounds = bounds * np.size(x0) if len(bounds) == 1 else bounds
        x0 = _inside(x0, bounds)
    # With jac=True SciPy wraps fun in a cache, which can take neither batches nor threads.
    if getattr(options.get("jac"), "__self__", None) is fun and hasattr(fun, "fun"):
        fun = partial(_value_only, fun.fun)
    if "disp" in options:
        options["verbose"] = options.pop("disp")
    known = inspect.signature(minimize_herd).parameters
    # Arguments that SciPy adds in future will be None unless the user sets them.
    options = {k: v for k, v in options.items() if k not in _IGNORED and v is not None}
    for name in options:
        if name not in known:
            hint = advice(name, known, SCIPY_KEYWORDS)
            raise ValueError(f"herdtune has no option {name!r}.{hint}")
    if callback is not None:
        options["callback"] = partial(_report, callback, wants_intermediate_result(callback))
    return minimize_herd(fun, bounds, args=args, x0=x0, **options)


def _value_only(fun: Callable[..., Any], x: Any, *args: Any) -> Any:
    return fun(x, *args)[0]


def _report(callback: Callable[..., Any], wants_result: bool, result: OptimizeResult) -> None:
    if wants_result:
        callback(intermediate_result=result)
    else:
        callback(result.x)


def _inside(x0: Any, bounds: list[Any]) -> Any:
    try:
        lower, upper = np.asarray(bounds, dtype=float).T  # None becomes NaN, which fmax ignores
        return np.where(np.isnan(x0), x0, np.fmin(np.fmax(x0, lower), upper))
    except (TypeError, ValueError):  # not plain pairs; minimize_herd judges those
        return x0
