"""One thread for linear algebra. Our matrices are small, so more only wait for each other, and reorder the sums."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[Any]:
    """The cap holds from this call on. Used as a context, it is lifted at the end."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the cap reaches it)

    return ThreadpoolController()
