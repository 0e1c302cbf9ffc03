"""Numba compilation for the hot loops, cached on disk."""

import sys
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}, "no_cfunc_wrapper": True}
MAIN_KERNEL = "run_pass"  # takes half a minute to compile; each of the others, a second or two
_kernels: dict[str, Any] = {}


@cache
def _kernel_digest() -> str:
    """Numba checks a cached function's own file only, not those of its callees; this covers them all."""
    package = Path(__file__).parent
    sources = (path.read_bytes() for path in sorted([*package.glob("cell/*.py"), *package.glob("network/*.py")]))
    kernels = b"".join(source for source in sources if b"relaycore.compiled" in source)
    return sha256(Path(__file__).read_bytes() + kernels).hexdigest()[:8]


def compiled(function: Function) -> Function:
    function.__qualname__ += f"_{_kernel_digest()}"  # names the cache file
    _kernels[function.__name__] = numba.njit(cache=True, **OPTIONS)(function)
    return cast(Function, _kernels[function.__name__])


def inner(function: Function) -> Function:
    """A kernel that only other kernels may call. With no entry from Python to build, it compiles much sooner."""
    options: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def is_built() -> bool:
    """Whether the cache has the main kernel."""
    kernel = _kernels[MAIN_KERNEL]
    return any(Path(kernel.stats.cache_path).glob(f"*{kernel.__qualname__}*.nbc"))


class _Announcer(event.Listener):
    said = False

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        ours = str(function.__module__).startswith("relaycore")
        if ours and not self.said and (function.__name__ == MAIN_KERNEL or not is_built()):
            self.said = True
            print("relaycore: compiling the solver. This happens once per install, in under a minute.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """Only the start is news."""


event.register("numba:compile", _Announcer())

_SQRT_HALF_BITS = int(np.float64(np.sqrt(0.5)).view(np.int64))
_LN2 = float(np.log(2))


@compiled
def log1p(x: float) -> float:
    """log(1 + x) for finite x >= 0, to a few ulp. Unlike a call to libm, it lets the loop around it use SIMD."""
    bits = np.float64(1 + x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    excess = x if exponent == 0 else np.int64(bits - (exponent << 52)).view(np.float64) - 1
    z = excess / (2 + excess)  # log(1 + excess) = 2 atanh(z), and |z| < 0.172
    s = z * z
    s2 = s * s
    even = 1 + s2 * (1 / 5 + s2 * (1 / 9 + s2 * (1 / 13 + s2 * (1 / 17))))
    odd = 1 / 3 + s2 * (1 / 7 + s2 * (1 / 11 + s2 * (1 / 15 + s2 * (1 / 19))))
    return float(np.int32(exponent) * _LN2 + 2 * z * (even + s * odd))
