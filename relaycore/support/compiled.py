"""Numba compilation for the hot loops, cached on disk. Each subpackage's kernels are compiled apart."""

import atexit
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}, "no_cfunc_wrapper": True}
INNER_OPTIONS: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True}
CALLS_INTO = {"network": ("cell",)}  # the other subpackages whose kernels a subpackage's kernels may call
MAIN_KERNEL = "run_pass"  # of `cell`. It takes half a minute to compile; each of the others, a second or two
QUIET_S = 180  # for this long after one process has announced a compile, others that share its cache do not
_kernels: list[Any] = []  # those with a cache


def _subpackage(function: Callable[..., Any]) -> str:
    return str(function.__module__).removeprefix("relaycore.").partition(".")[0]


@cache
def _kernel_digest(subpackage: str) -> str:
    """Numba checks a cached function's own file only, not those of its callees; this covers them all."""
    folders = (Path(__file__).parents[1] / name for name in (subpackage, *CALLS_INTO.get(subpackage, ())))
    sources = (path.read_bytes() for folder in folders for path in sorted(folder.rglob("[!.]*.py")))
    kernels = b"".join(source for source in sources if b"relaycore.support.compiled" in source)
    return sha256(Path(__file__).read_bytes() + kernels).hexdigest()[:8]


@cache
def _cache_in_scratch() -> None:
    """Cache in a private folder, which lasts as long as this process and which its workers inherit."""
    with suppress(OSError):
        folder = tempfile.mkdtemp(prefix="relaycore-")
        os.environ["NUMBA_CACHE_DIR"] = vars(numba.config)["CACHE_DIR"] = folder
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def compiled(function: Function) -> Function:
    """A kernel that Python may call."""
    function.__qualname__ += f"_{_kernel_digest(_subpackage(function))}"  # names the cache file
    kernel = numba.njit(**OPTIONS)(function)
    for _ in range(2 if kernel is not function else 0):  # NUMBA_DISABLE_JIT=1 leaves the function as it is
        try:
            kernel.enable_caching()
        except RuntimeError:  # neither the install nor the home folder can be written
            _cache_in_scratch()
        else:
            _kernels.append(kernel)
            break
    return cast(Function, kernel)


def inner(function: Function) -> Function:
    """A kernel that only other kernels may call. With no entry from Python to build, it compiles much sooner."""
    return cast(Function, numba.njit(**INNER_OPTIONS)(function))


def in_place(function: Function) -> Function:
    """An inner kernel that neither makes nor returns an array. It is inlined, and counts no references to arrays.

    Numba otherwise counts them for every array in a tuple at every call, which can cost more than a short loop does.
    """
    options: dict[str, Any] = INNER_OPTIONS | {"_nrt": False, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))


def is_built(solver: str = "cell") -> bool:
    """Whether a new process would find the solver, "cell" or "joint", compiled, or would have no need to."""
    telling = (k for k in _kernels if _subpackage(k) == solver and (solver != "cell" or k.__name__ == MAIN_KERNEL))
    cached = (any(Path(k.stats.cache_path).glob(f"*{k.__qualname__}*.nbc")) for k in telling)
    return bool(vars(numba.config)["DISABLE_JIT"]) or any(cached)


def _first_to_announce() -> bool:
    """Of the processes that share a cache and compile at about the same time, this is true in one."""
    if not _kernels:
        return True
    mark = Path(_kernels[0].stats.cache_path, "announced")
    with suppress(OSError):
        if time.time() - mark.stat().st_mtime > QUIET_S:
            mark.unlink()
    try:
        mark.touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    return True


class _Announcer(event.Listener):
    done = False

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        if self.done or not str(function.__module__).startswith("relaycore."):
            return
        if function.__name__ == MAIN_KERNEL or not is_built("joint" if _subpackage(function) == "joint" else "cell"):
            self.done, when = True, "Each solver is compiled once per install."
            if _cache_in_scratch.cache_info().currsize:
                when = "To keep the result, set NUMBA_CACHE_DIR to a folder that you can write to."
            if _first_to_announce():
                print(f"relaycore: compiling a solver, which takes up to a minute. {when}", file=sys.stderr)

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
