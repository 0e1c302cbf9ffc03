"""Numba compilation for the hot loops, cached on disk. Each subpackage's kernels are compiled apart."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.cpu import CPUTargetOptions

from relaycore.support.boxing import box_without_python
from relaycore.support.interrupts import signals_held
from relaycore.support.kernel_cache import cache_name, is_built, keep_on_disk

__all__ = ["compiled", "in_place", "inner", "is_built", "log1p"]

Function = TypeVar("Function", bound=Callable[..., Any])
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",  # division by zero gives inf or nan
    "fastmath": {"contract", "nsz"},  # a * b + c may be fused, and a zero may lose its sign
    "no_cfunc_wrapper": True,
}

box_without_python()


def _is_option(name: str) -> bool:
    """Some of our options are private to Numba. They only save time, so one that it has dropped is left out."""
    return hasattr(CPUTargetOptions, name)


def _kernel(function: Function, *, cached: bool = False, **options: Any) -> Function:
    known = {name: value for name, value in (OPTIONS | options).items() if _is_option(name)}
    kernel: Any = numba.njit(**known)(function)
    if kernel is not function:  # NUMBA_DISABLE_JIT=1 leaves the function as it is
        kernel.compile = signals_held()(kernel.compile)
        if cached:
            keep_on_disk(kernel)
    return cast(Function, kernel)


def compiled(function: Function) -> Function:
    """A kernel that Python may call, as may other kernels.

    It takes and returns numbers, arrays, and plain or named tuples of them. Those are safe from interrupts.
    """
    function.__qualname__ = cache_name(function)
    return _kernel(function, cached=True)


def inner(function: Function) -> Function:
    """A kernel that only other kernels may call. With no entry from Python to build, it compiles much sooner."""
    return _kernel(function, no_cpython_wrapper=True)


def in_place(function: Function) -> Function:
    """An inner kernel that neither makes nor returns an array. It is inlined, and counts no references to arrays.

    Numba otherwise counts them for every array in a tuple at every call, which can cost more than a short loop does.
    """
    return _kernel(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


_MANTISSA_BITS = 52
_SQRT_HALF_BITS = int(np.float64(np.sqrt(0.5)).view(np.int64))
_LN2 = float(np.log(2))


@compiled
def log1p(x: float) -> float:
    """log(1 + x) for finite x >= 0, to a few ulp. Unlike a call to libm, it lets the loop around it use SIMD."""
    # Write 1 + x as 2**exponent * (1 + excess), with 1 + excess between sqrt(1/2) and sqrt(2).
    bits = np.float64(1 + x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    excess = x if exponent == 0 else np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64) - 1
    # log(1 + excess) = 2 atanh(z) = 2 z (1 + s/3 + s**2/5 + ...), summed as its even and its odd powers of s.
    z = excess / (2 + excess)
    s = z * z
    s2 = s * s
    even = 1 + s2 * (1 / 5 + s2 * (1 / 9 + s2 * (1 / 13 + s2 * (1 / 17))))
    odd = 1 / 3 + s2 * (1 / 7 + s2 * (1 / 11 + s2 * (1 / 15 + s2 * (1 / 19))))
    return float(np.int32(exponent) * _LN2 + 2 * z * (even + s * odd))
