"""Call the user's objective and constraints, and check what they return.

This is the code that runs in joblib's workers, so it imports as little as it can.
"""

import numbers
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from herdtune._typing import FloatArray
from herdtune.constraints.forms import Constraint
from herdtune.space.space import Space


class Outcome(NamedTuple):
    """What the user's functions gave for some consecutive points."""

    #: Rows of (objective, outputs of the constraints); all NaN where a call raised.
    raw: FloatArray
    #: The number of outputs of each constraint; None if no point got that far.
    sizes: tuple[int, ...] | None
    #: The skipped exceptions, by row.
    errors: dict[int, str]

    def part(self, start: int, end: int) -> "Outcome":
        """Return the outcome of some of the points."""
        errors = {row - start: text for row, text in self.errors.items() if start <= row < end}
        return Outcome(self.raw[start:end], self.sizes, errors)


@dataclass(frozen=True)
class Objective:
    """The user's functions, as one task that evaluates a block of candidates."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: Sequence[Constraint]
    space: Space
    vectorized: bool = False
    skip_errors: bool = False

    def __call__(
        self, values: FloatArray, salvage: Callable[[Outcome], None] | None = None
    ) -> Outcome:
        """Evaluate `values`. If that raises, `salvage` first gets what was finished."""
        if self.vectorized:
            return self._in_one_call(values)
        objectives: list[float] = []
        outputs: list[list[FloatArray] | None] = []
        errors: dict[int, str] = {}
        try:
            if self.constraints or self.skip_errors:
                self._one_by_one(values, objectives, outputs, errors)
            else:
                fun, args, keep = self.fun, self.args, objectives.append
                for x in self.space.present_each(values):
                    value = fun(x, *args) if args else fun(x)
                    keep(value if isinstance(value, float) else _one_number(value))
        except BaseException:
            if salvage is not None and objectives:
                salvage(self._assemble(objectives, outputs[: len(objectives)], errors))
            raise
        return self._assemble(objectives, outputs, errors)

    def _one_by_one(
        self,
        values: FloatArray,
        objectives: list[float],
        outputs: list[list[FloatArray] | None],
        errors: dict[int, str],
    ) -> None:
        present = self.space.present
        for index, row in enumerate(values):
            try:
                value = self.fun(present(row), *self.args)
                results = [_snapshot(c.fun(present(row), *c.args)) for c in self.constraints]
            except Exception as error:
                if not self.skip_errors:
                    raise
                errors[index] = f"{type(error).__name__}: {error}"
                outputs.append(None)
                objectives.append(np.nan)
            else:
                outputs.append([_numbers(r, i).ravel() for i, r in enumerate(results)])
                objectives.append(_one_number(value))

    def _assemble(
        self,
        objectives: list[float],
        outputs: list[list[FloatArray] | None],
        errors: dict[int, str],
    ) -> Outcome:
        sizes: tuple[int, ...] | None = None if self.constraints else ()
        raw = np.array(objectives, dtype=float)[:, None]
        for index, output in enumerate(outputs):
            if output:
                if sizes is None:
                    sizes = tuple(map(len, output))
                    raw = np.hstack([raw, np.full((len(raw), sum(sizes)), np.nan)])
                check_sizes(sizes, tuple(map(len, output)))
                raw[index, 1:] = np.concatenate(output)
        return Outcome(raw, sizes, errors)

    def _in_one_call(self, values: FloatArray) -> Outcome:
        count, present = len(values), self.space.present_batch
        try:
            value = _snapshot(self.fun(present(values), *self.args))
            results = [_snapshot(c.fun(present(values), *c.args)) for c in self.constraints]
        except Exception as error:
            if not self.skip_errors:
                raise
            # Which point was to blame is unknown, and none may be tried twice.
            errors = dict.fromkeys(range(count), f"{type(error).__name__}: {error}")
            return Outcome(np.full((count, 1), np.nan), None if self.constraints else (), errors)
        objectives = _numbers(value)
        if objectives.size != count or max(objectives.shape, default=1) != count:
            raise ValueError(
                f"With vectorized=True, fun gets shape (n_variables, n_points) = "
                f"{values.T.shape} and must return shape ({count},); got {objectives.shape}."
            )
        if not results:
            return Outcome(objectives.reshape(count, 1), (), {})
        blocks = [_block(_numbers(r, i), i, count) for i, r in enumerate(results)]
        return Outcome(np.vstack([objectives.ravel(), *blocks]).T, tuple(map(len, blocks)), {})


def check_sizes(expected: tuple[int, ...], seen: tuple[int, ...]) -> None:
    """Refuse a constraint whose number of outputs changes from point to point."""
    if seen != expected:
        index = next(i for i in range(len(seen)) if seen[i] != expected[i])
        raise ValueError(
            f"constraints[{index}] gave {expected[index]} values at one point and {seen[index]} "
            "at another; it must always give the same number."
        )


def _snapshot(result: Any) -> Any:
    """Copy an array, since the user's code may refill it on its next call."""
    return result.copy() if isinstance(result, np.ndarray) else result


def _numbers(result: Any, constraint: int | None = None) -> FloatArray:
    """Return a function's result as floats, refusing what NumPy would quietly convert."""
    try:
        array = np.asarray(result)
    except ValueError:  # ragged
        array = np.asarray(None)
    kind = array.dtype.kind
    if kind == "b" and constraint is not None:
        raise TypeError(
            f"constraints[{constraint}] returned True or False. Return a number that says by how "
            "much the constraint holds, such as limit - stress."
        )
    if kind in "fiub" or (kind == "O" and all(map(_is_real, array.flat))):
        return array.astype(float, copy=False)
    source = "fun" if constraint is None else f"constraints[{constraint}]"
    hint = " Is a return statement missing?" if result is None else ""
    raise TypeError(f"{source} must return real numbers, but returned {result!r:.200}.{hint}")


def _is_real(item: Any) -> bool:
    return isinstance(item, numbers.Number) and not isinstance(item, complex)


def _one_number(result: Any) -> float:
    array = _numbers(result)
    if array.size != 1:
        raise ValueError(
            f"fun must return one number, but returned shape {array.shape}. Combine several "
            "objectives into one; if fun takes many points at once, pass vectorized=True."
        )
    return array.item()


def _block(array: FloatArray, index: int, count: int) -> FloatArray:
    """Return a vectorised constraint's result with shape (outputs, points)."""
    if array.ndim <= 1 and (array.size == count or count == 1):
        return array.reshape(-1, count)
    if array.ndim != 2 or array.shape[1] != count:
        raise ValueError(
            f"With vectorized=True, constraints[{index}] must return shape (n_outputs, {count}) "
            f"or ({count},) for {count} points; got {array.shape}."
        )
    return array


def timed(task: Callable[[FloatArray], Any], values: FloatArray) -> tuple[Any, float]:
    """Return a task's result and the seconds that it took."""
    started = time.perf_counter()
    return task(values), time.perf_counter() - started
