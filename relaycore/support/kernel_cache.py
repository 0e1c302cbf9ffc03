"""The compiled kernels on disk: what outdates them, where they are kept, and the notice while they are built."""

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
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import event

PACKAGE = Path(__file__).parents[1]
IN_EVERY_KERNEL = ("support/compiled.py", "support/boxing.py")
CALLS_INTO = {"network": ("cell",)}  # the other subpackages whose kernels a subpackage's kernels may call
MAIN_KERNEL = "run_pass"  # of `cell`. It takes half a minute to compile; each of the others, a second or two
QUIET_S = 180  # for this long after one process has announced a compile, others that share its cache do not
_cached_kernels: list[Any] = []


def _subpackage(function: Callable[..., Any]) -> str:
    return str(function.__module__).removeprefix("relaycore.").partition(".")[0]


def _target() -> str:
    """What machine code is made for. With this in its name, a file made for another processor is not counted."""
    config = vars(numba.config)
    processor = config["CPU_NAME"] or llvm.get_host_cpu_name()
    features = config["CPU_FEATURES"]
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot list them on every processor
            features = llvm.get_host_cpu_features().flatten()
    return f"{numba.__version__} {sys.implementation.cache_tag} {processor} {features}"


@cache
def _digest(subpackage: str) -> str:
    """Numba checks a cached function's own file only, not those of its callees; this covers them all."""
    digest = sha256(_target().encode())
    for name in IN_EVERY_KERNEL:
        digest.update((PACKAGE / name).read_bytes())
    if subpackage != "support":
        for folder in (subpackage, *CALLS_INTO.get(subpackage, ())):
            for path in sorted((PACKAGE / folder).rglob("[!.]*.py")):
                source = path.read_bytes()
                if b"relaycore.support.compiled" in source:
                    digest.update(source)
    return digest.hexdigest()[:8]


def cache_name(function: Callable[..., Any]) -> str:
    """A qualified name, and so a cache file, that changes with any kernel that the function may call."""
    return f"{function.__qualname__}_{_digest(_subpackage(function))}"


@cache
def _cache_in_scratch() -> None:
    """Cache in a private folder, which lasts as long as this process and which its workers inherit."""
    with suppress(OSError):
        folder = tempfile.mkdtemp(prefix="relaycore-")
        os.environ["NUMBA_CACHE_DIR"] = folder
        vars(numba.config)["CACHE_DIR"] = folder
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def keep_on_disk(kernel: Any) -> None:
    """Cache a kernel, if there is anywhere to write."""
    with suppress(RuntimeError):
        try:
            kernel.enable_caching()
        except RuntimeError:  # neither the install nor the home folder can be written
            _cache_in_scratch()
            kernel.enable_caching()
        _cached_kernels.append(kernel)


def is_built(solver: str = "cell") -> bool:
    """Whether a new process would find the solver, "cell" or "joint", compiled, or would have no need to."""
    if vars(numba.config)["DISABLE_JIT"]:
        return True
    kernels = [kernel for kernel in _cached_kernels if _subpackage(kernel) == solver]
    if solver == "cell":
        kernels = [kernel for kernel in kernels if kernel.__name__ == MAIN_KERNEL]
    return any(_is_on_disk(kernel) for kernel in kernels)


def _is_on_disk(kernel: Any) -> bool:
    folder = Path(kernel.stats.cache_path)
    return any(folder.glob(f"*{kernel.__qualname__}*.nbc"))


def _first_to_announce() -> bool:
    """Of the processes that share a cache and compile at about the same time, this is true in one."""
    if not _cached_kernels:
        return True
    mark = Path(_cached_kernels[0].stats.cache_path, "announced")
    with suppress(OSError):
        if time.time() - mark.stat().st_mtime > QUIET_S:
            mark.unlink()
    try:
        mark.touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    return True


class _Announcer(event.Listener):
    """Explains the wait, once, when Numba starts on a solver that is not on disk."""

    done = False

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        if self.done or not str(function.__module__).startswith("relaycore."):
            return
        solver = "joint" if _subpackage(function) == "joint" else "cell"
        if function.__name__ != MAIN_KERNEL and is_built(solver):
            return
        self.done = True
        advice = "Each solver is compiled once per install."
        if _cache_in_scratch.cache_info().currsize:
            advice = "To keep the result, set NUMBA_CACHE_DIR to a folder that you can write to."
        if _first_to_announce():
            print(f"relaycore: compiling a solver, which takes up to a minute. {advice}", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """Only the start is news."""


event.register("numba:compile", _Announcer())
