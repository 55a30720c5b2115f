"""Keep what a model told the scorer, so that an ensemble need not have it predict again."""

import copy
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

_METHODS = ("predict", "predict_proba", "decision_function")


class Recall:
    """One model's answers for its test rows, which are the first rows that it is scored on."""

    def __init__(self) -> None:
        #: The seconds in which the model worked out the last `answer`.
        self.seconds = 0.0
        self._answers: dict[str, tuple[Any, float]] = {}
        self._recorded = False

    @contextmanager
    def recording(self, model: Any, X: Any) -> Iterator[None]:
        """Note what a model answers for `X` within this block, the first time that it is used."""
        own = {} if self._recorded else getattr(model, "__dict__", {})
        names = [name for name in _METHODS if name not in own and hasattr(model, name)]
        own.update({name: self._noting(name, getattr(model, name), X) for name in names})
        self._recorded = True
        try:
            yield
        finally:
            for name in names:
                del own[name]

    def answer(self, model: Any, name: str, X: Any) -> Any:
        """Return what one of the model's methods says of its test rows `X`."""
        if name not in self._answers:
            self._noting(name, getattr(model, name), X)(X)
        answer, self.seconds = self._answers[name]
        return answer

    def _noting(self, name: str, method: Callable[..., Any], rows: Any) -> Callable[..., Any]:
        @wraps(method)
        def noting(X: Any, *args: Any, **options: Any) -> Any:
            started = time.perf_counter()
            answer = method(X, *args, **options)
            if X is rows and not (args or options):  # A metric may write into its arguments.
                self._answers[name] = copy.copy(answer), time.perf_counter() - started
            return answer

        return noting
