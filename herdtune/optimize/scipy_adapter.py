"""Let `scipy.optimize.minimize` call `minimize_herd`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from herdtune._checks import suggestion
from herdtune.optimize.minimize import minimize_herd
from herdtune.optimize.results import wants_intermediate_result

#: What SciPy passes for gradient methods; a herd has no use for them.
_IGNORED = {"jac", "hess", "hessp", "tol"}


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

    Finite ``bounds`` are required. ``options`` holds keyword arguments of `minimize_herd`, and
    ``disp`` stands for ``verbose``. Derivatives and ``tol`` are ignored. As elsewhere in
    ``minimize``, a callback gets the best ``x`` unless its parameter is called
    ``intermediate_result``, and an ``x0`` outside the bounds is moved onto them.

    Examples
    --------
    >>> from scipy.optimize import minimize, rosen
    >>> options = {"maxfev": 1000, "rng": 0}
    >>> result = minimize(rosen, [0, 0], method=scipy_method, bounds=[(-2, 2)] * 2, options=options)
    >>> result.x.round(3)
    array([1., 1.])
    """
    if bounds is None:
        raise ValueError("herdtune searches a box: pass finite bounds to minimize.")
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    if "disp" in options:
        options["verbose"] = options.pop("disp")
    known = inspect.signature(minimize_herd).parameters
    # Arguments that SciPy adds in future will be None unless the user sets them.
    options = {k: v for k, v in options.items() if k not in _IGNORED and v is not None}
    for name in options:
        if name not in known:
            raise ValueError(f"herdtune has no option {name!r}.{suggestion(name, known)}")
    if callback is not None and not wants_intermediate_result(callback):
        options["callback"] = lambda result: callback(result.x)
    else:
        options["callback"] = callback
    return minimize_herd(fun, bounds, args=args, x0=_inside(x0, bounds), **options)


def _inside(x0: Any, bounds: Any) -> Any:
    try:
        return np.clip(x0, *np.asarray(bounds, dtype=float).T)
    except (TypeError, ValueError):  # not plain pairs; minimize_herd judges those
        return x0
