"""One thread for linear algebra. Our matrices are small, so more only wait for each other, and reorder the sums."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# The environment for a new process. Apple's Accelerate, which NumPy and SciPy use on recent macOS, is beyond
# threadpoolctl's reach: it heeds only its variable, and only if that is set before it loads.
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}


def one_thread() -> AbstractContextManager[Any]:
    """Cap this process from this call on, but for Accelerate. Used as a context, it is lifted at the end."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the cap reaches it)

    return ThreadpoolController()
