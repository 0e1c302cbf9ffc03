"""The compiled kernels on disk: what outdates them, where they are kept, and the notice while they are built."""

import atexit
import logging
import os
import pickle
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from numba.core import event, serialize

PACKAGE = Path(__file__).parents[1]
IN_EVERY_KERNEL = ("support/compiled.py", "support/boxing.py")
CALLS_INTO = {"network": ("cell",)}  # the other subpackages whose kernels a subpackage's kernels may call
SOLVER_MODULES = {"cell": "relaycore.cell.interior.one_pass", "joint": "relaycore.joint.planner"}
MAIN_KERNEL = "run_pass"  # of `cell`. It takes half a minute to compile; each of the others, a second or two
QUIET_S = 180  # for this long after one process has announced a compile, others that share its cache do not
SET_A_FOLDER = "To keep the result, set NUMBA_CACHE_DIR to a folder that you can write to."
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


class _Sealed(NamedTuple):
    """A pickled kernel with its checksum. Numba has none, and damaged machine code crashes or miscomputes."""

    pickled: bytes
    checksum: int


class _CheckedFiles:
    """Stands for Numba's files of one kernel. A kernel that cannot be read is missing, so it is compiled again."""

    def __init__(self, files: Any, folder: str) -> None:
        self.files = files
        self.folder = folder

    def __getattr__(self, name: str) -> Any:
        return getattr(self.files, name)

    def load(self, key: Any) -> Any:
        try:
            entry = self.files.load(key)
            if not isinstance(entry, _Sealed):
                return entry
            if zlib.crc32(entry.pickled) != entry.checksum:
                raise ValueError("wrong checksum")
            return pickle.loads(entry.pickled)
        except Exception:  # a damaged pickle can raise anything
            _say_once(f"relaycore: a compiled kernel in {self.folder} cannot be read, so it is compiled again.")
            with suppress(OSError):
                self.files.flush()  # a damaged index would refuse the new kernel too
            return None

    def save(self, key: Any, kernel: Any) -> None:
        pickled = serialize.dumps(kernel)
        self.files.save(key, _Sealed(pickled, zlib.crc32(pickled)))


@cache
def _say_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)


def _survive_faults(kernel: Any) -> None:
    """The names used here are private to Numba. If it renames one, its cache works as it would without us."""
    folder = kernel.stats.cache_path
    with suppress(AttributeError):
        numbas_cache = kernel._cache
        save = numbas_cache.save_overload

        def save_if_possible(*arguments: Any) -> None:
            try:
                save(*arguments)
            except Exception:  # a full disk, a folder that has become read-only, or a damaged index in one
                _say_once(f"relaycore: compiled kernels cannot be saved in {folder}. {SET_A_FOLDER}")

        numbas_cache.save_overload = save_if_possible
        numbas_cache._cache_file = _CheckedFiles(numbas_cache._cache_file, folder)


def keep_on_disk(kernel: Any) -> None:
    """Cache a kernel, if there is anywhere to write."""
    with suppress(RuntimeError):
        try:
            kernel.enable_caching()
        except RuntimeError:  # neither the install nor the home folder can be written
            _cache_in_scratch()
            kernel.enable_caching()
        _survive_faults(kernel)
        _cached_kernels.append(kernel)


def is_built(solver: str = "cell") -> bool:
    """Whether a new process would find the solver, "cell" or "joint", compiled, or would have no need to."""
    if vars(numba.config)["DISABLE_JIT"]:
        return True
    import_module(SOLVER_MODULES.get(solver, __name__))  # its kernels are known only once they are imported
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
            advice = SET_A_FOLDER
        if _first_to_announce():
            print(f"relaycore: compiling a solver, which takes up to a minute. {advice}", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """Only the start is news."""


event.register("numba:compile", _Announcer())
