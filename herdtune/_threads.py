"""Keep linear algebra on one thread.

Our matrices are small. With threads they take up to ten times as long beside busy workers, and
their last digits, and so the course of a search, depend on the number of cores.
"""

from functools import cache
from typing import Any

from herdtune._blocks import ProcessWide


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


_limit = ProcessWide(lambda: _blas().limit(limits=1))


def one_blas_thread() -> ProcessWide:
    """Limit BLAS to one thread, and then restore the user's setting. Calls may overlap."""
    return _limit
