"""Read what the user's functions return, refusing what NumPy would quietly convert."""

import math
import numbers
from typing import Any

import numpy as np

from herdtune._named import Named, as_mapping
from herdtune._typing import FloatArray
from herdtune.constraints.forms import Constraint, Outputs
from herdtune.optimize.outcome import informative

#: The name under which residuals are kept, if the function returns nothing else.
RESIDUALS = "residuals"


def source(constraint: Constraint | None) -> str:
    """Return what a function is called in messages; None is the objective."""
    return "fun" if constraint is None else f"constraints[{constraint.index}]"


def as_floats(result: Any, constraint: Constraint | None, nones: list[Any] | None) -> FloatArray:
    """Return a copy of a result as floats, with NaN for what is masked.

    None is refused, unless `nones` is a list, which then gets a mask of where None stood.
    """
    try:
        array = np.array(_unmasked(result))
    except ValueError:  # ragged
        array = np.array("")
    if array.dtype.kind == "b" and constraint is not None:
        raise TypeError(
            f"{source(constraint)} returned True or False. Return a number that says by how "
            "much the constraint holds, such as limit - stress."
        )
    if array.dtype.kind in "fiub":
        return array.astype(float, copy=False)
    hint = ""
    if array.dtype.kind == "O":
        items = [_unmasked(item) for item in array.flat]
        missing = np.array([item is None for item in items]).reshape(array.shape)
        if constraint is None and (named := as_mapping(result)) is not None:
            hint = (
                f" To optimise one of {', '.join(map(repr, named))}, name it in objective=, or "
                "several in pareto_herd's objectives=."
            )
        elif missing.any() and nones is None:
            hint = (
                " Is a return statement missing? If None marks a failed point, pass "
                "on_error='skip'."
            )
        elif all(item is None or _is_real(item) for item in items):
            if nones is not None and missing.any():
                nones.append(missing)
            floats = [math.nan if item is None else float(item) for item in items]
            return np.array(floats).reshape(array.shape)
    raise TypeError(
        f"{source(constraint)} must return real numbers, but returned {result!r:.200}.{hint}"
    )


def _unmasked(result: Any) -> Any:
    if isinstance(result, float):
        return result
    if isinstance(result, list | tuple):
        return [_unmasked(item) for item in result]
    if isinstance(result, np.ma.MaskedArray) and np.ma.is_masked(result):
        return np.where(result.mask, np.nan, result.data)[()]
    return math.nan if type(result).__name__ == "NAType" else result  # pandas' missing value


def _is_real(item: Any) -> bool:
    return isinstance(item, numbers.Number) and not isinstance(item, complex)


def one_value(array: FloatArray) -> float:
    """Return the objective at one point."""
    if array.size != 1:
        raise ValueError(
            f"fun must return one number, but returned shape {array.shape}. To minimise the sum "
            "of its squares pass residuals=True, for several objectives use pareto_herd, and to "
            "pick a named output pass objective=. If fun takes many points at once, pass "
            "vectorized=True."
        )
    return array.item()


def no_outputs(array: FloatArray, objective: str) -> float:
    """Return NaN for the one number that may stand in for named outputs: a failure."""
    if array.size != 1 or math.isfinite(array.item()):
        raise TypeError(
            f"fun must return named outputs, such as a dict with the key {objective!r}, but "
            f"returned {array.tolist()!r:.200}."
        )
    return math.nan


def residual_vectors(array: FloatArray, count: int | None) -> FloatArray | list[Named]:
    """Return residuals as each point's one named output, or a lone failure as it is.

    A vectorised function was given `count` points.
    """
    if array.size == 1 and not math.isfinite(array.item()):
        return array
    if count is not None and (array.ndim < 2 or array.shape[-1] != count or not array.size):
        raise ValueError(
            f"With residuals=True and vectorized=True, fun must return shape (n_residuals, "
            f"{count}) for {count} points; got {array.shape}."
        )
    if not (array.ndim and array.size):
        raise ValueError(
            f"With residuals=True, fun must return a vector, but returned {array.tolist()!r}. Do "
            "not sum the squares yourself."
        )
    vectors = [array] if count is None else np.moveaxis(array, -1, 0)
    return [{RESIDUALS: vector.copy()} for vector in vectors]


def several_values(array: FloatArray) -> float | FloatArray:
    """Return the objectives at one point, or NaN for a failure."""
    if array.size == 1 and not math.isfinite(array.item()):
        return math.nan
    if array.size < 2 or max(array.shape) != array.size:
        raise ValueError(
            "fun must return a sequence of two or more objectives, but returned shape "
            f"{array.shape}. For one objective use minimize_herd; if fun takes many points at "
            "once, pass vectorized=True."
        )
    return array.ravel()


def many_vectors(array: FloatArray, count: int, least: int) -> FloatArray:
    """Return a vectorised function's `least` or more values, shaped (point, value)."""
    if array.ndim == 0 and np.isnan(array):
        return np.full((count, 1), np.nan)
    if array.ndim == 1 and count in (1, array.size):
        array = array.reshape(-1, count)
    if array.ndim != 2 or array.shape[1] != count or len(array) < least:
        raise ValueError(
            f"With vectorized=True, fun must return shape (n_objectives, {count}) for {count} "
            f"points, with at least {least} rows; got {array.shape}."
        )
    return array.T.copy()


def one_output(array: FloatArray, constraint: Constraint) -> FloatArray | None:
    """Return a constraint's outputs at one point, or None for a lone NaN."""
    if array.size == 1 and math.isnan(array.item()):
        return None
    return array.ravel() if array.size else constraint.met()


def many_values(array: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """Return a vectorised objective as a column; `shape` is (n_points, n_variables)."""
    count = shape[0]
    if array.size == count and max(array.shape, default=1) == count:
        return array.reshape(count, 1)
    if array.ndim == 0 and np.isnan(array):
        return np.full((count, 1), np.nan)
    hint = " To minimise the sum of each column's squares, pass residuals=True."
    raise ValueError(
        f"With vectorized=True, fun gets shape (n_variables, n_points) = {shape[::-1]} and must "
        f"return shape ({count},); got {array.shape}.{hint if array.ndim > 1 else ''}"
    )


def many_outputs(array: FloatArray, constraint: Constraint, count: int) -> Outputs:
    """Return a vectorised constraint's outputs, shaped (point, output)."""
    if array.ndim == 0 and np.isnan(array):
        return None
    if array.ndim <= 1 and (array.size == count or count == 1):
        array = array.reshape(-1, count)
    if array.ndim != 2 or array.shape[1] != count:
        raise ValueError(
            f"With vectorized=True, {source(constraint)} must return shape (n_outputs, {count}) "
            f"or ({count},) for {count} points; got {array.shape}."
        )
    return informative(array.T) if len(array) else np.tile(constraint.met(), (count, 1))
