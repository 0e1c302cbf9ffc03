"""What a user's code depends on, other than its own text and values. See docs/own_code.md.

Installed code counts by its name and version. Anything else is *unseen*: no digest describes it, so a drop that
depends on it is computed at every run and never stored. `Reach` finds what the code names; `watching`, what it does.
Each reason completes the sentence "It ...".
"""

import dis
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any

from relaycore.support.sources import PACKAGE

IN_EVERY_KEY = {"relaycore", "numpy", "scipy", "numba"}  # the store's fingerprint has their versions
# These find code or values by a name that is known only at run time.
DYNAMIC_BUILTINS = {"__import__", "eval", "exec", "globals"}
DYNAMIC_NAMES = {"environ", "getenv", "import_module"}
# These ask which files there are, and most raise no audit event.
FOLDER_NAMES = {
    "exists",
    "isfile",
    "is_file",
    "isdir",
    "is_dir",
    "glob",
    "iglob",
    "rglob",
    "listdir",
    "scandir",
    "iterdir",
}
OUTSIDE_EVENTS = {  # of Python's audit hooks
    "os.system": "runs another program",
    "subprocess.Popen": "runs another program",
    "socket.connect": "uses the network",
    "sqlite3.connect": "opens a database",
}
SYSTEM_FOLDERS = ("/dev/", "/proc/", "/sys/")
HOUSEKEEPING = ("linecache", "importlib.metadata", "relaycore.support.kernel_cache", "relaycore.support.compiled")


@dataclass
class Reach:
    """What some code names beyond itself.

    libraries: the installed packages, by their top name. words: its attributes, and the parts of its modules' names.
    """

    libraries: set[str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)
    unseen: list[str] = field(default_factory=list)

    def add_library(self, module: str) -> None:
        self.libraries.add(module.partition(".")[0])
        self.words.update(module.split("."))

    def add_import(self, module: str) -> None:
        if _can_import_installed(module.partition(".")[0]):
            self.add_library(module)
        else:
            self.unseen.append(f'imports "{module}", whose edits cannot be followed from there')

    def add_names(self, code: CodeType) -> None:
        for step in instructions(code):
            if step.opcode in dis.hasname:
                self.words.add(step.argval)
                is_builtin = step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in DYNAMIC_BUILTINS
                is_module_table = step.argval == "modules" and "sys" in self.words
                if is_builtin or is_module_table or step.argval in DYNAMIC_NAMES:
                    self.unseen.append(f'uses "{step.argval}" to find things as it runs')
                if step.argval in FOLDER_NAMES:
                    self.unseen.append(f'uses "{step.argval}" to look for files')

    @property
    def relaycore_words(self) -> frozenset[str]:
        return frozenset(self.words if "relaycore" in self.libraries else ())

    @property
    def first_unseen(self) -> str:
        return self.unseen[0] if self.unseen else ""

    def versions(self) -> dict[str, list[str]]:
        return {name: _versions(name) for name in self.libraries - IN_EVERY_KEY - sys.stdlib_module_names}


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of the functions and classes nested in it too."""
    for step in dis.get_instructions(code):
        yield step
        if isinstance(step.argval, CodeType):
            yield from instructions(step.argval)


def is_library(module: ModuleType | None) -> bool:
    """Whether this module is known to be installed. Any other is the user's."""
    name = getattr(module, "__name__", "__main__")
    if name == "__main__":
        return False
    file = vars(module).get("__file__")
    if places := [file] if file else list(vars(module).get("__path__", ())):
        return all(map(is_installed, places))
    parent = name.rpartition(".")[0]
    return is_library(sys.modules.get(parent)) if parent else name in sys.stdlib_module_names


@cache
def is_installed(file: str) -> bool:
    folders = [str(PACKAGE), sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    folders = [folder for folder in folders if folder != sys.prefix]  # Windows lists it, and a study may lie there
    folders.append(os.path.join(sys.base_prefix, "DLLs"))  # Windows keeps the standard library's extensions here
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(path.is_relative_to(Path(each).resolve()) for each in folders)


def _can_import_installed(top: str) -> bool:
    if top in sys.modules:
        return is_library(sys.modules[top])
    spec = find_spec(top) if top else None
    if spec is None:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or ()
    return all(map(is_installed, places))


@cache
def _versions(top: str) -> list[str]:
    try:
        return [metadata.version(top)]
    except metadata.PackageNotFoundError:  # it is installed under another name, as sklearn is
        return sorted(map(metadata.version, metadata.packages_distributions().get(top, ())))


_REASONS: ContextVar[list[str] | None] = ContextVar("reasons", default=None)


@contextmanager
def watching() -> Iterator[list[str]]:
    """Lists each file that this thread reads meanwhile, and each program or host that it calls on."""
    _install_hook()
    reasons: list[str] = []
    token = _REASONS.set(reasons)
    try:
        yield reasons
    finally:
        _REASONS.reset(token)


@cache
def _install_hook() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" and event not in OUTSIDE_EVENTS:
        return
    reasons = _REASONS.get()
    if reasons is None:
        return
    reason = _reading(*arguments) if event == "open" else OUTSIDE_EVENTS[event]
    if reason and not _is_housekeeping(sys._getframe(1)):
        reasons.append(reason)


def _reading(file: Any, _mode: Any, flags: int) -> str:
    if isinstance(file, int) or flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        return ""
    path = os.path.abspath(os.fsdecode(file))
    return "" if path.startswith(SYSTEM_FOLDERS) or is_installed(path) else f"reads {os.path.basename(path)}"


def _is_housekeeping(frame: FrameType | None) -> bool:
    """Whether a library did it for itself: while it loads, to quote a line, or to load one of relaycore's kernels."""
    in_numba = False
    while frame and is_library(sys.modules.get(module := frame.f_globals.get("__name__", ""))):
        if module.startswith("relaycore.study."):  # which called the user's code
            return False
        if frame.f_code.co_name == "<module>" or module.startswith(HOUSEKEEPING):
            return True
        if in_numba and module.startswith("relaycore."):
            return True
        in_numba |= module.startswith("numba.")
        frame = frame.f_back
    return False
